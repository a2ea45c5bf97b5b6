"""One form at a time, against values from outside the fast path."""

import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pycum
from exact_forms import doubles, exact_cumulants, exact_moments, random_form, spectral_cumulants
from pycum._moments import entry
from pycum._moments.small_kernel import KERNEL_ORDER, KERNEL_SIZE
from pycum._reduction.traces import SQUARING_ORDER
from support import reference

pytestmark = pytest.mark.usefixtures("backend")
FORMS = reference("moments")["forms"]
# Both sides of each switch of route; test_routes.py has every small size.
SIZES = [1, 2, 3, 8, 9, 17, 33, 129, *(size + up for size in KERNEL_SIZE.values() for up in (0, 1))]
ORDERS = [1, 2, 3, SQUARING_ORDER, SQUARING_ORDER + 1, 12, 13, KERNEL_ORDER, KERNEL_ORDER + 1]


@pytest.fixture(autouse=True)
def large_forms_go_to_lapack(monkeypatch):
    """Otherwise that depends on the threads of BLAS."""
    monkeypatch.setattr(entry, "largest_plain_size", lambda: KERNEL_SIZE["fortran"])


@pytest.mark.parametrize("case", FORMS, ids=lambda case: case["name"])
@pytest.mark.parametrize("padding", [0, 330], ids=["small", "large"])
def test_reference_values(case, padding):
    """Variables that Q ignores change nothing, but send it down the route for large forms."""
    n = len(case["A"])
    form = {key: np.pad(case[key], (0, padding)) for key in ("A", "mean", "cov", "linear")}
    form["cov"][n:, n:] = np.eye(padding)
    form |= {"order": case["order"], "constant": case["constant"]}
    assert_allclose(pycum.cumulants(**form), case["cumulants"], rtol=1e-11)
    for kind in ("raw", "central"):
        assert_allclose(pycum.moments(**form, kind=kind), case[kind], rtol=1e-11)
    if case["central"][1]:
        expected = case["central"] / np.sqrt(case["central"][1]) ** np.arange(1, case["order"] + 1)
        assert_allclose(pycum.moments(**form, kind="standardized"), expected, rtol=1e-11)


@pytest.mark.parametrize("n", SIZES)
def test_every_size_and_order_against_the_spectrum(n):
    form = random_form(n)
    expected = spectral_cumulants(order=max(ORDERS), **form)
    for order in ORDERS:
        assert_allclose(pycum.cumulants(order=order, **form), expected[:order], rtol=1e-11)


@pytest.mark.filterwarnings("ignore::pycum.PerformanceWarning")
@pytest.mark.parametrize("n", SIZES)
def test_every_size_against_the_1990_routine(n):
    form, expected = _by_1990_routine(n)
    for order in (2, 4, 5, 12):
        assert_allclose(pycum.cumulants(order=order, **form), expected.cumulants[:order], 1e-11)
        assert_allclose(pycum.moments(order=order, **form), expected.moments[:order], 1e-11)


_SLOW_RESULTS = {}


def _by_1990_routine(n):
    if n not in _SLOW_RESULTS:
        form = random_form(n)
        form["A"] = form["A"] + form["A"].T
        _SLOW_RESULTS[n] = form, pycum.cum(order=12, **form, backend="fortran")
    return _SLOW_RESULTS[n]


@pytest.mark.parametrize("n", [1, 6, 13, 70, 330])
@pytest.mark.parametrize("order", [2, 4, 7])
def test_every_way_to_give_the_covariance(n, order):
    form = random_form(n)
    cov = form.pop("cov")
    lower = np.linalg.cholesky(cov)
    signs = np.where(np.arange(n) % 2, 1, -1)
    variances = cov.diagonal() * (np.arange(n) % 5 != 3)
    for given_as, dense in [
        ({}, np.eye(n)),
        ({"cov": 0.25}, np.eye(n) / 4),
        ({"cov": variances}, np.diag(variances)),
        ({"cov": np.diag(variances)}, np.diag(variances)),
        ({"chol": lower * signs}, cov),
        ({"chol": lower * (variances > 0)}, (lower * (variances > 0)) @ lower.T),
        ({"inv_chol": np.tril(np.linalg.inv(lower))}, cov),
    ]:
        for a in (form["A"], np.diag(form["A"].diagonal())):
            expected = spectral_cumulants(a, order, form["mean"], dense)
            got = pycum.cumulants(a, order, mean=form["mean"], **given_as)
            assert_allclose(got, expected, rtol=1e-11)


