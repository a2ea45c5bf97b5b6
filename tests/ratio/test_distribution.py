import runpy

import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special, stats

import pycum
from pycum import QuadraticRatio
from pycum._numerics.refined import refined_eigh
from support import ROOT


def projection(n, columns):
    basis = linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0][:, columns]
    return basis @ basis.T


def assert_same_law(ratio, law, points):
    for name in ("cdf", "sf", "pdf"):
        assert_allclose(getattr(ratio, name)(points), getattr(law, name)(points), 1e-10, 0, name)


@pytest.mark.parametrize(("k", "n"), [(1, 2), (1, 9), (4, 60)])
def test_beta_law(k, n, backend):
    ratio, law = QuadraticRatio(projection(n, range(k)), np.eye(n)), stats.beta(k / 2, (n - k) / 2)
    assert_same_law(ratio, law, [1e-40, 1e-3, 0.3, 0.99])
    levels = [1e-30, 0.01, 0.5, 0.9]
    assert_allclose(ratio.ppf(levels), law.ppf(levels), 1e-10)
    assert_allclose(ratio.isf(levels), law.isf(levels), 1e-10)
    assert_allclose(ratio.support(), (0, 1), 1e-14)


def test_noncentral_f_law(backend):
    mean = np.arange(12.0) / 4
    P, M = projection(12, range(3)), projection(12, range(3, 10))
    ratio = QuadraticRatio(P / 3, M / 7, mean=mean - M @ mean)
    assert_same_law(ratio, stats.ncf(3, 7, mean @ P @ mean), [1e-20, 0.5, 4, 1e4])
    assert_same_law(QuadraticRatio(P / 3, M / 7), stats.f(3, 7), [1e9, 1e30])
    assert ratio.support() == (0, np.inf)


def test_cauchy_tails_of_a_regression_slope(backend):
    """x₀x₁/x₀² for correlated variables."""
    ratio = QuadraticRatio([[0, 1], [0, 0]], np.diag([1, 0]), cov=[[1, 0.6], [0.6, 1]])
    law = stats.cauchy(0.6, 0.8)
    assert_same_law(ratio, law, [-1e14, -1e7, -2, 0, 0.6, 30, 1e10])
    assert_allclose(ratio.ppf([1e-12, 0.3, 0.99]), law.ppf([1e-12, 0.3, 0.99]), 1e-10)
    assert ratio.support() == (-np.inf, np.inf)
    assert_allclose(ratio.isf(1e-100), 0.8e100 / np.pi, 1e-10)
    with pytest.warns(pycum.AccuracyWarning, match="far out"):
        ratio.pdf(1e145)


def test_far_tails_with_a_dense_singular_denominator(backend):
    """The slope of one white noise on another has a scaled t law."""
    rotation = linalg.qr(np.random.default_rng(1).normal(size=(10, 10)))[0]
    A, B = (rotation @ m @ rotation.T for m in (np.eye(10, k=5), np.diag(np.arange(10) < 5)))
    assert_same_law(QuadraticRatio(A, B), stats.t(5, scale=5**-0.5), [-1e40, -40, 0.1, 1e9, 1e11])


@pytest.mark.parametrize("mean", [(1, 2), (30, 0.5), (0.5, 3e3), (4e3, 3e3), (3e3, 2), (1e4, 8)])
def test_density_of_a_ratio_of_normal_variables(mean, backend):
    a, b = mean
    ratio = QuadraticRatio([[0, 1], [0, 0]], np.diag([0, 1]), mean=mean)
    r = a / b + np.array([-25, -3, 0, 0.5, 10, 1e8]) * np.hypot(a, b) / b**2
    spread = np.hypot(1, r)
    centre = (a * r + b) / spread
    exact = centre * special.erf(centre / 2**0.5) * stats.norm.pdf((a - b * r) / spread)
    exact += np.exp(-(a**2 + b**2) / 2) / np.pi
    assert_allclose(ratio.pdf(r), exact / spread**2, 1e-10)


def test_density_where_a_small_term_has_a_huge_mean(backend):
    """The denominator is all but the constant 1."""
    ratio = QuadraticRatio(np.diag([1, 0]), np.diag([0, 1]), mean=[0, 1], cov=[1, 1e-14])
    assert_same_law(ratio, stats.chi2(1), [0.01, 1, 30])


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), n=st.integers(2, 6), missing=st.integers(0, 1))
def test_density_integrates_to_the_tails_and_draws_follow_them(seed, n, missing, backend):
    rng = np.random.default_rng(seed)
    A, root, mean = rng.normal(size=(n, n)), rng.normal(size=(n, n - missing)), rng.normal(size=n)
    ratio = QuadraticRatio(A, root @ root.T, mean=mean, cov=pycum.ARMACovariance(n, [0.5]))
    point = ratio.ppf(0.3)
    assert_allclose([ratio.cdf(point), ratio.sf(point)], [0.3, 0.7], 1e-10)

    half = 1e-4 / ratio.pdf(point)
    nodes, weights = special.roots_legendre(6)
    mass = half * weights @ ratio.pdf(point + half * nodes)
    assert_allclose(mass, ratio.cdf(point + half) - ratio.cdf(point - half), 1e-8)

    x = rng.multivariate_normal(mean, linalg.toeplitz(0.5 ** np.arange(n)) / 0.75, 20_000)
    simulated = ((x @ A) * x).sum(1) / ((x @ root) ** 2).sum(1)
    for draws in (simulated, ratio.rvs(20_000, rng)):
        assert abs((draws <= point).mean() - 0.3) < 0.015
    low, high = ratio.support()
    assert low <= simulated.min() <= simulated.max() <= high


