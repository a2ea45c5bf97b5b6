"""Decompositions that keep the digits of small eigenvalues, on which a ratio's tails depend."""

import numpy as np
from scipy.linalg import lapack

from pycum._core.types import Array
from pycum._numerics.lapack import check_info
from pycum._numerics.symmetric import is_diagonal

# Values below this share of the largest have lost three digits, and are computed again.
SPREAD = 1e-3
_MOST_PASSES = 12


def accurate_product(left: Array, right: Array) -> Array:
    """A matrix product with some 40 more bits, from slices whose products are exact (Ozaki)."""
    bits = (51 - len(right).bit_length()) // 2

    def slices(matrix: Array, axis: int) -> tuple[Array, Array, Array]:
        top = np.frexp(np.abs(matrix).max(axis, keepdims=True))[1]
        high = np.ldexp(np.rint(np.ldexp(matrix, bits - top)), top - bits)
        rest = matrix - high
        middle = np.ldexp(np.rint(np.ldexp(rest, 2 * bits - top)), top - 2 * bits)
        return high, middle, rest - middle

    (a1, a2, a3), (b1, b2, b3) = slices(left, 1), slices(right, 0)
    return (a1 @ b1 + (a1 @ b2 + a2 @ b1)) + (a1 @ b3 + a2 @ (b2 + b3) + a3 @ right)


def refined_eigh(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues, in no order, and eigenvectors; the small ones are solved again on their own."""
    if is_diagonal(matrix):
        return matrix.diagonal().copy(), np.eye(len(matrix))
    values, vectors = np.linalg.eigh(matrix)
    small = np.ones(len(values), bool)
    for _ in range(_MOST_PASSES):
        small &= np.abs(values) < SPREAD * np.abs(values[small]).max()
        if not small.any():
            break
        basis, others = vectors[:, small], vectors[:, ~small]
        image = accurate_product(matrix, basis)
        # One step of block elimination removes what rounding has mixed in of the other vectors.
        coupling, pivots = others.T @ image, values[~small, None]
        is_slight = np.abs(coupling) < 1e-11 * np.abs(pivots)
        tilt = np.divide(coupling, pivots, out=np.zeros_like(coupling), where=is_slight)
        values[small], rotation = np.linalg.eigh(basis.T @ image - coupling.T @ tilt)
        vectors[:, small] = (basis - others @ tilt) @ rotation
    return values, vectors


def left_singular(matrix: Array) -> tuple[Array, Array]:
    """The singular values, largest first, and a full set of left singular vectors."""
    rows, columns = matrix.shape
    if rows == columns and is_diagonal(matrix):
        order = np.argsort(-np.abs(matrix.diagonal()))
        return np.abs(matrix.diagonal())[order], np.eye(rows)[:, order]
    vectors, values, _ = np.linalg.svd(matrix)
    if rows >= columns and values[-1] < SPREAD * values[0]:
        # Jacobi's method, with joba = "F", is accurate however rows and columns are scaled.
        values, vectors, _, work, _, info = lapack.dgejsv(matrix, joba=2, jobu=1, jobv=3, jobp=0)
        check_info(info, "dgejsv")
        values *= work[0] / work[1]
    return values, vectors
