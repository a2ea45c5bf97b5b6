"""A Fortran program links against fortran/cum1990 with no Python in sight."""

import subprocess

import pytest

from support import ROOT, reference

SOURCES = sorted((ROOT / "fortran" / "cum1990").glob("*.f"))
REFERENCE = reference("cum-1990")
SLOTS, UNTOUCHED = 40, -120.0


@pytest.fixture(scope="module", params=["-O0 -fcheck=all", "-O3 -march=native"])
def call(request, tmp_path_factory):
    program = tmp_path_factory.mktemp("caller") / "old"
    flags = [*request.param.split(), "-ffp-contract=off"]
    caller = ROOT / "tests" / "legacy" / "old_caller.f"
    subprocess.run(["gfortran", *flags, caller, *SOURCES, "-o", program], check=True)

    def call(given, table_rows=0):
        header = [table_rows, *(given[name] for name in ("imom", "n", "ls", "iemu", "iomega"))]
        lines = [header, given["a"] + given["emu"] + given["omega"]]
        text = "".join(" ".join(map(str, line)) + "\n" for line in lines)
        done = subprocess.run([program], input=text, text=True, capture_output=True, check=True)
        ls, ifail, *values = map(float, done.stdout.split())
        return {"ls": ls, "ifail": ifail, "rkum": values[:SLOTS], "rmom": values[SLOTS:]}

    return call


def padded(output):
    arrays = {name: output.get(name, []) for name in ("rkum", "rmom")}
    return output | {
        name: (stored + [UNTOUCHED] * SLOTS)[:SLOTS] for name, stored in arrays.items()
    }


def test_cum_stores_the_1990_outputs_and_nothing_else(call):
    for case in REFERENCE["cum"]:
        assert call(case["input"]) == padded(case["output"]), case["name"]


def test_the_worker_reaches_order_40(call):
    for case in REFERENCE["cum_high_order"]:
        assert call(case["input"], table_rows=37338) == padded(case["output"]), case["name"]


def test_a_short_table_is_fault_6_with_the_lower_orders_stored(call):
    case = REFERENCE["cum_high_order"][0]
    expected = case["output"] | {"ifail": 6, "rmom": case["output"]["rmom"][:12]}
    assert expected["ls"] == 13  # which has 101 partitions
    assert call(case["input"], table_rows=100) == padded(expected)
    assert call(case["input"], table_rows=101) == padded(case["output"])


def test_the_routines_have_no_io_stop_or_saved_state(tmp_path):
    subprocess.run(["gfortran", "-c", *SOURCES], cwd=tmp_path, check=True)
    listing = subprocess.check_output(["nm", "-PA", *tmp_path.glob("*.o")], text=True)
    symbols = [line.split()[1:3] for line in listing.splitlines()]
    defined = {name for name, kind in symbols if kind == "T"}
    assert defined == {f"{source.stem}_" for source in SOURCES}
    assert {name for name, kind in symbols if kind == "U"} <= defined
    assert not [name for name, kind in symbols if kind in "bBdDC"]
