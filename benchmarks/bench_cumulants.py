"""`pycum.cumulants` beside the NumPy loop, with a mean and a dense covariance."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pycum
from harness import Comparison, best_times
from problems import numpy_loop, numpy_loop_single, random_form

# Stack, n, order, floor and goal.
WORK = [
    ((), 10, 12, 4, 10),
    ((), 50, 12, 2, 5),
    ((), 200, 12, 2, 5),
    ((), 1000, 12, 4, 6),
    ((), 1000, 4, 1.6, 2.5),
    ((10_000,), 10, 12, 4, 10),
]


def comparisons() -> Iterator[Comparison]:
    for stack, n, order, floor, goal in WORK:
        form = random_form(n, stack)
        ours = partial(pycum.cumulants, order=order, **form)
        theirs = partial(numpy_loop if stack else numpy_loop_single, order=order, **form)
        expected = theirs()
        # Odd cumulants of an indefinite form can be near zero; the even ones cannot.
        np.testing.assert_allclose(ours()[..., 1::2], expected[..., 1::2], rtol=1e-10)
        work = f"cumulants, {f'{stack[0]:,} forms of ' if stack else ''}n = {n}, order {order}"
        yield Comparison(work, "NumPy loop", *best_times(ours, theirs), floor, goal)
