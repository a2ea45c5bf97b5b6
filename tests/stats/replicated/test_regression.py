import pickle
import runpy
import subprocess
import sys

import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pycum import AccuracyWarning, InputError
from pycum.stats import replicated_regression
from support import ROOT, reference

REFERENCE = reference("jewls")
METHODS = ("ols", "ewls", "jewls", "jewls2")
EXAMPLE = ROOT / "examples" / "jewls_coverage.py"


def data(seed=0, n=6, m=5, k=3, stack=()):
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(n), rng.standard_normal((n, k - 1))])
    return rng.standard_normal((*stack, n, m)) * rng.uniform(0.3, 3, (n, 1)), X


def exact_pseudovalues(Y, X):
    """The definition, by normal equations in 150 digits."""

    def ewls(rows):
        design, means = mpmath.matrix(X.tolist()), [mpmath.fsum(row) / len(row) for row in rows]
        squares = [sum((y - mean) ** 2 for y in row) for row, mean in zip(rows, means, strict=True)]
        weighted = design.T * mpmath.diag([1 / square for square in squares])
        return mpmath.lu_solve(weighted * design, weighted * mpmath.matrix(means))

    m = Y.shape[1]
    with mpmath.workdps(150):
        full = ewls(Y.tolist())
        deleted = (ewls(np.delete(Y, j, 1).tolist()) for j in range(m))
        return np.array([list(m * full - (m - 1) * fit) for fit in deleted], float)


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["name"])
def test_reference_values(case):
    for key, expected in case["expected"].items():
        method, quantity = key.split("_", 1)
        fit = replicated_regression(case["Y"], case["X"], method)
        found = {
            "beta": fit.params,
            "cov": fit.cov,
            "pseudovalues": fit.pseudovalues,
            "ci": fit.conf_int(case["alpha"]),
            "ci_bonferroni": fit.conf_int(case["alpha"], bonferroni=True),
        }[quantity]
        allowed = expected["tol"] * max(1, np.abs(expected["value"]).max())
        assert_allclose(found, expected["value"], rtol=0, atol=allowed, err_msg=key)


@pytest.mark.parametrize("case", REFERENCE["errors"], ids=lambda case: case["name"])
def test_reference_errors(case):
    for method in case["works"]:
        assert np.isfinite(replicated_regression(case["Y"], case["X"], method).cov).all()
    for method in case["raises"]:
        with pytest.raises(
            InputError, match=r"constant|replications|rank deficient|NaN|missing|rows"
        ):
            replicated_regression(case["Y"], case["X"], method)


def test_coverage_in_every_cell_of_the_papers_design():
    coverage, runs = runpy.run_path(str(EXAMPLE))["coverage"], 1500
    rng = np.random.default_rng(3)
    scores = []
    for cell in REFERENCE["monte_carlo"]:
        found = coverage(rng, cell["design"], cell["variances"], cell["m"], cell["law"], runs)
        pairs = [(found[method][:-1], rates) for method, rates in cell["coverage"].items()]
        pairs += [(found[method][-1:], [rate]) for method, rate in cell["joint"].items()]
        ours, theirs = map(np.concatenate, zip(*pairs, strict=True))
        # The arcsine makes the standard error the same at every rate.
        change = 2 * (np.arcsin(np.sqrt(ours)) - np.arcsin(np.sqrt(theirs)))
        scores.extend(change / np.sqrt(1 / runs + 1 / 40000))
    assert np.abs(scores).max() < 4
    assert abs(np.mean(scores)) < 0.2


def test_example_shows_progress_and_prints_coverage():
    done = subprocess.run(
        [sys.executable, EXAMPLE, "--runs", "40"], capture_output=True, text=True, check=True
    )
    assert "cell 90 of 90" in done.stderr
    assert done.stdout.count("lognormal") == 3


