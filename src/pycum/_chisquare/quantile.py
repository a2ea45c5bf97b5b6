"""Quantiles by Newton's method on the log tail, for the NumPy twin. Compare quantile.f90."""

import numpy as np

from pycum._chisquare.contour import DENSITY, TAIL
from pycum._chisquare.tails import at_points
from pycum._chisquare.terms import Indices, Mask, Summary, Terms, take
from pycum._core.types import Array


def find_quantile(
    terms: Terms, summaries: Summary, forms: Indices, p: Array, side: Array
) -> tuple[Array, Array]:
    """The x whose tail on `side` is p ≤ 1/2, and that tail's error. The search is for side·x."""
    law: Summary = take(summaries, forms)
    bounded, edge = law.is_bounded(side), side * law.constant[:, 0]
    first, last = np.where(law.is_bounded(-side), edge, -np.inf), np.where(bounded, edge, np.inf)
    low, high, best = first.copy(), last.copy(), last.copy()
    least_miss, error = np.full(len(p), np.inf), np.zeros(len(p))

    mean = law.mean / law.scaling[:, None]
    v = edge + side * (mean[:, 0] + (mean[:, 1] + law.constant[:, 1]))
    depth = -np.log(2 * p)
    step = (np.sqrt(2 * depth + 1) - 1 + depth / (3 + 2 * depth)) * law.deviation / law.scaling
    trial = _advanced(v, step, edge, bounded)
    searching, unreliable = (p > 0) & (low < high), np.zeros(len(p), bool)
    for iteration in range(1, 201):
        usable = (low < trial) & (trial < high) & (iteration <= 12 or iteration % 2 == 1)
        trial = np.where(usable, trial, _between(low, high, iteration > 8))
        # Two neighbouring doubles enclose the quantile; one may be an end of the support.
        enclosed = searching & ((trial <= low) | (trial >= high))
        best = np.select(
            [enclosed & (low == first), enclosed & (high == last)], [first, last], best
        )
        searching &= ~enclosed
        rows = np.flatnonzero(searching)
        if not rows.size:
            break
        v = trial[rows]
        logarithms, errors = at_points(
            terms, summaries, forms[rows], side[rows] * v, side[rows], TAIL
        )
        miss = logarithms[:, TAIL] - np.log(p[rows])
        closer = np.abs(miss) <= least_miss[rows]
        for kept, new in ((least_miss, np.abs(miss)), (best, v), (error, errors)):
            kept[rows[closer]] = new[closer]
        low[rows], high[rows] = np.where(miss > 0, (v, high[rows]), (low[rows], v))
        step = miss * np.exp(logarithms[:, TAIL] - logarithms[:, DENSITY])
        following = _advanced(v, step, edge[rows], bounded[rows])
        converged = np.abs(miss) <= 1e-11
        polished = converged & (low[rows] < following) & (following < high[rows])
        best[rows[polished]] = following[polished]
        searching[rows[converged]] = False
        unreliable[rows] = ~converged & (
            unreliable[rows] | (errors > np.maximum(np.abs(miss), 1e-10))
        )
        neighbour = np.nextafter(v, np.copysign(np.inf, miss))
        trial[rows] = np.where(following == v, neighbour, following)
    return side * best, np.where(unreliable, np.inf, error)


def _advanced(v: Array, step: Array, edge: Array, bounded: Mask) -> Array:
    """The point v + step; towards an edge the step is taken in log(edge − v)."""
    room = edge - v
    close = np.minimum(edge - room * np.exp(-step / room), np.nextafter(edge, -np.inf))
    return np.where(
        bounded, np.where(step < room, v - room * np.expm1(-step / room), close), v + step
    )


def _between(low: Array, high: Array, by_rank: bool) -> Array:
    """The midpoints; `by_rank` halves the number of doubles between the ends instead."""
    a, b = (np.where(end < 0, -1, 1) * np.abs(end).view(np.int64) for end in (low, high))
    rank = (a & b) + ((a ^ b) >> 1)
    middle = low / 2 + high / 2
    plain = (low < middle) & (middle < high) & (not by_rank)
    return np.where(plain, middle, np.where(rank < 0, -1, 1) * np.abs(rank).view(np.float64))
