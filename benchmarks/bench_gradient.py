"""A gradient, in units of a ratio's second moment on the same matrices, each built anew."""

from collections.abc import Iterator

import numpy as np

from harness import Comparison, best_times
from problems import random_form
from pycum import QuadraticForm, QuadraticRatio


def comparisons() -> Iterator[Comparison]:
    yield from map(gradient, (3, 10, 50, 200, 1000))


def gradient(n: int) -> Comparison:
    form = random_form(n, ())
    denominator = np.cov(np.random.default_rng(n).normal(size=(n, 3 * n)))
    x = QuadraticForm(**form).isf(0.01)
    times = best_times(
        lambda: QuadraticForm(**form).gradient(x),
        lambda: QuadraticRatio(B=denominator, **form).moment(2),
    )
    return Comparison(f"gradient, n = {n}", "a ratio's moment(2)", *times, 0.25)
