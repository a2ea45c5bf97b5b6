"""The NumPy twin of the compiled routine `evaluate_points`."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycum._chisquare.contour import DENSITY, TAIL
from pycum._chisquare.quantile import find_quantile
from pycum._chisquare.tails import at_points
from pycum._chisquare.terms import load_laws
from pycum._core.types import Array

QUANTITIES = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf")
PDF, LOGPDF, CDF, LOGCDF, SF, LOGSF, PPF, ISF = range(len(QUANTITIES))

_MOST_POINTS = 2048
_MOST_TERMS = 1 << 18


def evaluate_points(
    weights: Array,
    df: Array,
    nc: Array,
    sigma_and_constant: Array,
    rows: NDArray[np.int32],
    points: ArrayLike,
    quantity: int,
) -> tuple[Array, int, int]:
    """One function of the law, at the first so many points.

    The four arrays hold one form a row, and an axis of length one is repeated; the last holds
    sigma and the double-double constant. `rows` says which form each point belongs to.
    Returns the values, how many of them are filled in, and the first that may be inaccurate,
    or -1.
    """
    x = np.atleast_1d(np.asarray(points, np.float64))
    values, errors = np.full(len(x), np.nan), np.zeros(len(x))
    changes = np.cumsum(np.diff(rows[:_MOST_POINTS], prepend=rows[0]) != 0)
    done = int(np.searchsorted(changes, _MOST_TERMS // weights.shape[1], "right"))
    x = x[:done]
    valid = np.flatnonzero((x >= 0) & (x <= 1) if quantity >= PPF else ~np.isnan(x))
    if not valid.size:
        return values, done, -1
    x = x[valid]
    side = np.full(len(x), -1.0 if quantity in (CDF, LOGCDF, PPF) else 1.0)
    distinct, forms = np.unique(rows[valid], return_inverse=True)
    with np.errstate(all="ignore"):
        laws = load_laws(weights, df, nc, sigma_and_constant, distinct)
        if quantity >= PPF:
            side[x > 0.5] *= -1
            values[valid], errors[valid] = find_quantile(*laws, forms, np.minimum(x, 1 - x), side)
        else:
            wanted = DENSITY if quantity <= LOGPDF else TAIL
            logarithms, error = at_points(*laws, forms, x, side, wanted)
            logarithm = logarithms[:, wanted]
            values[valid] = logarithm if quantity % 2 else np.exp(logarithm)
            errors[valid] = error / np.maximum(np.abs(np.nan_to_num(logarithm)) / 700, 1.0)
    inaccurate = np.flatnonzero(~(errors <= 1e-10))
    return values, done, int(inaccurate[0]) if inaccurate.size else -1
