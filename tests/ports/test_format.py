"""Version 1 of the text format: its cases, and results in every way that they get saved."""

import hashlib
import math
import re
import textwrap
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pycum
from pycum.ports._cases import all_cases, format_cases, is_plain, original_output
from pycum.ports._results import parse_results
from pycum.ports._scanner import parse_number
from support import ROOT

# Printed by examples/ports/driver.f90. Users keep such files: this one must stay readable.
SAVED = (ROOT / "tests" / "ports" / "results-1.txt").read_text(encoding="ascii")
CASES = format_cases(all_cases().values())
REAL = re.compile(r"-?\d\.\d+E[+-]\d+")


def values(text):
    outcomes = parse_results(text.encode() if isinstance(text, str) else text)
    return {
        number: (
            found.ls,
            found.ifail,
            [x.value for x in found.rkum],
            [x.value for x in found.rmom],
        )
        for number, found in outcomes.items()
    }


def expected():
    outputs = {number: original_output(case) for number, case in all_cases().items()}
    return {k: (x.ls, x.ifail, x.rkum.tolist(), x.rmom.tolist()) for k, x in outputs.items()}


def joined(separator, text=SAVED):
    return "\n".join(separator.join(line.split()) for line in text.splitlines())


def with_first_real(field):
    return REAL.sub(field, SAVED, count=1)


def test_the_cases_of_version_1_never_change():
    assert hashlib.sha256(CASES.encode()).hexdigest()[:16] == "c6cc134720c40a3e"


def test_saved_results_of_version_1_hold_the_1990_outputs(backend):
    original_output.cache_clear()
    assert values(SAVED) == expected()


def test_inputs_are_exact_in_binary_and_short_in_decimal():
    assert all(Decimal(word) * 32 % 1 == 0 and len(word) <= 8 for word in CASES.split())


def test_the_cases_cover_every_option_order_and_fault():
    cases = all_cases().values()
    plain = [case for case in cases if is_plain(case)]
    assert len({(case.iomega, case.iemu, case.imom) for case in plain}) == 3 * 2 * 2
    assert {case.ls for case in plain} == set(range(1, 13))
    assert {original_output(case).ifail for case in cases} == {0, 1, 2, 3, 4}
    assert {case.iomega for case in cases if original_output(case).ifail == 4} == {2, 1, -1}
    assert {original_output(c).ifail for c in cases if original_output(c).ls < c.ls} == {0, 4}


