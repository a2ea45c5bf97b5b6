import itertools
import math
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import pycum
from pycum import QuadraticRatio
from ratio.disguises import chi_square_moment
from support import reference

CASES = reference("moments")["ratios"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values(case, backend):
    ratio = QuadraticRatio(case["A"], case["B"], mean=case["mean"], cov=case["cov"])
    assert_allclose(ratio.moment(case["p"], case["q"]), case["value"], 1e-12)


def disguised(A, B, seed=0, units=1.0):
    """The same ratio in correlated variables, so that its zeros become rounding errors."""
    rng = np.random.default_rng(seed)
    n = len(A)
    mixing = linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.5, 2, n)
    mixing = mixing @ linalg.qr(rng.normal(size=(n, n)))[0]
    inverse = np.linalg.inv(mixing) / units
    mixing = (mixing.T * units).T
    return QuadraticRatio(inverse.T @ A @ inverse, inverse.T @ B @ inverse, cov=mixing @ mixing.T)


RANGE = np.diag([1.0, 1, 1, 0, 0])
LINK = np.zeros((5, 5))
LINK[0, 3] = 1
# Each: A, p, the limit of q, the words of the condition, and the moment in closed form.
CONDITIONS = {
    "inverse": (np.eye(5), 0, 1.5, "q < rank/2", lambda q: chi_square_moment(3, -q)),
    "null": (np.eye(5) - RANGE, 2, 1.5, "q < rank/2, ", lambda q: 8 * chi_square_moment(3, -q)),
    "link": (LINK, 2, 2.5, r"q < \(rank \+ p\)/2", lambda q: chi_square_moment(3, 1 - q) / 3),
    "odd link": (LINK + RANGE, 1, 2.0, r"\(rank \+ p\)/2", lambda q: chi_square_moment(3, 1 - q)),
    "range": (RANGE, 3, 4.5, r"q < rank/2 \+ p", lambda q: chi_square_moment(3, 3 - q)),
}


@pytest.mark.parametrize("units", [None, 1.0, np.array([1e-70, 1e70, 1, 1e-30, 1e9])])
@pytest.mark.parametrize("name", CONDITIONS)
def test_both_sides_of_each_condition(name, units, backend):
    A, p, limit, words, exact = CONDITIONS[name]
    ratio = QuadraticRatio(A, RANGE) if units is None else disguised(A, RANGE, units=units)
    for q in (0, 1e-9, 0.7, limit - 0.01, limit - 2.0**-30):
        assert_allclose(ratio.moment(p, q), exact(q), 1e-11)
    for q in (limit, limit + 1e-9):
        with pytest.raises(pycum.InputError, match=f"does not exist.*{words}.*below {limit:g}"):
            ratio.moment(p, q)


@pytest.mark.parametrize(("n", "p"), [(2, 1), (7, 3), (7, 8), (3, 100), (120, 5)])
def test_beta_moments(n, p, backend):
    ratio = disguised(np.diag(np.arange(n) < 1) * 1.0, np.eye(n))
    assert_allclose(ratio.moment(p), special.poch(0.5, p) / special.poch(n / 2, p), 1e-11)


def test_large_q(backend):
    ratio = QuadraticRatio(np.eye(600), np.eye(600) / 256)
    with mpmath.workdps(30):
        exact = 128 ** mpmath.mpf(250.5) * mpmath.gamma(49.5) / mpmath.gamma(300)
    assert_allclose(ratio.moment(0, 250.5), float(exact), 1e-11)


@pytest.mark.parametrize("size", [3.0, 1e3, 1e5])
def test_large_mean(size, backend):
    """For two variables, R is the squared cosine of an angle whose moments are known."""
    ratio = QuadraticRatio(np.diag([1, 0]), np.eye(2), mean=[0.6 * size, 0.8 * size])
    with mpmath.workdps(60):
        half, angle = mpmath.mpf(size) ** 2 / 2, mpmath.atan2(4, 3)
        second, fourth = (
            mpmath.cos(2 * k * angle) * half**k * mpmath.hyp1f1(k, 2 * k + 1, -half) / divisor
            for k, divisor in ((1, 2), (2, 12))
        )
        mean, variance = (1 + second) / 2, ((1 + fourth) / 2 - second**2) / 4
    assert_allclose([ratio.mean(), ratio.var()], [float(mean), float(variance)], 1e-10)


def precise_first_moment(A, B, mean, cov, q):
    with mpmath.workdps(40):
        lower = mpmath.cholesky(mpmath.matrix(cov))
        beta, rotation = mpmath.eigsy(lower.T * mpmath.matrix(B) * lower)
        basis = lower * rotation
        a, v = basis.T * mpmath.matrix(A) * basis, mpmath.lu_solve(basis, list(mean))
    beta, v, a = (np.array(part.tolist(), float) for part in (beta, v, a))
    t = np.exp(np.arange(-100, 135, 0.125))
    d = 1 / (1 + 2 * t * beta)
    tilt = np.sqrt(d).prod(0) * np.exp(-t * (beta * d * v**2).sum(0))
    moment = a.diagonal() @ d + (d * v * (a @ (d * v))).sum(0)
    return (t**q * tilt * moment).sum() / 8 / math.gamma(q)


