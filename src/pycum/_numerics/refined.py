"""Decompositions that keep the digits of small eigenvalues, on which a ratio's tails depend."""

import numpy as np
from scipy.linalg import lapack

from pycum._core.tolerances import PLAIN_PRODUCT_FROM, REFINED_BELOW, SLIGHT_TILT
from pycum._core.types import Array, Exponents
from pycum._numerics.decompositions import eigh, svd
from pycum._numerics.lapack import check_info
from pycum._numerics.symmetric import is_diagonal, mirror_lower

_MOST_PASSES = 12
# Up to this size LAPACK's usual SVD is the QR method, which stops a hundred roundings short.
_JACOBI_UP_TO = 25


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


def symmetric_remainder(matrix: Array) -> Array:
    """What rounding takes from (A + A')/2."""
    half = matrix / 2
    rounded = half + half.T
    taken = rounded - half
    return (half - (rounded - taken)) + (half.T - taken)


def refined_eigh(matrix: Array, unsymmetric: Array | None = None) -> tuple[Array, Array]:
    """Eigenvalues, in no order, and eigenvectors; the small ones are solved again on their own.

    If `matrix` is the rounded symmetric part of `unsymmetric`, they are those of the exact one.
    """
    if is_diagonal(matrix):
        return matrix.diagonal().copy(), np.eye(len(matrix))
    values, vectors = eigh(matrix)
    small = np.ones(len(values), bool)
    for _ in range(_MOST_PASSES):
        small &= np.abs(values) < REFINED_BELOW * np.abs(values[small]).max()
        if not small.any():
            break
        basis, others = vectors[:, small], vectors[:, ~small]
        image = accurate_product(matrix, basis)
        if unsymmetric is not None:
            image += symmetric_remainder(unsymmetric) @ basis
        # One step of block elimination removes what rounding has mixed in of the other vectors.
        coupling, pivots = others.T @ image, values[~small, None]
        is_slight = np.abs(coupling) < SLIGHT_TILT * np.abs(pivots)
        tilt = np.divide(coupling, pivots, out=np.zeros_like(coupling), where=is_slight)
        values[small], rotation = eigh(basis.T @ image - coupling.T @ tilt)
        vectors[:, small] = (basis - others @ tilt) @ rotation
        vectors[:, ~small] = _orthogonal_to(others, vectors[:, small])
    return values, vectors


def corrected_axes(symmetric: Array, given: Array, values: Array, vectors: Array) -> Array:
    """Axes U near the `vectors` V of the ascending positive `values` Λ, with UΛU' closer to B.

    B is the symmetric part of `given`, which rounds to `symmetric`. An eigenvalue problem leaves
    tens of units in the last place, but BV(V'BV)⁻¹V'B is the part of B that V spans, whatever V's
    errors are.
    """
    roots = np.sqrt(values)
    scaled = vectors / roots
    if values[0] < PLAIN_PRODUCT_FROM * values[-1]:
        image = accurate_product(symmetric, scaled) + symmetric_remainder(given) @ scaled
        # An entry of V'BV is precise in the column of the smaller value.
        gram = mirror_lower(scaled.T @ image)
    else:
        image = symmetric @ scaled
        gram = scaled.T @ image
    # One step of Newton's method for the inverse root of a matrix so near the identity.
    gram.flat[:: len(gram) + 1] -= 1
    return np.asarray((image - image @ gram / 2) / roots)


def refined_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """A full set of left singular vectors, the values, largest first, and their right vectors."""
    rows, columns = matrix.shape
    # With at most one entry in each row and column, the decomposition is a permutation.
    if np.count_nonzero(matrix) == matrix.any(0).sum() == matrix.any(1).sum():
        entries = matrix.sum(1)
        order = np.argsort(-np.abs(entries), kind="stable")
        first = order[: min(rows, columns)]
        return np.eye(rows)[:, order], np.abs(entries[first]), np.sign(matrix[first]).T
    if min(rows, columns) > _JACOBI_UP_TO:
        left, values, right = svd(matrix, full_matrices=rows > columns)
        if values[-1] >= REFINED_BELOW * values[0]:
            return left, values, right.T
    if rows >= columns:
        left, values, right = _jacobi_svd(matrix, all_left=True)
    else:
        right, values, left = _jacobi_svd(matrix.T, all_left=False)
    if values[-1] >= REFINED_BELOW * values[0]:
        return left, values, right
    # One step of elimination removes what the vectors of small values hold of the large ones.
    apart = np.pad(values, (0, rows - len(values)))[:, None] < REFINED_BELOW * values
    coupling = accurate_product(left.T, matrix) @ right
    is_slight = apart & (np.abs(coupling) < SLIGHT_TILT * values)
    tilt = np.divide(coupling, values, out=np.zeros(apart.shape), where=is_slight)
    return left - left[:, : len(values)] @ tilt.T, values, right


def refined_svds(stack: Array) -> tuple[Array, Array, Array]:
    """Left vectors, singular values and right vectors of each tall matrix in a stack."""
    left, values, right = svd(stack)
    right = right.mT
    if values.size:
        for i in np.flatnonzero(values[:, -1] < REFINED_BELOW * values[:, 0]):
            left[i], values[i], right[i] = _jacobi_svd(stack[i], all_left=False)
    return left, values, right


def rescaled(matrix: Array, exponents: Exponents) -> tuple[Array, int]:
    """matrix·2^exponents, which may be out of range, as a matrix near 1 and a power of two."""
    sizes = (np.frexp(matrix)[1] + exponents)[matrix != 0]
    top = int(sizes.max()) if sizes.size else 0
    return np.ldexp(matrix, exponents - top), top


def _orthogonal_to(vectors: Array, others: Array) -> Array:
    """The vectors without what rounding has left in them of the accurate, orthonormal `others`.

    A huge mean along those would magnify it.
    """
    return np.asarray(vectors - others @ (others.T @ vectors))


def _jacobi_svd(tall: Array, all_left: bool) -> tuple[Array, Array, Array]:
    """Jacobi's method, with joba = "F", is accurate however rows and columns are scaled."""
    values, left, right, work, _, info = lapack.dgejsv(
        tall, joba=2, jobu=int(all_left), jobv=0, jobp=0
    )
    check_info(info, "dgejsv")
    return left, values * (work[0] / work[1]), right
