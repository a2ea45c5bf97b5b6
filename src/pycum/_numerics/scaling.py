"""Scaling by powers of two, which rounds nothing, and lengths at any scale."""

from typing import Any

import numpy as np

from pycum._core.types import Array, Exponents


def binary_exponent(array: Array, axis: int | tuple[int, ...] | None = None) -> Any:
    """The e with 2^(e−1) ≤ the largest magnitude < 2^e, or 0 if all entries are zero.

    It is an int for the whole array, and an array of them along an axis.
    """
    largest = np.maximum(array.max(axis, initial=0.0), -array.min(axis, initial=0.0))
    exponent = np.frexp(largest)[1]
    return int(exponent) if axis is None else exponent.astype(np.int64)


def normalized(rows: Array) -> tuple[Array, Exponents]:
    """Split off, for each row, the power of two that brings its largest entry nearest to 1.

    The exponents keep the last axis, with length one.
    """
    largest = np.abs(rows).max(-1, keepdims=True, initial=0.0)
    exponent = np.frexp(largest * np.sqrt(0.5))[1]
    return np.ldexp(rows, -exponent), exponent.astype(np.int64)


def equilibrating_scales(magnitudes: Array) -> Array:
    """Powers of two t for which each row of |A|/tt' has its largest entry near 1 (Ruiz)."""
    scales = np.sqrt(magnitudes.max(1))
    used = scales > 0
    scales[~used] = 1.0
    # Each pass halves the logarithm of what is left, so these cover the range of doubles.
    for _ in range(12):
        largest = np.where(used, (magnitudes / scales).max(1) / scales, 1.0)
        if largest.min() > 0.25:
            break
        scales *= np.sqrt(largest)
    return np.where(used, np.ldexp(1.0, np.frexp(scales)[1]), 0.0)


def row_lengths(rows: Array) -> Array:
    """Euclidean lengths along the last axis, safe from overflow and underflow."""
    lengths: Array = np.sqrt(np.vecdot(rows, rows))
    unsafe = ~((lengths > 1e-140) & (lengths < 1e140))
    if unsafe.any() and rows[unsafe].any():
        lengths[unsafe] = np.hypot.reduce(np.abs(rows[unsafe]), -1)
    return lengths
