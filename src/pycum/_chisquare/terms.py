"""A batch of laws in working units, for the NumPy twin. Compare terms.f90."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._core.types import Array
from pycum._numerics.double_double import exact_dot, exact_sum

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

# Above this df + nc, a term's mean so exceeds its standard deviation that it must be centred.
CENTRED_ABOVE = 256


class Terms(NamedTuple):
    """The terms of one law a row. Padding has w = df = nc = 0."""

    w: Array
    df: Array
    nc: Array


class Summary(NamedTuple):
    """What is known of each law before any point, in units of (Q − constant)·scaling."""

    sigma: Array
    scaling: Array
    constant: Array
    mean: Array
    deviation: Array
    lowest: Array
    highest: Array
    total_df: Array
    total_nc: Array
    least_df: Array
    least_weight: Array
    log_determinant: Array

    def top(self, side: Array) -> Array:
        """The largest of 0 and side·w."""
        return np.where(side > 0, self.highest, 0.0 - self.lowest)

    def is_bounded(self, side: Array) -> Mask:
        """Whether the support ends, at the constant, on this side."""
        bounded: Mask = (self.top(side) == 0) & (self.sigma == 0)
        return bounded

    def offset_of(self, x: Array) -> Array:
        """The points in working units, as double-doubles."""
        y = exact_sum(np.column_stack([x, -self.constant])) * self.scaling[:, None]
        y[np.isinf(y[:, 0]), 1] = 0.0
        return y


def take(record: Any, rows: Indices | Mask | int) -> Any:
    """These rows of each array in a named tuple."""
    return type(record)(*(field[rows] for field in record))


def load_laws(
    weights: Array, df: Array, nc: Array, sigma_and_constant: Array, rows: NDArray[Any]
) -> tuple[Terms, Summary]:
    """These rows of the kernel's arguments; an axis of length one is repeated."""
    weights, df, nc, sigma_and_constant = (
        a[np.minimum(rows, len(a) - 1)] for a in (weights, df, nc, sigma_and_constant)
    )
    largest = np.maximum(np.abs(weights).max(1), sigma_and_constant[:, 0])
    exponent = np.frexp(largest)[1]
    # Scaling up loses nothing; scaling down could lose a tiny weight, so it only makes headroom.
    scaling = np.ldexp(1.0, np.minimum(np.clip(-exponent, 0, 1000), 800 - exponent))
    w, sigma = weights * scaling[:, None], sigma_and_constant[:, 0] * scaling
    present = w != 0
    df, nc = df * present, nc * present
    scale = np.maximum(largest * scaling, np.finfo(float).tiny)
    variance = (sigma / scale) ** 2 + ((w / scale[:, None]) ** 2 * (2 * df + 4 * nc)).sum(1)
    terms, centred = Terms(w, df, nc), df + nc > CENTRED_ABOVE
    uncentred_mean = (w * (df + nc)).sum(1, where=~centred)
    return terms, Summary(
        sigma,
        scaling,
        sigma_and_constant[:, 1:],
        exact_sum(np.column_stack([mean_of(terms, centred), uncentred_mean])),
        np.sqrt(variance) * scale,
        w.min(1, initial=0.0),
        w.max(1, initial=0.0),
        df.sum(1),
        nc.sum(1),
        df.min(1, where=present, initial=np.inf),
        np.abs(w).min(1, where=present, initial=np.inf),
        (df * np.log(np.where(present, 2 * np.abs(w), 1.0))).sum(1),
    )


def mean_of(terms: Terms, chosen: Mask) -> Array:
    """Σ w·(df + nc) over the chosen terms, as double-doubles."""
    columns = chosen.any(0)
    if not columns.any():
        return np.zeros((len(chosen), 2))
    w = (terms.w * chosen)[:, columns]
    return exact_dot(w, terms.df[:, columns], exact_dot(w, terms.nc[:, columns]))
