"""Print the time and the peak memory of `pycum.stats` at 10⁵ and 10⁶ rows, on one thread.

The memory is what a call allocates beyond its input, as `tracemalloc` sees it.
"""

import tracemalloc
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from harness import best_times, duration
from pycum import stats

SIZES = (100_000, 1_000_000)


def calls(n):
    """Named calls on n rows in all."""
    rng = np.random.default_rng(0)
    groups = np.split(rng.standard_t(9, (n, 4)), [n // 5, n // 2])
    clusters = [rng.integers(len(group) // 10, size=len(group)) for group in groups]
    counts = [rng.poisson(3.0, group.shape).astype(float) for group in groups]
    X = np.column_stack([np.ones(n), rng.standard_normal((n, 3))])
    y = np.convolve(rng.standard_normal(n + 2), [1, 0.5, 0.2], "valid")
    Y = rng.standard_normal((n, 5))
    covariances = partial(stats.equal_covariances, *groups)
    correlations = partial(stats.equal_correlations, *groups)
    return {
        "`equal_proportions`, a cluster a row": partial(stats.equal_proportions, counts),
        "`equal_means`": partial(stats.equal_means, *groups),
        "`equal_covariances`, scaled": covariances,
        "`equal_covariances`, weighted": partial(covariances, method="weighted"),
        "`equal_covariances`, clusters of about 10": partial(covariances, clusters=clusters),
        "`equal_means_and_covariances`": partial(stats.equal_means_and_covariances, *groups),
        "`equal_correlations`, scaled": correlations,
        "`equal_correlations`, distribution-free": partial(
            correlations, method="distribution-free"
        ),
        "`information_matrix_test`, p = 0": partial(stats.information_matrix_test, y, X),
        "`information_matrix_test`, p = 2": partial(stats.information_matrix_test, y, X, 2),
        "`arch_test`, 4 lags": partial(stats.arch_test, y, 4),
        "`replicated_regression`, n points, m = 5": partial(stats.replicated_regression, Y, X),
        "`replicated_regression`, 5 points, m = n": partial(
            stats.replicated_regression, Y.T, X[:5]
        ),
        "`replicated_regression`, n/8 sets of 8 points": partial(
            stats.replicated_regression, Y.reshape(-1, 8, 5), X[:8]
        ),
    }


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    print("| Call | Time, 10⁵ | Time, 10⁶ | Memory, 10⁵ | Memory, 10⁶ |\n" + "|---" * 5 + "|")
    small, large = map(calls, SIZES)
    with threadpool_limits(1):
        for name in small:
            pair = small[name], large[name]
            times = map(duration, best_times(*pair, seconds=0))
            peaks = (f"{peak_megabytes(call):.0f} MB" for call in pair)
            print("| " + " | ".join([name, *times, *peaks]) + " |", flush=True)


if __name__ == "__main__":
    main()
