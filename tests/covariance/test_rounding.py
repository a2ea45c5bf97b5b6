"""What is forgiven in a covariance, what is repaired aloud, and what is refused."""

import re
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

import pycum
from exact_forms import doubles, exact_cumulants, rational
from pycum._numerics.semidefinite import semidefinite_root

pytestmark = pytest.mark.usefixtures("backend")

DIFFERENCE = np.array([[1.0, -1.0], [-1.0, 1.0]])
# Each gives E x'Ax.
MEANS = {
    "cumulants": lambda a, **normal: pycum.cumulants(a, 2, **normal)[0],
    "high order": lambda a, **normal: pycum.cumulants(a / 1024, 65, **normal)[0] * 1024,
    "stack": lambda a, cov: pycum.cumulants(a, 2, cov=np.stack([np.eye(len(a)), cov]))[1, 0],
    "product_moment": lambda a, **normal: pycum.product_moment([a], [1], **normal),
    "QuadraticForm": lambda a, **normal: pycum.QuadraticForm(a, **normal).mean(),
}


@pytest.fixture(params=MEANS)
def mean_of(request):
    return MEANS[request.param]


def with_least_eigenvalue(n, share):
    """A matrix of unit diagonal whose least eigenvalue is about this share of the largest."""
    return linalg.block_diag(np.eye(n - 2), [[1, 1 - 2 * share], [1 - 2 * share, 1]])


@pytest.mark.parametrize("n", [3, 30, 330])
def test_a_defect_is_passed_then_repaired_then_refused(mean_of, n):
    units = np.logspace(-2, 2, n)
    a, scale = np.diag(units**-2), np.outer(units, units)
    assert_allclose(mean_of(a, cov=with_least_eigenvalue(n, -1e-14) * scale), n, rtol=1e-11)
    for share in (1e-10, 1e-6, 8e-4):
        with pytest.warns(pycum.AccuracyWarning, match="misses being") as caught:
            got = mean_of(a, cov=with_least_eigenvalue(n, -share) * scale)
        assert len(caught) == 1
        assert caught[0].filename == __file__
        stated = float(re.search(r"by (\S+) of", str(caught[0].message))[1])
        assert_allclose(stated, share, rtol=0.05)
        assert_allclose(got, n + 2 * share, rtol=1e-12)
    with pytest.raises(pycum.InputError, match="is indefinite"):
        mean_of(a, cov=with_least_eigenvalue(n, -2e-3) * scale)


@pytest.mark.parametrize("correlation", [0.5, 1.0])
def test_the_symmetric_part_is_used(mean_of, correlation):
    a, skew = np.array([[0.0, 1.0], [1.0, 0.0]]), np.array([[0.0, 1.0], [-1.0, 0.0]])
    cov = np.eye(2) + correlation * a
    for layout in "CF":
        got = mean_of(a, cov=np.array(cov + 4e-9 * skew, order=layout))
        assert_allclose(got, 2 * correlation, rtol=1e-13)
    with pytest.warns(pycum.AccuracyWarning, match="misses being symmetric"):
        assert_allclose(mean_of(a, cov=cov + 1e-5 * skew), 2 * correlation, rtol=1e-13)
    with pytest.raises(pycum.InputError, match="is not symmetric"):
        mean_of(a, cov=cov + 1e-2 * skew)


def test_a_singular_correlation_matrix_from_a_printed_table():
    genotypes = np.random.default_rng(0).binomial(2, 0.4, (12, 20))
    R = np.corrcoef(genotypes.T)
    expected = pycum.QuadraticForm.from_weights(np.linalg.eigvalsh(R)).sf(80)
    for cov in (R.round(6), R.astype(np.float32).astype(float)):
        with pytest.warns(pycum.AccuracyWarning, match="misses being"):
            form = pycum.QuadraticForm(np.eye(20), cov=cov)
        assert_allclose(form.sf(80), expected, rtol=1e-5)
    assert_allclose(pycum.QuadraticForm(np.eye(20), cov=R.astype("f4")).sf(80), expected, 1e-6)


def test_a_definite_matrix_is_used_whole_in_a_narrow_type():
    n = 400
    t = np.linspace(0, 1, n)
    kernel = (np.exp(-((t[:, None] - t) ** 2) / 0.02) + 1e-4 * np.eye(n)).astype(np.float32)
    form = pycum.QuadraticForm(np.linalg.inv(kernel.astype(float)), cov=kernel)
    with warnings.catch_warnings(action="ignore", category=pycum.AccuracyWarning):
        assert_allclose(form.sf(n), stats.chi2.sf(n, n), rtol=1e-7)

    half = linalg.toeplitz(0.5 ** np.arange(n)).astype(np.float16)
    expected = pycum.QuadraticForm.from_weights(np.linalg.eigvalsh(half.astype(float))).sf(420)
    assert_allclose(pycum.QuadraticForm(np.eye(n), cov=half).sf(420), expected, rtol=1e-10)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("symmetrize", [False, True])
def test_a_variable_that_was_projected_out_is_constant(mean_of, seed, symmetrize):
    G = np.random.default_rng(seed).binomial(2, 0.3, (50, 4)).astype(float)
    X = np.column_stack([np.ones(50), G[:, 0]])
    V = G.T @ G - G.T @ X @ np.linalg.solve(X.T @ X, X.T @ G)
    V[0, 0] = -abs(V[0, 0]) - 1e-15
    with pytest.warns(pycum.AccuracyWarning, match="rounding noise for variable 0,"):
        got = mean_of(np.eye(4), cov=(V + V.T) / 2 if symmetrize else V)
    assert_allclose(got, V.trace(), rtol=1e-13)


