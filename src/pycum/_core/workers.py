"""The argument ``workers=``, and running independent blocks of work on that many threads."""

import operator
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np

from pycum._core.errors import InputError, InputTypeError, held_warnings, warn

_Block = TypeVar("_Block")
_Result = TypeVar("_Result")
_Warnings = list[tuple[str, type[Warning]]]

# Blocks handed out for each thread before the oldest is awaited. It bounds the memory.
_BLOCKS_AHEAD = 4
# More threads than this cost memory and gain nothing.
_MOST_THREADS = 256


def worker_count(workers: Any) -> int:
    """The threads that ``workers=`` stands for. As in `scipy.fft`, −1 is one for each CPU."""
    if workers is None:
        return 1
    if isinstance(workers, (bool, np.bool_)) or not isinstance(workers, (int, np.integer)):
        raise InputTypeError(f"workers must be an integer, not {workers!r}")
    count = operator.index(workers)
    if count > 0:
        return min(count, _MOST_THREADS)
    cpus = os.cpu_count() or 1
    if count == 0 or count < -cpus:
        raise InputError(
            f"workers must be positive, or from -1 to -{cpus} to count back from the number of "
            f"CPUs, not {count}"
        )
    return cpus + 1 + count


def map_blocks(
    task: Callable[[_Block], _Result], blocks: Iterable[_Block], workers: int
) -> list[_Result]:
    """``[task(block) for block in blocks]``, on up to `workers` threads.

    pycum's warnings, and the first error, reach the caller as they would from that loop. Tasks
    run under the caller's `np.errstate`. For the serial bits, let the blocks not depend on
    `workers`, and let no task read what another writes.
    """
    blocks = list(blocks)
    if workers == 1 or len(blocks) < 2:
        return [task(block) for block in blocks]
    pool = ThreadPoolExecutor(min(workers, len(blocks)), "pycum")
    try:
        results = []
        for future, held in _submitted(pool, task, blocks, _BLOCKS_AHEAD * workers):
            future.exception()  # waits; a block's warnings come before its error
            for message, category in held:
                warn(message, category)
            results.append(future.result())
        return results
    finally:
        pool.shutdown(cancel_futures=True)


def _submitted(
    pool: ThreadPoolExecutor, task: Callable[[_Block], _Result], blocks: list[_Block], ahead: int
) -> Iterator[tuple[Future[_Result], _Warnings]]:
    """Each block's future and the list that collects its warnings, in order."""
    pending: deque[tuple[Future[_Result], _Warnings]] = deque()
    for block in blocks:
        context = copy_context()
        held: _Warnings = []
        context.run(held_warnings.set, held)
        pending.append((pool.submit(context.run, task, block), held))
        if len(pending) > ahead:
            yield pending.popleft()
    yield from pending
