"""The exceptions and warnings of pycum."""

import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeVar

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Modules whose frames stand between the caller and a warning.
_INNER_MODULES = ("pycum.", "functools", "numpy._core._ufunc_config")
# While this holds a list, `warn` appends to it: a worker thread has no caller to point at.
held_warnings: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar(
    "held_warnings", default=None
)


class PycumError(Exception):
    """Base class of every error that pycum raises."""


class InputError(PycumError, ValueError):
    """An argument cannot be used; the message names it and the cause.

    Attributes
    ----------
    ifail : int or None
        The matching fault code of the 1990 routine, for errors of `pycum.cum` that have one.
    """

    def __init__(self, message: str, ifail: int | None = None) -> None:
        super().__init__(message)
        self.ifail = ifail


class InputTypeError(InputError, TypeError):
    """An argument has the wrong type."""


class AccuracyWarning(RuntimeWarning):
    """A result may miss its documented accuracy, or has overflowed."""


class PerformanceWarning(RuntimeWarning):
    """A call is far slower than it need be, or the compiled kernels failed to load."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the caller's line, however deep in pycum it arises."""
    if (held := held_warnings.get()) is not None:
        held.append((message, category))
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(_INNER_MODULES):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def own_errstate(function: _Function) -> _Function:
    """Run a public function under NumPy's default error state, whatever the caller has set."""
    return np.errstate(divide="warn", over="warn", under="ignore", invalid="warn")(function)


def check_pickle_version(state: dict[str, Any], name: str, latest: int = 1) -> None:
    """Refuse the state of a pickle that a later release wrote."""
    if state["version"] > latest:
        raise PycumError(
            f"this {name} was pickled in format {state['version']}, but this release of pycum "
            f"reads only up to {latest}; upgrade pycum"
        )
