"""Tails that hang on the small eigenvalues of a dense matrix."""

import numpy as np
import pytest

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
