"""The checks of the responses of a replicated design."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pycum._checks.arrays import real_array
from pycum._checks.labels import is_labelled, is_polars
from pycum._core.errors import InputError, warn
from pycum._core.limits import check_size
from pycum._core.types import Array

_FEWEST_REPLICATIONS = {"ols": 2, "ewls": 2, "jewls": 3, "jewls2": 4}
# Rows that chance would leave sorted less often than this were sorted by someone.
_SORTED_BY_CHANCE = 1e-6


def checked_responses(Y: Any, n: int, method: str) -> tuple[Array, NDArray[np.intp]]:
    """Y as (..., n, m), or as its rows end to end if their lengths differ, and those lengths."""
    if (is_labelled(Y) or isinstance(Y, np.ndarray)) and Y.ndim == 1 and Y.dtype == object:
        Y = list(Y)
    elif is_polars(Y) and len(Y.shape) == 1 and Y.dtype.is_nested():
        Y = Y.to_list()
    if _is_ragged(Y):
        rows = [real_array(row, f"Y[{i}]") for i, row in enumerate(Y)]
        if any(row.ndim != 1 for row in rows):
            raise InputError("the rows of Y differ in length, so each must be a vector")
        responses, counts = np.concatenate(rows), np.array([len(row) for row in rows])
    else:
        responses = real_array(Y, "Y")
        if responses.ndim < 2:
            raise InputError(
                "Y must have a row for each design point and a column for each replication, "
                f"but has shape {responses.shape}"
            )
        check_size(responses.shape[-2:], "one data set of Y")
        counts = np.full(responses.shape[-2], responses.shape[-1])
    if len(counts) != n:
        raise InputError(f"Y has {len(counts)} rows (design points), but X has {n}")
    if responses.ndim == 1 and method.startswith("jewls"):
        raise InputError(
            f"{method!r} needs equally many replications in every row of Y, but they have from "
            f"{counts.min()} to {counts.max()}; 'ewls' and 'ols' allow that"
        )
    if counts.min() < _FEWEST_REPLICATIONS[method]:
        raise InputError(
            f"{method!r} needs at least {_FEWEST_REPLICATIONS[method]} replications, but "
            f"row {counts.argmin()} of Y has {counts.min()}"
        )
    return responses, counts


def warn_if_sorted(Y: Array) -> None:
    """Warn if every row of one data set is in order, which ties the deleted values together."""
    if not (_is_sorted(Y[:1, :9]) and _is_sorted(Y)):  # a glance settles most data
        return
    # A row with d distinct values has at least d! orders.
    distinct = 1 + np.count_nonzero(Y[:, 1:] != Y[:, :-1], axis=1)
    if len(Y) > 1 and special.gammaln(distinct + 1).sum() > -math.log(_SORTED_BY_CHANCE):
        warn(
            "every row of Y is sorted, so the jackknife deletes all the smallest values together "
            "and its standard errors are wrong; keep the replications in the order in which they "
            "were made, or use 'ewls'"
        )


def _is_ragged(Y: Any) -> bool:
    try:
        return isinstance(Y, (list, tuple)) and len(set(map(len, Y))) > 1
    except TypeError:
        return False


def _is_sorted(rows: Array) -> bool:
    later, earlier = rows[:, 1:], rows[:, :-1]
    return bool((later >= earlier).all() or (later <= earlier).all())
