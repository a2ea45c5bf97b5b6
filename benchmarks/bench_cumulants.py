"""`pycum.cumulants` beside the fastest of three expert peers, and beside the plain NumPy loop.

Every form has a mean and a dense covariance.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pycum
from harness import Comparison, best_times
from peers_cumulants import eigenvalues, giant_steps, giant_steps_numba
from problems import numpy_loop, numpy_loop_single, random_form

EXPERTS = {
    "giant steps, NumPy": giant_steps,
    "giant steps, Numba": giant_steps_numba,
    "eigenvalues": eigenvalues,
}
# Stack, n, order; then the floor and the goal beside the fastest expert, and beside the loop.
WORK = [
    ((), 10, 12, (1, 2), (4, 10)),
    ((), 50, 12, (1.5, 3), (2, 5)),
    ((), 200, 12, (2.5, 4), (2, 5)),
    ((), 1000, 12, (1.25, 1.6), (4, 6)),
    ((), 3000, 12, (1.5, 2), ()),
    ((), 1000, 4, (1.35, 1.7), (1.6, 2.5)),
    ((10_000,), 10, 12, (5, 10), (4, 10)),
    ((1000,), 40, 12, (1.5, 3), ()),
]


def comparisons() -> Iterator[Comparison]:
    for stack, n, order, expert_targets, loop_targets in WORK:
        A, mean, cov = random_form(n, stack).values()
        peers = [*EXPERTS.values(), numpy_loop if stack else numpy_loop_single]
        ours = partial(pycum.cumulants, A, order, mean=mean, cov=cov)
        theirs = [partial(peer, A, order, mean, cov) for peer in peers]
        values = ours()
        for peer in theirs:
            check_agreement(values, peer())
        own_time, *expert_times, loop_time = best_times(ours, *theirs)
        fastest, name = min(zip(expert_times, EXPERTS, strict=True))
        work = f"cumulants, {f'{stack[0]:,} forms of ' if stack else ''}n = {n}, order {order}"
        yield Comparison(work, name, own_time, fastest, *expert_targets)
        yield Comparison(work, "NumPy loop", own_time, loop_time, *loop_targets)


def check_agreement(ours: np.ndarray, theirs: np.ndarray) -> None:
    """An odd cumulant can be near zero, so its error is set beside its even neighbours."""
    even = ours[..., 1::2]
    below = np.concatenate([np.ones_like(even[..., :1]), even[..., :-1]], -1)
    scale = np.abs(ours)
    scale[..., ::2] += np.sqrt(below * even)
    np.testing.assert_array_less(np.abs(ours - theirs), 1e-10 * scale)
