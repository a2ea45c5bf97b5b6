"""Sparse input as users make it, bad input, the limits, and the fallback on dense matrices."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.sparse.linalg import aslinearoperator

import pycum
from pycum import InputError, LowRank, QuadraticForm, QuadraticRatio
from pycum._covariance import fill
from pycum._reduction.structured import costs

N, LARGE = 300, 30_000


def toeplitz(n, *values):
    lags = range(1 - len(values), len(values))
    return sp.diags_array([float(values[abs(j)]) for j in lags], offsets=lags, shape=(n, n)).tocsr()


def laplacian(n):
    differences = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    return (differences.T @ differences).tocsr()


def grid(side):
    return sp.kronsum(laplacian(side), laplacian(side), format="csr")


def changed(matrix, i, j, value):
    matrix = matrix.tolil()
    matrix[i, j] = value
    return matrix


EYE, BIG_EYE = toeplitz(N, 1), toeplitz(LARGE, 1)
SKEW = sp.diags_array([3.0, 2.0], offsets=[0, 2], shape=(N, N))


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint64, np.float32, np.longdouble])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"])
def test_any_format_and_type(layout, dtype, structured):
    precision = toeplitz(N, 1) if dtype is bool else toeplitz(N, 5, 2)
    for kind in ("array", "matrix"):
        make = getattr(sp, f"{layout}_{kind}")
        a, p = make(SKEW.astype(dtype)), make(precision.astype(dtype))
        expected = pycum.cumulants(a.toarray(), 3, precision=p.toarray())
        assert_allclose(pycum.cumulants(a, 3, precision=p), expected, 1e-11)


def test_duplicate_unsorted_and_zero_entries_which_stay_as_they_are(backend, structured):
    rng = np.random.default_rng(0)
    indices = (np.arange(N).repeat(5) + rng.integers(0, 3, 5 * N)) % N
    data = rng.integers(-2, 3, 5 * N) + 0.0
    a = sp.csr_array((data.copy(), indices.copy(), 5 * np.arange(N + 1)))
    form, expected = QuadraticForm(a), QuadraticForm(a.toarray()).sf(9)
    assert_array_equal(a.data, data)
    assert_array_equal(a.indices, indices)
    a.data[:] = np.nan
    assert_allclose(form.sf(9), expected, 1e-11)


def test_duplicates_of_a_narrow_integer_type_do_not_overflow():
    twice = np.tile(np.arange(N), 2)
    a = sp.coo_array((np.full(2 * N, 100, np.int8), (twice, twice)))
    assert QuadraticForm(a).mean() == 200 * N


def broken_indices():
    a = toeplitz(LARGE, 1)
    a.indices[5] = 2 * LARGE
    return a


@pytest.mark.parametrize(
    ("a", "keywords", "message"),
    [
        (changed(BIG_EYE, 7, 9, np.nan), {}, r"A\[7, 9\] is NaN"),
        (BIG_EYE, {"cov": changed(BIG_EYE, 7, 7, np.inf)}, r"cov\[7, 7\] is infinite"),
        (BIG_EYE * (1 + 1e-18j), {}, r"complex.*\.real"),
        (broken_indices(), {}, "not a valid sparse matrix"),
        (BIG_EYE[:-1], {}, "must be a square matrix"),
        (BIG_EYE, {"precision": EYE}, "precision must be 30000×30000"),
        (BIG_EYE, {"cov": LowRank(np.ones(3))}, "cov must be 30000×30000"),
        (BIG_EYE, {"cov": pycum.ARMACovariance(3)}, "cov must be 30000×30000"),
        (BIG_EYE, {"mean": np.ones(3)}, "mean must have length 30000"),
        (BIG_EYE, {"linear": np.full(LARGE, np.nan)}, r"linear\[0\] is NaN"),
        (BIG_EYE, {"regressors": np.ones((LARGE, 2))}, "linearly dependent"),
        (BIG_EYE, {"cov": 1, "precision": BIG_EYE}, "at most one of"),
        (BIG_EYE, {"cov": -BIG_EYE}, "negative variance"),
        (BIG_EYE, {"precision": -BIG_EYE}, "precision must be positive definite"),
        (BIG_EYE, {"precision": toeplitz(LARGE, 1, 0.6)}, "precision must be positive definite"),
        (BIG_EYE, {"precision": 0.3 * laplacian(LARGE)}, "precision must be positive definite"),
        (toeplitz(4900, 1), {"precision": 0.3 * grid(70)}, "precision must be positive definite"),
        (LowRank(np.ones(N)), {"precision": laplacian(N)}, "precision must be positive definite"),
        (BIG_EYE, {"precision": changed(BIG_EYE, 1, 2, 0.5)}, "precision is not symmetric"),
        (BIG_EYE, {"cov": laplacian(LARGE)}, "not positive definite.*limit of 20000"),
        (BIG_EYE, {"cov": LowRank(np.ones(LARGE), -1, plus=1)}, "must not be negative"),
        (BIG_EYE, {"chol": BIG_EYE}, "limit of 20000.*no chol"),
        (aslinearoperator(EYE), {}, "A is a LinearOperator"),
        (EYE, {"cov": aslinearoperator(EYE)}, "cov is a LinearOperator"),
        (EYE, {"precision": aslinearoperator(EYE)}, "precision is a LinearOperator"),
        (
            LowRank(pd.Series(np.ones(N), np.arange(N)[::-1])),
            {"mean": pd.Series(np.ones(N))},
            "labels of mean and the rows of A disagree",
        ),
    ],
)
def test_bad_input_is_refused_at_once(a, keywords, message, backend):
    with pytest.raises(InputError, match=message):
        QuadraticForm(a, **keywords)


@pytest.mark.parametrize(
    ("arguments", "plus", "message"),
    [
        ((np.ones((2, 2, 2)),), None, "U must be a matrix"),
        (([1, np.nan],), None, r"U\[1\] is NaN"),
        ((np.ones((3, 2)), [1, 2, 3]), None, "one for each column of U"),
        ((np.ones(3),), np.eye(3), "make a matrix sparse"),
        ((np.ones(3),), EYE, "plus must be 3×3"),
        ((pd.DataFrame([[1, 2]], columns=[*"ab"]), pd.Series([1, 2], [*"ba"])), None, "labels"),
    ],
)
def test_low_rank_refusals(arguments, plus, message):
    with pytest.raises(InputError, match=message):
        LowRank(*arguments, plus=plus)


def test_low_rank_is_a_copy_and_serves_small_forms_too():
    u = np.array([[1.0, 0], [2, 1], [0, 3]])
    matrix = LowRank(u, [2, 0.5], plus=[1, 2, 3])
    expected = np.diag([1, 2, 3]) + u @ np.diag([2, 0.5]) @ u.T
    u[:] = 0
    assert_array_equal(pickle.loads(pickle.dumps(matrix)).dense(), expected)
    square = expected @ expected
    assert_allclose(pycum.cumulants(matrix, 2, cov=matrix), [square.trace(), 2 * np.sum(square**2)])
    assert_allclose(pycum.product_moment([matrix], [1]), expected.trace())


def test_low_rank_terms_that_cancel_warn_when_made_dense():
    u = np.random.default_rng(0).normal(size=N)
    with pytest.warns(pycum.AccuracyWarning, match="terms of a LowRank cancel"):
        pycum.cumulants(LowRank(np.c_[u, u], [1e12, -1e12], plus=1), 3)


def test_a_slightly_asymmetric_precision_warns():
    precision = changed(toeplitz(N, 4, 1), 0, 1, 1 + 1e-5)
    with pytest.warns(pycum.AccuracyWarning, match="misses being symmetric"):
        mean = QuadraticForm(EYE, precision=precision).mean()
    assert_allclose(mean, np.linalg.inv((precision + precision.T).toarray() / 2).trace(), 1e-12)


def test_what_the_route_cannot_do_is_done_densely(backend):
    form, dense = QuadraticForm(SKEW), QuadraticForm(SKEW.toarray())
    assert_allclose(form.cumulants(70), dense.cumulants(70), 1e-12)
    assert_allclose(form.canonical().weights, dense.canonical().weights, 1e-12)
    singular = pycum.cumulants(EYE, 2, cov=laplacian(N))
    assert_allclose(singular, [2 * N - 2, 2 * (6 * N - 8)], 1e-12)
    stack = pycum.cumulants(SKEW, 2, constant=[0, 1])
    assert_allclose(stack, dense.cumulants(2) + np.array([[0, 0], [1, 0]]), 1e-12)
    ratio = QuadraticRatio(SKEW, EYE)
    assert_allclose(ratio.mean(), 3, 1e-12)
    assert_allclose(ratio.pdf(3), QuadraticRatio(SKEW.toarray(), np.eye(N)).pdf(3), 1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: QuadraticForm(BIG_EYE).canonical(), "eigenvalues are needed.*limit of 20000"),
        (lambda: pycum.cumulants(BIG_EYE, 65), "order is above 64.*limit of 20000"),
        (lambda: QuadraticRatio(BIG_EYE, BIG_EYE).pdf(1), "density.*limit of 5000"),
        (lambda: QuadraticRatio(BIG_EYE, toeplitz(LARGE, 1, 0.6)), "B must be positive semidef"),
        (lambda: QuadraticRatio(BIG_EYE, 0 * BIG_EYE), "denominator is zero"),
        (lambda: LowRank(np.ones(LARGE)).dense(), "limit of 20000"),
    ],
)
def test_beyond_the_dense_limits_it_is_refused_with_the_reason(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_factor_too_large_is_refused_before_any_arithmetic(backend, structured, monkeypatch):
    monkeypatch.setattr(fill, "MAX_FRONT", 60)
    with pytest.raises(InputError, match="fills in to a dense block of over 60 rows"):
        QuadraticForm(grid(70)).sf(1)


def test_superlu_is_not_given_more_than_it_takes(structured, monkeypatch):
    monkeypatch.setattr(fill, "SUPERLU_ROWS", N - 1)
    with pytest.raises(InputError, match="SuperLU takes at most 299 rows"):
        QuadraticForm(SKEW, backend="numpy").sf(1)


def test_long_work_warns_first(backend, structured, monkeypatch):
    monkeypatch.setattr(costs, "PATIENCE", 1e-6)
    with pytest.warns(pycum.PerformanceWarning, match="may take about"):
        QuadraticForm(SKEW).sf(1)


def test_lost_digits_are_recovered_densely_or_else_warn(backend, monkeypatch):
    """Residual squares far below their mean: the low-rank term cancels the sparse one."""
    n = 600
    monkeypatch.setattr(costs, "POINTS_A_TAIL", 0)
    x = np.random.default_rng(0).normal(size=(n, 2))
    point, expected = 1e-7, stats.chi2.logpdf(1e-7, n - 2) + np.log(2e-7 / (n - 2))
    assert_allclose(QuadraticForm(toeplitz(n, 1), regressors=x).logcdf(point), expected, 1e-12)
    monkeypatch.setattr(costs, "DENSE_LIMIT", 0)
    with pytest.warns(pycum.AccuracyWarning, match="logcdf of this structured form may have"):
        assert_allclose(QuadraticForm(toeplitz(n, 1), regressors=x).logcdf(point), expected, 1e-7)


@pytest.mark.parametrize("plus", [None, 1, "as a mean"])
def test_a_large_term_that_the_matrix_all_but_annihilates_warns(plus):
    large = 1e7 + np.sin(np.arange(LARGE))
    keywords = {"mean": large} if plus == "as a mean" else {"cov": LowRank(large, plus=plus)}
    with pytest.warns(pycum.AccuracyWarning, match="annihilates"):
        QuadraticForm(0.1 * laplacian(LARGE), **keywords).mean()


def test_a_ratio_whose_mean_magnifies_the_rounding_of_its_difference_warns():
    ratio = QuadraticRatio(laplacian(LARGE), BIG_EYE, mean=np.full(LARGE, 1e3))
    with pytest.warns(pycum.AccuracyWarning, match="sf of this structured form may have"):
        ratio.sf(2.02e-6)


def test_a_large_identity_is_a_chi_square(backend):
    form, law = QuadraticForm(BIG_EYE, cov=2), stats.chi2(LARGE, scale=2)
    assert_allclose(form.cumulants(3), [2 * LARGE, 8 * LARGE, 64 * LARGE], 1e-14)
    assert_allclose(form.sf(63_000), law.sf(63_000), 1e-10)


def test_stored_nodes_serve_only_the_points_that_they_resolve(backend, structured):
    law = stats.chi2(N)
    form, x = QuadraticForm(EYE), law.isf(10.0 ** -np.array([100, 3, 60, 1, 30, 29, 10, 0.4]))
    assert_allclose([form.sf(point) for point in x], law.sf(x), 1e-11)


def test_constant_forms_and_ratios(backend):
    form = QuadraticForm(0 * BIG_EYE, constant=2)
    assert_array_equal(form.cumulants(2), [2, 0])
    assert_array_equal(form.cdf([1, 2]), [0, 1])
    assert_array_equal(QuadraticRatio(3 * BIG_EYE, BIG_EYE).cdf([2, 3, 4]), [0, 1, 1])


def test_sparse_columns_that_the_regressors_explain(backend, structured):
    rng = np.random.default_rng(0)
    u = sp.random_array((N, 12), density=0.05, rng=rng).toarray()
    x = np.c_[np.ones(N), u[:, 0], u[:, 1] + 1e-3 * rng.normal(size=N)]
    weights, variances = np.r_[1, 1e4, np.ones(10)], rng.uniform(1, 2, N)
    residuals = (u - x @ np.linalg.lstsq(x, u)[0]) * np.sqrt(weights * variances[:, None])
    expected = np.linalg.svd(residuals, compute_uv=False)[:-1] ** 2
    form = QuadraticForm(LowRank(sp.csc_array(u), weights), cov=variances, regressors=x)
    assert_allclose(form.canonical().weights, expected, 1e-11)
