import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats
from statsmodels.stats import diagnostic

from pycum import AccuracyWarning, InputError
from pycum.stats import arch_test, information_matrix_test, random_coefficient_moments
from support import reference

REFERENCE = reference("information-matrix")


def data(seed=0, n=120, ar=(0.5,), k=3):
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(n), rng.standard_normal((n, k - 1))])
    return X.sum(axis=1) + signal.lfilter([1], [1, *-np.array(ar)], rng.standard_t(9, n)), X


def statistics(result):
    return [(test.statistic, test.df) for test in result.components.values()]


def found_values(case):
    given = case["input"]
    if case["procedure"] == "random_coefficient":
        moments = random_coefficient_moments(given["phi"], given["Omega"], given["sigma2"])
        return {"mu2": moments.variance, "mu4": moments.fourth_moment}
    y, X = (REFERENCE["datasets"][given["dataset"]][name] for name in "yX")
    found = {}
    if case["procedure"] == "arch":
        resid = sm.OLS(y, X).fit().resid
        for name, form in itertools.product(("engle", "augmented"), ("normal", "studentized")):
            test = arch_test(
                resid, given["q"], augmented=name == "augmented", studentize=form != "normal"
            )
            found |= {f"{name}_{form}": test.statistic, f"{name}_df": test.df}
        return found
    normal = information_matrix_test(y, X, given["p"], outer_product="opg" in case["expected"])
    studentized = information_matrix_test(y, X, given["p"], studentize=True).components
    for name, test in normal.components.items():
        pair = test.statistic if name == "opg" else [test.statistic, studentized[name].statistic]
        found |= {name: pair, f"{name}_df": test.df}
    fit = normal.fit
    return found | {
        "n": fit.nobs,
        "beta": fit.params,
        "phi": fit.ar,
        "sigma2": fit.sigma2,
        "loglik": fit.llf,
        "T1_studentized": studentized["T1"].statistic,
        "total_normal": normal.statistic,
    }


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["id"])
def test_reference_values(case, backend):
    found = found_values(case)
    for name, expected in case["expected"].items():
        value = np.array(expected["value"])
        assert (abs(found[name] - value) <= expected["tol"] * np.maximum(1, abs(value))).all(), name


def by_definition(y, X, fit):
    """The terms, the indicators d and their covariance V of each block, as the paper has them."""
    p, k, n, s2 = len(fit.ar), X.shape[1], fit.nobs, fit.sigma2
    errors = y - X @ fit.params
    e = np.column_stack([errors[p - j : -j] for j in range(1, p + 1)])
    z = np.stack([X[p - j : -j] for j in range(1, p + 1)], axis=2)
    r, u = X[p:] - z @ fit.ar, errors[p:] - e @ fit.ar
    assert_allclose(u @ np.hstack([r, e]) / n, 0, rtol=0, atol=1e-11)
    assert_allclose(fit.resid, u, rtol=0, atol=1e-11)
    assert_allclose(fit.cov, u @ u / n * np.linalg.inv(r.T @ r), rtol=1e-9)
    z, f = z.reshape(n, -1), u**2 - s2
    s = (r[:, :, None] * e[:, None]).reshape(n, -1)
    mixed = list(itertools.product(range(k), range(1, p + 1)))

    def variance_block(terms, columns):
        return terms, f @ columns / n / s2**2, 2 * np.cov(columns.T, bias=True) / s2**2

    def squares_block(values, first):
        i, j = np.triu_indices(values.shape[1])
        terms = list(zip(i + first, j + first, strict=True))
        return variance_block(terms, values[:, i] * values[:, j])

    def skewness_block(values, first):
        terms = list(range(first, first + values.shape[1]))
        return terms, u**3 @ values / n / (2 * s2**3), 1.5 * values.T @ values / n / s2**3

    W = (z.T @ z - z.T @ r @ np.linalg.solve(r.T @ r, r.T @ z)) / n / s2
    return {
        "T1": squares_block(r, 0),
        "T2": squares_block(e, 1),
        "T4": (mixed, (f @ s / s2**2 - u @ z / s2) / n, 2 * s.T @ s / n / s2**2 + W),
        "T4r": variance_block(mixed, s),
        "T5": skewness_block(r, 0),
        "T6": skewness_block(e, 1),
    }


