"""From the power sums of a form to its cumulants or moments, at any order and any scale."""

from collections.abc import Callable
from functools import cache
from itertools import zip_longest
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pycum._core.errors import InputError, warn
from pycum._core.indexing import entry, first_true
from pycum._core.tolerances import CANCELLATION_ERROR, MOMENT_TERMS
from pycum._core.types import Array
from pycum._numerics.extended_range import ExtendedRange
from pycum._reduction.base import ReducedForm
from pycum._reduction.cancellation import Cancellation, cancellation_message

MomentKind = Literal["raw", "central", "standardized"]
Wanted = Literal["cumulants", "raw", "central", "standardized"]

MAX_ORDER = 1000
MOMENT_KINDS: tuple[MomentKind, ...] = ("raw", "central", "standardized")

# What to warn of, by cause, each for the first form concerned.
Problems = dict[str, str]


def values_with_warnings(sums: ExtendedRange, wanted: Wanted) -> Array:
    """The cumulants or moments that belong to these power sums, with any warning or error."""
    values, problems = values_and_problems(sums, wanted, Cancellation())
    for message in problems.values():
        warn(message)
    return values


def checked_power_sums(
    reduced: ReducedForm,
    order: int,
    what: str,
    with_mean: bool,
    notify: Callable[[str], object] = warn,
) -> ExtendedRange:
    """The power sums that give `what`, with a warning if they cancel; the mean may not matter."""
    sums = reduced.power_sums(order)
    if (error := reduced.cancellation().error(order, with_mean=with_mean)) > CANCELLATION_ERROR:
        notify(cancellation_message(what, error))
    return sums


def values_and_problems(
    sums: ExtendedRange, wanted: Wanted, cancellation: Cancellation, origin: tuple[int, ...] = ()
) -> tuple[Array, Problems]:
    """The same, but the warnings are returned. Undefined values raise.

    `origin` is the place of the first of these forms in the caller's stack.
    """

    def where(index: tuple[int, ...]) -> str:
        place = [sum(pair) for pair in zip_longest(origin, index, fillvalue=0)]
        return f" of {entry('form', place)}" if place else ""

    values, accurate_orders = _values_from_sums(sums, wanted)
    name = "cumulant" if wanted == "cumulants" else f"{wanted} moment"
    order, problems = values.shape[-1], {}
    if not np.isfinite(values).all():
        if np.isnan(values).any():
            form = where(first_true(np.isnan(values))[:-1])
            raise InputError(f"the variance{form} is zero, so standardized moments do not exist")
        first = first_true(np.isinf(values))
        problems["overflow"] = (
            f"the {name} of order {first[-1] + 1}{where(first[:-1])} overflows a double and is "
            "returned as infinity" + ("" if wanted == "standardized" else "; rescale the form")
        )
    errors = cancellation.error(order, with_mean=wanted in ("cumulants", "raw"))
    if np.any(errors > CANCELLATION_ERROR):
        errors = np.broadcast_to(errors, values.shape[:-1])
        first = first_true(errors > CANCELLATION_ERROR)
        problems["cancellation"] = cancellation_message(f"the {name}s{where(first)}", errors[first])
    if (accurate_orders < order).any():
        first = first_true(accurate_orders < order)
        problems["recursion"] = (
            f"the {name}s{where(first)} from order {accurate_orders[first] + 1} on are "
            "small differences of large terms, and may have lost some or all of their digits"
        )
    return values, problems


def _values_from_sums(sums: ExtendedRange, wanted: Wanted) -> tuple[Array, NDArray[np.int16]]:
    """The values, and for each form how many of its orders kept their digits.

    Standardized moments of a constant are NaN.
    """
    order = sums.mantissa.shape[-1]
    factorials = _factorials()
    # κ_s/(s−1)!, the coefficients of the derivative of the cumulant generating function.
    series = ExtendedRange.of(sums.mantissa, sums.exponent + np.arange(order))
    if wanted == "cumulants":
        accurate_orders = np.full(sums.mantissa.shape[:-1], order, np.int16)
        return (series * factorials[:order]).doubles(), accurate_orders
    if wanted != "raw":
        series[..., 0] = ExtendedRange.of(0.0)
    if wanted == "standardized" and order > 1:
        series = _standardized(series)
    coefficients, accurate_orders = _exponentiate(series)
    values = (coefficients * factorials[1 : order + 1]).doubles()
    if wanted == "standardized" and order > 1:
        values[..., 1] = np.where(np.isnan(values[..., 1]), np.nan, 1.0)
    return values, accurate_orders


@cache
def _factorials() -> ExtendedRange:
    """0! … MAX_ORDER!, each rounded once."""
    mantissas, exponents, factorial = [], [], 1
    for k in range(MAX_ORDER + 1):
        factorial *= max(k, 1)
        exponents.append(factorial.bit_length())
        mantissas.append(factorial / (1 << exponents[-1]))
    return ExtendedRange.of(mantissas, exponents)


def _standardized(series: ExtendedRange) -> ExtendedRange:
    """Divide order s by σˢ."""
    variance = series[..., 1:2]
    half = variance.exponent // 2
    # Within [1/√2, √2), so that its thousandth power is in range.
    deviation = np.sqrt(np.where(variance.mantissa > 0, variance.doubles(2 * half), np.nan))
    orders = np.arange(1, series.mantissa.shape[-1] + 1)
    return ExtendedRange.of(series.mantissa / deviation**orders, series.exponent - half * orders)


def _exponentiate(series: ExtendedRange) -> tuple[ExtendedRange, NDArray[np.int16]]:
    """d_s = m_s/s! for s ≥ 1, by s·d_s = Σ_j series_j·d_{s−j}."""
    *leading, order = series.mantissa.shape
    coefficients = ExtendedRange.of(np.ones((*leading, order + 1)))
    accurate_orders = np.full(leading, order, np.int16)
    for s in range(1, order + 1):
        earlier = coefficients[..., s - 1 :: -1]
        exponents = series.exponent[..., :s] + earlier.exponent
        top = exponents.max(-1, keepdims=True)
        terms = ExtendedRange(series.mantissa[..., :s] * earlier.mantissa, exponents).doubles(top)
        total = terms.sum(-1)
        coefficients[..., s] = ExtendedRange.of(total / s, top[..., 0])
        # An odd moment may be truly near zero; an even one may not.
        if s % 2 == 0:
            lost = np.abs(terms).sum(-1) > MOMENT_TERMS * total
            np.minimum(accurate_orders, s - 2, out=accurate_orders, where=lost)
    return coefficients[..., 1:], accurate_orders
