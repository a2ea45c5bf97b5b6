"""Checks of the shapes and the structure of matrices and vectors."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import is_sparse, numeric_array
from pycum._core.errors import InputError
from pycum._core.indexing import entry, first_true
from pycum._core.limits import MAX_DIMENSION
from pycum._core.tolerances import EPS, asymmetry_tolerance
from pycum._core.types import Array

_TILE = 128


def input_eps(array: NDArray[Any]) -> float:
    """The relative rounding error of the type in which the caller holds `array`."""
    return max(EPS, float(np.finfo(array.dtype).eps)) if array.dtype.kind == "f" else EPS


def packed_hint(length: int, n: int | None = None) -> str:
    """A pointer to `unpack`, if a vector of this length may be a packed triangle."""
    side = math.isqrt(2 * length)
    if length and side * (side + 1) == 2 * length and n in (None, side):
        return "; if it is a packed triangle, expand it with pycum.legacy.unpack"
    return ""


def square_matrices(
    value: Any,
    name: str,
    n: int | None = None,
    *,
    stack: bool = False,
    max_size: int = MAX_DIMENSION,
) -> NDArray[Any]:
    """Check the shape of a square matrix, or of a stack of them; its entries stay unchecked."""
    if is_sparse(value):
        _check_dimension(max(value.shape), name, max_size)
    array = numeric_array(value, name)
    shape = array.shape
    if array.ndim < 2 or shape[-1] != shape[-2]:
        hint = packed_hint(shape[0], n) if array.ndim == 1 else ""
        raise InputError(f"{name} must be a square matrix, but has shape {shape}{hint}")
    if array.ndim > 2 and not stack:
        raise InputError(f"{name} must be one matrix, not a stack of shape {shape}")
    if n is not None and shape[-1] != n:
        raise InputError(f"{name} must be {n}×{n} to match the form, but has shape {shape}")
    _check_dimension(shape[-1], name, max_size)
    return array


def vectors(value: Any, name: str, n: int, *, stack: bool = False) -> NDArray[Any]:
    """Check the shape of an n-vector, or of a stack of them; its entries stay unchecked."""
    array = numeric_array(value, name)
    if array.shape == (n,):
        return array
    # A row is a stack of one, unless its type cannot be one-dimensional.
    row_is_vector = not stack or isinstance(value, np.matrix) or is_sparse(value)
    if array.shape == (n, 1) or (row_is_vector and array.shape == (1, n)):
        return array.reshape(n)
    if n == 1 and array.ndim == 0:
        return array.reshape(1)
    if stack and array.shape[-1:] == (n,):
        return array
    raise InputError(f"{name} must have length {n} to match the form, but has shape {array.shape}")


def check_symmetric(
    matrix: Array, name: str, scale: Array, eps: float = EPS, index: tuple[int, ...] = ()
) -> None:
    """Refuse a finite matrix whose (i, j) and (j, i) differ beyond rounding of scale_i·scale_j.

    `index` is the matrix's place in a stack, for the message.
    """
    tolerance = asymmetry_tolerance(eps)
    n = len(matrix)
    for top in range(0, n, _TILE):
        rows = slice(top, top + _TILE)
        for left in range(0, top + 1, _TILE):
            columns = slice(left, left + _TILE)
            lower, upper = matrix[rows, columns], matrix[columns, rows].T
            if (lower == upper).all():
                continue
            with np.errstate(over="ignore"):
                bad = np.abs(lower - upper) > np.outer(tolerance * scale[rows], scale[columns])
            if bad.any():
                i, j = np.add(first_true(bad), (top, left))
                raise InputError(
                    f"{entry(name, index)} is not symmetric: "
                    f"{entry(name, (*index, i, j))} is {matrix[i, j]:.12g} but "
                    f"{entry(name, (*index, j, i))} is {matrix[j, i]:.12g}"
                )


def check_lower_triangular(matrix: Array, name: str, index: tuple[int, ...] = ()) -> None:
    """Refuse a factor with anything above its diagonal, and say how to mend it."""
    for top in range(0, len(matrix), _TILE):
        above = np.triu(matrix[top : top + _TILE], top + 1) != 0
        if above.any():
            i, j = np.add(first_true(above), (top, 0))
            fix = "use np.linalg.cholesky(cov), or pass cov= itself"
            if not np.tril(matrix, -1).any():
                fix = (
                    "it is upper triangular, as scipy.linalg.cholesky returns by default: "
                    "pass its transpose, or factor with lower=True"
                )
            raise InputError(
                f"{entry(name, index)} must be lower triangular, but "
                f"{entry(name, (*index, i, j))} is {matrix[i, j]:.6g}; {fix}"
            )


def _check_dimension(n: int, name: str, limit: int) -> None:
    if n == 0:
        raise InputError(f"{name} is empty; it needs at least one row")
    if n > limit:
        raise InputError(f"{name} has {n} rows, above the limit of {limit}")
