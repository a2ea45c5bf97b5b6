"""Removing what R, Python, Node and Julia print around a vector: brackets, indices, headers.

A number is removed only where its place shows that it is no value. A wrong guess cannot pass
unnoticed, because the layout of the results fixes how many values there are.
"""

import re

from pycum._core.errors import InputError
from pycum.ports._cases import MARK

EMPTY_CELL = "print NaN for a value that is missing"

_OPENING = re.compile(rf"(?:{MARK}|1[.,]990*e\+0*3)\b", re.I)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_SCALE_FACTOR = re.compile(r"\s*(1(?:\.0*)?e[+-]\d+\s+\*|Common scale factor is \S+)\s*", re.I)
# Python would spell a tuple of one with a comma at its end.
_IN_PARENTHESES = re.compile(
    r"(?<!\w)\(\d{1,30}(?:,\d{3}){0,9}(?:[.,]\d{1,30})?(?:e[+-]?\d+)?\)", re.I
)
_ELLIPSIS = re.compile(r"(?:^\s*|\d,? +)(\.\.\.|[…⋮])(?![^\s,])")

# Whole lines that announce a vector: Julia's type, MATLAB's columns, pandas's footer.
_CAPTION = re.compile(
    r"\s*(?:\d+(?:-element|×\d+) \w+\{.*|Columns? \d+(?: (?:through|and) \d+)?:?"
    r"|(?:Name: \w+, )?dtype: \w+)\s*"
)
_WRAPPER = re.compile(
    r"\b(?:numeric|integer|double)\(0\)|\bNULL\b"  # R's empty vectors
    r"|\b\w{1,12}Array\(\d+\)"  # Node's typed arrays
    r"|^\s*[a-zA-Z]\w* =(?!\S)"  # the name that MATLAB puts first
    r"|\bdtype=(?:np\.)?\w+"
    r"|\b(?:c|list|array|(?:np\.)?(?:float|int)\d\d)\("
    r"|\b(?:(?:Float|Int)\d\d|Any|Real)\["
    r"|[][(){}]"
)
# These spell a NaN with brackets of its own.
_NAN_WITH_PAYLOAD = re.compile(r"nan\(\w*\)", re.I)
_R_INTEGER = re.compile(r"(?<=\d)L\b")
_R_RANGE = re.compile(r"(?<![^\s,])(\d{1,2}):(\d{1,2})(?![^\s,])")
_JULIA_SINGLE = re.compile(r"(?<=\d)f(?=-?\d+\b)")

_R_INDEX = re.compile(r"""\s*\[(\d{1,5})(,?)\] +(?=[-+"\w])""")
_R_ELEMENT = re.compile(r'"[^"]*"|\S+')
_R_COLUMNS = re.compile(r"(?:\s*\[,\d+\])+\s*")
_R_LIST_ITEM = re.compile(r"\s*(?:\[\[\d+\]\]|\$[\w.]+)+\s*")

_CELL = re.compile(r"""[^\s,;"]+""")
_ROW_NUMBER = re.compile(r"""\s*("?)(\d{1,5})(?:\.0)?\1(?:\s*([,;])|\s)""")
_NAME = re.compile(r"(?!(?:nan?|inf|infinity)$)[a-z_][\w.]*", re.I)


def undecorated(lines: list[str]) -> list[str]:
    """The same lines, with only the values left on them."""
    lines = [_COLOUR.sub("", line) for line in lines]
    _check_values_are_as_shown(lines)
    lines = _without_row_numbers(_without_r_indices(lines))
    return ["" if _CAPTION.fullmatch(line) else _without_wrappers(line) for line in lines]


def _check_values_are_as_shown(lines: list[str]) -> None:
    opened = False
    for number, line in enumerate(lines, 1):
        opened = opened or bool(_OPENING.search(line))
        if factor := _SCALE_FACTOR.fullmatch(line):
            raise InputError(
                f"line {number}: {factor[1]!r} is the common scale factor of MATLAB or Octave, "
                r"which costs the smaller values their digits. Print with fprintf('%.17g\n', x)"
            )
        if opened and (lone := _IN_PARENTHESES.search(line)):
            raise InputError(
                f"line {number}: {lone[0]!r} may be a spreadsheet's way to show a negative "
                "number. Print plain numbers, with a minus sign in front"
            )
        if opened and (gap := _ELLIPSIS.search(line)):
            raise InputError(
                f"line {number}: {gap[1]!r} stands for values that were left out of a long "
                "vector. Print each case's values as it is computed"
            )


def _without_wrappers(line: str) -> str:
    line = _WRAPPER.sub(" ", _NAN_WITH_PAYLOAD.sub("nan", line))
    line = _JULIA_SINGLE.sub("e", _R_INTEGER.sub("", line.replace("NA_real_", "NA")))
    return _R_RANGE.sub(_spelled_out, line)


