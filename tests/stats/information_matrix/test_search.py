"""The conditional fit ends at the lowest minimum, by comparison with plain searches."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize

from pycum import AccuracyWarning
from pycum.stats import arch_test, information_matrix_test, random_coefficient_moments
from pycum.stats._information_matrix.sum_of_squares import SumOfSquares

pytestmark = pytest.mark.filterwarnings("ignore:.*not stationary")

MACRO = sm.datasets.macrodata.load_pandas().data
TIME = np.arange(30)
TREND = (
    TIME + (0.3 * np.sin(0.9 * TIME)).round(1),
    np.column_stack([np.ones(30), TIME + 2 * np.cos(2.1 * TIME).round(1)]),
)


def macro(y, *regressors):
    return MACRO[y].to_numpy(), sm.add_constant(MACRO[list(regressors)].to_numpy())


def least_variance(y, X, p):
    data = np.column_stack((X, y))

    def log_variance(ar):
        filtered = data[p:] - sum(phi * data[p - lag : -lag] for lag, phi in enumerate(ar, 1))
        return np.log(np.linalg.qr(filtered, mode="r")[-1, -1] ** 2 / len(filtered))

    sums, seconds = np.linspace(-0.5, 1.2, 70), np.linspace(-1.1, 0.9, 11)
    pairs = [(total - second, second) for total, second in itertools.product(sums, seconds)]
    start = min(pairs if p == 2 else sums[:, None], key=log_variance)
    options = {"xatol": 1e-8, "fatol": 1e-11}
    return np.exp(optimize.minimize(log_variance, start, method="Nelder-Mead", options=options).fun)


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize(
    "data",
    [
        TREND,
        macro("realcons", "realdpi"),
        macro("realdpi", "realcons"),
        macro("pop", "realdpi"),
        macro("realgdp", "realinv", "cpi"),
        macro("m1", "realgdp", "tbilrate"),
    ],
)
def test_trending_series(data, p):
    assert_allclose(information_matrix_test(*data, p).fit.sigma2, least_variance(*data, p), 1e-8)


def test_no_order_ends_above_a_nested_one_on_the_same_rows():
    for y, X in (TREND, macro("realcons", "realdpi", "pop")):
        fits = [information_matrix_test(y[4 - p :], X[4 - p :], p).fit for p in range(5)]
        assert (np.diff([fit.sigma2 for fit in fits]) <= 0).all()


def test_lower_point_that_cannot_be_refined_warns(monkeypatch):
    descend = SumOfSquares.descend

    def in_levels_only(self, ar, *, concentrate):
        return None if concentrate else descend(self, ar, concentrate=False)

    monkeypatch.setattr(SumOfSquares, "descend", in_levels_only)
    with pytest.warns(AccuracyWarning, match="only a local minimum"):
        information_matrix_test(*TREND, 1)


def test_callers_error_state_changes_nothing():
    y = np.random.default_rng(0).normal(size=200) * 0.1 ** np.arange(200)
    X = np.column_stack((0.1 ** np.arange(200), 0.05 ** np.arange(200)[::-1]))

    def everything():
        result = information_matrix_test(y + np.sin(np.arange(200) ** 2), X, 1)
        moments = random_coefficient_moments([1e-200, 0.1], 1e-300)
        tests = result, result.subtest("T5", [0]), arch_test(y, 2)
        return [moments.variance, *(test.statistic for test in tests)]

    expected = everything()
    with np.errstate(all="raise"):
        assert everything() == expected
