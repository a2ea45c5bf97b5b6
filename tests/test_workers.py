"""The argument workers=, and the threads behind it."""

import os
import threading

import numpy as np
import pytest

import pycum
from pycum._core.errors import warn
from pycum._core.workers import map_blocks, worker_count


def test_counts_follow_scipy_fft():
    cpus = os.cpu_count()
    assert [worker_count(w) for w in (None, 1, np.int64(3), -1, -cpus)] == [1, 1, 3, cpus, 1]
    for bad in (0, -cpus - 1):
        with pytest.raises(pycum.InputError, match="workers must be positive"):
            worker_count(bad)
    for bad in (2.0, True, "2"):
        with pytest.raises(TypeError, match="workers must be an integer"):
            worker_count(bad)


def test_blocks_run_side_by_side_and_return_in_order():
    both = threading.Barrier(2, timeout=60)
    assert map_blocks(lambda i: (both.wait(), i)[1], range(40), 2) == list(range(40))


@pytest.mark.parametrize("workers", [1, 3])
def test_warnings_and_the_first_error_are_those_of_a_loop(workers):
    def task(i):
        warn(f"block {i}")
        if i >= 4:
            raise pycum.InputError(f"bad block {i}")

    threads = threading.active_count()
    with (
        pytest.warns(pycum.AccuracyWarning, match="block") as caught,
        pytest.raises(pycum.InputError, match="bad block 4"),
    ):
        map_blocks(task, range(50), workers)
    assert [str(each.message) for each in caught] == [f"block {i}" for i in range(5)]
    assert {each.filename for each in caught} == {__file__}
    assert threading.active_count() == threads


def test_tasks_run_under_the_callers_error_state():
    with np.errstate(over="ignore"):
        assert map_blocks(lambda _: np.geterr()["over"], range(3), 2) == ["ignore"] * 3