SPELLINGS = {
    "D exponents": SAVED.replace("E", "D"),
    "no exponent letter": SAVED.replace("E", ""),
    "one line": " ".join(SAVED.split()),
    "a value a line": "\n".join(SAVED.split()),
    "wrapped": textwrap.fill(" ".join(SAVED.split()), 72, break_on_hyphens=False),
    "commas": joined(","),
    "padded rows": joined(", ").replace("\n", ",,,\n,,,\n"),
    "tabs": joined("\t"),
    "quoted": '"' + joined('","').replace("\n", '"\n"') + '"',
    "decimal commas": SAVED.replace(".", ","),
    "decimal commas and semicolons": joined(";").replace(".", ","),
    "decimal commas in quotes": '"' + joined('","').replace("\n", '"\n"').replace(".", ",") + '"',
    "integers as reals": " ".join(f"{float(word):.16e}" for word in SAVED.split()),
    "all with decimal commas": " ".join(f"{float(w):.16e}" for w in SAVED.split()).replace(
        ".", ","
    ),
    "hexadecimal": REAL.sub(lambda real: float(real[0]).hex(), SAVED),
    "typeset minus": SAVED.replace("-", "\u2212"),
    "full-width digits": SAVED.replace("9", "\uff19"),
    "CRLF": SAVED.replace("\n", "\r\n"),
    "CR": SAVED.replace("\n", "\r"),
    "comments": SAVED.replace("\n", " # 1, 2.5\n\n! 3\n% 4\n// 5\n"),
    "title": "1990 routine in C, run 2 of 3\n2026\n=====\n" + SAVED,
    "column names": SAVED.replace("\n", "\nPort 2.1\n\ncase ls ifail\n", 1),
    "quoted case numbers": re.sub(r"(?m)^ +(\d+)\n +(?=\d+ +\d+$)", r'"\1",', SAVED),
    "a title in brackets": "[1] Magnus and Pesaran (1990) ...\n" + SAVED,
    "farewell": SAVED + "STOP 0\n\x1a",
    "code page": ("Résultats\n" + joined("\xa0")).encode("cp1252"),
} | {
    encoding: SAVED.replace("\n", "\r\n").encode(encoding)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_other_ways_to_save_the_same_results(name):
    assert values(SPELLINGS[name]) == expected()


def test_commas_separate_where_a_fault_leaves_no_fraction():
    assert values("1990,1\n29,4,1\n0") == {29: (4, 1, [], [])}


def test_no_lost_cell_is_blamed_on_a_decimal_comma():
    rows = [
        [1990, 1],
        *([k, ls, ifail, *a, *b] for k, (ls, ifail, a, b) in expected().items()),
        [0],
    ]
    for row in rows[1:6]:
        for at in range(3, len(row)):
            # Seven digits make whole numbers of the large values.
            text = "\n".join(
                ",".join("" if (r is row and i == at) else f"{x:.7g}" for i, x in enumerate(r))
                for r in rows
            )
            with pytest.raises(pycum.InputError, match=f"Line {row[0] + 1} has an empty cell"):
                values(text)


def test_repeat_counts():
    assert values("1990 1 16 3 0 3*0.0 1.5, 2*-1.0+100 0") == {
        16: (3, 0, [0, 0, 0], [1.5, -1e100, -1e100])
    }


@pytest.mark.parametrize(
    ("spellings", "value"),
    [
        ("NaN nan -nan +NAN NaNQ qNaN nan(ind) -nan(0x8000) NaN() NaN32 NA", "nan"),
        ("1.#QNAN -1.#IND00 1.#SNAN0e+000 #NUM! #N/A #DIV/0!", "nan"),
        ("Inf inf +Infinity INFINITY 1.#INF00 ∞ 1e999 0x1p9999", "inf"),
        ("-Inf -infinity -1.#INF -∞ -1.0+999", "-inf"),
    ],
)
def test_nan_and_infinity(spellings, value):
    for spelling in spellings.split():
        assert str(values(f"1990 1\n14 1 0\n{spelling} 1.5\n0")[14][2]) == f"[{value}]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_first_real("*" * 12), "line 4: .* asterisks"),
        (with_first_real("1.5*****"), "line 4: .* asterisks"),
        (with_first_real("1.5E+00-2.5E+00"), "line 4: .* run together"),
        (with_first_real("oops"), "line 4: 'oops' is not a number"),
        (with_first_real("(1.1689453125)"), "line 4: .* way to show a negative number"),
        (with_first_real("1.1689453125-"), "line 4: .* minus sign at the end"),
        (SAVED.replace("1990", '"1,990"', 1), "line 1: '1,990' has a thousands separator"),
        (with_first_real("1_000"), "line 4: '1_000' is not a number"),
        (with_first_real("15%"), "line 4: '15%' is not a number"),
        (with_first_real("3*"), r"line 4: '3\*' is not a number"),
        (with_first_real("9" * 5000), "line 4: '9999.*' is not a number"),
        (with_first_real("1,5"), "line 4, '1,5' .* decimal comma"),
        (with_first_real("1,234.5"), "line 4, '1,234.5' .* thousands"),
        (with_first_real("1\xa0234.5"), "line 4, '1.*234.5' .* thousands"),
        (joined(",", with_first_real("")), "Case 1, from line 2, may have too many or too few"),
        (joined(",", with_first_real("x")).replace("x", ""), "Line 4 has an empty cell"),
        (joined(",").replace(",2.8089351654052725E+000,", ",,"), "Line 4 has an empty cell"),
        (joined(";").replace(";8.6547685342564321E+001", ";"), "Line 4 has an empty cell"),
        ('"","x"\n"1",1990\n"2",1\n"3",\n', "line 4: row 3 has an empty cell"),
        ("1990 1\n1 12 0\n   1.0e+11 *\n\n -0.0000", "line 3: .* scale factor of MATLAB.*fprintf"),
        ("   1.0e+03 *\n\n 1.9900 0.0010", "line 1: .* scale factor of MATLAB.*fprintf"),
        ("[ 1990, 1, 1, 12,\n  ... 400 more items\n]", "line 2: .* left out of a long vector"),
        ("484-element Vector{Float64}:\n 1990.0\n 1.0\n ⋮\n 0.0", "line 4: .* left out"),
        ("[1] 1990 1 14\n[5] 1 0", r"line 2: R's index \[5\] stands where \[4\]"),
        ('1990 1 15 2 0\n"","k","m"\n"1",1.7,1.7\n"2",9.1,12.1\n0', "line 4: .* order of its"),
        ("1990 1 15 2 0\n [,1] [,2]\n[1,] 1.7 1.7\n[2,] 9.1 12.1\n0", "line 4: .* order of its"),
        (b"PK\3\4\0\0".decode(), "a workbook"),
        (with_first_real("1.5\nwarning\n"), "line 5: 'warning' is not a number"),
        (joined(",").replace(".", ","), "line 1: .* decimal commas or separators"),
        (with_first_real(""), "Case 1, from line 2, may have too many or too few"),
        (with_first_real("1.5 2.5"), "Case 1, from line 2, may have too many or too few"),
        (SAVED[: SAVED.index("E")], r"line 4: .*RKUM\(2\) of case 1 .* truncated"),
        (SAVED + SAVED, "'1990' follows the closing 0"),
        ("1990 1 29 4 1 29 4 1 0", "case 29 comes a second time"),
        ("1990 1 41 4 1 0", "no case 41"),
        ("1990 1 14 1000000000 0 0", "LS = 1000000000"),
        ("1990 2 0", "version 2"),
        (SAVED.split("\n", 1)[1], "no line starts with '1990 1'"),
        ("1990,checked\n1,checked", "Line 1 has 1990 beside other text"),
        (CASES, "these are the cases"),
        (" \n", "empty"),
        (with_first_real("999999999999*0.5"), "line 4: .*20,000 numbers"),
        (SAVED + " " * 1_000_000, "longer than 1,000,000 bytes"),
        (" " * 900_000 + "x", "no line starts"),
        ("1990 1 14 1 0 1.5 2\n" + "," * 900_000 + "\n2.5 0", "too many or too few"),
        ("1990 1\n" + ",\n" * 30_000, "20,000 lines"),
    ],
    ids=lambda value: value[:30],
)
def test_unusable_results_say_where_and_why(text, message):
    with pytest.raises(pycum.InputError, match=message):
        values(text)