@given(st.integers(0, 10**6), st.integers(2, 3), st.sampled_from([60, 200, 12_000]))
def test_components_and_subtests_match_the_papers_quadratic_forms(seed, p, n):
    y, X = data(seed, n)
    result = information_matrix_test(y, X, p)
    for name, (terms, d, V) in by_definition(y, X, result.fit).items():
        expected = (n - p) * d @ np.linalg.pinv(V, 1e-11) @ d
        assert result.components[name].statistic == pytest.approx(expected, rel=1e-8, abs=0)
        some = np.random.default_rng(seed).permutation(len(terms))[: (len(terms) + 1) // 2]
        expected = (n - p) * d[some] @ np.linalg.pinv(V[np.ix_(some, some)], 1e-11) @ d[some]
        subtest = result.subtest(name, [terms[i] for i in some])
        assert subtest.statistic == pytest.approx(expected, rel=1e-8, abs=0)
    parts = {name: test.statistic for name, test in result.components.items()}
    change = parts["T4r"] - parts["T4"]
    assert parts["total_r"] == pytest.approx(result.statistic + change, rel=1e-10, abs=0)
    assert parts["het_r"] == pytest.approx(parts["het"] + change, rel=1e-10, abs=0)
    assert result.pvalue == pytest.approx(
        stats.chi2.sf(result.statistic, result.df), rel=1e-10, abs=0
    )


def test_special_cases_match_statsmodels_and_scipy():
    y, X = data(n=30_000)
    resid = sm.OLS(y, X).fit().resid
    white = information_matrix_test(y, X, studentize=True).components["T1"]
    assert_allclose([white.statistic, white.pvalue], diagnostic.het_white(resid, X)[:2], rtol=1e-8)
    shape = information_matrix_test(y, X[:, 0])
    assert shape.statistic == pytest.approx(stats.jarque_bera(y).statistic, rel=1e-10, abs=0)
    lags = sm.tsa.lagmat((resid + 1) ** 2, 3, trim="both")
    engle = len(lags) * sm.OLS((resid[3:] + 1) ** 2, sm.add_constant(lags)).fit().rsquared
    for unit in (1.0, 1e-200, 1e200):
        assert arch_test(unit * (resid + 1), 3).statistic == pytest.approx(engle, rel=1e-9, abs=0)


def designs(n):
    rng = np.random.default_rng(2)
    one, x, t = np.ones(n), rng.standard_normal(n), np.arange(n)
    years = 1900 + t * 120 / n
    return {
        "constant": ([one], [0, 0, 0], [2, 5, 9]),
        "line": ([one, x], [2, 2, 2], [5, 9, 14]),
        "no constant": ([x, np.sin(t) * x], [3, 3, 3], [6, 10, 15]),
        "dummy": ([one, x, rng.random(n) < 0.4], [4, 5, 5], [8, 14, 20]),
        "square": ([one, x, x**2], [4, 5, 5], [8, 14, 20]),
        "years": ([one, years, years**2], [4, 4, 4], [8, 13, 19]),
        "cubic in years": ([one, years, years**2, years**3], [6, 6, 6], [11, 17, 24]),
        "time stamps": ([one, 1e9 + t, (t - 7.0) ** 2], [4, 4, 4], [8, 13, 19]),
        "nested seasons": ([t % 4 <= season for season in range(4)], [3, 3, 3], [8, 14, 21]),
        "late time stamps": ([one, 3e10 + t / n * 120, (t - 7.0) ** 2], [4, 4, 4], [8, 13, 19]),
        "seasons": ([t % 4 == season for season in range(4)], [3, 3, 3], [8, 14, 21]),
    }


@pytest.mark.parametrize("n", [120, 20_000])
@pytest.mark.parametrize("name", designs(4))
def test_degrees_of_freedom_are_ranks(name, n):
    columns, first, total = designs(n)[name]
    results = [information_matrix_test(data(n=n)[0], np.column_stack(columns), p) for p in range(3)]
    assert [result.components["T1"].df for result in results] == first
    assert [result.df for result in results] == total


def test_product_that_is_zero_but_for_rounding_is_no_term():
    y, X = data()
    early, late = X[:, 1] * (np.arange(120) < 50), X[:, 2] * (np.arange(120) >= 50)
    result = information_matrix_test(y, np.column_stack([early, 0.3 * early + late]))
    assert result.components["T1"].df == 2


def test_empty_blocks_add_nothing():
    result = information_matrix_test(data()[0], np.ones(120))
    for name in ("T1", "T2", "T4", "T6", "het"):
        test = result.components[name]
        assert (test.statistic, test.df, math.isnan(test.pvalue)) == (0, 0, True)
    assert [line.split()[0] for line in str(result).splitlines()[2:]] == ["T3", "T5", "total"]


@given(st.integers(0, 10**6), st.integers(0, 3), st.sampled_from([-2.0, 1e-170, 1e170]))
def test_invariance(seed, p, factor):
    y, X = data(seed)
    mix = np.random.default_rng(seed).standard_normal((3, 3)) * [1e-100, 1, 1e100]
    options = {"studentize": bool(seed % 2), "outer_product": True}
    moved = information_matrix_test(factor * (y + X @ [1e3, -5, 2]), X @ mix, p, **options)
    expected = information_matrix_test(y, X, p, **options)
    assert_allclose(statistics(moved), statistics(expected), rtol=1e-6, atol=1e-8)


def test_size_and_power():
    rng, t = np.random.default_rng(4), np.arange(400)
    X = np.column_stack([np.ones(400), np.sin(t) + np.cos(t / 7)])
    series = signal.lfilter([1], [1, -0.5], rng.standard_normal((700, 400)))
    tests = [information_matrix_test(y, X, 1).components for y in series]
    for name in tests[0]:
        assert 0.02 < np.mean([test[name].pvalue < 0.05 for test in tests]) < 0.085, name
    errors = np.zeros(400)
    for i in t[1:]:
        errors[i] = (0.3 + 0.6 * rng.standard_normal()) * errors[i - 1] + rng.standard_normal()
    assert information_matrix_test(errors, X, 1).components["T2"].pvalue < 1e-4


@pytest.mark.filterwarnings("ignore:.*not stationary")
@pytest.mark.parametrize("drift", [0.0, 0.3, 3.0])
def test_fit_finds_the_minimum_on_either_side_of_a_unit_root(drift):
    for seed in range(40):
        y = np.cumsum(drift + np.random.default_rng(seed).standard_normal(80))
        slope, intercept = np.polyfit(y[:-1], y[1:], 1)
        fit = information_matrix_test(y, np.ones(80), 1).fit
        assert_allclose([*fit.ar, *fit.params], [slope, intercept / (1 - slope)], rtol=1e-6)


def test_fit_converges_quadratically(monkeypatch):
    y, X = (REFERENCE["datasets"]["macro"][name] for name in "yX")
    expected = information_matrix_test(y, X, 2).statistic
    monkeypatch.setattr("pycum.stats._information_matrix.sum_of_squares._MAX_STEPS", 6)
    assert information_matrix_test(y, X, 2).statistic == expected
    monkeypatch.setattr("pycum.stats._information_matrix.sum_of_squares._MAX_STEPS", 1)
    with pytest.raises(InputError, match="did not converge"):
        information_matrix_test(y, X, 2)


def test_warnings():
    with pytest.warns(AccuracyWarning, match="not stationary"):
        information_matrix_test(*data(ar=(0.5, 0.6)), 2)
    with pytest.warns(AccuracyWarning, match="too few for T1"):
        result = information_matrix_test(*data(n=10, k=4), studentize=True)
    assert result.components["T1"].statistic == pytest.approx(10, rel=1e-10, abs=0)
    with pytest.warns(AccuracyWarning, match="too few for the Augmented"):
        arch_test(data(n=10)[0], 3, augmented=True)
    y, X = data()
    with pytest.warns(AccuracyWarning, match="few good digits"):
        information_matrix_test(y + 1e12, X)


def test_bad_input():
    y, X = data()
    t = np.arange(120.0)
    for arguments, message in [
        ((np.where(t == 7, np.nan, y), X), r"y\[7\] is NaN"),
        ((y, X, -1), "ar_order"),
        ((y, X, 1.0), "ar_order"),
        ((y[:7], X[:7], 2), "at least 8"),
        ((y[:-1], X), "119 observations"),
        ((y, X[:, [0, 1, 1]] * [1, 1e-150, 1e150]), "column 2 is a linear combination"),
        ((y, X * [1, 0, 1]), "column 1 is all zero"),
        ((X @ [1, 2, 3], X), "exactly"),
        ((0 * y, X), "exactly"),
        ((X @ [1, 2, 3] + 0.9**t, X, 1), "exactly"),
        ((t, X[:, 0], 1), "exactly|converge|rank deficient"),
        ((pd.Series(y)[::-1], pd.DataFrame(X)), "labels"),
        ((np.tile(y, 3), np.tile(X, (3, 1)), 101), "above the limit"),
    ]:
        with pytest.raises(InputError, match=message):
            information_matrix_test(*arguments)
    for arguments, message in [
        ((y, 0), "lags"),
        ((y, 60), "at least 121"),
        ((0 * y, 1), "all zero"),
        ((np.sign(y), 1), "cannot be studentized"),
        ((X, 1), "one column"),
    ]:
        with pytest.raises(InputError, match=message):
            arch_test(*arguments)


def test_result_keeps_names_prints_and_pickles():
    y, X = data()
    frame = pd.DataFrame(X, columns=["const", "price", "income"])
    original = information_matrix_test(pd.Series(y), frame, 2)
    result = pickle.loads(pickle.dumps(original))
    assert str(result) == str(original)
    assert "kurtosis" in next(line for line in str(result).splitlines() if line.startswith("T3"))
    assert "income" in str(result.fit)
    by_name = result.subtest("T1", [("price", "income"), ("income", "price")])
    assert (by_name.statistic, by_name.df) == (result.subtest("T1", [(2, 1)]).statistic, 1)
    assert result.subtest("T1", [("const", "const")]).df == 0
    for component, terms, message in [
        ("T3", [0], "component must be"),
        ("T1", [0], "must be a pair"),
        ("T5", ["age"], "no column 'age'"),
        ("T6", [3], "a lag is 3"),
        ("T5", [], "terms is empty"),
    ]:
        with pytest.raises(InputError, match=message):
            result.subtest(component, terms)
    with pytest.raises(TypeError):
        result.components["T1"] = None
    with pytest.raises(ValueError, match="read-only"):
        result.fit.ar[0] = 0


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_random_coefficient_variance_solves_its_recursion(backend, seed, p):
    rng = np.random.default_rng(seed)
    ar, root = -np.poly(rng.uniform(-0.6, 0.6, p))[1:], rng.uniform(-0.04, 0.04, (p, 2))
    companion = np.vstack([ar, np.eye(p)[:-1]])
    step = np.kron(companion, companion)
    step[0] += (root @ root.T).ravel()
    expected = linalg.solve(np.eye(p * p) - step, 3 * np.eye(p * p)[0])[0]
    assert random_coefficient_moments(ar, root @ root.T, 3).variance == pytest.approx(
        expected, rel=1e-10, abs=0
    )


def test_random_coefficient_moments_at_their_limits(backend):
    moments = random_coefficient_moments(0.4, 0.1, 2)
    assert moments.kurtosis == pytest.approx(
        moments.fourth_moment / moments.variance**2 - 3, rel=1e-10, abs=0
    )
    assert random_coefficient_moments(0, 0.577).fourth_moment < math.inf
    assert random_coefficient_moments(0, 0.578).fourth_moment == math.inf
    assert random_coefficient_moments(0, 0.999).variance == pytest.approx(1000, rel=1e-10, abs=0)
    for ar, cov in [(0, 1), (1, 0), (-1.2, 0), (0.6, 0.64), ([0.7, 0.3], 0), ([0, 0], [0.5, 0.5])]:
        assert random_coefficient_moments(ar, cov).variance == math.inf
    for arguments, message in [
        ((0, -0.1), "negative variance"),
        ((0, 0.1, 0), "sigma2 must be positive"),
        (([0, 0], [[1, 2], [2, 1]]), "indefinite"),
        (([0, 0], [[1]]), "must be 2×2"),
    ]:
        with pytest.raises(InputError, match=message):
            random_coefficient_moments(*arguments)