@pytest.mark.parametrize(("n", "rank"), [(2, 1), (9, 4), (30, 29), (100, 7), (340, 170)])
def test_singular_covariance(n, rank):
    form = random_form(n, rank=rank)
    assert_allclose(pycum.cumulants(order=8, **form), spectral_cumulants(order=8, **form), 1e-11)


@given(
    n=st.integers(1, 9),
    rank=st.integers(0, 9),
    order=st.integers(1, 9),
    seed=st.integers(0, 999),
    with_mean=st.booleans(),
    with_linear=st.booleans(),
    constant=st.sampled_from([0.0, 2.5]),
    most_exponent=st.sampled_from([0, 400]),
)
def test_exact_in_any_units(n, rank, order, seed, with_mean, with_linear, constant, most_exponent):
    form = random_form(n, rank=rank, seed=seed)
    form["mean"] *= with_mean
    form["linear"] = form["mean"][::-1] * with_linear / 64 + with_linear / 32
    kappa = exact_cumulants(order=order, constant=constant, **form)
    units = 2.0 ** np.random.default_rng(seed).integers(-most_exponent, most_exponent + 1, n)
    rescaled = {
        "A": form["A"] / np.outer(units, units),
        "cov": form["cov"] * np.outer(units, units),
        "mean": form["mean"] * units if with_mean else None,
        "linear": form["linear"] / units if with_linear else None,
        "constant": constant,
    }
    assert_allclose(pycum.cumulants(order=order, **rescaled), doubles(kappa), rtol=1e-11)
    assert_allclose(pycum.moments(order=order, **rescaled), doubles(exact_moments(kappa)), 1e-11)


def test_a_tiny_variance_is_not_mistaken_for_zero():
    assert pycum.cumulants(np.diag([1, 1e15]), 1, cov=np.diag([1, 1e-15])) == pytest.approx(
        2, rel=1e-14, abs=0
    )
    # The same beside a singular block, where the factor is pivoted.
    cov = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1e-30]])
    got = pycum.cumulants(np.diag([1, 0, 1e30]), 65, cov=cov)
    assert_allclose(got[:3], [2, 4, 16], rtol=1e-14)


def test_a_small_pivot_is_kept_in_a_singular_covariance():
    """Q = (x₀ − x₂)² sees nothing but that pivot."""
    cov, a = np.eye(330), np.zeros((330, 330))
    cov[:3, :3] = 1
    cov[2, 2] += 2.0**-32
    a[np.ix_([0, 2], [0, 2])] = [[1, -1], [-1, 1]]
    # Rounding of 1e-16 in the correlations is 1e-6 of the pivot.
    with pytest.warns(pycum.AccuracyWarning, match="cancellation between"):
        got = pycum.cumulants(a, 2, cov=cov)
    assert_allclose(got, [2.0**-32, 2.0**-63], rtol=1e-5)


@pytest.mark.parametrize("n", [9, 330])
@pytest.mark.parametrize("order", [2, 12, 65])
def test_the_mean_is_exact_for_a_zero_diagonal(n, order):
    a = random_form(n)["A"]
    np.fill_diagonal(a, 0)
    assert pycum.cumulants(a, order)[0] == 0


def test_a_small_weight_keeps_its_digits_beside_a_large_linear_term():
    form = {"A": [[1, 1e-9], [1e-9, 1e-9]], "linear": [1, 1e7], "order": 6}
    assert_allclose(pycum.cumulants(**form), doubles(exact_cumulants(**form)), rtol=1e-13)


@pytest.mark.parametrize(("order", "divisor"), [(300, 100), (1000, 368)])
def test_high_orders_of_an_exponential_law(order, divisor):
    """Q is exponential with mean 1/divisor; neither s! nor divisorˢ fits in a double."""
    moments = [Fraction(math.factorial(s), divisor**s) for s in range(1, order + 1)]
    cov = np.array([[2.0, 1.0], [1.0, 1.0]])
    a = np.array([[1.0, -1.0], [-1.0, 2.0]]) / (2 * divisor)
    assert_allclose(pycum.moments(a, order, cov=cov), doubles(moments), rtol=1e-11)
    expected = doubles(moments) / np.arange(1, order + 1)
    assert_allclose(pycum.cumulants(a, order, cov=cov), expected, rtol=1e-11)


