"""Data on which a Wald p-value would be wrong are refused or draw a warning; others stay quiet."""

import contextlib
import runpy
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pycum import AccuracyWarning, InputError, stats
from support import ROOT

LAWS = runpy.run_path(str(ROOT / "benchmarks" / "wald_null_laws.py"))
SECOND_MOMENTS = {
    "covariances": stats.equal_covariances,
    "means and covariances": stats.equal_means_and_covariances,
    "correlations": stats.equal_correlations,
}
TESTS = [stats.equal_means, *SECOND_MOMENTS.values()]
SMALL = "groups are too small"


def with_total(items):
    return np.column_stack([items, items.sum(axis=1)])


def shares(items):
    return np.exp(items / 2) / np.exp(items / 2).sum(axis=1, keepdims=True)


DEPENDENT = {
    "total": with_total,
    "shares": shares,
    "float32 total": lambda x: with_total(x.astype(np.float32)),
    "float32 shares": lambda x: shares(x.astype(np.float32)),
    "total, then centred": lambda x: with_total(x + 1e4) - [1e4, 1e4, 1e4, 3e4],
    "total to one decimal": lambda x: with_total(x).round(1),
    "shares to two decimals": lambda x: shares(x).round(2),
    "whole percentages": lambda x: (100 * shares(x)).round(),
    "four digits": lambda x: np.char.mod("%.4g", with_total(x + 50)).astype(float),
}


@pytest.mark.parametrize("make", DEPENDENT.values(), ids=DEPENDENT)
@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("n", [60, 3000])
def test_dependent_columns_are_flagged(test, make, n):
    a, b = np.random.default_rng(0).standard_normal((2, n, 3))
    with pytest.raises((InputError, AccuracyWarning), match=r"as a total or shares are"):
        test(make(a), make(b + 0.3 * b[:, :1]))


def test_a_noisy_total_warns_where_correlations_lose_power():
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((2, 300, 3))
    b = b @ np.linalg.cholesky(0.2 + 0.8 * np.eye(3)).T
    noise = rng.standard_normal((2, 300, 4)) * [0, 0, 0, 1]
    frames = [pd.DataFrame(x, columns=[*"abc", "sum"]) for x in (with_total(a), with_total(b))]
    with pytest.warns(AccuracyWarning, match=r"3 \('sum'\) are nearly dependent in every group"):
        stats.equal_correlations(frames[0] + 0.1 * noise[0], frames[1] + 0.1 * noise[1])
    assert stats.equal_correlations(frames[0] + noise[0], frames[1] + noise[1]).pvalue < 0.05


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.6, 0.95, 0.999]), st.sampled_from(TESTS))
def test_large_clean_groups_stay_quiet(seed, rho, test):
    root = np.linalg.cholesky(rho + (1 - rho) * np.eye(4))
    a, b = np.random.default_rng(seed).standard_normal((2, 400, 4)) @ root.T
    assert test(a.round(4), b.round(4)).df == test(a, b).df


@pytest.mark.parametrize("decimals", [3, 4, 6])
@pytest.mark.parametrize("seed", range(5))
def test_printed_summaries_with_a_total_are_flagged(decimals, seed):
    groups = list(map(with_total, np.random.default_rng(seed).standard_normal((2, 300, 3))))
    for test, summary in [
        (stats.equal_covariances_from_stats, np.cov),
        (stats.equal_correlations_from_stats, np.corrcoef),
    ]:
        with pytest.raises((InputError, AccuracyWarning), match=r"dependent|singular|misses being"):
            test([summary(x.T).round(decimals) for x in groups], [300, 300])


def test_supplied_matrices_follow_the_policy_for_rounding():
    r = np.array([[7, 11, 13], [9, 9, 13]]) / 31
    Y = np.diag(r[0]) - np.outer(r[0], r[0])
    exact = stats.equal_moments(r, Y, [310, 310])
    with pytest.warns(AccuracyWarning, match="misses being symmetric and positive semidefinite"):
        repaired = stats.equal_moments(r, Y - 1e-7, [310, 310])
    assert (repaired.df, repaired.statistic) == (2, pytest.approx(exact.statistic, 1e-5, 0))
    with pytest.warns(AccuracyWarning, match="has rank 3 as given"):
        stats.equal_moments(r, Y.round(5), [310, 310])
    kernel = np.exp(-(np.subtract.outer(*[np.arange(30)] * 2) ** 2) / 5).astype(np.float32)
    assert stats.equal_moments(np.eye(2, 30), kernel, [9, 9]).df == 30


def test_margins_and_percentages():
    rng = np.random.default_rng(0)
    pair = rng.integers(3, size=600), rng.integers(4, size=600)
    table = pd.crosstab(*pair, margins=True)
    for counts, where in [
        (table, "row and column"),
        (table.to_numpy(), "row and column"),
        (pd.crosstab(*pair, margins=True, margins_name="Summe"), "row and column"),
        (table.iloc[:, :-1], "row,"),
        (pl.DataFrame(table.iloc[:-1].rename(columns=str).to_dict("list")), "column,"),
    ]:
        with pytest.warns(AccuracyWarning, match=f"last {where}.* margins"):
            stats.equal_proportions(counts)
    stats.equal_proportions([[10, 20], [20, 10], [30, 30]])
    for normalize in ("all", "index", "columns"):
        with pytest.raises(InputError, match="holds proportions"):
            stats.equal_proportions(pd.crosstab(*pair, normalize=normalize))
    with pytest.warns(AccuracyWarning, match="percentages"):
        stats.equal_proportions((100 * pd.crosstab(*pair, normalize="index")).round(1))


