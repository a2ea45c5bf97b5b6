"""Small and zero weights: what is recovered, what is dropped, and what warns."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from distribution import oracle
from pycum import AccuracyWarning, QuadraticForm

# Its eigenvalues are exactly 1 and 2⁻⁴⁰.
SMALL = 2.0**-40
NEARLY_SINGULAR = np.array([[1 + SMALL, 1 - SMALL], [1 - SMALL, 1 + SMALL]]) / 2


@pytest.mark.parametrize(
    ("method", "point"),
    [("cdf", 1e-14), ("logcdf", [1.0, 1e-14]), ("pdf", 1e-14), ("ppf", 1e-30), ("isf", 1 - 1e-9)],
)
def test_a_tail_that_they_decide_warns(backend, method, point):
    with pytest.warns(AccuracyWarning, match="eigenvalues too small"):
        getattr(QuadraticForm(NEARLY_SINGULAR), method)(point)


def test_other_tails_and_exact_weights_do_not(backend):
    dense, diagonal = QuadraticForm(NEARLY_SINGULAR), QuadraticForm(np.diag([1, SMALL]))
    x = np.array([-1, 1e-4, 1, 1000, np.inf, np.nan])
    for method in ("cdf", "sf", "logsf", "pdf"):
        got, expected = (getattr(form, method)(x) for form in (dense, diagonal))
        np.testing.assert_allclose(got, expected, rtol=1e-10)
    # So near zero, the probability is the area of an ellipse times the density at its centre.
    assert diagonal.cdf(1e-30) == pytest.approx(1e-30 / 2 / np.sqrt(SMALL), rel=1e-12, abs=0)


def residual_maker(regressors):
    x = np.asarray(regressors, float)
    return np.eye(len(x)) - x @ np.linalg.inv(x.T @ x) @ x.T


@pytest.mark.parametrize("mean", [None, [1, 1]])
def test_skew_part_changes_nothing(mean, backend):
    nc = 0 if mean is None else 1
    expected = oracle.logarithms(3, [1, 2], nc=nc)["logsf"]
    form = QuadraticForm([[1, 1], [-1, 2]], mean=mean)
    assert form.logsf(3) == pytest.approx(expected, abs=1e-13)
    assert form.canonical().weights.tolist() == [2, 1]


def test_dropped_weight_keeps_its_linear_term(backend):
    # Q = x₀² + 3e-14·x₁² + 10·x₁ + 5·x₂; given x₀, the linear part is N(5·x₀, 100).
    mp = oracle.mp
    right = mp.quad(lambda z: mp.npdf(z) * mp.ncdf((-35 - z * z - 5 * z) / 10), [-12, -2, 2, 12])
    cov = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    form = QuadraticForm(np.diag([1, 3e-14, 0]), cov=cov, linear=[0, 10, 5])
    weights, df, nc, sigma, _ = form.canonical()
    assert form.cdf(-35) == pytest.approx(float(right), rel=1e-11, abs=0)
    assert (sigma, weights**2 @ (2 * df + 4 * nc)) == pytest.approx((5, 102), rel=1e-12, abs=0)


@pytest.mark.parametrize("small", [1e-7, 1e-12, 1e-40])
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
@pytest.mark.parametrize("padding", [0, 300])
def test_weight_of_a_variable_in_small_units_is_recovered(small, order, padding, backend):
    # P(|x₁| > |x₀|) for deviations 1 and `small`, and correlation 1/2.
    scale = small * np.sqrt(0.75)
    right = (np.arctan(scale / (1 - small / 2)) + np.arctan(scale / (1 + small / 2))) / np.pi
    a, cov = np.zeros((2 + padding, 2 + padding)), np.eye(2 + padding)
    a[order, order] = -1, 1
    cov[np.ix_(order, order)] = [[1, small / 2], [small / 2, small**2]]
    form = QuadraticForm(a, cov=cov)
    assert form.sf(0.0) == pytest.approx(right, rel=1e-10, abs=0)
    assert form.support() == (-np.inf, np.inf)


@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_graded_weights_keep_their_digits(backend, seed):
    rng = np.random.default_rng(seed)
    factor = (np.eye(4) + rng.normal(size=(4, 4)) / 8) * 10 ** rng.uniform(-10, 0, (4, 1))
    a = np.diag(rng.choice([-1.0, 1.0], 4)) + rng.normal(size=(4, 4)) / 8
    expected = sorted(map(float, oracle.of_matrices(a, np.zeros(4), factor)["weights"]))[::-1]
    weights = QuadraticForm(a, cov=factor @ factor.T).canonical().weights
    np.testing.assert_allclose(weights, expected, rtol=1e-10)


@given(st.integers(0, 2**32))
def test_settled_law_has_the_mean_and_variance_of_the_traces(backend, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
    a = axes * np.append(1, rng.choice([1, -2, 0, 1e-13, -1e-15, 1e-8], n - 1)) @ axes.T
    factor = rng.normal(size=(n, rng.integers(n - 1, n + 3))) * 10 ** rng.uniform(-3, 0, (n, 1))
    cov, mean, linear = factor @ factor.T, rng.normal(size=n), rng.normal(size=n)
    slope = a @ mean + linear / 2
    variance = 2 * np.trace(a @ cov @ a @ cov) + 4 * slope @ cov @ slope
    form = QuadraticForm(a, mean=mean, cov=cov, linear=linear)
    weights, df, nc, sigma, _ = form.canonical()
    assert weights**2 @ (2 * df + 4 * nc) + sigma**2 == pytest.approx(variance, rel=1e-9, abs=0)
    # canonical() rounds a constant that cancels huge terms, so the mean is read off the law itself.
    t = 1e-4 / np.sqrt(variance)
    expected = np.trace(a @ cov) + mean @ (a @ mean + linear)
    assert np.angle(form.cf(t) * np.exp(-1j * t * expected)) == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_narrow_type_lowers_no_rank(dtype, backend):
    n = 300
    cov = (0.5 ** np.abs(np.subtract.outer(range(n), range(n)))).astype(dtype)
    weights = np.linalg.eigvalsh(cov.astype(float))
    form = QuadraticForm(np.eye(n), cov=cov)
    assert form.sf(320) == pytest.approx(QuadraticForm.from_weights(weights).sf(320), abs=1e-12)
    np.testing.assert_allclose(form.canonical().weights, weights[::-1], rtol=1e-12)


def test_noise_of_a_residual_maker_in_years_is_dropped_or_said_aloud(backend):
    warned = 0
    for first in range(1950, 2015, 4):
        maker = residual_maker(np.column_stack([np.ones(8), first + np.arange(8)]))
        form = QuadraticForm(maker)
        assert form.sf(9) == pytest.approx(stats.chi2.sf(9, 6), rel=1e-8, abs=0)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = form.logcdf(1e-12)
        warned += any(
            "regressors=" in str(w.message) or "too small" in str(w.message) for w in caught
        )
        assert caught or found == pytest.approx(stats.chi2.logcdf(1e-12, 6), abs=1e-7)
    assert warned


def test_support_that_hangs_on_noise_warns_and_names_the_exact_way(backend):
    centring = np.eye(4) - 1 / 4
    with pytest.warns(AccuracyWarning, match=r"support may as well be \[0, inf\].*regressors="):
        assert QuadraticForm(centring - 1e-11 / 4).support() == (-np.inf, np.inf)
    assert QuadraticForm(centring + 1e-11 / 4).support() == (0, np.inf)


def test_covariance_that_is_definite_by_luck_warns_where_that_decides(backend):
    cov = np.array([[1, 1], [1, 1 + 2.0**-23]], np.float32)
    form = QuadraticForm(np.diag([1, 0]), cov=cov, linear=[-1, 1])
    assert form.sf(2) == pytest.approx(stats.chi2.sf(2, 1), rel=1e-6, abs=0)
    with pytest.warns(AccuracyWarning, match="noise in the covariance"):
        form.cdf(-1e-4)


def test_row_of_noise_is_a_zero(backend):
    a = np.array([[-2e-16, 1e-16, 0], [1e-16, 2, 1], [0, 1, 2]])
    assert QuadraticForm(a, mean=[1, 2, 3]).support() == (0, np.inf)


def test_end_of_the_support_keeps_its_digits_with_a_linear_term(backend):
    a, linear, mean = np.array([[2, 0.7], [0.7, 1.1]]), [0.3, -1.7], [4, -3]
    law = oracle.of_matrices(a, mean, np.eye(2), linear)
    form = QuadraticForm(a, mean=mean, linear=linear)
    assert form.support()[0] == float(law["constant"])
    x = form.support()[0] + 1e-5
    assert form.logcdf(x) == pytest.approx(oracle.logarithms(x, **law)["logcdf"], abs=1e-10)


def test_mean_that_swamps_the_deviations_warns(backend):
    centre = np.array([6.4e6, 1e5]) + 0.1
    form = QuadraticForm(np.eye(2), mean=centre + 1, linear=-2 * centre, constant=centre @ centre)
    with pytest.warns(AccuracyWarning, match="mean of x is so large"):
        assert form.cdf(4) == pytest.approx(stats.ncx2.cdf(4, 2, 2), rel=0.02, abs=0)


@pytest.mark.parametrize("n", [9, 30, 300])
def test_clean_singular_forms_stay_quiet(n, backend):
    rng = np.random.default_rng(n)
    basis = np.linalg.qr(rng.normal(size=(n, 2)))[0]
    maker, p = np.eye(n) - basis @ basis.T, np.array([1e-100, 1e-9, 0.3])
    for form in (QuadraticForm(maker), QuadraticForm(np.eye(n), cov=maker)):
        assert form.support() == (0, np.inf)
        np.testing.assert_allclose(form.ppf(p), stats.chi2.ppf(p, n - 2), rtol=1e-10)
        np.testing.assert_allclose(form.sf(stats.chi2.isf(p, n - 2)), p, rtol=1e-10)


def test_regressors_that_absorb_most_of_the_covariance_warn(backend):
    cov = np.full((6, 6), 1 - 1e-10) + 1e-10 * np.eye(6)
    form = QuadraticForm(np.eye(6), cov=cov, regressors=np.ones(6))
    with pytest.warns(AccuracyWarning, match="nearly cancel"):
        assert form.sf(9e-10) == pytest.approx(stats.chi2.sf(9, 5), rel=1e-5, abs=0)


def test_zero_weight_of_a_matrix_with_a_zero_diagonal(backend):
    weights = QuadraticForm(np.eye(3, k=1), mean=[1, 2, 0.5]).canonical().weights
    np.testing.assert_allclose(weights, [0.5**0.5, -(0.5**0.5)], rtol=1e-14)


def test_change_of_units_makes_no_row_look_like_noise(backend):
    differences, units = np.diff(np.eye(5), axis=0), 2.0 ** np.array([-8, 17, 6, 8, 17])
    a, cov = differences.T @ differences, np.eye(5) + 0.25
    form = QuadraticForm(a / units / units[:, None], cov=cov * units * units[:, None])
    assert form.support() == (0, np.inf)
    expected = 2 - 2 * np.cos(np.pi * np.arange(4, 0, -1) / 5)
    np.testing.assert_allclose(form.canonical().weights, expected, rtol=1e-13)


def test_callers_errstate_changes_nothing(backend):
    form = QuadraticForm(NEARLY_SINGULAR * 1e-200, mean=[1e-200, 0])
    calls = form.sf, form.pdf, form.mgf, form.cf, lambda x: form.approximation("liu").sf(x)
    with np.errstate(all="raise"):
        found = [call(1e-196) for call in calls]
    assert found == [0, 0, 1, 1, 0]


def test_noise_of_several_thousandths_is_doubted_in_an_asymmetric_projection(backend):
    """As in a residual maker for 1, year and year² on a short series."""
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6))).Q
    skew = np.eye(6, k=1) - np.eye(6, k=-1)
    maker = (basis * [1, 1, 1, 4e-3, 0, 0]) @ basis.T + 1e-5 * skew
    with pytest.warns(AccuracyWarning, match="regressors="):
        QuadraticForm(maker).cdf(1e-3)
