"""E[N/(B^q·D^r)], and the same with three forms, as sums of moments with one form below.

    1/(B^q·D^r) = ∫₀^∞ s^(r−1)·(B + sD)^−(q+r) ds / Beta(q, r)

The trapezoid rule in log s converges geometrically whatever B and D are, so nothing adapts. The
halves s ≤ 1 and s > 1 are the same sum with the forms swapped. B + sD is never formed, since its
small eigenvalues would drown: the roots of B and of sD are stacked.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pycum._core.types import Array
from pycum._moments.real_powers.one_form import (
    BATCH_ENTRIES,
    Denominators,
    Factor,
    Sums,
    tilted_moments,
)
from pycum._numerics.refined import refined_svds

# Three successive sums must agree to this share of their size.
_AGREEMENT = 1e-13
# The sum is given up this far, in log s, below the point where its terms should turn geometric.
_DEEPEST = 45.0
# The rounding of one term, as a share of its size.
_TERM_ROUNDING = 2e-15
_TYPICAL_NODES_IN_T = 200


class Total(NamedTuple):
    """A moment value·exp(log_scale); its size if nothing cancelled; and its error, likewise."""

    log_scale: float
    value: float
    size: float
    error: float = 0.0

    def times_exp(self, logarithm: float) -> "Total":
        """The moment times exp(logarithm)."""
        return self._replace(log_scale=self.log_scale + logarithm)

    def plus(self, other: "Total") -> "Total":
        """The sum of two."""
        top = max(self.log_scale, other.log_scale)
        own, its = math.exp(self.log_scale - top), math.exp(other.log_scale - top)
        return Total(top, *(own * a + its * b for a, b in zip(self[1:], other[1:], strict=True)))


class Numerator(NamedTuple):
    """The factors of N in variables y ~ N(v, I), and what the forms below it have in common.

    They depend on the first `rank` variables only, and vanish together or never. If they do, the
    integral over t ends like t^(−decay).
    """

    factors: Sequence[Factor]
    v: Array
    rank: int
    vanishes: bool
    decay: float


class Divisor(NamedTuple):
    """The power of a form ‖root·(y, 1)‖² of mean 1.

    `least` is its least positive β or δ. Where the form vanishes and its partner does not, the
    sum has terms that end like s^excess.
    """

    root: Array
    power: float
    least: float
    excess: float = math.inf


def divisor(root: Array, power: float, v: Array) -> tuple[Divisor, float]:
    """A definite form, scaled to mean 1, and the logarithm of what its power was divided by."""
    root, log_mean = with_unit_mean(root, v)
    least = float(np.linalg.svdvals(root[:, root.any(0)])[-1]) ** 2
    return Divisor(root, power, max(least, 1e-300)), -power * log_mean


def with_unit_mean(root: Array, v: Array) -> tuple[Array, float]:
    """The root of the form over its mean, and the logarithm of that mean."""
    length = math.hypot(np.linalg.norm(root[:, :-1]), np.linalg.norm(root @ np.append(v, 1.0)))
    return root / length, 2 * math.log(length)


def step_in_log_s(power: float) -> float:
    """For powers that sum to this. The relative error of the rule is below 5e-13."""
    return 1 / max(1.7 + 0.5 * math.sqrt(power), 0.65 * math.sqrt(power))


def half_sum(numerator: Numerator, first: Divisor, second: Divisor, start: int) -> Total:
    """The nodes s = exp(−jh) of E[N/(first·second)], from j = `start`."""
    m, power = len(numerator.v), first.power + second.power
    batch = max(BATCH_ENTRIES // (m * max(m, _TYPICAL_NODES_IN_T)), 1)

    def terms(log_s: Array) -> Sums:
        parts = [
            _moments_at(numerator, first.root, second.root, power, log_s[j : j + batch])
            for j in range(0, len(log_s), batch)
        ]
        return Sums(*map(np.concatenate, zip(*parts, strict=True)))

    return _sum_over_log_s(terms, first, second.power, start)


def three_forms(numerator: Numerator, divisors: Sequence[Divisor]) -> Total:
    """The whole moment, for three forms with the same zero set."""
    *pair, third = divisors
    errors = [0.0]

    def joined(first: Divisor, second: Divisor, log_s: float) -> Total:
        root = np.vstack((first.root, math.exp(log_s / 2) * second.root))
        both, log_unit = divisor(root, first.power + second.power, numerator.v)
        total = half_sum(numerator, both, third, 0).plus(half_sum(numerator, third, both, 1))
        errors.append(total.error / total.size)
        return total.times_exp(log_unit)

    def half(first: Divisor, second: Divisor, start: int) -> Total:
        def terms(log_s: Array) -> Sums:
            return Sums(*np.transpose([joined(first, second, one)[:3] for one in log_s]))

        return _sum_over_log_s(terms, first, second.power, start)

    total = half(pair[0], pair[1], 0).plus(half(pair[1], pair[0], 1))
    return total._replace(error=total.error + max(errors) * total.size)


def _moments_at(
    numerator: Numerator, first: Array, second: Array, power: float, log_s: Array
) -> Sums:
    """E[N/(B + sD)^power] at each s, for the roots of B and D."""
    factors, v, rank, vanishes, decay = numerator
    count, m = len(log_s), len(v)
    stack = np.empty((count, len(first) + len(second), m + 1))
    stack[:, : len(first)] = first
    stack[:, len(first) :] = np.exp(log_s / 2)[:, None, None] * second
    left, lengths, right = refined_svds(stack[:, :, :rank])

    beta, delta, centre = np.zeros((count, m)), np.zeros(count), np.zeros((count, m))
    beta[:, :rank] = lengths**2
    if stack[:, :, -1].any():
        along = (stack[:, None, :, -1] @ left)[:, 0]
        centre[:, :rank] = -along / lengths
        if not vanishes:
            delta = ((stack[:, :, -1] - (left @ along[:, :, None])[:, :, 0]) ** 2).sum(1)
    rotation = np.tile(np.eye(m + 1), (count, 1, 1))
    rotation[:, :rank, :rank] = right
    rotated = [Factor(rotation.mT @ matrix @ rotation, k) for matrix, k in factors]
    denominators = Denominators(beta, delta, centre, v @ rotation[:, :m, :m], rank)
    return tilted_moments(denominators, rotated, power, decay)


def _sum_over_log_s(terms: Callable[[Array], Sums], first: Divisor, r: float, start: int) -> Total:
    """Sum until the terms are a mixture of two geometric sequences, whose rest is known."""
    q, step = first.power, step_in_log_s(first.power + r)
    log_weight = math.log(step) + math.lgamma(q + r) - math.lgamma(q) - math.lgamma(r)
    rates = sorted([r, r + 1, r + 2, first.excess, first.excess + 1])
    c1, c2 = (-math.expm1(-max(rate * step, 1e-150)) for rate in rates[:2])
    onset = max(-math.log(first.least), 0.0)
    # The third sequence decides how soon the sums agree.
    count = math.ceil((onset + 24 / rates[2]) / step) + 3
    found = np.zeros((3, 0))
    while True:
        log_s = -step * np.arange(start + found.shape[1], start + count, dtype=float)
        log_scale, value, size = terms(log_s)
        found = np.hstack((found, [log_scale + r * log_s, value, size]))
        top = found[0].max()
        values, sizes = found[1:] * np.exp(found[0] - top)
        rests = ((1 - c1 * c2) * values[-3:] - (1 - c1) * (1 - c2) * values[-4:-1]) / (c1 * c2)
        sums = values[:-3].sum() + np.cumsum(values[-3:]) + rests
        total_size = sizes.sum() + max(sizes[-1] / c1, abs(rests[-1]))
        error, rounding = float(np.ptp(sums)), _TERM_ROUNDING * sizes[-1] / (c1 * c2)
        if error <= _AGREEMENT * total_size + rounding or count * step > onset + _DEEPEST:
            return Total(top + log_weight, float(sums[-1]), total_size, error + rounding)
        count += math.ceil(math.log(error / total_size / _AGREEMENT) / rates[2] / step) + 1
