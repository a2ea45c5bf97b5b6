"""The problems that a port is given.

Saved results refer to cases by number, so cases-1.txt must never change. Other cases, or
another layout, make a new version of the format, and version 1 stays readable.
"""

from collections.abc import Iterable
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, SupportsIndex

import numpy as np

from pycum._checks.scalars import integer
from pycum._core.errors import InputError
from pycum.legacy import CumOutput, cum

# A file of cases or of results opens with MARK and VERSION, and closes with END.
MARK, VERSION, END = 1990, 1, 0


class Case(NamedTuple):
    """A case's number, and the first eight arguments of CUM."""

    number: int
    imom: int
    n: int
    ls: int
    a: tuple[float, ...]
    iemu: int
    emu: tuple[float, ...]
    iomega: int
    omega: tuple[float, ...]

    def arguments(self) -> tuple[Any, ...]:
        """The eight arguments, with arrays that are the caller's to keep."""
        return tuple(np.array(item) if isinstance(item, tuple) else item for item in self[1:])


@cache
def all_cases() -> dict[int, Case]:
    """Every case, by its number."""
    text = Path(__file__).with_name(f"cases-{VERSION}.txt").read_text(encoding="ascii")
    words = iter(text.split()[2:])
    cases = {}
    while (number := int(next(words))) != END:
        imom, n, ls, iemu, iomega = map(int, islice(words, 5))
        packed = n * (n + 1) // 2
        a, emu, omega = (tuple(map(float, islice(words, count))) for count in (packed, n, packed))
        cases[number] = Case(number, imom, n, ls, a, iemu, emu, iomega, omega)
    return cases


@cache
def original_output(case: Case, *, single: bool = False) -> CumOutput:
    """What the 1990 routine returns."""
    return cum(*case.arguments(), dtype=np.float32 if single else np.float64)


def is_plain(case: Case) -> bool:
    """Whether a case asks for numbers alone: no fault, no lowered LS, and flags of 0 or 1."""
    original = original_output(case)
    return original.ifail == 0 and original.ls == case.ls and {case.imom, case.iemu} <= {0, 1}


def describe(case: Case) -> str:
    """A case's number and its integer arguments."""
    return (
        f"case {case.number} (IMOM={case.imom}, N={case.n}, LS={case.ls}, "
        f"IEMU={case.iemu}, IOMEGA={case.iomega})"
    )


def select_cases(number: SupportsIndex | None, numbers_only: bool) -> list[Case]:
    """The cases that these options of `validate` ask for."""
    cases = list(all_cases().values())
    if number is not None:
        cases = [all_cases()[integer(number, "case", 1, len(cases))]]
    if numbers_only:
        cases = [case for case in cases if is_plain(case)]
    if not cases:
        raise InputError(f"case {number} tests the 1990 conventions, not numbers alone")
    return cases


def format_cases(cases: Iterable[Case]) -> str:
    """The text that a port's driver reads."""
    lines: list[tuple[float, ...]] = [(MARK, VERSION)]
    for case in cases:
        settings = (case.imom, case.n, case.ls, case.iemu, case.iomega)
        lines += [(case.number,), settings, case.a, case.emu, case.omega]
    lines.append((END,))
    return "".join(" ".join(map(repr, line)) + "\n" for line in lines)
