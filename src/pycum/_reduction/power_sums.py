"""The power sums t_s = tr Mˢ + s·g'Mˢ⁻²g of a reduced form, with t₁ = tr M + c₀.

The cumulants are κ_s = 2ˢ⁻¹(s−1)!·t_s. Orders run along the last axis, from 1.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas, lapack

from pycum._core.types import Array
from pycum._numerics.extended_range import ExtendedRange
from pycum._numerics.lapack import check_info
from pycum._numerics.scaling import normalized

# Up to this order the powers of a tridiagonal matrix cost less than its eigenvalues.
_BANDED_UP_TO = 64
# Entries within 2^±100 of 1 can be raised to the fourth power and summed as they are.
_TAME_EXPONENT = 100


def diagonal_power_sums(
    weights: Array, counts: ArrayLike, shift: Array | None, offset: ArrayLike, order: int
) -> ExtendedRange:
    """t₁ … t_order for M = diag(weights), with each weight counted `counts` times in the traces.

    Leading axes broadcast; `offset` has those alone.
    """
    weights, unit = normalized(weights)
    orders = np.arange(1, order + 1)
    counts, counts_unit = normalized(np.atleast_1d(np.asarray(counts, np.float64)))
    sums = ExtendedRange.of(
        _sums_of_powers(weights, counts * weights, order), unit * orders + counts_unit
    )
    if shift is not None and order > 1:
        shift, shift_unit = normalized(shift)
        moments = _sums_of_powers(weights, shift * shift, order - 1)
        padded = np.concatenate([np.zeros_like(moments[..., :1]), moments], -1)
        sums += ExtendedRange.of(orders * padded, unit * (orders - 2) + 2 * shift_unit)
    return sums + _first_order_only(offset, order)


def rescaled_in_place(matrix: Array) -> tuple[Array, int]:
    """M/2^unit, in place, and that unit, which is 0 unless M is huge or tiny."""
    # For a symmetric matrix the ravel of the transpose is a view, and as good.
    entries = matrix.T.reshape(-1)
    unit = math.frexp(entries[blas.idamax(entries)])[1]
    if abs(unit) <= _TAME_EXPONENT:
        return matrix, 0
    return np.ldexp(matrix, -unit, out=matrix), unit


def shift_sums(
    matrix: Array, unit: int, shift: Array | None, offset: ArrayLike, order: int
) -> ExtendedRange:
    """What g and c₀ add to the power sums of matrix·2^unit; both may have leading axes.

    Products with M itself keep the digits of a small eigenvalue that meets a large g, which
    rotating g into a tridiagonal form would lose.
    """
    offsets = _first_order_only(offset, order)
    if shift is None:
        return offsets
    values = np.zeros((*shift.shape[:-1], order))
    exponents = np.zeros(values.shape, np.int64)
    left, left_unit = right, right_unit = normalized(shift)
    for s in range(2, order + 1):
        if s % 2:
            right, step = normalized(symmetric_times(matrix, left))
            right_unit = left_unit + step + unit
        else:
            left, left_unit = right, right_unit
        values[..., s - 1] = s * np.einsum("...i,...i", left, right)
        exponents[..., s - 1 : s] = left_unit + right_unit
    return ExtendedRange.of(values, exponents) + offsets


def traces(matrix: Array, unit: int, order: int) -> ExtendedRange:
    """The traces of the powers of matrix·2^unit. The matrix, already rescaled, is overwritten."""
    if matrix.ndim == 1:
        sums = diagonal_power_sums(matrix, 1.0, None, 0.0, order)
    elif order <= 4:
        sums = ExtendedRange.of(_traces_by_squaring(matrix, order))
    else:
        first = ExtendedRange.of(matrix.trace())
        diagonal, off_diagonal = tridiagonalize(matrix)
        if order <= _BANDED_UP_TO:
            sums = _traces_of_tridiagonal(diagonal, off_diagonal, order)
        else:
            sums = diagonal_power_sums(_eigenvalues(diagonal, off_diagonal), 1.0, None, 0.0, order)
        sums[0] = first
    return ExtendedRange.of(sums.mantissa, sums.exponent + unit * np.arange(1, order + 1))


def tridiagonalize(matrix: Array) -> tuple[Array, Array]:
    """The two diagonals of H'MH, for an orthogonal H that leaves the first axis in place.

    M is read from its lower triangle, and is used up if it is in Fortran order.
    """
    # The default workspace would select the unblocked algorithm, at half the speed.
    workspace, info = lapack.dsytrd_lwork(len(matrix), lower=1)
    check_info(info, "dsytrd")
    if len(matrix) == 1:
        return matrix[0].copy(), np.zeros(0)
    _, diagonal, off_diagonal, _, info = lapack.dsytrd(
        matrix, lower=1, lwork=int(workspace), overwrite_a=1
    )
    check_info(info, "dsytrd")
    return diagonal, off_diagonal


def _eigenvalues(diagonal: Array, off_diagonal: Array) -> Array:
    if len(diagonal) == 1:
        return diagonal
    values, info = lapack.dsterf(diagonal, off_diagonal)
    check_info(info, "dsterf")
    return np.asarray(values)


def _traces_by_squaring(matrix: Array, order: int) -> list[float]:
    """Uses tr Mⁱ⁺ʲ = Σ Mⁱ∘Mʲ, so that one symmetric product serves up to order 4."""
    entries = matrix.T.reshape(-1)
    sums = [matrix.trace(), blas.ddot(entries, entries)]
    if order > 2:
        # dsyrk fills one triangle and leaves zeros in the other; with its diagonal halved,
        # that triangle and its transpose add up to M².
        half = blas.dsyrk(1.0, matrix, lower=1)
        diagonal = 0.5 * half.diagonal()
        np.fill_diagonal(half, diagonal)
        halves = half.T.reshape(-1)
        sums.append(2 * blas.ddot(halves, entries))
        sums.append(2 * (blas.ddot(halves, halves) + blas.ddot(diagonal, diagonal)))
    return sums[:order]


def _traces_of_tridiagonal(diagonal: Array, off_diagonal: Array, order: int) -> ExtendedRange:
    """Builds Tᵏ, for k up to order/2, as its bands: row b holds the entries (i, i + b)."""
    n, steps = len(diagonal), (order + 1) // 2
    bands = min(steps + 1, n + 1)
    padded = np.zeros((2, n + bands - 1))
    padded[0, :n], padded[1, : n - 1] = diagonal, off_diagonal
    scaled, unit = normalized(padded.reshape(-1))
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
    return ExtendedRange.of(sums[:order], unit * np.arange(1, order + 1))


def _sums_of_powers(weights: Array, terms: Array, count: int) -> Array:
    """Σ_j terms_j·weights_jᵏ for k = 0 … count − 1."""
    terms = terms * np.ones_like(weights)
    sums = np.empty((*terms.shape[:-1], count))
    with np.errstate(under="ignore"):
        for k in range(count):
            sums[..., k] = terms.sum(-1)
            terms *= weights
    return sums


def _first_order_only(offset: ArrayLike, order: int) -> ExtendedRange:
    values = np.zeros((*np.shape(offset), order))
    values[..., 0] = offset
    return ExtendedRange.of(values)


def symmetric_times(matrix: Array, rows: Array) -> Array:
    """Mv for each v along the last axis of `rows`; M is in Fortran order, or just its diagonal."""
    product: Array
    if matrix.ndim == 1:
        product = matrix * rows
    elif rows.ndim == 1:
        product = blas.dsymv(1.0, matrix, rows, lower=1)
    else:
        product = blas.dgemm(1.0, matrix, rows.reshape(-1, len(matrix)).T).T.reshape(rows.shape)
    return product
