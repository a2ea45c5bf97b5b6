"""The exact ARMA likelihood, its gradient and a regression, beside statsmodels."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.innovations.arma_innovations import arma_loglike, arma_score

import pycum
from harness import Comparison, best_times

N = 1_000_000
MODEL = np.array([0.5, -0.3]), np.array([0.4]), 1.3


def evaluate(method: str, x: np.ndarray) -> object:
    """The covariance is built anew for each call, as an optimiser would."""
    return getattr(pycum.ARMACovariance(N, *MODEL), method)(x)


def regression() -> Comparison:
    """Five samples, since the number of steps in either search varies with the data."""
    rng = np.random.default_rng(0)
    X = np.column_stack((np.ones(100), rng.normal(size=100)))
    errors = pycum.ARMACovariance(100, [0.7], [0.3]).colorize(rng.normal(size=(100, 5)))
    samples = X @ [2, -1] + errors.T

    def ours() -> list[float]:
        return [pycum.stats.arma_regression(y, X, (1, 1)).llf for y in samples]

    def theirs() -> list[float]:
        return [ARIMA(y, X, order=(1, 0, 1), trend="n").fit().llf for y in samples]

    np.testing.assert_allclose(ours(), theirs(), rtol=1e-6)
    times = (time / len(samples) for time in best_times(ours, theirs))
    return Comparison(
        "regression with ARMA(1,1) errors, n = 100", "statsmodels ARIMA", *times, 1, 5
    )


def comparisons() -> Iterator[Comparison]:
    x = np.random.default_rng(0).normal(size=N)
    for method, peer, goal in (("loglike", arma_loglike, 10), ("score", arma_score, None)):
        ours, theirs = partial(evaluate, method, x), partial(peer, x, *MODEL)
        np.testing.assert_allclose(ours(), theirs(), rtol=1e-6)
        work = f"ARMA(2,1) {method}, n = 10⁶"
        yield Comparison(work, f"statsmodels {peer.__name__}", *best_times(ours, theirs), 4, goal)
    yield regression()