def test_small_units_are_not_taken_for_a_projected_variable():
    cov = linalg.block_diag([[1, 5e-9], [5e-9, 1e-16]], -1e-17)
    with pytest.warns(pycum.AccuracyWarning, match="rounding noise for variable 2,"):
        assert_allclose(pycum.cumulants(np.diag([1, 1e16, 1]), 1, cov=cov), [2], rtol=1e-14)
    with pytest.warns(pycum.AccuracyWarning, match="rounding noise for variable 2,"):
        assert_allclose(pycum.cumulants(np.diag([1, 1e16, 1]), 1, cov=cov.diagonal()), [2], 1e-14)


def test_a_stack_warns_once_and_names_a_member():
    covs = np.stack([np.eye(3)] + [with_least_eigenvalue(3, -1e-6 * k) for k in range(1, 20)])
    with pytest.warns(pycum.AccuracyWarning, match=r"cov\[1\] misses") as caught:
        pycum.cumulants(np.eye(3), 2, cov=covs)
    assert len(caught) == 1


def test_a_given_factor_is_never_squared():
    lower = np.array([[1, 0], [1, 1e-9]])
    with warnings.catch_warnings(action="ignore", category=pycum.AccuracyWarning):
        got = [
            pycum.cumulants(DIFFERENCE, 1, cov=stats.Covariance.from_cholesky(lower))[0],
            pycum.QuadraticForm(np.pad(DIFFERENCE, (0, 1)), chol=np.pad(lower, (0, 1))).mean(),
        ]
    assert_allclose(got, 1e-18, rtol=1e-6)
    leftovers = np.array([[2.0, 2], [1, 2]])  # as cho_factor may leave [[4, 2], [2, 5]]
    with pytest.raises(pycum.InputError, match="not lower triangular"):
        pycum.cumulants(DIFFERENCE, 1, cov=stats.Covariance.from_cholesky(leftovers))


@pytest.mark.parametrize("gap", [1e-1, 1e-5, 1e-7])
def test_an_ill_conditioned_precision_keeps_its_digits(gap):
    n = 8
    steps = np.diff(np.eye(n), axis=0)
    precision = 1.1 * steps.T @ steps + gap * np.eye(n)
    with mpmath.workdps(50):
        cov = mpmath.matrix(precision.tolist()) ** -1
        expected = float(sum(cov[i, i] for i in range(n)))
    assert_allclose(pycum.cumulants(np.eye(n), 1, precision=precision), [expected], rtol=1e-11)


@pytest.mark.parametrize(
    ("precision", "message"),
    [([[1, -1], [-1, 1]], "singular"), ([[1, 2], [2, 1]], "indefinite"), (np.zeros((2, 2)), "sin")],
)
def test_a_precision_must_be_definite(precision, message):
    with pytest.raises(pycum.InputError, match=f"precision .*{message}"):
        pycum.cumulants(np.eye(2), 2, precision=precision)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_regressors_in_calendar_years_are_exact(degree):
    n = 12
    X = np.vander(2001.0 + np.arange(n), degree + 1)
    # Gram-Schmidt in rationals gives the exact residual maker.
    maker = rational(np.eye(n))
    for column in rational(X.T):
        left = maker @ column
        maker = maker - np.outer(left, left) / (left @ left)
    steps = rational(np.diff(np.eye(n), axis=0))
    a, mean = steps.T @ steps, np.sin(np.arange(n))
    assert isinstance(maker[0, 0], Fraction)
    expected = doubles(exact_cumulants((maker @ a @ maker).astype(float), 3, mean))
    got = pycum.cumulants(a.astype(float), 3, mean=mean, regressors=X)
    assert_allclose(got, expected, rtol=1e-12)
    law = pycum.QuadraticForm(np.eye(n), mean=X @ np.ones(degree + 1), regressors=X)
    assert_allclose(law.cdf(1e-3), stats.chi2.cdf(1e-3, n - degree - 1), rtol=1e-10)


@pytest.mark.parametrize(
    ("regressors", "message"),
    [
        (np.ones((4, 2)), "column 1 is zero, or a combination"),
        (np.ones(5), "must have 4 rows"),
        (np.eye(4), "leave no residuals"),
        ([1, 2, np.nan, 4], r"regressors\[2\] is NaN"),
    ],
)
def test_unusable_regressors(regressors, message):
    with pytest.raises(pycum.InputError, match=message):
        pycum.cumulants(np.eye(4), 2, regressors=regressors)


@given(st.integers(0, 2**32), st.integers(2, 40), st.integers(2, 60))
def test_a_sample_covariance_has_the_rank_of_its_data_in_any_units(seed, n, rows):
    rng = np.random.default_rng(seed)
    cov = np.cov(rng.normal(size=(n, rows)) * 10.0 ** rng.integers(-50, 50, (n, 1)))
    factor = semidefinite_root(cov, "cov").factor
    scale = np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    assert factor.shape == (n, min(n, rows - 1))
    assert_allclose(factor @ factor.T / scale, cov / scale, rtol=0, atol=1e-12)
