"""The ends of a ratio's support, the points near them, and ranks that decide them."""

import math
from fractions import Fraction

import numpy as np
import pytest

from pycum import AccuracyWarning, InputError, QuadraticRatio
from support import with_warnings

ROTATION = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]) / 2
STEPS = np.diff(np.eye(4), axis=0)


def rotated(values):
    """Exactly a matrix with these eigenvalues, if they have few digits."""
    return ROTATION * values @ ROTATION.T


def test_the_ends_are_right_to_the_last_digits(backend):
    cov = np.cov(np.random.default_rng(1).normal(size=(4, 9)))
    ratio = QuadraticRatio(rotated([3, 5, -1, 2]), rotated([2.0**-9, 1, 2.0**-7, 0.5]), cov=cov)
    np.testing.assert_allclose(ratio.support(), [-128, 1536], rtol=5e-16)


def test_a_tail_near_an_end_keeps_its_digits(backend):
    # R is 1024 − 1023/(1 + F/1024) with F of 2 and 2 degrees of freedom, whose tail is 1/(1 + f).
    ratio = QuadraticRatio(np.eye(4), rotated([2.0**-10, 2.0**-10, 1, 1]))
    distance = 2.0**-4
    expected = 1 / (1 + 1024 * (1023 / distance - 1))
    assert ratio.sf(1024 - distance) == pytest.approx(expected, rel=2e-11, abs=0)
    assert ratio.isf(expected) == pytest.approx(1024 - distance, rel=4e-15, abs=0)


def test_a_singular_denominator_in_half_precision_is_in_doubt_without_a_gap(backend):
    b = rotated([2.0**-10, 0.125, 0.5, 1]).astype(np.float16)
    ratio = QuadraticRatio(np.diag([1.0, 2, 3, 4]), b)
    with pytest.warns(AccuracyWarning, match="hangs on the rank of B"):
        ratio.moment(2)


def test_an_ill_conditioned_covariance_does_not_magnify_the_noise_of_a(backend):
    maker = np.eye(4) - 0.25
    noise = 1e-7 * np.array([[1, 2, 0, -1], [2, -1, 1, 1], [0, 1, 1, 2], [-1, 1, 2, -2]])
    a = (STEPS.T @ STEPS + noise).astype(np.float32)
    b = (maker - 3e-8 * np.ones((4, 4))).astype(np.float32)
    factor = np.linalg.qr(np.c_[[1e3, 1e3, 1e3, 1e3 + 1], np.eye(4)].T, mode="r").T
    with pytest.warns(AccuracyWarning, match="the support hangs on"):
        ends = QuadraticRatio(a, b, chol=factor).support()
    np.testing.assert_allclose(ends, [2 - math.sqrt(2), 2 + math.sqrt(2)], rtol=2e-6)


def test_a_mean_just_outside_the_range_of_a_factor_is_in_doubt(backend):
    chol = np.array([[1, 0, 0], [1, 1e-6, 0], [1, 0, 0.0]])
    ratio = QuadraticRatio(np.diag([1.0, 2, 4]), np.eye(3), chol=chol, mean=[1, 1, 1 + 2.0**-40])
    with pytest.warns(AccuracyWarning, match="whether the mean lies in the range of cov"):
        ratio.support()
    exact = QuadraticRatio(np.diag([1.0, 2, 4]), np.eye(3), chol=chol, mean=[1, 3, 1])
    np.testing.assert_allclose(exact.support(), [2, 2.5], rtol=1e-9)


def test_a_small_constant_decides_the_support_beside_large_variances(backend):
    # The largest (‖x‖² + 2b·x − 1/4)/‖x‖² is 1 + 4‖b‖², for the part of b in the range of Ω.
    terms = {"linear": [[2e6, 0, 0], None], "constant": [-0.25, 0]}
    cov = 1e12 * (np.eye(3) - 1 / 3)
    low, high = QuadraticRatio(np.eye(3), np.eye(3), cov=cov, **terms).support()
    assert low == -math.inf
    assert high == pytest.approx(1 + 4e12 * 2 / 3, rel=1e-9, abs=0)


def test_a_residual_without_variance_keeps_its_mean(backend):
    cov = np.outer([1, 0, -1], [1, 0, -1]) / 2
    ratio = QuadraticRatio(np.eye(3), np.eye(3), mean=[0, 3, 0], cov=cov, regressors=np.ones(3))
    # The denominator is z² + 6, whose inverse has a mean.
    expected = math.sqrt(math.pi / 12) * math.exp(3) * math.erfc(math.sqrt(3))
    assert ratio.moment(0, 1) == pytest.approx(expected, rel=1e-10, abs=0)
    with pytest.raises(InputError, match="does not exist"):
        QuadraticRatio(np.eye(3), np.eye(3), cov=cov, regressors=np.ones(3)).moment(0, 1)


def test_a_constant_ratio_has_no_spread(backend):
    rng = np.random.default_rng(0)
    a, b = (np.cov(rng.normal(size=(3, 9))) for _ in range(2))
    assert QuadraticRatio(a, b, cov=np.ones((3, 3))).std() == 0


def cdf_in_a_plane(A, B, factor, x):
    """For a factor of two columns, from the exact determinant and trace of F'(A − xB)F."""
    A, B, factor = (np.vectorize(Fraction)(matrix) for matrix in (A, B, factor))
    (a, b), (_, c) = factor.T @ (A - Fraction(x) * B) @ factor
    determinant, half_trace = float(a * c - b * b), float(a + c) / 2
    large = half_trace + math.sqrt(half_trace**2 - determinant)
    return 2 / math.pi * math.atan(math.sqrt(max(-determinant, 0.0)) / large)


@pytest.mark.parametrize("tiny", [1e-15, 1e-16, 1e-17, 1e-19])
@pytest.mark.parametrize("cause", ["a tiny entry", "a support that nearly holds a null vector"])
def test_an_end_that_the_ranks_keep_from_zero_is_right_or_warns(cause, tiny, backend):
    if cause == "a tiny entry":
        A, B = np.diag([1, tiny]), np.array([[1, 0.5], [0.5, 1]])
        chol = np.array([[1, 0], [0.75, 0.5]])
    else:
        A, B = 3 * np.eye(3) - 1, np.eye(3)
        chol = np.array([[1, 0, 0], [1, 1, 0], [1 + 3 * tiny**0.5, 0.5, 0]])
    x = max(100 * tiny, 1e-15)
    got, said = with_warnings(lambda: QuadraticRatio(A, B, chol=chol).cdf(x))
    right = cdf_in_a_plane(A, B, chol[:, :2], x)
    assert got == pytest.approx(right, rel=1e-10, abs=0) or "the rank of A" in said


@pytest.mark.parametrize("column", [[1, 1, 1], [3, 2, 1.5]])
def test_a_null_vector_in_a_singular_support_gives_a_quiet_end_of_zero(column, backend):
    A, B = 3 * np.eye(3) - 1, np.diag([1.0, 2, 5])
    chol = np.column_stack([column, [0, 1, 1.5], [0, 0, 0]])
    ratio = QuadraticRatio(A, B, chol=chol)
    assert ratio.support()[0] == 0
    right = cdf_in_a_plane(A, B, chol[:, :2], 1e-20)
    assert ratio.cdf(1e-20) == pytest.approx(right, rel=1e-10, abs=0)
