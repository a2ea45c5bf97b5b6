"""Sums of products over many observations, a cache-sized block at a time.

A block has a row for each variable and a column for each observation.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from pycum._core.errors import InputError
from pycum._core.types import Array
from pycum._numerics.least_squares import triangle

# The order of the largest matrix that a test decomposes, which takes minutes and 200 MB a copy.
MAX_ORDER = 5_000
_BLOCK_ENTRIES = 1 << 16


def check_order(order: int, what: str) -> None:
    """Refuse work on a square matrix of this order before it is allocated."""
    if order > MAX_ORDER:
        raise InputError(f"{what} is {order:,}, above the limit of {MAX_ORDER:,}")


def spans(n: int, width: int) -> Iterator[slice]:
    """Cover n items of `width` entries each with slices that fit the cache."""
    step = max(1, _BLOCK_ENTRIES // max(1, width))
    return (slice(start, min(start + step, n)) for start in range(0, n, step))


def streamed_triangle(blocks: Iterable[Array]) -> Array:
    """An upper triangular R with R'R = Σ BB' over the blocks B, without forming the squares."""
    pending: list[Array] = []
    count = 0
    for block in blocks:
        if count >= 3 * len(block):
            pending, count = [_merged(pending).T], len(block)
        pending.append(block)
        count += block.shape[1]
    return _merged(pending)


def _merged(blocks: list[Array]) -> Array:
    joined = np.empty((len(blocks[0]), sum(block.shape[1] for block in blocks)))
    return triangle(np.concatenate(blocks, axis=1, out=joined).T)


def pair_count(k: int) -> int:
    """The number of pairs i ≤ j among k variables."""
    return k * (k + 1) // 2


def pair_products(block: Array) -> Array:
    """The products of variables i ≤ j, in the order of `numpy.triu_indices`."""
    products = np.empty((pair_count(len(block)), block.shape[1]))
    start = 0
    for i, variable in enumerate(block):
        stop = start + len(block) - i
        np.multiply(variable, block[i:], out=products[start:stop])
        start = stop
    return products


def cross_products(left: Array, right: Array) -> Array:
    """The product of each variable on the left with each on the right, which varies fastest."""
    return (left[:, None] * right).reshape(-1, left.shape[1])
