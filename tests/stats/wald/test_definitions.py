"""The Wald tests against their dense definitions, other programs, and simulation."""

import contextlib
import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.multivariate.manova import MANOVA

from pycum import AccuracyWarning, stats

SEEDS = st.integers(0, 10**6)
TESTS = {
    "covariances": stats.equal_covariances,
    "augmented": stats.equal_means_and_covariances,
    "correlations": stats.equal_correlations,
}
VARIANTS = [
    *itertools.product(["normal", "distribution-free"], [True, False]),
    ("scaled", True),
    ("elliptical", True),
]
pytestmark = pytest.mark.filterwarnings("ignore:the groups are too small")
DEGENERATE = pytest.mark.filterwarnings("ignore:.*(zero estimated variance|has rank)")


def sample(seed=0, sizes=(40, 55, 70), h=3):
    rng = np.random.default_rng(seed)
    mixes = np.eye(h) + 0.2 * rng.standard_normal((len(sizes), h, h))
    return [rng.standard_t(8, (n, h)) @ mix + 1 for n, mix in zip(sizes, mixes, strict=True)]


def quadratic(vectors, matrix):
    """Σ v'M⁺v over the rows v, the rank of M, and whether they lie in its range."""
    values, basis = np.linalg.eigh(matrix)
    kept = values > 1e-11 * values.max()
    coordinates = vectors @ basis
    inside = abs(coordinates[:, ~kept]).max(initial=0) < 1e-7
    return (coordinates[:, kept] ** 2 / values[kept]).sum(), kept.sum(), inside


def dense(r, Y, n, pooled):
    (G, p), w = r.shape, n / n.sum()
    if pooled:
        value, rank, inside = quadratic((r - w @ r) * np.sqrt(n)[:, None], np.tensordot(w, Y, 1))
        return value, (G - 1) * rank, inside
    Q = np.kron(np.eye(G) - w, np.eye(p))
    return quadratic((Q @ r.ravel())[None], Q @ linalg.block_diag(*Y / n[:, None, None]) @ Q.T)


def moments_of(kind, x):
    """One group's raw moments, the vectors d, and its matrix of second moments."""
    h = x.shape[1]
    x = np.column_stack([x, np.ones(len(x))]) if kind == "augmented" else x - x.mean(axis=0)
    if kind == "correlations":
        x = x / x.std(axis=0)
    j, k = pairs(kind, h)
    S, d = x.T @ x / len(x), x[:, j] * x[:, k]
    if kind == "correlations":
        d = d - S[j, k] * (x[:, j] ** 2 + x[:, k] ** 2) / 2
    return S[j, k], d - d.mean(axis=0), S


def pairs(kind, h):
    if kind == "augmented":
        return tuple(index[:-1] for index in np.tril_indices(h + 1))
    return np.tril_indices(h, -1 if kind == "correlations" else 0)


def normal_covariance(kind, S, h):
    u, v = pairs(kind, h)
    j, k = u[:, None], v[:, None]
    gamma = S[j, u] * S[k, v] + S[j, v] * S[k, u]
    if kind == "augmented":
        gamma -= 2 * S[j, h] * S[k, h] * S[u, h] * S[v, h]
    if kind == "correlations":
        gamma += S[j, k] * S[u, v] * (S[j, u] ** 2 + S[j, v] ** 2 + S[k, u] ** 2 + S[k, v] ** 2) / 2
        gamma -= S[j, k] * (S[j, u] * S[j, v] + S[k, u] * S[k, v])
        gamma -= S[u, v] * (S[j, u] * S[k, u] + S[j, v] * S[k, v])
    return gamma


def outcome(result):
    return pytest.approx(result.statistic, rel=1e-7, abs=1e-12), result.df, result.in_range


