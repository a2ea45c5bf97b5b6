"""Tails and densities of a pencil, by one contour integral of its K(s).

Everything is in the pencil's units. The lower tail is the upper one of −Q, so a `side` of −1
negates the form, and `y` is then the negated point.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from pycum._chisquare.inversion import Complex, Contour, Rule, Saddle, find_saddle, integrate
from pycum._core.tolerances import CLEAR_OF_NOISE
from pycum._core.types import Array
from pycum._covariance.sparse_model import NeedsDenseError
from pycum._reduction.structured import costs
from pycum._reduction.structured.form import LARGE_PATTERN, StructuredForm
from pycum._reduction.structured.power_sums import Powers, mean_and_variance

# The logarithm of a probability that rounds to zero, with room for a density's extra factor.
_UNDERFLOW = -760.0
# Where Chernoff's bound is this low at the furthest point of K, x is outside the support.
_OUTSIDE = -1e9
# So far out, the logarithm of the tail is that of the bound but for its last few digits.
_ONLY_THE_BOUND, _GAP_TO_THE_BOUND = -1e15, 100.0
_WIDTHS, _BEND = 1.7, 0.4
# Where the curvature has grown by this factor a singularity is near. The integrand then turns
# many times before it dies, which needs a shorter step and is damped by a bend.
_NEAR_POLE, _STEP_NEAR_POLE = 4.0, 1 / 12
_RULE = Rule(
    step=1 / 10,
    halvings=5,
    tolerance=1e-6,
    run=1,
    negligible=1e-13,
    highest=math.exp(2.5),
    most_nodes=640,
    cheap=False,
)
# Stored nodes serve another point if their last term is this small beside the sum, and all their
# magnitudes together are no larger than this.
_REUSE_TRUNCATION, _REUSE_CANCELLATION = 1e-12, 30.0
_STORED_PATHS = 32
# The lengths of Taylor series that are tried, the error that they may leave, and how near to the
# radius of convergence their saddle may lie.
_SERIES_ORDERS, _SERIES_ERROR, _SERIES_REACH = (8, 12, 16, 24), 1e-11, 0.7


class Estimate(NamedTuple):
    """The logarithms of the tail and the density, and the relative error of the one wanted.

    `overshoot` is E[Q − y | Q > y].
    """

    log_tail: float
    log_density: float
    error: float
    overshoot: float = math.nan


_ZERO = Estimate(-math.inf, -math.inf, 0.0)


class Path(NamedTuple):
    """The terms of exp(K(s) − sy − log_scale), and the error of K at each node."""

    side: float
    y: float
    log_scale: float
    contour: Contour
    errors: Array

    def estimate(self, y: float, density: bool, reused: bool = False) -> Estimate | None:
        """The values at y; None if the nodes do not serve a `reused` path there."""
        step = y - self.y
        contour = self.contour.moved(step) if step else self.contour
        if contour is None:
            return None
        c = contour.nodes[0].real
        tail = contour.times(1 / contour.nodes)
        wanted = contour if density else tail
        sizes = np.abs(wanted.terms) / wanted.value
        if reused and not (
            wanted.error <= _RULE.tolerance
            and sizes[-1] < _REUSE_TRUNCATION
            and sizes.sum() < _REUSE_CANCELLATION
        ):
            return None
        log_scale = self.log_scale - c * step
        error = float(sizes @ self.errors) + max(wanted.error - _RULE.tolerance, 0.0)
        log_tail, log_density = log_scale + np.log([tail.value, contour.value])
        overshoot = float(tail.mean(1 / tail.nodes))
        return Estimate(float(log_tail), float(log_density), error, overshoot)


class Inversion:
    """Keeps the last contours, since each serves the points near its own."""

    def __init__(self, form: StructuredForm) -> None:
        self._form, self._offset = form, form.pencil.offset
        self._paths: list[Path] = []
        self._series: dict[int, Powers | None] = {}
        self._is_announced = False

    @property
    def tries_series(self) -> bool:
        """Whether K's Taylor series comes before any factorization."""
        form = self._form
        return form.pencil.model.is_white and form.n > LARGE_PATTERN and form.band is None

    @cached_property
    def mean_and_variance(self) -> tuple[float, float]:
        """The variance is only rough."""
        if self.tries_series and (powers := self._powers(_SERIES_ORDERS[0])):
            first, second = (powers.traces + 2 * powers.shifts)[:2]
            return self._offset + first * powers.scale, 2 * second * powers.scale**2
        self._announce()
        mean, variance = mean_and_variance(self._form.factorization)
        return self._offset + mean, variance

    def estimate(self, side: float, y: float, density: bool, floor: bool) -> Estimate:
        """At a y that is not far below the mean. With `floor`, what underflows may be −∞."""
        for path in reversed(self._paths):
            found = path.estimate(y, density, reused=True) if path.side == side else None
            if found and found.error <= max(_SERIES_ERROR, 3 * path.errors[0]):
                return found
        lowest = _UNDERFLOW if floor else -math.inf
        if density:
            # A density is the tail times about c, in the pencil's units.
            lowest += min(self._form.pencil.exponent * math.log(2) - 150, 0.0)
        found = self._by_series(side, y, density, lowest) if self.tries_series else None
        return found or self._by_factorization(side, y, density, lowest)

    def _by_factorization(self, side: float, y: float, density: bool, lowest: float) -> Estimate:
        self._announce()
        factorization, gap = self._form.factorization, y - side * self._offset

        def slopes(c: Array) -> tuple[Array, Array]:
            values, derivatives = factorization.on_real_axis(side * c)
            return values - c * gap, side * derivatives - gap

        def cgf(s: Complex, perturbed: bool = False) -> Complex:
            if side > 0:
                return factorization.cgf(s, perturbed)
            return factorization.cgf(-s.conj(), perturbed).conj()

        saddle = self._saddle(slopes, side, y, factorization.batch, self._form.furthest, lowest)
        if saddle and saddle.log_bound <= lowest:
            return _ZERO
        if saddle and saddle.point >= self._form.furthest and saddle.log_bound < _OUTSIDE:
            return _ZERO
        if saddle and saddle.log_bound < _ONLY_THE_BOUND:
            return Estimate(saddle.log_bound, saddle.log_bound, _GAP_TO_THE_BOUND, 0.0)
        is_far = saddle is None or not saddle.found or saddle.point > CLEAR_OF_NOISE
        may_be_outside = is_far and y >= 0 and self._form.terms.linear is None
        if may_be_outside and self._form.is_semidefinite(-side):
            return _ZERO
        if saddle is None or not saddle.found:
            raise NeedsDenseError("the point is too far out, or too near the end of the support")
        rule = self._rule(saddle, side, y)._replace(batch=factorization.batch)
        contour = _integrate(cgf, saddle, gap, density, rule)
        if contour is None:
            raise NeedsDenseError("the inversion integral does not converge at this point")

        # One batch of nodes, spread over those that matter, is computed with other rounding.
        weights = np.cumsum(np.abs(contour.terms / (1 if density else contour.nodes)))
        shares = (np.arange(factorization.batch) + 0.5) / factorization.batch
        chosen = np.maximum(np.searchsorted(weights, shares * weights[-1]), 1)
        s = contour.nodes[chosen]
        again = np.exp(cgf(s, perturbed=True) - s * gap - saddle.log_bound)
        change = float(np.abs(again / contour.values[chosen] - 1).mean())
        pencil = self._form.pencil
        errors = change * pencil.magnified + np.abs(contour.nodes) * pencil.offset_error
        return self._kept(Path(side, y, saddle.log_bound, contour.contour, errors), density)

    def _by_series(self, side: float, y: float, density: bool, lowest: float) -> Estimate | None:
        reach = 0.0
        for order in _SERIES_ORDERS:
            if reach and not self._may_suffice(order, reach):
                continue
            powers = self._powers(order)
            if powers is None:
                return None
            series, gap = _Series(powers, side), y - side * self._offset
            saddle = self._saddle(series.slopes(gap), side, y, 1, series.limit, 2 * lowest)
            if saddle is None:
                return None
            if saddle.log_bound + series.error(np.array(saddle.point)) < lowest:
                return _ZERO
            reach = math.hypot(saddle.point, saddle.width)
            rule = self._rule(saddle, side, y)
            found = _integrate(series.cgf, saddle, gap, density, rule) if saddle.found else None
            if found is not None:
                errors = np.expm1(series.error(found.nodes))
                path = Path(side, y, saddle.log_bound, found.contour, errors)
                estimate = path.estimate(y, density)
                if estimate and estimate.error <= _SERIES_ERROR:
                    errors += np.abs(found.nodes) * self._form.pencil.offset_error
                    return self._kept(path, density)
        return None

    def _may_suffice(self, order: int, reach: float) -> bool:
        """Whether the last term could be small enough at |s| = reach: traces are log-convex."""
        powers = max(filter(None, self._series.values()), key=lambda known: len(known.traces))
        traces, known = powers.traces, len(powers.traces)
        if order <= known or not traces[-1]:
            return True
        ratio = 2 * reach * powers.scale * math.sqrt(traces[-1] / traces[-3])
        last = traces[-1] * (2 * reach * powers.scale) ** known * ratio ** (order - known + 1)
        return bool(last / (2 * order + 2) < _SERIES_ERROR)

    def _powers(self, order: int) -> Powers | None:
        if order not in self._series:
            self._series[order] = self._form.powers.up_to(order, self._form.power_budget)
        return self._series[order]

    def _saddle(
        self,
        slopes: Callable[[Array], tuple[Array, Array]],
        side: float,
        y: float,
        batch: int,
        limit: float,
        lowest: float,
    ) -> Saddle | None:
        mean, variance = self.mean_and_variance
        return find_saddle(
            slopes, y - side * mean, variance, batch=batch, limit=limit, floor=lowest
        )

    def _rule(self, saddle: Saddle, side: float, y: float) -> Rule:
        # Far out the integrand is exp(−sy) times a power, so it dies on the side of y's sign.
        first, step = _BEND * float(np.sign(y)), _RULE.step
        # The curvature at the saddle, over its mean since 0, is 1 for a normal law.
        c, excess = saddle.point, y - side * self.mean_and_variance[0]
        if (c / saddle.width) ** 2 - 1 > _NEAR_POLE * (c * excess + 1):
            first, step = first or _BEND, _STEP_NEAR_POLE
        return _RULE._replace(step=step, bends=tuple(dict.fromkeys((first, 0.0, _BEND, -_BEND))))

    def _kept(self, path: Path, density: bool) -> Estimate:
        # A new list, so that another thread may go on reading the old one.
        self._paths = [*self._paths[1 - _STORED_PATHS :], path]
        estimate = path.estimate(path.y, density)
        assert estimate is not None
        return estimate

    def _announce(self) -> None:
        if not self._is_announced:
            factorization = self._form.factorization
            seconds = factorization.seconds * costs.POINTS_A_TAIL / factorization.batch
            costs.announce(seconds, "each tail of this form needs dozens of factorizations, and")
            self._is_announced = True