def _spelled_out(match: re.Match[str]) -> str:
    first, last = int(match[1]), int(match[2])
    if abs(last - first) > 2:  # only a case's number, LS and IFAIL can make such a run
        return match[0]
    step = 1 if first < last else -1
    return " ".join(map(str, range(first, last + step, step)))


def _without_r_indices(lines: list[str]) -> list[str]:
    """Drop the ``[6]`` that gives the position of a line's first value."""
    if not any(map(_R_INDEX.match, lines)):
        return lines  # then [1] and [[1]] are lists of one number
    kept = []
    expected = 1
    for number, line in enumerate(lines, 1):
        if _R_LIST_ITEM.fullmatch(line) or _R_COLUMNS.fullmatch(line):
            line = ""
        elif index := _R_INDEX.match(line):
            position, line = int(index[1]), line[index.end() :]
            count = len(_R_ELEMENT.findall(line))
            if index[2] and position > 1 and count > 1:
                raise _unclear_order(number)
            if position not in (1, expected):
                raise InputError(
                    f"line {number}: R's index [{position}] stands where [{expected}] or [1] "
                    "should be; values before it are missing or repeated"
                )
            expected = position + (1 if index[2] else count)
        kept.append(line)
    return kept


def _without_row_numbers(lines: list[str]) -> list[str]:
    """Drop the header and the row numbers of each table, as from write.csv or pandas."""
    kept = list(lines)
    start = 0
    opening = next((at for at, line in enumerate(lines) if _holds_opening(line)), None)
    numbered_width = None
    while start < len(lines):
        header = kept[start - 1] if start and _is_header(kept[start - 1]) else ""
        first = _ROW_NUMBER.match(lines[start])
        rows = []
        if first and int(first[2]) <= 1:
            width = len(_cells(lines[start], first))
            is_quoted_alone = first[1] and '"' not in lines[start][first.end() :]
            if start == opening:
                rows, numbered_width = _rows(lines, start, first, None), width
            elif is_quoted_alone or (
                width and width in (len(_CELL.findall(header)), numbered_width)
            ):
                rows = _rows(lines, start, first, width)
        if header and (rows or _heads_one_vector(header, lines[start + 1 : start + 2])):
            kept[start - 1] = ""
        kept[start : start + len(rows)] = rows
        start += max(len(rows), 1)
    return kept


def _holds_opening(line: str) -> bool:
    row_number = _ROW_NUMBER.match(line)
    starts = [line, line[row_number.end() :]] if row_number else [line]
    return any(_OPENING.match(start.lstrip(' \t"')) for start in starts)


def _is_header(line: str) -> bool:
    names = _CELL.findall(line)
    is_default = line[:1] in ",;" and names == [str(i) for i in range(len(names))]
    return bool(names) and (is_default or all(map(_NAME.fullmatch, names)))


def _heads_one_vector(header: str, second_row: list[str]) -> bool:
    """Whether a header without row numbers stands above a single column or a single row."""
    names = _CELL.findall(header)
    # Any other bare word may be a message of the port, which the user should hear of.
    if '"' not in header and names not in (["x"], ["V1"], ["0"]):
        return False
    return len(names) == 1 or not any(
        len(_CELL.findall(row)) == len(names) and not _is_header(row) for row in second_row
    )


def _rows(lines: list[str], start: int, first: re.Match[str], width: int | None) -> list[str]:
    """The rows of a table, without their numbers. One that holds everything has no `width`."""
    rows: list[str] = []
    count = 0
    for at in range(start, len(lines)):
        if not _CELL.search(lines[at]):
            rows.append("")
            continue
        row = _ROW_NUMBER.match(lines[at])
        due = first[1], int(first[2]) + count, first[3]
        if row is None or (row[1], int(row[2]), row[3]) != due:
            break
        cells = _cells(lines[at], row)
        if len(cells) <= 1 and not _CELL.search(lines[at], row.end()) and (row[1] or row[3]):
            raise InputError(f"line {at + 1}: row {row[2]} has an empty cell; {EMPTY_CELL}")
        if width not in (None, len(cells)):
            break
        if count and width not in (None, 1):
            raise _unclear_order(at + 1)
        rows.append(lines[at][row.end() :])
        count += 1
    return rows


def _cells(line: str, row_number: re.Match[str]) -> list[str]:
    return line[row_number.end() :].split(row_number[3])


def _unclear_order(line: int) -> InputError:
    return InputError(
        f"line {line}: this table has several rows and columns, so the order of its values is "
        "unclear. Print the cumulants and the moments as two vectors"
    )
