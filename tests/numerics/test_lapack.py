"""The calls of BLAS and LAPACK through function pointers, against NumPy."""

import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pycum
from pycum._numerics import lapack


def block(rows, columns, seed=0):
    """A block inside a larger array in Fortran order."""
    whole = np.random.default_rng([rows, columns, seed]).standard_normal((columns + 3, rows + 2))
    return whole.T[1 : rows + 1, 2 : columns + 2]


def symmetric(lower):
    return np.tril(lower) + np.tril(lower, -1).T


def close(got, expected):
    assert_allclose(got, expected, rtol=0, atol=1e-12 * np.abs(expected).max())


@pytest.mark.parametrize(("n", "k"), [(1, 1), (1, 4), (5, 1), (7, 3), (150, 70), (403, 2)])
def test_products_of_blocks(n, k):
    a, b, s, c = block(n, k), block(n, k, 1), block(n, n, 2), block(n, n, 3)
    close(lapack.gemm(2, a, b.T, -1, block(n, n, 3)), 2 * a @ b.T - c)
    close(lapack.gemm(1, a.T, b, 0, block(k, k, 4)), a.T @ b)
    close(lapack.product(a[::-1].T, b), a[::-1].T @ b)
    close(lapack.symm(2, s, a, 1, block(n, k, 1)), 2 * symmetric(s) @ a + b)
    close(lapack.symm(1, s, a.T.copy("F"), 0, block(k, n), right=True), a.T @ symmetric(s))
    close(lapack.symv(s, c[0]), symmetric(s) @ c[0])
    close(lapack.syrk(2, a, 1, block(n, n, 3)), np.tril(2 * a @ a.T) + c)
    close(lapack.syr2k(-1, a, b, 1, block(n, n, 3)), c - np.tril(a @ b.T + b @ a.T))
    close(np.tril(lapack.syr2k(1, a, b, 0, block(k, k), trans=True)), np.tril(a.T @ b + b.T @ a))
    close(lapack.trmm(s, block(n, k), trans=True), np.tril(s).T @ a)
    close(lapack.trmm(s, block(k, n), right=True), block(k, n) @ np.tril(s))
    lower = np.tril(s)
    close(symmetric(lapack.congruence(block(n, n, 3), s)), lower.T @ symmetric(c) @ lower)


@pytest.mark.parametrize("n", [1, 2, 9, 150])
def test_factorizations(n):
    root = block(n, 2 * n)
    cov = np.asfortranarray(root @ root.T)
    lower = cov.copy("F")
    assert lapack.cholesky(lower)
    close(np.tril(lower), np.linalg.cholesky(cov))
    assert not lapack.cholesky(-cov)
    assert lapack.invert_lower(lower) == 0
    close(np.tril(lower), np.linalg.inv(np.linalg.cholesky(cov)))
    eigenvalues = lapack.tridiagonal_eigenvalues(*lapack.tridiagonalize(cov.copy("F")))
    close(eigenvalues, np.linalg.eigvalsh(cov))

    half = root[:, : (n + 1) // 2]
    work = np.asfortranarray(half @ half.T)
    pivots, rank = lapack.pivoted_cholesky(work, 1e-9)
    assert rank == half.shape[1]
    factor = np.tril(work)[:, :rank]
    close(factor @ factor.T, half[pivots] @ half[pivots].T)


@pytest.mark.parametrize("shape", [(9, 4), (3, 5), (1, 2)])
def test_block_reflector(shape):
    panel = block(*shape)
    t = lapack.block_reflector(panel)
    v = np.tril(panel[:, : len(t)], -1) + np.eye(shape[0], len(t))
    close((np.eye(shape[0]) - v @ t @ v.T) @ np.triu(panel), block(*shape))


def test_an_unfit_array_is_refused_untouched():
    frozen = np.eye(3, order="F")
    frozen.flags.writeable = False
    narrow = np.eye(3, dtype=np.float32, order="F")
    for matrix in (np.eye(3), np.eye(6, order="F")[::2, ::2], frozen, narrow, frozen[:2].copy("F")):
        with pytest.raises(pycum.PycumError, match="wrong shape, type or layout"):
            lapack.cholesky(matrix)
        assert_array_equal(matrix, np.eye(*matrix.shape))


def test_another_thread_runs_during_a_call():
    """With switching off, this thread resumes before the product ends only if the GIL is free."""
    a, c = np.ones((900, 900), order="F"), np.zeros((900, 900), order="F")
    done = []

    def multiply():
        lapack.gemm(1, a, a, 0, c)
        done.append(True)

    interval = sys.getswitchinterval()
    lapack.gemm(1, a[:1], a[:, :1], 0, c[:1, :1])
    sys.setswitchinterval(100)
    try:
        thread = threading.Thread(target=multiply)
        thread.start()
        overlapped = not done
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert overlapped
    assert (c == 900).all()
