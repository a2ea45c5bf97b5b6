"""The labels of pandas and Polars inputs, which must agree. Neither library is imported."""

import sys
from collections.abc import Hashable
from typing import Any

from pycum._core.errors import InputError


class PolarsNames(tuple[str, ...]):
    """The column names of a Polars frame. Results labelled by them hold arrays, not pandas."""

    __slots__ = ()


def may_be_labelled() -> bool:
    """Whether a library of data frames is loaded; if not, no argument has labels."""
    return "pandas" in sys.modules or "polars" in sys.modules


def is_labelled(value: Any) -> bool:
    """Whether `value` is a pandas Series or DataFrame, the only inputs that label their rows."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, (pandas.Series, pandas.DataFrame))


def is_polars(value: Any) -> bool:
    """Whether `value` is a Polars Series or DataFrame."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(value, (polars.Series, polars.DataFrame))


def is_frame(value: Any) -> bool:
    """Whether `value` is a DataFrame of either library."""
    return (is_labelled(value) or is_polars(value)) and len(value.shape) == 2


def axis_labels(value: Any) -> tuple[Any, ...]:
    """The labels along each axis, with None for an axis that has none; () for a plain array."""
    if not hasattr(value, "head"):  # the quickest way past arrays, lists and numbers
        return ()
    if is_labelled(value):
        return tuple(value.axes)
    return (None, PolarsNames(value.columns)) if is_frame(value) else ()


def last_axis_labels(value: Any) -> Any:
    """The labels of a Series, or the column names of a frame; None if it has none."""
    axes = axis_labels(value)
    return axes[-1] if axes else None


def as_names(labels: Any) -> tuple[Hashable, ...]:
    """The labels of one axis as a tuple."""
    return labels if isinstance(labels, tuple) else tuple(labels)


def named_columns(value: Any) -> list[tuple[Hashable, Any]]:
    """The name and the dtype of each column of a frame or Series; nothing for other input."""
    if is_frame(value):
        return list(zip(value.columns, value.dtypes, strict=True))
    return [(value.name, value.dtype)] if is_labelled(value) or is_polars(value) else []


def check_same_labels(labels: dict[str, Any]) -> None:
    """Refuse axes, keyed by their description, whose labels differ; None stands for no labels."""
    if len(labels) < 2:
        return
    distinct: dict[str, Any] = {}
    for name, axis in labels.items():
        if axis is not None and not any(
            _agree(seen_name, seen, name, axis) for seen_name, seen in distinct.items()
        ):
            distinct[name] = axis


def _agree(first_name: str, first: Any, name: str, other: Any) -> bool:
    """True if two axes have the same labels, False if they cannot be compared, else a refusal."""
    if len(other) != len(first):
        return False  # a wrong length is for the check of shapes to report
    if isinstance(first, tuple) or isinstance(other, tuple):
        # Polars holds every name as a string, and makes them up for a frame that was given none.
        first, other = list(map(str, first)), list(map(str, other))
        if (_only_counts(first) or _only_counts(other)) and set(first) != set(other):
            return False
    elif other.equals(first):
        return True
    for position, (ours, theirs) in enumerate(zip(first, other, strict=True)):
        if [ours] != [theirs]:  # lists compare by identity first, so NaN matches itself
            raise InputError(
                f"the labels of {first_name} and {name} disagree: {ours!r} and {theirs!r} "
                f"at position {position}. Reindex one of them, or pass plain arrays to "
                "pair them by position"
            )
    return True


def _only_counts(names: list[str]) -> bool:
    return all(name.removeprefix("column_") == str(i) for i, name in enumerate(names))


def check_variable_labels(n: int, matrices: dict[str, Any], vectors: dict[str, Any]) -> None:
    """Refuse n×n matrices and n-vectors, or lists of them, that label the variables differently."""
    if not may_be_labelled():
        return
    labels: dict[str, Any] = {}
    for name, value in _labelled(matrices):
        rows, *others = axis_labels(value)
        if not others:
            labels[name] = rows
        elif rows is None:
            labels[f"the columns of {name}"] = others[0]
        else:
            axes = {f"the rows of {name}": rows, f"the columns of {name}": others[0]}
            # DataFrame(matrix, columns=names) labels one axis and merely counts the other.
            named = {key: axis for key, axis in axes.items() if axis.dtype.kind not in "iu"}
            counted = [axis for axis in axes.values() if list(axis) == list(range(n))]
            labels |= named if named and counted else axes
    for name, value in _labelled(vectors):
        labels[name] = axis_labels(value)[0 if value.shape == (n, 1) else -1]
    check_same_labels(labels)


def check_member_labels(stacks: dict[str, Any]) -> None:
    """Refuse stacks, one member a row, that label their members differently."""
    check_same_labels(
        {f"the rows of {name}": value.index for name, value in stacks.items() if is_labelled(value)}
    )


def check_term_labels(terms: dict[str, Any], members: dict[str, Any]) -> Any:
    """Refuse arguments of a stack of sums that disagree; return the stack's labels, or None.

    `terms` have a term on their last axis, and `members` a member of the stack.
    """
    if not may_be_labelled():
        return None
    columns, rows = {}, {}
    for name, value in terms.items():
        if axes := axis_labels(value):
            columns[name] = axes[-1]
            if len(axes) == 2 and axes[0] is not None:
                rows[f"the rows of {name}"] = axes[0]
    for name, value in members.items():
        if is_labelled(value):
            rows[name] = value.axes[-1]
    check_same_labels(columns)
    check_same_labels(rows)
    return next(iter(rows.values()), None)


def _labelled(arguments: dict[str, Any]) -> list[tuple[str, Any]]:
    found = []
    for name, value in arguments.items():
        if isinstance(value, (list, tuple)):
            found += [(f"{name}[{i}]", item) for i, item in enumerate(value) if axis_labels(item)]
        elif value is not None and axis_labels(value):
            found.append((name, value))
    return found
