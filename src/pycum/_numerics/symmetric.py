"""The structure of square matrices: symmetric parts, triangles and diagonals."""

from collections.abc import Iterator

import numpy as np

from pycum._core.types import Array

_TILE = 128


def symmetric_part(a: Array) -> Array:
    """(A + A')/2 as a new array in Fortran order."""
    source = a if a.flags.f_contiguous else a.T
    part = np.empty(a.shape, order="F")
    for rows, columns in _lower_tiles(len(a)):
        lower, upper = source[rows, columns], source[columns, rows]
        if (lower == upper.T).all():
            part[rows, columns], part[columns, rows] = lower, upper
        else:
            part[rows, columns] = tile = 0.5 * lower + 0.5 * upper.T
            part[columns, rows] = tile.T
    return part


def lower_triangle(matrix: Array) -> Array:
    """The lower triangle with zeros above it, as a new array in Fortran order."""
    lower = np.zeros(matrix.shape, order="F")
    for start in range(0, len(matrix), _TILE):
        band, rest = slice(start, start + _TILE), slice(start + _TILE, None)
        lower[band, band], lower[rest, band] = np.tril(matrix[band, band]), matrix[rest, band]
    return lower


def mirror_lower(matrix: Array) -> Array:
    """Overwrite the upper triangle of a square matrix with the lower one, and return it."""
    for start in range(0, len(matrix), _TILE):
        band, rest = slice(start, start + _TILE), slice(start + _TILE, None)
        corner = matrix[band, band]
        corner[...] = np.where(np.tri(len(corner), dtype=bool), corner, corner.T)
        matrix[band, rest] = matrix[rest, band].T
    return matrix


def is_diagonal(matrix: Array) -> bool:
    """Whether a square matrix is zero off its diagonal; a dense one is told by its first row."""
    if matrix[0, 1:].any():
        return False
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()))


def largest_asymmetry(matrix: Array, scale: Array) -> float:
    """The largest difference of the entries (i, j) and (j, i), over scale_i·scale_j."""
    largest = 0.0
    for rows, columns in _lower_tiles(len(matrix)):
        lower, upper = matrix[rows, columns], matrix[columns, rows].T
        if (lower != upper).any():
            gaps = np.abs(lower - upper) / scale[columns]
            largest = max(largest, float((gaps.max(1) / scale[rows]).max()))
    return largest


def _lower_tiles(n: int) -> Iterator[tuple[slice, slice]]:
    """Squares that cover a lower triangle, small enough to be transposed in the cache."""
    for left in range(0, n, _TILE):
        for top in range(left, n, _TILE):
            yield slice(top, top + _TILE), slice(left, left + _TILE)
