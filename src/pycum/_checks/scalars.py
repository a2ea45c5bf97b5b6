"""Checks of scalar arguments and of sizes."""

import operator
from typing import Any

import numpy as np

from pycum._core.errors import InputError, InputTypeError
from pycum._core.limits import check_size


def integer(value: Any, name: str, low: int | None = None, high: int | None = None) -> int:
    """Return `value` as an int within the bounds; floats and booleans are refused."""
    try:
        if isinstance(value, (bool, np.bool_, np.ma.MaskedArray)):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        raise InputTypeError(f"{name} must be an integer, not {value!r}") from None
    if low is not None and number < low:
        raise InputError(f"{name} must be at least {low}, not {number}")
    if high is not None and number > high:
        raise InputError(f"{name} is {number}, above the limit of {high}")
    return number


def flag(value: Any, name: str) -> bool:
    """Return `value` as a bool; anything that is merely truthy, such as "no", is refused."""
    if not isinstance(value, (bool, np.bool_)):
        raise InputTypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def sample_shape(size: Any) -> tuple[int, ...]:
    """The shape that a ``size=`` of random draws stands for."""
    several = isinstance(size, (tuple, list)) or np.ndim(size) == 1
    shape = tuple(integer(length, "size", 0) for length in (size if several else [size]))
    check_size(shape, "the result")
    return shape


def generator(rng: Any) -> "np.random.Generator":
    """The random generator that an ``rng=`` stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        kind = InputTypeError if isinstance(error, TypeError) else InputError
        raise kind(f"rng must be a NumPy generator or a seed: {error}") from None


def broadcast_shape(shapes: dict[str, tuple[int, ...]], what: str = "shapes") -> tuple[int, ...]:
    """The shape that the named shapes broadcast to, however large."""
    ndim = max(map(len, shapes.values()), default=0)
    result = [1] * ndim
    for shape in shapes.values():
        for axis, length in enumerate(shape, ndim - len(shape)):
            if result[axis] == 1:
                result[axis] = length
            elif length not in (1, result[axis]):
                listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
                raise InputError(f"the {what} do not broadcast: {listed}")
    return tuple(result)
