"""Print how often the tests of `pycum.stats` reject a true hypothesis at the 5% level.

``python benchmarks/rejection_rates_stats.py [RUNS]`` makes the tables in docs/wald.md and
docs/information-matrix.md.
"""

import itertools
import sys
import warnings

import numpy as np
from scipy import signal

from pycum import stats

VARIANTS = {
    "scaled": ("scaled", True),
    "weighted": ("weighted", True),
    "elliptical": ("elliptical", True),
    "distribution-free": ("distribution-free", True),
    "the same, unpooled": ("distribution-free", False),
    "normal": ("normal", True),
}
COMPONENTS = ("T1", "T2", "T3", "T4", "T5", "T6", "het", "total", "opg")


def print_heading(*names):
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")


def print_row(labels, pvalues):
    rates = np.mean(np.less(pvalues, 0.05), axis=0)
    print("| " + " | ".join([*labels, *(f"{rate:.3f}" for rate in rates)]) + " |", flush=True)


def wald_rates(rng, runs):
    factor = np.linalg.cholesky([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])
    tests = stats.equal_covariances, stats.equal_means_and_covariances, stats.equal_correlations
    print_heading("Test", "Data", "n", *VARIANTS)
    for test, (law, n) in itertools.product(
        tests, [("normal", 1000), ("mixture", 1000), ("mixture", 150)]
    ):
        pvalues = []
        for _ in range(runs):
            x = rng.standard_normal((n, 3)) @ factor.T
            if law == "mixture":
                x *= np.sqrt(np.where(rng.random((n, 1)) < 0.2, 3, 0.5))
            groups = np.split(x, [n // 5, n // 2])
            pvalues.append([test(*groups, method=m, pooled=p).pvalue for m, p in VARIANTS.values()])
        print_row([test.__name__.removeprefix("equal_").replace("_", " "), law, str(n)], pvalues)


def information_matrix_rates(rng, runs):
    print_heading("Innovations", "n", "Form", *COMPONENTS)
    for law, n in [("normal", 100), ("normal", 1000), ("t(10)", 1000)]:
        t = np.arange(n + 1)
        X = np.column_stack([np.ones(n + 1), np.sin(t) + np.cos(t / 7)])
        shape = (runs, n + 51)
        draws = rng.standard_normal(shape) if law == "normal" else rng.standard_t(10, shape)
        series = signal.lfilter([1], [1, -0.5], draws)[:, 50:]
        for form in ("normal", "studentized"):
            options = {"studentize": form != "normal", "outer_product": True}
            tests = (stats.information_matrix_test(y, X, 1, **options).components for y in series)
            pvalues = [[test[name].pvalue for name in COMPONENTS] for test in tests]
            print_row([law, str(n), form], pvalues)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the groups are too small")
    for rates in (information_matrix_rates, wald_rates):
        rates(np.random.default_rng(1993), int(sys.argv[1]) if sys.argv[1:] else 2000)
