"""Stacks of forms in matrices, the kernel for small ones, and threads."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from pycum import AccuracyWarning, InputError, InputTypeError, QuadraticForm
from pycum._chisquare import twin
from pycum._covariance.base import Encoding
from pycum._distribution import matrix_laws
from pycum._distribution.first_law import cutoffs
from pycum._distribution.small_kernel import ABSENT, KERNEL_SIZE, plain_law, run_kernel


def covariances(rng, shape, n, rank=None):
    root = rng.normal(size=(*shape, n, rank or 2 * n))
    return root @ root.mT / n


def by_hand(a, mean, cov):
    """The law from NumPy's Cholesky factors and eigenvectors."""
    factor = np.linalg.cholesky(cov)
    weights, vectors = np.linalg.eigh(factor.mT @ (a + a.mT) @ factor / 2)
    centres = vectors.mT @ np.linalg.solve(factor, mean[..., None])
    return QuadraticForm.from_weights(weights, nc=centres[..., 0] ** 2)


@pytest.mark.parametrize("n", [1, 2, 3, 7, 8, 9, 16, 33, KERNEL_SIZE["fortran"] + 1])
def test_every_size_equals_the_route_by_hand(n, backend):
    rng = np.random.default_rng(n)
    a, mean, cov = rng.normal(size=(2, n, n)), rng.normal(size=(2, n)), covariances(rng, (2,), n)
    peer = by_hand(a, mean, cov)
    x = peer.ppf([[1e-3], [0.4]])
    np.testing.assert_allclose(QuadraticForm(a, mean=mean, cov=cov).cdf(x), peer.cdf(x), rtol=1e-11)
    one = QuadraticForm(a[1], mean=mean[1], cov=cov[1])
    np.testing.assert_allclose(one.cdf(x[:, 1]), [1e-3, 0.4], rtol=1e-11)


@pytest.mark.parametrize("n", [7, 8, 9, 16])
@pytest.mark.parametrize("encoding", [Encoding.MATRIX, Encoding.LOWER_FACTOR])
def test_bad_member_leaves_nothing_behind_in_the_kernel(n, encoding, backend):
    a, cov = np.array([np.full((n, n), np.nan), np.eye(n)]), 4 * np.eye(n)
    found = run_kernel(backend, 2, n, cutoffs(), a, (encoding, cov), np.ones(n), None, ABSENT)
    np.testing.assert_array_equal(found[3][:, 0], [np.inf, 0])
    np.testing.assert_allclose(found[0][1], 4**encoding, rtol=1e-14)


@given(st.integers(0, 2**32))
def test_kernel_finds_the_components_along_repeated_and_zero_eigenvalues(backend, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 20)
    a = linalg.toeplitz(np.append([rng.integers(0, 3), 1], rng.integers(0, 2, n - 2) * (seed % 2)))
    a, mean = a.astype(float), rng.integers(-1, 2, n).astype(float)
    (w,), (nc,), *_ = plain_law(a, mean, None, backend)
    np.testing.assert_allclose(np.sort(w), np.linalg.eigvalsh(a), rtol=0, atol=1e-13)
    for power in (2, 3, 4):
        expected = mean @ np.linalg.matrix_power(a, power) @ mean
        assert w**power @ nc == pytest.approx(expected, rel=1e-12, abs=1e-10)


@pytest.mark.parametrize("name", [*twin.QUANTITIES, "mgf", "cf"])
def test_arguments_and_points_broadcast(name, backend):
    rng = np.random.default_rng(0)
    a, cov = rng.normal(size=(2, 1, 3, 3)) / 9, covariances(rng, (4,), 3)
    cov[1], cov[2] = covariances(rng, (), 3, 2), np.diag([1, 0, 2])
    mean, linear, constant = rng.normal(size=(4, 3)), rng.normal(size=3), np.array([[0.0], [1.0]])
    x = rng.random((2, 1, 4))
    form = QuadraticForm(a, mean=mean, cov=cov, linear=linear, constant=constant)
    found = getattr(form, name)(x)
    assert found.shape == (2, 2, 4)
    for k, i, j in np.ndindex(found.shape):
        one = QuadraticForm(a[i, 0], mean=mean[j], cov=cov[j], linear=linear, constant=float(i))
        assert found[k, i, j] == pytest.approx(getattr(one, name)(x[k, 0, j]), rel=1e-10, abs=0)


def test_singular_members_have_their_exact_laws(backend):
    ranks = np.array([3, 2, 1, 2, 0])
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 3, 3)))[0]
    cov = axes * (np.arange(3) < ranks[:, None, None]) @ axes.mT
    form = QuadraticForm(np.eye(3), cov=cov)
    for x in (1e-40, 1.0, 90.0):
        expected = [*stats.chi2.logcdf(x, ranks[:4]), 0]
        np.testing.assert_allclose(form.logcdf(x), expected, rtol=0, atol=1e-11)
    np.testing.assert_array_equal(form.support(), [[0] * 5, [np.inf] * 4 + [0]])
    weights, df, *_ = form.canonical()
    np.testing.assert_allclose((weights * df).sum(1), ranks, rtol=1e-13)
    np.testing.assert_allclose([form.mean(), form.std() ** 2], [ranks, 2 * ranks], rtol=1e-13)
    assert form.rvs((7, 5), rng=0).min() == 0
    with pytest.warns(AccuracyWarning, match=r"sf\(0\) of form\[4\] is 0 because"):
        np.testing.assert_array_equal(form.sf(0), [1, 1, 1, 1, 0])


