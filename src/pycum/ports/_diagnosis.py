"""Naming a port's likely mistake, by testing hypotheses against its numbers."""

import math
from collections.abc import Iterator
from itertools import combinations, count, product

from pycum.ports._cases import Case, is_plain, original_output
from pycum.ports._judge import SINGLE_BOUND, Entry, Standard, agrees, entries
from pycum.ports._mistakes import FORMS_OF_MISTAKE, Slip, predict
from pycum.ports._outcome import MIN_DIGITS, Outcome
from pycum.ports._report import CaseReport

ADVICE = {
    "column-packing": (
        "column-wise packing. A triangle is packed row by row: a11, a21, a22, a31, ..."
    ),
    "transposed-factor": "L' for L, a transposed factor. Omega = LL', M = L'AL and Lv = mu.",
    "omega-as-factor": "Omega taken as L. With IOMEGA = 2, OMEGA needs its Cholesky factor first.",
    "factor-as-omega": "L taken as Omega. With IOMEGA = 1, OMEGA is already the factor.",
    "factor-for-inverse": (
        "L for its inverse. v is the inverse of L times mu, and with IOMEGA = -1, "
        "OMEGA holds that inverse."
    ),
    "missing-factor-s": "the factor s is missing from the mean's term, s v'(M^s)v.",
    "missing-factor-2": (
        "a factor 2 is missing from the mean's term. In a packed sum for v'(M^s)v, each "
        "off-diagonal element counts twice."
    ),
    "mean-ignored": "the mean is ignored. Any IEMU other than 0 means that mu is EMU.",
    "iemu-ignored": "EMU is used although IEMU is 0, which stands for mu = 0.",
    "central-moments": "central moments for raw ones. RMOM(s) is the expectation of Q^s.",
    "single-precision": "single precision. If that is meant, add --single, or single=True.",
    "integer-overflow": (
        "integer overflow in a factorial, or in its product with a power of 2. "
        "Compute both in floating point."
    ),
    "64-bit-integers": (
        "the library was built with 64-bit integers, but CUM's have 32 bits. Build it without "
        "-fdefault-integer-8 or -i8; in C, use int and not long."
    ),
    "few-digits": f"too few digits are printed. Fewer than {MIN_DIGITS} cannot pass; print 17.",
    "conventions": (
        "a departure from the 1990 conventions, since the numbers themselves are right. "
        "If that is meant, add --numbers-only, or numbers_only=True."
    ),
}

# A mistaken problem may be far worse conditioned than the case that it came from.
_LOOSENESS = 1e5
_LOOSEST = 1e-2
# Errors of single precision rise above this somewhere; a double's never do.
_SINGLE_ROUNDING = 1e-8

Runs = list[tuple[Case, Outcome]]


def diagnose(runs: Runs, reports: list[CaseReport], standard: Standard) -> tuple[str, ...]:
    """The keys of `ADVICE` that account for a failed validation, if any do."""
    answered = [
        (case, outcome)
        for case, outcome in runs
        if original_output(case).ifail == 0 and not outcome.breakdown
    ]
    # Odd flags are a matter of convention, and would only confuse the search.
    plain = [run for run in answered if is_plain(run[0])] or answered
    off = [(case, outcome) for case, outcome in plain if _is_off(case, outcome, standard.bound)]
    if off:
        if _looks_single(off, standard):
            return ("single-precision",)
        if _looks_like_overflow(plain, standard.bound):
            return ("integer-overflow",)
        return next((names for names, slips in _hypotheses() if _fits(slips, off, standard)), ())
    if any(report.digits is not None and report.digits < MIN_DIGITS for report in reports):
        return ("few-digits",)
    failed = [run for run, report in zip(runs, reports, strict=True) if report.verdict == "wrong"]
    if any(is_plain(case) for case, _ in answered) and all(_is_departure(*run) for run in failed):
        return ("conventions",)
    return ()


def _is_off(case: Case, outcome: Outcome, bound: float) -> bool:
    return outcome.ifail != 0 or not all(entry.is_right(bound) for entry in entries(case, outcome))


def _is_departure(case: Case, outcome: Outcome) -> bool:
    """Whether judging the numbers alone would excuse this failed case."""
    return not is_plain(case) or outcome.breach is not None


def _hypotheses() -> Iterator[tuple[tuple[str, ...], set[Slip]]]:
    """Each mistake alone, then each pair of mistakes."""
    for size in (1, 2):
        for names in combinations(FORMS_OF_MISTAKE, size):
            for forms in product(*(FORMS_OF_MISTAKE[name] for name in names)):
                yield names, set().union(*forms)


def _fits(slips: set[Slip], off: Runs, standard: Standard) -> bool:
    """Whether the slips give the numbers of every case that is off, and of at least one.

    Cases and arrays that are right do not count against them, since a slip may lie in one branch.
    """
    tolerance = min(_LOOSENESS * standard.bound, _LOOSEST)
    confirmed = False
    for case, outcome in off:
        predicted = predict(case, slips)
        if predicted is None:
            continue  # a fault, NaN or nonsense may follow
        if outcome.ifail:
            return False
        wrong = {e.array for e in entries(case, outcome) if not e.is_right(standard.bound)}
        distinct = False
        for entry in entries(case, outcome):
            if entry.array in wrong:
                target = predicted[entry.array == "RMOM"][entry.order - 1]
                # The slack of `abs_tol` is for a central moment that is 0 but for rounding.
                near = math.isclose(entry.given.value, target, abs_tol=1e-12 * abs(entry.exact))
                if not (near or agrees(entry.given, target, tolerance, entry.given.digits)):
                    return False
                if not entry.is_right(standard.bound):
                    distinct |= 10 * abs(entry.given.value - target) < abs(target - entry.exact)
        # Otherwise a small error would fit every hypothesis that leaves this case alone.
        if not distinct:
            return False
        confirmed = True
    return confirmed


def _looks_single(off: Runs, standard: Standard) -> bool:
    """Whether several values are off, to either side, by no more than singles would be."""
    values = [entry for run in off for entry in entries(*run)]
    wrong = [entry for entry in values if not entry.is_right(standard.bound)]
    return (
        len(wrong) > 2
        and all(entry.is_right(SINGLE_BOUND) for entry in wrong)
        and max(entry.error for entry in wrong) > _SINGLE_ROUNDING
        and len({abs(entry.given.value) > abs(entry.exact) for entry in wrong}) == 2
    )


def _looks_like_overflow(runs: Runs, bound: float) -> bool:
    """Whether values go wrong exactly at the orders whose coefficient outgrows an integer.

    What they become differs by language (wrapped, clamped or NA), so only the onset is tested.
    """
    values = [entry for run in runs for entry in entries(*run)]
    if all(entry.is_right(SINGLE_BOUND) for entry in values):
        return False
    for bits, base in product((32, 16), (2, 1)):
        # The moment of order s has s!·2ˢ, and the cumulant the same at s - 1.
        first = next(s for s in count(1) if math.factorial(s) * base**s >= 2 ** (bits - 1))
        onsets = product((first + 1, math.inf), (first, first + 1, math.inf))
        if any(
            _wrong_from({"RKUM": rkum, "RMOM": rmom}, values, bound)
            for rkum, rmom in onsets
            if rmom != first + 1 or rkum == rmom  # moments that are built from the cumulants
        ):
            return True
    return False


def _wrong_from(onset: dict[str, float], values: list[Entry], bound: float) -> bool:
    return all(entry.is_right(bound) == (entry.order < onset[entry.array]) for entry in values)