@pytest.mark.parametrize("kind", ["dense", "graded", "diagonal"])
def test_ill_conditioned_denominator(kind, backend):
    rng = np.random.default_rng(1)
    grades = np.array([1e-12, 1, 1e-6, 1e-9])
    B = {
        "dense": linalg.hilbert(9),
        "graded": linalg.hilbert(4) * np.outer(grades, grades) ** 0.75,
        "diagonal": np.diag(grades**2),
    }[kind]
    n = len(B)
    A, mean, cov = linalg.pascal(n) * 1.0, rng.normal(size=n), np.cov(rng.normal(size=(n, 2 * n)))
    ratio = QuadraticRatio(A, B, mean=mean, cov=cov)
    for q in (1, n / 2 + 0.5):
        assert_allclose(ratio.moment(1, q), precise_first_moment(A, B, mean, cov, q), 1e-10)


@given(seed=st.integers(0, 10**6), n=st.integers(1, 6), p=st.integers(1, 5))
def test_ratio_is_independent_of_a_spherical_denominator(seed, n, p, backend):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, n))
    A = A @ A.T - np.eye(n) * (p % 2 == 0)
    expected = pycum.moments(A, p)[-1] / chi_square_moment(n, p)
    assert_allclose(disguised(A, np.eye(n), seed).moment(p), expected, 1e-11)


@pytest.mark.parametrize("p", [3, 4, 7])
def test_higher_moments_with_a_mean(p, backend):
    rng = np.random.default_rng(2)
    A, mean = linalg.block_diag(rng.normal(size=(3, 3)), np.zeros((5, 5))), rng.normal(size=8)
    inverse = stats.ncx2(5, mean[3:] @ mean[3:]).expect(lambda x: 1 / x, epsabs=0, epsrel=1e-13)
    ratio = QuadraticRatio(A, np.diag(np.arange(8) >= 3), mean=mean)
    assert_allclose(ratio.moment(p, 1), pycum.moments(A, p, mean=mean)[-1] * inverse, 1e-10)


@pytest.mark.parametrize("leverage", [0, 1e3, np.inf])
def test_residual_projection_has_its_rank(leverage, backend):
    for n, seed in itertools.product((8, 40), range(5)):
        rng = np.random.default_rng(seed)
        X = np.column_stack((np.ones(n), np.arange(n), rng.normal(size=n)))
        X[:, 2] = np.eye(n)[3] if leverage == np.inf else X[:, 2] + leverage * np.eye(n)[3]
        M = np.eye(n) - X @ np.linalg.inv(X.T @ X) @ X.T
        ratio = QuadraticRatio(M @ np.diag(np.arange(n)) @ M, M, mean=X @ [5, 1, 0])
        limit = (n - 3) / 2 + 1
        expected = M.diagonal() @ np.arange(n) / (n - 3) * chi_square_moment(n - 3, 1.25 - limit)
        assert_allclose(ratio.moment(1, limit - 0.25), expected, 1e-10)
        with pytest.raises(pycum.InputError, match=f"rank {n - 3} "):
            ratio.moment(1, limit)


def test_numerator_as_ill_conditioned_as_the_denominator(backend):
    ratio = QuadraticRatio(linalg.invhilbert(9), linalg.invhilbert(9))
    assert_allclose(ratio.moment(1, 5), ratio.moment(0, 4), 1e-10)


def test_negative_eigenvalues_reveal_the_noise_in_b(backend):
    rotation = linalg.qr(np.random.default_rng(5).normal(size=(4, 4)))[0]
    B = rotation @ np.diag([1, 1, 2e-12, -1e-12]) @ rotation.T
    with pytest.raises(pycum.InputError, match="rank 2 "):
        QuadraticRatio(np.eye(4), B).mean()


def test_small_but_exact_entries_count(backend):
    B = np.diag([1, 1, 1, 0])
    for A, cov in ((np.diag([1, 1, 1, 1e-30]), None), (np.ones((4, 4)), [1, 1, 1, 1e-40])):
        with pytest.raises(pycum.InputError, match="need not vanish"):
            QuadraticRatio(A, B, cov=cov).moment(1, 1.5)
    q = 1.5 - 2.0**-50
    expected = chi_square_moment(3, 1 - q) + 1e-15 * chi_square_moment(3, -q)
    assert_allclose(QuadraticRatio(np.diag([1, 1, 1, 1e-15]), B).moment(1, q), expected, 1e-11)


def test_singular_covariance_with_the_mean_in_its_range(backend):
    rng = np.random.default_rng(3)
    factor, v, A = rng.normal(size=(7, 4)), rng.normal(size=4), rng.normal(size=(7, 7))
    factor[2] = 0
    outside = linalg.null_space(factor.T)
    for root in (np.eye(7), np.hstack((outside, rng.normal(size=(7, 3))))):
        B = root @ root.T
        ratio = QuadraticRatio(A, B, mean=factor @ v, cov=factor @ factor.T)
        small = QuadraticRatio(factor.T @ A @ factor, factor.T @ B @ factor, mean=v)
        assert_allclose(ratio.moment(2, 1.25), small.moment(2, 1.25), 1e-10)
        assert repr(ratio)[-7:] == repr(small)[-7:]


