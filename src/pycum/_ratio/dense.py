"""A ratio of dense forms: its checks, and its answers under both readings of a doubtful rank."""

from collections.abc import Sequence

import numpy as np

from pycum._chisquare import twin
from pycum._core.errors import InputError, warn
from pycum._core.types import Array
from pycum._moments.real_powers.moment import Moment
from pycum._moments.real_powers.system import System
from pycum._numerics.semidefinite import Notify
from pycum._ratio.distribution import RatioLaw
from pycum._ratio.moments import central_moment, ratio_moment
from pycum._ratio.reduction import DENOMINATOR
from pycum._reduction.form import FormArguments, checked_forms

# A logarithm beyond this size is held to relative accuracy, since its exponential is out of range.
_LARGEST_LOG = 700.0


class DenseRatio:
    """Bad input is refused at once. `notify` gets the warnings about the input."""

    def __init__(
        self, arguments: Sequence[FormArguments], backend: str, notify: Notify = warn
    ) -> None:
        self._backend = backend
        self._laws: dict[System, RatioLaw] = {}
        self._system = System(checked_forms(arguments, "AB", notify), "AB")
        self._system.root(DENOMINATOR, notify)
        self._system.answer(_check_denominator, lambda one, other: 0.0, "")

    @property
    def rank(self) -> int:
        """That of B on the support of x."""
        return self._system.zero_set((DENOMINATOR,)).rank

    def moment(self, p: float, q: float) -> float:
        """E[N^p/D^q]."""
        return self._system.answer(lambda s: ratio_moment(s, p, q), Moment.gap, "the moment").value

    def central_moment(self, p: int) -> float:
        """E(R − E R)^p."""
        return self._system.answer(lambda s: central_moment(s, p), Moment.gap, "the moment").value

    def support(self) -> Array:
        """The least and greatest values."""
        return self._system.answer(
            lambda s: self._law(s).support(), self._gap_of_points, "the support"
        )

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """Independent values."""
        return self._law(self._system).draw(count, generator)

    def evaluate(self, quantity: int, points: Array) -> Array:
        """One of `twin.QUANTITIES`, at a vector of points."""
        what, upper = twin.QUANTITIES[quantity], quantity in (twin.SF, twin.LOGSF, twin.ISF)
        if quantity >= twin.PPF:
            return self._system.answer(
                lambda s: self._law(s).quantiles(points, upper), self._gap_of_points, what
            )

        def logarithms(system: System) -> Array:
            law = self._law(system)
            return (
                law.log_density(points) if quantity <= twin.LOGPDF else law.log_tail(points, upper)
            )

        values = self._system.answer(logarithms, _gap_of_logarithms, what)
        with np.errstate(over="ignore"):
            return values if what.startswith("log") else np.exp(values)

    def _law(self, system: System) -> RatioLaw:
        if system not in self._laws:
            self._laws[system] = RatioLaw(system, self._backend)
        return self._laws[system]

    def _gap_of_points(self, one: Array, other: Array) -> float:
        return _largest_gap(one, other, np.abs(one) + self._law(self._system).width())


def _check_denominator(system: System) -> None:
    zeros = system.zero_set((DENOMINATOR,))
    if zeros.vanishes and not zeros.rank:
        raise InputError("the denominator is zero with probability 1")
    system.frame(DENOMINATOR)


def _gap_of_logarithms(one: Array, other: Array) -> float:
    return _largest_gap(one, other, np.maximum(np.abs(one) / _LARGEST_LOG, 1.0))


def _largest_gap(one: Array, other: Array, scale: Array) -> float:
    differ = (one != other) & ~np.isnan(one)
    with np.errstate(all="ignore"):
        return float((np.abs(one - other) / scale)[differ].max(initial=0.0))
