"""Sparse matrices in CSR format: scaling, bands, orderings, and LDL' through SuperLU."""

import math
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from pycum._core.types import Array

Sparse: TypeAlias = Any
Indices = NDArray[np.int32]
Ordering = Literal["COLAMD", "MMD_AT_PLUS_A"]

# Beyond these SuperLU's 32-bit workspace sizes overflow, for complex entries.
SUPERLU_ROWS = 6_390_000
SUPERLU_ENTRIES = 2**31 // 30

_WITHOUT_PIVOTING: dict[str, Any] = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


def row_indices(matrix: Sparse) -> Indices:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def with_entries(matrix: Sparse, data: NDArray[Any]) -> Sparse:
    """A matrix that shares this one's pattern."""
    return scipy.sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def symmetric_part(matrix: Sparse) -> Sparse:
    """(A + A')/2 in doubles, with no stored zeros, for a sorted A without duplicates."""
    mirror = matrix.tocsc()
    data = matrix.data.astype(np.float64, copy=False)
    if np.array_equal(mirror.indptr, matrix.indptr) and np.array_equal(
        mirror.indices, matrix.indices
    ):
        if not np.array_equal(data, mirror.data):
            data = data / 2 + mirror.data.astype(np.float64, copy=False) / 2
        if data.all():
            return matrix if data is matrix.data else with_entries(matrix, data)
    half = with_entries(matrix, matrix.data.astype(np.float64) / 2)
    return half + half.T


def scaled(matrix: Sparse, scales: Array) -> Sparse:
    """diag(scales)·A·diag(scales)."""
    return with_entries(matrix, matrix.data * scales[row_indices(matrix)] * scales[matrix.indices])


def padded(matrix: Sparse, size: int) -> Sparse:
    """A square matrix, bordered by zeros up to this size."""
    if size == matrix.shape[0]:
        return matrix
    indptr = np.pad(matrix.indptr, (0, size - matrix.shape[0]), "edge")
    return scipy.sparse.csr_array((matrix.data, matrix.indices, indptr), shape=(size, size))


def half_bandwidth(matrix: Sparse) -> int:
    """That of a symmetric matrix."""
    return int((matrix.indices - row_indices(matrix)).max(initial=0))


def lower_band(matrix: Sparse, band: int) -> Array:
    """A symmetric matrix as LAPACK stores a band: entry (k + i, k) at [i, k], in Fortran order."""
    n = matrix.shape[0]
    diagonals = np.zeros((band + 1, n), order="F")
    if band <= 4:
        for i in range(min(band + 1, n)):
            diagonals[i, : n - i] = matrix.diagonal(i)
    else:
        rows = row_indices(matrix)
        upper = matrix.indices >= rows
        diagonals[(matrix.indices - rows)[upper], rows[upper]] = matrix.data[upper]
    return diagonals


def from_lower_band(diagonals: Array) -> Sparse:
    """The lower triangle that `lower_band` stores."""
    n = diagonals.shape[1]
    return scipy.sparse.dia_array((diagonals, -np.arange(len(diagonals))), shape=(n, n)).tocsr()


def permuted(matrix: Sparse, order: NDArray[Any]) -> Sparse:
    """A[order][:, order], with unsorted rows. Stored zeros stay."""
    rows = matrix[order]
    place = np.empty(len(order), rows.indices.dtype)
    place[order] = np.arange(len(order))
    return scipy.sparse.csr_array((rows.data, place[rows.indices], rows.indptr), shape=rows.shape)


def fill_reducing_order(pattern: Sparse, method: Ordering) -> NDArray[np.intp]:
    """An order of elimination for a symmetric pattern that includes its diagonal."""
    n = pattern.shape[0]
    # Hubs would come last in any case, and make the minimum-degree search quadratic.
    is_hub = np.diff(pattern.indptr) > 16 + 5 * math.sqrt(n)
    rest = np.flatnonzero(~is_hub)
    if not len(rest):
        return np.arange(n)
    if len(rest) < n:
        pattern = pattern[rest][:, rest]
    # SciPy gives out an ordering only with a factor, so ask for one that drops all fill.
    entries = np.where(pattern.indices == row_indices(pattern), float(n), 1 / n)
    places = scipy.sparse.linalg.spilu(
        with_entries(pattern, entries).T.sorted_indices(),
        drop_tol=1.0,
        fill_factor=1,
        permc_spec=method,
        relax=1,
        panel_size=1,
        **_WITHOUT_PIVOTING,
    ).perm_c
    return np.concatenate((rest[np.argsort(places)], np.flatnonzero(is_hub)))


def factor_in_order(matrix: Sparse) -> Any:
    """SuperLU's factors of a symmetric matrix, without pivoting; None at a zero pivot.

    Do not keep the result: one that is freed in another thread leaks.
    """
    try:
        factors = scipy.sparse.linalg.splu(
            matrix.T.sorted_indices(), permc_spec="NATURAL", **_WITHOUT_PIVOTING
        )
    except RuntimeError:
        return None
    # SuperLU swaps rows at a zero pivot without a word.
    return factors if np.array_equal(factors.perm_r, factors.perm_c) else None
