"""The exact ARMA(2,1) likelihood and its gradient beside statsmodels."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from statsmodels.tsa.innovations.arma_innovations import arma_loglike, arma_score

import pycum
from harness import Comparison, best_times

N = 1_000_000
MODEL = np.array([0.5, -0.3]), np.array([0.4]), 1.3


def evaluate(method: str, x: np.ndarray) -> object:
    """The covariance is built anew for each call, as an optimiser would."""
    return getattr(pycum.ARMACovariance(N, *MODEL), method)(x)


def comparisons() -> Iterator[Comparison]:
    x = np.random.default_rng(0).normal(size=N)
    for method, peer, goal in (("loglike", arma_loglike, 10), ("score", arma_score, None)):
        ours, theirs = partial(evaluate, method, x), partial(peer, x, *MODEL)
        np.testing.assert_allclose(ours(), theirs(), rtol=1e-6)
        work = f"ARMA(2,1) {method}, n = 10⁶"
        yield Comparison(work, f"statsmodels {peer.__name__}", *best_times(ours, theirs), 4, goal)