@DEGENERATE
@given(SEEDS, st.integers(2, 5), st.integers(1, 4), st.booleans(), st.booleans())
def test_singular_matrices_match_the_dense_definition(seed, G, p, pooled, shared):
    rng = np.random.default_rng(seed)
    common = rng.integers(-3, 4, (p, max(1, p - shared)))
    roots = [
        common @ rng.integers(-2, 3, (common.shape[1], rng.integers(1, p + 2))) for _ in range(G)
    ]
    Y, n = np.array([root @ root.T for root in roots]), rng.integers(5, 90, G)
    for r in (np.array([F @ rng.standard_normal(F.shape[1]) for F in roots]), rng.random((G, p))):
        result = stats.equal_moments(r, Y, n, pooled=pooled)
        assert dense(r, Y, n, pooled) == outcome(result)
        if result.in_range:
            units = 10.0 ** rng.integers(-140, 140, p)
            rescaled = stats.equal_moments(r * units, Y * np.outer(units, units), n, pooled=pooled)
            assert dense(r, Y, n, pooled) == outcome(rescaled)


@DEGENERATE
@pytest.mark.parametrize("kind", TESTS)
@pytest.mark.parametrize("sizes", [(30, 45), (4, 30, 5), (3, 3), (25_000, 90)])
@pytest.mark.parametrize("clustered", [False, True])
def test_variants_match_the_dense_definition(kind, sizes, clustered):
    groups, n = [x * [1, 3, 0.5] for x in sample(1, sizes)], np.array(sizes)
    rng = np.random.default_rng(1)
    labels = [rng.permutation(np.arange(size) % min(size - 1, 20)) for size in sizes]
    r, d, S = zip(*(moments_of(kind, x) for x in groups), strict=True)
    if clustered:
        d = [pd.DataFrame(x).groupby(c).sum().to_numpy() for x, c in zip(d, labels, strict=True)]
    r, Y = np.array(r), np.array([x.T @ x / size for x, size in zip(d, sizes, strict=True)])
    options = {"clusters": labels if clustered else None}
    for pooled in (True, False):
        result = TESTS[kind](*groups, method="distribution-free", pooled=pooled, **options)
        assert dense(r, Y, n, pooled) == outcome(result)
    own = np.array([normal_covariance(kind, matrix, 3) for matrix in S])
    result = TESTS[kind](*groups, method="normal", pooled=False)
    assert dense(r, own, n, False) == outcome(result)
    V = normal_covariance(kind, np.tensordot(n / n.sum(), S, 1), 3)
    value, df, _ = dense(r, np.array([V] * len(n)), n, True)
    scale = (1 - n / n.sum()) @ np.trace(np.linalg.solve(V, Y), axis1=1, axis2=2) / df
    assert (value / scale, df, True) == outcome(TESTS[kind](*groups, **options))


@given(SEEDS, st.integers(2, 4), st.booleans(), st.integers(2, 3))
def test_limit_law_has_the_cumulants_of_its_quadratic_form(backend, seed, G, equal, rank):
    rng = np.random.default_rng(seed)
    roots, n = rng.standard_normal((G, 3, 2)), rng.integers(5, 90, G)
    Y, rho = (roots @ roots.mT)[[0] * G if equal else slice(None)], rng.standard_normal((G, 3))
    weight = rng.standard_normal((3, rank)) + 3 * np.eye(3, rank)
    weight = weight @ weight.T
    shares = np.sqrt(n / n.sum())
    A = np.kron(np.eye(G) - np.outer(shares, shares), np.linalg.pinv(weight, 1e-10))
    mean, product = (np.sqrt(n)[:, None] * rho).ravel(), A @ linalg.block_diag(*Y)
    powers = [np.linalg.matrix_power(product, i) for i in range(4)]
    expected = [
        2**i * math.factorial(i) * (np.trace(powers[i + 1]) + (i + 1) * mean @ powers[i] @ A @ mean)
        for i in range(3)
    ]
    law = stats.equal_moments_limit(weight, Y, n, moments=rho)
    assert_allclose(law.cumulants(3), expected, rtol=1e-8)
    null = stats.equal_moments_limit(weight, Y[0] if equal else Y, n)
    assert null.mean() == pytest.approx(np.trace(product), rel=1e-10, abs=0)


