"""A form as one of SciPy's random variables."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pycum._distribution.quadratic_form import QuadraticForm


class _Formulas:
    """What `scipy.stats.make_distribution` asks for, under its names."""

    __make_distribution_version__ = "1.16.0"
    parameters = ()

    def __init__(self, form: "QuadraticForm") -> None:
        self._form = form
        low, high = form.support()
        self.support = {"endpoints": (low, high), "inclusive": (True, True)}
        self.pdf, self.logpdf = form.pdf, form.logpdf
        self.cdf, self.logcdf, self.icdf = form.cdf, form.logcdf, form.ppf
        self.ccdf, self.logccdf, self.iccdf = form.sf, form.logsf, form.isf

    def moment(self, order: int, kind: str) -> Any:
        return self._form.moments(int(order), kind)[-1] if order else np.float64(1.0)

    def sample(self, shape: tuple[int, ...], *, rng: Any = None) -> Any:
        return self._form.rvs(shape, rng)


def to_scipy(form: "QuadraticForm") -> Any:
    """A `ContinuousDistribution` that pickles as the form it came from."""
    from scipy.stats import make_distribution

    formulas: Any = _Formulas(form)
    members = {"__reduce__": lambda self: (to_scipy, (form,)), "__doc__": "A quadratic form."}
    return type("QuadraticForm", (make_distribution(formulas),), members)()
