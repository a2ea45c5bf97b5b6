"""Every way of giving a covariance behaves as its dense twin does, behind both seams."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, stats

import pycum
from exact_forms import doubles, exact_cumulants
from pycum._reduction.form import checked_forms, parse_form
from pycum._reduction.structured import costs
from pycum._reduction.structured.parser import parse_structured

N = 6
rng = np.random.default_rng(0)
A, MEAN, LINEAR = rng.normal(size=(N, N)), rng.normal(size=N), rng.normal(size=N)
LOWER = np.tril(rng.integers(-2, 3, (N, N)), -1) + np.diag(rng.integers(1, 4, N)) + 0.0
COV = LOWER @ LOWER.T
NARROW = LOWER[:, :3]
IDLE = LOWER * [1, 1, 0, 1, 1, 1]
DEPENDENT = np.tril(np.ones((N, N))) * (np.arange(N) > 1)[:, None]
VARIANCES = np.array([2.0, 0.0, 1.0, 0.5, 0.0, 3.0])
X = np.column_stack([np.ones(N), np.arange(N)])
M = np.eye(N) - X @ np.linalg.pinv(X)

# The keywords, and the covariance that they mean.
KINDS = {
    "identity": ({}, np.eye(N)),
    "scalar": ({"cov": 2.5}, 2.5 * np.eye(N)),
    "zero": ({"cov": np.zeros((N, N))}, np.zeros((N, N))),
    "variances": ({"cov": VARIANCES}, np.diag(VARIANCES)),
    "diagonal matrix": ({"cov": np.diag(VARIANCES)}, np.diag(VARIANCES)),
    "definite": ({"cov": COV}, COV),
    "singular": ({"cov": NARROW @ NARROW.T}, NARROW @ NARROW.T),
    "chol": ({"chol": LOWER}, COV),
    "chol with a zero column": ({"chol": IDLE}, IDLE @ IDLE.T),
    "chol with dependent columns": ({"chol": DEPENDENT}, DEPENDENT @ DEPENDENT.T),
    "inv_chol": ({"inv_chol": np.tril(np.linalg.inv(LOWER))}, COV),
    "precision": ({"precision": COV}, np.linalg.inv(COV)),
    "ARMA": (
        {"cov": pycum.ARMACovariance(N, [0.5])},
        linalg.toeplitz(0.5 ** np.arange(N)) / 0.75,
    ),
    "SciPy diagonal": ({"cov": stats.Covariance.from_diagonal(VARIANCES)}, np.diag(VARIANCES)),
    "SciPy Cholesky": ({"cov": stats.Covariance.from_cholesky(LOWER)}, COV),
    "SciPy precision": ({"cov": stats.Covariance.from_precision(COV)}, np.linalg.inv(COV)),
    "SciPy eigen": ({"cov": stats.Covariance.from_eigendecomposition(np.linalg.eigh(COV))}, COV),
    "sparse": ({"cov": sparse.csr_array(COV)}, COV),
    "sparse precision": ({"precision": sparse.coo_array(COV)}, np.linalg.inv(COV)),
    "low rank": ({"cov": pycum.LowRank(NARROW, 4)}, 4 * NARROW @ NARROW.T),
    "low rank plus": ({"cov": pycum.LowRank(NARROW, plus=2)}, NARROW @ NARROW.T + 2 * np.eye(N)),
    "residuals": ({"cov": COV, "regressors": X}, M @ COV @ M),
    "residuals of a singular law": (
        {"cov": NARROW @ NARROW.T + X @ X.T, "regressors": X},
        M @ NARROW @ NARROW.T @ M,
    ),
}
each_kind = pytest.mark.parametrize(("keywords", "dense"), KINDS.values(), ids=KINDS)


def form_of(keywords):
    return checked_forms([parse_form(A, mean=MEAN, linear=LINEAR, constant=2, **keywords)])[0]


def expected_cumulants(keywords, dense, order):
    mean = M @ MEAN if "regressors" in keywords else MEAN
    return doubles(exact_cumulants(A, order, mean, dense, LINEAR, 2))


def assert_close(got, expected):
    assert_allclose(got, expected, rtol=1e-11, atol=1e-12 * np.abs(expected).max())


@each_kind
def test_the_covariance_object(keywords, dense):
    covariance = form_of(keywords).covariance
    factor = covariance.factor()
    assert (covariance.n, covariance.rank) == (N, np.linalg.matrix_rank(dense, rtol=1e-12))
    assert factor.shape == (N, max(covariance.rank, 1))
    assert_close(factor @ factor.T, dense)
    assert_close(covariance.dense(), dense)
    assert_close(covariance.variances(), dense.diagonal())
    assert_close(covariance.transpose_times(A), factor.T @ A)
    z = A[: covariance.columns]
    assert_close(covariance.times(z), factor @ z)
    assert_close(covariance.congruence(np.asfortranarray(A + A.T)), factor.T @ (A + A.T) @ factor)
    diagonal = covariance.diagonal_congruence(MEAN)
    if diagonal is not None:
        assert_close(np.diag(diagonal), factor.T @ np.diag(MEAN) @ factor)


@each_kind
def test_the_reduced_form(keywords, dense, backend):
    reduced, expected = form_of(keywords).reduced(), expected_cumulants(keywords, dense, 3)
    assert_close(reduced.power_sums(3).doubles() * [1, 2, 8], expected)
    w, gamma, offset, *_ = reduced.spectrum(backend)
    assert_close([w.sum() + offset, 2 * w @ w + 4 * gamma @ gamma], expected[:2])
    matrix, g, offset, _ = reduced.times()
    assert_close([matrix.trace() + offset, 2 * (matrix**2).sum() + 4 * g @ g], expected[:2])
    assert_close(reduced.times(g[:, None]).product[:, 0], matrix @ g)


@each_kind
@pytest.mark.parametrize("order", [4, 66])
def test_cumulants(keywords, dense, order, backend):
    expected = expected_cumulants(keywords, dense, 4)
    terms = {"linear": LINEAR, "constant": 2, **keywords}
    assert_close(pycum.cumulants(A, order, mean=MEAN, **terms)[:4], expected)
    for stack in ({"A": [A] * 3, "mean": MEAN}, {"A": A, "mean": [MEAN] * 3}):
        assert_close(pycum.cumulants(order=order, **stack, **terms)[:, :4], [expected] * 3)


@each_kind
def test_the_distribution_before_and_after_pickling(keywords, dense, backend):
    expected = expected_cumulants(keywords, dense, 3)
    form = pycum.QuadraticForm(A, mean=MEAN, linear=LINEAR, constant=2, **keywords)
    for each in (form, pickle.loads(pickle.dumps(form))):
        assert_close(each.cumulants(3), expected)
        w, df, nc, sigma, constant = each.canonical()
        law = pycum.QuadraticForm.from_weights(w, df, nc, sigma=sigma, constant=constant)
        assert_close(law.cumulants(3), expected)


@each_kind
def test_products_and_ratios(keywords, dense, backend):
    symmetric = (A + A.T) / 2
    product = symmetric @ dense
    expected = product.trace() * dense.trace() + 2 * (product @ dense).trace()
    assert_close(pycum.product_moment([A, np.eye(N)], [1, 1], **keywords), expected)
    if dense.any():
        x = product.trace() / dense.trace()
        weights = np.linalg.eigvals((symmetric - x * np.eye(N)) @ dense).real
        expected = pycum.QuadraticForm.from_weights(weights).cdf(0)
        assert_close(pycum.QuadraticRatio(A, np.eye(N), **keywords).cdf(x), expected)


def structures(n):
    """Each covariance that is never made dense: its keywords, and the sum of its variances."""
    cycle = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
    ring, waves = 3 * sparse.eye_array(n) + cycle + cycle.T, 2 * np.pi * np.arange(n) / n
    columns = np.column_stack([np.cos(waves), np.sin(waves)])
    return {
        "identity": ({}, n),
        "variances": ({"cov": np.arange(n) % 2}, n // 2),
        "SciPy diagonal": ({"cov": stats.Covariance.from_diagonal(np.full(n, 4.0))}, 4 * n),
        "ARMA": ({"cov": pycum.ARMACovariance(n, [0.5], [1.0])}, 4 * n),
        "sparse": ({"cov": ring}, 3 * n),
        "sparse precision": ({"precision": ring}, (1 / (3 + 2 * np.cos(waves))).sum()),
        "low rank": ({"cov": pycum.LowRank(columns, 2)}, 2 * n),
        "low rank plus": ({"cov": pycum.LowRank(columns, plus=ring)}, 4 * n),
        "residuals": ({"cov": 2, "regressors": columns}, 2 * (n - 2)),
    }


@pytest.mark.parametrize("kind", structures(N))
def test_a_structure_behind_both_seams(kind, backend, monkeypatch):
    monkeypatch.setattr(costs, "STRUCTURED_FROM", 1)
    keywords = structures(N)[kind][0]
    terms = {"mean": MEAN, "linear": LINEAR, "constant": 2, **keywords}
    (reduced,) = parse_structured({"A": sparse.csr_array(A)}, **terms)
    monkeypatch.setattr(costs, "DENSE_LIMIT", 0)
    covariance = reduced.terms.covariance
    dense = form_of({key: keywords[key] for key in keywords.keys() - {"regressors"}}).covariance
    factor = covariance.factor()
    assert covariance.rank == dense.rank
    assert_close(factor @ factor.T, dense.dense())
    assert_close(covariance.transpose_times(A), factor.T @ A)
    assert_close(covariance.congruence(np.asfortranarray(A + A.T)), factor.T @ (A + A.T) @ factor)

    expected = form_of(keywords).reduced().power_sums(3).doubles()
    assert_close(reduced.power_sums(3).doubles(), expected)
    matrix, g, offset, _ = reduced.times(np.eye(covariance.columns))
    assert_close([matrix.trace() + offset, (matrix**2).sum() + 2 * g @ g], expected[:2])
    monkeypatch.undo()
    w, gamma, offset, *_ = reduced.spectrum(backend)
    assert_close([w.sum() + offset, w @ w + 2 * gamma @ gamma], expected[:2])


@pytest.mark.parametrize("kind", structures(N))
def test_a_large_structure_is_never_made_dense(kind):
    n = 10_000  # within the limit for dense matrices, of which one would take 800 MB
    (keywords, trace), identity = structures(n)[kind], sparse.eye_array(n)
    third = sparse.diags_array(np.arange(n) < n / 3, dtype=float)
    tracemalloc.start()
    try:
        assert_close(pycum.cumulants(identity, 2, **keywords)[0], trace)
        form = pickle.loads(pickle.dumps(pycum.QuadraticForm(identity, **keywords)))
        assert_close(form.sf(form.isf(1e-6)), 1e-6)
        assert form.pdf(form.rvs(rng=0)) > 0
        assert 0.4 < pycum.QuadraticRatio(third, identity, **keywords).cdf(1 / 3) < 0.6
        assert tracemalloc.get_traced_memory()[1] < n * n / 2
    finally:
        tracemalloc.stop()