def test_groups_of_very_different_precision_keep_their_rank():
    variances, r = np.array([1.0, 1e-30, 2e-30]), np.array([0.5, 0.0, 3e-15])
    result = stats.equal_moments(r, variances, [1, 1, 1], pooled=False)
    assert outcome(result) == (3.25, 2, True)
    a, b, c = sample()
    assert stats.equal_covariances(1e4 * a, b, c, method="normal", pooled=False).df == 12


@DEGENERATE
@pytest.mark.parametrize("test", [stats.equal_means, *TESTS.values()])
def test_lost_rank_in_wild_units_gives_a_number(test):
    options = {} if test is stats.equal_means else {"method": "distribution-free"}
    groups = sample(sizes=(2, 2, 4), h=4)
    result = test(*(x * [1e-170, 1, 1e170, 1e-100] for x in groups), pooled=False, **options)
    assert (result.df, result.in_range) == (test(*groups, pooled=False, **options).df, False)
    assert 0 <= result.statistic < math.inf


def test_supplied_weight_gives_the_scaled_test_of_the_data():
    groups = sample()
    r, d, S = zip(*(moments_of("covariances", x) for x in groups), strict=True)
    n = np.array([len(x) for x in groups])
    V = normal_covariance("covariances", np.tensordot(n / n.sum(), S, 1), 3)
    result = stats.equal_moments(
        r, list(map(stats.moment_covariance, d)), n, weight=V, method="scaled"
    )
    expected = stats.equal_covariances(*groups)
    assert (expected.statistic, expected.df, True) == outcome(result)


def test_elliptical_correction_leaves_the_means_alone():
    x = sample()[0]
    shifted = x + np.array([0.1, 0, 0.2])
    # Opposite shifts of two equal groups leave their second moments about the grand mean equal.
    result = stats.equal_means_and_covariances(x, shifted, method="elliptical")
    total = np.cov(np.vstack([x, shifted]).T, bias=True)
    half = (shifted - x)[0] / 2
    assert result.statistic == pytest.approx(
        80 * half @ np.linalg.solve(total, half), rel=1e-10, abs=0
    )


def test_rounding_is_neither_rank_nor_a_difference():
    r = np.array([[0.2, 0.3, 0.5], [0.1, 0.6, 0.3]])
    Y = np.array([np.diag(row) - np.outer(row, row) for row in r])
    for pooled in (True, False):
        assert stats.equal_moments(r, Y.astype("float32"), [50, 50], pooled=pooled).df == 2
        assert stats.equal_moments(
            r + np.array([1e13, 3e12, 7e11]), Y, [50, 50], pooled=pooled
        ).in_range
    # The squares of a variable with two equally frequent values are constant.
    two_valued = [np.column_stack([np.tile([1.0, -1.0], 20), x[:40, 0]]) for x in sample()]
    moved = [x @ [[0.7, 0.3], [0.1, 0.9]] + 1e8 for x in two_valued]
    with pytest.warns(AccuracyWarning, match="has rank 4, not 6"):
        stats.equal_covariances(*moved, method="distribution-free")


def test_cutoff_is_adjustable():
    Y, r = np.array([[1, 1 - 1e-8], [1 - 1e-8, 1]]), [[0, 0], [1, 1]]
    assert [stats.equal_moments(r, Y, [9, 9], tol=tol).df for tol in (1e-10, 1e-6)] == [2, 1]