def test_ewls_and_ols_with_unequal_replications_match_statsmodels():
    Y, X = data(m=9)
    counts = [2, 9, 4, 4, 7, 3]
    rows = [row[:count] for row, count in zip(Y, counts, strict=True)]
    variances = np.repeat([row.var(ddof=1) for row in rows], counts)
    y, design = np.concatenate(rows), np.repeat(X, counts, axis=0)
    wls, fit = sm.WLS(y, design, 1 / variances).fit(), replicated_regression(rows, X, "ewls")
    assert_allclose(fit.params, wls.params, rtol=1e-11)
    assert_allclose(fit.cov, wls.normalized_cov_params, rtol=1e-11)
    fit, estimator = replicated_regression(pd.Series(rows), X, "ols"), np.linalg.pinv(design)
    assert_allclose(fit.params, sm.OLS(y, design).fit().params, rtol=1e-11)
    assert_allclose(fit.cov, estimator * variances @ estimator.T, rtol=1e-11)
    assert fit.df == 1
    assert "2 to 9 replications" in str(fit)


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("m", [7, 70_000])
def test_one_point_gives_the_t_test(method, m):
    y = np.random.default_rng(1).standard_normal(m)
    fit, expected = replicated_regression([y], [[1]], method), stats.ttest_1samp(y, 0)
    assert_allclose(fit.conf_int(0.1)[0], expected.confidence_interval(0.9), rtol=1e-9)
    assert_allclose([*fit.tvalues, *fit.pvalues], expected, rtol=1e-9)


def test_saturated_design_has_the_replications_as_pseudovalues():
    Y, X = data(n=3)
    assert_allclose(replicated_regression(Y, X).pseudovalues, np.linalg.solve(X, Y).T, rtol=1e-10)


def test_equal_variances_make_ewls_ols():
    Y, X = data()
    Y /= Y.std(axis=1, keepdims=True)
    ols, ewls = (replicated_regression(Y, X, method) for method in ("ols", "ewls"))
    assert_allclose(ewls.conf_int(), ols.conf_int(), rtol=1e-11)


@given(st.integers(0, 10**6), st.sampled_from(METHODS), st.sampled_from([-3.0, 1e-170, 1e170]))
def test_equivariance(seed, method, factor):
    Y, X = data(seed)
    shift, units = np.array([5.0, -2.0, 1.0]), np.array([1e-100, 1.0, 1e100])
    order = np.random.default_rng(seed).permutation(6)
    fit = replicated_regression(Y, X, method)
    moved = replicated_regression(
        factor * (Y + (X @ shift)[:, None])[order], (X * units)[order], method
    )
    assert_allclose(moved.params * units / factor - shift, fit.params, rtol=0, atol=1e-9)
    assert_allclose(moved.bse * units / abs(factor), fit.bse, rtol=0, atol=1e-9)


@given(st.integers(0, 10**6), st.integers(3, 6), st.sampled_from([0, 2, 6, 16, 30]))
def test_pseudovalues_under_wild_variances(seed, m, decades):
    Y, X = data(seed, m=m)
    rng = np.random.default_rng(seed)
    Y *= 10 ** -rng.uniform(0, decades, (6, 1))
    Y[rng.integers(6), rng.integers(m)] = 10.0**decades
    exact = exact_pseudovalues(Y, X)
    assert_allclose(
        replicated_regression(Y, X).pseudovalues, exact, rtol=0, atol=1e-9 * abs(exact).max()
    )


@pytest.mark.parametrize("outlier", [1e3, 1e6])
@pytest.mark.parametrize("n", [6, 30_000])
def test_deleting_a_dominant_value_loses_no_digits(outlier, n):
    Y, X = data(n=n)
    Y[2, 4] = outlier
    full, deleted = (replicated_regression(part, X, "ewls").params for part in (Y, Y[:, :4]))
    assert_allclose(replicated_regression(Y, X).pseudovalues[4], 5 * full - 4 * deleted, rtol=1e-10)


def test_row_that_is_constant_but_for_rounding_acts_as_a_constraint():
    Y, X = data(m=4)
    Y[4] = [0.3, 0.1 + 0.2, 0.3, 0.1 + 0.2]
    assert_allclose(
        replicated_regression(Y, X).pseudovalues, exact_pseudovalues(Y, X), rtol=0, atol=1e-12
    )
    with mpmath.workdps(80):
        weights = [12 / sum((y - mpmath.fsum(row) / 4) ** 2 for y in row) for row in Y.tolist()]
        design = mpmath.matrix(X.tolist())
        cov = np.array(((design.T * mpmath.diag(weights) * design) ** -1).tolist(), float)
    assert_allclose(replicated_regression(Y, X, "ewls").cov, cov, rtol=1e-10)


def test_covariance_that_overflows_warns():
    Y, X = data()
    fit = replicated_regression(1e200 * Y, X)
    with pytest.warns(AccuracyWarning, match="overflows"):
        assert np.isinf(fit.cov[0, 0])


