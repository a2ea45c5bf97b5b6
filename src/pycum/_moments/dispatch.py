"""The one choice of route for the cumulants or moments of a form.

A small form goes to the kernel as the caller gave it. If the kernel hands it back, its entries are
checked and its covariance is judged and factored, and the kernel gets that factor. Whatever is
left, and every large form, is reduced and asked for its power sums.
"""

import numpy as np
from numpy.typing import NDArray

from pycum._core.errors import warn
from pycum._core.types import Array
from pycum._moments.series import Wanted, doubts, evaluate
from pycum._moments.small_kernel import fits_kernel, run_kernel
from pycum._reduction.form import Form, FormArguments, checked_forms


def argument_values(arguments: FormArguments, order: int, wanted: Wanted, backend: str) -> Array:
    """The values of one form with unchecked entries, on the backend "fortran" or "numpy"."""
    a, mean, covariance, linear, constant, _ = arguments = arguments.in_residuals()
    n = covariance.n
    if fits_kernel(n, order, backend) and (encoded := covariance.encoded(covariance.array)):
        values, failed = run_kernel(
            backend, 1, n, order, wanted, a, encoded, mean, linear, constant
        )
        if not failed:
            return values
    return form_values(checked_forms([arguments])[0], order, wanted, backend)


def form_values(form: Form, order: int, wanted: Wanted, backend: str) -> Array:
    """The values of one checked form, with any warning or error."""
    values, accurate_orders = values_and_accuracy(form, order, wanted, backend)
    for message in doubts(values, accurate_orders, wanted).values():
        warn(message)
    return values


def values_and_accuracy(
    form: Form, order: int, wanted: Wanted, backend: str
) -> tuple[Array, NDArray[np.int16]]:
    """As `series.evaluate`, for one checked form."""
    a, mean, covariance, linear, constant, _ = form
    n = covariance.n
    if fits_kernel(n, order, backend):
        encoded = covariance.encoded()
        values, failed = run_kernel(
            backend, 1, n, order, wanted, a, encoded, mean, linear, constant
        )
        if not failed:
            return values, np.array(order, np.int16)
    return evaluate(form.reduced().power_sums(order), wanted)
