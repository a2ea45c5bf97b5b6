"""Turning any real array-like into an array of finite doubles."""

import numbers
import sys
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._checks.labels import is_frame, is_polars, named_columns
from pycum._core.errors import InputError, InputTypeError
from pycum._core.indexing import blocks, entry, first_true, without_repeats
from pycum._core.limits import check_size
from pycum._core.tolerances import IMAGINARY_NOISE_POWER
from pycum._core.types import Array

_SCAN_ENTRIES = 1 << 18
_KIND_NAMES = {"U": "strings", "S": "strings", "T": "strings"}
_CATEGORICAL = ("CategoricalDtype", "Categorical", "Enum")


def is_sparse(value: Any) -> bool:
    """Whether `value` is a SciPy sparse matrix, without importing that package."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def with_safe_duplicates(matrix: Any) -> Any:
    """A sparse matrix, or a copy in doubles if summing its duplicate integers could overflow."""
    if matrix.dtype.kind in "iu" and matrix.format in ("coo", "csr", "csc", "bsr"):
        matrix = matrix.copy()
        matrix.data = matrix.data.astype(np.float64)
    return matrix


def numeric_array(value: Any, name: str) -> NDArray[Any]:
    """Return `value` as a plain array of booleans, integers or floats, uncopied where possible."""
    array = value if type(value) is np.ndarray else _plain_array(value, name)
    kind = array.dtype.kind
    if kind in "fiub":
        return array
    if kind == "O":
        return _from_objects(array, name, value)
    if kind == "c":
        raise _complex_error(array, name)
    held = _KIND_NAMES.get(kind, array.dtype)
    if is_frame(value):
        raise _column_error(name, value, 0, f"holds {held}")
    raise InputTypeError(f"{name} must hold real numbers, not {held}")


def check_not_categorical(value: Any, name: str) -> None:
    """Refuse regressors that are categories or text; numeric codes would pass for a scale."""
    columns = named_columns(value) or [(None, getattr(value, "dtype", None))]
    for position, (label, dtype) in enumerate(columns):
        if type(dtype).__name__ in _CATEGORICAL:
            what = "is categorical"
        elif _holds_text(value, position, dtype):
            what = "holds text"
        else:
            continue
        column = name if label in (None, "") else f"column {label!r} of {name}"
        dummies = (
            "the Polars method to_dummies(drop_first=True), like pandas.get_dummies"
            if is_polars(value)
            else "pandas.get_dummies(..., drop_first=True)"
        )
        raise InputTypeError(
            f"{column} {what}, but regressors must hold real numbers; expand it into indicator "
            f"columns with {dummies}, or convert it to float if it is a measurement"
        )


def as_doubles(array: NDArray[Any], name: str) -> Array:
    """Convert a numeric array to native doubles, if it is not that already."""
    if array.dtype == np.float64 and array.flags.aligned:
        return array
    check_size(array.shape, name)
    with np.errstate(over="ignore"):
        return array.astype(np.float64)


def real_array(value: Any, name: str, *, finite: bool = True) -> Array:
    """Return `value` as doubles. The result may be the caller's own data: never write to it."""
    array = as_doubles(numeric_array(value, name), name)
    if finite:
        check_finite(array, name, value)
    return array


def real_scalar(value: Any, name: str) -> float:
    """Return `value` as one finite float."""
    array = real_array(value, name)
    if array.ndim:
        raise InputError(f"{name} must be a single number, not an array of shape {array.shape}")
    return float(array)


def check_finite(array: NDArray[Any], name: str, given: Any = None) -> None:
    """Refuse NaN and infinity, naming the first such entry, and its column in a `given` frame."""
    if array.dtype.kind != "f" or (array.size <= _SCAN_ENTRIES and np.isfinite(array).all()):
        return
    array = without_repeats(array)
    for box in blocks(array.shape, _SCAN_ENTRIES):
        finite = np.isfinite(array[box])
        if not finite.all():
            index = tuple(part.start + i for part, i in zip(box, first_true(~finite), strict=True))
            cause = "NaN (a missing value)" if np.isnan(array[index]) else "infinite"
            where = _in_column(given, index)
            raise InputError(f"{name} must be finite, but {entry(name, index)} is {cause}{where}")


