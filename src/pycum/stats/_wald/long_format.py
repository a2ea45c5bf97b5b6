"""One table with the group of each row, given by `by` or by a groupby of pandas or Polars."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._checks.labels import is_frame, is_labelled, is_polars
from pycum._core.errors import InputError, InputTypeError
from pycum.stats._wald.clusters import Codes, label_codes

_GROUPED = ("DataFrameGroupBy", "SeriesGroupBy", "GroupBy")


class LongTable(NamedTuple):
    """The unchecked `values` of all groups, and each group's label, rows and cluster numbers.

    A cluster label has the same number in every group.
    """

    values: Any
    labels: tuple[Hashable, ...]
    rows: list[Codes]
    clusters: list[Codes | None]


def is_long(arguments: Sequence[Any], by: Any) -> bool:
    """Whether the groups come in one table."""
    return by is not None or (len(arguments) == 1 and _is_grouped(arguments[0]))


def long_table(arguments: Sequence[Any], name: str, by: Any, clusters: Any) -> LongTable:
    """Find the groups, in the order of their labels, and take the labels out of the values."""
    if len(arguments) != 1:
        raise InputError(f"with by, pass one table that holds all groups, not {len(arguments)}")
    whole = values = arguments[0]
    if _is_grouped(whole):
        if by is not None:
            raise InputError(f"{name} is grouped already; leave by out")
        by = whole
        if hasattr(by, "ngroup"):
            whole = values = by.obj
            if whole.ndim == 2 and len(by.head(0).columns) < whole.shape[1]:
                values = whole[by.head(0).columns]
        else:
            whole = values = by.df
    if not hasattr(whole, "__len__") or getattr(whole, "shape", None) == ():
        raise InputTypeError(f"{name} must be a table of observations, not {type(whole).__name__}")

    if hasattr(by, "ngroup"):
        codes, labels = _pandas_groups(by, whole, name)
        used = list(by.exclusions)
    else:
        codes, labels, used = _groups(whole, name, _keys(by, whole))
    if len(labels) < 2:
        raise InputError(f"at least 2 groups are needed, but by gives {len(labels)}")
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])

    numbers: list[Codes | None] = [None] * len(rows)
    if clusters is not None:
        cluster_codes, _, columns = _codes(whole, name, clusters, "clusters")
        numbers, used = [cluster_codes[own] for own in rows], used + columns
    return LongTable(without_columns(values, used), labels, rows, numbers)


def is_name(key: Any) -> bool:
    """Whether `key` is one name, and no array of labels."""
    return isinstance(key, (str, int, np.integer))


def column(frame: Any, name: str, key: Any, argument: str) -> Any:
    """The column of a frame, or the level of a pandas index, that an argument names."""
    if is_frame(frame) and key in list(frame.columns):
        return frame[key]
    if is_labelled(frame) and key in frame.index.names:
        return frame.index.get_level_values(key)
    if not is_frame(frame):
        raise InputError(
            f"{argument}={key!r} names a column, but {name} is no data frame; "
            "pass an array with the label of each row"
        )
    raise InputError(
        f"{argument}={key!r} is no column of {name}; its columns are {list(frame.columns)[:30]}"
    )


def without_columns(frame: Any, names: list[Hashable]) -> Any:
    """A frame less those of these columns that it has; anything else as it is."""
    names = [name for name in frame.columns if name in names] if is_frame(frame) else []
    if not names:
        return frame
    return frame.drop(names) if is_polars(frame) else frame.drop(columns=names)


def _is_grouped(value: Any) -> bool:
    return type(value).__name__ in _GROUPED


def _keys(by: Any, frame: Any) -> list[Any]:
    """The names or arrays of labels whose combinations are the groups."""
    if _is_grouped(by):
        keys = [key for part in by.by for key in (part if isinstance(part, list) else [part])]
        if by.named_by or getattr(by, "predicates", None) or not all(map(is_name, keys)):
            raise InputError("a Polars group_by must be by column names alone; or use by=")
        return keys
    if isinstance(by, (list, tuple)) and 0 < len(by) < len(frame) and is_frame(frame):
        names = {*frame.columns, *(frame.index.names if is_labelled(frame) else ())}
        if all(map(is_name, by)) and by[0] in names and len(set(by)) == len(by):
            return list(by)
    return [by]


def _groups(
    frame: Any, name: str, keys: list[Any]
) -> tuple[Codes, tuple[Hashable, ...], list[Hashable]]:
    codes, labels, used = zip(*(_codes(frame, name, key, "by") for key in keys), strict=True)
    if len(keys) == 1:
        return codes[0], tuple(labels[0]), used[0]
    cells, combined = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    joint = tuple(tuple(own[i] for own, i in zip(labels, cell, strict=True)) for cell in cells)
    return combined.ravel(), joint, [column for columns in used for column in columns]


def _codes(frame: Any, name: str, key: Any, argument: str) -> tuple[Codes, list[Any], list[Any]]:
    """The numbers and the distinct labels of one key, and the columns that hold it."""
    labels = column(frame, name, key, argument) if is_name(key) else key
    codes, distinct = label_codes(labels, argument, frame, name, len(frame))
    if is_name(key) or not is_frame(frame):
        return codes, distinct, [key] * is_name(key)
    # As in by=frame["species"], where the labels are no variable either.
    given = np.asarray(labels).ravel()
    return codes, distinct, [own for own in frame.columns if _holds(frame[own], given)]


def _holds(series: Any, labels: NDArray[Any]) -> bool:
    try:
        lengths = 20, len(labels)  # most columns differ at once
        return all(np.asarray(series.head(n)).tolist() == labels[:n].tolist() for n in lengths)
    except TypeError:  # pandas.NA, which no label is
        return False


def _pandas_groups(grouped: Any, frame: Any, name: str) -> tuple[Codes, tuple[Hashable, ...]]:
    numbers = grouped.ngroup()
    if numbers.isna().any():
        raise InputError(
            f"row {numbers.isna().argmax()} of {name} is in no group, since its label is a missing "
            "value; drop such rows first"
        )
    # A Grouper with a frequency numbers the rows in an order of its own.
    if not numbers.index.equals(grouped.obj.index):
        raise InputError("this groupby reorders the rows; pass the label of each row as by")
    codes = label_codes(numbers, "by", frame, name, len(frame))[0]
    found = {codes[rows[0]]: label for label, rows in grouped.indices.items() if len(rows)}
    labels = [found.get(code) for code in range(codes.max(initial=-1) + 1)]
    return codes, tuple(x.item() if isinstance(x, np.number | np.bool_) else x for x in labels)
