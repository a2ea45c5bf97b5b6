"""Running a call on both backends, and naming its outcome."""

import math
import os
import warnings
from collections.abc import Callable
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

import pycum

# From best to worst. A case takes the outcome of its worst call.
OUTCOMES = (
    "not judged",
    "right",
    "refused",
    "warned",
    "no oracle",
    "needless warning",
    "needless refusal",
    "foreign exception",
    "silently wrong",
)
FAILURES = OUTCOMES[5:]
PRINTED = OUTCOMES[4:]
BACKENDS = ("fortran", "numpy")
# An answer hangs on noise if the problem as given and denoised differ by more than this, and by
# more than this many times the noise in the input.
HANGS_FROM, HANGS_FROM_FACTOR = 1e-3, 1e3
# pycum's own reading of the noise may lie this many times further off than the oracle's do.
SLACK = 10


class Call(NamedTuple):
    """An expression, and how to judge its value.

    `errors(found, reading)` gives the signed errors on the documented scale. `expected` is for
    the report. A call that `may_refuse` asks for something that does not exist. One that
    `depends_on_ranks` must not hang on noise; a polynomial in the entries has no rank to doubt.
    """

    expression: str
    errors: Callable
    tolerance: float
    expected: object = None
    clean: bool = True
    may_refuse: bool = False
    depends_on_ranks: bool = True
    # A relative change in the weights moves the logarithm of a tail by about that share of it.
    sensitivity: float = 1.0


class Case(NamedTuple):
    """Calls with the names that they use, and the oracle's readings of their problem."""

    title: str
    names: dict
    calls: list
    readings: list
    noise: float = 0.0
    clean: bool = False
    may_refuse: bool = False


class Verdict(NamedTuple):
    outcome: str
    expression: str
    backend: str
    detail: str


def verdicts(case):
    for call in case.calls:
        for backend in BACKENDS:
            outcome, detail = _judged(case, call, backend)
            yield Verdict(outcome, call.expression, backend, detail)


@contextmanager
def _as_a_strict_user(backend):
    before = os.environ.get("PYCUM_BACKEND", "auto")
    os.environ["PYCUM_BACKEND"] = backend
    try:
        recording = warnings.catch_warnings(record=True, action="always")
        with recording as caught, np.errstate(all="raise"):
            yield caught
    finally:
        os.environ["PYCUM_BACKEND"] = before


def _judged(case, call, backend):
    try:
        with _as_a_strict_user(backend) as caught:
            found = eval(call.expression, vars(pycum) | case.names)
    except pycum.InputError as error:
        return "refused" if case.may_refuse or call.may_refuse else "needless refusal", str(error)
    except pycum.PycumError as error:
        return "needless refusal", repr(error)
    except Exception as error:
        return "foreign exception", repr(error)
    own = (pycum.AccuracyWarning, pycum.PerformanceWarning)
    if foreign := [w for w in caught if w.category not in own]:
        return "foreign exception", f"{foreign[0].message!r} at {foreign[0].filename}"
    messages = [str(w.message) for w in caught if w.category is pycum.AccuracyWarning]
    if messages and not (case.clean and call.clean):
        return "warned", messages[0]
    try:
        excess, spread, detail = _compared(case, call, found, not messages)
    except ArithmeticError:  # the oracle is undecided, or a reading is degenerate
        return "warned" if messages else "not judged", ""
    except Exception as error:
        return "no oracle", f"{error!r}; got {found}"
    if messages:
        is_needless = excess < 0.1 and spread < call.tolerance / 100
        return "needless warning" if is_needless else "warned", f"{messages[0]} [{detail}]"
    return "right" if excess <= 1 else "silently wrong", detail


def _compared(case, call, found, is_quiet):
    """The error over its allowance; how far the readings differ; and both in words.

    Where rounding has left a rank open there are three readings: as given, denoised and as meant.
    Anything about as near to one as they are to each other is right. But if the first two differ
    much, the answer hangs on evident noise, and the answer as given is wrong without a warning.
    """

    def errors_of(reading):
        errors = np.ravel(call.errors(found, reading)).astype(float)
        return np.where(np.isnan(errors), math.inf, errors)

    def gap(first, second):
        return np.where(first == second, 0.0, abs(first - second))

    with np.errstate(all="ignore"):
        errors = [errors_of(case.readings[-1])]
        if not (is_quiet and abs(errors[0]).max() <= call.tolerance):
            errors[:0] = map(errors_of, case.readings[:-1])
        given, denoised, meant = np.broadcast_arrays(*(errors * 3)[:3])
        spread = np.maximum(gap(given, denoised), gap(given, meant))
        limit = max(HANGS_FROM, HANGS_FROM_FACTOR * case.noise)
        hangs = (gap(given, denoised) > limit) & call.depends_on_ranks
        ordinary = np.nan_to_num(gap(denoised, meant), posinf=0.0)
        slack = SLACK * (np.minimum(spread, limit) + case.noise * call.sensitivity)
        slack = np.where(hangs, HANGS_FROM_FACTOR * case.noise + SLACK * ordinary, slack)
        error = abs(np.array([np.where(hangs, math.inf, given), denoised, meant])).min(0)
    allowed = call.tolerance + slack
    worst = int(np.argmax(error / allowed))
    detail = f"error {error[worst]:.1e}, allowed {allowed[worst]:.1e}"
    detail += ", hangs on noise" if hangs[worst] else ""
    detail += f"; got {found}, right {call.expected}"
    return error[worst] / allowed[worst], spread.max(), detail


def difference(found, expected, scale):
    """(found − expected)/scale, where equal infinities agree and a scale may be zero."""
    found, expected, scale = (np.asarray(part, float) for part in (found, expected, scale))
    if found.shape != expected.shape:
        return math.inf
    scale = np.where(np.isfinite(scale), np.maximum(scale, 1e-300), 1.0)
    return np.where(found == expected, 0.0, (found - expected) / scale)
