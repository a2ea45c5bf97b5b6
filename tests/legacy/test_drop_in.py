"""What `pycum.legacy` accepts, refuses and leaves alone."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pycum
from pycum import legacy

ARGUMENTS = {
    "imom": 1,
    "n": 2,
    "ls": 3,
    "a": [1, 0, 1],
    "iemu": 1,
    "emu": [1, 2],
    "iomega": 2,
    "omega": [1, 0, 1],
}
# A chi-square with 2 degrees of freedom and noncentrality 5.
CUMULANTS = [7, 24, 136]


def cum(**changes):
    return legacy.cum(**ARGUMENTS | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"a": [1, 0, 1, np.nan], "emu": [1, 2, np.nan], "omega": [1, 0, 1, -1]},
        {"a": np.array([1.0, 9, 0, 9, 1])[::2], "emu": [[1], [2]]},
        {"omega": np.array([1, 0, 1], ">f8"), "emu": np.float32([1, 2])},
        {"n": np.int8(2), "iemu": 2**32},
    ],
)
def test_other_spellings_of_the_same_problem(changes, backend):
    assert cum(**changes).rkum.tolist() == CUMULANTS


def test_integers_beyond_32_bits_do_not_wrap(backend):
    assert cum(ls=2**32 + 3).ls == 12
    assert cum(ls=3 - 2**32)[2:] == (3 - 2**32, 3)
    assert cum(iomega=2**32 + 2).ifail == 2
    assert cum(n=2 - 2**32).ifail == 1
    assert cum(imom=2**32 + 1).rmom.size == 0


def test_the_mean_is_not_read_when_iemu_is_zero(backend):
    for emu in (None, [], [np.nan, np.nan]):
        assert cum(iemu=0, emu=emu).rkum.tolist() == [2, 4, 16]


@pytest.mark.parametrize("name", ["a", "emu", "omega"])
def test_nan_passes_without_a_fault(name, backend):
    found = cum(**{name: [np.nan, 0, 1]})
    assert found.ifail == 0
    assert np.isnan(found.rkum).all()


@pytest.mark.parametrize("iomega", [2, 1, -1])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_limit_on_pivots_is_inclusive(iomega, dtype, backend):
    limit = dtype(1e-11)
    assert cum(iomega=iomega, omega=[1, 0, limit], dtype=dtype).ifail == 0
    assert cum(iomega=iomega, omega=[1, 0, np.nextafter(limit, dtype(0))], dtype=dtype).ifail == 4


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"a": [1, 0]}, ValueError, "a is too short: n = 2 needs 3"),
        ({"omega": [1, 0]}, ValueError, "omega is too short"),
        ({"emu": [1]}, ValueError, "emu is too short"),
        ({"emu": None}, TypeError, "emu must hold real numbers"),
        ({"a": np.eye(2)}, ValueError, r"legacy\.pack"),
        ({"a": [1j, 0, 1]}, TypeError, "complex"),
        ({"a": np.ma.array([1, 0, 1], mask=[0, 1, 0])}, ValueError, "masked"),
        ({"ls": 3.9}, TypeError, "ls must be an integer"),
        ({"n": 10**6}, ValueError, "above the limit"),
        ({"dtype": np.float16}, ValueError, "float64 or float32"),
        ({"dtype": "short real"}, TypeError, "float64 or float32"),
        ({"backend": "c"}, ValueError, "backend must be one of"),
    ],
)
def test_refusals(changes, error, message, backend):
    with pytest.raises(error, match=message) as caught:
        cum(**changes)
    assert isinstance(caught.value, pycum.PycumError)


@pytest.mark.parametrize(
    "routine",
    [legacy.sep, legacy.lowinv, lambda a, n: legacy.mult1(a, a, n), lambda a, n: cum(n=n, omega=a)],
)
def test_arrays_are_left_untouched_and_their_length_checked(routine, backend):
    a = np.array([4.0, 2.0, 17.0])
    routine(a, 2)
    assert a.tolist() == [4, 2, 17]
    with pytest.raises(pycum.InputError, match="too short"):
        routine(a, 3)


def test_the_output_is_frozen_and_pickles(backend):
    for found in (cum(), pickle.loads(pickle.dumps(cum()))):
        assert found.rkum.tolist() == CUMULANTS
        assert not found.rkum.flags.writeable
        assert not found.rmom.flags.writeable


@given(st.integers(1, 9))
def test_packing(n):
    lower = np.tril(np.arange(1.0, n * n + 1).reshape(n, n))
    packed = legacy.pack(lower)
    assert (legacy.unpack(packed, symmetric=False) == lower).all()
    full = legacy.unpack(packed)
    assert (full == lower + np.tril(lower, -1).T).all()
    assert all(packed[legacy.inx(i + 1, j + 1) - 1] == x for (i, j), x in np.ndenumerate(full))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: legacy.unpack([1, 2]), "but has 2"),
        (lambda: legacy.unpack([]), "but has 0"),
        (lambda: legacy.unpack(np.eye(6)), "one-dimensional"),
        (lambda: legacy.pack(np.ones((2, 3))), "square"),
        (lambda: legacy.inx(0, 1), "at least 1"),
    ],
)
def test_packing_refusals(call, message):
    with pytest.raises(pycum.InputError, match=message):
        call()


def test_a_huge_factorial_is_infinite_at_once():
    assert legacy.fact(170) < legacy.fact(171) == legacy.fact(10**18) == np.inf