def _plain_array(value: Any, name: str) -> NDArray[Any]:
    if isinstance(value, (list, tuple, np.ma.MaskedArray)):
        _refuse_masked(value, name, ())
    elif is_sparse(value):
        check_size(value.shape, name)
        value = with_safe_duplicates(value).toarray()
    elif hasattr(value, "head"):
        _check_frame(value, name)
    try:
        return np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array: {error}") from None


def _check_frame(value: Any, name: str) -> None:
    if type(value).__name__ == "LazyFrame":
        raise InputTypeError(f"{name} is a LazyFrame; call its collect() first")
    if is_polars(value) and is_frame(value):
        # Beside numbers, Polars would turn dates into counts of days without a word.
        for position, dtype in enumerate(value.dtypes):
            if dtype.is_temporal() or dtype.is_nested():
                raise _column_error(name, value, position, f"is of type {dtype}")


def _holds_text(value: Any, position: int, dtype: Any) -> bool:
    if type(dtype).__name__ in ("String", "StringDtype"):
        return True
    if getattr(dtype, "kind", "") not in ("O", "U") or not hasattr(value, "iloc"):
        return False
    column = value.iloc[:, position] if value.ndim == 2 else value
    return any(isinstance(item, str) for item in column)


def _in_column(given: Any, index: tuple[int, ...]) -> str:
    return f", in column {named_columns(given)[index[1]][0]!r}" if is_frame(given) else ""


def _column_error(name: str, frame: Any, position: int, what: str) -> InputTypeError:
    label = named_columns(frame)[position][0]
    return InputTypeError(f"{name} must hold real numbers, but its column {label!r} {what}")


def _complex_error(array: NDArray[Any], name: str) -> InputTypeError:
    """Tell the rounding noise of a routine such as `eigvals` from variables that are complex."""
    array = without_repeats(array)
    real, imaginary = (
        float(np.fmax.reduce(abs(part), axis=None, initial=0.0))
        for part in (array.real, array.imag)
    )
    if imaginary <= float(np.finfo(array.dtype).eps) ** IMAGINARY_NOISE_POWER * real:
        size = f"rounding noise, at most {imaginary:.1g}" if imaginary else "all zero"
        remedy = f"its imaginary parts are {size}, so pass {name}.real"
    else:
        remedy = (
            "for a form in complex normal variables, see the recipe under 'Complex variables' "
            "in the manual, which rewrites it in real ones"
        )
    return InputTypeError(f"{name} must hold real numbers, not complex numbers; {remedy}")


def _refuse_masked(value: Any, name: str, index: tuple[int, ...]) -> None:
    """Look for masks inside lists too, since `np.asarray` drops them without a word."""
    if isinstance(value, np.ma.MaskedArray):
        if value.dtype.names is None and np.ma.is_masked(value):
            where = entry(name, index + first_true(np.ma.getmaskarray(value)))
            raise InputError(f"{where} is masked; missing values are not allowed")
    elif isinstance(value, (list, tuple)) and len(index) < 64:
        nested = (list, tuple, np.ma.MaskedArray)
        if any(issubclass(kind, nested) for kind in set(map(type, value))):
            for i, item in enumerate(value):
                _refuse_masked(item, name, (*index, i))


def _from_objects(array: NDArray[Any], name: str, given: Any) -> Array:
    """Convert Python numbers (fractions, huge integers, mixed pandas columns) to doubles."""
    check_size(array.shape, name)
    real = (numbers.Real, Decimal, np.bool_)
    if not all(issubclass(kind, real) for kind in set(map(type, array.flat))):
        index, item = next(pair for pair in np.ndenumerate(array) if not isinstance(pair[1], real))
        if index and (item is None or type(item).__name__ in ("NAType", "NaTType")):
            where = _in_column(given, index)
            raise InputError(f"{entry(name, index)} is a missing value ({item!r}){where}")
        if all(isinstance(number, numbers.Complex) for number in array.flat):
            raise _complex_error(array.astype(complex), name)
        if is_frame(given):
            what = f"{entry(name, index)} is of type {type(item).__name__}"
            held = f"text such as {item!r}" if isinstance(item, str) else "something else"
            raise _column_error(name, given, index[1], f"holds {held}: {what}")
        raise InputTypeError(
            f"{name} must hold real numbers, but {entry(name, index)} is "
            f"of type {type(item).__name__}"
        )
    try:
        return array.astype(np.float64)
    except (OverflowError, ValueError) as error:
        raise InputError(f"{name} holds a number that is not a finite double: {error}") from None
