"""The profile likelihood and its descent, on each backend."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, optimize
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.statespace.tools import constrain_stationary_univariate

from pycum._core import backend as backends
from pycum.stats._arma import profile as profile_module
from pycum.stats._arma.partials import levinson, partials_of
from pycum.stats._arma.profile import EDGE, Profile


def regression(n, seed=0):
    return np.asfortranarray(np.random.default_rng(seed).normal(size=(n, 3)).cumsum(axis=0))


def dense_profile(point, data, p):
    # statsmodels takes κ/√(1 − κ²) for a partial autocorrelation −κ.
    ar = constrain_stationary_univariate(-np.sinh(point[:p])) if p else np.empty(0)
    acovf = arma_acovf(np.append(1, -ar), np.append(1, point[p:]), len(data))
    root = np.linalg.cholesky(linalg.toeplitz(acovf))
    resid = np.linalg.qr(linalg.solve_triangular(root, data, lower=True), mode="r")[-1, -1]
    return np.log(abs(resid)) + np.log(root.diagonal()).mean()


@given(st.integers(0, 4), st.integers(0, 4), st.sampled_from([9, 40, 150]), st.integers(0, 10**6))
def test_value_and_gradient_match_the_dense_likelihood(backend, p, q, n, seed):
    q = q if p else max(q, 1)
    data = regression(n, seed)
    profile = Profile(data, p, q)
    points = profile.plain(np.random.default_rng(seed).uniform(-0.7, 0.7, (1, p + q)))
    values, gradients = profile.at(points, with_gradient=True)
    slope = approx_fprime(points[0], dense_profile, 1e-5, (data, p), centered=True)
    assert_allclose(values, dense_profile(points[0], data, p), rtol=0, atol=1e-10)
    assert_allclose(gradients[0], np.ravel(slope), rtol=1e-5, atol=1e-6)
    assert_array_equal(profile.at(points)[0], values)


def test_descent_reaches_scipys_minimum_from_every_start(backend):
    data = regression(60)
    expected = optimize.minimize(dense_profile, [1.0, 0.0], (data, 1), tol=1e-9)
    profile = Profile(data, 1, 1)
    values, points = profile.descend(np.array([[0.0, 0.0], [2.0, 0.5], [1.0, -0.5]]), 1e-12, 100)
    assert_allclose(values, expected.fun, rtol=0, atol=1e-11)
    assert_allclose(profile.plain(points), [expected.x] * 3, rtol=0, atol=1e-4)


def test_points_that_cannot_be_evaluated_are_huge_and_leave_the_rest(backend, monkeypatch):
    profile = Profile(regression(400), 1, 1)
    points = np.array([[EDGE + 1, 0], [0.5, 0.2], [0, 1e9], [np.nan, 0], [0, np.nan]])
    values, gradients = profile.at(points, with_gradient=True)
    assert list(values > 1e300) == [True, False, True, True, True]
    assert list(gradients.any(axis=1)) == [False, True, False, False, False]
    monkeypatch.setattr(profile_module, "_CALL_ENTRIES", 1)
    assert_array_equal(profile.at(points)[0], values)


def test_partials_come_back_from_their_polynomial():
    partials = np.random.default_rng(0).uniform(-0.9, 0.9, (4, 6))
    assert_allclose(partials_of(levinson(partials)[-1], 0.99), partials, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("n", "dimensions", "p"), [(99, 51, 0), (9, 2, 3), (9, 0, 0), (2, 3, 3)])
def test_kernels_refuse_sizes_that_do_not_fit(n, dimensions, p):
    kernels, arguments = backends.extensions["arma"], (regression(n), np.zeros((dimensions, 1)), p)
    with pytest.raises(Exception, match="failed for"):
        kernels.profile_points(*arguments, 1, EDGE, 1e-30)
    with pytest.raises(Exception, match="failed for"):
        kernels.descend_points(*arguments, 1e-9, 5, EDGE, 1e-30)
