"""The layout of a results file.

After the mark and the version, each case has its number, LS and IFAIL. If IFAIL is 0, LS
cumulants follow, and then LS moments if the case's IMOM is 1. A case number of 0 ends the
file, so that one cut off inside its last value cannot pass for whole. Line breaks mean nothing.
"""

import math
import re
from contextlib import suppress

from pycum._core.errors import InputError
from pycum.ports._cases import END, MARK, VERSION, Case, all_cases
from pycum.ports._decoration import EMPTY_CELL, undecorated
from pycum.ports._outcome import MIN_DIGITS, Number, Outcome
from pycum.ports._scanner import AMBIGUOUS_COMMAS, Scan, Token, scan, text_lines

# What follows the whole part in 1,5 or 1,234.5, and in 1 234.5 or 1'234.5.
_REST_OF_A_NUMBER = r"(?:,\d|[\s']\d{3}(?!\d))[\d.]*"
# Between two separators, or before the first of a row.
_EMPTY_CELL = re.compile(r"""(?:^|[,;\t]) *(?:"")? *[,;\t](?=["\s]{0,9}[-+.\w])|^""$""")
_EMPTY_LAST_CELL = re.compile(r"""\d"?[,;](?:"")?$""")


def parse_results(data: bytes) -> dict[int, Outcome]:
    """The outcome of each case in a results file, by the case's number."""
    lines = text_lines(data)
    # Plain numbers come first, so that nothing in such a file is ever taken for decoration.
    with suppress(InputError):
        return _outcomes(_Reader(scan(lines), lines))
    bare = undecorated(lines)
    # A fault has no fraction whose decimal point would show what the commas are.
    with suppress(InputError):
        return _outcomes(_Reader(scan(bare, commas_separate=True), lines))
    return _outcomes(_Reader(scan(bare), lines))


def _outcomes(reader: "_Reader") -> dict[int, Outcome]:
    if (mark := reader.take("the mark")).number.value != MARK:
        raise reader.error(f"{mark.text!r} {AMBIGUOUS_COMMAS}")
    version = reader.take_integer("the version of the format")
    if version != VERSION:
        raise reader.error(f"the format is version {version}, but this pycum reads {VERSION}")
    if reader.holds_cases():
        raise reader.error("these are the cases, not results; run them through the port first")
    outcomes: dict[int, Outcome] = {}
    while (number := reader.take_integer(f"a case's number or the closing {END}")) != END:
        if number not in all_cases():
            raise reader.misplaced(f"there is no case {number}")
        if number in outcomes:
            raise reader.misplaced(f"case {number} comes a second time")
        outcomes[number] = reader.take_outcome(all_cases()[number])
    reader.check_end()
    cumulants = _with_implied_digits([outcome.rkum for outcome in outcomes.values()])
    moments = _with_implied_digits([outcome.rmom for outcome in outcomes.values()])
    return {
        number: outcome._replace(rkum=rkum, rmom=rmom)
        for (number, outcome), rkum, rmom in zip(outcomes.items(), cumulants, moments, strict=True)
    }


