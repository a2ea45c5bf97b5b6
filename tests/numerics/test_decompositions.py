"""Decompositions outlive a failure of NumPy's divide and conquer."""

import numpy as np
import pytest
from scipy import stats

from pycum import QuadraticRatio
from pycum._numerics.decompositions import eigh, svd


@pytest.fixture
def failing_numpy(monkeypatch):
    def fail(*arguments, **options):
        raise np.linalg.LinAlgError("did not converge")

    monkeypatch.setattr(np.linalg, "eigh", fail)
    monkeypatch.setattr(np.linalg, "svd", fail)


def test_eigh(failing_numpy):
    values, vectors = eigh(np.array([[2.0, 1], [1, 2]]))
    np.testing.assert_allclose(values, [1, 3], rtol=1e-15)
    np.testing.assert_allclose(np.abs(vectors), 0.5**0.5, rtol=1e-15)


@pytest.mark.parametrize("shape", [(5, 3), (3, 5), (2, 2, 5, 3)])
@pytest.mark.parametrize("full_matrices", [False, True])
def test_svd(failing_numpy, shape, full_matrices):
    matrix = np.random.default_rng(0).normal(size=shape)
    left, values, right = svd(matrix, full_matrices)
    assert (left.shape[-1], right.shape[-2]) == (shape[-2:] if full_matrices else (3, 3))
    product = left[..., :3] * values[..., None, :] @ right[..., :3, :]
    np.testing.assert_allclose(product, matrix, rtol=0, atol=1e-14)


def test_a_ratio_of_projections(backend, failing_numpy):
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 40))).Q
    first, rest = (part @ part.T / part.shape[1] for part in (basis[:, :3], basis[:, 3:35]))
    found = QuadraticRatio(first, rest).sf(4.0)
    assert found == pytest.approx(stats.f(3, 32).sf(4.0), rel=1e-10, abs=0)
