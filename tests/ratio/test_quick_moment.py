"""The short way to a moment of a well-conditioned ratio."""

import math

import numpy as np
import pytest

from pycum import QuadraticRatio, product_moment
from pycum._ratio.quick import of_arrays
from pycum._ratio.quick_moment import quick_moment


@pytest.mark.parametrize(("p", "q"), [(1, 1), (2, 2), (3, 0.25), (2, 4.999), (6, 6)])
@pytest.mark.parametrize("is_general", [False, True])
def test_agrees_with_the_refined_reduction(p, q, is_general, backend):
    rng = np.random.default_rng(0)
    A, B, cov = (np.cov(rng.normal(size=(6, 40))) for _ in range(3))
    mean, cov = (rng.normal(size=6), cov) if is_general else (None, None)
    value = quick_moment(of_arrays(A, B, mean, cov), p, q)
    assert math.isclose(value, product_moment([A, B], [p, -q], mean=mean, cov=cov), rel_tol=1e-12)


def test_gives_the_second_moment_of_a_beta_law(backend):
    ratio = QuadraticRatio(np.diag([1.0, 1, 0, 0, 0]), np.eye(5))
    assert math.isclose(ratio.moment(2), 2 / (2.5 * 3.5), rel_tol=1e-14)


@pytest.mark.parametrize(
    ("least", "mean", "q"), [(0.0, 0.0, 1), (1e-6, 0.0, 1), (1.0, 1e3, 1), (1.0, 0.0, 2.5)]
)
def test_leaves_hard_cases_to_the_refined_reduction(least, mean, q):
    ratio = of_arrays(np.eye(3), np.diag([1, 1, least]), np.full(3, mean), None)
    assert quick_moment(ratio, 1, q) is None
