"""The input checks that all of `pycum.stats` shares."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from pycum._checks.arrays import check_not_categorical, real_array, real_scalar
from pycum._checks.labels import (
    PolarsNames,
    check_member_labels,
    is_polars,
    named_columns,
)
from pycum._core.errors import InputError
from pycum._core.types import Array
from pycum._numerics.least_squares import dependent_column

Labels = tuple[Hashable, ...] | None


class RegressionData(NamedTuple):
    """Checked y and X, which may be the caller's own data; `labels` are X's, if it has any."""

    y: Array
    X: Array
    labels: Labels


def regression_data(y: Any, X: Any) -> RegressionData:
    """Check a response and a design of full column rank, with at least as many rows as columns."""
    check_row_labels({"y": y, "X": X})
    response, design = series(y, "y"), design_matrix(X)
    if len(response) != len(design):
        raise InputError(f"y has {len(response)} observations, but X has {len(design)} rows")
    labels = column_labels(X)
    check_full_rank(design, labels)
    return RegressionData(response, design, labels)


def design_matrix(X: Any, name: str = "X") -> Array:
    """Return regressors as a table of finite doubles."""
    check_not_categorical(X, name)
    return columns(X, name)


def series(value: Any, name: str) -> Array:
    """Return a vector or a single column as a vector of finite doubles."""
    array = real_array(value, name)
    if array.ndim == 0 or array.shape[1:] not in ((), (1,)):
        raise InputError(f"{name} must be a vector or one column, but has shape {array.shape}")
    return columns(array, name)[:, 0]


def columns(value: Any, name: str) -> Array:
    """Return a table of finite doubles with a row for each observation; a vector is one column."""
    array = real_array(value, name)
    if array.ndim not in (1, 2):
        raise InputError(
            f"{name} must be a matrix with a row for each observation, but has shape {array.shape}"
        )
    if array.size == 0:
        raise InputError(f"{name} is empty: it has shape {array.shape}")
    return array.reshape(len(array), -1)


def column_labels(value: Any) -> Labels:
    """The column names of a pandas or Polars frame or Series; None for anything else."""
    names = [name for name, _ in named_columns(value)]
    if is_polars(value):
        return PolarsNames(str(name) or "x0" for name in names)
    return ("x0",) if names == [None] else tuple(names) or None


def check_row_labels(arguments: dict[str, Any]) -> None:
    """Refuse pandas arguments, keyed by name, that label their rows differently."""
    check_member_labels(arguments)


def check_full_rank(X: Array, labels: Labels, name: str = "X") -> None:
    """Refuse a design whose columns are dependent, whatever their units."""
    n, k = X.shape
    if n < k:
        raise InputError(f"{name} is rank deficient: it has {k} columns but only {n} rows")
    column = dependent_column(X)
    if column is not None:
        cause = "a linear combination of those before it" if X[:, column].any() else "all zero"
        raise InputError(f"{name} is rank deficient: {column_name(column, labels)} is {cause}")


def column_name(column: int, labels: Labels) -> str:
    """Name a column for a message."""
    return f"column {column}" + (f" ({labels[column]!r})" if labels else "")


def significance_level(alpha: Any) -> float:
    """Return `alpha` as a float strictly between 0 and 1."""
    level = real_scalar(alpha, "alpha")
    if not 0 < level < 1:
        raise InputError(f"alpha must lie strictly between 0 and 1, not {level}")
    return level
