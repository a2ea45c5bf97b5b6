"""The structured route against the dense one, on seeded small forms."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pycum
from pycum._distribution import structured_tails
from pycum._reduction.structured import factorization
from structured_forms import COVARIANCES, MATRICES, banded, covariance, definite, dense, form


def assert_same_cumulants(found, expected, tolerance=1e-10):
    sizes = np.abs(expected)
    sizes[::2] = np.maximum(
        sizes[::2], np.append(1, expected[1:-1:2]) ** 0.5 * expected[1::2] ** 0.5
    )
    assert (np.abs(found - expected) <= tolerance * sizes).all()


def check_form(*kind):
    a, keywords, dense_a, dense_keywords = form(*kind)
    ours, theirs = (
        pycum.QuadraticForm(a, **keywords),
        pycum.QuadraticForm(dense_a, **dense_keywords),
    )
    assert ours._structured
    assert not theirs._structured
    assert_same_cumulants(pycum.cumulants(a, 6, **keywords), theirs.cumulants(6))
    x = [theirs.ppf(1e-3), theirs.isf(0.3), theirs.isf(1e-3)]
    for name in ("logsf", "logcdf", "logpdf"):
        assert_allclose(getattr(ours, name)(x), getattr(theirs, name)(x), 0, 1e-10)


@pytest.mark.parametrize("kind", MATRICES)
def test_each_matrix(kind, backend, structured):
    check_form(MATRICES.index(kind), kind, "variances")


@pytest.mark.parametrize("kind", COVARIANCES)
def test_each_covariance(kind, backend, structured):
    check_form(COVARIANCES.index(kind), "sum", kind)


@settings(max_examples=8)
@given(seed=st.integers(100, 10**6))
def test_any_pair(seed, backend, structured):
    check_form(seed)


@pytest.mark.parametrize(
    "kind", [(1, "banded", "ARMA"), (2, "hub", "scattered precision")], ids=lambda kind: kind[1]
)
def test_every_method(kind, backend, structured):
    a, keywords, dense_a, dense_keywords = form(*kind)
    theirs = pycum.QuadraticForm(dense_a, **dense_keywords)
    ours = pickle.loads(pickle.dumps(pycum.QuadraticForm(a, **keywords)))
    levels, scale = [[0, 1e-200, 0.3], [0.999, 1, np.nan]], theirs.std()
    assert_allclose(ours.isf(levels), theirs.isf(levels), 1e-10, 1e-10 * scale)
    assert_allclose(ours.ppf([1e-8, 2]), theirs.ppf([1e-8, 2]), 1e-10)
    x = [-np.inf, -1e300, theirs.mean(), 1e9 * scale, np.inf, np.nan]
    for name in ("cdf", "sf", "pdf"):
        assert_allclose(getattr(ours, name)(x), getattr(theirs, name)(x), 1e-10)
    x = theirs.mean() + scale * np.array([-np.inf, -2, 0.1, 9, np.inf])
    for side in ("upper", "lower"):
        assert_allclose(ours.tail_mean(x, side), theirs.tail_mean(x, side), 1e-10)
    t = np.array([-50, -0.3, 0, 0.2, 50]) / scale
    assert_allclose(ours.mgf(t), theirs.mgf(t), 1e-10)
    assert_allclose(ours.cf(t[1:-1]), theirs.cf(t[1:-1]), 1e-10)
    assert_allclose(ours.moments(5, "central"), theirs.moments(5, "central"), 1e-9)
    assert_allclose(ours.kurtosis(), theirs.kurtosis(), 1e-10)
    assert ours.support() == (-np.inf, np.inf)
    assert isinstance(ours.sf(1.0), float)
    assert stats.kstest(ours.rvs(2000, rng=1), theirs.cdf).pvalue > 1e-3
    assert repr(ours) == repr(theirs)


@pytest.mark.parametrize("kind", ["identity", "ARMA", "scattered precision"])
def test_a_definite_form_near_and_beyond_its_end(kind, backend, structured):
    rng, n = np.random.default_rng(0), 90
    root = banded(rng, n, 1) + 4 * sp.eye_array(n)
    keywords = covariance(kind, rng, n) | {"mean": rng.normal(size=n), "regressors": np.ones(n)}
    a, dense_keywords = root @ root.T, {name: dense(value) for name, value in keywords.items()}
    ours = pycum.QuadraticForm(a, constant=3, **keywords)
    theirs = pycum.QuadraticForm(a.toarray(), constant=3, **dense_keywords)
    assert ours.support() == (3, np.inf)
    assert_allclose(ours.ppf([0, 1e-100]), [3, theirs.ppf(1e-100)], 1e-10)
    assert_array_equal(ours.logcdf([-5, 3]), -np.inf)
    assert_array_equal(ours.sf([-5, 3]), 1)
    assert_array_equal(ours.pdf([-5, 3]), 0)


def test_a_singular_matrix_with_regressors_is_bounded(backend, structured):
    root, keywords, _, dense_keywords = form(386, "scattered", "AR")
    assert "regressors" in keywords
    ours = pycum.QuadraticForm(root @ root.T, **keywords)
    assert ours.support() == (0, np.inf)
    assert ours.logcdf(-1) == -np.inf
    theirs = pycum.QuadraticForm((root @ root.T).toarray(), **dense_keywords)
    assert_allclose(ours.ppf(1e-6), theirs.ppf(1e-6), 1e-10)


def test_the_end_of_a_form_with_a_linear_term(backend, structured):
    n, ar = 90, pycum.ARMACovariance(90, [0.5])
    squares, linear = np.arange(n) / n, np.cos(np.arange(n))
    unbounded = pycum.QuadraticForm(sp.diags_array(squares), cov=ar, linear=linear)
    assert unbounded.support() == (-np.inf, np.inf)
    form = pycum.QuadraticForm(sp.diags_array(-1 - squares), cov=ar, linear=linear)
    assert_allclose(form.support(), [-np.inf, (linear**2 / (1 + squares)).sum() / 4], 1e-11)
    assert form.logsf(100) == -np.inf


def test_the_logarithm_of_a_tail_however_far_out(backend, structured):
    x = np.array([1e5, 1e9, 1e20, 1e300])
    form = pycum.QuadraticForm(sp.eye_array(90))
    assert_allclose(form.logpdf(x), stats.chi2.logpdf(x, 90), 1e-13)


@pytest.mark.parametrize("kind", ["identity", "AR", "factors", "scattered precision"])
def test_ratios(kind, backend, structured):
    rng, n = np.random.default_rng(3), 90
    a, b = (
        pycum.LowRank(np.ones(n), -0.02, plus=banded(rng, n, 2)),
        definite(banded(rng, n, 1), rng),
    )
    keywords = covariance(kind, rng, n) | {"regressors": np.arange(n)}
    if kind == "AR":
        keywords |= {"mean": np.ones(n), "linear": [rng.normal(size=n), None], "constant": [1, 2]}
    theirs = pycum.QuadraticRatio(dense(a), dense(b), **{k: dense(v) for k, v in keywords.items()})
    ours = pickle.loads(pickle.dumps(pycum.QuadraticRatio(a, b, **keywords)))
    x = [-np.inf, -99, theirs.ppf(1e-4), theirs.isf(0.2), 99, np.nan]
    assert_allclose(ours.logcdf(x), theirs.logcdf(x), 0, 1e-10)
    assert_allclose(ours.sf(x[2:4]), [1 - 1e-4, 0.2], 1e-10)
    assert_allclose(ours.isf(0.2), x[3], 1e-10)
    assert stats.kstest(ours.rvs(60, rng=1), theirs.cdf).pvalue > 1e-3


@pytest.mark.parametrize("unit", [1e-120, 1e120])
@pytest.mark.parametrize("kind", ["AR", "banded precision", "scattered", "factors and variances"])
def test_units_change_nothing(kind, unit, backend, structured):
    a, keywords, *_ = form(5, "banded", kind)
    keywords = {name: keywords[name] for name in ("cov", "precision") if name in keywords}
    mean = np.ones(a.shape[0])
    plain = pycum.QuadraticForm(a, mean=mean, **keywords)
    ((name, given),) = keywords.items()
    if kind == "AR":
        given = pycum.ARMACovariance(given.n, given.ar, sigma2=given.sigma2 * unit**2)
    elif isinstance(given, pycum.LowRank):
        given = pycum.LowRank(given.U * unit, given.weights, plus=given.plus * unit**2)
    else:
        given = given * unit ** (2 if name == "cov" else -2)
    with np.errstate(all="raise"):
        other = pycum.QuadraticForm(a / unit, mean=mean * unit, **{name: given})
        assert_allclose(other.sf(40 * unit), plain.sf(40), 1e-11)
        assert_allclose(other.std(), plain.std() * unit, 1e-11)


@pytest.mark.parametrize("kind", ["identity", "AR"])
def test_order_64(kind, backend, structured):
    a, keywords, dense_a, dense_keywords = form(8, "diagonal", kind)
    expected = pycum.cumulants(dense_a, 64, **dense_keywords)
    assert_same_cumulants(pycum.cumulants(a, 64, **keywords), expected)


def test_the_series_serves_the_bulk_and_gives_way_far_out(backend, structured, monkeypatch):
    side = 70
    path = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    roots = 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    theirs = pycum.QuadraticForm.from_weights((roots + roots[:, None]).ravel())
    monkeypatch.setattr(structured_tails, "LARGE_PATTERN", 0)
    ours = pycum.QuadraticForm(sp.kronsum(path, path))
    with monkeypatch.context() as patch:
        patch.delattr(factorization.SparseFactorization, "__init__")
        assert_allclose(ours.logsf([-300, 100, 700]), theirs.logsf([-300, 100, 700]), 0, 1e-11)
        assert_allclose(ours.pdf(50), theirs.pdf(50), 1e-11)
        assert ours.sf(30_000) == theirs.sf(30_000) == 0
    if backend == "fortran":
        assert_allclose(ours.logsf(6000), theirs.logsf(6000), 0, 1e-10)
