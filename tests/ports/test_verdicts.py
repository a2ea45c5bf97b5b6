"""Verdicts and diagnoses, on callables and on text."""

import dataclasses
import json
import math
import pickle
import sys
from functools import partial

import mpmath
import numpy as np
import pytest
from scipy import linalg

import pycum
from pycum import legacy
from pycum.ports import validate, validate_results
from pycum.ports._cases import Case, all_cases, is_plain, original_output
from pycum.ports._exact import exact_output, raw_moments
from support import reference

single_precision = partial(legacy.cum, dtype=np.float32)


def altered(change):
    """A port whose outputs pass through ``change(rkum, rmom)``, which works in place."""

    def port(*arguments):
        rkum, rmom, ls, ifail = legacy.cum(*arguments)
        rkum, rmom = rkum.copy(), rmom.copy()
        change(rkum, rmom)
        return rkum, rmom, ls, ifail

    return port


def scaled(array, part, factor):
    def change(*arrays):
        arrays[array][part] *= factor

    return altered(change)


def lapack_port(imom, n, ls, a, iemu, emu, iomega, omega):
    given = legacy.unpack(omega, symmetric=iomega == 2)
    factor = {2: np.linalg.cholesky, 1: np.array, -1: linalg.inv}[iomega](given)
    weights, vectors = linalg.eigh(factor.T @ legacy.unpack(a) @ factor)
    shifts = (vectors.T @ np.linalg.solve(factor, emu * iemu)) ** 2
    rkum = [
        2 ** (s - 1) * math.factorial(s - 1) * weights**s @ (1 + s * shifts)
        for s in range(1, ls + 1)
    ]
    return rkum, raw_moments(rkum) if imom else None, ls, 0


def test_both_backends_are_identical(backend):
    report = validate(legacy.cum)
    assert (report.passed, report.verdict, report.diagnosis) == (True, "identical", None)
    assert report.worst.error < 5e-15


def test_a_lapack_port_is_equivalent_with_room_to_spare():
    report = validate(lapack_port, numbers_only=True)
    assert report.verdict == "equivalent"
    assert report.worst.error < 1e-13


def test_exact_values_against_the_published_program():
    for listed in reference("cum-1990")["cum"][1:25]:
        given = {k: tuple(v) if isinstance(v, list) else v for k, v in listed["input"].items()}
        rkum, rmom = exact_output(Case(0, **given))
        np.testing.assert_allclose(rkum, listed["output"]["rkum"], rtol=1e-11)
        np.testing.assert_allclose(rmom, listed["output"].get("rmom", []), rtol=1e-11)


def test_exact_values_are_correctly_rounded():
    case = all_cases()[11]
    assert (case.iomega, case.iemu, case.imom) == (-1, 1, 1)
    with mpmath.workdps(50):
        inverse = mpmath.matrix(legacy.unpack(case.omega, symmetric=False).tolist())
        form = inverse.T**-1 * mpmath.matrix(legacy.unpack(case.a).tolist()) * inverse**-1
        weights, vectors = mpmath.eigsy(form)
        terms = list(zip(weights, vectors.T * inverse * mpmath.matrix(case.emu), strict=True))

        def log_mgf(t):
            return sum(
                t * w * v**2 / (1 - 2 * t * w) - mpmath.log(1 - 2 * t * w) / 2 for w, v in terms
            )

        functions = log_mgf, lambda t: mpmath.exp(log_mgf(t))
        expected = [tuple(map(float, mpmath.diffs(f, 0, 12)))[1:] for f in functions]
    assert list(exact_output(case)) == expected


def test_an_error_of_1e_9_in_any_one_output_fails():
    for number, case in all_cases().items():
        for array, values in enumerate(original_output(case)[:2]):
            for order in range(len(values)):
                report = validate(scaled(array, order, 1 + (-1) ** order * 1e-9), case=number)
                assert report.worst.detail.startswith(f"{('RKUM', 'RMOM')[array]}({order + 1}) is")
                assert (report.passed, report.mistakes) == (False, ())


@pytest.mark.parametrize(
    ("error", "single", "verdict"),
    [
        (2e-16, False, "equivalent"),
        (0.9e-11, False, "equivalent"),
        (1.1e-11, False, "wrong"),
        (0.9e-4, True, "equivalent"),
        (1.1e-4, True, "wrong"),
    ],
)
def test_the_documented_bounds(error, single, verdict):
    assert validate(scaled(1, slice(None), 1 + error), single=single).verdict == verdict


@pytest.mark.parametrize(
    "port",
    [
        scaled(0, slice(None), 1 + 1e-6),
        scaled(0, slice(11, 12), 2),
        scaled(1, slice(2, None), -1),
        scaled(0, slice(None), np.nan),
        scaled(1, slice(0, 1), np.inf),
    ],
)
def test_an_unknown_mistake_gets_no_name(port):
    report = validate(port)
    assert (report.passed, report.diagnosis) == (False, None)


