"""The law of a structured form, from its K(s). What it cannot do raises `NeedsDenseError`."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from pycum._core.tolerances import POINT_ROUNDING, STRUCTURED_ACCURACY
from pycum._core.types import Array
from pycum._covariance.sparse_model import NeedsDenseError
from pycum._distribution.structured_tails import Estimate, Inversion
from pycum._reduction.structured import costs
from pycum._reduction.structured.form import StructuredForm

# Contours that cover the bulk of a law, and the time in which a stored one serves a point.
_CONTOURS_FOR_ALL, _SECONDS_A_POINT = 12, 5e-5
# Beyond this, a logarithm is held to its relative accuracy and not to an absolute one.
_LOG_RANGE = 700.0
# Where K is read for the end of the support, in units of the largest term.
_FAR = 1e9
_MOST_NEWTON_STEPS, _MOST_OVERSHOOTS = 100, 4


class StructuredLaw:
    """Tails, densities and quantiles without eigenvalues."""

    def __init__(self, form: StructuredForm) -> None:
        self.form = form

    def values_and_error(self, quantity: str, points: Array) -> tuple[Array, float]:
        """One of `twin.QUANTITIES` at a vector of points, and the largest relative error."""
        self._check_cost(len(points) * (3 if quantity in ("ppf", "isf") else 1))
        values, worst = np.full(len(points), np.nan), 0.0
        side = -1.0 if quantity in ("cdf", "logcdf", "ppf") else 1.0
        # In order, so that neighbours share a contour.
        for i in np.argsort(points)[: np.count_nonzero(~np.isnan(points))]:
            point = float(points[i])
            if quantity in ("ppf", "isf"):
                values[i], error = self._quantile(side, point)
            else:
                values[i], error = self._at(side, point, "pdf" in quantity, "log" in quantity)
            worst = max(worst, error if error >= 0 else math.inf)
        return values, worst

    def tail_means(self, side: float, points: Array) -> tuple[Array, float]:
        """The mean beyond each point on this side, and the largest relative error."""
        self._check_cost(len(points))
        inversion, exponent = self._inversion, self.form.pencil.exponent
        mean, constant = side * inversion.mean_and_variance[0], self.form.terms.constant
        values, worst = np.full(len(points), np.nan), 0.0
        for i, y in enumerate((side * np.ldexp(points - constant, -exponent)).tolist()):
            if mean <= y < math.inf:
                found = inversion.estimate(side, y, density=False, floor=False)
                values[i] = y + found.overshoot
                worst = max(worst, found.error * found.overshoot / (abs(y) + found.overshoot))
            elif y < mean:
                values[i] = mean
                other = inversion.estimate(-side, -y, False, floor=True) if y > -math.inf else None
                if other and (share := math.exp(other.log_tail)):
                    values[i] += share / (1 - share) * (mean - y + other.overshoot)
                    worst = max(worst, other.error * share)
        return side * np.ldexp(values, exponent) + constant, worst

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self.form)

    def _check_cost(self, count: int) -> None:
        dense = costs.dense_seconds(self.form.n)
        if dense < math.inf:
            factorization = self.form.factorization
            tail = factorization.seconds * costs.POINTS_A_TAIL / factorization.batch
            if min(count, _CONTOURS_FOR_ALL) * tail + count * _SECONDS_A_POINT > dense:
                raise NeedsDenseError("that is faster")

    def _at(self, side: float, x: float, density: bool, log: bool) -> tuple[float, float]:
        """The density, or the tail on this side; it is found from the tail beyond x."""
        exponent = self.form.pencil.exponent
        y = float(np.ldexp(x - self.form.terms.constant, -exponent))
        own_side = 1.0 if y >= self._inversion.mean_and_variance[0] else -1.0
        is_complement = own_side != side and not density
        found = Estimate(-math.inf, -math.inf, 0.0)
        if math.isfinite(y):
            found = self._inversion.estimate(
                own_side, own_side * y, density, is_complement or not log
            )
        if is_complement:
            other = math.exp(min(found.log_tail, 0.0))
            error = found.error * (other / (1 - other) if not log and other < 1 else other > 0)
            return float(np.log1p(-other)) if log else 1 - other, error
        value = found.log_density - exponent * math.log(2) if density else found.log_tail
        if not log:
            return float(np.exp(value)), found.error if np.exp(value) else 0.0
        return value, found.error / max(abs(value) / _LOG_RANGE, 1.0)

    def _quantile(self, side: float, probability: float) -> tuple[float, float]:
        """Newton's method on the logarithm of the tail, within a bracket."""
        if not 0 <= probability <= 1:
            return math.nan, 0.0
        if probability > 0.5:
            side, probability = -side, 1 - probability
        if probability == 0:
            return self.end(side), 0.0
        inversion, target = self._inversion, math.log(probability)
        mean, variance = inversion.mean_and_variance
        deviation = math.sqrt(variance)
        # A median lies within a deviation of the mean.
        low, high, end = side * mean - 4 * deviation, math.inf, math.inf
        y = side * mean - deviation * float(special.ndtri(probability))
        if self._reaches_constant and self.form.terms.a.is_evidently_semidefinite(-side):
            high = end = 0.0
            y = -abs(mean) * math.exp((side * mean - y) / abs(mean))
        failures = 0
        for _step in range(_MOST_NEWTON_STEPS):
            try:
                log_tail, log_density, error, _ = self._tail_and_density(side, y)
            except NeedsDenseError:
                # A step may overshoot to where the route fails, though the quantile is not there.
                if (failures := failures + 1) > _MOST_OVERSHOOTS:
                    raise
                log_tail, log_density, error = -math.inf, -math.inf, 0.0
            else:
                if log_tail == -math.inf and y >= 0 and self._reaches_constant:
                    y = end = 0.0
            excess = log_tail - target
            low, high = (y, high) if excess > 0 else (low, y)
            step = excess * float(np.exp(log_tail - log_density))
            if abs(excess) < 1e-7 or abs(step) < 1e-15 * abs(y):
                x = float(np.ldexp(side * (y + step), self.form.pencil.exponent))
                # An error in the tail moves x by that much over the hazard.
                moved = error * np.exp(log_tail - log_density) / max(abs(y), deviation * (end > 0))
                # A quantile may miss its probability by ten times what a tail may.
                missed = error / 10 if moved > POINT_ROUNDING else 0.0
                return x + self.form.terms.constant, min(error, max(float(moved), missed))
            # Near the end of the support the tail is a power of the distance to it.
            y = y + step if end or not y else y * float(np.exp(min(step / y, 50.0)))
            if not low < y < high:
                y = (low + high) / 2 if high < math.inf else 2 * low - side * mean + 5 * deviation
        raise NeedsDenseError("the search for this quantile does not converge")

    def _tail_and_density(self, side: float, y: float) -> Estimate:
        if y >= side * self._inversion.mean_and_variance[0]:
            return self._inversion.estimate(side, y, density=False, floor=False)
        other = self._inversion.estimate(-side, -y, density=False, floor=False)
        return other._replace(log_tail=float(np.log1p(-np.exp(other.log_tail))))

    def end(self, side: float) -> np.float64:
        """The greatest value, or for a side of −1 the least."""
        form, terms = self.form, self.form.terms
        # By Sylvester's law a definite covariance does not matter, and A alone is more accurate.
        is_bounded = form.is_semidefinite(-side)
        if not is_bounded and not terms.covariance.is_definite:
            is_bounded = form.is_bounded(side)
        if not is_bounded:
            return np.float64(side * math.inf)
        if self._reaches_constant:
            return np.float64(terms.constant)
        # K'(c) tends to the end like 1/c, unless a normal term makes it grow like c.
        _, slopes = form.factorization.on_real_axis(side * _FAR * np.array([1.0, 2.0, 4.0]))
        deviation = math.sqrt(self._inversion.mean_and_variance[1])
        rises, ends = side * np.diff(slopes), 2 * slopes[1:] - slopes[:-1] + form.pencil.offset
        if rises[0] > 1e-6 * deviation and abs(rises[1] / rises[0] - 2) < 0.01:
            return np.float64(side * math.inf)
        if not abs(ends[1] - ends[0]) <= STRUCTURED_ACCURACY * (abs(ends[1]) + deviation):
            raise NeedsDenseError("the end of its support depends on its smallest eigenvalues")
        return np.float64(np.ldexp(ends[1], form.pencil.exponent) + terms.constant)

    @property
    def _reaches_constant(self) -> bool:
        """Whether x can be 0, and a semidefinite form is then at its end."""
        terms = self.form.terms
        return terms.linear is None and (terms.mean is None or terms.covariance.is_definite)

    def generating_function(self, t: Array, imaginary: bool) -> tuple[Array, float]:
        """E exp(tQ) or E exp(itQ) for a vector t, and the largest relative error."""
        pencil, factorization = self.form.pencil, self.form.factorization
        seconds = 2 * factorization.seconds * math.ceil(len(t) / factorization.batch)
        if seconds > costs.dense_seconds(self.form.n):
            raise NeedsDenseError("that is faster")
        costs.announce(seconds, "this generating function")
        s = np.ldexp(t, pencil.exponent)
        if (np.abs(s) > self.form.furthest).any():
            raise NeedsDenseError("t is too large for its sparse factorization")
        moving = np.flatnonzero(np.abs(s) > 1e-200)
        logs = np.zeros((2, len(t)), complex if imaginary else float)
        for row, perturbed in zip(logs, (False, True), strict=True):
            if imaginary:
                values = factorization.cgf(1j * np.abs(s[moving]), perturbed)
                row[moving] = np.where(s[moving] > 0, values, values.conj())
            else:
                reals = factorization.on_real_axis(s[moving], perturbed)[0]
                row[moving] = np.where(np.isnan(reals), math.inf, reals)
        linear = s * pencil.offset + t * self.form.terms.constant
        result = np.exp(logs[0] + (1j * linear if imaginary else linear))
        matters = np.isfinite(result) & (result != 0)
        return result, pencil.magnified * float(np.abs(logs[0] - logs[1])[matters].max(initial=0.0))
