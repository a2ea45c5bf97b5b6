"""The Fortran and its NumPy twin agree in every bit, and with independent answers."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pycum
from pycum import legacy
from pycum._core import _cum1990, strict
from pycum.legacy import _stages, _twins

seeds = st.integers(0, 2**32 - 1)


def bits(array):
    """Tell -0 from +0, but not one NaN from another."""
    return [value.hex() for value in array.tolist()]


def problem(rng, n, iomega):
    factor = np.tril(rng.normal(size=(n, n)), -1) / n + np.diag(rng.uniform(0.5, 2, n))
    omega = legacy.pack(factor @ factor.T if iomega == 2 else factor)
    return rng.normal(size=len(omega)), rng.normal(size=n), omega


def assert_backends_agree(*arguments):
    ours, twin = (legacy.cum(*arguments, backend=name) for name in ("fortran", "numpy"))
    assert (bits(ours.rkum), bits(ours.rmom), *ours[2:]) == (
        bits(twin.rkum),
        bits(twin.rmom),
        *twin[2:],
    )


@settings(max_examples=150)
@given(
    seeds, st.integers(2, 20), st.integers(1, 14), st.sampled_from([2, 1, -1]), st.integers(0, 1)
)
def test_random_problems(seed, n, ls, iomega, iemu):
    a, emu, omega = problem(np.random.default_rng(seed), n, iomega)
    assert_backends_agree(1, n, ls, a, iemu, emu, iomega, omega)


@settings(max_examples=200)
@given(seeds, st.sampled_from([np.nan, np.inf, -np.inf, 0.0, -0.0, 1e200, 1e-200, -1.0, 1e-11]))
def test_problems_with_a_special_value(seed, special):
    rng = np.random.default_rng(seed)
    n, iomega = rng.integers(2, 6), rng.choice([2, 1, -1])
    a, emu, omega = arrays = problem(rng, n, iomega)
    spoiled = arrays[rng.integers(3)]
    spoiled[rng.random(len(spoiled)) < rng.choice([0.3, 1])] = special
    assert_backends_agree(1, n, 6, a, rng.integers(2), emu, iomega, omega)
    for name in ("sep", "lowinv"):
        ours, twin = (getattr(module, name)(omega, n, 1e-11) for module in (_cum1990, _twins))
        assert (bits(ours[0]), ours[1]) == (bits(twin[0]), twin[1])
    assert bits(_cum1990.mult1(a, omega, n)) == bits(_twins.mult1(a, omega, n))


@pytest.mark.parametrize("n", [_stages.ONE_CALL, _stages.ONE_CALL + 1])
def test_both_sides_of_the_switch_to_a_row_at_a_time(n):
    a, emu, omega = problem(np.random.default_rng(n), n, 2)
    assert_backends_agree(1, n, 13, a, 1, emu, 2, omega)


def test_each_row_of_the_congruence():
    a, _, factor = problem(np.random.default_rng(7), 7, 1)
    for module in (_cum1990, _twins):
        rows = [module.cumrow(a, factor, i, 7) for i in range(1, 8)]
        assert bits(np.concatenate(rows)) == bits(_twins.mult1(a, factor, 7))


def test_the_known_answer_of_the_import_is_the_twins():
    assert strict.checksum(_stages.cum) == strict.CHECKSUM_1990


def test_a_sum_of_negative_zeros_starts_from_plus_zero():
    for module in (_cum1990, _twins):
        assert float(module.cumtrc(1, np.array([-0.0]), 0, np.zeros(1), 1)).hex() == "0x0.0p+0"


def listed_partitions(m):
    """The 1990 order by its definition, searching for repeats."""
    without_ones = [[()], []]
    for k in range(2, m + 1):
        found = dict.fromkeys((2, *parts) for parts in without_ones[k - 2])
        for parts in without_ones[k - 1]:
            for i, part in enumerate(parts):
                found.setdefault(tuple(sorted((*parts[:i], part + 1, *parts[i + 1 :]))))
        without_ones.append(list(found))
    return [
        [m - k, *(parts.count(j) for j in range(2, m + 1))]
        for k in range(m + 1)
        for parts in without_ones[k]
    ]


@pytest.mark.parametrize("m", [1, 2, 7, 19, 24, 40])
def test_the_order_of_partitions(m):
    expected = listed_partitions(m)
    assert _stages.partition_count(m) == len(expected)
    for module in (_cum1990, _twins):
        table, count, ifail = module.cumpar(m, len(expected))
        assert (table.tolist(), count, ifail) == (expected, len(expected), 0)


def test_parint_needs_exactly_as_many_rows_as_partitions(backend):
    assert legacy.parint(24, 1574, 24)[1] == 2
    assert legacy.parint(24, 1575, 24)[0].shape == (1575, 24)
    assert legacy.parint(5, 10**12, 10**12)[0].tolist() == listed_partitions(5)
    assert legacy.parint(10**12)[1] == legacy.parint(-(10**12))[1] == 1


@pytest.mark.parametrize("n", [1, 2, 7])
def test_every_order_of_a_noncentral_chi_square(n, backend):
    found = pycum.cum(np.eye(n), 40, mean=np.full(n, 0.5))
    shift = Fraction(n, 4)
    cumulants = [2 ** (s - 1) * math.factorial(s - 1) * (n + s * shift) for s in range(1, 41)]
    moments = [1]
    for s in range(40):
        moments.append(sum(math.comb(s, j) * cumulants[j] * moments[s - j] for j in range(s + 1)))
    np.testing.assert_allclose(found.cumulants, np.array(cumulants, float), rtol=1e-15)
    np.testing.assert_allclose(found.moments, np.array(moments[1:], float), rtol=1e-12)


def test_the_extension_checks_every_length():
    three, two = np.ones(3), np.ones(2)
    for name, arguments in [
        ("cum", (1, 2, 4, two, 1, two, 2, three)),
        ("cum", (1, 2, 4, three, 1, two[:1], 2, three)),
        ("cum", (1, 2, 4, three, 1, two, 2, two)),
        ("sep", (two, 2, 0.0)),
        ("lowinv", (two, 2, 0.0)),
        ("mult1", (three, two, 2)),
        ("cumrow", (three, three, 3, 2)),
        ("cumvec", (three, two[:1], 2)),
        ("cumnxt", (three, two, 2)),
        ("cumtrc", (1, three, 1, two[:1], 2)),
        ("cummom", (two, np.zeros((3, 3), np.int32))),
    ]:
        with pytest.raises(Exception, match="failed for"):
            getattr(_cum1990, name)(*arguments)
