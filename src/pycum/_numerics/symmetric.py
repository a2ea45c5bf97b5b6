"""The structure of square matrices: symmetric parts, triangles and diagonals."""

import numpy as np

from pycum._core.types import Array

_TILE = 128


def symmetric_part(a: Array) -> Array:
    """(A + A')/2 as a new array in Fortran order."""
    part = np.multiply(a if a.flags.f_contiguous else a.T, 0.5, order="F")
    for start in range(0, len(a), _TILE):
        band, rest = slice(start, start + _TILE), slice(start, None)
        strip = part[rest, band] + part[band, rest].T
        part[rest, band] = strip
        part[band, rest] = strip.T
    return part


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
    for top in range(0, len(matrix), _TILE):
        rows = slice(top, top + _TILE)
        for left in range(0, top + 1, _TILE):
            columns = slice(left, left + _TILE)
            lower, upper = matrix[rows, columns], matrix[columns, rows].T
            if (lower != upper).any():
                gaps = np.abs(lower - upper) / scale[columns]
                largest = max(largest, float((gaps.max(1) / scale[rows]).max()))
    return largest
