"""The inverter of a general K(s), on laws that SciPy knows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pycum._chisquare.inversion import Contour, Rule, find_saddle, integrate

RULE = Rule(step=1 / 12, halvings=4, tolerance=1e-8, bends=(0.4, 0.0), cheap=False)


def gamma_tail(shape, x, batch=1, variance=None):
    def slopes(c):
        c = np.where(c < 1, c, np.nan)
        return -shape * np.log1p(-c) - c * x, shape / (1 - c) - x

    c, peak, width, found = find_saddle(slopes, x - shape, variance or shape, batch=batch)
    assert found
    return peak, integrate(
        lambda s: np.exp(-shape * np.log(1 - s) - s * x - peak) / s, c, width, RULE
    )


@pytest.mark.parametrize("batch", [1, 8])
@pytest.mark.parametrize("variance", [None, 1e-4, 1e7])
@pytest.mark.parametrize(("shape", "x"), [(0.5, 0.5), (0.5, 600), (3, 9), (500, 501), (500, 1500)])
def test_gamma_tails_from_any_rough_variance(shape, x, batch, variance):
    peak, contour = gamma_tail(shape, x, batch, variance)
    assert_allclose(peak + np.log(contour.value), stats.gamma.logsf(x, shape), 0, 1e-11)


def test_the_contour_mean_of_a_vector():
    """The contour mean of s is the hazard, and that of K'(s) the mean beyond x."""
    _, contour = gamma_tail(3, 9)
    s, law = contour.nodes, stats.gamma(3)
    expected = [law.pdf(9) / law.sf(9), 3 * stats.gamma.sf(9, 4) / law.sf(9)]
    values = np.column_stack([s, 3 / (1 - s)])
    assert_allclose(contour.mean(values), expected, 1e-12)
    assert_allclose(contour.coarse().mean(values[::2]), expected, 1e-7)


def test_an_integrand_that_never_dies_gives_no_contour():
    assert integrate(np.ones_like, 1.0, 1.0, RULE._replace(most_nodes=200)) is None


def test_a_second_rise_of_the_terms_counts_as_error():
    t = np.arange(200) / 20
    plain = Contour(1j * t, 1j * np.exp(-(t**2)) * np.where(t, 1, 0.5))
    assert plain.error < 1e-14
    assert Contour(plain.nodes, plain.terms + 1e-11j * np.exp(-8 * (t - 8) ** 2)).error > 1e-7
