"""SciPy's sparse matrices: their checks, and the plain arrays in which pickles hold them."""

import sys
from typing import Any, TypeAlias

import numpy as np
import scipy

from pycum._checks.arrays import is_sparse, numeric_array, with_safe_duplicates
from pycum._core.errors import InputError, InputTypeError
from pycum._core.limits import MAX_ENTRIES

# A `scipy.sparse.csr_array`. SciPy loads that package when it is first named, not at import.
Sparse: TypeAlias = Any

# Indices have 32 bits, and a dozen vectors of this length already take 10 GB.
MAX_SPARSE_SIZE = 100_000_000


def refuse_operator(value: Any, name: str) -> None:
    """Refuse a `LinearOperator`, with the reason."""
    linalg = sys.modules.get("scipy.sparse.linalg")
    if linalg is not None and isinstance(value, linalg.LinearOperator):
        raise InputTypeError(
            f"{name} is a LinearOperator, but products with vectors do not determine exact "
            "cumulants or tails; give a sparse matrix or a pycum.LowRank"
        )


def sparse_copy(value: Any, name: str) -> Sparse:
    """A finite matrix of any format as CSR of its own, sorted and with duplicates summed.

    A floating type is kept, since it says how much rounding to expect; others become doubles.
    """
    if value.ndim != 2:
        raise InputError(f"{name} must be a matrix, but has shape {value.shape}")
    if max(value.shape) > MAX_SPARSE_SIZE or value.nnz > MAX_ENTRIES:
        raise InputError(
            f"{name} has shape {value.shape} and {value.nnz:,} entries, above the limits of "
            f"{MAX_SPARSE_SIZE:,} rows and {MAX_ENTRIES:,} entries"
        )
    try:
        matrix = value.copy()
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # SciPy's own routines trust the indices
        matrix = with_safe_duplicates(matrix)
        if type(matrix) is not scipy.sparse.csr_array:
            matrix = scipy.sparse.csr_array(matrix)
        matrix.sum_duplicates()
    except ValueError as error:
        raise InputError(f"{name} is not a valid sparse matrix: {error}") from None
    numeric_array(matrix.data, name)  # refuses complex numbers
    if matrix.dtype != np.float32:
        with np.errstate(over="ignore"):
            matrix.data = matrix.data.astype(np.float64, copy=False)
    if not np.isfinite(matrix.data).all():
        at = int(np.argmin(np.isfinite(matrix.data)))
        row = int(np.searchsorted(matrix.indptr, at, "right")) - 1
        cause = "NaN (a missing value)" if np.isnan(matrix.data[at]) else "infinite"
        raise InputError(
            f"{name} must be finite, but {name}[{row}, {matrix.indices[at]}] is {cause}"
        )
    return matrix


def check_square(shape: tuple[int, ...], name: str, n: int | None = None) -> None:
    """Refuse a shape that is not square, is empty, or is not n×n."""
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"{name} must be a square matrix, but has shape {shape}")
    if n is not None and shape[0] != n:
        raise InputError(f"{name} must be {n}×{n} to match the form, but has shape {shape}")
    if not shape[0]:
        raise InputError(f"{name} is empty; it needs at least one row")


def to_plain(value: Any) -> Any:
    """A CSR matrix as a dictionary of arrays; anything else as it is."""
    if not is_sparse(value):
        return value
    return {"csr": (value.data, value.indices, value.indptr), "shape": value.shape}


def from_plain(value: Any) -> Any:
    """The inverse of `to_plain`."""
    if not isinstance(value, dict):
        return value
    return scipy.sparse.csr_array(value["csr"], shape=value["shape"])
