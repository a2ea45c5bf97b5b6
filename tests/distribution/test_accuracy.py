"""Tails and densities against reference values, the oracle and closed forms."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from distribution.cases import random_case
from distribution.oracle import logarithms, mp
from pycum import AccuracyWarning, QuadraticForm
from support import reference

from_weights = QuadraticForm.from_weights
LOGARITHMS = ("logcdf", "logsf", "logpdf")
CASES = reference("distribution")["cases"] + reference("distribution")["random"]


def assert_close(found, expected, tolerance=1e-10):
    expected = float(expected)
    allowed = tolerance * max(1, abs(expected) / 700) if np.isfinite(expected) else 0.0
    assert found == expected or abs(found - expected) <= allowed


def assert_like_oracle(x, **law):
    form = from_weights(**law)
    for name, expected in logarithms(x, **law).items():
        assert_close(getattr(form, name)(x), expected)


@pytest.mark.parametrize("name", LOGARITHMS)
def test_reference_values(name, backend):
    for case in CASES:
        form = from_weights(case["weights"], case["df"], case["nc"], sigma=case["sigma"])
        # Far tighter than promised, so that a slow loss of digits shows.
        assert_close(getattr(form, name)(case["x"]), case[name], 2e-12)


@pytest.mark.parametrize("case", CASES[::60], ids=lambda case: case["id"])
def test_oracle_agrees_with_reference_values(case):
    found = logarithms(case["x"], case["weights"], case["df"], case["nc"], case["sigma"])
    for name in LOGARITHMS:
        assert_close(found[name], case[name], 2e-13)


@cache
def solved_case(seed):
    law, x = random_case(np.random.default_rng(seed))
    return law, x, logarithms(x, **law)


# 38663 and 45065 alias unless phases are watched. In 15715, a point beside the singularity passes
# for the saddle by its gradient alone.
@pytest.mark.parametrize("seed", [*range(20), 38663, 45065, 15715])
def test_random_cases(seed, backend):
    law, x, expected = solved_case(seed)
    for name in LOGARITHMS:
        assert_close(getattr(from_weights(**law), name)(x), expected[name])


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        ({"weights": [1]}, stats.chi2(1)),
        ({"weights": [2.5] * 7}, stats.chi2(7, scale=2.5)),
        ({"weights": 1, "df": 0.3}, stats.chi2(0.3)),
        ({"weights": 1, "df": 40, "constant": -3}, stats.chi2(40, loc=-3)),
        ({"weights": 1, "df": 1000}, stats.chi2(1000)),
        ({"weights": [1, 1], "df": [1, 2], "nc": [4, 1.5]}, stats.ncx2(3, 5.5)),
        ({"weights": 3, "nc": 500}, stats.ncx2(1, 500, scale=3)),
        ({"weights": [], "sigma": 2, "constant": 1}, stats.norm(1, 2)),
        ({"weights": [1, -1], "df": 2}, stats.laplace(scale=2)),
    ],
)
def test_special_cases_equal_scipy(law, peer, backend):
    form, p = from_weights(**law), np.geomspace(1e-30, 0.5, 60)
    x = np.concatenate([peer.ppf(p), peer.isf(p)])
    for name in ("pdf", "cdf", "sf", "logpdf"):
        np.testing.assert_allclose(getattr(form, name)(x), getattr(peer, name)(x), rtol=1e-10)
    np.testing.assert_allclose(form.ppf(p), peer.ppf(p), rtol=1e-9, atol=1e-13 * peer.std())
    np.testing.assert_allclose(form.isf(p), peer.isf(p), rtol=1e-9, atol=1e-13 * peer.std())


def test_many_points_share_contours_without_loss(backend):
    # With two degrees of freedom each, the upper tail is a sum of exponentials.
    weights = [mp.mpf(w) for w in (2, 1, -0.5, -3)]
    x = np.random.default_rng(0).permutation(np.geomspace(1e-3, 2500, 3000))
    shares = [mp.fprod(w / (w - v) for v in weights if v != w) for w in weights[:2]]
    terms = [float(s) * np.exp(-x / (2 * float(w))) for s, w in zip(shares, weights, strict=False)]
    form = from_weights([2, 1, -0.5, -3], df=2)
    np.testing.assert_allclose(form.sf(x), sum(terms), rtol=1e-12)
    np.testing.assert_allclose(form.pdf(x), terms[0] / 4 + terms[1] / 2, rtol=1e-12)


@pytest.mark.parametrize("seed", range(100, 112))
def test_points_together_equal_points_alone(seed, backend):
    form = from_weights(**random_case(np.random.default_rng(seed))[0])
    x = form.mean() + form.std() * np.linspace(-4, 4, 400) ** 3
    for function in (form.logcdf, form.logsf, form.logpdf):
        for point, together in zip(x[::40], function(x)[::40], strict=True):
            assert_close(together, function(point), 1e-11)


@pytest.mark.parametrize("x", [1e-20, -1e-200, 1e-300, 5e-324])
def test_density_beside_its_pole(x, backend):
    exact = mp.besselk(0, abs(mp.mpf(x)) / 2) / (2 * mp.pi)
    assert_close(from_weights([1, -1]).logpdf(x), mp.log(exact))


def test_density_at_zero_is_infinite_up_to_two_degrees_of_freedom(backend):
    assert from_weights([1, -1]).pdf(0) == np.inf
    assert from_weights([1, -3], df=[0.5, 0.7], nc=2).pdf(0) == np.inf
    assert_close(from_weights([1, -3]).cdf(0), 2 / 3, 1e-14)
    exact = mp.gamma(0.01) / mp.gamma(0.505) ** 2 / 2**1.01
    assert_close(from_weights([1, -1], df=1.01).logpdf(0), mp.log(exact))


def test_spike_of_density_hidden_behind_noncentrality(backend):
    # So near zero, all that counts is the chance exp(−nc/2) that each term is central.
    k, x = mp.mpf(0.125), mp.mpf(1e-200)
    central = x ** (2 * k - 1) * mp.gamma(1 - 2 * k) * mp.sin(mp.pi * k) / (mp.pi * 4**k)
    assert_close(from_weights([1, -1], df=0.25, nc=100).logpdf(1e-200), mp.log(central) - 100)


@pytest.mark.parametrize("df", [0.02, 0.001])
def test_few_degrees_of_freedom(df, backend):
    at_zero = mp.betainc(df / 2, df / 2, 0, mp.mpf(1) / 3, regularized=True)
    assert_close(from_weights([1, -2], df).logsf(0), mp.log(at_zero))
    for x in (1e-100, 1e-10, 1.0):
        upper = mp.gammainc(df / 2, x / 2, mp.inf, regularized=True)
        assert_close(from_weights(1, df).logsf(x), mp.log(upper))


@pytest.mark.parametrize("df", [1e-6, 1e-12, 1e-300])
@pytest.mark.parametrize("x", [1e-10, 1.0])
def test_too_few_degrees_of_freedom_warn(df, x, backend):
    with pytest.warns(AccuracyWarning, match=r"sf\(1.*relative accuracy") as caught:
        p = from_weights(1, df).sf(x)
    assert 0 <= p <= 1
    assert caught[0].filename == __file__


def test_warning_names_the_form_and_spares_the_others(backend):
    with pytest.warns(AccuracyWarning, match=r"sf\(2\) of form\[1\]"):
        p = from_weights([[1], [1]], df=[[2], [1e-9]]).sf([3, 2])
    assert p[0] == pytest.approx(np.exp(-1.5), rel=1e-13, abs=0)


def test_scales_beyond_the_range_of_a_double_warn(backend):
    with pytest.warns(AccuracyWarning, match=r"logcdf\(0\) may miss"):
        from_weights([1e200, -1e-200]).logcdf(0)
    with pytest.warns(AccuracyWarning, match=r"isf\(1e-12\) may miss"):
        from_weights(1, df=1e-9).isf(1e-12)


@pytest.mark.parametrize(
    ("law", "score"),
    [
        ({"weights": [0.3], "nc": [1e12]}, 30),
        ({"weights": [0.3, 0.7], "df": [1e13, 3e12]}, -30),
        ({"weights": [0.1, -0.7], "df": [7e17, 1.0], "nc": [0.0, 1e17]}, 8),
        ({"weights": [1e-3], "nc": [1e30], "constant": -1e27}, -5),
    ],
)
def test_huge_counts(law, score, backend):
    form = from_weights(**law)
    assert_like_oracle(form.mean() + score * form.std(), **law)


@pytest.mark.parametrize("x", [1e-17, 1e-30, 1e-300, 5e-324])
def test_beside_the_end_of_the_support(x, backend):
    assert_like_oracle(x, weights=[1e3, 0.3], df=[1.0, 2.5], nc=[2.0, 0.0])


@pytest.mark.parametrize("x", [1e6, 1e15, 1e18, 1e100, 1e308])
def test_logarithms_far_beyond_underflow(x, backend):
    form = from_weights([1, 0.5], df=2)
    assert_close(form.logsf(x), np.log(2) - x / 2)
    assert_close(form.logpdf(x), -x / 2)
    assert (form.sf(x), form.cdf(x), form.logcdf(x)) == (0, 1, 0)


@pytest.mark.parametrize("df", [1, 200])
def test_a_hundred_thousand_weights(df, backend):
    n = 100_000 * df
    x = n + 40 * round(n**0.5)
    exact = (n / 2 - 1) * mp.log(x) - x / 2 - n * mp.log(2) / 2 - mp.loggamma(n / 2)
    assert_close(from_weights(np.ones(100_000), df).logpdf(x), exact, 5e-12)


def test_many_points_of_forms_too_long_for_one_call_of_the_kernel(backend):
    n = 100_000
    x = np.append(n + np.linspace(-6, 12, 60) * (2 * n) ** 0.5, np.nan)[:, None]
    scales = np.array([1.0, 1.001])
    found = from_weights(np.outer(scales, np.ones(n))).sf(x)
    np.testing.assert_allclose(found, stats.chi2.sf(x / scales, n), rtol=1e-10)
