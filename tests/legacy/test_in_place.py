"""`pycum.CUM`, with eight arguments and with 15."""

import numpy as np
import pytest

import pycum
from support import reference

NAMES = ["imom", "n", "ls", "a", "iemu", "emu", "iomega", "omega"]
UNTOUCHED = -120.0


def arguments(**changes):
    inputs = dict(zip(NAMES, [1, 2, 3, [1, 0, 1], 1, [1, 2], 2, [1, 0, 1]], strict=True))
    outputs = {name: np.full(14, UNTOUCHED) for name in ("rkum", "rmom")}
    workspace = dict.fromkeys(["work1", "work2", "work3", "vec"])
    return inputs | outputs | workspace | {"ifail": np.array(-1)} | changes


def as_lists(output):
    return [np.asarray(item).tolist() for item in output]


def test_both_calls_give_the_1990_outputs(backend):
    for case in reference("cum-1990")["cum"]:
        given, output = case["input"], case["output"]
        expected = [output.get("rkum", []), output.get("rmom", []), output["ls"], output["ifail"]]
        assert as_lists(pycum.CUM(*(given[name] for name in NAMES))) == expected
        full = arguments(**given | {"ls": np.array([given["ls"]], np.int32)})
        assert as_lists(pycum.CUM(*full.values())) == expected
        for name, stored in zip(("rkum", "rmom"), expected, strict=False):
            assert full[name].tolist() == (stored + [UNTOUCHED] * 14)[:14]
        assert [full["ls"].item(), full["ifail"].item()] == expected[2:]


@pytest.mark.parametrize(
    "rkum",
    [np.zeros(3), np.zeros(6)[::-2], np.zeros((3, 1)), np.zeros((3, 2))[:, 1:], np.zeros(3, ">f8")],
)
def test_any_writable_vector_receives_the_cumulants(rkum, backend):
    rkum[...] = 0
    pycum.CUM(**arguments(rkum=rkum, ifail=0, n=np.array([2])))
    assert rkum.ravel().tolist() == [7, 24, 136]


def test_only_what_is_stored_must_fit(backend):
    assert pycum.CUM(**arguments(imom=0, rmom=None, ls=20, rkum=np.zeros(12))).ls == 12


def test_single_precision(backend):
    rkum, rmom = np.zeros((2, 3), np.float32)
    pycum.CUM(**arguments(rkum=rkum, rmom=rmom), dtype=np.float32)
    assert rmom.tolist() == [7, 73, 983]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rmom": np.zeros(2)}, "rmom is too short: it needs 3"),
        ({"rmom": [0.0] * 3}, "rmom cannot be written in place: .* not list"),
        ({"rmom": None}, "rmom cannot be written in place"),
        ({"rmom": np.zeros(3, int)}, "must hold float64, not int"),
        ({"rmom": np.zeros(3, np.float32)}, "must hold float64, not float32"),
        ({"rmom": np.broadcast_to(0.0, 3)}, "read-only"),
        ({"rmom": np.zeros((3, 3))}, "one-dimensional"),
        ({"ifail": [0]}, "ifail cannot be written in place"),
        ({"ifail": np.zeros(0, int)}, "ifail must have one element"),
        ({"ifail": np.array(False)}, "ifail cannot be written in place"),
        ({"ls": np.broadcast_to(3, 1)}, "ls cannot be written in place"),
        ({"ls": np.array([3.9])}, "ls must be an integer"),
        ({"a": [1, 0]}, "a is too short"),
    ],
)
def test_a_refusal_writes_nothing(changes, message, backend):
    given = arguments(**changes)
    with pytest.raises(pycum.InputError, match=message):
        pycum.CUM(**given)
    assert (given["rkum"] == UNTOUCHED).all()


def test_outputs_may_not_overlap():
    both = np.zeros(5)
    with pytest.raises(pycum.InputError, match="rkum and rmom share memory"):
        pycum.CUM(**arguments(rkum=both, rmom=both[2:]))


def test_neither_eight_arguments_nor_15():
    with pytest.raises(TypeError, match="8 inputs or all 15 arguments, but lacks vec, ifail"):
        pycum.CUM(*list(arguments().values())[:13])
