"""Groups of observations, or their summaries, checked and reduced to means and roots."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import numeric_array
from pycum._checks.labels import check_same_labels, check_variable_labels, is_labelled
from pycum._checks.matrices import square_matrices
from pycum._core.errors import InputError
from pycum._core.limits import check_size
from pycum._core.types import Array
from pycum._numerics.least_squares import binary_scale
from pycum.stats._shared.inputs import Labels, check_row_labels, column_labels, columns, series
from pycum.stats._shared.streaming import check_order, spans, streamed_triangle
from pycum.stats._wald.clusters import Codes, group_clusters


class Groups(NamedTuple):
    """G groups of h variables, each variable in a `unit` that makes its largest value near 1.

    `means` (G, h) are measured from `origin`. Each root has h rows, and root·root' is the
    group's covariance with divisor n_g. `centred` holds each group as (h, n_g), or nothing if
    only summaries were given.
    """

    sizes: Array
    means: Array
    roots: list[Array]
    origin: Array
    unit: Array
    names: Labels
    centred: Sequence[Array] = ()
    clusters: Sequence[Codes | None] = ()


def observed_groups(groups: Sequence[Any], clusters: Any) -> Groups:
    """Check tables with a row for each observation and the same columns."""
    if len(groups) < 2:
        raise InputError(
            f"at least 2 groups are needed, not {len(groups)}; "
            "pass each as its own argument, or a list of them as *groups"
        )
    tables = [columns(group, f"groups[{g}]") for g, group in enumerate(groups)]
    h = tables[0].shape[1]
    check_order(h, "the number of variables")
    for g, table in enumerate(tables):
        if table.shape[1] != h:
            raise InputError(f"groups[{g}] has {table.shape[1]} columns, but groups[0] has {h}")
        if len(table) < 2:
            raise InputError(f"groups[{g}] has only one observation; it needs at least 2 rows")
    names = shared_columns(groups, "groups")
    lengths = [len(table) for table in tables]
    codes = group_clusters(clusters, groups, "groups", lengths)

    centred = [np.array(table.T, order="C") for table in tables]
    unit = np.max([binary_scale(block, 1) for block in centred], axis=0)
    origin = centred[0][:, 0] / unit
    means, roots = np.empty((len(tables), h)), []
    for g, block in enumerate(centred):
        block /= unit[:, None]
        # Starting from a member of the group makes a constant column exactly zero.
        first = block[:, 0].copy()
        block -= first[:, None]
        rest = block.mean(axis=1)
        block -= rest[:, None]
        means[g] = (first - origin) + rest
        triangle = streamed_triangle(block[:, span] for span in spans(lengths[g], h))
        roots.append(triangle.T / math.sqrt(lengths[g]))
    return Groups(np.array(lengths, float), means, roots, origin, unit, names, centred, codes)


def summarized_groups(sizes: Array, means: Array, roots: list[Array], names: Labels) -> Groups:
    """Groups known by their means and the roots of their covariances."""
    unit = binary_scale(np.hstack([means.T, *roots]), 1)
    means, roots = means / unit, [root / unit[:, None] for root in roots]
    return Groups(sizes, means - means[0], roots, means[0], unit, names)


def shared_columns(tables: Sequence[Any], name: str) -> Labels:
    """The column names of those tables that are DataFrames, which must agree."""
    frames = {g: table for g, table in enumerate(tables) if is_labelled(table) and table.ndim == 2}
    check_same_labels({f"the columns of {name}[{g}]": t.columns for g, t in frames.items()})
    return column_labels(next(iter(frames.values()), None))


def group_sizes(sizes: Any, by_group: dict[str, Any], matrices: Any) -> Array:
    """Check the positive sizes of two or more groups, and their labels against other arguments."""
    if _is_series(matrices):
        by_group = by_group | {"the variances": matrices}
    check_row_labels(by_group | {"sizes": sizes})
    values = series(sizes, "sizes")
    if len(values) < 2:
        raise InputError(f"at least 2 groups are needed, but sizes has length {len(values)}")
    if values.min() <= 0:
        raise InputError(
            f"sizes must be positive, but sizes[{values.argmin()}] is {values.min():g}"
        )
    return values


def group_vectors(value: Any, name: str, groups: int) -> Array:
    """Check a table with a row for each group; a vector has one number for each."""
    table = columns(value, name)
    if len(table) != groups:
        raise InputError(f"{name} has {len(table)} rows, but sizes has {groups} groups")
    return table


def group_matrices(
    value: Any, name: str, groups: int, p: int | None = None, *, shared: bool = False
) -> dict[str, NDArray[Any]]:
    """One p×p matrix for each group, or one that is `shared`, keyed by its name in messages."""
    array = numeric_array(value, name)
    if array.shape == (groups,) and p in (None, 1):
        array = array.reshape(groups, 1, 1)
    array = square_matrices(array, name, stack=True)
    p = p or array.shape[-1]
    check_order(p, f"the order of {name}")
    if shared and array.shape == (p, p):
        return {name: array}
    if array.shape != (groups, p, p):
        raise InputError(
            f"{name} must hold a {p}×{p} matrix for each of {groups} groups, "
            f"but has shape {array.shape}"
        )
    check_size(array.shape, name)
    return {f"{name}[{g}]": matrix for g, matrix in enumerate(array)}


def variable_labels(p: int, matrices: dict[str, Any], by_group: Any = None) -> Labels:
    """The names of p variables, on which labelled matrices and a row for each group must agree."""
    matrices = {name: value for name, value in matrices.items() if not _is_series(value)}
    if is_labelled(by_group):
        by_group = [by_group.iloc[0]] if by_group.ndim == 2 else []
    rows = by_group if isinstance(by_group, (list, tuple)) else []
    check_variable_labels(p, matrices, {"the columns of the means or moments": rows})
    candidates = list(rows)
    for value in matrices.values():
        candidates += value if isinstance(value, (list, tuple)) else [value]
    first = next(filter(is_labelled, candidates), None)
    return None if first is None else tuple(first.axes[-1])


def _is_series(matrices: Any) -> bool:
    """Whether these are the variances of one variable, labelled by group."""
    return is_labelled(matrices) and matrices.ndim == 1
