"""The blocks of the information matrix test, each reduced to a small projection."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pycum._core.errors import InputError
from pycum._core.tolerances import INDICATOR_RANK_CUTOFF
from pycum._core.types import Array
from pycum._numerics.decompositions import svd
from pycum._numerics.least_squares import graded_qr
from pycum.stats._information_matrix.conditional_fit import Standardized, lagged
from pycum.stats._shared.streaming import (
    cross_products,
    pair_count,
    pair_products,
    spans,
    streamed_triangle,
)


class Projection(NamedTuple):
    """A few rows with the inner products of a block's columns, over n, and of its target.

    `lengths` holds the root mean square of each column before any centring, but at least 1,
    the size of a product of standardized variables. Scaling by less would turn a column that
    is zero but for rounding, such as the product of two dummies, into a direction.
    """

    columns: Array
    target: Array
    lengths: Array
    tolerance: float

    def statistic_and_df(self, combinations: Array | None = None) -> tuple[float, int]:
        """‖P target‖² and the rank of P, on the columns or on independent combinations of them."""
        columns, lengths = self.columns, self.lengths
        if combinations is not None:
            basis = graded_qr(combinations)[0]
            columns, lengths = columns @ basis, lengths @ abs(basis)
        U, singular, _ = svd(columns / lengths)
        coordinates = self.target @ U[:, singular > self.tolerance]
        return float(coordinates @ coordinates), len(coordinates)


class Hermite(NamedTuple):
    """A Hermite polynomial of the standardized innovations, and the root of its variance."""

    values: Array
    deviation: float


def hermite(v: Array, degree: int, studentize: bool) -> Hermite:
    """The polynomial of degree 2, 3 or 4, with its variance estimated or as under normality."""
    square = v * v
    if degree == 2:
        values = square - 1
    elif degree == 3:
        values = (square - 3) * v
    else:
        values = (square - 6) * square + 3
    variance = values @ values / len(v) if studentize else math.factorial(degree)
    if variance <= INDICATOR_RANK_CUTOFF**2:
        raise InputError(
            f"the residuals take so few values that their moment of order {degree} has no "
            "variance, and cannot be studentized"
        )
    return Hermite(values, math.sqrt(variance))


def triangle_of(parts: Callable[[slice], Sequence[Array]], n: int) -> Array:
    """The triangle R'R/n of the variables that `parts` gives for any span of observations."""
    width = len(np.vstack(parts(slice(0, 1))))
    return streamed_triangle(np.vstack(parts(span)) for span in spans(n, width)) / math.sqrt(n)


def projections(
    columns: Callable[[slice], Array], target: Hermite, tolerance: float
) -> tuple[Projection, Projection]:
    """The projections of a target on some columns, and on those columns less their means."""
    n = len(target.values)
    R = triangle_of(lambda t: [np.ones(t.stop - t.start), columns(t), target.values[t]], n)
    rows, b = R[:, 1:-1], R[:, -1] * math.sqrt(n) / target.deviation
    lengths = _lengths(rows)
    return Projection(rows, b, lengths, tolerance), Projection(rows[1:], b[1:], lengths, tolerance)


def blocks(model: Standardized, studentize: bool) -> dict[str, Projection]:
    """T1 to T6 and T4r."""
    v, r, e = model.v, model.r, model.e
    n, k, tolerance = len(v), len(r), _tolerance(model)
    h2, h3, h4 = (hermite(v, degree, studentize) for degree in (2, 3, 4))
    one = np.ones(1)
    kurtosis = one * h4.values.sum() / math.sqrt(n) / h4.deviation
    found = {
        "T1": projections(lambda t: pair_products(r[:, t]), h2, tolerance)[1],
        "T3": Projection(one[:, None], kurtosis, one, tolerance),
        "T5": projections(lambda t: r[:, t], h3, tolerance)[0],
    }
    if not len(e):
        nothing = Projection(np.empty((0, 0)), np.empty(0), np.empty(0), tolerance)
        return found | dict.fromkeys(("T2", "T4", "T4r", "T6"), nothing)
    found["T2"] = projections(lambda t: pair_products(e[:, t]), h2, tolerance)[1]
    found["T6"] = projections(lambda t: e[:, t], h3, tolerance)[0]
    products, found["T4r"] = projections(lambda t: cross_products(r[:, t], e[:, t]), h2, tolerance)
    # Below its first k rows, this triangle holds what the regressors leave unexplained.
    exogeneity = triangle_of(lambda t: [r[:, t], _lagged_regressors(model, t), v[t]], n)[k:, k:]
    stacked = np.vstack([h2.deviation * products.columns, exogeneity[:, :-1]])
    target = np.append(products.target, -math.sqrt(n) * exogeneity[:, -1])
    found["T4"] = Projection(stacked, target, _lengths(stacked), tolerance)
    return found


def outer_product_width(k: int, p: int) -> int:
    """The number of scores and indicators together."""
    return k + p + 1 + pair_count(k + p + 1)


def outer_product_form(model: Standardized) -> tuple[float, int]:
    """Chesher's and Lancaster's regression of ones on the scores and indicators, and its rank."""
    n = len(model.v)
    h2, h3, h4 = (hermite(model.v, degree, False).values for degree in (2, 3, 4))

    def columns(t: slice) -> Array:
        v, r, e = model.v[t], model.r[:, t], model.e[:, t]
        mixed = h2[t] * cross_products(r, e) - v * _lagged_regressors(model, t)
        variances = [h2[t] * pair_products(r), h2[t] * pair_products(e), mixed]
        return np.vstack([v * r, v * e, h2[t], *variances, h4[t], h3[t] * r, h3[t] * e])

    return projections(columns, Hermite(np.ones(n), 1.0), _tolerance(model))[0].statistic_and_df()


def _lagged_regressors(model: Standardized, span: slice) -> Array:
    """Lags 1…p of the regressors, in the coordinates and order of `cross_products(r, e)`."""
    lags = lagged(model.x, len(model.e))[:, 1:, span]
    return np.asarray(model.lag_mix.T @ lags).reshape(-1, lags.shape[-1])


def _lengths(columns: Array) -> Array:
    return np.asarray(np.maximum(np.linalg.norm(columns, axis=0), 1.0))


def _tolerance(model: Standardized) -> float:
    return max(INDICATOR_RANK_CUTOFF, 10 * model.noise)