class _Reader:
    """Hands out the numbers of a file in turn, and says where and why it cannot."""

    def __init__(self, scanned: Scan, as_printed: list[str]) -> None:
        self.tokens, self.obstacle, self.lines = scanned
        self.as_printed = as_printed
        self.taken = 0
        self.line = min(self.lines)
        # The latest case with values, its line and its tokens: where a miscount will have begun.
        self.suspect: tuple[int, int, slice] | None = None

    def take(self, what: str) -> Token:
        if self.taken == len(self.tokens):
            if self.obstacle:
                raise InputError(self.obstacle)
            raise self.error(
                f"the results end where {what} should be; the file is truncated, "
                "or the port stopped early"
            )
        token = self.tokens[self.taken]
        self.taken, self.line = self.taken + 1, token.line
        return token

    def take_integer(self, what: str) -> int:
        token = self.take(what)
        value = token.number.value
        if not value.is_integer() or abs(value) >= 2**31:
            raise self.misplaced(f"{token.text!r} stands where {what} should be")
        return int(value)

    def take_outcome(self, case: Case) -> Outcome:
        first_line = self.line
        ls = self.take_integer(f"LS of case {case.number}")
        ifail = self.take_integer(f"IFAIL of case {case.number}")
        if ifail:
            return Outcome(ls, ifail)
        if ls > max(case.ls, 12):
            raise self.misplaced(f"case {case.number} has LS = {ls}, but asked for {case.ls}")
        first_value = self.taken
        rkum, rmom = (
            tuple(self.take(f"{name}({s + 1}) of case {case.number}").number for s in range(count))
            for name, count in (("RKUM", ls), ("RMOM", ls if case.imom == 1 else 0))
        )
        self.suspect = case.number, first_line, slice(first_value, self.taken)
        return Outcome(ls, ifail, rkum, rmom)

    def holds_cases(self) -> bool:
        values = [token.number.value for token in self.tokens[self.taken : self.taken + 7]]
        return any(
            values == [case.number, case.imom, case.n, case.ls, case.iemu, case.iomega, case.a[0]]
            for case in all_cases().values()
        )

    def check_end(self) -> None:
        """Words may follow the end, as a runtime's farewell does. Numbers may not."""
        if self.taken < len(self.tokens):
            token = self.take("")
            raise self.misplaced(f"{token.text!r} follows the closing {END}")

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")

    def misplaced(self, cause: str) -> InputError:
        """The error for a number out of step, with what may have put it so."""
        if self.suspect is None:
            return self.error(cause)
        number, first_line, values = self.suspect
        if line := self.empty_cell(first_line):
            return self.error(
                f"{cause}. Line {line} has an empty cell, so case {number} may lack a value; "
                f"{EMPTY_CELL}"
            )
        for token in self.tokens[values]:
            if field := _split_number(token, self.lines[token.line]):
                return self.error(
                    f"{cause}. On line {token.line}, {field!r} was read as two numbers. If "
                    "that is a decimal comma or a thousands separator, print plain numbers"
                )
        return self.error(
            f"{cause}. Case {number}, from line {first_line}, may have too many or too few "
            "values: it needs LS cumulants, and LS moments only if IMOM is 1"
        )

    def empty_cell(self, first_line: int) -> int | None:
        """The first line from this one to the current with a cell that holds nothing."""
        # A vector in brackets may break its line after a comma.
        is_table = not any("[" in text or "(" in text for text in self.as_printed)
        for line in range(first_line, self.line + 1):
            text = self.as_printed[line - 1].strip(" ").lstrip("\t")
            if _EMPTY_CELL.search(text) or (is_table and _EMPTY_LAST_CELL.search(text)):
                return line
        return None


def _split_number(token: Token, text: str) -> str | None:
    """The field of which this token may be only the whole part."""
    if not token.text.lstrip("-").isdigit():
        return None
    field = re.search(rf"(?<![\w.+-]){token.text}{_REST_OF_A_NUMBER}", text)
    # Where commas alone separate the values, one more of them is no evidence.
    if field is None or ("," in field[0] and not re.search(r"""\d[\s;|"']+,?[-+"'\d]""", text)):
        return None
    return field[0]


def _with_implied_digits(arrays: list[tuple[Number, ...]]) -> list[tuple[Number, ...]]:
    """Restore the trailing zeros that a format such as ``%.10g`` drops, and discount padding.

    A format fixes either the significant digits or the last decimal place. The longest values
    show both, and each value is credited with the lesser. Zeros beyond the longest run of
    digits are padding, as in the 808893000 that a value rounded to six digits prints as.
    """
    printed = [x for array in arrays for x in array if x.digits and math.isfinite(x.value)]
    most_digits = max((number.digits or 0 for number in printed), default=0)
    most_unpadded = max([MIN_DIGITS, *(number.unpadded for number in printed)])
    finest = min((number.lead - (number.digits or 0) for number in printed), default=0)

    def restored(number: Number) -> Number:
        if not number.digits:
            return number
        implied = max(number.digits, min(most_digits, number.lead - finest))
        return number._replace(digits=min(number.digits, most_unpadded), implied=implied)

    return [tuple(map(restored, array)) for array in arrays]
