"""The one choice of route for the cumulants or moments of a form.

A small form goes to the kernel as the caller gave it. If the kernel hands it back, its entries are
checked and its covariance is judged and factored, and the kernel gets that factor. Whatever is
left, and every large form, is reduced and asked for its power sums.
"""

from pycum._checks.matrices import input_eps
from pycum._core.errors import warn
from pycum._core.types import Array
from pycum._moments.series import Problems, Wanted, values_and_problems
from pycum._moments.small_kernel import Request, cutoffs_for, run_kernel
from pycum._reduction.form import Form, FormArguments, checked_forms


def argument_values(arguments: FormArguments, order: int, wanted: Wanted, backend: str) -> Array:
    """The values of one form with unchecked entries, on the backend "fortran" or "numpy"."""
    a, mean, covariance, linear, constant, _ = arguments = arguments.in_residuals()
    n, request = covariance.n, Request(order, wanted, backend)
    if request.fits_kernel(n) and (encoded := covariance.encoded(covariance.array)):
        cutoffs = cutoffs_for(input_eps(covariance.array))
        values, failed = run_kernel(request, n, cutoffs, a, encoded, mean, linear, constant)
        if not failed:
            return values
    return form_values(checked_forms([arguments])[0], order, wanted, backend)


def form_values(form: Form, order: int, wanted: Wanted, backend: str) -> Array:
    """The values of one checked form, with any warning or error."""
    values, problems = member_values(form, Request(order, wanted, backend))
    for message in problems.values():
        warn(message)
    return values


def member_values(
    form: Form, request: Request, index: tuple[int, ...] = ()
) -> tuple[Array, Problems]:
    """The values of the checked form at `index` in a stack, and what to warn of."""
    a, mean, covariance, linear, constant, _ = form
    n = covariance.n
    if request.fits_kernel(n):
        encoded, cutoffs = covariance.encoded(), cutoffs_for(evidence=covariance.evidence)
        values, failed = run_kernel(request, n, cutoffs, a, encoded, mean, linear, constant)
        if not failed:
            return values, {}
    reduced = form.reduced()
    sums = reduced.power_sums(request.order)
    return values_and_problems(sums, request.wanted, reduced.cancellation(), index)
