"""Timing that every benchmark shares: pycum and its peer in turn, in the same run."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple


class Comparison(NamedTuple):
    """One row of the table: seconds a call, and the speed-ups that it should reach."""

    work: str
    peer: str
    ours: float
    theirs: float
    floor: float | None = None
    goal: float | None = None


def best_times(*calls: Callable[[], object], seconds: float = 1.0) -> list[float]:
    """The least time of each call. They take turns, so that a slow spell hits all alike."""
    best = [_time(call, 1) for call in calls]
    # A call of several seconds has no warm-up to speak of, and is timed once.
    quick = [i for i, first in enumerate(best) if first < 3.0]
    deadline = time.perf_counter() + seconds
    rounds = 0
    while quick and (rounds < 3 or time.perf_counter() < deadline):
        for i in quick:
            best[i] = min(best[i], _time(calls[i], math.ceil(0.01 / best[i])))
        rounds += 1
    return best


def _time(call: Callable[[], object], repeats: int) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-6:.3g} µs"
