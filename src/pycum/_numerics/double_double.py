"""Double-double sums, held as a high and a low part along a last axis of length two."""

import numpy as np
from numpy.typing import ArrayLike

from pycum._core.types import Array

_LEADING_BITS = np.int64(-1 << 27)


def exact_sum(parts: Array) -> Array:
    """The sum along the last axis: its rounded value, and what that left out."""
    lost = np.zeros(parts.shape[:-1])
    while parts.shape[-1] > 1:
        half = parts.shape[-1] // 2
        rounded, error = _two_sum(parts[..., :half], parts[..., half : 2 * half])
        lost += error.sum(-1)
        parts = np.concatenate([rounded, parts[..., 2 * half :]], -1)
    return np.stack(_two_sum(parts.sum(-1), lost), -1)


def exact_dot(a: ArrayLike, b: ArrayLike, start: ArrayLike = (0.0, 0.0)) -> Array:
    """The double-double start + Σ a·b."""
    products = [left * right for left in _halves(a) for right in _halves(b)]
    first = np.broadcast_to(start, (*products[0].shape[:-1], 2))
    return exact_sum(np.concatenate([first, *products], -1))


def beyond(y: Array, origin: Array) -> Array:
    """The difference of two double-doubles, rounded."""
    difference: Array = (y[..., 0] - origin[..., 0]) + (y[..., 1] - origin[..., 1])
    return difference


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    rounded = a + b
    taken = rounded - a
    return rounded, np.where(np.isfinite(rounded), (a - (rounded - taken)) + (b - taken), 0.0)


def _halves(values: ArrayLike) -> tuple[Array, Array]:
    """A split into halves so short that their products with one another are exact."""
    whole = np.asarray(values, np.float64)
    high = (whole.view(np.int64) & _LEADING_BITS).view(np.float64)
    return high, whole - high
