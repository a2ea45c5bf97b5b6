"""Tails and quantiles against gx2, Davies's algorithm, and the route from matrices by hand.

The first two run at their default accuracy.
Every time of pycum includes building the form.
"""

import warnings
from collections.abc import Iterator

import gx2
import numpy as np
from fastlmmclib.quadform import qf

from harness import Comparison, best_times
from problems import random_form
from pycum import QuadraticForm


def comparisons() -> Iterator[Comparison]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # gx2 warns of its own overflows
        rows = [work(n) for work in (many_points, one_point) for n in (10, 200)] + [quantile(10)]
    yield from rows
    yield from_matrices(3, (), 2, 8)
    yield from_matrices(50, (), 2, 4)
    yield from_matrices(1000, (), 2, 3)
    yield from_matrices(3, (10_000,), 1, 2)


def cdf_by_hand(A: np.ndarray, mean: np.ndarray, cov: np.ndarray, x: float) -> np.ndarray:
    """Cholesky's factor, the eigenvectors of L'AL, and then the weights. It checks no matrix."""
    factor = np.linalg.cholesky(cov)
    weights, vectors = np.linalg.eigh(factor.mT @ A @ factor)
    shifts = (mean[..., None, :] @ A @ factor @ vectors)[..., 0, :]
    return QuadraticForm.from_weights(weights, nc=(shifts / weights) ** 2).cdf(x)


def from_matrices(n: int, stack: tuple[int, ...], floor: float, goal: float) -> Comparison:
    A, mean, cov = random_form(n, stack).values()

    def ours():
        return QuadraticForm(A, mean=mean, cov=cov).cdf(0.5)

    def theirs():
        return cdf_by_hand(A, mean, cov, 0.5)

    np.testing.assert_allclose(ours(), theirs(), rtol=1e-10)
    work = f"cdf of {f'{stack[0]:,} forms' if stack else 'a new form'}, n = {n}"
    return Comparison(work, "cholesky, eigh, from_weights", *best_times(ours, theirs), floor, goal)


def many_points(n: int) -> Comparison:
    w = 1 / np.arange(1, n + 1)
    x = np.linspace(*QuadraticForm.from_weights(w).isf([0.999, 1e-6]), 1000)
    df, nc = np.ones(n), np.zeros(n)
    times = agreeing_times(
        lambda: QuadraticForm.from_weights(w).sf(x),
        lambda: gx2.cdf(x, w, df, nc, 0, 0, side="upper"),
    )
    return Comparison(f"sf at 1000 points, {n} weights", "gx2.cdf", *times, 10, 50)


def one_point(n: int) -> Comparison:
    w = 1 / np.arange(1, n + 1)
    x = QuadraticForm.from_weights(w).isf(0.01)
    times = agreeing_times(lambda: QuadraticForm.from_weights(w).sf(x), lambda: qf(x, w)[0])
    return Comparison(f"one p-value of a new form, {n} weights", "fastlmmclib qf", *times, 1, 5)


def quantile(n: int) -> Comparison:
    w = 1 / np.arange(1, n + 1)
    df, nc = np.ones(n), np.zeros(n)
    times = agreeing_times(
        lambda: QuadraticForm.from_weights(w).ppf(0.95), lambda: gx2.inv(0.95, w, df, nc, 0, 0)
    )
    return Comparison(f"one quantile, {n} weights", "gx2.inv", *times, 1000, 10_000)


def agreeing_times(ours, theirs) -> list[float]:
    """Time two calls, after checking that they answer the same question."""
    np.testing.assert_allclose(ours(), theirs(), atol=1e-3)
    return best_times(ours, theirs, seconds=0.5)
