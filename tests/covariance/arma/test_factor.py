"""Long and ill-conditioned moving averages: the factor is right, or says that it is not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polypow
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import pycum
from pycum import AccuracyWarning, ARMACovariance
from pycum._covariance.arma import roots


def random_ma(q, seed=0):
    return np.append(1, np.random.default_rng(seed).normal(size=q))


def check_against_the_definition(b, n):
    """x = Bv for n + q innovations v, so that Ω = BB'."""
    B = linalg.convolution_matrix(b, n + len(b) - 1, "valid")
    x = B @ np.random.default_rng(1).normal(size=B.shape[1])
    Q, R = np.linalg.qr(B.T)
    inverse = np.linalg.inv(R)
    z = x @ inverse
    on_B = np.outer(inverse @ z, Q @ z) - inverse @ Q.T
    score = np.array([on_B.trace(lag) for lag in range(len(b) - 1)])[::-1]
    c = ARMACovariance(n, ma=b[1:])
    F = c.colorize(np.eye(n))
    assert_allclose(F @ F.T, B @ B.T, rtol=0, atol=1e-12 * (b @ b))
    assert_allclose(c.logdet(), 2 * np.log(abs(R.diagonal())).sum(), rtol=1e-11, atol=1e-9)
    assert_allclose(np.linalg.norm(c.whiten(x)), np.linalg.norm(z), rtol=1e-10)
    assert_allclose(c.score(x)[:-1], score, rtol=0, atol=1e-9 * abs(score).max())


LONG = {
    "random": random_ma(150),
    "huge": np.append(1, 1e50 * random_ma(60)),
    "decaying": random_ma(120) * np.append(1, 3 * 0.7 ** np.arange(120)),
    "growing": random_ma(100) * 1.3 ** np.arange(101),
    "overlapping sums": np.ones(101),
    "ramp": np.arange(1.0, 102),
    "seasonal unit roots too": np.convolve([1, *[0] * 11, -1], random_ma(60)),
    "double unit root too": np.convolve([1, -2, 1], random_ma(40)),
    "multiple explosive root": polypow([1, -2], 6),
    "vanishing tail": np.array([1, 2.5, 1, 1e-30, 1e-60, 1e-200]),
}


@pytest.mark.parametrize("name", LONG)
def test_long_ma(name, backend):
    check_against_the_definition(LONG[name], 160)


@given(st.integers(1, 60), st.integers(0, 10**6), st.integers(1, 90))
def test_random_ma(backend, q, seed, n):
    check_against_the_definition(random_ma(q, seed), n)


def test_longest_ma_serves_as_cov(backend):
    b = random_ma(400, seed=3)
    mean = pycum.cumulants(np.eye(500), 1, cov=ARMACovariance(500, ma=b[1:]))
    assert_allclose(mean, 500 * (b @ b), rtol=1e-12)


@pytest.mark.parametrize("error", [1e-11, 1e-3, 1.0])
def test_wrong_roots_are_noticed_and_replaced(error, backend, monkeypatch):
    true_roots = np.roots
    monkeypatch.setattr(np, "roots", lambda b: true_roots(b) * (1 - error))
    check_against_the_definition(random_ma(30), 50)


def test_failure_of_both_routes_warns(backend, monkeypatch):
    monkeypatch.setattr(np, "roots", lambda b: np.array([2.1]))
    monkeypatch.setattr(roots, "_MAX_STEPS", 0)
    with pytest.warns(AccuracyWarning, match="misses the autocovariances"):
        ARMACovariance(5, ma=[-2]).logdet()


@pytest.mark.parametrize(
    "b", [polypow([1, 1], 8), polypow([1, -0.9], 15), np.convolve(polypow([1, -1], 6), [1, -2.1])]
)
def test_nearly_singular_covariance_warns_where_it_is_inverted(b, backend):
    c, x = ARMACovariance(300, ma=b[1:]), np.ones(300)
    F = c.colorize(np.eye(300))
    assert_allclose(F @ F.T, c.dense(), rtol=0, atol=1e-10 * (b @ b))
    for method in (c.solve, c.whiten, c.loglike, c.score, lambda _: c.logdet()):
        with pytest.warns(AccuracyWarning, match="nearly singular"):
            method(x)


@pytest.mark.parametrize(
    "model", [([0.5], []), ([0.5], [0.1]), ([1e-200, 0.999999], [3, 1e-200]), ([], [1e-310])]
)
def test_callers_error_state_changes_nothing(model, backend):
    def everything():
        c, x = ARMACovariance(1200, *model), np.eye(1200, 1)[:, 0]
        applied = (c.solve, c.whiten, c.colorize, c.loglike, c.score, c._factor_transpose_times)
        results = [c.logdet(), c.acovf(), c.acovf_jacobian(), c @ x, *(f(x) for f in applied)]
        return np.concatenate([np.ravel(result) for result in results])

    expected = everything()
    with np.errstate(all="raise"):
        assert_array_equal(everything(), expected)
