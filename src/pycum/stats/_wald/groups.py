"""Groups of observations, or their summaries, checked and reduced to means and roots."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import numeric_array
from pycum._checks.labels import (
    as_names,
    check_same_labels,
    check_variable_labels,
    is_frame,
    is_labelled,
    last_axis_labels,
)
from pycum._checks.matrices import square_matrices
from pycum._core.errors import InputError
from pycum._core.limits import check_size
from pycum._core.types import Array
from pycum._numerics.scaling import binary_exponent
from pycum.stats._shared.inputs import Labels, check_row_labels, column_labels, columns, series
from pycum.stats._shared.streaming import check_order, spans, streamed_triangle
from pycum.stats._wald.clusters import (
    Codes,
    check_several_clusters,
    group_clusters,
    warn_if_clusters_span_groups,
)
from pycum.stats._wald.long_format import LongTable, column, is_long, long_table, without_columns

# The digits to which data were rounded are read off about this many rows of the largest group.
_SAMPLED_ROWS = 100


class Groups(NamedTuple):
    """G groups of h variables, each divided by a `scale` that makes its largest value near 1.

    `means` (G, h) are measured from `origin`. Each root has h rows, and root·root' is the
    group's covariance with divisor n_g. `centred` holds each group as (h, n_g), and `some_rows`
    a few observations as they were given; summaries have neither. `labels` are those of `by`.
    """

    sizes: Array
    means: Array
    roots: list[Array]
    origin: Array
    scale: Array
    names: Labels
    centred: Sequence[Array] = ()
    clusters: Sequence[Codes | None] = ()
    some_rows: Array | None = None
    labels: Labels = None


def group_name(group: int, labels: Labels, argument: str = "groups") -> str:
    """Name a group for a message."""
    return f"{argument}[{group}]" if labels is None else f"group {labels[group]!r}"


def named_clusters(tables: Sequence[Any], name: str, clusters: Any) -> tuple[Sequence[Any], Any]:
    """The tables and a list of their cluster labels, if `clusters` names a column of each."""
    if not isinstance(clusters, str):
        return tables, clusters
    labels = [column(table, f"{name}[{g}]", clusters, "clusters") for g, table in enumerate(tables)]
    return [without_columns(table, [clusters]) for table in tables], labels


def observed_groups(groups: Sequence[Any], by: Any, clusters: Any) -> Groups:
    """Check tables with a row for each observation and the same columns, or one long table."""
    if is_long(groups, by):
        return _long_groups(long_table(groups, "the data", by, clusters))
    if len(groups) < 2:
        raise InputError(
            f"at least 2 groups are needed, not {len(groups)}; pass each as its own argument, "
            "a list of them as *groups, or one table and the group of each row as by"
        )
    groups, clusters = named_clusters(groups, "groups", clusters)
    tables = [columns(group, f"groups[{g}]") for g, group in enumerate(groups)]
    _check_shapes(tables, None)
    names = shared_columns(groups, "groups")
    codes = group_clusters(clusters, groups, "groups", [len(table) for table in tables])
    return _reduced(tables, names, codes)


def _long_groups(long: LongTable) -> Groups:
    table = columns(long.values, "data")
    tables = [table[rows] for rows in long.rows]
    _check_shapes(tables, long.labels)
    for g, codes in enumerate(long.clusters):
        check_several_clusters(codes, group_name(g, long.labels))
    names = column_labels(long.values) if is_frame(long.values) else None
    groups = _reduced(tables, names, long.clusters)._replace(labels=long.labels)
    if clusters := [codes for codes in long.clusters if codes is not None]:
        warn_if_clusters_span_groups(groups.centred, clusters)
    return groups


def _check_shapes(tables: list[Array], labels: Labels) -> None:
    h = tables[0].shape[1]
    check_order(h, "the number of variables")
    for g, table in enumerate(tables):
        if table.shape[1] != h:
            raise InputError(f"groups[{g}] has {table.shape[1]} columns, but groups[0] has {h}")
        if len(table) < 2:
            raise InputError(
                f"{group_name(g, labels)} has only one observation; it needs at least 2 rows"
            )


def _reduced(tables: list[Array], names: Labels, codes: Sequence[Codes | None]) -> Groups:
    h, lengths = tables[0].shape[1], [len(table) for table in tables]
    centred = [np.array(table.T, order="C") for table in tables]
    extremes = np.array([bound(block, 1) for block in centred for bound in (np.min, np.max)])
    scale = np.ldexp(0.5, binary_exponent(extremes, 0))
    origin = centred[0][:, 0] / scale
    means, roots = np.empty((len(tables), h)), []
    for g, block in enumerate(centred):
        block /= scale[:, None]
        # Starting from a member of the group makes a constant column exactly zero.
        first = block[:, 0].copy()
        block -= first[:, None]
        rest = block.mean(axis=1)
        block -= rest[:, None]
        means[g] = (first - origin) + rest
        triangle = streamed_triangle(block[:, span] for span in spans(lengths[g], h))
        roots.append(triangle.T / math.sqrt(lengths[g]))
    some_rows = max(tables, key=len)[:: max(lengths) // _SAMPLED_ROWS + 1]
    sizes = np.array(lengths, float)
    return Groups(sizes, means, roots, origin, scale, names, centred, codes, some_rows)


def summarized_groups(sizes: Array, means: Array, roots: list[Array], names: Labels) -> Groups:
    """Groups known by their means and the roots of their covariances."""
    scale = np.ldexp(0.5, binary_exponent(np.hstack([means.T, *roots]), 1))
    means, roots = means / scale, [root / scale[:, None] for root in roots]
    return Groups(sizes, means - means[0], roots, means[0], scale, names)


def shared_columns(tables: Sequence[Any], name: str) -> Labels:
    """The column names of those tables that are DataFrames, which must agree."""
    frames = {g: table for g, table in enumerate(tables) if is_frame(table)}
    check_same_labels(
        {f"the columns of {name}[{g}]": last_axis_labels(frame) for g, frame in frames.items()}
    )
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
    if isinstance(value, (list, tuple)) and all(is_frame(row) and len(row) == 1 for row in value):
        # As Polars gives the means of a frame.
        value = [columns(row, f"{name}[{g}]")[0] for g, row in enumerate(value)]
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
    if is_frame(by_group):
        by_group = [by_group.iloc[0] if is_labelled(by_group) else by_group.head(1)]
    rows = by_group if isinstance(by_group, (list, tuple)) else []
    check_variable_labels(p, matrices, {"the columns of the means or moments": rows})
    candidates = list(rows)
    for value in matrices.values():
        candidates += value if isinstance(value, (list, tuple)) else [value]
    first = next((axis for axis in map(last_axis_labels, candidates) if axis is not None), None)
    return None if first is None else as_names(first)


def _is_series(matrices: Any) -> bool:
    """Whether these are the variances of one variable, labelled by group."""
    return is_labelled(matrices) and matrices.ndim == 1
