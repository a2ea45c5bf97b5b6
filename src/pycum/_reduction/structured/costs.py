"""Rough running times, in seconds on one core, by which routes are chosen and long work warns."""

import math

from pycum._core.errors import InputError, PerformanceWarning, warn
from pycum._core.limits import MAX_DIMENSION
from pycum._core.tolerances import MOST_MOVED, STRUCTURED_ACCURACY

# Below this size the dense route takes a few milliseconds, and is as fast.
STRUCTURED_FROM = 256
# The largest form that may fall back on dense matrices.
DENSE_LIMIT = MAX_DIMENSION
# Work that should take longer than this is announced.
PATIENCE = 60.0
# A dense route that takes less than this is worth a try at the least doubt.
_BRIEF = 1.0
# Points at which K is evaluated for one tail.
POINTS_A_TAIL = 80


def batch_seconds(
    n: int, fill: float, squares: float, width: int, backend: str, banded: bool
) -> float:
    """One batch of factorizations: eight in a kernel, or one in SuperLU.

    `fill` and `squares` sum the lengths of the factor's columns and their squares; `width` is the
    number of low-rank columns.
    """
    products = squares / 2 + fill * width + n * width**2 / 2
    if backend == "numpy":
        return 1e-3 + 6e-7 * n + 6e-8 * (fill + n * width) + 1e-9 * products
    return 2e-5 + (2e-8 if banded else 3e-7) * n + 2e-9 * products


def allowed_error(dense: float) -> float:
    """The estimate of an error that may stand, if the dense route takes so many seconds."""
    return MOST_MOVED if dense < _BRIEF else STRUCTURED_ACCURACY


def dense_seconds(n: int, limit: int = MAX_DIMENSION) -> float:
    """The reduction and the eigenvalues of a dense form; infinite beyond its limits."""
    return 1e-10 * n**3 + 5e-8 * n**2 if n <= min(limit, DENSE_LIMIT) else math.inf


def announce(seconds: float, work: str) -> None:
    """Warn before long work."""
    if seconds > PATIENCE:
        warn(f"{work} may take about {math.ceil(seconds / 60)} minutes", PerformanceWarning)


def allow_dense(n: int, reason: str, limit: int = MAX_DIMENSION) -> None:
    """Let a structured form become dense, or refuse it with the reason why it would have to."""
    seconds = dense_seconds(n, limit)
    if seconds == math.inf:
        raise InputError(
            f"this form cannot stay sparse, because {reason}; and it has {n} rows, above the limit "
            f"of {min(limit, DENSE_LIMIT)} for dense matrices"
        )
    announce(seconds, f"this form is made dense, because {reason}. That")