def doubling_the_mean(imom, n, ls, a, iemu, emu, iomega, omega):
    return legacy.cum(imom, n, ls, a, iemu, 2 * emu, iomega, omega)


@pytest.mark.parametrize(
    ("port", "right", "first"),
    [
        (scaled(1, slice(2, None), -1), "the cumulants; the moments up to order 2;", "RMOM(3)"),
        (scaled(0, slice(4, None), 3), "the cumulants up to order 4; the moments;", "RKUM(5)"),
        (doubling_the_mean, "the cases without a mean; the fault codes.", "RKUM(1)"),
    ],
)
def test_an_unknown_mistake_is_narrowed_down(port, right, first):
    report = validate(port)
    said, heading, output = report.findings.splitlines()
    assert said.startswith(f"Right: {right}")
    failed = [all_cases()[case.number] for case in report.cases if case.verdict == "wrong"]
    smallest = min((case.n, case.ls) for case in failed if is_plain(case))
    assert "N={}, LS={},".format(*smallest) in heading
    assert output.startswith(f"  {first} is ")
    assert report.findings in str(report)


def test_nothing_is_called_right_in_a_port_that_always_raises():
    assert "Right" not in validate(lambda *arguments: 1 / 0).findings


def test_a_callers_error_state_changes_nothing(results, check):
    text = results(port=doubling_the_mean)
    expected = check(text)
    with np.errstate(all="raise"):
        assert check(text) == expected


def test_overflow_in_the_moments_alone():
    assert validate(scaled(1, slice(9, None), np.nan)).mistakes == ("integer-overflow",)


def repacking_by_columns(imom, n, ls, a, iemu, emu, iomega, omega):
    a, omega = (legacy.unpack(packed)[np.triu_indices(n)] for packed in (a, omega))
    return legacy.cum(imom, n, ls, a, iemu, emu, iomega, omega)


def swapping_the_factors(imom, n, ls, a, iemu, emu, iomega, omega):
    return legacy.cum(imom, n, ls, a, iemu, emu, {1: -1, -1: 1}.get(iomega, iomega), omega)


def halving_the_mean_term(imom, n, ls, a, iemu, emu, iomega, omega):
    return legacy.cum(imom, n, ls, a, iemu, emu / math.sqrt(2), iomega, omega)


def centring_after_the_mean(rkum, rmom):
    rmom[1:] = raw_moments([0, *rkum[1:]])[1 : len(rmom)]


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize(
    ("port", "mistake"),
    [
        (repacking_by_columns, "column-packing"),
        (swapping_the_factors, "factor-for-inverse"),
        (halving_the_mean_term, "missing-factor-2"),
        (altered(centring_after_the_mean), "central-moments"),
    ],
)
def test_mistakes_of_a_wrapper(port, mistake, single):
    assert validate(port, single=single).mistakes == (mistake,)


def test_a_mistake_in_one_branch_alone():
    def port(imom, n, ls, a, iemu, emu, iomega, omega):
        return legacy.cum(imom, n, ls, a, iemu * (iomega != -1), emu, iomega, omega)

    report = validate(port)
    assert report.mistakes == ("mean-ignored",)
    assert report.worst.arguments[6] == -1
    assert validate(port, case=report.worst.number).cases == (report.worst,)


def test_the_bits_of_singles_count_only_when_asked_for():
    # Case 14 is exact even in single precision.
    port = scaled(0, 0, 1 + 1e-13)
    assert validate(port, case=14).verdict == "equivalent"
    assert validate(port, case=14, single=True).verdict == "identical"


def test_single_precision(results, check):
    assert validate(single_precision).mistakes == ("single-precision",)
    assert validate(single_precision, single=True).verdict == "identical"
    assert check(results("{:.8e}".format, single_precision), single=True).verdict == "identical"
    for spelling in ("{:.8e}", "{:.6g}"):
        assert check(results(spelling.format, single_precision)).mistakes == ("single-precision",)


@pytest.mark.parametrize(
    ("spelling", "digits"),
    [("{:.15g}", 15), ("{:.10g}", 10), ("{:.6g}", 6), ("{:.5E}", 6), ("{:.8f}", 9), ("{:.5f}", 6)],
)
def test_values_are_judged_at_the_digits_given(spelling, digits, results, check):
    report = check(results(spelling.format))
    assert (report.verdict, report.digits) == ("equivalent", digits)
    assert f"judged at {digits} significant digits" in str(report)
    claim = f"agrees to the {digits} digits printed" if digits < 12 else "within 1e-11"
    assert claim in str(report).splitlines()[0]
    off = scaled(0, slice(0, 1), 1 + max(2 * 10.0 ** (1 - digits), 1e-9))
    assert not check(results(spelling.format, off)).passed


