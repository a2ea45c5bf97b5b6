"""Tables of counts for the test of equal proportions, in each shape that callers hold them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pycum._checks.labels import axis_labels, is_frame
from pycum._core.errors import InputError, warn
from pycum._core.indexing import entry, first_true
from pycum._core.limits import check_size
from pycum._core.tolerances import MARGIN_ROUNDING, SHARES_ROUNDING
from pycum._core.types import Array
from pycum.stats._shared.inputs import Labels, column_labels, columns
from pycum.stats._wald.clusters import (
    Codes,
    check_several_clusters,
    group_clusters,
    label_codes,
    warn_if_clusters_span_groups,
)
from pycum.stats._wald.groups import group_name, named_clusters, shared_columns, variable_labels
from pycum.stats._wald.long_format import LongTable, is_long, long_table

_MARGIN_NAMES = ("all", "total", "totals", "sum")


class Counts(NamedTuple):
    """The `totals` (G, p). A clustered sample also has each group's table and its clusters."""

    totals: Array
    names: Labels
    labels: Labels = None
    tables: Sequence[Array] = ()
    clusters: Sequence[Codes | None] = ()


def checked_counts(counts: Any, by: Any, clusters: Any) -> Counts:
    """Check one table of counts, a list of tables, or a long table."""
    if is_long([counts], by):
        return _from_long_table(long_table([counts], "counts", by, clusters))
    if _holds_tables(counts):
        counts, clusters = named_clusters(counts, "counts", clusters)
        tables = [_table(table, f"counts[{g}]") for g, table in enumerate(counts)]
        if len({table.shape[1] for table in tables}) != 1:
            raise InputError("the tables in counts must all have the same number of categories")
        codes = group_clusters(clusters, counts, "counts", [len(table) for table in tables])
        return _clustered(tables, codes, shared_columns(counts, "counts"), None)
    if clusters is not None:
        raise InputError("with clusters, counts must hold a table for each group, not one row")
    table = _table(counts, "counts")
    if np.ndim(counts) == 1:
        raise InputError("counts must have a row for each group and a column for each category")
    _check_not_shares(table)
    return Counts(table, variable_labels(table.shape[1], {}, counts))


def _holds_tables(counts: Any) -> bool:
    depth = 0
    while isinstance(counts, (list, tuple)) and counts and depth < 3:
        counts, depth = counts[0], depth + 1
    return depth + len(getattr(counts, "shape", ())) > 2


def _table(value: Any, name: str) -> Array:
    table = columns(value, name)
    if table.min() < 0:
        raise InputError(f"{entry(name, first_true(table < 0))} is a negative count")
    _warn_of_margins(table, axis_labels(value) if is_frame(value) else (None, None), name)
    return table


def _warn_of_margins(table: Array, axes: tuple[Any, ...], name: str) -> None:
    """Totals along both axes are margins; along one they may be chance, unless so labelled."""
    sums, named = [], []
    for part, labels in zip((table, table.T), axes, strict=True):
        is_sum = (
            len(part) > 2
            and part[-1].any()
            and all(
                np.allclose(
                    part[:-1, span].sum(axis=0), part[-1, span], rtol=MARGIN_ROUNDING, atol=0
                )
                for span in (slice(1), slice(None))
            )
        )
        last = None if labels is None else labels[-1]
        last = last[0] if isinstance(last, tuple) else last
        sums.append(is_sum)
        named.append(is_sum and str(last).lower() in _MARGIN_NAMES)
    found = [
        axis
        for axis, is_named in zip(("row", "column"), named, strict=True)
        if is_named or all(sums)
    ]
    if found:
        warn(
            f"{name} holds the totals of the rest in its last {' and '.join(found)}, "
            "as the margins of a crosstab do. Margins are counted like any group or "
            "category, which makes the p-value wrong; leave them out (margins=False)"
        )


def _check_not_shares(table: Array) -> None:
    if not (table % 1).any():
        return
    totals = table.sum(axis=1), table.sum(axis=0), table.sum()
    if any(np.all(abs(total - 1) <= SHARES_ROUNDING) for total in totals):
        raise InputError(
            "counts holds proportions; multiply each row by the size of its group, "
            "or make the crosstab without normalize"
        )
    if any(np.all(abs(total / 100 - 1) <= SHARES_ROUNDING / 10) for total in totals):
        warn(
            "counts seems to hold percentages, but the test takes them for numbers of observations"
        )


def _clustered(
    tables: list[Array], codes: Sequence[Codes | None], names: Labels, labels: Labels
) -> Counts:
    for g, (table, own) in enumerate(zip(tables, codes, strict=True)):
        occupied = np.flatnonzero(table.any(axis=1))
        if len(occupied):
            name = group_name(g, labels, "counts")
            check_several_clusters(occupied if own is None else own[occupied], name)
    return Counts(np.array([table.sum(axis=0) for table in tables]), names, labels, tables, codes)


def _from_long_table(long: LongTable) -> Counts:
    values, is_clustered = long.values, long.clusters[0] is not None
    shape = getattr(values, "shape", None) or np.asarray(values, dtype=object).shape
    if shape[1:] not in ((), (1,)):
        table, names = _table(values, "counts"), column_labels(values)
        tables = [table[rows] for rows in long.rows]
        if len(table) == len(tables) and not is_clustered:
            _check_not_shares(table)
            return Counts(np.vstack(tables), names, long.labels)
        found = _clustered(tables, long.clusters, names, long.labels)
    else:
        values = values[values.columns[0]] if is_frame(values) else values
        outcomes, categories = label_codes(values, "counts", values, "counts", len(values))
        if any(isinstance(category, float) and category % 1 for category in categories):
            raise InputError("with by, one column must hold categories, but counts holds fractions")
        pairs = zip(long.rows, long.clusters, strict=True)
        tables = [_crosstab(codes, outcomes[rows], len(categories)) for rows, codes in pairs]
        if not is_clustered:
            return Counts(np.vstack(tables), tuple(categories), long.labels)
        found = _clustered(tables, [None] * len(tables), tuple(categories), long.labels)
    if is_clustered:
        _warn_if_paired(found, long)
    return found


def _crosstab(clusters: Codes | None, outcomes: Codes, p: int) -> Array:
    """The counts of each cluster of a group, or one row for the whole group."""
    rows = (
        np.zeros_like(outcomes) if clusters is None else np.unique(clusters, return_inverse=True)[1]
    )
    shape = int(rows.max()) + 1, p
    check_size(shape, "the table of clusters by categories")
    return np.bincount(rows * p + outcomes, minlength=shape[0] * p).reshape(shape).astype(float)


def _warn_if_paired(counts: Counts, long: LongTable) -> None:
    centred, clusters = [], []
    for table, total, codes in zip(counts.tables, counts.totals, long.clusters, strict=True):
        assert codes is not None
        centred.append(table.T - np.outer(total / (total.sum() or 1.0), table.sum(axis=1)))
        clusters.append(np.unique(codes) if counts.clusters[0] is None else codes)
    warn_if_clusters_span_groups(centred, clusters)
