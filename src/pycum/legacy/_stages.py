"""CUMWRK one stage at a time, on either backend.

Returning to Python between stages lets Ctrl-C through, and lets each order have a partition
table of its own size.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from pycum._core.backend import is_compiled, kernel
from pycum.legacy import _twins
from pycum.legacy._packing import Reals, diagonal_positions

FAMILY = "cum1990"
EPS = 1e-11
# The highest order of CUM: the columns of its partition table.
ISDIM = 12
# Up to this n, one call of the compiled CUM or MULT1 takes well under a second.
ONE_CALL = 150

# The values of IOMEGA.
COVARIANCE, FACTOR, INVERSE_FACTOR = 2, 1, -1
# The values of IFAIL that can arise.
TOO_FEW_VARIABLES, UNKNOWN_IOMEGA, ORDER_BELOW_ONE, SMALL_PIVOT = 1, 2, 3, 4


class Series(NamedTuple):
    """Cumulants, raw moments (empty unless asked for), and the last power of M = L'AL."""

    cumulants: Reals
    moments: Reals
    last_power: Reals


def cum(
    imom: int,
    n: int,
    ls: int,
    a: Reals,
    iemu: int,
    emu: Reals,
    iomega: int,
    omega: Reals,
    backend: str = "numpy",
) -> tuple[int, Reals, Reals, int]:
    """The twin of CUM, for arguments past faults 1 to 3: LS, RKUM, RMOM and IFAIL."""
    ls = min(ls, ISDIM)
    found = series(ls, imom == 1, n, a, emu if iemu else None, iomega, omega, backend)
    if found is None:
        return ls, np.empty(0, a.dtype), np.empty(0, a.dtype), SMALL_PIVOT
    return ls, found.cumulants, found.moments, 0


def series(
    order: int,
    with_moments: bool,
    n: int,
    a: Reals,
    mean: Reals | None,
    iomega: int,
    omega: Reals,
    backend: str,
) -> Series | None:
    """Orders 1 to `order` from packed arrays of one precision, or None for a small pivot."""
    factor = _factor(n, iomega, omega, backend)
    if factor is None:
        return None
    v = np.zeros(n, a.dtype)
    if mean is not None:
        inverse = omega if iomega == INVERSE_FACTOR else _inverse(factor, n, backend)
        v = kernel(FAMILY, _twins.cumvec, backend)(inverse, mean, n)

    next_power = kernel(FAMILY, _twins.cumnxt, backend)
    trace = kernel(FAMILY, _twins.cumtrc, backend)
    power = matrix = congruence(a, factor, n, backend)
    t = np.empty(order, a.dtype)
    for s in range(1, order + 1):
        if s > 1:
            power = next_power(matrix, power, n)
        t[s - 1] = trace(s, power, int(mean is not None), v, n)

    with np.errstate(all="ignore"):
        cumulants = np.ldexp(_twins.factorials(order - 1, a.dtype), np.arange(order)) * t
    return Series(cumulants, _moments(t, backend) if with_moments else t[:0], power)


def congruence(a: Reals, b: Reals, n: int, backend: str) -> Reals:
    """MULT1, which at a large n runs for minutes, and so is called a row at a time."""
    if n > ONE_CALL and is_compiled(FAMILY, backend):
        row = kernel(FAMILY, _twins.cumrow, backend)
        return np.concatenate([row(a, b, i, n) for i in range(1, n + 1)])
    return kernel(FAMILY, _twins.mult1, backend)(a, b, n)


@cache
def partition_count(m: int) -> int:
    """The number of partitions of m."""
    ways = [1] + [0] * m
    for part in range(1, m + 1):
        for total in range(part, m + 1):
            ways[total] += ways[total - part]
    return ways[m]


def _factor(n: int, iomega: int, omega: Reals, backend: str) -> Reals | None:
    if iomega == COVARIANCE:
        factor, ifail = kernel(FAMILY, _twins.sep, backend)(omega, n, EPS)
        return None if ifail else factor
    if (omega[diagonal_positions(n)] < EPS).any():
        return None
    return omega if iomega == FACTOR else _inverse(omega, n, backend)


def _inverse(factor: Reals, n: int, backend: str) -> Reals:
    # LOWINV cannot fail on a diagonal that `_factor` has accepted.
    return kernel(FAMILY, _twins.lowinv, backend)(factor, n, EPS)[0]


def _moments(t: Reals, backend: str) -> Reals:
    partitions = kernel(FAMILY, _twins.cumpar, backend)
    moment = kernel(FAMILY, _twins.cummom, backend)
    orders = range(1, len(t) + 1)
    return np.array([moment(t[:s], partitions(s, partition_count(s))[0]) for s in orders], t.dtype)
