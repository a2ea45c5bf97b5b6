"""Running a port that is a Python callable."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pycum._checks.arrays import real_array, real_scalar
from pycum._core.errors import InputError
from pycum.ports._cases import Case
from pycum.ports._outcome import Number, Outcome


def run_callable(port: Callable[..., Any], case: Case) -> Outcome:
    """Call `port` on one case. Whatever goes wrong is a failure of that case."""
    arguments = case.arguments()
    try:
        returned = port(*arguments)
    except (Exception, SystemExit) as error:
        return Outcome(breakdown=f"raised {type(error).__name__}: {error}")
    try:
        rkum, rmom, ls, ifail = returned
        ls, ifail = _whole(ls, "ls"), _whole(ifail, "ifail")
        count = 0 if ifail else max(ls, 0)
        rkum, rmom = _numbers(rkum, "rkum", count), _numbers(rmom, "rmom", count * (case.imom == 1))
    except (TypeError, ValueError) as error:
        return Outcome(breakdown=f"did not return (rkum, rmom, ls, ifail): {error}")
    changed = [
        name.upper()
        for name, now in zip(case._fields[1:], arguments, strict=True)
        if not np.array_equal(now, getattr(case, name))
    ]
    breach = f"changed its input {changed[0]}" if changed else None
    return Outcome(ls, ifail, rkum, rmom, breach=breach)


def _whole(value: Any, name: str) -> int:
    number = real_scalar(value, name)
    if not number.is_integer():
        raise InputError(f"{name} is {number}, not a whole number")
    return int(number)


def _numbers(values: Any, name: str, count: int) -> tuple[Number, ...]:
    """The first `count` values; an array may be longer, as in Fortran."""
    if count == 0 or values is None:
        return ()
    return tuple(map(Number, real_array(values, name, finite=False).ravel()[:count].tolist()))