class _Series:
    """K(s) = ½·Σ (2s)ʲ·(t_j/j + m_j), cut off at an even order, with a bound on the rest."""

    def __init__(self, powers: Powers, side: float) -> None:
        traces, shifts, self._scale, norm = powers
        self._order = order = len(traces)
        j = np.arange(1, order + 1)
        self._coefficients = np.append(0.0, side**j * (traces / j + shifts) / 2)
        self._last = (traces[-1] / (order + 1) + abs(shifts[-1])) / 2
        self._radius = min(traces[-1] ** (1 / order) * self._scale, norm)
        self.limit = _SERIES_REACH / (2 * self._radius)

    def cgf(self, s: Complex) -> Complex:
        return np.asarray(polynomial.polyval(2 * self._scale * s, self._coefficients))

    def slopes(self, gap: float) -> Callable[[Array], tuple[Array, Array]]:
        derivative = 2 * self._scale * polynomial.polyder(self._coefficients)
        return lambda c: (
            np.asarray(polynomial.polyval(2 * self._scale * c, self._coefficients) - c * gap),
            np.asarray(polynomial.polyval(2 * self._scale * c, derivative) - gap),
        )

    def error(self, s: Complex | Array) -> Array:
        ratio = 2 * np.abs(s) * self._radius
        bound = self._last * (2 * self._scale * np.abs(s)) ** self._order * ratio / (1 - ratio)
        return np.where(ratio < 1, bound, math.inf)


class _Integral(NamedTuple):
    """The terms of the density, and its integrand's values."""

    nodes: Complex
    terms: Complex
    values: Complex

    @property
    def contour(self) -> Contour:
        return Contour(self.nodes, self.terms)


def _integrate(
    cgf: Callable[[Complex], Complex],
    saddle: Saddle,
    gap: float,
    density: bool,
    rule: Rule,
) -> _Integral | None:
    c, peak, width, _ = saddle
    values: dict[complex, complex] = {}

    def integrand(s: Complex) -> Complex:
        # The kernel finds the branch only off the real axis.
        found = np.exp(cgf(np.where(s.imag, s, s + 1e-30j * c)) - s * gap - peak)
        values.update(zip(s.tolist(), found.tolist(), strict=True))
        return found if density else found * c / s

    contour = integrate(integrand, c, _WIDTHS * width, rule)
    if contour is None:
        return None
    nodes, terms = contour if density else contour.times(contour.nodes / c)
    return _Integral(nodes, terms, np.array([values[s] for s in nodes.tolist()]))