def test_fit_that_rounding_decides_warns():
    Y, X = data()
    X[1] = X[0]
    Y[:2] = 1e-13 * Y[:2] + [[1.0], [2.0]]
    with pytest.warns(AccuracyWarning, match="sensitive to rounding"):
        replicated_regression(Y, X, "ewls")


@pytest.mark.parametrize("method", METHODS)
def test_stack_equals_its_members(method):
    Y, X = data(stack=(3, 1500))
    Y[2, 1400, 1, 3] = 1e9
    fits = replicated_regression(Y, X, method)
    for index in [(0, 0), (1, 777), (2, 1400), (2, 1499)]:
        one = replicated_regression(Y[index], X, method)
        assert_allclose(fits.conf_int()[index], one.conf_int(), rtol=1e-9)
        assert_allclose(fits.cov[index], one.cov, rtol=1e-9)
    assert "(3, 1500)" in str(fits)
    assert replicated_regression(Y[:0], X, method).conf_int().shape == (0, 1500, 3, 2)


def test_constant_rows_are_named():
    Y, X = data(stack=(2, 3000))
    Y[1, 2900, 4] = [0.1, 0.1, 0.1, 7.0, 0.1]
    with pytest.raises(InputError, match=r"row 4 of Y\[1, 2900\] .* replication 3 is deleted"):
        replicated_regression(Y, X)
    with pytest.raises(InputError, match=r"row 4 of Y\[1, 2900\] .* first half"):
        replicated_regression(Y, X, "jewls2")
    Y[1, 2900, 4, 3] = 0.1
    with pytest.raises(InputError, match="row 4 of Y is constant, so"):
        replicated_regression(Y[1, 2900], X, "ewls")


def test_labels_are_kept_and_the_result_is_frozen():
    Y, X = data()
    frame = pd.DataFrame(X, columns=["const", "heat", "time"])
    fit = pickle.loads(pickle.dumps(replicated_regression(pd.DataFrame(Y), frame)))
    assert_array_equal(fit.params, replicated_regression(Y, X).params)
    for labels in (fit.params.index, fit.cov.columns, fit.pseudovalues.columns, fit.names):
        assert list(labels) == list(frame)
    assert str(fit).splitlines()[4].split()[:2] == ["heat", f"{fit.params['heat']:.6g}"]
    with pytest.raises(AttributeError):
        fit.df = 3
    with pytest.raises(ValueError, match="read-only"):
        fit.replications[0] = 1
    with pytest.raises(InputError, match=r"labels .* disagree"):
        replicated_regression(pd.DataFrame(Y)[::-1], frame)


@pytest.mark.parametrize(
    ("Y", "X", "message"),
    [
        ([[1, 2, 3], [1, np.nan, 3]], [1, 1], r"Y\[1, 1\] is NaN"),
        ([[1, 2, 3], [1, None]], [1, 1], r"Y\[1\]\[1\] is a missing"),
        ([[1, 2, 3], [1, 2]], [1, 1], "equally many"),
        ([[1, 2, 3]], [1, 1], "1 rows"),
        ([[1, 2, 3]], [[1, 1]], "rank deficient"),
        ([1, 2, 3], [1, 1, 1], "column for each replication"),
        ([[1, 2]], [1], "at least 3"),
        (np.broadcast_to([1.0, 2, 3], (10**9, 1, 3)), [1], "above the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(Y, X, message):
    with pytest.raises(InputError, match=message):
        replicated_regression(Y, X)


@pytest.mark.parametrize("alpha", [0, 1, -0.1, np.nan, "0.05"])
def test_bad_level(alpha):
    with pytest.raises(InputError, match="alpha"):
        replicated_regression(*data()).conf_int(alpha)


@pytest.mark.parametrize("method", METHODS[2:])
@pytest.mark.parametrize("direction", [1, -1])
def test_sorted_rows_warn(method, direction):
    Y, X = data(m=8)
    ordered = np.sort(Y)[:, ::direction]
    with pytest.warns(AccuracyWarning, match="every row of Y is sorted"):
        replicated_regression(ordered, X, method)
    replicated_regression(ordered, X, "ewls")
    replicated_regression(np.vstack([ordered[:-1], Y[-1]]), X, method)


def test_the_callers_error_state_changes_nothing():
    Y, X = data()
    Y[0] *= 1e-200
    expected = replicated_regression(1e-100 * Y, X * [1, 1e100, 1])
    with np.errstate(all="raise"):
        fit = replicated_regression(1e-100 * Y, X * [1, 1e100, 1])
        assert str(fit) == str(expected)
        assert_array_equal(fit.cov, expected.cov)
