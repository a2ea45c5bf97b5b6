"""A ratio of dense forms: its checks, and its answers under both readings of a doubtful rank."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pycum._chisquare import twin
from pycum._core.errors import InputError, warn
from pycum._core.types import Array
from pycum._moments.real_powers.answers import with_doubtful_ranks_in_errors
from pycum._moments.real_powers.moment import checked_moment
from pycum._moments.real_powers.system import System
from pycum._numerics.semidefinite import Notify
from pycum._ratio import quick
from pycum._ratio.checks import Checks
from pycum._ratio.distribution import RatioLaw
from pycum._ratio.moments import central_moment, ratio_moment
from pycum._ratio.quick_moment import quick_moment
from pycum._ratio.reduction import DENOMINATOR
from pycum._reduction.form import FormArguments, checked_forms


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
        return self._checks.checked_support("the support")

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """Independent values."""
        return self._law(self._system).draw(count, generator)

    def evaluate(self, quantity: int, points: Array) -> Array:
        """One of `twin.QUANTITIES`, at a vector of points."""
        if self._quick and quantity in quick.TAILS and len(points) <= quick.MOST_POINTS:
            tails = [self._quick.tail(quantity, x, self._backend) for x in points]
            if None not in tails:
                return np.array(tails)
        law = with_doubtful_ranks_in_errors(self._system, self._law)
        what, upper = twin.QUANTITIES[quantity], quantity in (twin.SF, twin.LOGSF, twin.ISF)
        if quantity >= twin.PPF:
            values = law.quantiles(points, upper)
            self._checks.of_quantiles(values, points, upper, what)
            return values

        def logarithms(law: RatioLaw, x: Array) -> Array:
            return law.log_density(x) if quantity <= twin.LOGPDF else law.log_tail(x, upper)

        values = logarithms(law, points)
        self._checks.of_logarithms(logarithms, points, values, what)
        with np.errstate(over="ignore"):
            return values if what.startswith("log") else np.exp(values)

    @property
    def _checks(self) -> Checks:
        return Checks(self._system, self._law)

    def _law(self, system: System) -> RatioLaw:
        if system not in self._laws:
            self._laws[system] = RatioLaw(system, self._backend)
        return self._laws[system]


def _check_denominator(system: System) -> None:
    zeros = system.zero_set((DENOMINATOR,))
    if zeros.vanishes and not zeros.rank:
        raise InputError("the denominator is zero with probability 1")
    system.frame(DENOMINATOR)
