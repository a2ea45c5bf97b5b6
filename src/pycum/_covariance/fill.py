"""How much a sparse factor fills in, found before any arithmetic, and the limits on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._core.backend import kernel
from pycum._covariance.sparse_model import NeedsDenseError
from pycum._numerics.sparse import (
    SUPERLU_ENTRIES,
    SUPERLU_ROWS,
    Indices,
    Ordering,
    Sparse,
    fill_reducing_order,
    permuted,
)

# A column of the factor is a dense front in the kernel, and three fronts of this order take 7 GB.
MAX_FRONT = 6000
# SuperLU keeps L and U, complex and with room to grow: 8 GB.
_SUPERLU_FILL = 120_000_000
# From this size the minimum-degree search can take minutes to find that a pattern is hopeless.
# COLAMD is quick, and its longest column was under twice as long on maps and random graphs.
_SCREENED_FROM, _SCREEN_MARGIN = 20_000, 2


class Analysis(NamedTuple):
    """An order of elimination, and in that order the tree and the factor's entries by column."""

    order: NDArray[np.intp]
    parent: Indices
    counts: Indices


def analysed(pattern: Sparse, backend: str) -> Analysis:
    """Order a symmetric pattern that includes its diagonal, unless its factor is too large."""
    n = pattern.shape[0]
    check_superlu(n, pattern.nnz)
    if n > _SCREENED_FROM:
        _analysed(pattern, "COLAMD", _SCREEN_MARGIN * MAX_FRONT, backend)
    return _analysed(pattern, "MMD_AT_PLUS_A", MAX_FRONT, backend)


def check_superlu(n: int, entries: int, fill: int = 0) -> None:
    """Refuse what SuperLU cannot take."""
    if n > SUPERLU_ROWS or entries > SUPERLU_ENTRIES or fill > _SUPERLU_FILL:
        raise NeedsDenseError(
            f"SuperLU takes at most {SUPERLU_ROWS:,} rows, {SUPERLU_ENTRIES:,} entries and a "
            f"factor of {_SUPERLU_FILL:,}, and this form needs {n:,}, {entries:,} and "
            f"{max(fill, entries // 2):,} or more"
        )


def _analysed(pattern: Sparse, method: Ordering, limit: int, backend: str) -> Analysis:
    order = fill_reducing_order(pattern, method)
    ordered = permuted(pattern, order)
    count = kernel("structured", elimination_tree, backend)
    parent, counts = count(ordered.indptr, ordered.indices, limit)
    if counts.max() > limit:
        raise NeedsDenseError(
            f"its sparse factor fills in to a dense block of over {MAX_FRONT} rows, which would "
            "exhaust the memory"
        )
    return Analysis(order, parent, counts)


def elimination_tree(indptr: Indices, indices: Indices, limit: int) -> tuple[Indices, Indices]:
    """The twin of elimination_tree.f90: a column has its own entries and those of its children."""
    n = len(indptr) - 1
    parent, counts = np.full(n, -1, np.int32), np.ones(n, np.int32)
    inherited: dict[int, set[int]] = {}
    starts = indptr.tolist()
    for j in range(n):
        below = inherited.pop(j, set())
        below.discard(j)
        below.update(i for i in indices[starts[j] : starts[j + 1]].tolist() if i > j)
        counts[j] += len(below)
        if len(below) >= limit:
            break
        if below:
            parent[j] = first = min(below)
            smaller, larger = sorted((below, inherited.get(first, set())), key=len)
            larger |= smaller
            inherited[first] = larger
    return parent, counts
