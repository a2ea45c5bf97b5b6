"""The residuals on which the exact tests of autocorrelation rest."""

from typing import Any, NamedTuple

from pycum._core.errors import InputError
from pycum._core.types import Array
from pycum._numerics.least_squares import is_exact_fit, least_squares, norm
from pycum.stats._shared.inputs import regression_data


class Residuals(NamedTuple):
    """Least-squares residuals scaled to length 1, the design, and an orthonormal basis of it."""

    unit: Array
    design: Array
    basis: Array


def residuals_to_test(y: Any, X: Any) -> Residuals:
    """Check y and X, and refuse a fit that leaves the residuals no direction to take."""
    response, design, _ = regression_data(y, X)
    n, k = design.shape
    if n < k + 2:
        raise InputError(
            f"the test needs at least {k + 2} observations for {k} regressors, not {n}"
        )
    fit = least_squares(response, design)
    if is_exact_fit(response, design, fit.params, fit.resid):
        raise InputError("X fits y exactly, so that there are no residuals to test")
    return Residuals(fit.resid / norm(fit.resid), design, fit.basis)
