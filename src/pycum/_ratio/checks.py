"""Warnings for values of a ratio's law that hang on a doubtful rank or on magnified rounding."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from pycum._core.tolerances import (
    ACCURACY,
    CLEAR_END,
    EPS,
    MOST_MOVED,
    POINT_ROUNDING,
    VISIBLE_NOISE_FACTOR,
)
from pycum._core.types import Array
from pycum._moments.real_powers.answers import Question, checked_answer
from pycum._moments.real_powers.system import System
from pycum._ratio.distribution import RatioLaw

Logarithms = Callable[[RatioLaw, Array], Array]

# A logarithm beyond this size is held to relative accuracy, since its exponential is out of range.
_LARGEST_LOG = 700.0
# Over so short a step, noise can pass for a slope. A longer one can cross an end. Both are tried.
_STEPS = (1, 1024)
# A perturbed law can understate the error, so only this share of a step's change excuses it.
_EXCUSED_SHARE = 0.5
# A point may lie inside the support if its distance is at most this many errors of the end.
_ERRORS_OF_THE_END = 10
# Where a law changes within this share of x, a quantile may miss its probability by ten times the
# accuracy, and is still accurate as a value.
_STEEP = 0.01


class Checks(NamedTuple):
    """A system, and the law of that or of any other reading of it."""

    system: System
    law_of: Callable[[System], RatioLaw]

    def checked_support(self, what: str) -> Array:
        """The ends, each accurate beside itself or the width of the law."""

        def law_with_ends(system: System) -> RatioLaw:
            law = self.law_of(system)
            law.support()  # finding the ends can put a rank in doubt
            return law

        def gap(one: RatioLaw, other: RatioLaw) -> float:
            ends = one.support()
            if other.squares > one.squares and np.isfinite(ends).any():
                return np.inf  # a square at the level of noise could have either sign
            return float(_gaps(ends, other.support(), np.abs(ends) + one.width()).max())

        def sensitivity(law: RatioLaw) -> float:
            scale = np.abs(law.support()).min() + law.width()
            return self.system.mean_size + law.magnification() * float(law.size() / scale)

        with np.errstate(all="ignore"):
            law = checked_answer(self.system, Question(law_with_ends, gap, sensitivity, what))
        return law.support()

    def of_logarithms(self, function: Logarithms, points: Array, values: Array, what: str) -> None:
        """Check the `values` of a log tail or the log density."""
        self._at_points(function, points, lambda: values, -values, what, is_quantile=False)

    def of_quantiles(self, quantiles: Array, levels: Array, upper: bool, what: str) -> None:
        """A quantile is as good as the smaller tail at it."""
        if ((levels == 0) | (levels == 1)).any():
            self.checked_support(what)
        inside = (levels > 0) & (levels < 1)
        points, levels = quantiles[inside], levels[inside]
        is_upper = (levels <= 0.5) == upper
        # A quantile that underflows is checked at the nearest number that does not.
        if not points.all():
            inwards = np.sign(self.law_of(self.system).support()).sum()
            points = np.where(points == 0, inwards * np.finfo(float).tiny, points)

        def tails(law: RatioLaw, x: Array) -> Array:
            values = np.empty(len(x))
            for side in np.unique(is_upper).tolist():
                values[is_upper == side] = law.log_tail(x[is_upper == side], side, quiet=True)
            return values

        own = cache(lambda: tails(self.law_of(self.system), points))
        depths = -np.log(np.minimum(levels, 1 - levels))
        self._at_points(tails, points, own, depths, what, is_quantile=True)

    def _at_points(
        self,
        function: Logarithms,
        points: Array,
        values: Callable[[], Array],
        depths: Array,
        what: str,
        is_quantile: bool,
    ) -> None:
        law = self.law_of(self.system)
        distances, width = law.distances(points), law.width()
        resolution = np.fmin(np.abs(distances), width)

        @cache
        def excused() -> Array:
            """The change that rounding each point would cause as well."""
            twin, changes = self.law_of(self.system.perturbed(0)), []
            for k in _STEPS:
                sides = (function(twin, points * (1 + s * k * POINT_ROUNDING)) for s in (-1, 1))
                changes.append(_gaps(next(sides), next(sides), _scale(values())) / k)
            return np.asarray(_EXCUSED_SHARE * np.min(changes, 0))

        def gap(_: RatioLaw, other: RatioLaw) -> float:
            gaps = _gaps(values(), function(other, points), _scale(values()))
            share = np.where(is_quantile & (resolution < _STEEP * np.abs(points)), 0.1, 1.0)
            if not (share * gaps <= MOST_MOVED).all():
                # An excused gap still shows how near it came, and so whether to try again.
                within = np.nan_to_num(gaps / excused()) * MOST_MOVED
                gaps = np.where(gaps <= excused(), np.minimum(gaps, within / share), gaps)
            if _may_cross_an_end(
                law, other, points, distances, is_quantile, self.system.input_noise()
            ):
                return np.inf
            return float((share * gaps).max(initial=0.0))

        def sensitivity(_: RatioLaw) -> float:
            size, depth = law.size() * law.magnification(), np.clip(depths, 1.0, _LARGEST_LOG)
            # An end may lie far from the bulk, and is rounded in proportion to itself.
            growth = np.fmax(size / resolution, np.abs(points / distances))
            growth = depth * (self.system.mean_size + growth)
            if not is_quantile:
                least = (np.abs(points) + width) * (CLEAR_END / ACCURACY)
                beyond = size / np.maximum(least, -distances / _ERRORS_OF_THE_END / ACCURACY)
                growth = np.where(distances > 0, growth, beyond)
            return float(np.fmax.reduce(growth, initial=0.0))

        with np.errstate(all="ignore"):
            checked_answer(self.system, Question(self.law_of, gap, sensitivity, what))


def _may_cross_an_end(
    law: RatioLaw, other: RatioLaw, points: Array, distances: Array, is_quantile: bool, noise: float
) -> bool:
    """Whether a point at or beyond an end of the support is too near it.

    The error of the end shows in the other law, in its own rounding, or in the input's `noise`.
    """
    if not (distances <= _STEEP * np.abs(points) + CLEAR_END * law.size()).any():
        return False
    ends = law.support()
    errors = np.maximum(np.abs(other.support() - ends), law.end_roundings())
    errors = np.fmax(errors, VISIBLE_NOISE_FACTOR * noise * (noise > EPS) * np.abs(ends))
    for end, moved, sign in zip(ends, errors, (-1, 1), strict=True):
        rounding = POINT_ROUNDING * abs(end)
        if moved > (rounding if is_quantile else CLEAR_END * (abs(end) + law.width())):
            beyond = sign * (points[np.isfinite(points)] - end)
            reach = _ERRORS_OF_THE_END * moved
            inside = max(2 * rounding, reach if is_quantile and reach < np.inf else 0.0)
            if ((beyond >= -inside) & (beyond <= reach)).any():
                return True
    return False


def _scale(logarithms: Array) -> Array:
    return np.asarray(np.maximum(np.abs(logarithms) / _LARGEST_LOG, 1.0))


def _gaps(one: Array, other: Array, scale: Array) -> Array:
    """The differences over the scale; infinite where only one of the two is finite."""
    with np.errstate(all="ignore"):
        gaps = np.nan_to_num(np.abs(one - other) / scale, nan=np.inf, posinf=np.inf)
    return np.where((one == other) | np.isnan(one), 0.0, gaps)