@pytest.mark.parametrize("digits", range(6, 17))
@pytest.mark.parametrize(
    "spell",
    [
        lambda x, d: f"{x:.{d}g}",
        lambda x, d: f"{x:.0f}" if abs(x) >= 10**d else f"{x:.{d}g}",  # as R does
        lambda x, d: repr(float(f"{x:.{d}g}")),
        lambda x, d: f"{round(x, d):.{d + 1}g}",
    ],
    ids=["plain", "whole numbers in full", "padded with zeros", "rounded twice"],
)
def test_six_digits_pass_however_they_are_printed(spell, digits, results, check):
    text = results(partial(spell, d=digits))
    assert check(text).digits >= min(digits, 11)
    assert all(check(text, case=number).passed for number in (3, 14, 15))
    assert check(text).passed
    off = scaled(1, slice(0, 1), 1 + max(2 * 10.0 ** (1 - digits), 1e-9))
    assert not check(results(partial(spell, d=digits), off)).passed


@pytest.mark.parametrize(("spelling", "digits"), [("{:.5g}", 5), ("{:.2e}", 3), ("{:.3f}", 4)])
def test_fewer_than_six_digits_cannot_pass(spelling, digits, results, check):
    report = check(results(spelling.format), single=True)
    assert (report.passed, report.digits, report.mistakes) == (False, digits, ("few-digits",))


@pytest.mark.parametrize(("digits", "passed"), [(8, True), (2, False)])
def test_one_short_value_among_full_ones(digits, passed, results, check):
    value = float(original_output(all_cases()[3]).rkum[5])
    report = check(results().replace(repr(value), f"{value:.{digits - 1}e}"))
    assert (report.passed, report.digits) == (passed, digits)


@pytest.mark.parametrize("field", ["0e99", "0.0", "nan", "1e999999"])
def test_a_vague_value_cannot_pass(field, results, check):
    value = float(original_output(all_cases()[3]).rkum[5])
    assert not check(results().replace(repr(value), field)).passed


def test_a_mistake_is_named_through_few_digits(results, check):
    def port(imom, n, ls, a, iemu, emu, iomega, omega):
        return legacy.cum(imom, n, ls, a, iemu, emu, abs(iomega), omega)

    assert check(results("{:.6g}".format, port)).mistakes == ("factor-for-inverse",)


def test_missing_cases_need_the_matching_option(results, check):
    text = results()
    plain = text[: text.index("\n25 ")] + "\n0"
    assert len(check(plain, numbers_only=True).cases) == sum(map(is_plain, all_cases().values()))
    with pytest.raises(pycum.InputError, match="lack case 25 and 15 more"):
        check(plain)


def changing_its_input(imom, n, ls, a, *rest):
    found = legacy.cum(imom, n, ls, a, *rest)
    a[:] = 0
    return found


@pytest.mark.parametrize(
    ("port", "case", "detail"),
    [
        (lambda *arguments: 1 / 0, 1, "raised ZeroDivisionError"),
        (lambda *arguments: sys.exit(0), 1, "raised SystemExit"),
        (lambda *arguments: None, 1, "did not return (rkum, rmom, ls, ifail)"),
        (lambda *arguments: ("1", "2", 12, 0), 1, "rkum must hold real numbers"),
        (lambda *arguments: ([], [], 12.5, 0), 1, "ls is 12.5"),
        (lambda *arguments: ([], [], 12, 0), 1, "RKUM has 0 values"),
        (lambda *arguments: legacy.cum(*arguments)._replace(rmom=None), 1, "RMOM has 0 values"),
        (lambda *arguments: legacy.cum(*arguments)._replace(ls=11), 1, "LS came back as 11"),
        (lambda *arguments: legacy.cum(*arguments)._replace(ls=20), 37, "LS came back as 20"),
        (lambda *arguments: (None, None, 4, 2), 29, "IFAIL is 2, but should be 1"),
        (changing_its_input, 1, "changed its input A"),
    ],
)
def test_a_callable_that_breaks_down(port, case, detail):
    report = validate(port, case=case)
    assert not report.passed
    assert detail in report.worst.detail


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: validate(3), "callable or the path"),
        (lambda: validate(legacy.cum, symbol="cum"), "port is a callable"),
        (lambda: validate("port.so", symbol=""), "name of a routine"),
        (lambda: validate(legacy.cum, case=41), "limit of 40"),
        (lambda: validate(legacy.cum, case=29, numbers_only=True), "conventions"),
        (lambda: validate(legacy.cum, single="yes"), "True or False"),
        (lambda: validate(legacy.cum, timeout=0), "above 0"),
        (lambda: validate_results(3), "path or a file object"),
        (lambda: validate_results("no such file"), "cannot read"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(pycum.InputError, match=message):
        call()


def test_the_report_is_frozen_pickles_and_is_strict_json():
    report = validate(scaled(0, slice(0, 1), np.nan))
    assert pickle.loads(pickle.dumps(report)) == report
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.passed = True
    fields = json.loads(report.to_json(), parse_constant=pytest.fail)
    assert (fields["passed"], fields["verdict"], fields["worst"]["error"]) == (False, "wrong", None)
    assert fields["worst"]["input"]["a"] == report.worst.arguments[3].tolist()
