"""Warning where a value hangs on eigenvalues that are too small to be known precisely.

The eigenvalues of a dense matrix are blurred by about EPS of the largest. That is harmless in
most tails, but the lower tail of a nearly singular form is decided by the smallest.
"""

import numpy as np

from pycum._chisquare import twin
from pycum._chisquare.law import ChiSquareSum, evaluate_law
from pycum._core.errors import warn
from pycum._core.indexing import first_true
from pycum._core.tolerances import EPS
from pycum._core.types import Array

_TOLERATED = 1e-9
# A term with a larger noncentrality is nearly normal, whatever its weight.
_NEARLY_NORMAL = 1e4
_LOGARITHMS = {
    "pdf": [twin.LOGPDF],
    "cdf": [twin.LOGCDF],
    "sf": [twin.LOGSF],
    "ppf": [twin.LOGCDF, twin.LOGSF],
    "isf": [twin.LOGCDF, twin.LOGSF],
}


def nudged(law: ChiSquareSum) -> ChiSquareSum | None:
    """The law with its small weights moved by their blur, or None if it has no small ones."""
    sizes = np.abs(law.weights)
    blur = EPS * sizes.max()
    small = (_TOLERATED * sizes < blur) & (law.nc < _NEARLY_NORMAL)
    if not small.any():
        return None
    return law._replace(weights=law.weights + small * np.copysign(blur, law.weights))


def warn_if_blurred(
    law: ChiSquareSum, moved: ChiSquareSum, quantity: int, x: Array | float, backend: str
) -> None:
    """Warn if `quantity` at `x`, or the tails at a quantile `x`, differ between the two laws."""
    name = twin.QUANTITIES[quantity]
    for logarithm in _LOGARITHMS[name.removeprefix("log")]:
        ours, theirs = (evaluate_law(each, logarithm, x, backend) for each in (law, moved))
        with np.errstate(invalid="ignore"):
            change = np.abs(ours - theirs) / np.maximum(np.abs(ours) / 700, 1.0)
        # A value that underflows is zero under both laws.
        blurred = (change > _TOLERATED) & (
            name.startswith("log") | (np.exp(np.minimum(ours, 0)) > 0)
        )
        if blurred.any():
            first = first_true(blurred)
            warn(
                f"{name} near x = {np.asarray(x)[first]:.6g} is decided by eigenvalues too small "
                f"to be known precisely, and may have a relative error of {change[first]:.0e}; "
                "if you know the weights, use QuadraticForm.from_weights"
            )
            return
