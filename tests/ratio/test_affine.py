"""Ratios with linear and constant terms, or with a mean outside the range of the covariance."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import pycum
from pycum import QuadraticRatio
from ratio.disguises import KINDS, disguised, squares

FUNCTIONS = ("cdf", "sf", "pdf", "logcdf", "logsf", "logpdf")


def assert_same_law(ratio, law, points):
    for name in FUNCTIONS:
        absolute = 1e-10 * name.startswith("log")
        got, exact = getattr(ratio, name)(points), getattr(law, name)(points)
        assert_allclose(got, exact, rtol=1e-10, atol=absolute, err_msg=name)
    assert_allclose(ratio.interval(0.9), law.interval(0.9), 1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_f_law_about_another_origin(kind, backend):
    bordered = [squares(1, 1, 0, 0, 0, 0, 0) / 2, squares(0, 0, 1, 1, 1, 1, 1) / 5]
    forms, keywords = disguised(bordered, np.zeros(7), kind, np.random.default_rng(0))
    ratio, law = QuadraticRatio(*forms, **keywords), stats.f(2, 5)
    assert_same_law(ratio, law, [0.01, 1, 30, 1e6])
    assert_allclose([ratio.mean(), ratio.var()], law.stats(), 1e-10)
    assert ratio.support() == (0, np.inf)
    with pytest.raises(pycum.InputError, match=r"rank 5 .*below 2.5"):
        ratio.moment(3)


def test_constant_denominator(backend):
    zero = np.zeros((2, 2))
    normal = QuadraticRatio(zero, zero, linear=[[3, 4], None], constant=[2, 2], mean=[0, 1])
    assert_same_law(normal, stats.norm(3, 2.5), [-70, 0, 3, 40])
    assert_allclose(normal.logpdf(1e3), stats.norm.logpdf(1e3, 3, 2.5), 1e-12)
    chi_square = QuadraticRatio(np.eye(2), zero, constant=[1, 4])
    assert_same_law(chi_square, stats.chi2(2, 0.25, 0.25), [0.26, 1, 100])
    assert chi_square.support() == (0.25, np.inf)


def test_constant_ratio(backend):
    ratio = QuadraticRatio(np.diag([2, 0]), np.eye(2), mean=[3, 4], cov=0)
    assert_allclose([*ratio.support(), ratio.mean(), ratio.ppf(0.3), ratio.rvs()], 0.72, 1e-12)
    assert_array_equal(ratio.cdf([0.7, 0.75]), [0, 1])
    with pytest.raises(pycum.InputError, match="needs a density"):
        ratio.to_scipy()


def test_tiny_square_beside_a_linear_term(backend):
    ratio = QuadraticRatio([[1e-13]], [[0]], linear=[[1], [0]], constant=[0, 1])
    assert_same_law(ratio, stats.norm(), [-5, 0.5, 3])


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), n=st.integers(1, 4), kind=st.sampled_from(KINDS))
def test_density_tails_and_draws_agree_with_a_simulation(seed, n, kind, backend):
    rng = np.random.default_rng(seed)
    A, v = rng.normal(size=(n + 1, n + 1)), rng.normal(size=n)
    root = rng.normal(size=(n + 1, rng.integers(1, n + 2)))
    forms, keywords = disguised([A, root @ root.T], v, kind, rng)
    ratio = QuadraticRatio(*forms, **keywords)
    point = ratio.ppf(0.3)
    half, (nodes, weights) = 1e-4 / ratio.pdf(point), special.roots_legendre(4)
    mass = half * weights @ ratio.pdf(point + half * nodes)
    assert_allclose(mass, ratio.cdf(point + half) - ratio.cdf(point - half), 1e-8)

    y = np.column_stack((v + rng.normal(size=(20_000, n)), np.ones(20_000)))
    simulated = ((y @ A) * y).sum(1) / ((y @ root) ** 2).sum(1)
    for draws in (simulated, ratio.rvs(20_000, rng)):
        assert abs((draws <= point).mean() - 0.3) < 0.015
    low, high = ratio.support()
    assert low - 1e-9 <= simulated.min() <= simulated.max() <= high + 1e-9


def test_pickles_with_its_terms_and_backend(backend):
    ratio = QuadraticRatio([[0]], [[1]], linear=[[1], [0]], constant=[0, 1], backend="numpy")
    twin = pickle.loads(pickle.dumps(ratio))
    exact = stats.norm.cdf(2) - stats.norm.cdf(0.5)
    assert_allclose([ratio.sf(0.4), twin.sf(0.4)], exact, 1e-12)
    assert twin.__getstate__()["backend"] == "numpy"


def test_scipy_variable_and_plot(backend):
    ratio, law = QuadraticRatio(np.diag([1, 1, 1, 0, 0, 0, 0, 0]), np.eye(8)), stats.beta(1.5, 2.5)
    variable = pickle.loads(pickle.dumps(ratio.to_scipy()))
    got = variable.mean(), variable.variance(), variable.skewness(), variable.kurtosis() - 3
    assert_allclose(got, law.stats("mvsk"), 1e-10)
    assert_allclose(variable.ccdf([0.2, 0.9]), law.sf([0.2, 0.9]), 1e-10)
    if backend == "fortran":
        x, y = ratio.plot(Figure().subplots()).lines[0].get_data()
        assert_allclose(y, law.pdf(x), 1e-10)
    with pytest.raises(pycum.InputError, match="between 0 and 1"):
        ratio.interval(95)
