"""From the bytes of a results file to numbers, however a program or a person saved them."""

import codecs
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from pycum._core.errors import InputError
from pycum.ports._cases import MARK, VERSION
from pycum.ports._outcome import Number

# A full set of results has about 500 numbers in 12 kB.
MAX_BYTES = 1_000_000
MAX_LINES = 20_000
MAX_NUMBERS = 20_000
MAX_FIELD = 400

AMBIGUOUS_COMMAS = (
    "is ambiguous: this file's commas may be decimal commas or separators. Print decimal "
    "points, or separate the values with spaces or semicolons"
)

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    # ELF; Mach-O, thin and universal; PE.
    (b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe", b"MZ\x90\0", b"MZx\0"): (
        "compiled code. For a shared library, use pycum validate --library PATH, or "
        "pycum.ports.validate in Python. For a program, use pycum cases | PATH | pycum validate -"
    ),
    (b"!<arch>\n",): "a static library. Build a shared one, and name it with --library",
    (b"PK\3\4", b"\xd0\xcf\x11\xe0"): "a workbook or a zip archive. Save it as text or CSV",
    (b"\x1f\x8b",): "compressed with gzip. Unpack it first",
}
# A typeset minus, then stray byte-order marks, zero-width spaces and the end-of-file of DOS.
_PLAIN_CHARACTERS = str.maketrans("\u2212", "-", "\ufeff\u200b\x1a")
# The full-width forms of ASCII, from East Asian keyboards.
_PLAIN_CHARACTERS |= {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}

_LINE_END = re.compile(r"\r{0,2}\n|\r")
_SPREADSHEET_NAN = r"#(?:n/a|num!|div/0!|value!)"
_COMMENT = re.compile(rf"""(?<![^\s,;"'])(?!{_SPREADSHEET_NAN})(?:[#!%]|//)""", re.I)
_FIELD = re.compile(r"""[^\s,;|"']+""")
_FIELD_WITH_COMMAS = re.compile(r"""[^\s;|"']+""")
_DECIMAL_COMMA = re.compile(r"\d,\d")
_DECIMAL_POINT = re.compile(r"\d\.\d|\.\d\d")
_GROUPED_MARK = re.compile(r"(?<![\d.])1[,.'\s]990(?!\d)")
_REPEAT = re.compile(r"([1-9][0-9]*)\*([^*]+)")
# Fortran drops the letter from an exponent of three digits: 1.0+100.
_DECIMAL = re.compile(
    r"(?P<sign>[+-]?)(?=\.?\d)(?P<whole>\d*)(?:(?P<point>\.)(?P<decimals>\d*))?"
    r"(?:(?:[edq]|(?(point)(?=[+-])|(?!)))(?P<exponent>[+-]?\d+))?",
    re.I | re.ASCII,
)
_HEXADECIMAL = re.compile(r"[+-]?0x[0-9a-f]+(?:\.[0-9a-f]*)?p[+-]?[0-9]{1,4}", re.I)
_INFINITY = re.compile(r"[+-]?(?:inf(?:inity|32|64)?|∞|1\.#inf0*(?:e\+0+)?)", re.I)
_NAN = re.compile(
    r"[+-]?(?:[qs]?nan(?:[qs]|32|64|\(\w*\))?|n/?a|1\.#(?:[qs]nan|ind)0*(?:e\+0+)?"
    rf"|{_SPREADSHEET_NAN})",
    re.I,
)


class Token(NamedTuple):
    """A number, with its spelling and its line."""

    number: Number
    text: str
    line: int


class Scan(NamedTuple):
    """The numbers from the opening mark on.

    They stop short at the first field that is no number, and `obstacle` then describes it.
    That is an error only if the results have not ended by then.
    """

    tokens: list[Token]
    obstacle: str | None
    lines: dict[int, str]


def text_lines(data: bytes) -> list[str]:
    """The lines of a results file, without comments."""
    lines = _LINE_END.split(_decode(data), MAX_LINES)
    if len(lines) > MAX_LINES:
        raise InputError(f"the results are longer than {MAX_LINES:,} lines, the limit")
    if not any(map(str.strip, lines)):
        raise InputError("the results are empty; did the port stop before it printed anything?")
    return [_COMMENT.split(line, 1)[0] for line in lines]


def scan(contents: list[str], *, commas_separate: bool = False) -> Scan:
    """Find the numbers on the lines of a results file, past any title."""
    lines = _data_lines(contents)
    body = "\n".join(lines.values())
    # Real results have fractions, so a file without one decimal point uses commas for them.
    decimal_commas = not (commas_separate or _DECIMAL_POINT.search(body)) and bool(
        _DECIMAL_COMMA.search(body)
    )
    tokens: list[Token] = []
    for line, text in lines.items():
        try:
            for field in _fields(text, decimal_commas):
                count, number = _repeated_number(field, decimal_commas)
                if len(tokens) + count > MAX_NUMBERS:
                    raise InputError(f"there are more than {MAX_NUMBERS:,} numbers, the limit")
                tokens += [Token(number, field, line)] * count
        except InputError as error:
            return Scan(tokens, f"line {line}: {error}", lines)
    return Scan(tokens, None, lines)


