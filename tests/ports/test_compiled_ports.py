"""Real libraries and programs: faithful, equivalent, mistaken and broken."""

import subprocess
import sys

import pytest

import pycum
from pycum.ports import validate, validate_results
from pycum.ports._cases import all_cases, format_cases

FORTRAN = "fortran/cum1990/*.f"
LIBRARY = "-shared -fPIC "
# The only case with N = 10, on which port.c misbehaves.
LARGEST = 13


@pytest.fixture
def c_library(build):
    def c_library(*defines):
        flags = " ".join(f"-D{name}" for name in defines)
        return build("cc", "tests/ports/port.c", LIBRARY + flags)

    return c_library


def run(program):
    cases = format_cases(all_cases().values()).encode()
    return subprocess.run([program], input=cases, capture_output=True, check=True).stdout


def failures(report):
    return {case.number: case.detail for case in report.cases if case.verdict == "wrong"}


def test_the_fortran_77_is_identical(build, monkeypatch):
    library = build("gfortran", FORTRAN, LIBRARY + "-O2 -ffp-contract=off")
    monkeypatch.chdir(library.parent)
    report = validate(library.name)
    assert (report.passed, report.verdict, report.digits) == (True, "identical", None)


def test_fast_math_is_equivalent(build):
    flags = "-O3 -march=native -ffp-contract=fast -fassociative-math -fno-protect-parens"
    library = build("gfortran", FORTRAN, f"{LIBRARY} {flags} -fno-signed-zeros -fno-trapping-math")
    assert validate(library).verdict == "equivalent"


def test_reordered_sums_are_equivalent(c_library):
    report = validate(c_library())
    assert (report.passed, report.verdict, report.mistakes) == (True, "equivalent", ())
    assert report.worst.error < 1e-13


@pytest.mark.parametrize("driver", ["driver.f90", "driver.c"])
def test_the_example_drivers(driver, build, check):
    flags = "-Wall -Wextra -Werror -ffp-contract=off"
    report = check(run(build("gfortran", f"examples/ports/{driver} {FORTRAN}", flags)))
    assert (report.verdict, report.digits) == ("identical", 17)


@pytest.mark.parametrize(
    ("defines", "mistakes"),
    [
        ("COLUMNS", "column-packing"),
        ("COLUMNS_OF_A", "column-packing"),
        ("TRANSPOSED", "transposed-factor"),
        ("OMEGA_AS_L", "omega-as-factor"),
        ("L_AS_OMEGA", "factor-as-omega"),
        ("INVERSE_AS_L", "factor-for-inverse"),
        ("L_IN_V", "factor-for-inverse"),
        ("NO_FACTOR_S", "missing-factor-s"),
        ("NO_FACTOR_2", "missing-factor-2"),
        ("NO_MEAN", "mean-ignored"),
        ("MEAN_ALWAYS", "iemu-ignored"),
        ("CENTRAL", "central-moments"),
        ("REAL=float", "single-precision"),
        ("INTEGER_OVERFLOW", "integer-overflow"),
        ("NO_LIMITS", "conventions"),
        ("COLUMNS NO_FACTOR_S", "column-packing missing-factor-s"),
        ("TRANSPOSED CENTRAL", "transposed-factor central-moments"),
    ],
)
def test_each_mistake_is_named(defines, mistakes, c_library, build, check):
    flags = " ".join(f"-D{name}" for name in defines.split())
    program = build("cc", "examples/ports/driver.c tests/ports/port.c", flags)
    for report in (validate(c_library(*defines.split())), check(run(program))):
        assert (report.passed, report.verdict) == (False, "wrong")
        assert report.mistakes == tuple(mistakes.split())
        assert report.diagnosis in str(report)


@pytest.mark.parametrize("interface", ["float", "double"])
def test_single_precision_passes_only_when_asked_for(interface, c_library):
    library = c_library("REAL=float", f"ARGUMENT={interface}")
    assert validate(library).mistakes == ("single-precision",)
    assert validate(library, single=True).verdict == "equivalent"


def test_the_fortran_77_in_single_precision_is_identical_to_that_variant(build):
    library = build("gfortran", FORTRAN, LIBRARY + "-freal-8-real-4 -ffp-contract=off")
    assert validate(library, single=True).verdict == "identical"


@pytest.mark.parametrize(
    ("define", "detail"),
    [
        ("CRASH", "crashed: Segmentation fault"),
        ("EXIT", "status 0, after printing 'giving up'"),
        ("HANG", "hung: no answer within the timeout of 1 s"),
        ("OVERRUN", "wrote past the end of WORK2"),
        ("UNDERRUN", "wrote before the start of VEC"),
        ("CHANGE_INPUT", "changed its input A"),
    ],
)
def test_a_misdeed_fails_that_case_alone(define, detail, c_library):
    report = validate(c_library(define), timeout=1)
    assert list(failures(report)) == [report.worst.number] == [LARGEST]
    assert detail in report.worst.detail
    assert "64-bit-integers" not in report.mistakes


