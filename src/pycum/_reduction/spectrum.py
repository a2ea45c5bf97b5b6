"""The eigenvalues of M, and the components of g along its eigenvectors, without forming those."""

import math

import numpy as np
from scipy.linalg import lapack

from pycum._core.backend import kernel
from pycum._core.errors import PycumError
from pycum._core.tolerances import EPS
from pycum._core.types import Array
from pycum._numerics.lapack import check_info
from pycum._reduction.power_sums import tridiagonalize

_MOST_SWEEPS = 60


def spectrum(matrix: Array, shift: Array | None, backend: str) -> tuple[Array, Array]:
    """The pairs (w, γ) for which z'Mz + 2g'z is Σ w·z² + 2γz. M is used up."""
    n = len(matrix)
    unit = math.frexp(max(matrix.max(), -matrix.min()))[1]
    np.ldexp(matrix, -unit, out=matrix)
    if shift is None or not shift.any():
        weights, off_diagonal = tridiagonalize(matrix)
        if n > 1:
            weights, info = lapack.dsterf(weights, off_diagonal)
            check_info(info, "dsterf")
        return np.ldexp(weights, unit), np.zeros(n)

    # Reducing M with g as its border turns g into a multiple of the first axis.
    shift_unit = math.frexp(np.abs(shift).max())[1]
    bordered = np.zeros((n + 1, n + 1), order="F")
    bordered[1:, 0], bordered[1:, 1:] = np.ldexp(shift, -shift_unit), matrix
    diagonal, off_diagonal = tridiagonalize(bordered)
    weights, row = diagonal[1:].copy(), np.zeros(n)
    row[0], off_diagonal = off_diagonal[0], np.append(off_diagonal[1:], 0.0)
    rotate, found = kernel("chisquare", rotate_to_diagonal, backend), 0
    while found < n:
        found = rotate(weights, off_diagonal, row, found)
        if found < 0:
            raise PycumError("the eigenvalues of the form did not converge")
    return np.ldexp(weights, unit), np.ldexp(row, shift_unit)


def rotate_to_diagonal(diagonal: Array, off_diagonal: Array, row: Array, start: int) -> int:
    """Implicit QL steps in place, rotating `row` along: the twin of spectrum.f90.

    Returns how many eigenvalues are found by now, or -1 if one did not converge.
    """
    d, e, z = diagonal.tolist(), off_diagonal.tolist(), row.tolist()
    n, negligible = len(d), EPS / 2 * float((np.abs(diagonal) + np.abs(off_diagonal)).max())
    for first in range(start, n):
        for _ in range(_MOST_SWEEPS):
            last = first
            while last < n - 1 and abs(e[last]) > negligible:
                last += 1
            if last == first:
                break
            _sweep(d, e, z, first, last)
        else:
            return -1
    diagonal[:], off_diagonal[:], row[:] = d, e, z
    return n


def _sweep(d: list[float], e: list[float], z: list[float], first: int, last: int) -> None:
    """One step with Wilkinson's shift, chasing the bulge from `last` up to `first`."""
    pivot = (d[first + 1] - d[first]) / (2 * e[first])
    pivot = d[last] - d[first] + e[first] / (pivot + math.copysign(math.hypot(pivot, 1), pivot))
    sine, cosine, moved = 1.0, 1.0, 0.0
    for i in range(last - 1, first - 1, -1):
        bulge, coupling = sine * e[i], cosine * e[i]
        radius = e[i + 1] = math.hypot(bulge, pivot)
        sine, cosine = (bulge / radius, pivot / radius) if radius else (0.0, 1.0)
        pivot = d[i + 1] - moved
        radius = (d[i] - pivot) * sine + 2 * cosine * coupling
        moved = sine * radius
        d[i + 1] = pivot + moved
        pivot = cosine * radius - coupling
        z[i], z[i + 1] = cosine * z[i] - sine * z[i + 1], sine * z[i] + cosine * z[i + 1]
    d[first] -= moved
    e[first], e[last] = pivot, 0.0
