"""Symmetric matrices M as vectors of squared length tr(M²)/2, in the order of `triu_indices`."""

import math

import numpy as np

from pycum._core.types import Array
from pycum.stats._shared.streaming import pair_products


def packed_squares(block: Array) -> Array:
    """The packed xx' of each column x, as columns."""
    products = pair_products(block)
    h = len(block)
    products[np.arange(h) * (2 * h + 1 - np.arange(h)) // 2] *= math.sqrt(0.5)
    return products


def pack(matrices: Array) -> Array:
    """Turn symmetric matrices (..., h, h) into vectors (..., h(h + 1)/2)."""
    i, j = np.triu_indices(matrices.shape[-1])
    return np.asarray(matrices[..., i, j] * np.where(i == j, math.sqrt(0.5), 1.0))


def unpack(vectors: Array, h: int) -> Array:
    """The inverse of `pack`."""
    i, j = np.triu_indices(h)
    matrices = np.empty((*vectors.shape[:-1], h, h))
    matrices[..., i, j] = matrices[..., j, i] = vectors * np.where(i == j, math.sqrt(2), 1.0)
    return matrices


def symmetric_products(left: Array, right: Array) -> Array:
    """The packed ab' + ba' for corresponding columns a and b, as columns."""
    i, j = np.triu_indices(len(left))
    weights = np.where(i == j, math.sqrt(0.5), 1.0)[:, None]
    return np.asarray(weights * (left[i] * right[j] + left[j] * right[i]))


def root_of_squares(root: Array) -> Array:
    """A root of the covariance of `packed_squares(x)` for x ~ N(0, root·root')."""
    i, j = np.triu_indices(root.shape[1])
    return symmetric_products(root[:, i], root[:, j]) * np.where(i == j, math.sqrt(0.5), 1.0)