def parse_number(field: str) -> Number | None:
    """The number that one field spells, if it spells one."""
    if len(field) > MAX_FIELD:
        return None
    if match := _DECIMAL.fullmatch(field):
        decimals = match["decimals"] or ""
        figures = match["whole"] + decimals
        last_place = int(match["exponent"] or 0) - len(decimals)
        digits = len(figures.lstrip("0"))
        value = float(f"{match['sign']}{figures}e{last_place}")
        return Number(value, digits, last_place + digits - 1, digits, len(figures.strip("0")))
    if _HEXADECIMAL.fullmatch(field):
        try:
            return Number(float.fromhex(field))
        except OverflowError:
            field = "-inf" if field[0] == "-" else "inf"
    if _INFINITY.fullmatch(field):
        return Number(-math.inf if field[0] == "-" else math.inf)
    return Number(math.nan) if _NAN.fullmatch(field) else None


def _decode(data: bytes) -> str:
    for signatures, kind in _NOT_TEXT.items():
        if data.startswith(signatures):
            raise InputError(f"this file is not results as text, but {kind}")
    if len(data) > MAX_BYTES:
        raise InputError(f"the results are longer than {MAX_BYTES:,} bytes, the limit")
    encoding = next((name for bom, name in _BYTE_ORDER_MARKS.items() if data.startswith(bom)), None)
    if encoding is None and data.count(0) > len(data) // 3:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    if encoding:
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Digits are the same in every code page, so which one it is does not matter.
            text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return text.translate(_PLAIN_CHARACTERS)


def _data_lines(contents: list[str]) -> dict[int, str]:
    """The lines from the opening mark on, by their number."""
    lines: dict[int, str] = {}
    for line, content in enumerate(contents, 1):
        if len(lines) == 1 and _is_heading(content) and _is_only_the_opening(*lines.values()):
            continue
        if content.strip() and (lines or _opens_results(content)):
            lines[line] = content
    if not lines:
        for line, content in enumerate(contents, 1):
            if grouped := _GROUPED_MARK.search(content):
                raise InputError(
                    f"line {line}: {grouped[0]!r} has a thousands separator; print plain numbers"
                )
        advice = "the driver should first print the two numbers that open the cases"
        for line, content in enumerate(contents, 1):
            if str(MARK) in (fields := _FIELD.findall(content)) and len(fields) > 1:
                advice += f". Line {line} has {MARK} beside other text; print numbers only"
                break
        raise InputError(f"no line starts with '{MARK} {VERSION}', as results must: {advice}")
    return lines


def _opens_results(content: str) -> bool:
    """Whether a line starts with the mark, and is not a title such as '1990 routine in C'."""
    if "99" not in content:
        return False
    start = content.lstrip()[: 2 * MAX_FIELD]
    for spelling in (start, start.replace(",", ".")):
        mark, *version = map(parse_number, _FIELD.findall(spelling)[:2] or [""])
        if mark is not None and mark.value == MARK and None not in version:
            return True
    return False


def _is_heading(content: str) -> bool:
    """Whether a line starts with a word, as a port's banner or a row of column names does."""
    field = _FIELD.search(content)
    return field is not None and field[0][0].isalpha() and parse_number(field[0]) is None


def _is_only_the_opening(content: str) -> bool:
    return len(content) <= MAX_FIELD and len(_FIELD.findall(content)) == 2


def _fields(text: str, decimal_commas: bool) -> Iterator[str]:
    for match in (_FIELD_WITH_COMMAS if decimal_commas else _FIELD).finditer(text):
        if field := match[0].strip(","):
            yield field


def _repeated_number(field: str, decimal_commas: bool) -> tuple[int, Number]:
    """Read a number, or Fortran's ``3*0.0``."""
    count, spelling = 1, field
    if len(field) <= MAX_FIELD and (repeat := _REPEAT.fullmatch(field)):
        count, spelling = int(repeat[1]), repeat[2]
    number = parse_number(spelling.replace(",", ".") if decimal_commas else spelling)
    if number is None:
        shown = field if len(field) <= 50 else field[:47] + "..."
        raise InputError(f"{shown!r} {_why_unreadable(field)}")
    return count, number


def _why_unreadable(field: str) -> str:
    if "**" in field or field == "*":
        return "is a field of asterisks: the value did not fit its format. Use ES25.16E3"
    if field.endswith("-") and parse_number(field[:-1]):
        return "has its minus sign at the end; print it in front"
    if "," in field:
        return AMBIGUOUS_COMMAS
    if field.count(".") > 1 and field[-1].isdigit():
        return "is not one number: fields have run together, or its digits are grouped"
    return "is not a number"
