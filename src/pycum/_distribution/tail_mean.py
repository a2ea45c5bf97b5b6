"""The mean of Q beyond a point.

Integrating by parts, the contour mean of K'(s) is x plus that of 1/s. The second form has nothing
to cancel, and gives E[Q | Q > x] above the mean and E[Q | Q ≤ x] below it. The other side follows
from the law of total expectation.
"""

import math

import numpy as np

from pycum._chisquare.inversion import Contour
from pycum._chisquare.law import ChiSquareSum
from pycum._core.errors import warn
from pycum._core.tolerances import CONTOUR_MEAN_GAP
from pycum._core.types import Array
from pycum._distribution.contour_mean import Terms, saddle_nodes

# A contour serves another point if its terms are then at most this many times their sum, and the
# last one is below this share of it.
_MOST_CANCELLATION, _LAST_TERM = 30, 1e-14


def tail_means(
    law: ChiSquareSum, x: Array, log_lower: Array, log_upper: Array, upper: bool
) -> Array:
    """E[Q | Q > x] or E[Q | Q ≤ x], from the logarithms of both tails; NaN for an empty event."""
    shape = np.shape(log_lower)
    points, wanted, other = (
        np.broadcast_to(a, shape).ravel()
        for a in ((x, log_upper, log_lower) if upper else (x, log_lower, log_upper))
    )
    rows = np.broadcast_to(np.arange(math.prod(law.shape)).reshape(law.shape), shape).ravel()
    order = np.lexsort((points, rows))
    order = order[wanted[order] > -np.inf]
    means = np.full(len(points), np.nan)
    with np.errstate(all="ignore"):
        for run in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1) if len(order) else ():
            terms = Terms.of_law(*(part[0] for part in law.rows(rows[run[:1]])))
            mean = -float(terms.excess(0.0))
            means[run] = mean
            odds = np.exp(other[run] - wanted[run])
            run, odds = run[odds > 0], odds[odds > 0]
            excess = terms.excess(points[run])
            overshoot = _overshoots(terms, points[run], excess)
            direct = np.signbit(excess) != upper
            means[run] = np.where(
                direct, points[run] + overshoot, mean - odds * (excess + overshoot)
            )
    failed = np.isnan(means) & (wanted > -np.inf)
    if failed.any():
        warn(
            f"the integral for tail_mean at x = {points[failed][0]:.6g} did not converge; it is NaN"
        )
    return means.reshape(shape)


def _overshoots(terms: Terms, points: Array, excess: Array) -> Array:
    """E[Q − x] over the tail on x's side of the mean, for points in rising order."""
    found = np.full(len(points), np.nan)
    last: tuple[Contour, float, bool] | None = None
    for i, (x, below) in enumerate(zip(points.tolist(), np.signbit(excess).tolist(), strict=True)):
        contour = _moved(last[0], x - last[1]) if last and last[2] == below else None
        if contour is None:
            nodes = saddle_nodes(terms, x, False, lambda s, _: [1 / s])
            if nodes is None:
                continue
            contour, last = nodes.contour, (nodes.contour, x, below)
        found[i] = contour.mean(1 / contour.nodes)
    return found


def _moved(contour: Contour, distance: float) -> Contour | None:
    """The same nodes for a point this much further on, if they still serve."""
    moved = contour.moved(distance)
    if moved is None:
        return None
    sizes, value = np.abs(moved.terms), moved.value
    serves = sizes.sum() < _MOST_CANCELLATION * value and sizes[-1] < _LAST_TERM * value
    return moved if serves and moved.error <= CONTOUR_MEAN_GAP else None
