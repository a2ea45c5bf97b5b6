"""Ratios and products of matrices as users make them."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import pycum
from pycum import QuadraticRatio, product_moment
from pycum._ratio import dense
from ratio.disguises import chi_square_moment, rotation
from support import with_warnings

N = 20
DIFFERENCES = np.diff(np.eye(N), axis=0).T @ np.diff(np.eye(N), axis=0)
# The least Durbin-Watson statistic with a constant and a trend.
LEAST = 2 - 2 * np.cos(2 * np.pi / N)


def residual_maker(first_year, degree=1):
    X = np.vander(first_year + np.arange(N, dtype=float), degree + 1)
    return np.eye(N) - X @ np.linalg.inv(X.T @ X) @ X.T, X


@pytest.mark.parametrize("symmetrized", [False, True])
@pytest.mark.parametrize("degree", [1, 2])
def test_residual_maker_of_years_is_right_or_warns(degree, symmetrized, backend):
    for year in range(1950, 2015, 4):
        M, X = residual_maker(year, degree)
        M = (M + M.T) / 2 if symmetrized else M
        exact = QuadraticRatio(DIFFERENCES, np.eye(N), regressors=X).support()[0]
        got, said = with_warnings(lambda: QuadraticRatio(M @ DIFFERENCES @ M, M).support()[0])  # noqa: B023
        assert abs(got - exact) < 1e-6 or "regressors=" in said or "misses being" in said


def test_regressors_give_exact_ranks_in_silence(backend):
    X = residual_maker(1990)[1]
    ratio = QuadraticRatio(DIFFERENCES, np.eye(N), regressors=X, mean=X @ [3, 1e4])
    basis = linalg.null_space(np.vander(np.arange(N) - 9.5, 2).T)
    values = linalg.eigvalsh(basis.T @ DIFFERENCES @ basis)
    assert_allclose(ratio.support(), (LEAST, values[-1]), 1e-12)
    assert_allclose(ratio.cdf(0.2), pycum.QuadraticForm.from_weights(values - 0.2).cdf(0), 1e-10)
    assert_allclose(ratio.moment(1, 9.99), values.mean() * chi_square_moment(18, -8.99), 1e-10)
    with pytest.raises(pycum.InputError, match=r"rank 18 .*below 10$"):
        ratio.moment(1, 10)


def test_only_answers_that_hang_on_a_doubtful_rank_warn(backend):
    turn = rotation(8, np.random.default_rng(0))
    A, B = (turn * values @ turn.T for values in (np.eye(8)[7], [1] * 7 + [1e-13]))
    ratio = QuadraticRatio(A, B)
    assert_allclose(ratio.mean(), 1 / 5, 1e-10)
    with pytest.warns(pycum.AccuracyWarning, match=r"hangs on the rank of B.*1e-13.*regressors="):
        assert_allclose(ratio.support()[1], 1e13, 1e-2)
    with pytest.warns(pycum.AccuracyWarning, match=r"rank of forms\[0\].*not exist"):
        product_moment([B], [-3.75])


def test_noise_in_the_numerator_meets_a_large_mean(backend):
    M, X = residual_maker(1990, 2)
    with pytest.warns(pycum.AccuracyWarning, match="hangs on the rank of A"):
        QuadraticRatio(M, np.eye(N), mean=X[:, 0]).mean()


def test_a_triangular_numerator_in_small_units_is_no_noise(backend):
    A = linalg.block_diag(1, [[1e-6, 2e-6], [0, 3e-6]])
    ratio = QuadraticRatio(A, np.eye(3), linear=[[1e5, 0, 0], None], constant=[0, 1])
    assert_allclose(
        ratio.mean(), np.trace(A) * (1 - stats.chi2(3).expect(lambda t: 1 / (1 + t))) / 3, 1e-8
    )
    assert_allclose(QuadraticRatio(A, np.eye(3)).support()[0], (2 - 2**0.5) * 1e-6, 1e-10)


def test_an_error_names_the_doubt_that_it_hangs_on(backend):
    turn = rotation(3, np.random.default_rng(1))
    A, B = (turn * values @ turn.T for values in ([1, 2, 1e-11], [1, 1, 0]))
    with pytest.raises(pycum.InputError, match=r"does not exist.*whether A vanishes with B"):
        QuadraticRatio(A, B).mean()


def test_singular_covariance_in_single_precision(backend):
    centring = (np.eye(6) - 1 / 6).astype(np.float32)
    ratio = QuadraticRatio(
        np.diff(np.eye(6), axis=0).T @ np.diff(np.eye(6), axis=0), np.eye(6), cov=centring
    )
    assert_allclose(ratio.mean(), 2, 1e-6)
    with pytest.warns(pycum.AccuracyWarning, match="support hangs on the rank of cov"):
        ratio.support()


def test_a_narrow_type_does_not_lower_the_rank(backend):
    points = np.linspace(0, 1, 12)
    B = (np.exp(-(np.subtract.outer(points, points) ** 2) * 8) + 1e-6 * np.eye(12)).astype(
        np.float32
    )
    ratio = QuadraticRatio(np.eye(12), B)
    assert "rank 12" in repr(ratio)
    assert_allclose(ratio.support()[1], 1 / linalg.eigvalsh(B.astype(float))[0], 1e-8)


def test_a_rounded_table_is_repaired_with_a_warning(backend):
    exact = np.corrcoef(np.random.default_rng(2).normal(size=(6, 4)))
    with pytest.warns(pycum.AccuracyWarning, match="B misses being .* semidefinite by"):
        ratio = QuadraticRatio(exact, exact.round(5))
    assert_allclose(with_warnings(lambda: ratio.ppf(0.5))[0], 1, 1e-3)


def test_a_triangular_denominator_means_its_symmetric_part(backend):
    B = linalg.toeplitz([2.0, 1, 0])
    ratio = QuadraticRatio(B, np.triu(B) + np.triu(B, 1))
    assert_allclose(ratio.support(), 1, 1e-14)


def test_quantiles_near_an_end_at_zero(backend):
    turn = rotation(3, np.random.default_rng(3))
    A, B = (turn * values @ turn.T for values in ([0, 1, 1], [2, 1, 1]))
    # R/2 is the odds of a Beta(1, 1/2) variable u, and u is 2·P near zero.
    assert_allclose(QuadraticRatio(A, B).ppf([1e-17, 1e-60]), [1e-17, 1e-60], 1e-10)
    arcsine = QuadraticRatio(np.diag([0, 1]), np.eye(2))
    assert_allclose(arcsine.ppf(1e-100), (np.pi / 2 * 1e-100) ** 2, 1e-10)
    tiny, zero = with_warnings(lambda: arcsine.ppf([1e-160, 1e-200]))[0]
    assert_allclose(tiny, 2.467e-320, 1e-2)
    assert zero == 0


def test_variables_in_very_different_units(backend):
    """Measuring x in its deviations must change nothing."""
    deviations = np.array([2.0**-20, 1, 2.0**-17])
    A, B = np.eye(3, k=1), linalg.toeplitz([2, -0.5, 0.1])
    graded = QuadraticRatio(A, B, cov=deviations**2)
    assert_allclose(graded.support(), linalg.eigvalsh((A + A.T) / 2, B)[[0, -1]], 1e-13)


@pytest.mark.parametrize("gap", [1e-2, 1e-6, 1e-10, 1e-13])
def test_cancellation_is_right_or_warns(gap, backend):
    A, cov = np.array([[1.0, -1], [-1, 1]]), np.array([[3, 3 - gap], [3 - gap, 3]])
    variance = float(2 * (3 - Fraction(cov[0, 1])))
    for power, bound in ((1, 1e-8), (0.5, 1e-10)):
        got, said = with_warnings(lambda: product_moment([A], [power], cov=cov))  # noqa: B023
        assert abs(got / variance**power / chi_square_moment(1, power) - 1) < bound or said
        assert not said or gap < 1e-4


def test_magnified_rounding_in_a_tail_warns(backend):
    gap = 2.0**-22 + 2.0**-40  # too many digits for a float32, in which it could be a rounded zero
    cov, sign = np.array([[3, 3 - gap], [3 - gap, 3]]), np.array([[1, -1], [-1, 1]])
    ratio, x = QuadraticRatio(sign, np.ones((2, 2)), cov=cov), gap / (6 - gap)
    with pytest.warns(pycum.AccuracyWarning, match="rounding may have cost cdf a relative error"):
        assert_allclose(ratio.cdf(x), 0.5, 1e-6)


def test_the_callers_error_state_changes_nothing(backend):
    S = 0.2 ** np.abs(np.subtract.outer(range(250), range(250)))
    calls = (
        lambda: QuadraticRatio(S, np.eye(250)).mean(),
        lambda: QuadraticRatio(S * 1e-20, np.eye(250)).cdf(1e-300),
        lambda: product_moment([S, S], [2, 2]),
        lambda: product_moment([S[:9, :9], np.diag(np.arange(9))], [0.5, -1.5]),
        lambda: QuadraticRatio(np.diag([1, 1] + [0] * 100), np.eye(102)).sf(1 - 1e-9),
    )
    for call in calls:
        with np.errstate(all="raise"):
            got = call()
        assert got == call()


@pytest.mark.parametrize("rank", [3, 5])
@pytest.mark.parametrize("convert", [np.asarray, np.ndarray.tolist])
def test_a_few_tails_need_no_refined_reduction(convert, rank, backend, monkeypatch):
    turn = rotation(5, np.random.default_rng(4))
    A, B = (turn * values @ turn.T for values in ([1, 0, 0, 0, 0], np.arange(5) < rank))
    ratio, law = QuadraticRatio(convert(A), convert(B)), stats.beta(0.5, (rank - 1) / 2)
    monkeypatch.setattr(dense, "System", None)
    assert_allclose(ratio.sf([0.1, 0.9]), law.sf([0.1, 0.9]), 1e-10)
    assert_allclose(ratio.logcdf(0.3), law.logcdf(0.3), 1e-10)
    monkeypatch.undo()
    assert_allclose(ratio.cdf(1e-30), law.cdf(1e-30), 1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"B": np.diag([1.0, -1e-9])}, "B must be positive semidefinite"),
        ({"B": np.array([[1.0, 4], [0, 1]])}, "B must be positive semidefinite"),
        ({"B": None}, "B must"),
        ({"A": np.diag([1, np.inf])}, "A must be finite"),
        ({"B": np.array([[1, np.nan], [0, 1]])}, "B must be finite"),
        ({"mean": np.array([0, np.nan])}, "mean must be finite"),
        ({"cov": np.array([[1.0, 2], [2, 1]])}, "cov is indefinite"),
        ({"cov": np.array([[1, 0.5], [0, 1]])}, "cov is not symmetric"),
    ],
)
def test_plain_arrays_are_checked_at_construction(arguments, message):
    with pytest.raises(pycum.InputError, match=message):
        QuadraticRatio(**{"A": np.eye(2), "B": np.eye(2)} | arguments)
