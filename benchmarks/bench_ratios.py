"""Ratios against the by-hand route, and real powers in units of a ratio's second moment.

Every time of pycum includes its checks and the construction.
"""

from collections.abc import Iterator

import numpy as np

from harness import Comparison, best_times
from problems import random_form
from pycum import QuadraticForm, QuadraticRatio, product_moment


def comparisons() -> Iterator[Comparison]:
    yield from (new_ratio(n) for n in (10, 200))
    yield from real_powers(10)


def definite(n: int, seed: int) -> np.ndarray:
    root = np.random.default_rng(seed).standard_normal((n, 2 * n))
    return root @ root.T / (2 * n)


def by_hand(A: np.ndarray, B: np.ndarray, mean: np.ndarray, cov: np.ndarray, x: float) -> float:
    """What an expert would write, with no checks."""
    lower = np.linalg.cholesky(cov)
    weights, vectors = np.linalg.eigh(lower.T @ (A - x * B) @ lower)
    shifts = vectors.T @ np.linalg.solve(lower, mean)
    return QuadraticForm.from_weights(weights, nc=shifts**2).cdf(0.0)


def new_ratio(n: int) -> Comparison:
    A, mean, cov = random_form(n).values()
    B = definite(n, 1)
    x = float(QuadraticRatio(A, B, mean=mean, cov=cov).ppf(0.05))
    calls = (
        lambda: QuadraticRatio(A, B, mean=mean, cov=cov).cdf(x),
        lambda: by_hand(A, B, mean, cov, x),
    )
    np.testing.assert_allclose(calls[0](), calls[1](), rtol=1e-9)
    return Comparison(f"cdf of a new ratio, n = {n}", "by hand", *best_times(*calls), 1, 2)


def real_powers(n: int) -> Iterator[Comparison]:
    """A cost of k units shows as a speed-up of 1/k."""
    A, mean, cov = random_form(n).values()
    B, D, normal = definite(n, 1), definite(n, 2), {"mean": mean, "cov": cov}
    unit, one, two = best_times(
        lambda: QuadraticRatio(A, B, **normal).moment(2),
        lambda: product_moment([A, B], [2, -1.5], **normal),
        lambda: product_moment([A, B, D], [2, -1, -1], **normal),
    )
    peer = "QuadraticRatio.moment(2)"
    yield Comparison(f"one real power, n = {n}", peer, one, unit, 1 / 3)
    yield Comparison(f"two negative powers, n = {n}", peer, two, unit, 1 / 50, 1 / 10)
