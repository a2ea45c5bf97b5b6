import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats
from statsmodels.tools.numdiff import approx_hess3
from statsmodels.tsa.arima_process import arma_acovf

import pycum
from pycum.stats import arma_regression
from pycum.stats._arma import polish, search
from pycum.stats._arma.profile import Profile
from support import reference

DATA = reference("arma")
LAKE = DATA["datasets"]["lake_huron"]
FIELDS = {
    "beta": "params",
    "se": "bse",
    "sigma2_unbiased": "scale",
    "sigma2_ml": "sigma2",
    "loglike": "llf",
}


@pytest.mark.parametrize("case", DATA["gls"] + DATA["ml"])
def test_reference_values(case, backend):
    data = DATA["datasets"][case["data"]]
    if "p" in case:
        fit = arma_regression(data["y"], data["X"], (case["p"], case["q"]))
    else:
        fit = arma_regression(data["y"], data["X"], ar=case["ar"], ma=case["ma"])
    assert fit.converged
    for name, expected in case["expected"].items():
        value = expected["value"]
        tolerance = expected["tol"] * np.abs(value).max(initial=1)
        assert_allclose(getattr(fit, FIELDS.get(name, name)), value, 0, tolerance, name)
    assert_allclose(fit.resid, data["y"] - np.array(data["X"]) @ fit.params, 0, 1e-11)


def dense_loglike(y, X, beta, ar, ma, sigma2):
    acovf = arma_acovf(np.append(1, -ar), np.append(1, ma), len(y), sigma2)
    return stats.multivariate_normal.logpdf(y, X @ beta, linalg.toeplitz(acovf))


def test_standard_errors_invert_the_observed_information(backend):
    y, X = np.array(LAKE["y"]), np.array(LAKE["X"])
    fit = arma_regression(y, X, (2, 1))
    hessian = approx_hess3(
        np.concatenate((fit.params, fit.ar, fit.ma, [fit.sigma2])),
        lambda theta: dense_loglike(y, X, theta[:2], theta[2:4], theta[4:5], theta[5]),
        1e-4,
    )
    expected = np.sqrt(np.linalg.inv(-hessian).diagonal()[2:5])
    assert_allclose(np.append(fit.ar_bse, fit.ma_bse), expected, 1e-3)


def test_overdifferenced_series_ends_on_the_unit_circle(backend):
    y = np.diff(np.random.default_rng(0).normal(size=201))
    fit = arma_regression(y, np.ones(200), (0, 1))
    assert fit.converged
    assert -1 - 1e-9 <= fit.ma[0] < -1 + 1e-6


def test_reports_the_invertible_twin_in_a_long_series(backend):
    y = signal.lfilter([1, 2], [1, -0.5], np.random.default_rng(1).normal(size=30_000))
    fit = arma_regression(y, np.ones(len(y)), (1, 1))
    assert fit.converged
    assert_allclose([fit.ar[0], fit.ma[0], fit.sigma2], [0.5, 0.5, 4], 0.04)


@pytest.mark.parametrize("seed", range(6))
def test_beats_a_grid_where_maxima_compete(seed, backend):
    y, X = np.random.default_rng(seed).normal(size=40), np.ones(40)
    grid = [(ar, ma) for ar in np.linspace(-0.9, 0.9, 10) for ma in np.linspace(-1, 1, 7)]
    best = max(arma_regression(y, X, ar=ar, ma=ma).llf for ar, ma in grid)
    assert arma_regression(y, X, (1, 1)).llf >= best


def test_order_zero_is_least_squares(backend):
    fit = arma_regression(LAKE["y"], LAKE["X"], (0, 0))
    line = stats.linregress(np.array(LAKE["X"])[:, 1], LAKE["y"])
    assert_allclose(fit.params, [line.intercept, line.slope], 1e-11)
    assert_allclose(fit.bse, [line.intercept_stderr, line.stderr], 1e-11)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units_change_nothing(unit, backend):
    y, X = np.array(LAKE["y"]), np.array(LAKE["X"])
    plain, scaled = arma_regression(y, X, (1, 1)), arma_regression(y * unit, X * [unit, 1], (1, 1))
    assert_allclose(scaled.params / [1, unit], plain.params, 1e-7)
    assert_allclose(scaled.bse / [1, unit], plain.bse, 1e-6)
    assert_allclose(scaled.llf + len(y) * np.log(unit), plain.llf, 1e-11)


def test_unbounded_likelihood_is_reported(backend):
    with pytest.warns(pycum.AccuracyWarning, match="did not converge"):
        fit = arma_regression((-1.0) ** np.arange(30), np.ones(30), (1, 0))
    assert not fit.converged
    assert np.isnan(fit.ar_bse).all()
    assert "did not converge" in str(fit)


def test_search_cut_short_is_reported(backend, monkeypatch):
    monkeypatch.setattr(search, "_BUDGET", 0)
    monkeypatch.setattr(polish, "_MAX_STEPS", 0)
    with pytest.warns(pycum.AccuracyWarning, match="gradient is not zero"):
        assert not arma_regression(LAKE["y"], LAKE["X"], (2, 1)).converged


def test_stationary_point_at_an_ma_unit_root_is_no_maximum(backend):
    y = signal.lfilter([1, 0.5], [1], np.random.default_rng(2).normal(size=80))
    profile = Profile(np.asfortranarray(np.column_stack((np.ones(80), y))), 0, 1)
    assert "saddle point" in polish.polish(profile, np.ones(1)).failure


def test_callers_error_state_changes_nothing(backend):
    y, X = np.random.default_rng(3).normal(size=1500), np.eye(1500)[:, :2]
    for model in ({"order": (1, 1)}, {"ar": [0.5], "ma": [0.1]}):
        expected = arma_regression(y, X, **model).llf
        with np.errstate(all="raise"):
            assert arma_regression(y, X, **model).llf == expected


def test_result_keeps_names_prints_and_pickles(backend):
    X = pd.DataFrame(LAKE["X"], columns=["const", "year"])
    fit = pickle.loads(pickle.dumps(arma_regression(pd.Series(LAKE["y"]), X, (2, 0))))
    assert list(fit.params.index) == list(fit.bse.index) == ["const", "year"]
    assert [line.split()[0] for line in str(fit).splitlines()[2:7]] == [
        *("const", "year", "coef", "ar.L1", "ar.L2")
    ]
    assert not fit.ar.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.llf = 0


Y, ONES = [1, 3, 2, 5], np.ones(4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: arma_regression(Y, ONES), "either order"),
        (lambda: arma_regression(Y, ONES, (1, 0), ar=[0.5]), "not both"),
        (lambda: arma_regression(Y, ONES, 1), "must be a pair"),
        (lambda: arma_regression(Y, ONES, (1, 1, 0)), "difference y and X"),
        (lambda: arma_regression(Y, ONES, (1.0, 0)), "must be an integer"),
        (lambda: arma_regression(Y, ONES, (0, 51)), "above the limit"),
        (lambda: arma_regression(Y, ONES, (2, 1)), "too few"),
        (lambda: arma_regression(Y, np.eye(4), ar=[0.5]), "too few"),
        (lambda: arma_regression(Y, np.ones((4, 2)), ar=[0.5]), "rank deficient"),
        (lambda: arma_regression(Y, ONES, ar=[1.0]), "not stationary"),
        (lambda: arma_regression(Y, Y, (1, 0)), "fits y exactly"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(pycum.InputError, match=message):
        call()