def test_support_with_one_finite_end(backend):
    """(x₀² + 4x₀x₁ + x₁²)/x₀² is (2 + x₁/x₀)² − 3."""
    ratio = QuadraticRatio([[1, 2], [2, 1]], np.diag([1, 0]))
    assert_allclose(ratio.support(), (-3, np.inf), 1e-14)
    assert_allclose(ratio.cdf(-2), float((mpmath.atan(3) - mpmath.atan(1)) / mpmath.pi), 1e-12)


def test_support_of_a_semidefinite_numerator_starts_at_zero(backend):
    ratio = QuadraticRatio(projection(5, [0]), np.diag([1, 2, 3, 4, 5]))
    assert ratio.support()[0] == ratio.cdf(0) == 0


def test_small_eigenvalues_keep_their_digits():
    rng = np.random.default_rng(2)
    for _ in range(10):
        matrix = np.cov(rng.normal(size=(6, 9)))
        matrix[1::2, 1::2] = 0
        matrix[::2, ::2] *= 1e15
        with mpmath.workdps(60):
            exact = np.array(mpmath.eigsy(mpmath.matrix(matrix))[0].tolist(), float)[:, 0]
        assert_allclose(np.sort(refined_eigh(matrix)[0]), exact, 1e-10)


def test_edges_and_shapes(backend):
    ratio = QuadraticRatio(np.diag([1, 2, 3]), np.eye(3))
    points = [[-np.inf, 1, np.nan], [3, 1e308, np.inf]]
    assert_array_equal(ratio.cdf(points), [[0, 0, np.nan], [1, 1, 1]])
    assert_array_equal(ratio.sf(points), [[1, 1, np.nan], [0, 0, 0]])
    assert_array_equal(ratio.pdf(points), [[0, 0, np.nan], [0, 0, 0]])
    assert_array_equal(ratio.ppf([0, 1, -0.1, 1.1, np.nan]), [1, 3, np.nan, np.nan, np.nan])
    assert ratio.pdf(2) == np.inf
    assert all(isinstance(f(0.5), float) for f in (ratio.cdf, ratio.pdf, ratio.ppf))
    assert all(f([]).shape == (0,) for f in (ratio.cdf, ratio.pdf, ratio.ppf))
    assert isinstance(ratio.rvs(), float)
    assert_array_equal(ratio.rvs((2, 3), rng=1).ravel(), ratio.rvs(6, rng=1))


def test_constant_ratio(backend):
    B = linalg.toeplitz([3.0, 1, 0.3])
    ratio = QuadraticRatio(2.5 * B, B, mean=[1, 2, 3])
    assert_array_equal(ratio.cdf([2.4999, 2.5, 2.5001]), [0, 1, 1])
    assert_array_equal(ratio.pdf([2, 2.5]), [0, np.inf])
    assert_allclose([*ratio.ppf([0.1, 0.9]), ratio.rvs(rng=0)], 2.5, 1e-14)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units_change_nothing(unit, backend):
    ratio = QuadraticRatio([[0, unit], [0, 0]], np.diag([1 / unit, 0]), cov=unit)
    assert_same_law(ratio, stats.cauchy(0, unit**2), [-3 * unit**2, 0.2 * unit**2])
    assert_allclose(ratio.isf(0.25), unit**2, 1e-12)


def test_example_agrees_with_its_simulation(backend, tmp_path):
    example = runpy.run_path(str(ROOT / "examples" / "ar1_bias.py"))
    for coefficient in (-0.9, 0.0, 0.6):
        errors = example["simulated_errors"](20, coefficient, 40_000, np.random.default_rng(0))
        powers = np.array([errors, errors**2])
        gaps = np.abs(powers.mean(1) - example["exact_bias_and_mse"](20, coefficient))
        assert (gaps < 4 * stats.sem(powers, axis=1)).all()
    example["main"](["--runs", "200", "--output", str(tmp_path / "bias.png")])
    assert plt.imread(tmp_path / "bias.png").std() > 0
