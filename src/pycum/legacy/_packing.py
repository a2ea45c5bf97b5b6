"""Packed storage: the lower triangle of a matrix, row by row."""

from __future__ import annotations

import math
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycum._checks.arrays import as_doubles, numeric_array
from pycum._checks.labels import check_variable_labels
from pycum._checks.matrices import square_matrices
from pycum._checks.scalars import flag, integer
from pycum._core.errors import InputError
from pycum._core.limits import check_size
from pycum._core.types import Array

# Doubles, or singles for the paper's single-precision variant.
Reals = NDArray[Any]


def packed_length(n: int) -> int:
    """The number of elements in a packed n×n matrix."""
    return n * (n + 1) // 2


def diagonal_positions(n: int) -> NDArray[np.intp]:
    """Where the diagonal lies in a packed n×n matrix."""
    return np.cumsum(np.arange(1, n + 1)) - 1


def lower_triangle(matrix: Reals) -> Reals:
    """Pack a square array, unchecked."""
    packed: Reals = matrix[np.tri(len(matrix), dtype=bool)]
    return packed


def expand(packed: Reals, n: int, *, symmetric: bool) -> Reals:
    """Unpack an array of the right length, unchecked."""
    matrix = np.zeros((n, n), packed.dtype)
    lower = np.tri(n, dtype=bool)
    matrix[lower] = packed
    if symmetric:
        matrix.T[lower] = packed
    return matrix


def flat(value: Any, name: str, hint: str = "") -> Reals:
    """Return a vector, a single row or a single column as a one-dimensional array."""
    array = numeric_array(value, name)
    if sum(length != 1 for length in array.shape) > 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {array.shape}{hint}")
    return array.reshape(-1)


def pack(matrix: ArrayLike) -> Array:
    """Return the lower triangle of a square matrix, row by row.

    Parameters
    ----------
    matrix : (n, n) array_like
        A symmetric or lower triangular matrix. What lies above the diagonal is not read.

    Returns
    -------
    ndarray
        The n(n + 1)/2 elements a11, a21, a22, a31, ...

    Examples
    --------
    >>> from pycum import legacy
    >>> legacy.pack([[1, 2, 4], [2, 3, 5], [4, 5, 6]])
    array([1., 2., 3., 4., 5., 6.])
    """
    square = square_matrices(matrix, "matrix")
    check_variable_labels(len(square), {"matrix": matrix}, {})
    return as_doubles(lower_triangle(square), "matrix")


def unpack(packed: ArrayLike, *, symmetric: bool = True) -> Array:
    """Return the full matrix of a packed triangle.

    Parameters
    ----------
    packed : array_like
        The n(n + 1)/2 elements of a lower triangle, row by row.
    symmetric : bool
        Whether to mirror them above the diagonal. Pass False for a triangular factor.

    Returns
    -------
    (n, n) ndarray

    Examples
    --------
    >>> from pycum import legacy
    >>> legacy.unpack([1, 2, 3])
    array([[1., 2.],
           [2., 3.]])
    >>> legacy.unpack([1, 2, 3], symmetric=False)
    array([[1., 0.],
           [2., 3.]])
    """
    symmetric = flag(symmetric, "symmetric")
    array = flat(packed, "packed")
    n = math.isqrt(2 * len(array))
    if n == 0 or packed_length(n) != len(array):
        raise InputError(
            f"packed must have n(n + 1)/2 elements (1, 3, 6, 10, ...), but has {len(array)}"
        )
    check_size((n, n), "the unpacked matrix")
    return expand(as_doubles(array, "packed"), n, symmetric=symmetric)


def inx(i: SupportsIndex, j: SupportsIndex) -> int:
    """Return the packed position of element (i, j), all counted from 1 as in Fortran.

    Parameters
    ----------
    i, j : int
        The row and the column, in either order.

    Returns
    -------
    int
        Subtract 1 to index a NumPy array.

    Examples
    --------
    >>> from pycum import legacy
    >>> legacy.inx(3, 2), legacy.inx(2, 3)
    (5, 5)
    """
    column, row = sorted((integer(i, "i", 1), integer(j, "j", 1)))
    return packed_length(row - 1) + column