@settings(max_examples=100)
@given(st.integers(0, len(SAVED.rstrip()) - 1))
def test_a_truncated_file_is_never_read(length):
    with pytest.raises(pycum.InputError, match=r"line|empty"):
        values(SAVED[:length])


@given(st.integers(0, len(SAVED.split()) - 1))
def test_a_lost_field_never_passes_unnoticed(position):
    fields = SAVED.split()
    del fields[position]
    with pytest.raises(pycum.InputError, match="line"):
        values(" ".join(fields))


@settings(max_examples=200)
@given(st.floats(allow_nan=False), st.sampled_from(["{!r}", "{:.16E}", "{:+.17g}", "{:.20e}"]))
def test_every_double_is_read_back(value, spelling):
    for letter in "eDq":
        assert parse_number(re.sub("[eE]", letter, spelling.format(value))).value == value


@given(st.floats(1e-300, 1e300), st.integers(1, 17))
def test_digits_are_counted(value, digits):
    number = parse_number(f"{value:.{digits - 1}e}")
    assert number.digits == digits
    assert abs(number.value - value) <= number.slack(digits) + math.ulp(value)
    assert number.slack(digits) <= 5.01 * 10.0**-digits * number.value


@given(st.randoms(use_true_random=False), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_any_mix_of_separators(random, encoding):
    separators = [" ", "   ", "\t", ",", ", ", ";", "\n", "\r\n", "\n\n", " ! note 1.5\n"]
    chosen = random.choices(separators, k=7)
    text = "".join(field + chosen[i % 7] for i, field in enumerate(SAVED.split()))
    assert values(text.encode(encoding)) == expected()


@settings(max_examples=300)
@given(st.binary(max_size=40) | st.text("0123456789.,*+-eEdx#! \n", max_size=40).map(str.encode))
def test_noise_is_read_or_refused_with_a_line(noise):
    try:
        found = set(values(b"1990 1\n14 1 0\n" + noise + b"\n0\n"))
    except pycum.InputError as error:
        found = str(error)
    assert 14 in found if isinstance(found, set) else "line" in found
