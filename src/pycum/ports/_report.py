"""The report of a validation."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Literal

from pycum.ports._cases import VERSION, Case, all_cases, describe, is_plain, original_output
from pycum.ports._outcome import FULL_DIGITS

Verdict = Literal["identical", "equivalent", "wrong"]
# From best to worst.
VERDICTS: tuple[Verdict, ...] = ("identical", "equivalent", "wrong")

_LISTED_FAILURES = 4


@dataclass(frozen=True)
class CaseReport:
    """How a port did on one case.

    Attributes
    ----------
    number : int
        The case's number; ``validate(port, case=number)`` runs it alone.
    verdict : {"identical", "equivalent", "wrong"}
    error : float or None
        The largest relative error against exact arithmetic, infinite for a NaN. None if
        there were no numbers to compare.
    digits : int or None
        The fewest significant digits at which a value was judged; None unless read from text.
    detail : str
        What went wrong, or else which value is furthest off.

    Examples
    --------
    >>> from pycum import legacy, ports
    >>> first = ports.validate(legacy.cum).cases[0]
    >>> first.number, first.verdict
    (1, 'identical')
    """

    number: int
    verdict: Verdict
    error: float | None
    digits: int | None
    detail: str

    @property
    def arguments(self) -> tuple[Any, ...]:
        """The case's eight arguments, for calling a port by hand.

        Examples
        --------
        >>> from pycum import legacy, ports
        >>> legacy.cum(*ports.validate(legacy.cum).worst.arguments).ifail
        0
        """
        return all_cases()[self.number].arguments()


@dataclass(frozen=True, repr=False)
class Report:
    """The verdict on a port. It prints as a short table.

    Attributes
    ----------
    passed : bool
        Whether the verdict is other than "wrong".
    verdict : {"identical", "equivalent", "wrong"}
        The worst verdict of any case.
    mistakes : tuple of str
        Short names of the likely mistakes, such as "column-packing"; empty if none fits.
    diagnosis : str or None
        The same in sentences.
    digits : int or None
        The fewest significant digits at which a value was judged; None unless read from text.
    single : bool
        Whether single precision was accepted.
    bound : float
        The relative error that was allowed.
    worst : CaseReport
        The case to look at first.
    cases : tuple of CaseReport
        Every case that was judged.
    findings : str or None
        After a failure with no likely mistake: what is right, and the first wrong output in
        the smallest case that failed.

    Examples
    --------
    >>> from pycum import legacy, ports
    >>> report = ports.validate(legacy.cum)
    >>> report.passed, report.verdict, len(report.cases)
    (True, 'identical', 40)
    """

    passed: bool
    verdict: Verdict
    mistakes: tuple[str, ...]
    diagnosis: str | None
    digits: int | None
    single: bool
    bound: float
    worst: CaseReport
    cases: tuple[CaseReport, ...]
    findings: str | None = None

    def to_json(self) -> str:
        """The attributes as strict JSON, in which an infinite error is null.

        Examples
        --------
        >>> import json
        >>> from pycum import legacy, ports
        >>> json.loads(ports.validate(legacy.cum).to_json())["verdict"]
        'identical'
        """
        worst = _fields(self.worst) | {"input": all_cases()[self.worst.number]._asdict()}
        cases = [_fields(case) for case in self.cases]
        fields = {"version": VERSION} | vars(self) | {"worst": worst, "cases": cases}
        return json.dumps(fields, indent=2, allow_nan=False)

    def __repr__(self) -> str:
        lines = [self._headline()]
        if self.single:
            lines.append("Single precision was accepted.")
        if self.diagnosis:
            lines.append(self.diagnosis)
        if self.findings:
            lines += ["None of the usual mistakes fits.", self.findings]
        if self.digits is not None:
            short = self.verdict == "equivalent" and self.digits < FULL_DIGITS
            advice = f"; it takes {FULL_DIGITS} to compare every bit" if short else ""
            lines.append(f"Values were judged at {self.digits} significant digits{advice}.")
        return "\n".join([*lines, "", *self._table(), "", *self._cases_to_see()])

    def _headline(self) -> str:
        total, everything = len(self.cases), len(all_cases())
        scope = (
            f"all {total} cases" if total == everything else f"{total} of the {everything} cases"
        )
        if self.verdict == "identical":
            return f"PASS: identical to the 1990 outputs, on {scope}."
        if self.verdict == "equivalent" and self._is_limited_by_digits():
            return f"PASS: equivalent; agrees to the {self.digits} digits printed, on {scope}."
        if self.verdict == "equivalent":
            return f"PASS: equivalent, within {self.bound:g} of exact arithmetic, on {scope}."
        failed = sum(case.verdict == "wrong" for case in self.cases)
        return f"FAIL: wrong on {failed} of {total} case{'s' * (total > 1)}."

    def _is_limited_by_digits(self) -> bool:
        """Whether the text is too short to show that the values are within the bound."""
        if self.digits is None:
            return False
        return 5 * 10.0**-self.digits > self.bound or (self.worst.error or 0) > self.bound

    def _table(self) -> list[str]:
        groups = defaultdict(list)
        for case in self.cases:
            groups[_group(all_cases()[case.number])].append(case)
        lines = [f"{'':22}  cases  same bits  failed  largest error"]
        for name, cases in groups.items():
            same, _, failed = (sum(case.verdict == v for case in cases) for v in VERDICTS)
            errors = [case.error for case in cases if case.error is not None]
            largest = f"{max(errors):.1e}" if errors else "-"
            lines.append(f"{name:22}{len(cases):7}{same:11}{failed:8}{largest:>15}")
        return lines

    def _cases_to_see(self) -> list[str]:
        number = self.worst.number
        lines = [
            f"Worst: {describe(all_cases()[number])}",
            f"  {self.worst.detail}",
            f"  To run it alone, add --case {number}, or case={number} in Python.",
        ]
        others = [case for case in self.cases if case.verdict == "wrong" and case.number != number]
        if others:
            lines.append("Also failed:")
            lines += [f"  case {case.number}: {case.detail}" for case in others[:_LISTED_FAILURES]]
        if len(others) > _LISTED_FAILURES:
            lines.append(f"  and {len(others) - _LISTED_FAILURES} more")
        return lines


def _fields(case: CaseReport) -> dict[str, Any]:
    return vars(case) | ({"error": None} if case.error == math.inf else {})


def _group(case: Case) -> str:
    if is_plain(case):
        return f"IOMEGA={case.iomega}, IEMU={case.iemu}"
    original = original_output(case)
    if original.ifail:
        return "faults"
    return "LS above 12" if original.ls < case.ls else "other IMOM and IEMU"
