"""Right results, as other languages print them. The files in printed/ are their real output."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pycum
from pycum.ports._cases import all_cases, original_output
from pycum.ports._results import parse_results
from support import ROOT

PRINTED = ROOT / "tests" / "ports" / "printed"
_, *_PARTS = re.split(r"==== (.*)\n", (PRINTED / "other-ways.txt").read_text(encoding="utf-8"))
OTHER_WAYS = dict(zip(_PARTS[::2], _PARTS[1::2], strict=True))
DIGITS = {
    "r-cat": 7,
    "r-print": 7,
    "r-write-csv": 15,
    "numpy-repr": 9,
    "python-list": 17,
    "node-console-log": 17,
}


def vectors():
    yield [1990, 1]
    for number, case in all_cases().items():
        rkum, rmom, ls, ifail = original_output(case)
        yield from ([number], [ls, ifail], rkum.tolist(), rmom.tolist())
    yield [0]


def assert_read_as_the_1990_outputs(text, numbers, rtol):
    outcomes = parse_results(text.encode())
    assert list(outcomes) == list(numbers)
    for number, found in outcomes.items():
        rkum, rmom, ls, ifail = original_output(all_cases()[number])
        assert (found.ls, found.ifail) == (ls, ifail)
        read = [x.value for x in found.rkum + found.rmom]
        np.testing.assert_allclose(read, [*rkum, *rmom], rtol=rtol)


@pytest.mark.parametrize("name", DIGITS)
def test_the_default_way_of_each_language(name, check):
    text = (PRINTED / f"{name}.txt").read_text(encoding="utf-8")
    assert_read_as_the_1990_outputs(text, all_cases(), max(5 * 10.0 ** -DIGITS[name], 1e-12))
    report = check(text)
    assert (report.passed, report.digits) == (True, DIGITS[name])


@pytest.mark.parametrize("name", OTHER_WAYS)
def test_other_ways(name, check):
    assert_read_as_the_1990_outputs(OTHER_WAYS[name], [1, 14, 29], 5e-6)
    assert all(check(OTHER_WAYS[name], case=number).passed for number in (1, 14, 29))


def julia_single(value):
    return f"{value:.8e}".replace("e+", "f").replace("e-", "f-")


# Julia was not run: its spellings follow its manual.
SPELLINGS = {
    "tuple": lambda v: str(tuple(v)),
    "NumPy's print": lambda v: str(np.array(v)),
    "NumPy's scalars in a list": lambda v: str(list(np.array(v))),
    "NumPy's singles": lambda v: repr(np.float32(v)),
    "a column": lambda v: str(np.array(v)[:, None]),
    "pandas's print": lambda v: str(pd.Series(v)) if v else "",
    "pandas's to_csv": lambda v: pd.Series(v).to_csv() if v else "",
    "a terminal's colours": lambda v: " ".join(f"\x1b[33m{x}\x1b[39m" for x in v),
    "Julia's println": lambda v: str(v) if v else "Float64[]",
    "Julia's singles": lambda v: f"Float32[{', '.join(map(julia_single, v))}]",
    "Julia's display": lambda v: "\n ".join([f"{len(v)}-element Vector{{Float64}}:", *map(str, v)]),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_python_and_julia(name):
    text = "\n".join(map(SPELLINGS[name], vectors()))
    assert_read_as_the_1990_outputs(text, all_cases(), 5e-7)


@given(st.sampled_from(sorted(DIGITS)), st.data())
def test_a_lost_or_repeated_line_never_passes_unnoticed(name, data):
    lines = (PRINTED / f"{name}.txt").read_text(encoding="utf-8").splitlines()
    at = data.draw(
        st.sampled_from([i for i, line in enumerate(lines) if re.search(r"\d\.\d", line)])
    )
    lines[at : at + 1] *= data.draw(st.sampled_from([0, 2]))
    with pytest.raises(pycum.InputError, match="line"):
        parse_results("\n".join(lines).encode())


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (r'\n(?="\d*[27]")', "\n,\n  \n"),
        (r'"(\d+)"', r"\1.0"),
        ('"', ""),
        (",", "\t"),
        ("\n", "\r\n"),
    ],
    ids=["empty rows", "row numbers as reals", "no quotes", "tabs", "CRLF"],
)
def test_a_table_that_a_spreadsheet_saved_again(pattern, replacement):
    text = (PRINTED / "r-write-csv.txt").read_text(encoding="utf-8")
    assert_read_as_the_1990_outputs(re.sub(pattern, replacement, text), all_cases(), 1e-12)


def test_a_wrong_port_fails_through_rs_printing(check):
    text = (PRINTED / "r-cat.txt").read_text(encoding="utf-8")
    report = check(text.replace(" 86.54769 ", " 86.54767 "))
    assert (report.passed, report.worst.number) == (False, 1)
