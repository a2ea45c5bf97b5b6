"""Turning any real array-like into an array of finite doubles."""

import numbers
import sys
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._core.errors import InputError, InputTypeError
from pycum._core.indexing import blocks, entry, first_true, without_repeats
from pycum._core.limits import check_size
from pycum._core.types import Array

_SCAN_ENTRIES = 1 << 18
_KIND_NAMES = {"c": "complex numbers", "U": "strings", "S": "strings", "T": "strings"}


def is_sparse(value: Any) -> bool:
    """Whether `value` is a SciPy sparse matrix, without importing that package."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def numeric_array(value: Any, name: str) -> NDArray[Any]:
    """Return `value` as a plain array of booleans, integers or floats, uncopied where possible."""
    if type(value) is not np.ndarray:
        _refuse_masked(value, name, ())
        if is_sparse(value):
            check_size(value.shape, name)
            value = value.toarray()
        try:
            value = np.asarray(value)
        except ValueError as error:
            raise InputError(f"{name} is not a rectangular array: {error}") from None
    array: NDArray[Any] = value
    kind = array.dtype.kind
    if kind in "fiub":
        return array
    if kind == "O":
        return _from_objects(array, name)
    raise InputTypeError(f"{name} must hold real numbers, not {_KIND_NAMES.get(kind, array.dtype)}")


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
        check_finite(array, name)
    return array


def real_scalar(value: Any, name: str) -> float:
    """Return `value` as one finite float."""
    array = real_array(value, name)
    if array.ndim:
        raise InputError(f"{name} must be a single number, not an array of shape {array.shape}")
    return float(array)


def check_finite(array: NDArray[Any], name: str) -> None:
    """Refuse NaN and infinity, naming the first such entry."""
    if array.dtype.kind != "f" or (array.size <= _SCAN_ENTRIES and np.isfinite(array).all()):
        return
    array = without_repeats(array)
    for box in blocks(array.shape, _SCAN_ENTRIES):
        finite = np.isfinite(array[box])
        if not finite.all():
            index = tuple(part.start + i for part, i in zip(box, first_true(~finite), strict=True))
            cause = "NaN (a missing value)" if np.isnan(array[index]) else "infinite"
            raise InputError(f"{name} must be finite, but {entry(name, index)} is {cause}")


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


def _from_objects(array: NDArray[Any], name: str) -> Array:
    """Convert Python numbers (fractions, huge integers, mixed pandas columns) to doubles."""
    check_size(array.shape, name)
    real = (numbers.Real, Decimal, np.bool_)
    if not all(issubclass(kind, real) for kind in set(map(type, array.flat))):
        index, item = next(pair for pair in np.ndenumerate(array) if not isinstance(pair[1], real))
        if index and (item is None or type(item).__name__ in ("NAType", "NaTType")):
            raise InputError(f"{entry(name, index)} is a missing value ({item!r})")
        raise InputTypeError(
            f"{name} must hold real numbers, but {entry(name, index)} is "
            f"of type {type(item).__name__}"
        )
    try:
        return array.astype(np.float64)
    except (OverflowError, ValueError) as error:
        raise InputError(f"{name} holds a number that is not a finite double: {error}") from None
