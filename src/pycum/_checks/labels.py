"""Refusing pandas inputs whose labels disagree, without importing pandas."""

import sys
from typing import Any

from pycum._core.errors import InputError


def is_labelled(value: Any) -> bool:
    """Whether `value` is a pandas Series or DataFrame."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, (pandas.Series, pandas.DataFrame))


def check_same_labels(labels: dict[str, Any]) -> None:
    """Refuse pandas indexes, keyed by their description, that are not all the same."""
    if len(labels) < 2:
        return
    (first_name, first), *others = labels.items()
    for name, other in others:
        if len(other) != len(first) or other.equals(first):
            continue  # a wrong length is for the check of shapes to report
        for position, (ours, theirs) in enumerate(zip(first, other, strict=True)):
            if [ours] != [theirs]:  # lists compare by identity first, so NaN matches itself
                raise InputError(
                    f"the labels of {first_name} and {name} disagree: {ours!r} and {theirs!r} "
                    f"at position {position}. Reindex one of them, or pass plain arrays to "
                    "pair them by position"
                )


def check_variable_labels(n: int, matrices: dict[str, Any], vectors: dict[str, Any]) -> None:
    """Refuse n×n matrices and n-vectors, or lists of them, that label the variables differently."""
    if "pandas" not in sys.modules:
        return
    labels: dict[str, Any] = {}
    for name, value in _labelled(matrices):
        if value.ndim == 1:
            labels[name] = value.index
            continue
        axes = {f"the rows of {name}": value.index, f"the columns of {name}": value.columns}
        # DataFrame(matrix, columns=names) labels one axis and merely counts the other.
        named = {key: axis for key, axis in axes.items() if axis.dtype.kind not in "iu"}
        counted = [axis for axis in axes.values() if list(axis) == list(range(n))]
        labels |= named if named and counted else axes
    for name, value in _labelled(vectors):
        is_column = value.ndim == 1 or value.shape == (n, 1)
        labels[name] = value.index if is_column else value.columns
    check_same_labels(labels)


def check_member_labels(stacks: dict[str, Any]) -> None:
    """Refuse stacks, one member a row, that label their members differently."""
    check_same_labels(
        {f"the rows of {name}": value.index for name, value in stacks.items() if is_labelled(value)}
    )


def _labelled(arguments: dict[str, Any]) -> list[tuple[str, Any]]:
    found = []
    for name, value in arguments.items():
        if isinstance(value, (list, tuple)):
            found += [(f"{name}[{i}]", item) for i, item in enumerate(value) if is_labelled(item)]
        elif is_labelled(value):
            found.append((name, value))
    return found
