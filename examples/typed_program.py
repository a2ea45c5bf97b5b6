"""A user's program that `mypy --strict` checks in `make lint`, and that the tests run."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import pycum
from pycum import stats

Array = NDArray[np.float64]

A, B = np.diag([3.0, 1.0, -0.5]), np.eye(3)
order = np.int64(3)

assert_type(pycum.cumulants(A, order, mean=[1, 0, 0], cov=B), Array)
assert_type(pycum.moments([[2, 1], [1, 3]], order, kind="central"), Array)
assert_type(pycum.product_moment([A, B], [1, -0.5]), float)
first_moment: float = pycum.cum(A, 3).moments[0]
assert_type(pycum.cum(A, order).cumulants, Array)
assert_type(pycum.CUM(1, 2, order, [2, 1, 3], 0, None, 2, [4, 2, 5]).ifail, int)

q = pycum.QuadraticForm(A, cov=pycum.ARMACovariance(order, ar=[0.5]))
p_value: float = q.sf(10)
assert_type(q.sf([10, 20]), Array)
assert_type(q.cumulants(order), Array)
assert_type(q.canonical().weights, Array)
assert_type(q.gradient(10)["A"], Array)
shortfall: float = q.tail_mean(q.isf(0.01))

ratio = pycum.QuadraticRatio(A, B)
assert_type(ratio.moment(order), float)
assert_type(ratio.cdf(np.linspace(0, 1, 3)), Array)

rng = np.random.default_rng(0)
X = np.column_stack([np.ones(200), rng.normal(size=200)])
y = rng.normal(size=200)
coefficients: Array = stats.arma_regression(y, X, order=(1, 0)).params
assert_type(stats.durbin_watson(y, X).pvalue, float)
assert_type(stats.equal_means(y[:100], y[100:]).pvalue, float)

print(f"{first_moment:.1f} {p_value:.4f} {shortfall:.2f}")
