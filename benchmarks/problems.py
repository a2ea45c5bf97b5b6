"""The problem that the benchmarks of cumulants share, and the loop a user would write for it."""

import math

import numpy as np


def random_form(n: int, stack: tuple[int, ...] = ()) -> dict[str, np.ndarray]:
    """A dense symmetric A, a mean and a dense covariance, as keyword arguments."""
    rng = np.random.default_rng(n)
    a, root = rng.standard_normal((2, *stack, n, n))
    cov = root @ root.mT / n + np.eye(n)
    return {"A": (a + a.mT) / n, "mean": rng.standard_normal((*stack, n)), "cov": cov}


def numpy_loop(A: np.ndarray, order: int, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """κ_s = 2ˢ⁻¹(s−1)!·(tr Bˢ + s·μ'Bˢ⁻¹Aμ) with B = AΩ: one product an order, no checks."""
    step = power = A @ cov
    column = A @ mean[..., None]
    row = mean[..., None, :]
    result = np.empty((*A.shape[:-2], order))
    for s in range(1, order + 1):
        if s > 1:
            power = power @ step
            column = step @ column
        power_sum = power.trace(0, -2, -1) + s * (row @ column)[..., 0, 0]
        result[..., s - 1] = 2.0 ** (s - 1) * math.factorial(s - 1) * power_sum
    return result


def numpy_loop_single(A: np.ndarray, order: int, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """The same for one form, without the indexing that a stack needs."""
    step = power = A @ cov
    column = A @ mean
    result = np.empty(order)
    for s in range(1, order + 1):
        if s > 1:
            power = power @ step
            column = step @ column
        result[s - 1] = (
            2.0 ** (s - 1) * math.factorial(s - 1) * (power.trace() + s * (mean @ column))
        )
    return result
