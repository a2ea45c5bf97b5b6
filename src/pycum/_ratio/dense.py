"""A ratio of dense forms: its checks, and its answers under both readings of a doubtful rank."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from pycum._chisquare import twin
from pycum._core.errors import InputError, warn
from pycum._core.tolerances import EPS
from pycum._core.types import Array
from pycum._moments.real_powers.answers import (
    ACCURACY,
    Question,
    checked_answer,
    with_doubtful_ranks_in_errors,
)
from pycum._moments.real_powers.moment import checked_moment
from pycum._moments.real_powers.system import System
from pycum._numerics.semidefinite import Notify
from pycum._ratio import quick
from pycum._ratio.distribution import RatioLaw
from pycum._ratio.moments import central_moment, ratio_moment
from pycum._ratio.quick_moment import quick_moment
from pycum._ratio.reduction import DENOMINATOR
from pycum._reduction.form import FormArguments, checked_forms

# A logarithm beyond this size is held to relative accuracy, since its exponential is out of range.
_LARGEST_LOG = 700.0
# An error that would come as well from moving the point by this share is not reported.
_POINT_ROUNDING = 8 * EPS
# Over so short a step, noise can pass for a slope. A longer one can cross an end. Both are tried.
_STEPS = (1, 1024)
# A quantile within this share of the law's width from zero is held to absolute accuracy.
_NEAR_ZERO = 1e-2


class DenseRatio:
    """Bad input is refused at once. `notify` gets the warnings about the input."""

    def __init__(
        self, arguments: Sequence[FormArguments], backend: str, notify: Notify = warn
    ) -> None:
        self._backend = backend
        self._laws: dict[System, RatioLaw] = {}
        self._forms = checked_forms(arguments, "AB", notify)
        self._quick = quick.of_forms(self._forms)
        if self._quick is None:
            self._system.root(DENOMINATOR, notify)
            with_doubtful_ranks_in_errors(self._system, _check_denominator)

    @cached_property
    def _system(self) -> System:
        return System(self._forms, "AB")

    @property
    def rank(self) -> int:
        """That of B on the support of x."""
        return self._system.zero_set((DENOMINATOR,)).rank

    def moment(self, p: float, q: float) -> float:
        """E[N^p/D^q]."""
        if self._quick and (value := quick_moment(self._quick, p, q)) is not None:
            return value
        return checked_moment(self._system, lambda s: ratio_moment(s, p, q), (p, q))

    def central_moment(self, p: int) -> float:
        """E(R − E R)^p."""
        return checked_moment(self._system, lambda s: central_moment(s, p), (p, p))

    def support(self) -> Array:
        """The least and greatest values."""
        return self._points(RatioLaw.support, "the support")

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """Independent values."""
        return self._law(self._system).draw(count, generator)

    def evaluate(self, quantity: int, points: Array) -> Array:
        """One of `twin.QUANTITIES`, at a vector of points."""
        if self._quick and quantity in quick.TAILS and len(points) <= quick.MOST_POINTS:
            tails = [self._quick.tail(quantity, x, self._backend) for x in points]
            if None not in tails:
                return np.array(tails)
        what, upper = twin.QUANTITIES[quantity], quantity in (twin.SF, twin.LOGSF, twin.ISF)
        if quantity >= twin.PPF:
            return self._points(lambda law: law.quantiles(points, upper), what)

        def logarithms(system: System, x: Array = points) -> Array:
            law = self._law(system)
            return law.log_density(x) if quantity <= twin.LOGPDF else law.log_tail(x, upper)

        def change(x: Array, share: float, scale: Array) -> Array:
            below, above = (
                logarithms(self._system.perturbed(0), x * (1 + step)) for step in (-share, share)
            )
            return _gaps(below, above, scale)

        def gap(one: Array, other: Array) -> float:
            scale = np.maximum(np.abs(one) / _LARGEST_LOG, 1.0)
            gaps = _gaps(one, other, scale)
            if (some := ~(gaps <= ACCURACY)).any():
                excused = np.minimum(
                    *(change(points[some], k * _POINT_ROUNDING, scale[some]) / k for k in _STEPS)
                )
                gaps[some] = np.where(gaps[some] <= excused, 0.0, gaps[some])
            return float(gaps.max(initial=0.0))

        def sensitivity(values: Array) -> float:
            law = self._law(self._system)
            depth = np.clip(np.nan_to_num(-values), 1.0, _LARGEST_LOG)
            with np.errstate(all="ignore"):
                growth = depth * (self._system.mean_size + law.size() / law.resolution(points))
            return float(growth[np.isfinite(values)].max(initial=0.0))

        values = checked_answer(self._system, Question(logarithms, gap, sensitivity, what))
        with np.errstate(over="ignore"):
            return values if what.startswith("log") else np.exp(values)

    def _points(self, ask: Callable[[RatioLaw], Array], what: str) -> Array:
        """Values of the ratio, such as quantiles."""

        def scale(points: Array) -> Array:
            return np.abs(points) + _NEAR_ZERO * self._law(self._system).resolution(points)

        def gap(one: Array, other: Array) -> float:
            return float(_gaps(one, other, scale(one)).max(initial=0.0))

        def sensitivity(points: Array) -> float:
            scales = scale(points)
            with np.errstate(all="ignore"):
                growth = self._law(self._system).size() / scales[scales > 0].min(initial=np.inf)
            return self._system.mean_size + float(growth)

        question = Question(lambda s: ask(self._law(s)), gap, sensitivity, what)
        return checked_answer(self._system, question)

    def _law(self, system: System) -> RatioLaw:
        if system not in self._laws:
            self._laws[system] = RatioLaw(system, self._backend)
        return self._laws[system]


def _check_denominator(system: System) -> None:
    zeros = system.zero_set((DENOMINATOR,))
    if zeros.vanishes and not zeros.rank:
        raise InputError("the denominator is zero with probability 1")
    system.frame(DENOMINATOR)


def _gaps(one: Array, other: Array, scale: Array) -> Array:
    """The differences over the scale; infinite where only one of the two is finite."""
    with np.errstate(all="ignore"):
        gaps = np.nan_to_num(np.abs(one - other) / scale, nan=np.inf, posinf=np.inf)
    return np.where((one == other) | np.isnan(one), 0.0, gaps)
