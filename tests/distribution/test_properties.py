"""What holds for every law: order, complements, units, quantiles and the ends of the support."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distribution.cases import random_case
from pycum import AccuracyWarning, QuadraticForm

from_weights = QuadraticForm.from_weights
laws = st.integers(0, 2**32).map(lambda seed: random_case(np.random.default_rng(seed)))


@settings(max_examples=15)
@given(laws)
def test_tails_are_monotone_and_their_steps_are_integrals_of_the_density(backend, case):
    form = from_weights(**case[0])
    x = form.mean() + form.std() * np.linspace(-3, 3, 61) ** 3
    cdf, sf = form.cdf(x), form.sf(x)
    assert (np.diff(cdf) >= 0).all()
    assert (np.diff(sf) <= 0).all()
    assert min(cdf[0], sf[-1]) >= 0
    # One tail is computed as the complement of the other, so their sum would show nothing. The
    # density is another integral, and the two tails change roles at the mean.
    half = 1e-3 * min(form.std(), abs(form.mean()))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    low, high = form.mean() - half, form.mean() + half
    mass = (high - low) / 2 * weights @ form.pdf(form.mean() + half * nodes)
    assert form.cdf(low) + mass + form.sf(high) == pytest.approx(1, abs=1e-10)


@settings(max_examples=15)
@given(laws, st.sampled_from([-900, -500, 500, 900]), st.sampled_from([-1, 1]))
def test_units_and_mirroring_change_nothing(backend, case, power, sign):
    (law, x), unit = case, 2.0**power
    form = from_weights(**law)
    other = from_weights(
        sign * unit * law["weights"], law["df"], law["nc"], sigma=unit * law["sigma"]
    )
    tail = other.logsf if sign > 0 else other.logcdf
    close = {"rel": 1e-13, "abs": 1e-11}
    assert tail(sign * unit * x) == pytest.approx(form.logsf(x), **close)
    assert other.logpdf(sign * unit * x) + np.log(unit) == pytest.approx(form.logpdf(x), **close)


@pytest.mark.parametrize("unit", [1e-320, 1e308])
def test_units_at_the_ends_of_the_doubles(unit, backend):
    assert from_weights([unit, unit]).logsf(unit) == pytest.approx(-0.5, rel=1e-13, abs=0)


@settings(max_examples=12)
@given(laws)
def test_quantiles_round_trip_or_are_the_nearest_double(backend, case):
    form, p = from_weights(**case[0]), np.array([1e-300, 1e-100, 1e-20, 1e-5, 0.3, 0.5, 0.99])
    for inverse, function, up in ((form.ppf, form.logcdf, np.inf), (form.isf, form.logsf, -np.inf)):
        x = inverse(p)
        below, at, above = function([np.nextafter(x, -up), x, np.nextafter(x, up)]) - np.log(p)
        assert ((np.abs(at) < 1e-10) | ((below <= 0) & (above >= 0))).all()


def test_quantiles_far_out_in_closed_form(backend):
    p = np.geomspace(1e-300, 1e-3, 30)
    form = from_weights([2, 1], df=2)
    np.testing.assert_allclose(form.ppf(p), -4 * np.log1p(-np.sqrt(p)), rtol=1e-13)
    np.testing.assert_allclose(form.isf(p), -4 * np.log(p / (1 + np.sqrt(1 - p))), rtol=1e-13)
    assert form.ppf(1 - 2.0**-50) == form.isf(2.0**-50)


def test_quantiles_that_no_double_resolves(backend):
    assert from_weights(1).ppf(1e-300) == 0
    assert from_weights(-1, constant=3).isf(1e-30) == 3
    assert from_weights([1e308, 1e308]).isf(0.01) == np.inf


def test_at_and_outside_the_support(backend):
    form = from_weights([2, 1], df=2, constant=5)
    x = [-np.inf, 4, 5, np.nan, 9, np.inf]
    inside = (1 - np.exp(-1)) ** 2
    np.testing.assert_allclose(form.cdf(x), [0, 0, 0, np.nan, inside, 1], rtol=1e-14)
    np.testing.assert_allclose(form.sf(x), [1, 1, 1, np.nan, 1 - inside, 0], rtol=1e-14)
    np.testing.assert_array_equal(form.logpdf(x)[[0, 1, 2, 5]], -np.inf)
    np.testing.assert_array_equal(form.ppf([0, 1, -0.1, 1.1, np.nan]), [5, np.inf] + [np.nan] * 3)
    np.testing.assert_array_equal(form.isf([0, 1]), [np.inf, 5])
    assert np.isnan(form.pdf(np.nan))
    negative = from_weights([-2, 0], constant=5)
    assert (negative.cdf(5), negative.sf(5), negative.cdf(6)) == (1, 0, 1)


@pytest.mark.parametrize(("df", "density"), [(0.5, np.inf), (1, np.exp(-1) / 4), (1.5, 0)])
def test_density_at_the_end_of_the_support(df, density, backend):
    assert from_weights([4, 1], df, nc=1).pdf(0) == pytest.approx(density, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("law", "support"),
    [
        ({"weights": [1, 0], "constant": 2}, (2, np.inf)),
        ({"weights": [-1]}, (-np.inf, 0)),
        ({"weights": [1, -1e-300]}, (-np.inf, np.inf)),
        ({"weights": [1], "sigma": 1e-9}, (-np.inf, np.inf)),
    ],
)
def test_support(law, support, backend):
    form = from_weights(**law)
    assert form.support() == support == form.interval(1)


@pytest.mark.parametrize("weights", [[], [0, 0]])
def test_point_mass(weights, backend):
    form = from_weights(weights, constant=2)
    np.testing.assert_array_equal(form.cdf([1, 2, 3]), [0, 1, 1])
    np.testing.assert_array_equal(form.sf([1, 3]), [1, 0])
    with pytest.warns(AccuracyWarning, match=r"sf\(2\) is 0 .* P\(Q ≥ x\), is 1"):
        assert form.sf(2) == 0
    np.testing.assert_array_equal(form.pdf([1, 2, 3]), [0, np.inf, 0])
    np.testing.assert_array_equal(form.ppf([0, 0.3, 1]), 2)
    np.testing.assert_array_equal(form.rvs(3), 2)
    assert (form.mean(), form.std(), form.support()) == (2, 0, (2, 2))
    assert np.isnan([form.skewness(), form.kurtosis()]).all()
    assert form.approximation("liu").support() == (2, 2)
