"""A distribution as one of SciPy's random variables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pycum._core.errors import warn
from pycum._distribution.continuous import ContinuousLaw

Moment = Callable[[int, str], Any]

# The absolute error that the integral for the entropy aims at, and the one from which it warns.
_ENTROPY_AIM, _ENTROPY_BOUND = 1e-10, 1e-7
# The quantiles among which the search for the mode starts.
_MODE_GRID = np.linspace(0, 1, 66)[1:-1]


class _Formulas:
    """What `scipy.stats.make_distribution` asks for, under its names.

    SciPy's own entropy and mode search the x-axis on a scale of 1, and miss a density that is
    narrow or far from the origin. These go by quantiles.
    """

    __make_distribution_version__ = "1.16.0"
    parameters = ()

    def __init__(self, law: ContinuousLaw, moment: Moment) -> None:
        self._law, self._moment = law, moment
        self.support = {"endpoints": law.support(), "inclusive": (True, True)}
        self.pdf, self.logpdf = law.pdf, law.logpdf
        self.cdf, self.logcdf, self.icdf = law.cdf, law.logcdf, law.ppf
        self.ccdf, self.logccdf, self.iccdf = law.sf, law.logsf, law.isf

    def moment(self, order: int, kind: str) -> Any:
        return np.float64(self._moment(int(order), kind) if order else 1.0)

    def sample(self, shape: tuple[int, ...], *, rng: Any = None) -> Any:
        return self._law.rvs(shape, rng)

    def entropy(self) -> np.float64:
        """The integral of −log pdf(ppf(p)) over p, each half from its own tail."""
        from scipy.integrate import quad

        law, median = self._law, self._law.ppf(0.5)
        # Taking this out makes the integrand free of the units of x.
        log_range = np.log(law.isf(0.25) - law.ppf(0.25))

        def integrand(p: float, quantile: Callable[[float], Any]) -> float:
            x = quantile(p)
            value = law.logpdf(x)
            if np.isinf(value):  # the quantile has rounded to a pole, or to an end
                value = law.logpdf(np.nextafter(x, median if x != median else np.inf))
            return float(-value - log_range)

        halves = [
            quad(integrand, 0, 0.5, (quantile,), True, _ENTROPY_AIM, 0, 200)[:2]
            for quantile in (law.ppf, law.isf)
        ]
        total, error = np.sum(halves, 0)
        if not error <= _ENTROPY_BOUND:
            warn(f"the entropy may be off by {error:.0e}; doubles do not resolve this density")
        return np.float64(total + log_range)

    def mode(self) -> np.float64:
        """The highest point of the density beside the highest of a grid of quantiles."""
        from scipy.optimize import minimize_scalar

        law = self._law
        ends = np.array(law.support())
        outer = np.where(np.isfinite(ends), ends, [law.ppf(1e-6), law.isf(1e-6)])
        x = np.concatenate([outer[:1], law.ppf(_MODE_GRID), outer[1:]])
        heights = law.logpdf(x)
        best = int(np.argmax(heights))
        low, high = x[max(best - 1, 0)], x[min(best + 1, len(x) - 1)]
        found = minimize_scalar(
            lambda share: -law.logpdf(low + share * (high - low)),
            bounds=(0, 1),
            options={"xatol": 1e-10},
        )
        return np.float64(low + found.x * (high - low) if -found.fun > heights[best] else x[best])


def to_scipy(law: ContinuousLaw, moment: Moment) -> Any:
    """A `ContinuousDistribution` that pickles as the object it came from.

    ``moment(order, kind)`` gives one "raw", "central" or "standardized" moment, from order 1.
    """
    from scipy.stats import make_distribution

    formulas: Any = _Formulas(law, moment)
    name = type(law).__name__
    members = {
        "__reduce__": lambda self: (type(law).to_scipy, (law,)),
        "__doc__": f"The distribution of a `pycum.{name}`.",
    }
    return type(name, (make_distribution(formulas),), members)()
