"""The ways in: a callable, a shared library, or a file of results."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, SupportsIndex

from pycum._checks.arrays import real_scalar
from pycum._checks.scalars import flag
from pycum._core.errors import InputError, InputTypeError, own_errstate
from pycum.ports._callable import run_callable
from pycum.ports._cases import Case, all_cases, is_plain, select_cases
from pycum.ports._diagnosis import ADVICE, diagnose
from pycum.ports._findings import findings
from pycum.ports._judge import Standard, judge
from pycum.ports._library import SYMBOLS, Library
from pycum.ports._outcome import Outcome
from pycum.ports._report import VERDICTS, CaseReport, Report
from pycum.ports._results import parse_results
from pycum.ports._scanner import MAX_BYTES

DEFAULT_TIMEOUT = 2.0
MAX_TIMEOUT = 86_400


def validate(
    port: Callable[..., Any] | str | os.PathLike[str],
    *,
    symbol: str | None = None,
    single: bool = False,
    numbers_only: bool = False,
    case: SupportsIndex | None = None,
    timeout: float = DEFAULT_TIMEOUT,
) -> Report:
    """Check a port of the 1990 routine CUM, and name its likely mistake if it fails.

    Parameters
    ----------
    port : callable or path
        A function that takes the first eight arguments of `pycum.legacy.cum` and returns
        ``(rkum, rmom, ls, ifail)``, or a shared library that exports CUM with the 1990
        argument list. A library runs in a child process, with your rights: a crash, STOP,
        hang or write past an array's end fails that case.
    symbol : str, optional
        The routine's name in the library, if it is not ``cum_``, ``cum`` or ``CUM``.
    single : bool
        Accept single precision: the bound on relative errors is 1e-4 instead of 1e-11.
    numbers_only : bool
        For a port that departs on purpose: leave out faults, the lowered LS, flags other
        than 0 and 1, and the rule that inputs stay unchanged.
    case : int, optional
        Run only the case with this number.
    timeout : float
        The seconds that a library may take on one case, up to a day.

    Returns
    -------
    Report
        Its `verdict` is "identical" to the 1990 outputs, "equivalent" within the bound of
        exact arithmetic, or "wrong".

    Raises
    ------
    InputError
        If the library cannot be loaded or lacks the routine, or if this platform cannot run
        the child process.

    Examples
    --------
    >>> from pycum import legacy, ports
    >>> def forgetful(imom, n, ls, a, iemu, emu, iomega, omega):
    ...     return legacy.cum(imom, n, ls, a, 0, emu, iomega, omega)
    >>> report = ports.validate(forgetful)
    >>> report.passed, report.mistakes
    (False, ('mean-ignored',))
    """
    standard = Standard(flag(single, "single"), flag(numbers_only, "numbers_only"))
    cases = select_cases(case, numbers_only)
    timeout = real_scalar(timeout, "timeout")
    if not 0 < timeout <= MAX_TIMEOUT:
        raise InputError(f"timeout must be above 0 and at most {MAX_TIMEOUT} s, not {timeout:g}")
    if callable(port):
        if symbol is not None:
            raise InputError("symbol names a routine in a library, but port is a callable")
        return _report(cases, [run_callable(port, each) for each in cases], standard)
    if not isinstance(port, (str, os.PathLike)):
        raise InputTypeError(
            f"port must be a callable or the path of a shared library, not {type(port).__name__}"
        )
    if symbol is not None and not (isinstance(symbol, str) and symbol and symbol.isprintable()):
        raise InputTypeError(f"symbol must be the name of a routine, not {symbol!r}")
    library = Library(Path(port), SYMBOLS if symbol is None else (symbol,), timeout)
    return _validate_library(library, cases, standard)


def validate_results(
    file: str | os.PathLike[str] | IO[bytes] | IO[str],
    *,
    single: bool = False,
    numbers_only: bool = False,
    case: SupportsIndex | None = None,
) -> Report:
    """Check the text that a port printed for the output of ``pycum cases``.

    Parameters
    ----------
    file : path or file object
        The results, at most 1 MB.
    single, numbers_only, case
        As for `validate`.

    Returns
    -------
    Report

    Raises
    ------
    InputError
        If the file cannot be read or lacks a case. The message gives the line and the cause.

    Examples
    --------
    Case 29 has N = 1 and LS = 4, which is fault 1:

    >>> import io
    >>> from pycum import ports
    >>> ports.validate_results(io.StringIO("1990 1   29 4 1   0"), case=29).verdict
    'identical'
    """
    standard = Standard(flag(single, "single"), flag(numbers_only, "numbers_only"))
    cases = select_cases(case, numbers_only)
    outcomes = parse_results(_read(file))
    if missing := [each.number for each in cases if each.number not in outcomes]:
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(
            f"the results lack case {missing[0]}{more}. If the cases were chosen with --case "
            "or --numbers-only, give the same option here"
        )
    return _report(cases, [outcomes[each.number] for each in cases], standard)


def _read(file: Any) -> bytes:
    """Read just enough to know that a file is too long."""
    if isinstance(file, (str, os.PathLike)):
        try:
            with open(file, "rb") as opened:
                return opened.read(MAX_BYTES + 1)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read the results: {error}") from None
    if not hasattr(file, "read"):
        raise InputTypeError(f"file must be a path or a file object, not {type(file).__name__}")
    try:
        data = file.read(MAX_BYTES + 1)
    except UnicodeError as error:
        raise InputError(f"cannot read the results: {error}; open them in binary mode") from None
    return data.encode(errors="replace") if isinstance(data, str) else bytes(data)


def _validate_library(library: Library, cases: list[Case], standard: Standard) -> Report:
    outcomes = library.run(cases, single=standard.single)
    report = _report(cases, outcomes, standard)
    if report.passed:
        return report
    # A library does not say how wide its reals are, and the wrong width gives nonsense.
    # One case tells whether the other width is the right one.
    probe, lenient = all_cases()[1], Standard(single=True, numbers_only=True)
    # Only a library with 64-bit integers clears every byte of a 64-bit IFAIL.
    if any(outcome.breakdown for outcome in outcomes):
        for single in (False, True):
            (wide,) = library.run([probe], single=single, wide_integers=True)
            if not wide.breakdown and (wide.ls, wide.ifail) == (probe.ls, 0):
                return _report(cases, outcomes, standard, ("64-bit-integers",))
    (other,) = library.run([probe], single=not standard.single)
    if judge(probe, other, lenient).verdict == "wrong":
        return report
    return _report(cases, library.run(cases, single=not standard.single), standard)


@own_errstate
def _report(
    cases: list[Case], outcomes: list[Outcome], standard: Standard, known: tuple[str, ...] = ()
) -> Report:
    runs = list(zip(cases, outcomes, strict=True))
    reports = [judge(case, outcome, standard) for case, outcome in runs]
    worst = max(reports, key=_severity)
    passed = worst.verdict != "wrong"
    mistakes = () if passed else known or diagnose(runs, reports, standard)
    return Report(
        passed=passed,
        verdict=worst.verdict,
        mistakes=mistakes,
        diagnosis="\n".join(f"Likely mistake: {ADVICE[name]}" for name in mistakes) or None,
        digits=min(
            (report.digits for report in reports if report.digits is not None), default=None
        ),
        single=standard.single,
        bound=standard.bound,
        worst=worst,
        cases=tuple(reports),
        findings=None if passed or mistakes else findings(runs, reports, standard),
    )


def _severity(report: CaseReport) -> tuple[int, bool, float]:
    """Order cases by verdict, then plain ones above the rest, then by error."""
    failed_plainly = report.verdict == "wrong" and is_plain(all_cases()[report.number])
    return VERDICTS.index(report.verdict), failed_plainly, report.error or 0.0
