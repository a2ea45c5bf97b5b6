"""Cholesky factors of symmetric matrices, plain and pivoted. No argument is changed."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas
from scipy.linalg.lapack import dpotrf

from pycum._core.types import Array
from pycum._numerics import lapack
from pycum._numerics.symmetric import lower_triangle

# So small a factor takes less time than freeing the GIL does.
_WRAPPED_UP_TO = 48


def cholesky(symmetric: Array) -> Array | None:
    """The lower factor, in Fortran order, or None if the matrix is not positive definite."""
    # The transpose of a C-ordered matrix is copied straight, and is the same matrix.
    source = symmetric if symmetric.flags.f_contiguous else symmetric.T
    if len(source) <= _WRAPPED_UP_TO:
        factor, info = dpotrf(source, 1, 1)
        # OpenBLAS can pass a NaN pivot, the trace of an overflow, with info = 0.
        return np.asarray(factor) if info == 0 and factor.diagonal().min(initial=1) > 0 else None
    lower = lower_triangle(source)
    return lower if lapack.cholesky(lower) else None


def pivoted_cholesky(symmetric: Array, tolerance: float) -> tuple[Array, Array, NDArray[np.intp]]:
    """The factor up to the first pivot within `tolerance`, its pivots, and the rows left over."""
    work = lower_triangle(symmetric)
    order, rank = lapack.pivoted_cholesky(work, tolerance)
    factor = np.zeros((len(work), rank), order="F")
    for j in range(rank):
        factor[order[j:], j] = work[j:, j]
    return factor, work.diagonal()[:rank] ** 2, order[rank:]


def remainder_norm(symmetric: Array, factor: Array, rest: NDArray[np.intp]) -> float:
    """The Frobenius norm of what a pivoted factor leaves, which lies in the rows `rest`."""
    if not len(rest):
        return 0.0
    remainder, tail = np.asfortranarray(symmetric[np.ix_(rest, rest)].T), factor[rest].T
    lapack.gemm(-1.0, tail.T, tail, 1.0, remainder)
    return float(blas.dnrm2(remainder.ravel("K")))
