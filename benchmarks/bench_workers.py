"""Stacks on two workers, beside the same call on one. The results must have the same bits."""

from collections.abc import Callable, Iterator
from functools import partial
from timeit import timeit

import numpy as np

import pycum
from harness import Comparison
from problems import random_form


def comparisons() -> Iterator[Comparison]:
    for n, count in [(10, 100_000), (40, 4000)]:
        call = partial(pycum.cumulants, order=12, **random_form(n, (count,)))
        yield compared(f"cumulants, {count:,} forms of n = {n}", call)
    forms, weights = random_form(3, (50_000,)), np.random.default_rng(0).random((50_000, 10))
    yield compared(
        "cdf, 50,000 forms of n = 3",
        lambda workers: pycum.QuadraticForm(**forms, workers=workers).cdf(1.0),
    )
    yield compared(
        "sf, 50,000 forms of 10 weights",
        lambda workers: pycum.QuadraticForm.from_weights(weights, workers=workers).sf(20.0),
    )


def compared(work: str, call: Callable[..., np.ndarray]) -> Comparison:
    threaded, serial = partial(call, workers=2), partial(call, workers=1)
    np.testing.assert_array_equal(threaded(), serial())
    # The least time of two threads needs both cores quiet at once, and that of one thread only
    # one. So the round with the median ratio counts.
    rounds = [[timeit(each, number=1) for each in (threaded, serial)] for _ in range(21)]
    times = sorted(rounds, key=lambda pair: pair[1] / pair[0])[10]
    return Comparison(f"{work}, `workers=2`", "`workers=1`", *times, 1.6)
