"""The law of a ratio, through P(N/D ≤ r) = P(N − rD ≤ 0)."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pycum._chisquare import twin
from pycum._chisquare.law import ChiSquareSum, evaluate_law
from pycum._core.tolerances import DOMINANT, eigenvalue_noise
from pycum._core.types import Array
from pycum._moments.real_powers.system import System
from pycum._ratio.density import log_density
from pycum._ratio.difference import Differences
from pycum._ratio.reduction import Ratio, homogeneous_ratio, reduced_ratio
from pycum._ratio.support import Support

_BATCH_ENTRIES = 1 << 18
_LARGEST = 1e300
# Below this, the saddle alone gives the logarithm of a density to full relative accuracy.
_SADDLE_SUFFICES = -1e13


class RatioLaw:
    """The law of a system's two forms. Public methods use the caller's units, private ones not."""

    def __init__(self, system: System, backend: str) -> None:
        self._system, self._backend = system, backend
        ratio = reduced_ratio(system)
        if not len(ratio.v):
            ratio = homogeneous_ratio(system)
        self._differences = Differences(ratio, system)
        self._ratio: Ratio = self._differences.ratio
        self.squares = ratio.squares
        self._noise = eigenvalue_noise(len(ratio.a))

    def support(self) -> Array:
        """The least and greatest values; they are equal if the ratio is a constant."""
        return self._scaled(self._support.exact_ends(), 1)

    def end_roundings(self) -> Array:
        """For each end of the support, the distance within which the law is not resolved."""
        return self._scaled(self._support.roundings(self._ratio.border is None), 1)

    def distances(self, points: Array) -> Array:
        """From each point to the nearer end of the support, roughly; negative outside it."""
        low, high = self._scaled(np.array(self._support.ends), 1)
        with np.errstate(all="ignore"):
            return np.asarray(np.fmin(points - low, high - points))

    def width(self) -> float:
        """A rough deviation."""
        return float(self._scaled(np.array(self._bulk[1]), 1))

    def size(self) -> float:
        """That of the terms whose sum is a typical value of the ratio."""
        a, beta, *_, border = self._ratio
        terms = np.abs(a).max() / max(beta.max(), border.delta if border else 0.0)
        return float(self._scaled(np.array(abs(self._bulk[0]) + self._bulk[1] + terms), 1))

    def magnification(self) -> float:
        """How far cancellation has magnified rounding in the squares that only N has."""
        a, _, _, _, rank, squares, sizes, *_ = self._ratio
        own = slice(rank, rank + squares)
        with np.errstate(all="ignore"):
            return float(np.fmax.reduce(sizes[own] ** 2 / np.abs(a.diagonal()[own]), initial=1.0))

    def log_tail(self, points: Array, upper: bool, quiet: bool = False) -> Array:
        """The logarithm of P(R > r) or of P(R ≤ r), for a vector of points."""
        points = self._reduced(points)
        if not quiet:
            self._warn_if_unresolved(points)
        return self._log_tail(points, upper)

    def log_density(self, points: Array) -> Array:
        """The logarithm of the density, for a vector of points."""
        (low, high), points = self._support.ends, self._reduced(points)
        self._warn_if_unresolved(points)
        values = np.where(np.isnan(points), np.nan, -np.inf)
        if low == high:
            values[np.abs(points - low) <= self._noise * abs(low)] = np.inf
        doubtful = False
        for i in np.flatnonzero((low < points) & (points < high)):
            difference = self._differences.at(points[i])
            values[i], accurate = log_density(self._ratio, points[i], difference)
            doubtful |= not (accurate or values[i] < _SADDLE_SUFFICES)
        if doubtful:
            self._system.notify("the density of the ratio may miss its relative accuracy of 1e-10")
        return values - self._ratio.exponent * math.log(2)

    def quantiles(self, probabilities: Array, upper: bool) -> Array:
        """The points with these probabilities above them, or at and below them."""
        points = np.array([self._quantile(level, upper) for level in probabilities.tolist()])
        self._warn_if_unresolved(points)
        return self._scaled(points + self._support.shifts(points), 1)

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """Independent values of the ratio."""
        a, beta, v, *_, border = self._ratio
        values, batch = np.empty(count), max(_BATCH_ENTRIES // len(v), 1)
        for start in range(0, count, batch):
            y = generator.standard_normal((min(batch, count - start), len(v))) + v
            image = y * a.diagonal() if self._differences.is_diagonal else y @ a
            if border is None:
                values[start : start + batch] = np.vecdot(image, y) / (y**2 @ beta)
            else:
                above = np.vecdot(image + 2 * border.slope, y) + border.constant
                values[start : start + batch] = above / (
                    (y - border.centre) ** 2 @ beta + border.delta
                )
        return self._scaled(values, 1)

    def _reduced(self, points: Array) -> Array:
        points = self._scaled(points, -1)
        return points - self._support.shifts(points)

    def _scaled(self, values: Array, sign: int) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.ldexp(values, sign * self._ratio.exponent))

    @cached_property
    def _support(self) -> Support:
        is_affine = self._ratio.border is not None
        return Support(homogeneous_ratio(self._system) if is_affine else self._ratio, self._system)

    @cached_property
    def _bulk(self) -> tuple[float, float]:
        """A rough centre and deviation."""
        a, beta, v, *_, border = self._ratio
        slope, constant, centre, delta = border or (0 * v, 0.0, 0 * v, 0.0)
        denominator = beta @ (1 + (v - centre) ** 2) + delta
        middle = (a.trace() + v @ (a @ v + 2 * slope) + constant) / denominator
        rest = a - np.diag(middle * beta)
        gradient = rest @ v + slope + middle * beta * centre
        deviation = math.hypot(np.linalg.norm(rest), np.linalg.norm(gradient)) / denominator
        return float(middle), float(max(deviation, 1e-15 * abs(middle), 1e-300))

    def _log_tail(self, points: Array, upper: bool) -> Array:
        low, high = self._support.ends
        if low == high:
            low = high = low - self._noise * abs(low)
        values = np.where((points >= high) == upper, -np.inf, 0.0)
        values[np.isnan(points)] = np.nan
        inside = np.flatnonzero((low < points) & (points < high))
        batch = max(_BATCH_ENTRIES // len(self._ratio.v), 1)
        for start in range(0, len(inside), batch):
            some = inside[start : start + batch]
            terms = [self._differences.at(point).completed() for point in points[some]]
            weights, nc, sigma, constant = map(np.array, zip(*terms, strict=True))
            law = ChiSquareSum.of(weights, 1.0, nc, sigma, constant)
            values[some] = evaluate_law(
                law, twin.LOGSF if upper else twin.LOGCDF, 0.0, self._backend
            )
        return values

    def _quantile(self, probability: float, upper: bool) -> float:
        if not 0 <= probability <= 1:
            return math.nan
        if probability > 0.5:
            probability, upper = 1 - probability, not upper
        low, high = self._support.ends
        if probability == 0 or low == high:
            return high if upper else low
        target = math.log(probability)

        def excess(point: float) -> float:
            gap = max(float(self._log_tail(np.array([point]), upper)[0]), -1e4) - target
            return -gap if upper else gap

        return increasing_root(excess, *self._bulk, low, high)

    def _warn_if_unresolved(self, points: Array) -> None:
        """Warn where N − rD has eigenvalues of too many sizes for all to keep their digits."""
        (low, high), differences = self._support.ends, self._differences
        a, beta, _, _, rank, squares, *_ = self._ratio
        points = points[(low < points) & (points < high)]
        sizes, limit = np.abs(points), 1e30 if 0 < squares < len(a) - rank else 1e140
        unresolved = (sizes > 1e16) & (sizes * beta[max(rank - 1, 0)] <= DOMINANT)
        if rank and not differences.is_diagonal and (unresolved | (sizes > limit)).any():
            self._system.notify(
                "so far out in a tail, the law of the ratio may miss its relative accuracy"
            )


def increasing_root(
    function: Callable[[float], float], centre: float, step: float, low: float, high: float
) -> float:
    """The zero of an increasing function on (low, high), from a rough centre and scale."""
    from scipy.optimize import brentq

    near = min(max(centre, low), high)
    sign = 1.0 if function(near) < 0 else -1.0
    end, growth = (high if sign > 0 else low), 2.0
    while True:
        far = near + sign * step
        if sign * (far - end) >= 0:
            far = end + (near - end) / growth
        if abs(far) > _LARGEST or far == end == 0:
            return end
        if sign * function(far) >= 0:
            break
        near, step, growth = far, step * growth, min(growth * growth, 2.0**16)
    # Brent's method multiplies widths by slopes, so it works in units of the bracket.
    exponent = math.frexp(max(abs(near), abs(far)))[1]
    ends = math.ldexp(near, -exponent), math.ldexp(far, -exponent)
    tolerance = 0.0 if ends[0] * ends[1] > 0 else 1e-15 * min(abs(far - near), step)
    tolerance = max(math.ldexp(max(tolerance, 5e-324), -exponent), 1e-300)
    root = brentq(
        lambda x: function(math.ldexp(x, exponent)),
        *ends,
        xtol=tolerance,
        rtol=1e-15,
        maxiter=300,
        disp=False,
    )
    return math.ldexp(root, exponent)