def test_only_the_support_of_x_decides_existence(backend):
    """A links B's null space to a direction in which x does not vary."""
    rotation = linalg.qr(np.random.default_rng(4).normal(size=(5, 5)))[0]
    parts = RANGE + np.eye(5, k=1) * np.eye(5)[4], RANGE, np.diag([1, 1, 1, 1, 0])
    A, B, cov = (rotation @ part @ rotation.T for part in parts)
    assert_allclose(QuadraticRatio(A, B, cov=cov).moment(2, 3), chi_square_moment(3, -1), 1e-11)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units_change_nothing(unit, backend):
    case = next(case for case in CASES if case["p"] == case["q"] == 2)
    A, B, mean, cov = (np.array(case[name]) for name in ("A", "B", "mean", "cov"))
    ratio = QuadraticRatio(A * unit, B * unit, mean=mean * unit, cov=cov * unit**2)
    assert_allclose(ratio.moment(2), case["value"], 1e-12)


def test_overflow_and_zero(backend):
    with pytest.warns(pycum.AccuracyWarning, match="overflows"):
        assert QuadraticRatio(-1e200 * np.eye(2), np.eye(2)).moment(3) == -np.inf
    zero = QuadraticRatio(np.zeros((2, 2)), np.diag([1, 0]))
    assert (zero.moment(0), zero.mean(), zero.var(), zero.moment(1, 9)) == (1, 0, 0, 0)


def test_copies_its_input_and_pickles(backend):
    A, mean = np.diag([1.0, 0.0]), np.zeros(2)
    ratio = QuadraticRatio(A, np.eye(2), mean=mean)
    A[0, 0] = mean[0] = 7
    assert_allclose(ratio.cdf(0.25), 1 / 3, 1e-12)
    twin = pickle.loads(pickle.dumps(ratio))
    assert_allclose([twin.mean(), twin.std(), twin.cdf(0.25)], [0.5, 0.125**0.5, 1 / 3], 1e-12)


I2 = np.eye(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: QuadraticRatio(I2, np.diag([1, -1e-9])), "B must be positive semidefinite"),
        (lambda: QuadraticRatio(I2, [[1, 1.01], [1.01, 1]]), "eigenvalue -0.01"),
        (lambda: QuadraticRatio(I2, [[0, 1], [1, 0]]), "indefinite"),
        (lambda: QuadraticRatio(I2, [[1e-300, 1e300], [1e300, 0]]), "indefinite"),
        (lambda: QuadraticRatio(I2, -I2), "positive semidefinite"),
        (lambda: QuadraticRatio(I2, 0 * I2), "zero with probability 1"),
        (lambda: QuadraticRatio(I2, I2, cov=0), "zero with probability 1"),
        (lambda: QuadraticRatio(I2, 2 * I2 - 1, cov=np.ones((2, 2))), "zero with probability 1"),
        (lambda: QuadraticRatio(I2, I2, constant=[0, -1]), "bordered.*positive semidefinite"),
        (lambda: QuadraticRatio(I2, I2, linear=[[0, 0], [1, 0]]), "bordered.*semidefinite"),
        (lambda: QuadraticRatio(I2, I2, linear=[[0, 0]]), "one row for each of 2 forms"),
        (lambda: QuadraticRatio(I2, I2, backend="c"), "backend must be one of"),
        (lambda: QuadraticRatio(I2, I2, mean=[1e200, 0]), "standard deviations"),
        (lambda: QuadraticRatio(I2, np.diag([1, 1e-300])), "orders of magnitude"),
        (lambda: QuadraticRatio(I2, np.eye(3)), "B must be 2×2"),
        (lambda: QuadraticRatio(I2, I2 * np.nan), "B must be finite"),
        (lambda: QuadraticRatio(np.broadcast_to(1.0, (5001, 5001)), I2), "above the limit"),
        (lambda: QuadraticRatio(*(pd.DataFrame(I2, [*k], [*k]) for k in ("ab", "ba"))), "labels"),
        (lambda: QuadraticRatio(-I2, I2).moment(1.5), "A must be positive semidefinite"),
        (lambda: QuadraticRatio(I2, I2).moment(101), "above the limit"),
        (lambda: QuadraticRatio(I2, I2).moment(60, -41), "sum to 101, above the limit"),
        (lambda: QuadraticRatio(I2, I2).moment(1, True), "must be a real number"),
        (lambda: QuadraticRatio(np.eye(4), np.diag([1, 1, 1, 0])).var(), "p = 2 and q = 2"),
        (lambda: QuadraticRatio(I2, I2).rvs(-1), "size must be at least 0"),
        (lambda: QuadraticRatio(I2, I2).rvs(10**12), "above the limit"),
        (lambda: QuadraticRatio(I2, I2).rvs(rng="seed"), "rng must be"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(pycum.InputError, match=message):
        call()
