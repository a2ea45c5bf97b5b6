"""Every function of a form warns where it hangs on rounding, and is quiet where it does not."""

import math

import numpy as np
import pytest
from scipy import sparse, stats

from pycum import AccuracyWarning, QuadraticForm

DIFFERENCE = np.array([[1.0, -1], [-1, 1]])


def nearly_equal(gap):
    return np.array([[1, 1 - gap], [1 - gap, 1]])


@pytest.mark.parametrize(
    "ask",
    [
        QuadraticForm.std,
        QuadraticForm.skewness,
        QuadraticForm.kurtosis,
        lambda form: form.approximation("liu"),
        lambda form: form.cf(1e11),
    ],
)
@pytest.mark.parametrize("is_stacked", [False, True])
def test_summaries_warn_of_cancellation(backend, ask, is_stacked):
    def form(gap):
        cov = nearly_equal(gap)
        return QuadraticForm(DIFFERENCE, cov=np.stack([np.eye(2), cov]) if is_stacked else cov)

    with pytest.warns(
        AccuracyWarning, match=r"of form\[1\].*cancel|cancel" if is_stacked else "cancel"
    ):
        ask(form(1e-12))
    np.testing.assert_allclose(np.ravel(form(0.25).std())[-1], 0.5 * math.sqrt(2), rtol=1e-14)


def test_a_sparse_form_that_goes_dense_warns_of_cancellation_too(backend):
    form = QuadraticForm(sparse.csr_array(DIFFERENCE), cov=sparse.csr_array(nearly_equal(1e-11)))
    with pytest.warns(AccuracyWarning, match="cancel"):
        form.std()


def test_a_nearly_normal_approximation_keeps_its_mean(backend):
    form = QuadraticForm.from_weights([1e-3], sigma=200, constant=14780.9583)
    mean = form.approximation("pearson").mean()
    assert mean == pytest.approx(14780.9593, rel=1e-14, abs=0)


@pytest.mark.parametrize("first", [1953, 1971, 2004])
def test_the_support_of_a_residual_maker_for_year_squared_is_in_doubt(backend, first):
    design = np.vander(first + np.arange(4.0), 3, increasing=True)
    maker = np.eye(4) - design @ np.linalg.inv(design.T @ design) @ design.T
    values = np.linalg.eigvalsh(maker + maker.T) / 2
    # Whichever signs the noise has, those of the negated form are not those of a projection.
    form = QuadraticForm(maker * (1 if values[0] < 0 else -1), linear=np.ones(4) * (values[0] > 0))
    with pytest.warns(AccuracyWarning, match="noise in A"):
        form.support()


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_a_variance_that_a_repair_removed_is_in_doubt(backend, dtype):
    cov = np.array([[0.098879814, -0.2985006], [-0.2985006, 0.9011202]], np.float32)
    assert np.linalg.eigvalsh(cov.astype(float))[0] < 0
    with pytest.warns(AccuracyWarning, match="noise in the covariance|semidefinite") as caught:
        QuadraticForm(np.diag([0.66, -2.5]), cov=cov.astype(dtype)).sf(0.0)
    assert "noise in the covariance" in str(caught[-1].message)


def test_a_covariance_that_was_widened_keeps_its_doubtful_rank(backend):
    cov = np.array([[1, 1], [1, 1 + 2.0**-23]])
    with pytest.warns(AccuracyWarning, match="noise in the covariance"):
        QuadraticForm(np.eye(2), mean=[1, -1], cov=cov).support()


@pytest.mark.parametrize("seed", range(6))
def test_the_bulk_of_a_singular_covariance_in_float32_is_quiet(backend, seed):
    rng = np.random.default_rng(seed)
    cov = np.corrcoef(rng.binomial(2, 0.3, (20, 40)).T)
    a, mean = np.diag(rng.uniform(0.5, 2, 40)), rng.normal(size=40)
    meant = QuadraticForm(a, mean=mean, cov=cov)
    x = meant.mean() + meant.std() * np.array([-1, 0, 1, 5])
    found = QuadraticForm(a, mean=mean, cov=cov.astype(np.float32)).sf(x)
    np.testing.assert_allclose(found, meant.sf(x), rtol=1e-5)


def test_a_pivot_of_rounding_adds_no_normal_term_near_the_end(backend):
    # Q = 2y² + 2y with y = x₀ = −x₁, which is (z + 1/√2)² − ½.
    form = QuadraticForm(np.eye(2), linear=[2, 0], cov=DIFFERENCE / 2)
    law, step = stats.ncx2(1, 0.5), 2.0**-16
    assert form.pdf(step - 0.5) == pytest.approx(law.pdf(step), rel=1e-10, abs=0)
    assert form.sf(step - 0.5) == pytest.approx(law.sf(step), rel=1e-10, abs=0)


def test_a_row_of_noise_in_large_units_takes_no_real_weight_with_it(backend):
    a = np.array([[0, -4e-16, -4e-16], [0, 0.5, -0.5], [0, -0.5, 0.5]])
    units = 2.0 ** np.array([8, -19, -13])
    cov = np.outer([1, -2, 1], [1, -2, 1]) / 6 * units * units[:, None]
    form = QuadraticForm(a / units / units[:, None], cov=cov)
    assert form.mgf(-1.0) == pytest.approx(2.5**-0.5, rel=1e-12, abs=0)


def test_the_small_weights_of_an_inverse_are_not_taken_for_its_asymmetry(backend):
    basis = np.linalg.qr(np.random.default_rng(3).normal(size=(3, 3))).Q
    skew = 2e-11 * (np.eye(3, k=1) - np.eye(3, k=-1))
    form = QuadraticForm(basis * [1, 1e-5, 1e-10] @ basis.T + skew)
    np.testing.assert_allclose(form.canonical().weights, [1, 1e-5, 1e-10], rtol=1e-5)


def test_a_precision_is_refined_with_its_exact_symmetric_part(backend):
    # Its symmetric part has the eigenvalues 2 − gap and gap, which needs one more bit than doubles.
    gap = 2.0**-20 + 2.0**-54
    precision = np.array([[1, 1 - 2.0**-20], [1 - 2.0**-20 - 2.0**-53, 1]])
    mean = QuadraticForm(np.eye(2), precision=precision).mean()
    assert mean == pytest.approx(1 / gap + 1 / (2 - gap), rel=1e-12, abs=0)


@pytest.mark.parametrize("level", [10.3, 1861.77])
@pytest.mark.parametrize("x", [1e-9, 1e-5, 0.5])
def test_a_gradient_ignores_a_level_that_the_form_removes(backend, level, x):
    law = stats.chi2(2)
    form = QuadraticForm(np.eye(3) - 1 / 3, mean=np.full(3, level))
    found = form.gradient(x, "logcdf")["constant"]
    assert found == pytest.approx(-law.pdf(x) / law.cdf(x), rel=1e-10, abs=0)


def test_a_gradient_keeps_its_digits_beside_a_tiny_weight(backend):
    a = np.array([[1.2, 0.3, -0.4], [0.3, 1.7, 0.5], [-0.4, 0.5, 2.4]])
    deviations = np.array([2, 1e-3, 400])
    cov = (0.7 * np.eye(3) + 0.3) * deviations * deviations[:, None]

    def form(constant=0.0):
        return QuadraticForm(a, mean=[1, 0.5, -30], cov=cov, linear=[1, -2, 3], constant=constant)

    expected = -form().pdf(4.0) / form().cdf(4.0)
    assert form().gradient(4.0, "logcdf")["constant"] == pytest.approx(expected, rel=1e-9, abs=0)
