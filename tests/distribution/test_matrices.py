"""Forms given by matrices: their spectrum, and what counts as rounding noise."""

from functools import cache

import numpy as np
import pytest
from scipy import linalg, stats

import pycum
from distribution import oracle
from pycum import AccuracyWarning, InputError, QuadraticForm
from pycum._distribution import matrix_laws
from pycum._reduction.spectrum import spectrum


def orthogonal(n, rng):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


@cache
def solved_form(seed):
    """Odd seeds have a singular covariance; its entries are exact either way."""
    rng = np.random.default_rng(seed)
    factor = rng.integers(-8, 9, (4, 4 - seed % 2)) / 8 + np.eye(4, 4 - seed % 2)
    a, mean, linear = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=4)
    given = {"mean": mean, "cov": factor @ factor.T, "linear": linear, "constant": 0.3}
    x = (-1) ** (seed // 2) * 200.0
    return a, given, x, oracle.logarithms(x, **oracle.of_matrices(a, mean, factor, linear, 0.3))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("unit", [1.0, 2.0**-480, 2.0**480])
def test_general_forms_in_any_units(seed, unit, backend):
    a, given, x, expected = solved_form(seed)
    powers = {"mean": 1, "cov": 2, "linear": 1, "constant": 2}
    form = QuadraticForm(a, **{name: given[name] * unit**k for name, k in powers.items()})
    assert form.logsf(x * unit**2) == pytest.approx(expected["logsf"], abs=1e-10)
    assert form.logcdf(x * unit**2) == pytest.approx(expected["logcdf"], abs=1e-10)


@pytest.mark.parametrize("n", [1, 2, 7, 60])
def test_spectrum_equals_that_from_eigenvectors(n, backend):
    rng = np.random.default_rng(n)
    m, g = rng.normal(size=(n, n)), 1e5 * rng.normal(size=n)
    values, vectors = linalg.eigh(m + m.T)
    w, gamma = spectrum(np.asfortranarray(m + m.T), g, backend)
    order = np.argsort(w)
    np.testing.assert_allclose(w[order], values, rtol=0, atol=1e-13 * n)
    np.testing.assert_allclose(np.abs(gamma[order]), np.abs(g @ vectors), rtol=0, atol=1e-8 * n)


def test_every_way_to_give_the_covariance(backend):
    a, mean = np.array([[2.0, 1, 0], [1, -1, 3], [0, 3, 1]]), [1, 0, -1]
    arma = pycum.ARMACovariance(3, ar=[0.5])
    cov = linalg.toeplitz([1, 0.5, 0.25]) / 0.75
    chol = linalg.cholesky(cov, lower=True)
    expected = oracle.logarithms(40, **oracle.of_matrices(a, mean, chol))["logsf"]
    inverse = np.tril(linalg.inv(chol))
    for normal in ({"cov": cov}, {"cov": arma}, {"chol": chol}, {"inv_chol": inverse}):
        assert QuadraticForm(a, mean=mean, **normal).logsf(40) == pytest.approx(expected, abs=1e-12)


@cache
def lower_tail_with(small):
    """The logarithm of P(z₁² + small·z₂² + 2z₂ ≤ −6)."""
    if abs(small) < 1e-17:
        return oracle.logarithms(-6, 1, sigma=2)["logcdf"]
    inverse = 1 / oracle.mp.mpf(small)
    return oracle.logarithms(-6, [1, small], nc=[0, inverse**2], constant=-inverse)["logcdf"]


@pytest.mark.parametrize("small", [1e-6, -1e-10, 1e-13, 1e-16, -1e-19, 1e-300, 0.0])
def test_near_null_eigenvalue_with_a_linear_term(small, backend):
    for axes in (np.eye(2), np.array([[0.6, 0.8], [-0.8, 0.6]])):
        form = QuadraticForm(axes * [1, small] @ axes.T, linear=2 * axes[:, 1])
        assert form.logcdf(-6) == pytest.approx(lower_tail_with(small), abs=1e-12)
        assert form.mgf(0.25) == pytest.approx(
            np.sqrt(2) * np.exp(1 / 8), rel=1e-12 + abs(small), abs=0
        )
        assert stats.kstest(form.rvs(2000, rng=0), form.cdf).pvalue > 1e-3


@pytest.mark.parametrize("n", [5, 40, 200])
def test_zeros_of_a_projection_are_dropped(n, backend):
    rng = np.random.default_rng(n)
    x = np.column_stack([np.ones(n), 20 + rng.normal(size=(n, 2))])
    mean = x @ [5, 1, -2] + rng.normal(size=n)
    residual = mean - x @ np.linalg.lstsq(x, mean)[0]
    basis = np.linalg.qr(x)[0]
    for hat in (basis @ basis.T, x @ np.linalg.inv(x.T @ x) @ x.T):
        form = QuadraticForm(np.eye(n) - hat, mean=mean)
        weights, df, nc, sigma, constant = form.canonical()
        assert (df.tolist(), sigma, constant) == ([n - 3], 0, 0)
        assert (*weights, *nc) == pytest.approx((1, residual @ residual), rel=1e-7, abs=0)


def test_exact_small_weights_are_kept(backend):
    assert QuadraticForm.from_weights([1, -1e-17]).cdf(0) == pytest.approx(
        2e-17 / np.pi / 1e-17**0.5, rel=1e-10, abs=0
    )
    assert QuadraticForm(np.diag([1, 0, -1e-17])).canonical().weights.tolist() == [1, -1e-17]
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    weights = QuadraticForm(turn * [1, 1e-12] @ turn.T).canonical().weights
    assert weights == pytest.approx([1, 1e-12], rel=1e-3, abs=0)


def test_close_weights_stay_apart(backend):
    axes = orthogonal(40, np.random.default_rng(0))
    weights = 1 + 1e-14 * np.arange(40)
    assert len(QuadraticForm(axes * weights @ axes.T).canonical().weights) == 40


def test_semidefinite_form_with_a_mean_starts_exactly_at_zero(backend):
    rng = np.random.default_rng(0)
    for _ in range(60):
        n = rng.choice([2, 3, 10, 30])
        root = rng.normal(size=(n, rng.integers(1, n + 1)))
        root *= 10 ** rng.uniform(-rng.choice([1, 6]), 0, root.shape[1])
        factor, mean = np.eye(n) + rng.normal(size=(n, n)) / n, rng.normal(size=n)
        form = QuadraticForm(
            root @ root.T, mean=mean * 10 ** rng.uniform(-2, 3), cov=factor @ factor.T
        )
        assert form.support() == (0, np.inf)
        law = QuadraticForm.from_weights(*list(form.canonical())[:3])
        np.testing.assert_allclose(law.cumulants(3), form.cumulants(3), rtol=1e-9)


@pytest.mark.parametrize("variance", [1e-10, 1e-20, 1e-60])
def test_nearly_fixed_variable_keeps_its_mean(variance, backend):
    # Q is 2(x₁ + 1/2)² + 3/2 when x₂ = 1.
    form = QuadraticForm([[2, 1], [1, 2]], mean=[1, 1], cov=[1, variance])
    assert form.support() == (0, np.inf)
    assert form.sf(9.5) == pytest.approx(stats.ncx2.sf(4, 1, 2.25), rel=1e-9, abs=0)


@pytest.mark.parametrize("position", range(4))
def test_inaccurate_small_eigenvalue_does_not_move_the_bulk(position, backend):
    root = np.random.default_rng(0).normal(size=(4, 6))
    variances = np.where(np.arange(4) == position, 1e-12, 1.0)
    form = QuadraticForm(root @ root.T, mean=np.ones(4), cov=variances)
    weights, df, nc, sigma, constant = form.canonical()
    assert (sigma, constant) == (0, 0)
    mean = (root.sum(0) ** 2).sum() + variances @ (root**2).sum(1)
    assert weights @ (df + nc) == pytest.approx(mean, rel=1e-12, abs=0)


def test_opposite_near_null_eigenvalues(backend):
    # Completing the squares gives two constants near ±1e14, which differ by a tenth.
    form = QuadraticForm(np.diag([1e-14, -1.000000000000001e-14]), linear=[2, 2])
    assert form.sf(5) == pytest.approx(stats.norm.sf(5, scale=8**0.5), rel=1e-11, abs=0)


def test_expanded_square_starts_exactly_at_zero(backend):
    rng = np.random.default_rng(1)
    root, centre = rng.normal(size=(6, 3)), rng.normal(size=6)
    a = root @ root.T
    form = QuadraticForm(a, linear=-2 * a @ centre, constant=centre @ a @ centre)
    assert form.support() == (0, np.inf)
    law = oracle.of_matrices(np.eye(3), -root.T @ centre, np.linalg.cholesky(root.T @ root))
    expected = oracle.logarithms(1e-8, law["weights"], nc=law["nc"])["logcdf"]
    assert form.logcdf(1e-8) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("slope", [0.1, 0.7, 1.1, 2.3])
def test_cdf_is_zero_at_an_end_that_is_not_round(slope, backend):
    form = QuadraticForm([[3.0]], linear=[slope], constant=1 / 3)
    assert form.support()[0] == pytest.approx(1 / 3 - slope**2 / 12, rel=1e-14, abs=0)
    for law in (form, form.approximation("pearson")):
        low = law.support()[0]
        assert low == law.ppf(0)
        assert law.cdf(low) == 0 < law.cdf(np.nextafter(low, 1))


def test_singular_covariance(backend):
    p = np.array([0.2, 0.3, 0.1, 0.4])
    pearson = QuadraticForm(np.diag(1 / p), cov=np.diag(p) - np.outer(p, p))
    assert pearson.logcdf(1e-50) == pytest.approx(stats.chi2.logcdf(1e-50, 3), abs=1e-12)
    # The second variable is fixed at 3, so that 2x₁x₂ is normal.
    product = QuadraticForm([[0, 1], [1, 0]], mean=[1, 3], cov=[4, 0])
    assert product.sf(100) == pytest.approx(stats.norm.sf(100, 6, 12), rel=1e-12, abs=0)
    assert product.canonical().weights.size == 0


def test_no_random_part(backend):
    assert QuadraticForm(np.eye(2), mean=[1, 2], cov=0).support() == (5, 5)
    assert QuadraticForm(np.zeros((2, 2)), constant=1).support() == (1, 1)
    low, high = QuadraticForm(np.ones((3, 3)), mean=[1, 2, 4], cov=np.eye(3) - 1 / 3).support()
    assert low == high == 49


def test_cancellation_between_matrix_and_covariance_warns(backend):
    cov = np.array([[1, 1 - 1e-11], [1 - 1e-11, 1]])
    with pytest.warns(AccuracyWarning, match="nearly cancel"):
        p = QuadraticForm(np.linalg.inv(cov), cov=cov).sf(2)
    assert p == pytest.approx(np.exp(-1), rel=1e-3, abs=0)


def test_weights_beyond_the_doubles_are_refused(backend):
    with pytest.raises(InputError, match="range of a double"):
        QuadraticForm([[1e300]], cov=1e300).sf(1)


def test_law_is_settled_once_and_only_when_needed(backend, monkeypatch):
    calls, diagonalize = [], matrix_laws.diagonalize
    monkeypatch.setattr(matrix_laws, "diagonalize", lambda *a: calls.append(1) or diagonalize(*a))
    form = QuadraticForm([[2, 1], [1, 3]], mean=[1, 2])
    form.cumulants(6), form.moments(3), form.kurtosis(), form.approximation("liu").sf(3), repr(form)
    form.sf(3), form.ppf(0.2)
    assert not calls
    form.support(), form.canonical()
    assert len(calls) == 1
