"""The search ends at the highest maximum, by comparison with searches that share no code."""

import itertools
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal

from pycum.stats import arma_regression
from pycum.stats._arma import search

MACRO = sm.datasets.macrodata.load_pandas().data


def macro(y, *regressors, rows=203):
    columns = MACRO[[y, *regressors]].to_numpy()[-rows:]
    return columns[:, 0], np.column_stack((np.ones(rows), columns[:, 1:]))


def trend_with_a_noisy_regressor(n):
    t = np.arange(n)
    X = np.column_stack([np.ones(n), t + 2 * np.cos(2.1 * t).round(1)])
    return t + (0.3 * np.sin(0.9 * t)).round(1), X


def loglike(y, X, phi, theta=0.0):
    """The ARMA(1, 1) profile, from the tridiagonal covariance of the quasi-differences."""
    n, data = len(y), np.column_stack((X, y))
    bands = np.array([np.full(n, 1 + theta**2), np.full(n, theta)])
    bands[0, 0] = (1 + 2 * phi * theta + theta**2) / (1 - phi**2)
    root = linalg.cholesky_banded(bands, lower=True)
    white = linalg.solve_banded((1, 0), root, np.vstack((data[:1], data[1:] - phi * data[:-1])))
    squares = np.linalg.qr(white, mode="r")[-1, -1] ** 2
    return -n / 2 * (np.log(2 * np.pi * squares / n) + 1) - np.log(root[0]).sum()


@cache
def dense_search(names, q):
    y, X = macro(*names)

    def loss(point):
        return -loglike(y, X, np.tanh(point[0]), *np.sin(point[1:]))

    grid = itertools.product(np.linspace(-1, 6, 29), *[np.linspace(-1.5, 1.5, 9)] * q)
    options = {"xatol": 1e-6, "fatol": 1e-9}
    return -optimize.minimize(loss, min(grid, key=loss), method="Nelder-Mead", options=options).fun


@pytest.mark.parametrize("q", [0, 1])
@pytest.mark.parametrize(
    "names",
    [
        ("realcons", "realdpi"),
        ("realdpi", "realcons"),
        ("realgdp", "realinv", "cpi"),
        ("pop", "realdpi"),
        ("m1", "realgdp", "tbilrate"),
        ("infl", "unemp", "tbilrate"),
    ],
    ids="-".join,
)
def test_us_macro_data(names, q, backend):
    fit = arma_regression(*macro(*names), (1, q))
    assert fit.converged
    assert_allclose(fit.llf, dense_search(names, q), rtol=0, atol=1e-6)


def test_maximum_in_differences_beats_that_in_levels(backend):
    y, X = trend_with_a_noisy_regressor(30)
    fit = arma_regression(y, X, (1, 0))
    assert fit.llf >= max(loglike(y, X, phi) for phi in np.tanh(np.linspace(-3, 5, 401)))
    expected = [-44.048, 0.997, 0.136]
    assert_allclose([fit.llf, fit.ar[0], fit.params[1]], expected, rtol=0, atol=5e-4)


@pytest.mark.parametrize("q", [0, 1])
def test_long_series_whose_first_rows_mislead(q, backend, monkeypatch):
    y, X = trend_with_a_noisy_regressor(300)
    X = np.column_stack((X, np.arange(300) > 200))
    expected = arma_regression(y, X, (1, q))
    monkeypatch.setattr(search, "_PILOT", 12)
    assert_allclose(arma_regression(y, X, (1, q)).llf, expected.llf, rtol=1e-9)
    assert expected.llf >= max(loglike(y, X, phi) for phi in np.tanh(np.linspace(-3, 8, 45)))


@pytest.mark.parametrize(
    "data",
    [
        macro("realcons", "realdpi", rows=50),
        (np.random.default_rng(0).normal(size=40), np.ones(40)),
    ],
    ids=["trending", "white noise"],
)
def test_no_order_ends_below_a_nested_one(data, backend):
    llf = np.array([[arma_regression(*data, (p, q)).llf for q in range(3)] for p in range(3)])
    assert min(np.diff(llf, axis=0).min(), np.diff(llf, axis=1).min()) > -1e-8


def test_nearly_cancelling_roots_find_a_weak_cycle(backend):
    y = np.random.default_rng(5).normal(size=80) + 0.9 * np.cos(2.2 * np.arange(80))
    shape = np.array([-2 * np.cos(2.2), 1])
    near = arma_regression(y, np.ones(80), ar=-shape * [0.999, 0.998], ma=shape * [0.98, 0.96])
    assert arma_regression(y, np.ones(80), (2, 2)).llf >= near.llf


def test_too_many_nested_orders_are_thinned(backend, monkeypatch):
    monkeypatch.setattr(search, "_MAX_ORDERS", 5)
    monkeypatch.setattr(search, "_THOROUGH", 1)
    assert search._nested_orders(3, 1) == [(0, 1), (1, 0), (3, 0), (3, 1)]
    y = signal.lfilter([1, 0.6], [1, -0.5, 0, 0.3], np.random.default_rng(6).normal(size=300))
    peer = sm.tsa.ARIMA(y, order=(3, 0, 1)).fit()
    assert_allclose(arma_regression(y, np.ones(300), (3, 1)).llf, peer.llf, rtol=0, atol=1e-5)
