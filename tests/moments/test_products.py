import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import pycum
from pycum import product_moment
from support import reference


@pytest.mark.parametrize("case", reference("moments")["products"], ids=lambda case: case["name"])
def test_reference_values(case, backend):
    got = product_moment(case["forms"], case["powers"], mean=case["mean"], cov=case["cov"])
    assert_allclose(got, case["value"], 1e-12)


def expanded_moment(forms, powers, mean, factor):
    """Multiply out the polynomial in two standard normal variables, in integers."""
    basis = np.column_stack((factor, mean))
    monomials = [(1, 0), (0, 1), (0, 0)]
    polynomial = Counter({(0, 0): 1})
    for form, power in zip(forms, powers, strict=True):
        for _ in range(power):
            product = Counter()
            for (i, j), weight in np.ndenumerate(basis.T @ form @ basis):
                (a, b), (c, d) = monomials[i], monomials[j]
                for (s, t), value in polynomial.items():
                    product[s + a + c, t + b + d] += int(weight) * value
            polynomial = product
    return sum(
        value * math.prod(range(1, s, 2)) * math.prod(range(1, t, 2))
        for (s, t), value in polynomial.items()
        if s % 2 == t % 2 == 0
    )


@given(seed=st.integers(0, 10**6), powers=st.lists(st.integers(0, 4), min_size=1, max_size=4))
def test_singular_covariance_with_any_mean(seed, powers, backend):
    rng = np.random.default_rng(seed)
    forms = rng.integers(-9, 10, (len(powers), 4, 4))
    mean, factor = rng.integers(-3, 4, 4), rng.integers(-3, 4, (4, 2))
    got = product_moment(forms, powers, mean=mean, cov=factor @ factor.T)
    assert_allclose(got, float(expanded_moment(forms, powers, mean, factor)), 1e-11)


def test_high_powers_stay_in_range(backend):
    forms = [np.diag([1, 1, 0, 0]) / 256, np.diag([0, 0, 1, 1]) / 128]
    exact = Fraction(math.factorial(400), 128**400) * Fraction(math.factorial(100), 64**100)
    assert_allclose(product_moment(forms, [400, 100]), float(exact), 1e-12)
    with pytest.warns(pycum.AccuracyWarning, match="overflows"):
        assert product_moment([[[-1.0]]], [301]) == -np.inf


def test_units_change_nothing(backend):
    rng = np.random.default_rng(0)
    forms, mean = rng.normal(size=(2, 3, 3)), rng.normal(size=3)
    units = np.array([1e-100, 1, 1e100])
    scaled = forms / np.outer(units, units) * [[[1e-80]], [[1e80]]]
    got = product_moment(scaled, [5, 5], mean=mean * units, cov=units**2)
    assert_allclose(got, product_moment(forms, [5, 5], mean=mean), 1e-12)


def test_degenerate_forms_and_other_inputs(backend):
    assert product_moment([np.eye(2)], [0]) == 1
    assert product_moment([np.eye(2), np.zeros((2, 2))], [2, 1]) == 0
    assert_allclose(product_moment([np.eye(2)], [3], mean=[1, 2], cov=0), 125, 1e-14)
    forms = (sparse.diags([1.0, 0.0]), pd.DataFrame(np.diag([0, 1])))
    c = pycum.ARMACovariance(2, [0.5], sigma2=0.75)
    assert_allclose(product_moment(forms, np.array([2, 1]), cov=c), 6, 1e-14)


@pytest.mark.parametrize(
    ("forms", "powers", "message"),
    [
        ([], [], "at least one form"),
        ([np.eye(2)], [1, 1], "one power for each"),
        ([np.eye(2)], 1, "sequence of integers"),
        ([np.eye(2)], [True], r"powers\[0\] must be a real number"),
        ([np.eye(2)], [np.nan], "must be finite"),
        (np.eye(2), [1, 1], r"forms\[0\] must be a square matrix"),
        ([np.eye(2), np.eye(3)], [1, 1], r"forms\[1\] must be 2×2"),
        ([np.eye(1), [[np.nan]]], [1, 0], "must be finite"),
        ([np.eye(2)] * 2, [600, 600], "sum of the powers"),
        ([np.eye(2)] * 100, [1] * 100, "multi-indices"),
        ([np.eye(300)] * 6, [5] * 6, "GB of memory"),
        ([np.broadcast_to(1.0, (1500, 1500))] * 2, [40, 400], "multiply-adds"),
        ([pd.DataFrame(np.eye(2), list(k), list(k)) for k in ("ab", "ba")], [1, 1], "labels"),
    ],
)
def test_refusals(forms, powers, message):
    with pytest.raises(pycum.InputError, match=message):
        product_moment(forms, powers)
