"""Where to look for a mistake that has no name: what is right, and the first value that is not."""

from collections.abc import Callable

from pycum.ports._cases import Case, describe, is_plain, original_output
from pycum.ports._diagnosis import Runs
from pycum.ports._judge import Standard, entries, unusable
from pycum.ports._report import CaseReport

_KINDS_OF_CASE: dict[str, Callable[[Case], bool]] = {
    "the cases without a mean": lambda case: case.iemu == 0,
    "the cases with a mean": lambda case: case.iemu != 0,
    "the cases with IOMEGA = 2": lambda case: case.iomega == 2,
    "the cases with IOMEGA = 1": lambda case: case.iomega == 1,
    "the cases with IOMEGA = -1": lambda case: case.iomega == -1,
}


def findings(runs: Runs, reports: list[CaseReport], standard: Standard) -> str:
    """Two sentences on a failed validation."""
    failed = [
        (case, outcome, report)
        for (case, outcome), report in zip(runs, reports, strict=True)
        if report.verdict == "wrong"
    ]
    case, outcome, report = min(failed, key=lambda f: (not is_plain(f[0]), f[0].n, f[0].ls))
    wrong = (entry for entry in entries(case, outcome) if not entry.is_right(standard.bound))
    first = unusable(case, outcome, standard) or next(wrong, report.detail)
    lines = [f"First wrong output in the smallest failed case, {describe(case)}:", f"  {first}"]
    if right := _right_parts(runs, {case for case, _, _ in failed}, standard):
        lines.insert(0, f"Right: {'; '.join(right)}.")
    return "\n".join(lines)


def _right_parts(runs: Runs, failed: set[Case], standard: Standard) -> list[str]:
    # Odd flags and the lowered LS are conventions, and would hide a pattern in the numbers.
    plain = [run for run in runs if is_plain(run[0])]
    parts = []
    if plain and not any(unusable(*run, standard) for run in plain):
        values = [entry for run in plain for entry in entries(*run)]
        for array, name in (("RKUM", "cumulants"), ("RMOM", "moments")):
            own = [entry for entry in values if entry.array == array]
            onset = min((e.order for e in own if not e.is_right(standard.bound)), default=None)
            if own and onset is None:
                parts.append(f"the {name}")
            elif own and onset is not None and onset > 1:
                parts.append(f"the {name} up to order {onset - 1}")

    cases = [case for case, _ in plain]
    groups = {name: list(filter(belongs, cases)) for name, belongs in _KINDS_OF_CASE.items()}
    if failed.isdisjoint(cases):
        groups = {"the cases that ask for numbers alone": cases}
    else:
        n = min(case.n for case in cases if case in failed)
        groups[f"the cases with N below {n}"] = [case for case in cases if case.n < n]
    groups["the fault codes"] = [case for case, _ in runs if original_output(case).ifail]
    return parts + [name for name, group in groups.items() if group and failed.isdisjoint(group)]
