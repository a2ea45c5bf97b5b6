"""Tails of banded and sparse forms, construction included, beside LAPACK's work at that size.

``python benchmarks/bench_structured.py`` prints the rows that are not ratios to a peer: how time
and memory grow from 10⁵ to 10⁶ variables, and Moran's test on a map of a million areas.
"""

import resource
import sys
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy import linalg, spatial
from threadpoolctl import threadpool_limits

import pycum
from harness import Comparison, best_times, duration

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from structured_recipes import dataset

MILLION = 1_000_000


def residual_squares(n: int) -> partial[float]:
    """About six deviations out, for residuals on a line under AR(1) errors."""
    X = np.column_stack([np.ones(n), np.arange(n) / n])
    return partial(tail, sp.eye_array(n, format="csr"), X, 5.26 * n + 140 * n**0.5)


def autocovariance(n: int) -> partial[float]:
    """The same for the sum of lagged products, with no regressors."""
    A = sp.diags_array([0.5, 0.5], offsets=[-1, 1], shape=(n, n), format="csr")
    return partial(tail, A, None, 4.74 * n + 140 * n**0.5)


def tail(A: sp.csr_array, X: np.ndarray | None, x: float) -> float:
    cov = pycum.ARMACovariance(A.shape[0], ar=[0.9])
    value = pycum.QuadraticForm(A, cov=cov, regressors=X).sf(x)
    assert 1e-12 < value < 1e-4, value
    return value


def standardized(links: sp.csr_array) -> sp.csr_array:
    return sp.diags_array(1 / np.maximum(links.sum(1), 1)) @ links


def eigenvalues(n: int) -> partial[np.ndarray]:
    return partial(np.linalg.eigvalsh, np.random.default_rng(0).normal(size=(n, n)))


def comparisons() -> Iterator[Comparison]:
    peer = "numpy.linalg.eigvalsh"
    times = best_times(residual_squares(1500), eigenvalues(1500))
    yield Comparison("AR(1) residual squares, n = 1500, one tail", peer, *times, 8, 50)

    y, X, links = dataset("elect80")
    times = best_times(
        partial(pycum.stats.moran_test, y, X, standardized(links)), eigenvalues(3107)
    )
    yield Comparison("Moran's test on 3107 counties", peer, *times, 2, 20)

    cholesky = partial(linalg.cholesky_banded, np.outer([1.81, -0.9], np.ones(MILLION)), lower=True)
    for work in (autocovariance, residual_squares):
        name = f"AR(1) {work.__name__.replace('_', ' ')}, n = 10⁶, one tail"
        times = best_times(work(MILLION), cholesky)
        yield Comparison(name, "one scipy.linalg.cholesky_banded", *times, None, 1 / 30)


def growth() -> None:
    for work in (autocovariance, residual_squares):
        calls, peaks = [work(MILLION // 10), work(MILLION)], []
        small, large = best_times(*calls)
        for call in calls:
            tracemalloc.start()
            call()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        print(
            f"{work.__name__}, n = 10⁵ to 10⁶: time {duration(small)} to {duration(large)}, "
            f"{large / small:.1f}×; memory {peaks[1] / 1e6:.0f} MB, {peaks[1] / peaks[0]:.1f}× "
            "(floor 13×, goal 10×)"
        )


def planar_moran(n: int = MILLION) -> None:
    rng = np.random.default_rng(0)
    points = rng.random((n, 2))
    indptr, indices = spatial.Delaunay(points).vertex_neighbor_vertices
    W = standardized(sp.csr_array((np.ones(len(indices)), indices, indptr)))
    X, noise = np.column_stack([np.ones(n), points]), rng.normal(size=n)
    shortfall = 6 * (3 * n) ** -0.5 - noise @ (W @ noise) / n
    y = noise + 3 * shortfall * (W @ noise)
    start = time.perf_counter()
    pvalue = pycum.stats.moran_test(y, X, W).pvalue
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(
        f"Moran's test on a triangulation of {n:,} points, p = {pvalue:.2g}: {duration(seconds)} "
        f"(goal 10 s); the whole process peaked at {peak / 1e9:.1f} GB (floor 3 GB)"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        growth()
        planar_moran()