def test_pearson_and_manova():
    counts = np.random.default_rng(0).integers(1, 30, (4, 5))
    counts[1, 2] = 0
    ours = stats.equal_proportions(np.insert(counts, 3, 0, axis=1))
    theirs = scipy.stats.chi2_contingency(counts, correction=False)
    assert_allclose([ours.statistic, ours.pvalue, ours.df], theirs[:3], rtol=1e-12)
    groups = sample()
    dummies = linalg.block_diag(*(np.ones((len(x), 1)) for x in groups))
    contrast = [("equal", np.array([[1.0, -1, 0], [1, 0, -1]]))]
    table = MANOVA(np.vstack(groups), dummies).mv_test(contrast)["equal"]["stat"]
    trace = table.loc["Hotelling-Lawley trace", "Value"]
    assert stats.equal_means(*groups).statistic == pytest.approx(165 * trace, rel=1e-10, abs=0)


@DEGENERATE
@pytest.mark.parametrize(
    "counts", [[[9, 4, 7], [3, 0, 8], [5, 5, 1]], [[9, 4, 0, 0], [0, 0, 3, 5]]]
)
def test_proportions_match_the_dense_definition(counts):
    n = np.sum(counts, axis=1)
    r = counts / n[:, None]
    Y = np.array([np.diag(row) - np.outer(row, row) for row in r])
    for pooled in (True, False):
        result = stats.equal_proportions(counts, method="distribution-free", pooled=pooled)
        assert dense(r, Y, n, pooled) == outcome(result)
    rows = [np.repeat(np.eye(len(row)), row, axis=0) for row in counts]
    scaled = stats.equal_proportions(counts, method="scaled")
    assert scaled.statistic == pytest.approx(
        stats.equal_proportions(rows).statistic, rel=1e-12, abs=0
    )


@given(SEEDS, st.sampled_from(list(TESTS)), st.sampled_from(VARIANTS))
def test_invariance(seed, kind, variant):
    groups, rng = sample(seed), np.random.default_rng(seed)
    options = dict(zip(("method", "pooled"), variant, strict=True))
    if kind == "correlations":
        moved = [(x + 1e4 * rng.random(3)) * 10.0 ** rng.integers(-150, 150, 3) for x in groups]
    else:
        mix = (np.ones((3, 3)) + 1e-3 * np.eye(3)) * [1e-170, 1, 1e170]
        moved = [(x + 100) @ mix for x in groups]
    expected = TESTS[kind](*groups, **options)
    assert (expected.statistic, expected.df, True) == outcome(TESTS[kind](*moved, **options))


@pytest.mark.parametrize("pooled", [True, False])
def test_summaries_give_the_normal_theory_tests(pooled):
    frames = [pd.DataFrame(x, columns=list("abc")) for x in sample()]
    sizes, matrices = list(map(len, frames)), [x.cov() for x in frames]
    for kind, found in {
        "covariances": stats.equal_covariances_from_stats(matrices, sizes, pooled=pooled),
        "augmented": stats.equal_means_and_covariances_from_stats(
            [x.mean() for x in frames],
            [x.cov(ddof=0) for x in frames],
            sizes,
            pooled=pooled,
            ddof=0,
        ),
        "correlations": stats.equal_correlations_from_stats(
            [x.corr() for x in frames], sizes, pooled=pooled
        ),
    }.items():
        expected = TESTS[kind](*frames, method="normal", pooled=pooled)
        assert str(found) == str(expected)
        assert found.names == ("a", "b", "c")


@pytest.mark.parametrize("kind", TESTS)
def test_size_under_heavy_tails(kind):
    rng, methods = np.random.default_rng(5), ("normal", "scaled", "elliptical")
    x = rng.standard_normal((400, 1000, 3)) @ [[1, 0.5, 0.3], [0, 1, 0.2], [0, 0, 1]]
    x *= np.sqrt(np.where(rng.random((400, 1000, 1)) < 0.2, 3, 0.5))
    pvalues = [[TESTS[kind](*np.split(run, [400]), method=m).pvalue for m in methods] for run in x]
    normal, *robust = np.mean(np.less(pvalues, 0.05), axis=0)
    assert normal > 0.2
    assert_allclose(robust, 0.055, rtol=0, atol=0.035)


