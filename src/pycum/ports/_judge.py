"""Judging one case against the 1990 outputs and against exact arithmetic."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pycum.ports._cases import Case, original_output
from pycum.ports._exact import exact_output
from pycum.ports._outcome import FULL_DIGITS, MIN_DIGITS, Number, Outcome
from pycum.ports._report import CaseReport, Verdict

# Honest ports come within 1e-13 in double precision and 1e-5 in single.
DOUBLE_BOUND = 1e-11
SINGLE_BOUND = 1e-4
# A value that is rounded and then printed, as by R's cat(round(x, 6)), can move this much further.
_ROUNDED_TWICE = 1.1


class Standard(NamedTuple):
    """What the user asked a port to be held to."""

    single: bool
    numbers_only: bool

    @property
    def bound(self) -> float:
        """The relative error that is allowed."""
        return SINGLE_BOUND if self.single else DOUBLE_BOUND


class Entry(NamedTuple):
    """One element of RKUM or RMOM, beside its true value."""

    array: str
    order: int
    given: Number
    exact: float

    @property
    def error(self) -> float:
        """The relative error, infinite for a NaN."""
        error = abs(self.given.value - self.exact) / abs(self.exact)
        return math.inf if math.isnan(error) else error

    def is_right(self, bound: float) -> bool:
        """Whether the value is within `bound`, at the digits that were printed."""
        return agrees(self.given, self.exact, bound, self.given.digits)

    def __str__(self) -> str:
        return (
            f"{self.array}({self.order}) is {self.given.value!r}, exact {self.exact!r} "
            f"(error {self.error:.1e})"
        )


def agrees(given: Number, target: float, bound: float, digits: int | None) -> bool:
    """Whether `given` could be a value within `bound` of `target`, rounded to so many digits."""
    allowed = bound * abs(target) + _ROUNDED_TWICE * given.slack(digits)
    return math.isfinite(given.value) and abs(given.value - target) <= allowed


def entries(case: Case, outcome: Outcome) -> Iterator[Entry]:
    """The values that were both due and given."""
    if original_output(case).ifail == 0:
        arrays = zip(
            ("RKUM", "RMOM"), (outcome.rkum, outcome.rmom), exact_output(case), strict=True
        )
        for name, given, exact in arrays:
            for order, pair in enumerate(zip(given, exact, strict=False), 1):
                yield Entry(name, order, *pair)


def judge(case: Case, outcome: Outcome, standard: Standard) -> CaseReport:
    """The verdict on one case."""
    values = list(entries(case, outcome))
    identical = _same_bits(case, values, single=False)
    error = max((entry.error for entry in values), default=None)
    digits = _digits(values, standard.bound, identical)

    def report(verdict: Verdict, detail: object) -> CaseReport:
        return CaseReport(case.number, verdict, error, digits, str(detail))

    if problem := unusable(case, outcome, standard):
        return report("wrong", problem)
    if wrong := [entry for entry in values if not entry.is_right(standard.bound)]:
        return report("wrong", max(wrong, key=lambda entry: entry.error))
    if digits is not None and digits < MIN_DIGITS:
        return report("wrong", f"a value has only {digits} significant digit{'s' * (digits != 1)}")
    if outcome.breach and not standard.numbers_only:
        return report("wrong", outcome.breach)
    identical = identical or (standard.single and _same_bits(case, values, single=True))
    furthest = max(values, key=lambda entry: entry.error, default=f"IFAIL is {outcome.ifail}")
    return report("identical" if identical else "equivalent", furthest)


def unusable(case: Case, outcome: Outcome, standard: Standard) -> str | None:
    """What is amiss before any value is looked at."""
    original = original_output(case)
    if outcome.breakdown:
        return outcome.breakdown
    if outcome.ifail != original.ifail:
        return f"IFAIL is {outcome.ifail}, but should be {original.ifail}"
    if outcome.ls < original.ls or (outcome.ls > original.ls and not standard.numbers_only):
        return f"LS came back as {outcome.ls}, but should be {original.ls}"
    for name, given, due in (
        ("RKUM", outcome.rkum, original.rkum),
        ("RMOM", outcome.rmom, original.rmom),
    ):
        if len(given) < len(due):
            return f"{name} has {len(given)} values, but should have {len(due)}"
    return None


def _same_bits(case: Case, values: list[Entry], *, single: bool) -> bool:
    original = original_output(case, single=single)
    expected = np.concatenate([original.rkum, original.rmom])
    # Nine digits identify a single, although as a double they make another number.
    with np.errstate(all="ignore"):
        given = np.array([entry.given.value for entry in values]).astype(expected.dtype)
    return np.array_equal(given, expected)


def _digits(values: list[Entry], bound: float, identical: bool) -> int | None:
    """The fewest digits at which any of these values is judged."""
    counts = []
    for entry in values:
        given = entry.given
        if given.digits is None or given.implied is None:
            continue
        if identical or given.value == entry.exact:
            counts.append(FULL_DIGITS)  # a short spelling of the very number lacks nothing
        elif entry.is_right(bound):
            # Formats vary too much to be sure how many zeros were dropped, so the value is
            # credited with as many as the exact one bears out.
            plausible = range(given.digits, given.implied + 1)
            count = max(d for d in plausible if agrees(given, entry.exact, bound, d))
            is_enough = given.digits and agrees(given, entry.exact, DOUBLE_BOUND, MIN_DIGITS)
            counts.append(max(count, MIN_DIGITS) if is_enough else count)
        elif given.digits:
            counts.append(given.implied)
    return min(*counts, FULL_DIGITS) if counts else None
