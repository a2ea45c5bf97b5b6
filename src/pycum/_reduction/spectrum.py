"""The eigenvalues of M, and the components of g along its eigenvectors, without forming those."""

import numpy as np
from scipy import linalg

from pycum._core.backend import kernel
from pycum._core.errors import PycumError
from pycum._core.types import Array
from pycum._numerics.lapack import symv, syr2k, tridiagonal_eigenvalues, tridiagonalize
from pycum._numerics.scaling import binary_exponent

# Within 2^±this of 1, the squares of a matrix's entries are in range as they stand.
_SAFE_EXPONENT = 200


def spectrum(matrix: Array, shift: Array | None, backend: str) -> tuple[Array, Array]:
    """The pairs (w, γ) for which z'Mz + 2g'z is Σ w·z² + 2γz, up to the signs of γ.

    M is in Fortran order, and is overwritten.
    """
    n, exponent = len(matrix), binary_exponent(matrix)
    if abs(exponent) > _SAFE_EXPONENT:
        np.ldexp(matrix, -exponent, out=matrix)
    else:
        exponent = 0
    if shift is None or not shift.any():
        return np.ldexp(tridiagonal_eigenvalues(*tridiagonalize(matrix)), exponent), np.zeros(n)

    shift_exponent = binary_exponent(shift)
    row = np.zeros(n)
    row[0] = _reflect_onto_first_axis(matrix, np.ldexp(shift, -shift_exponent))
    diagonal, off_diagonal = tridiagonalize(matrix)
    own = binary_exponent(np.append(diagonal, off_diagonal))
    weights, squares = np.ldexp(diagonal, -own), np.append(np.ldexp(off_diagonal, -own) ** 2, 0.0)
    rotate, found = kernel("chisquare", rotate_to_diagonal, backend), 0
    while found < n:
        found = rotate(weights, squares, row, found)
        if found < 0:
            raise PycumError("the eigenvalues of the form did not converge")
    return np.ldexp(weights, exponent + own), np.ldexp(row, shift_exponent)


def rotate_to_diagonal(diagonal: Array, squares: Array, row: Array, start: int) -> int:
    """The twin of rotate_to_diagonal.f90, for the off-diagonal with these `squares`.

    The diagonal becomes the eigenvalues, and `row` its own components along the eigenvectors.
    Returns how many eigenvalues are found by now, or -1 if one did not converge.
    """
    try:
        diagonal[:], vectors = linalg.eigh_tridiagonal(diagonal, np.sqrt(squares[:-1]))
    except linalg.LinAlgError:
        return -1
    squares[:], row[:] = 0.0, row @ vectors
    return len(diagonal)


def _reflect_onto_first_axis(matrix: Array, shift: Array) -> float:
    """Overwrite M's lower triangle with HMH, where the reflection H takes g to the first axis.

    Returns the length of g. The reduction to a tridiagonal matrix leaves that axis in place.
    """
    length = float(np.linalg.norm(shift))
    normal = shift.copy()
    normal[0] += np.copysign(length, shift[0])
    factor = 2 / (normal @ normal)
    image = factor * symv(matrix, normal)
    image -= (factor * (image @ normal) / 2) * normal
    syr2k(-1.0, normal[:, None], image[:, None], 1.0, matrix)
    return length
