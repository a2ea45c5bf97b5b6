"""The traces of the powers of a large symmetric matrix, by BLAS and LAPACK.

All routes but that through the eigenvalues use tr Mⁱ⁺ʲ = Σ Mⁱ∘Mʲ, on M itself or on a similar
matrix whose powers are cheap. M is in Fortran order, with a norm within 2^±100 of 1, and is
overwritten.
"""

from typing import Literal

import numpy as np
from scipy.linalg import blas

from pycum._core.types import Array
from pycum._numerics import lapack
from pycum._numerics.extended_range import ExtendedRange
from pycum._numerics.scaling import binary_exponent, normalized

Route = Literal["squaring", "blocks", "tridiagonal", "eigenvalues"]

# One product gives M², which serves up to this order.
SQUARING_ORDER = 4
# Up to this order the powers of a tridiagonal matrix cost less than its eigenvalues.
BANDED_ORDER = 64
# Blocks of this size are wide enough for BLAS to run at its full speed.
BLOCK = 64
# The powers of a block tridiagonal matrix cost less than its reduction saves from this n an order.
ROWS_AN_ORDER = 90


def choose_route(n: int, order: int) -> Route:
    """The fastest way to the traces up to `order`."""
    if order <= SQUARING_ORDER:
        return "squaring"
    if order > BANDED_ORDER:
        return "eigenvalues"
    return "blocks" if n >= ROWS_AN_ORDER * max(order, 10) else "tridiagonal"


def traces_by_squaring(matrix: Array, order: int) -> ExtendedRange:
    """Up to `SQUARING_ORDER`. M is left as it is."""
    entries = matrix.T.reshape(-1)
    sums = [matrix.trace(), blas.ddot(entries, entries)]
    if order > 2:
        # With its diagonal halved, the triangle that syrk fills and its transpose add up to M².
        half = lapack.syrk(1.0, matrix, 0.0, np.zeros(matrix.shape, order="F"))
        diagonal = 0.5 * half.diagonal()
        np.fill_diagonal(half, diagonal)
        halves = half.T.reshape(-1)
        sums.append(2 * blas.ddot(halves, entries))
        sums.append(2 * (blas.ddot(halves, halves) + blas.ddot(diagonal, diagonal)))
    return ExtendedRange.of(sums[:order])


def traces_by_tridiagonal(matrix: Array, order: int) -> ExtendedRange:
    """Builds Tᵏ, for k up to order/2, as its bands: row b holds the entries (i, i + b)."""
    n, steps = len(matrix), (order + 1) // 2
    bands = min(steps + 1, n + 1)
    padded = np.zeros((2, n + bands - 1))
    padded[0, :n], padded[1, : n - 1] = lapack.tridiagonalize(matrix)
    scaled, exponent = normalized(padded.reshape(-1))
    d, e = np.lib.stride_tricks.sliding_window_view(scaled.reshape(padded.shape), n, axis=1)
    power = np.zeros((bands, n))
    power[0] = 1.0
    sums = []
    for _ in range(steps):
        following = power * d
        following[1:] += power[:-1] * e[:-1]
        following[:-1] += power[1:] * e[:-1]
        following[0, 1:] += power[1, :-1] * e[0, :-1]
        for other in (power, following):
            by_band = np.einsum("bi,bi->b", other, following)
            sums.append(by_band[0] + 2 * by_band[1:].sum())
        power = following
    return ExtendedRange.of(sums[:order], exponent * np.arange(1, order + 1))


def traces_by_blocks(matrix: Array, order: int) -> ExtendedRange:
    """Builds the powers of a block tridiagonal T, a block column at a time.

    Half of the reduction to a tridiagonal matrix is products with vectors, which wait for memory.
    That to blocks is all products of matrices.
    """
    rows = _block_tridiagonal(matrix)
    exponent = max(map(binary_exponent, rows))
    for row in rows:
        np.ldexp(row, -exponent, out=row)
    steps = (order + 1) // 2
    sums, above = np.zeros(2 * steps), np.zeros((steps, BLOCK, BLOCK))
    for j in range(len(rows)):
        sums += _column_sums(rows[j : j + steps + 1], above)
    return ExtendedRange.of(sums[:order], exponent * np.arange(1, order + 1))


def _block_tridiagonal(matrix: Array) -> list[Array]:
    """The block rows of a matrix similar to M: each holds its three blocks side by side."""
    n = len(matrix)
    rows = [np.zeros((BLOCK, 3 * BLOCK), order="F") for _ in range(0, n, BLOCK)]
    for i, start in enumerate(range(0, n, BLOCK)):
        own, rest = slice(start, start + BLOCK), slice(start + BLOCK, n)
        lower = np.tril(matrix[own, own])
        rows[i][: len(lower), BLOCK : BLOCK + len(lower)] = lower + np.tril(lower, -1).T
        if rest.start < n:
            below = _reflect(matrix[rest, own], matrix[rest, rest])
            rows[i + 1][: len(below), :BLOCK] = below
            rows[i][:, 2 * BLOCK : 2 * BLOCK + len(below)] = below.T
    return rows


def _reflect(panel: Array, trailing: Array) -> Array:
    """R of panel = QR; the lower triangle of the trailing matrix S becomes that of Q'SQ.

    With Q = I − VTV', Y = SVT and W = Y − ½V(T'V'Y), Q'SQ = S − VW' − WV'.
    """
    t = lapack.block_reflector(panel)
    k = len(t)
    r, v = np.triu(panel[:k]), panel[:, :k]
    v[:k] = np.tril(v[:k], -1) + np.eye(k)
    vt = lapack.gemm(1.0, v, t, 0.0, np.empty(v.shape, order="F"))
    w = lapack.symm(1.0, trailing, vt, 0.0, np.empty(v.shape, order="F"))
    lapack.gemm(-0.5, v, lapack.gemm(1.0, vt.T, w, 0.0, t), 1.0, w)
    lapack.syr2k(-1.0, v, w, 1.0, trailing)
    return r


def _column_sums(rows: list[Array], above: Array) -> list[float]:
    """What one block column of T, T², … adds to the traces; `rows` start at its diagonal block.

    `above` holds each power's block just above the diagonal, and is left with the next column's.
    """
    # That block, the diagonal one, those below it, and zeros.
    power, following = np.zeros((2, BLOCK, (len(above) + 3) * BLOCK)).transpose(0, 2, 1)
    on, sums = slice(BLOCK, 2 * BLOCK), []
    power[on] = np.eye(BLOCK)
    for k, block in enumerate(above, 1):
        for at, row in zip(range(0, (k + 1) * BLOCK, BLOCK), rows, strict=False):
            near = power[at : at + 3 * BLOCK]
            lapack.gemm(1.0, row, near, 0.0, following[at + BLOCK : at + 2 * BLOCK])
        following[:BLOCK], block[...] = block, following[2 * BLOCK : 3 * BLOCK].T
        below = slice(2 * BLOCK, (k + 2) * BLOCK)
        for other in (power, following):
            own, rest = (np.einsum("ij,ij", other[cut], following[cut]) for cut in (on, below))
            sums.append(own + 2 * rest)
        power, following = following, power
    return sums