def test_ordinary_singular_members_need_no_settling(backend, monkeypatch):
    monkeypatch.setattr(matrix_laws, "diagonalize", None)
    rng = np.random.default_rng(0)
    root = rng.normal(size=(300, 3, 2))
    expected = QuadraticForm.from_weights(np.linalg.eigvalsh(root.mT @ root)).cdf(4)
    found = QuadraticForm(np.eye(3), cov=root @ root.mT).cdf(4)
    np.testing.assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.parametrize("name", ["chol", "inv_chol", "precision"])
def test_every_way_to_give_a_stack_of_covariances(name, backend):
    rng = np.random.default_rng(0)
    a, mean, cov = rng.normal(size=(4, 4)), rng.normal(size=4), covariances(rng, (3,), 4)
    chol = np.linalg.cholesky(cov)
    given = {
        "chol": chol,
        "inv_chol": np.tril(np.linalg.inv(chol)),
        "precision": np.linalg.inv(cov),
    }
    found = QuadraticForm(a, mean=mean, **{name: given[name]}).sf(3)
    np.testing.assert_allclose(found, by_hand(a, mean, cov).sf(3), rtol=1e-11)


@pytest.mark.parametrize("n", [10, KERNEL_SIZE["fortran"] + 1])
def test_many_means_of_one_matrix_with_regressors(n, backend):
    means = np.random.default_rng(0).normal(size=(20, n))
    found = QuadraticForm(np.eye(n), mean=means, regressors=np.ones(n)).sf(2 * n)
    np.testing.assert_allclose(found, stats.ncx2.sf(2 * n, n - 1, n * means.var(1)), rtol=1e-10)


def test_faults_name_their_member(backend):
    cov = np.tile(np.eye(2), (2, 3, 1, 1))
    cov[1, 2] = [[1, 1 + 1e-6], [1 + 1e-6, 1]]
    with pytest.warns(AccuracyWarning, match=r"cov\[1, 2\] misses") as caught:
        QuadraticForm(np.eye(2), cov=cov)
    assert [warning.filename for warning in caught] == [__file__]
    cov[1, 2] = [[1, 2], [2, 1]]
    with pytest.raises(InputError, match=r"cov\[1, 2\] is indefinite"):
        QuadraticForm(np.eye(2), cov=cov)
    with pytest.raises(InputError, match=r"mean\[1\].* is NaN"):
        QuadraticForm(np.eye(2), mean=[[0, 1], [np.nan, 0]])
    with pytest.raises(InputError, match="do not broadcast"):
        QuadraticForm(np.ones((3, 2, 2)), mean=np.ones((4, 2)))
    with pytest.raises(InputError, match="limit"):
        QuadraticForm(np.broadcast_to(np.eye(2), (10**9, 2, 2)))
    small = np.array([[1 + 2.0**-40, 1 - 2.0**-40], [1 - 2.0**-40, 1 + 2.0**-40]])
    with pytest.warns(AccuracyWarning, match=r"cdf of form\[1\] near 1e-14") as caught:
        QuadraticForm([np.eye(2), small, small]).cdf(1e-14)
    assert [warning.filename for warning in caught] == [__file__]


def test_constant_member_from_weights_warns_at_its_point(backend):
    with pytest.warns(AccuracyWarning, match=r"sf\(0\) of form\[1\] is 0"):
        assert QuadraticForm.from_weights([[3, 1], [0, 0]]).logsf([[5, 1], [5, 0]])[1, 1] == -np.inf


def test_empty_stack_labels_copies_and_pickles(backend):
    empty = QuadraticForm(np.empty((0, 3, 3)))
    assert empty.sf(1).shape == empty.mean().shape == empty.support()[0].shape == (0,)
    assert empty.canonical().weights.shape[0] == 0
    means, a = pd.DataFrame([[0.0, 0], [1, 1]], index=["p", "q"]), np.eye(2)
    form = QuadraticForm(a, mean=means, workers=2)
    a += 1
    for copy in (form, pickle.loads(pickle.dumps(form))):
        np.testing.assert_allclose(copy.sf(3), stats.ncx2.sf(3, 2, [0, 2]), rtol=1e-12)
        assert repr(copy) == "<QuadraticForm of a 2×2 matrix, in a stack of shape (2,)>"
        with pytest.raises(InputError, match="labels"):
            copy.sf(pd.Series([1.0, 2.0], index=["q", "p"]))


def test_threads_give_the_serial_bits(backend):
    rng = np.random.default_rng(0)
    count = 2100 if backend == "numpy" else 9000
    cov, x = covariances(rng, (count,), 3), rng.uniform(0, 20, count)
    cov[::7] = covariances(rng, (len(cov[::7]),), 3, 2)
    weights = rng.random((count, 4))

    def results(workers):
        return [
            QuadraticForm(np.eye(3), mean=[1, 0, 2], cov=cov, workers=workers).cdf(x),
            QuadraticForm.from_weights(weights, workers=workers).sf(x),
            QuadraticForm.from_weights(weights[0], workers=workers).pdf(x),
        ]

    np.testing.assert_array_equal(results(np.int64(2)), results(1))


@pytest.mark.parametrize("make", [QuadraticForm, QuadraticForm.from_weights])
def test_bad_workers_are_refused(make):
    with pytest.raises(InputError, match="workers must be positive"):
        make(np.eye(2), workers=0)
    with pytest.raises(InputTypeError, match="workers must be an integer"):
        make(np.eye(2), workers=True)
