"""The check of an argument that names one of a few options."""

from collections.abc import Sequence
from typing import Any, TypeVar

from pycum._core.errors import InputError, InputTypeError

_Option = TypeVar("_Option", bound=str)


def choice(value: Any, name: str, options: Sequence[_Option]) -> _Option:
    """Return `value` if it is one of the strings in `options`."""
    if isinstance(value, str) and value in options:
        return value  # type: ignore[return-value]
    error = InputError if isinstance(value, str) else InputTypeError
    raise error(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