def test_a_fortran_stop_is_a_failure(build):
    report = validate(build("gfortran", "tests/ports/stop.f", LIBRARY), case=3)
    assert not report.passed
    assert "(STOP or exit) with status 0, after printing 'STOP NOT WRITTEN YET'" in str(report)


def test_a_library_that_always_crashes(c_library):
    report = validate(c_library("ALWAYS_CRASH"), numbers_only=True)
    assert len(failures(report)) == len(report.cases)
    assert report.mistakes == ()


def test_a_library_that_always_hangs_is_given_up(c_library):
    details = list(failures(validate(c_library("ALWAYS_HANG"), timeout=0.1)).values())
    assert [detail[:4] for detail in details] == ["hung"] * 2 + ["not "] * 38


def test_a_library_may_print_and_read(c_library):
    assert validate(c_library("CHATTER")).passed


def test_ifail_must_be_set(c_library):
    assert "without setting IFAIL" in validate(c_library("NO_IFAIL"), case=1).worst.detail


@pytest.mark.parametrize("define", ["NO_LIMITS", "ALWAYS_MOMENTS", "CHANGE_INPUT"])
def test_a_deliberate_departure_can_be_judged_on_its_numbers(define, c_library):
    library = c_library(define)
    assert validate(library).mistakes == ("conventions",)
    assert validate(library, numbers_only=True).passed


@pytest.mark.parametrize("name", ["cum", "CUM"])
def test_the_usual_symbols_are_found(name, c_library):
    assert validate(c_library(f"SYMBOL={name}"), case=1).passed


def test_another_symbol_must_be_named(c_library):
    library = c_library("SYMBOL=moments")
    with pytest.raises(
        pycum.InputError, match=r"cum_ or cum or CUM. It exports moments\. .*--symbol"
    ):
        validate(library)
    assert validate(library, symbol="moments").passed


def test_a_routine_in_a_module_is_found_and_named(build):
    library = build("gfortran", "tests/ports/in_module.f90", LIBRARY)
    with pytest.raises(pycum.InputError, match=r"Fortran module.*--symbol __forms_MOD_cum "):
        validate(library)
    assert validate(library, symbol="__forms_MOD_cum", case=29).passed


def test_a_mangled_name_is_found_and_named(c_library):
    mangled = "_Z3cumPiS_S_PdS_S0_S_S0_S0_S0_S0_S0_S0_S0_S_"  # as g++ spells it
    library = c_library(f"SYMBOL={mangled}")
    with pytest.raises(pycum.InputError, match=rf"C\+\+ has mangled.*--symbol {mangled} "):
        validate(library)
    assert validate(library, symbol=mangled, case=1).passed


def test_a_library_that_exports_nothing(build):
    library = build("cc", "tests/ports/port.c", LIBRARY + "-fvisibility=hidden")
    with pytest.raises(pycum.InputError, match="or any other routine"):
        validate(library)


@pytest.mark.parametrize("reals", ["", "-freal-8-real-4"])
def test_64_bit_integers_are_named(reals, build):
    library = build("gfortran", FORTRAN, f"{LIBRARY} -fdefault-integer-8 {reals}")
    report = validate(library, case=3)
    assert (report.passed, report.mistakes) == (False, ("64-bit-integers",))
    assert "-fdefault-integer-8" in str(report)


def test_a_library_in_place_of_results(c_library):
    with pytest.raises(pycum.InputError, match=r"compiled code.*--library"):
        validate_results(c_library())


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("platform", "win32", "Windows"),
        ("platform", "emscripten", "emscripten"),
        ("executable", "", "embedded"),
        ("executable", "/no/such/python", "No such file"),
        ("executable", "false", "status 1"),
    ],
)
def test_a_platform_that_cannot_run_the_child(name, value, cause, c_library, monkeypatch):
    library = c_library()
    monkeypatch.setattr(sys, name, value)
    with pytest.raises(pycum.InputError, match=f"cannot run on this platform .*{cause}.*driver"):
        validate(library)


def test_a_file_that_is_no_library(tmp_path):
    with pytest.raises(pycum.InputError, match="no library at"):
        validate(tmp_path / "port.so")
    (tmp_path / "port.so").write_text("not a library")
    with pytest.raises(pycum.InputError, match="cannot use the library"):
        validate(tmp_path / "port.so")
