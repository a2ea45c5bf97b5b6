"""Rational filters: products with triangular Toeplitz matrices and with their inverses."""

import numpy as np

from pycum._core.backend import kernel
from pycum._core.types import Array

# Multiply-adds between two returns to Python, which is when Ctrl-C is seen.
_SPAN_WORK = 1 << 26


def lag_polynomial(coefficients: Array, order: int) -> Array:
    """1, then the coefficients, then zeros up to lag `order`."""
    polynomial = np.zeros(order + 1)
    polynomial[0] = 1.0
    polynomial[1 : len(coefficients) + 1] = coefficients
    return polynomial


def leading_rows(x: Array, rows: int) -> Array:
    """A copy of the matrix x, cut or extended by zeros to this many rows."""
    result = np.zeros((rows, x.shape[1]), order="F")
    result[: len(x)] = x[:rows]
    return result


def filtered(numerator: Array, denominator: Array, x: Array, *, transpose: bool = False) -> Array:
    """D⁻¹Nx, or (D⁻¹N)'x, as a new matrix in Fortran order.

    N and D are lower triangular Toeplitz, and start with these columns; denominator[0] is 1.
    """
    polynomials = np.zeros((2, max(len(numerator), len(denominator), 3)))
    polynomials[0, : len(numerator)] = numerator
    polynomials[1, : len(denominator)] = denominator
    x = np.asfortranarray(x)
    y = np.empty(x.shape, order="F")
    if x.size:
        run = kernel("arma", filter_span, "auto")
        span = max(_SPAN_WORK // (polynomials.size * x.shape[1]), 1)
        for start in range(0, len(x), span):
            finish = min(start + span, len(x))
            run(polynomials[0], polynomials[1], x, y, start, finish, int(transpose))
    return y


def filter_span(
    numerator: Array, denominator: Array, x: Array, y: Array, start: int, finish: int, backward: int
) -> None:
    """Twin of the kernel: fill y from step `start` to `finish`, given its earlier steps."""
    from scipy.signal import lfilter

    if backward:
        x, y = x[::-1], y[::-1]
    order = len(numerator) - 1
    state = np.zeros((order, x.shape[1]))
    for lag in range(1, min(order, start) + 1):
        state[: order + 1 - lag] += np.outer(numerator[lag:], x[start - lag])
        state[: order + 1 - lag] -= np.outer(denominator[lag:], y[start - lag])
    y[start:finish] = lfilter(numerator, denominator, x[start:finish], axis=0, zi=state)[0]