def test_size_with_clusters_and_predicted_power(backend):
    rng, rho = np.random.default_rng(6), np.array([0.4, 0.3, 0.2, 0.1])
    pvalues = []
    for _ in range(250):
        tables = [rng.multinomial(10, rng.dirichlet(4 * rho, m)) for m in (60, 90, 200)]
        pvalues.append(
            [stats.equal_proportions(tables, method=m).pvalue for m in (None, "weighted")]
        )
    assert_allclose(np.mean(np.less(pvalues, 0.05), axis=0), 0.055, rtol=0, atol=0.04)
    truth, n = np.array([rho, rho, [0.33, 0.3, 0.24, 0.13]]), [200, 300, 500]
    power = stats.equal_moments_power(truth, [np.diag(p) - np.outer(p, p) for p in truth], n).power
    tests = map(stats.equal_proportions, rng.multinomial(n, truth, (1000, 3)))
    assert np.mean([test.pvalue < 0.05 for test in tests]) == pytest.approx(power, abs=0.05)


def test_identical_groups_and_nothing_to_test(backend):
    x = sample()[0]
    for test, (method, pooled) in itertools.product(
        TESTS.values(), [*VARIANTS, ("weighted", True)]
    ):
        result = test(x, x, x, method=method, pooled=pooled)
        assert (result.statistic, result.pvalue) == (pytest.approx(0, abs=1e-25), 1)
    nothing = [stats.equal_proportions([[5, 0], [7, 0]])]
    for options in ({"pooled": False}, {}, {"method": "scaled"}, {"method": "weighted"}):
        nothing.append(stats.equal_moments([0.1 + 0.2, 0.3], [0, 0], [5, 5], **options))
    for method in ("scaled", "weighted", "distribution-free"):
        with pytest.warns(AccuracyWarning, match="has rank 0|zero estimated variance"):
            nothing.append(stats.equal_covariances([0.1, 0.7], [1, 5], method=method))
    for result in nothing:
        assert (result.statistic, result.df, math.isnan(result.pvalue)) == (0, 0, True)
    assert math.isnan(stats.equal_moments_power([1, 1], [0, 0], [5, 5]).power)
    assert stats.equal_moments_power([0, 1e12], [1, 1], [5, 5]).power == 1
    assert stats.equal_moments_power([1, 1], [1, 1], [5, 5]).power == pytest.approx(0.05, abs=1e-14)
    law = stats.equal_moments_limit([[1]], [0, 0], [2, 2], moments=[0, 3])
    assert (law.mean(), law.var()) == (pytest.approx(9, abs=1e-13), 0)


def test_warnings():
    with pytest.warns(AccuracyWarning, match="has rank 10, not 12"):
        stats.equal_covariances(*sample(sizes=(3, 3, 30)), method="weighted")
    with pytest.warns(AccuracyWarning, match="zero estimated variance"):
        result = stats.equal_moments([[0, 1e-200], [1, 2e-200]], np.diag([1, 0]), [2, 2])
    assert outcome(result) == (1.0, 1, False)
    assert "zero variance" in str(result)
    labels = [np.arange(len(x)) // 2 for x in sample()]
    for method in ("normal", "scaled"):
        ignores = pytest.warns(AccuracyWarning, match="ignores their clusters")
        with ignores if method == "normal" else contextlib.nullcontext():
            stats.equal_covariances(*sample(), method=method, clusters=labels)


def test_result_is_frozen_and_input_untouched():
    groups = [np.asfortranarray(x) for x in sample()]
    result = pickle.loads(pickle.dumps(stats.equal_correlations(*groups)))
    assert all(map(np.array_equal, groups, sample()))
    assert f"scale = {result.scale:.4g}" in str(result)
    with pytest.raises(AttributeError):
        result.pvalue = 0
    with pytest.raises(ValueError, match="read-only"):
        result.sizes[0] = 1