def test_high_orders_of_a_normal_law():
    got = pycum.moments([[0.0]], 1000, linear=[1 / 16])
    double_factorials = [Fraction(math.prod(range(1, s, 2)), 16**s) for s in range(2, 1001, 2)]
    assert_allclose(got[1::2], doubles(double_factorials), rtol=1e-12)
    assert not got[::2].any()


def test_high_orders_with_a_mean():
    form = random_form(3)
    form["A"] /= 256
    kappa = exact_cumulants(order=150, **form)
    assert_allclose(pycum.moments(order=150, **form), doubles(exact_moments(kappa)), rtol=1e-11)


def test_a_factorial_undoes_an_underflow():
    """The trace of M⁶⁰ is 2⁻¹²⁰⁰, but the cumulant is near 1e-264."""
    form = {"A": np.array([[1.0, 0.5], [0.5, 0.25]]) / 2**20, "order": 60}
    assert_allclose(pycum.cumulants(**form), doubles(exact_cumulants(**form)), rtol=1e-12)


@pytest.mark.parametrize("scale", [1e-300, 1e-200, 1e-100, 1e-30, 1e30, 1e100, 1e200, 1e300])
@pytest.mark.parametrize(("stack", "n"), [((), 4), ((3,), 4), ((3,), 26)])
@pytest.mark.parametrize("with_mean", [False, True])
def test_standardized_moments_ignore_the_scale(scale, stack, n, with_mean):
    form = random_form(n)
    form["mean"] *= with_mean
    kappa = spectral_cumulants(order=6, **form)
    expected = doubles(exact_moments([0, *kappa[1:]])) / float(kappa[1]) ** (np.arange(1, 7) / 2)
    mean = np.broadcast_to(form["mean"] * math.sqrt(scale), (*stack, n))
    got = pycum.moments(
        form["A"] * scale, 6, kind="standardized", mean=mean, cov=form["cov"] * scale
    )
    assert_allclose(got, np.broadcast_to(expected, got.shape), rtol=1e-12)


def test_skewness_of_a_nearly_normal_form_does_not_underflow():
    got = pycum.moments([[1.0]], 3, kind="standardized", linear=[1e110])
    assert_allclose(got, [0, 1, 6e-110], rtol=1e-13)


def test_only_what_overflows_is_infinite():
    with pytest.warns(pycum.AccuracyWarning, match="cumulant of order 4 overflows") as caught:
        got = pycum.cumulants([[-1e100, 0.0], [0.0, 0.0]], 5)
    assert_allclose(got, [-1e100, 2e200, -8e300, np.inf, -np.inf], rtol=1e-14)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("weight", "order"), [(0.01, 300), (0.05, 64)])
def test_cancelling_moments_warn_before_they_go_wrong(weight, order):
    form = {"A": [[weight]], "constant": -1.0}
    with pytest.warns(pycum.AccuracyWarning, match="from order") as caught:
        got = pycum.moments(order=order, **form)
    accurate = int(str(caught[0].message).split("from order ")[1].split()[0]) - 1
    expected = doubles(exact_moments(exact_cumulants(order=accurate, **form)))
    assert accurate > 12
    assert_allclose(got[1:accurate:2], expected[1::2], rtol=1e-11)


@pytest.mark.parametrize("order", [2, 4, 12, 1000])
@pytest.mark.parametrize("law", ["cov", "singular", "chol", "inv_chol", "float32", "arma"])
def test_a_large_form_needs_at_most_five_matrices(order, law):
    n = 400
    form = random_form(n, rank=n // 2 if law == "singular" else None)
    form["A"] /= 4000
    if law in ("chol", "inv_chol"):
        form[law] = np.linalg.cholesky(form.pop("cov") + np.eye(n))
    elif law == "float32":
        form = {key: value.astype(np.float32) for key, value in form.items()}
    elif law == "arma":
        form["cov"] = pycum.ARMACovariance(n, ar=[0.3], ma=[0.2])
    pycum.cumulants(order=1, **form)  # imports are not the form's memory
    tracemalloc.start()
    pycum.cumulants(order=order, **form)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 8 * n * n < peak <= 5 * 8 * n * n
