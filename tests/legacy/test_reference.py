"""Both backends give the outputs of the published program, bit for bit."""

import numpy as np
import pytest

import pycum
from pycum import legacy
from support import reference

REFERENCE = reference("cum-1990")


def cases(routine, keep=lambda case: True):
    chosen = [case for case in REFERENCE[routine] if keep(case)]
    return pytest.mark.parametrize(
        ("given", "expected"),
        [(case["input"], case["output"]) for case in chosen],
        ids=[case.get("name", str(i)) for i, case in enumerate(chosen)],
    )


def assert_output(found, expected):
    assert (found.ls, found.ifail) == (expected["ls"], expected["ifail"])
    assert found.rkum.tolist() == expected.get("rkum", [])
    assert found.rmom.tolist() == expected.get("rmom", [])


def assert_matrix_cum(given, expected):
    name = {2: "cov", 1: "chol", -1: "inv_chol"}[given["iomega"]]
    found = pycum.cum(
        legacy.unpack(given["a"]),
        expected["ls"],
        mean=given["emu"] if given["iemu"] else None,
        moments=given["imom"] == 1,
        **{name: legacy.unpack(given["omega"], symmetric=name == "cov")},
    )
    assert found.cumulants.tolist() == expected["rkum"]
    assert (None if found.moments is None else found.moments.tolist()) == expected.get("rmom")


@cases("cum")
def test_cum(given, expected, backend):
    assert_output(legacy.cum(**given), expected)


@cases("cum_single")
def test_cum_in_single_precision(given, expected, backend):
    found = legacy.cum(**given, dtype=np.float32)
    assert found.rkum.dtype == found.rmom.dtype == np.float32
    assert_output(found, expected)


@cases("cum", lambda case: case["output"]["ifail"] == 0)
def test_cum_on_full_matrices(given, expected, backend):
    assert_matrix_cum(given, expected)


@cases("cum", lambda case: case["output"]["ifail"] == 4)
def test_fault_4_on_full_matrices(given, expected, backend):
    with pytest.raises(pycum.InputError, match=r"1e-11.*pycum\.cumulants") as caught:
        assert_matrix_cum(given, expected)
    assert caught.value.ifail == 4


@cases("cum_high_order")
def test_orders_above_12(given, expected, backend):
    assert_matrix_cum(given, expected)


@cases("sep")
def test_sep(given, expected, backend):
    a, ifail = legacy.sep(**given)
    assert {"a": a.tolist(), "ifail": ifail} == expected


@cases("lowinv")
def test_lowinv(given, expected, backend):
    a, ifail = legacy.lowinv(**given)
    assert {"a": a.tolist(), "ifail": ifail} == expected


@cases("mult1")
def test_mult1(given, expected, backend):
    assert legacy.mult1(**given).tolist() == expected["c"]


@cases("parint")
def test_parint(given, expected, backend):
    mprtn, ifail = legacy.parint(**given)
    assert (mprtn.tolist(), ifail) == (expected.get("mprtn", []), expected["ifail"])


@cases("fact")
def test_fact(given, expected):
    assert legacy.fact(**given) == expected["value"]
