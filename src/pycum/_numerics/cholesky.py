"""Cholesky factors of symmetric matrices, plain and pivoted. No argument is changed."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from pycum._core.types import Array
from pycum._numerics.lapack import check_info


def cholesky(symmetric: Array) -> Array | None:
    """The lower factor, in Fortran order, or None if the matrix is not positive definite."""
    # The transpose of a C-ordered matrix is copied straight, and is the same matrix.
    source = symmetric if symmetric.flags.f_contiguous else symmetric.T
    lower, info = lapack.dpotrf(source, lower=1, clean=1)
    # OpenBLAS can pass a NaN pivot, the trace of an overflow, with info = 0.
    return np.asarray(lower) if info == 0 and (lower.diagonal() > 0).all() else None


def pivoted_cholesky(symmetric: Array, tolerance: float) -> tuple[Array, Array, NDArray[np.intp]]:
    """The factor up to the first pivot within `tolerance`, its pivots, and the rows left over."""
    work, order, rank, info = lapack.dpstrf(symmetric, tol=tolerance, lower=1)
    check_info(min(info, 0), "dpstrf")  # info = 1 only reports a rank below n
    order = order.astype(np.intp) - 1
    factor = np.zeros((len(work), rank), order="F")
    for j in range(rank):
        factor[order[j:], j] = work[j:, j]
    return factor, work.diagonal()[:rank] ** 2, order[rank:]


def remainder_norm(symmetric: Array, factor: Array, rest: NDArray[np.intp]) -> float:
    """The Frobenius norm of what a pivoted factor leaves, which lies in the rows `rest`."""
    if not len(rest):
        return 0.0
    remainder, tail = symmetric[np.ix_(rest, rest)].T, factor[rest].T
    remainder = blas.dgemm(-1.0, tail, tail, 1.0, remainder, trans_a=1, overwrite_c=1)
    return float(blas.dnrm2(remainder.ravel("K")))