@pytest.mark.parametrize("h", [1, 3, 10, 30, 100])
def test_means_warn_where_hotellings_law_says_so(h):
    rng = np.random.default_rng(h)
    for n in np.unique(np.geomspace(h / 2 + 2, 20 * h**1.5, 12).astype(int)):
        critical = scipy.stats.chi2.isf(0.05, h) * (2 * n - h - 1) / (2 * n * h)
        size = scipy.stats.f.sf(critical, h, 2 * n - h - 1)
        if not 0.08 < size < 0.1:
            warns = pytest.warns(AccuracyWarning, match=SMALL)
            with warns if size >= 0.1 else contextlib.nullcontext():
                stats.equal_means(*rng.standard_normal((2, n, h)))


@pytest.mark.parametrize("subject", SECOND_MOMENTS)
@pytest.mark.parametrize("sizes", [(12, 12, 12), (15, 80), (60, 60, 60, 60)])
def test_second_moments_warn_where_simulation_says_so(subject, sizes, recwarn):
    warnings.simplefilter("always")
    rng = np.random.default_rng(1)
    groups = [rng.standard_normal((1500, n, 3)) for n in sizes]
    for (method, pooled), pvalues in LAWS["second_moments"](subject, groups).items():
        recwarn.clear()
        found = SECOND_MOMENTS[subject](*(x[0] for x in groups), method=method, pooled=pooled)
        assert_allclose(found.pvalue, pvalues[0], 0, 0.03 if method == "weighted" else 1e-6)
        size = np.mean(pvalues < 0.05)
        assert size < 0.115 or recwarn.list, (method, pooled, size)
        # The rule does not follow the unpooled normal test where tiny groups make it conservative.
        if (method, pooled) != ("normal", False) or min(sizes) > 15:
            assert size > 0.07 or not recwarn.list, (method, pooled, size)


def test_few_clusters_and_small_counts_warn():
    a, b = np.random.default_rng(0).standard_normal((2, 2000, 2))
    one_large = np.maximum(np.arange(2000), 1500)
    for labels in (np.arange(2000) // 500, one_large):
        with pytest.warns(AccuracyWarning, match=r"the equivalent of \d equal clusters"):
            stats.equal_means(a, b, clusters=[labels] * 2)
    stats.equal_means(a, b, clusters=[np.arange(2000) // 20] * 2)
    counts = [[3, 2, 1, 2], [1, 3, 2, 2], [2, 1, 3, 2]]
    stats.equal_proportions(counts)
    with pytest.warns(AccuracyWarning, match=SMALL):
        stats.equal_proportions(counts, pooled=False)


@pytest.mark.parametrize("test", TESTS)
def test_the_callers_error_state_changes_nothing(test):
    a, b = np.random.default_rng(0).standard_normal((2, 300, 3)) * [1e-300, 1, 1e300]
    a[0] *= 1e-200
    expected = test(a, b)
    with np.errstate(all="raise"):
        assert test(a, b).statistic == expected.statistic


def test_a_covariance_that_overflows_warns():
    with pytest.warns(AccuracyWarning, match="overflows"), np.errstate(all="raise"):
        found = stats.moment_covariance([[1e308, 1e-200], [-1e308, 3e-200]])
    assert_allclose(found, [[np.inf, -1e108], [-1e108, 0]], rtol=1e-15)


@pytest.mark.parametrize(("h", "sizes"), [(5, (10, 30)), (10, (20, 60))])
def test_strong_correlations_need_larger_groups(h, sizes):
    rng = np.random.default_rng(2)
    groups = [rng.normal(size=(600, n, h)) + 1.5 * rng.normal(size=(600, n, 1)) for n in sizes]
    assert np.mean(LAWS["second_moments"]("correlations", groups)["normal", True] < 0.05) > 0.12
    with pytest.warns(AccuracyWarning, match=SMALL):
        stats.equal_correlations(*(x[0] for x in groups), method="normal")
    with pytest.warns(AccuracyWarning, match=SMALL):
        stats.equal_correlations_from_stats([np.corrcoef(x[0].T) for x in groups], sizes)
    stats.equal_correlations(*(x[:30].reshape(-1, h) for x in groups), method="normal")


def test_a_cell_that_is_often_empty_warns_in_the_unpooled_test():
    sizes, shares = np.array([130] + [2400] * 19), [0.25, 0.25, 0.12, 0.365, 0.015]
    counts = np.random.default_rng(3).multinomial(sizes, shares, (600, len(sizes)))
    assert np.mean(LAWS["proportions"](counts)["distribution-free", False] < 0.05) > 0.12
    with pytest.warns(AccuracyWarning, match=SMALL):
        stats.equal_proportions(counts[0], pooled=False)
    stats.equal_proportions(counts[0])
    stats.equal_proportions(counts[:10].sum(axis=0), pooled=False)
