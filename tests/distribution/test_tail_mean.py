"""The expected shortfall, against reference values and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import pycum
from pycum import QuadraticForm
from support import reference

pytestmark = pytest.mark.usefixtures("backend")

CASES = {case["id"]: case for case in reference("real-powers")["cases"]}


@pytest.mark.parametrize(
    ("name", "x", "side"), [("upper", 400, "upper"), ("lower-tiny-gamma", -10, "lower")]
)
def test_reference_values(name, x, side):
    case = CASES[f"recipe-tail-mean-{name}"]
    form = QuadraticForm(**case["inputs"])
    assert_allclose(form.tail_mean(x, side), case["expected"], rtol=1e-12)
    variable = stats.truncate(form.to_scipy(), **{"lb" if side == "upper" else "ub": x})
    assert_allclose(variable.mean(), case["expected"], rtol=case["rtol"])


@pytest.mark.parametrize("df", [0.05, 1, 2, 7.5, 300, 1e7])
@pytest.mark.parametrize("scale", [1e-50, -1, 3])
def test_a_chi_square(df, scale):
    """x·f(x; df) = df·f(x; df + 2)."""
    levels = np.array([1e-6 if df < 1 else 1e-100, 1e-3, 0.3, 0.5])
    x = np.append(stats.chi2.ppf(levels, df), stats.chi2.isf(levels, df))
    form, one, two = (
        QuadraticForm.from_weights([w], k) for w, k in ((scale, df), (1, df), (1, df + 2))
    )
    for name, side in zip(
        ("logsf", "logcdf"), ("upper", "lower")[:: 1 if scale > 0 else -1], strict=True
    ):
        expected = scale * df * np.exp(getattr(two, name)(x) - getattr(one, name)(x))
        assert_allclose(form.tail_mean(scale * x, side), expected, rtol=1e-10)


@pytest.mark.parametrize("df", [4, 300, 5000])
def test_a_point_does_not_depend_on_the_others(df):
    form, rng = QuadraticForm.from_weights([1, 0.3], df), np.random.default_rng(df)
    levels = 10 ** -rng.uniform(0.3, 120, 15)
    for x, side in ((form.ppf(levels), "lower"), (form.isf(levels), "upper")):
        assert_allclose(form.tail_mean(x, side), [form.tail_mean(p, side) for p in x], rtol=1e-12)


def test_a_narrow_density_far_from_the_point():
    assert_allclose(QuadraticForm.from_weights([1], df=1e7).tail_mean(5e6), 1e7, rtol=1e-14)


def test_a_normal_variable():
    x = np.linspace(-30, 30, 41)
    form = QuadraticForm.from_weights([0], sigma=2, constant=100)
    expected = 100 + 2 * np.exp(stats.norm.logpdf(x) - stats.norm.logsf(x))
    assert_allclose(form.tail_mean(100 + 2 * x), expected, rtol=1e-13)


@given(st.integers(0, 2**32))
def test_any_weights_by_raising_degrees_of_freedom(seed):
    """E[Q; Q > x] is a sum of tails of the laws in which one term has two or four more."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 6)
    w, df, nc = rng.normal(size=n), rng.uniform(0.5, 4, n), rng.uniform(0, 5, n) * rng.integers(2)
    sigma = rng.integers(2) * 0.7
    form = QuadraticForm.from_weights(w, df, nc, sigma=sigma)
    x = np.append(form.ppf([1e-5, 0.1, 0.5]), form.isf([0.1, 1e-5, 1e-12]))
    two, four = (
        QuadraticForm.from_weights(w, df + more * np.eye(n), nc, sigma=sigma).sf(x[:, None])
        for more in (2, 4)
    )
    parts = (
        np.column_stack([two * w * df, four * w * nc, sigma**2 * form.pdf(x)]) / form.sf(x)[:, None]
    )
    assert (np.abs(form.tail_mean(x) - parts.sum(1)) < 1e-10 * np.abs(parts).sum(1)).all()


def test_points_broadcast_against_a_stack_and_may_be_anything():
    forms = QuadraticForm.from_weights([[1], [2], [0]], df=2, constant=[0, 0, 5])
    x = np.array([[-np.inf], [-1], [8], [np.inf], [np.nan]])
    nan = np.nan
    expected = [[2, 4, 5], [2, 4, 5], [10, 12, nan], [nan] * 3, [nan] * 3]
    assert_allclose(forms.tail_mean(x), expected, rtol=1e-13)
    assert_allclose(forms.tail_mean(np.inf, "lower"), [2, 4, 5], rtol=1e-15)
    assert np.isnan(forms.tail_mean(-1, "lower")).all()
    assert forms.tail_mean(np.zeros((0, 3))).shape == (0, 3)
    assert isinstance(QuadraticForm(np.eye(2)).tail_mean(1), float)
    with pytest.raises(pycum.InputError, match="side must be one of"):
        forms.tail_mean(1, "right")
