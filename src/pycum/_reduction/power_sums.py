"""The power sums t_s = tr Mˢ + s·g'Mˢ⁻²g of a reduced form, with t₁ = tr M + c₀.

The cumulants are κ_s = 2ˢ⁻¹(s−1)!·t_s. Orders run along the last axis, from 1.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from pycum._core.types import Array
from pycum._numerics import lapack
from pycum._numerics.extended_range import ExtendedRange
from pycum._numerics.scaling import normalized
from pycum._reduction.traces import (
    choose_route,
    traces_by_blocks,
    traces_by_squaring,
    traces_by_tridiagonal,
)

# A matrix whose norm is within 2^±100 of 1 can be raised to the fourth power as it is.
_MODERATE_EXPONENT = 100


def diagonal_power_sums(
    weights: Array, counts: ArrayLike, shift: Array | None, offset: ArrayLike, order: int
) -> ExtendedRange:
    """t₁ … t_order for M = diag(weights), with each weight counted `counts` times in the traces.

    Leading axes broadcast; `offset` has those alone.
    """
    weights, exponent = normalized(weights)
    orders = np.arange(1, order + 1)
    counts, counts_exponent = normalized(np.atleast_1d(np.asarray(counts, np.float64)))
    sums = ExtendedRange.of(
        _sums_of_powers(weights, counts * weights, order), exponent * orders + counts_exponent
    )
    if shift is not None and order > 1:
        shift, shift_exponent = normalized(shift)
        moments = _sums_of_powers(weights, shift * shift, order - 1)
        padded = np.concatenate([np.zeros_like(moments[..., :1]), moments], -1)
        sums += ExtendedRange.of(orders * padded, exponent * (orders - 2) + 2 * shift_exponent)
    return sums + _first_order_only(offset, order)


def rescaled_in_place(matrix: Array, norm: float) -> tuple[Array, int]:
    """M/2^exponent and that exponent, which is 0 unless the norm of M is huge or tiny."""
    exponent = math.frexp(norm)[1]
    if abs(exponent) <= _MODERATE_EXPONENT:
        return matrix, 0
    return np.ldexp(matrix, -exponent, out=matrix), exponent


def shift_sums(
    matrix: Array, exponent: int, shift: Array | None, offset: ArrayLike, order: int
) -> ExtendedRange:
    """What g and c₀ add to the power sums of matrix·2^exponent; both may have leading axes.

    Products with M itself keep the digits of a small eigenvalue that meets a large g, which
    rotating g into a tridiagonal form would lose.
    """
    offsets = _first_order_only(offset, order)
    if shift is None:
        return offsets
    values = np.zeros((*shift.shape[:-1], order))
    exponents = np.zeros(values.shape, np.int64)
    left, left_exponent = right, right_exponent = normalized(shift)
    for s in range(2, order + 1):
        if s % 2:
            right, step = normalized(symmetric_times(matrix, left))
            right_exponent = left_exponent + step + exponent
        else:
            left, left_exponent = right, right_exponent
        values[..., s - 1] = s * np.einsum("...i,...i", left, right)
        exponents[..., s - 1 : s] = left_exponent + right_exponent
    return ExtendedRange.of(values, exponents) + offsets


def traces(matrix: Array, exponent: int, order: int) -> ExtendedRange:
    """Those of the powers of matrix·2^exponent. The matrix, already rescaled, is overwritten."""
    if matrix.ndim == 1:
        sums = diagonal_power_sums(matrix, 1.0, None, 0.0, order)
    else:
        first = ExtendedRange.of(matrix.trace())
        sums = _ROUTES[choose_route(len(matrix), order)](matrix, order)
        sums[0] = first
    return ExtendedRange.of(sums.mantissa, sums.exponent + exponent * np.arange(1, order + 1))


def _traces_by_eigenvalues(matrix: Array, order: int) -> ExtendedRange:
    values = lapack.tridiagonal_eigenvalues(*lapack.tridiagonalize(matrix))
    return diagonal_power_sums(values, 1.0, None, 0.0, order)


_ROUTES = {
    "squaring": traces_by_squaring,
    "blocks": traces_by_blocks,
    "tridiagonal": traces_by_tridiagonal,
    "eigenvalues": _traces_by_eigenvalues,
}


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
        product = lapack.symv(matrix, rows)
    else:
        product = lapack.product(matrix, rows.reshape(-1, len(matrix)).T).T.reshape(rows.shape)
    return product
