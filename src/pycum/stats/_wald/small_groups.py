"""How often a 5% Wald test rejects a true hypothesis in small groups, for normal data.

The statistic's mean exceeds its k degrees of freedom by terms of order 1/n, each a sum over the
groups times a power of the number of moments. Over √k, they move the probit of the rejection rate.
`benchmarks/small_groups.py` fits their coefficients to simulations, and checks them on new ones.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pycum._core.errors import warn
from pycum._core.types import Array
from pycum.stats._wald.small_groups_fit import COEFFICIENTS

# The probit of 9% less that of 5%. The aim is 10%; the margin covers the error of the fit.
WARNED_SHIFT = 0.304


class Design(NamedTuple):
    """Groups with p moments of h variables; for proportions, h is the mean inverse proportion.

    `clusters` is the effective number of clusters in each group, if there are any. `strength` is
    the mean squared correlation in a test of correlations: the errors of strong ones move together.
    `shares` are the pooled proportions in a test of those.
    """

    subject: str
    h: float
    p: int
    sizes: Array
    clusters: Array | None = None
    strength: float = 0.0
    shares: Array | None = None


def terms(
    h: float, p: int, sizes: Array, method: str, strength: float
) -> tuple[dict[str, float], dict[str, float]]:
    """The sums over the groups, over √k, and the powers that they are multiplied by."""
    counts = sizes.tolist()
    n, contrasts = sum(counts), len(counts) - 1
    # The share of a group in the contrasts, over its size.
    loads = [(1 - size / n) / size for size in counts]
    sums = {
        "pooled": contrasts / n,
        "many": contrasts * (contrasts - 1) / n,
        "unequal": sum(x * x * size for x, size in zip(loads, counts, strict=True))
        - contrasts**2 / n,
        "typical": sum(loads) / contrasts,
        "tiny": sum(x * x for x in loads),
    }
    # The noise in estimated weights widens the law that "weighted" refers to.
    root = math.sqrt(contrasts * p * (1 + (method == "weighted") * p * sums["typical"]))
    powers = {"1": 1.0, "p": float(p), "ph": p * h, "pp": float(p * p)}
    powers |= {"s": strength, "sp": strength * p, "sph": strength * p * h}
    return {name: value / root for name, value in sums.items()}, powers


def empty_cell_shift(sizes: Array, shares: Array) -> float:
    """The shift that empty cells alone cause in the unpooled test of proportions.

    An empty cell has no estimated variance, so it adds about the count of its category in the other
    groups to the statistic. That decides the test if it is 2.5 standard deviations or more.
    """
    k = (len(sizes) - 1) * (len(shares) - 1)
    decides = np.outer(sizes.sum() - sizes, shares) > 2.5 * math.sqrt(2 * k)
    empty = float(np.exp(np.outer(sizes, np.log1p(-shares)))[decides].sum())
    return float(ndtri(1 - 0.95 * math.exp(-empty)) - ndtri(0.05))


def predicted_shift(design: Design, method: str, pooled: bool) -> float:
    """The probit of the rejection rate less that of 5%; it is fitted near a rate of 10% only."""
    if design.subject == "proportions" and not pooled:
        method = "distribution-free"  # a group's observed covariance is its multinomial one

    def shift(subject: str, h: float, sizes: Array) -> float:
        sums, powers = terms(h, design.p, sizes, method, design.strength)
        fitted = COEFFICIENTS.get((subject, method, pooled), ())
        return sum(factor * sums[total] * powers[power] for factor, total, power in fitted)

    total = shift(design.subject, design.h, design.sizes)
    if method == "distribution-free" and design.subject not in ("means", "proportions"):
        # With many moments, beyond those of the fit, it does no better than a test of means.
        total = max(total, shift("means", design.p, design.sizes))
    if design.shares is not None and not pooled:
        total = max(total, empty_cell_shift(design.sizes, design.shares))
    if design.clusters is not None:
        # The totals of clusters are nearly normal, so they are estimated as in a test of means.
        few, many = (shift("means", design.p, n) for n in (design.clusters, design.sizes))
        total = max(few, total + max(few - many, 0.0))
    return total


def warn_if_small(design: Design, method: str, pooled: bool) -> None:
    """Warn if a 5% test would reject about 10% of true hypotheses or more."""
    if predicted_shift(design, method, pooled) <= WARNED_SHIFT:
        return
    smallest = f"{design.sizes.min():g} observations"
    if design.clusters is not None:
        smallest = f"the equivalent of {design.clusters.min():.0f} equal clusters"
    remedy = "use fewer variables or categories, or a permutation test"
    if design.subject != "means":
        for other in ("scaled", "weighted", "normal"):
            is_valid = other != "normal" or (
                design.subject == "proportions" and design.clusters is None
            )
            if is_valid and predicted_shift(design, other, True) <= WARNED_SHIFT:
                remedy = f"method {other!r}, pooled, holds its level better at these sizes"
                break
    data = "" if design.subject == "proportions" else " even for normal data"
    test = f"{method!r}{' unpooled' * (not pooled)} test of equal {design.subject}"
    moments = f"{design.p} moment{'s' * (design.p > 1)}"
    warn(
        f"the groups are too small for the {test} (the smallest has {smallest}, for {moments}): "
        f"at the 5% level it may reject 10% of true hypotheses or more{data}, so the p-value is "
        f"too small; {remedy}"
    )
