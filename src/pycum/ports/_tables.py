"""The two tables of Magnus and Pesaran (1990), computed again."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from pycum import legacy
from pycum._core.backend import is_compiled

# Table 1: CPU seconds on a VAX 6330 for each N, at these values of LS.
ORDERS = (4, 8, 12)
VAX_SECONDS = {
    10: (0.30, 0.32, 0.47),
    20: (1.07, 1.47, 1.98),
    30: (3.74, 5.17, 6.39),
    40: (10.43, 13.24, 16.35),
    50: (23.81, 29.52, 35.26),
}
# Table 2: a chi-square with 4 degrees of freedom.
PUBLISHED_CUMULANTS = (4, 8, 32, 192)
PUBLISHED_MOMENTS = (4, 24, 192, 1920)

_TIMING_SECONDS = 0.02


def table_1() -> str:
    """The time of CUM on the paper's grid, beside the time on the authors' machine."""
    rng = np.random.default_rng(1990)
    lines = [
        f"Table 1: time of CUM with moments and a mean ({_backend_name()})",
        " N  LS  VAX 6330, s  here, ms  times faster",
    ]
    for n, published in VAX_SECONDS.items():
        omega = legacy.pack(np.cov(rng.normal(size=(n, 2 * n))))
        a, emu = rng.normal(size=len(omega)), rng.normal(size=n)
        for ls, vax in zip(ORDERS, published, strict=True):
            here = _least_time(partial(legacy.cum, 1, n, ls, a, 1, emu, 2, omega))
            lines.append(f"{n:2}{ls:4}{vax:13.2f}{1000 * here:10.3f}{vax / here:14,.0f}")
    return "\n".join(lines)


def table_2() -> str:
    """The cumulants and moments of a projection of rank 4, beside the published ones."""
    regressors = np.random.default_rng(1990).normal(size=(20, 4))
    projection = regressors @ np.linalg.solve(regressors.T @ regressors, regressors.T)
    found = legacy.cum(1, 20, 4, legacy.pack(projection), 0, None, 2, legacy.pack(np.eye(20)))
    lines = [
        f"Table 2: x'Ax for A = R(R'R)^-1 R', R 20 by 4, x standard normal ({_backend_name()})",
        "order       cumulant  published         moment  published",
    ]
    rows = zip(found.rkum, PUBLISHED_CUMULANTS, found.rmom, PUBLISHED_MOMENTS, strict=True)
    for order, row in enumerate(rows, 1):
        lines.append("{:5}{:15.8f}{:11}{:15.8f}{:11}".format(order, *row))
    return "\n".join(lines)


def _backend_name() -> str:
    return "Fortran 77" if is_compiled("cum1990", "auto") else "NumPy"


def _least_time(call: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < 3 or sum(times) < _TIMING_SECONDS:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)
