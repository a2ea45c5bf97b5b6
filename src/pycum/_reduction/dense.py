"""The route that serves every form: any size, order, scale and kind of covariance."""

import math

import numpy as np

from pycum._core.errors import InputError
from pycum._core.types import Array
from pycum._covariance.factor import Factor
from pycum._numerics.extended_range import ExtendedRange
from pycum._reduction.form import Form, Reduced, reduce_form
from pycum._reduction.power_sums import power_sums

# A reduced matrix below this size is close to losing digits in subnormal numbers.
_TINY = 2.0**-900


def form_power_sums(form: Form, factor: Factor, order: int) -> ExtendedRange:
    """The power sums t₁ … t_order of one checked form, for `series.finish`."""
    reduced, unit = reduce_in_range(form, factor)
    return power_sums(reduced, order, unit)


def in_range(*arrays: Array | None) -> bool:
    """Whether these parts of a reduced form are finite, and clear of underflow."""
    return _TINY < _largest(*arrays) < math.inf


def reduce_in_range(form: Form, factor: Factor) -> tuple[Reduced, int]:
    """Reduce Q/2^unit, with unit = 0 unless Q itself leaves the range of doubles."""
    reduced = reduce_form(form, factor)
    size = _largest(*reduced)
    if _TINY < size < math.inf:
        return reduced, 0
    del reduced
    x_exponent = math.frexp(_largest(factor.matrix(), form.normal.mean))[1]
    terms = zip(map(_largest, (form.constant, form.linear, form.a)), range(3), strict=True)
    bounds = [math.frexp(term)[1] + degree * x_exponent for term, degree in terms if term]
    # Move no further than needed, so that the coefficients stay in range themselves.
    bound = max(bounds, default=0)
    unit = min(bound + 500, 0) if size <= _TINY else bound - 900
    with np.errstate(all="ignore"):
        scaled = Form(
            np.ldexp(form.a, -unit),
            form.normal,
            None if form.linear is None else np.ldexp(form.linear, -unit),
            np.ldexp(form.constant, -unit),
        )
    reduced = reduce_form(scaled, factor)
    if not _largest(*reduced) < math.inf:
        raise InputError("the form spans more than the range of a double; rescale its variables")
    return reduced, unit


def _largest(*arrays: Array | None) -> float:
    """The largest magnitude; infinite if any entry is not finite."""
    ends = [end for array in arrays if array is not None for end in (array.max(), -array.min())]
    return float(max(ends, default=0.0)) if np.isfinite(ends).all() else math.inf
