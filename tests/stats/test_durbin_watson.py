import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

import pycum
from pycum.stats import _durbin_watson, durbin_watson
from support import reference

CASES = reference("moments")["durbin_watson"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
@pytest.mark.parametrize("unit", [1, 1e-160, 1e160])
def test_reference_values(case, unit, backend):
    lower = case["cdf"]
    for alternative, pvalue in {
        "greater": lower,
        "less": 1 - lower,
        "two-sided": 2 * lower,
    }.items():
        result = durbin_watson(np.multiply(case["y"], unit), case["X"], alternative)
        assert_allclose(result.statistic, case["statistic"], 1e-12)
        assert_allclose(result.pvalue, pvalue, 1e-8)


def test_two_residual_dimensions_give_the_arcsine_law(backend):
    result = durbin_watson([0, 1, 5], np.ones(3))
    assert_allclose(result.pvalue, stats.arcsine(1, 2).cdf(17 / 14), 1e-12)


def test_tiny_pvalue_against_high_precision(backend):
    """With only a constant the eigenvalues are known; integrate around their branch cuts."""
    n = 41
    result = durbin_watson(np.arange(n), np.ones(n))
    with mpmath.workdps(30):
        d = mpmath.mpf(12) / (n * (n + 1))
        first, *rest = (4 * mpmath.sin(mpmath.pi * j / (2 * n)) ** 2 for j in range(1, n))
        assert first < d < rest[0]

        def integrand(angle):
            x = first + (d - first) * mpmath.sin(angle) ** 2
            return mpmath.sqrt(mpmath.fprod((d - x) / (value - x) for value in rest))

        exact = 2 / mpmath.pi * mpmath.quad(integrand, mpmath.linspace(0, mpmath.pi / 2, 9))
    assert exact < 1e-50
    assert_allclose(result.pvalue, float(exact), 1e-9)


@pytest.mark.parametrize("rho", [-0.9, -0.2, 0.0, 0.1, 0.6, 0.95])
@pytest.mark.parametrize("k", [1, 25])
def test_long_series_agrees_with_the_eigenvalues(rho, k, backend, monkeypatch):
    n, rng = 420, np.random.default_rng(k)
    X = rng.normal(size=(n, k)).cumsum(0)
    y = signal.lfilter([1], [1, -rho], rng.normal(size=n))
    if rho < 0.95:  # at 0.95 the saddle may lie beyond the reach of the determinants
        monkeypatch.delattr(_durbin_watson, "_tails_by_eigenvalues")
    lower, upper, both = (durbin_watson(y, X, side) for side in ("greater", "less", "two-sided"))
    weights = linalg.svdvals(np.diff(linalg.null_space(X.T), axis=0)) ** 2 - lower.statistic
    law = pycum.QuadraticForm.from_weights(weights)
    assert_allclose([lower.pvalue, upper.pvalue], [law.cdf(0), law.sf(0)], 1e-10)
    assert both.pvalue == 2 * min(lower.pvalue, upper.pvalue)


def test_very_long_series(backend):
    n = 30_000
    y = np.random.default_rng(0).normal(size=n)
    result = durbin_watson(y, np.ones(n))
    weights = 2 - 2 * np.cos(np.pi * np.arange(1, n) / n) - result.statistic
    assert_allclose(result.pvalue, pycum.QuadraticForm.from_weights(weights).cdf(0), 1e-10)
    assert durbin_watson(y.cumsum(), np.ones(n)).pvalue == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 4], np.ones(3), "positive"), "alternative must be one of"),
        (([1, 2], np.ones(2)), "at least 3 observations"),
        (([2, 2, 2], np.ones(3)), "fits y exactly"),
        (([1, 2, 4, 3], np.ones((4, 2))), "rank deficient"),
        (([1, np.nan, 4], np.ones(3)), "must be finite"),
        ((pd.Series([1, 2, 4]), pd.Series([1, 1, 1], [2, 1, 0])), "labels"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(pycum.InputError, match=message):
        durbin_watson(*arguments)
