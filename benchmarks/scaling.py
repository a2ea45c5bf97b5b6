"""How time and memory grow with size and with threads, and how soon Ctrl-C takes effect."""

import signal
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import pycum
from harness import best_times, duration
from problems import random_form

Call = Callable[[], object]


def one_form(n: int, order: int = 12) -> Call:
    return partial(pycum.cumulants, order=order, **random_form(n))


def stack(count: int) -> Call:
    return partial(pycum.cumulants, order=12, **random_form(10, (count,)))


def tail(weights: int, points: int) -> Call:
    w = 1 / np.arange(1, weights + 1)
    x = w.sum() * np.linspace(0.5, 5, points)
    return lambda: pycum.QuadraticForm.from_weights(w).sf(x)


def scan(count: int) -> Call:
    rng = np.random.default_rng(0)
    weights, x = rng.random((count, 10)), rng.uniform(1, 50, count)
    return lambda: pycum.QuadraticForm.from_weights(weights).sf(x)


def likelihood(n: int) -> Call:
    x = np.random.default_rng(0).standard_normal(n)
    return lambda: pycum.ARMACovariance(n, [0.5, -0.3], [0.4]).loglike(x)


def durbin_watson(n: int) -> Call:
    data = np.random.default_rng(0).standard_normal((n, 5))
    return partial(pycum.stats.durbin_watson, data[:, 0], data[:, 1:])


GROWTH: list[tuple[str, Callable[[int], Call], int]] = [
    ("cumulants of one form, order 12; n", one_form, 400),
    ("cumulants of a stack, n = 10, order 12; forms", stack, 10_000),
    ("sf of 10 weights; points", partial(tail, 10), 100_000),
    ("sf at 10 points; weights", partial(tail, points=10), 10_000),
    ("sf of a stack, 10 weights each; forms", scan, 10_000),
    ("ARMA(2,1) likelihood; n", likelihood, 1_000_000),
    ("Durbin-Watson test, 4 regressors; n", durbin_watson, 2_000),
]


def peak_memory(call: Call) -> str:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.1f} MB"


def thread_gain(first: Call, second: Call) -> float:
    """The median over rounds. Least times would favour one thread, which needs one quiet core."""
    gains = []
    with ThreadPoolExecutor(2) as pool:
        for _ in range(50):
            start = time.perf_counter()
            first(), second()
            middle = time.perf_counter()
            list(pool.map(lambda call: call(), (first, second)))
            gains.append((middle - start) / (time.perf_counter() - middle))
    return float(np.median(gains))


def interrupt_delay(call: Call) -> float:
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    sent = time.perf_counter() + 0.3
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        while True:
            call()
    except KeyboardInterrupt:
        return time.perf_counter() - sent


def main() -> None:
    print("| Work; size | Size | Time | At 10× | Memory | At 10× |\n" + "|---" * 6 + "|")
    for work, make, size in GROWTH:
        calls = make(size), make(10 * size)
        cells = [*map(duration, best_times(*calls)), *map(peak_memory, calls)]
        print(f"| {work} | {size:,} | {' | '.join(cells)} |", flush=True)

    matrix = random_form(2000)["A"]
    other, orders = matrix.copy(), (2, 4, 12, 64)
    product, *ours = best_times(lambda: matrix @ other, *(one_form(2000, k) for k in orders))
    ratios = ", ".join(f"{t / product:.2f} at order {k}" for k, t in zip(orders, ours, strict=True))
    print(f"\nn = 2000, in matrix products of {duration(product)}: {ratios}")
    for work, make, size in [("cumulants", stack, 50_000), ("p-values", scan, 20_000)]:
        gain = thread_gain(make(size), make(size))
        delay = duration(interrupt_delay(make(10 * size)))
        print(f"Stacks of {work}: {gain:.2f}× on two threads; Ctrl-C takes {delay}")
    control = partial(np.matmul, matrix[:1000], other[:, :500])
    print(f"Matrix products, to show what the machine allows: {thread_gain(control, control):.2f}×")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
