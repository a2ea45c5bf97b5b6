"""The cumulants or moments of one form, by the fastest route that can vouch for them."""

import numpy as np
from numpy.typing import NDArray

from pycum._checks.matrices import ASYMMETRY
from pycum._core.backend import kernel
from pycum._core.errors import warn
from pycum._core.types import Array
from pycum._covariance.factorize import factorize
from pycum._moments.series import Wanted, doubts, evaluate
from pycum._moments.small_kernel import (
    ABSENT,
    AS_VARIANCES,
    KERNEL_ORDER,
    KERNEL_SIZE,
    SPREAD_CODES,
    WANTED_CODES,
    small_forms,
)
from pycum._reduction.dense import reduce_in_range
from pycum._reduction.form import Form, Reduced, with_checked_entries
from pycum._reduction.power_sums import power_sums


def single_values(form: Form, order: int, wanted: Wanted, backend: str) -> Array:
    """The values of one form, on the backend "fortran" or "numpy". Entries are unchecked."""
    n, mean, kind, spread, _ = form.normal
    if n <= KERNEL_SIZE[backend] and order <= KERNEL_ORDER and kind in SPREAD_CODES:
        values, declined = kernel("cumulants", small_forms, backend)(
            1,
            n,
            order,
            WANTED_CODES[wanted],
            SPREAD_CODES[kind],
            ASYMMETRY,
            form.a,
            ABSENT if spread is None else spread,
            ABSENT if mean is None else mean,
            ABSENT if form.linear is None else form.linear,
            form.constant,
        )
        if not declined:
            return values
    form = with_checked_entries(form)
    factor = factorize(form.normal)
    form = form._replace(normal=form.normal._replace(spread=None))
    reduced, unit = reduce_in_range(form, factor)
    del form, factor  # each may hold matrices that the traces do not need
    return values_with_warnings(reduced, unit, order, wanted, backend)


def values_with_warnings(
    reduced: Reduced, unit: int, order: int, wanted: Wanted, backend: str
) -> Array:
    """As `series.finish`, for what `reduce_in_range` returns; its matrix is used up."""
    values, sound_orders = reduced_values(reduced, unit, order, wanted, backend)
    for message in doubts(values, sound_orders, wanted).values():
        warn(message)
    return values


def reduced_values(
    reduced: Reduced, unit: int, order: int, wanted: Wanted, backend: str
) -> tuple[Array, NDArray[np.int16]]:
    """As `series.evaluate`, for what `reduce_in_range` returns; its matrix is used up."""
    matrix, shift, offset = reduced
    small = matrix.ndim == 2 and len(matrix) <= KERNEL_SIZE[backend] and order <= KERNEL_ORDER
    if small and not unit:
        with np.errstate(over="ignore"):
            linear = ABSENT if shift is None else 2 * shift
        values, declined = kernel("cumulants", small_forms, backend)(
            *(1, len(matrix), order, WANTED_CODES[wanted], AS_VARIANCES, ASYMMETRY),
            *(matrix.T, ABSENT, ABSENT, linear, np.asarray(offset)),
        )
        if not declined:
            return values, np.array(order, np.int16)
    return evaluate(power_sums(reduced, order, unit), wanted)
