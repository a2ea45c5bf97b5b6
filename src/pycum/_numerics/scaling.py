"""Scaling by powers of two, which rounds nothing."""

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
