"""From the arguments to the code for their kind: plain, structured, one form or a stack."""

from typing import Any

from numpy import ndarray

from pycum._checks.scalars import integer
from pycum._core.backend import kernel, resolve_backend
from pycum._core.errors import own_errstate
from pycum._core.types import Array
from pycum._core.workers import worker_count
from pycum._moments.dispatch import argument_values
from pycum._moments.plain_form import largest_plain_size, plain_form
from pycum._moments.series import MAX_ORDER, Wanted
from pycum._moments.small_kernel import KERNEL_SIZE, WANTED_CODES, cutoffs_for
from pycum._moments.stack import stack_values
from pycum._moments.structured import structured_values
from pycum._reduction.form import parse_form
from pycum._reduction.structured.parser import parse_structured

_CUTOFFS = cutoffs_for()
_SMALL = KERNEL_SIZE["fortran"]
_SMALL_ENTRIES = _SMALL * _SMALL


def requested_values(
    a: Any,
    order: Any,
    wanted: Wanted,
    backend: str,
    workers: Any,
    mean: Any,
    cov: Any,
    chol: Any,
    inv_chol: Any,
    precision: Any,
    regressors: Any,
    linear: Any,
    constant: Any,
) -> Array:
    """What `cumulants` and `moments` return; nothing has been checked."""
    if type(workers) is not int or workers != 1:
        workers = worker_count(workers)
    # The parser takes longer than a small form does, so plain arrays go straight to the kernel.
    if type(a) is ndarray and chol is inv_chol is precision is regressors is None:
        largest = _SMALL if a.size <= _SMALL_ENTRIES else largest_plain_size()
        values = kernel("cumulants", plain_form, backend)(
            a, order, WANTED_CODES[wanted], mean, cov, linear, constant, _CUTOFFS, largest
        )
        if values is not None:
            return values
    order, backend = integer(order, "order", 1, MAX_ORDER), resolve_backend(backend)
    keywords = {"mean": mean, "cov": cov, "chol": chol, "inv_chol": inv_chol}
    keywords |= {"precision": precision, "regressors": regressors}
    keywords |= {"linear": linear, "constant": constant}
    return _parsed_values(a, order, wanted, backend, workers, keywords)


@own_errstate
def _parsed_values(
    a: Any, order: int, wanted: Wanted, backend: str, workers: int, keywords: dict[str, Any]
) -> Array:
    if type(a) is not ndarray and (forms := parse_structured({"A": a}, backend, **keywords)):
        return structured_values(forms[0], order, wanted)
    arguments = parse_form(a, stack=True, **keywords)
    if arguments.is_stack:
        return stack_values(arguments, order, wanted, backend, workers)
    return argument_values(arguments, order, wanted, backend)
