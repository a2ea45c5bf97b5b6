"""`pycum.CUM`: the 1990 call, with its eight inputs or with all 15 arguments."""

from __future__ import annotations

from enum import Enum
from itertools import combinations
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from pycum._checks.scalars import integer
from pycum._core.backend import Backend
from pycum._core.errors import InputError, InputTypeError
from pycum.legacy._cum_output import CumOutput
from pycum.legacy._routines import cum, precision
from pycum.legacy._stages import ISDIM


class _Default(Enum):
    """Marks an argument that was left out, since None is a fair value for workspace."""

    OMITTED = 0

    def __repr__(self) -> str:
        return "..."


_OMITTED: Any = _Default.OMITTED


def CUM(
    imom: SupportsIndex,
    n: SupportsIndex,
    ls: SupportsIndex,
    a: ArrayLike,
    iemu: SupportsIndex,
    emu: ArrayLike | None,
    iomega: SupportsIndex,
    omega: ArrayLike,
    rkum: NDArray[Any] = _OMITTED,
    rmom: NDArray[Any] | None = _OMITTED,
    work1: object = _OMITTED,
    work2: object = _OMITTED,
    work3: object = _OMITTED,
    vec: object = _OMITTED,
    ifail: SupportsIndex | None = _OMITTED,
    *,
    backend: Backend = "auto",
    dtype: DTypeLike = np.float64,
) -> CumOutput:
    """The 1990 routine CUM, under its own name and with its own arguments.

    With the eight inputs it is `pycum.legacy.cum`. With all 15 arguments it also stores its
    outputs in place, as an f2py wrapper of the Fortran does.

    Parameters
    ----------
    imom, n, ls, a, iemu, emu, iomega, omega
        As in `pycum.legacy.cum`; matrices are packed. In the call with 15 arguments, an
        integer may be an array of one element, and such an `ls` receives the lowered order.
    rkum, rmom : ndarray
        Receive the cumulants and the moments, in their first min(ls, 12) elements. They must
        be writable and of type `dtype`. Neither changes after a fault, and `rmom` is not
        looked at unless `imom` is 1.
    work1, work2, work3, vec
        Not used; None will do.
    ifail : ndarray or int
        An array of one element receives the fault code. An integer is ignored.
    backend, dtype
        As in `pycum.legacy.cum`.

    Returns
    -------
    CumOutput
        The named tuple ``(rkum, rmom, ls, ifail)``, in either call.

    Raises
    ------
    InputError
        If an array is too short, or an output cannot be written in place. Nothing has then
        been written. The 1990 faults are codes, not exceptions.

    References
    ----------
    Magnus, J. R. and Pesaran, B. (1990). Evaluation of moments of quadratic forms in normal
    variables. CentER Discussion Paper 9021, Tilburg University.

    Examples
    --------
    >>> import numpy as np
    >>> import pycum
    >>> inputs = 1, 2, 3, [1, 0, 1], 1, [1, 2], 2, [1, 0, 1]
    >>> pycum.CUM(*inputs)
    CumOutput(rkum=array([  7.,  24., 136.]), rmom=array([  7.,  73., 983.]), ls=3, ifail=0)
    >>> rkum, rmom, ifail = np.zeros(3), np.zeros(3), np.array(-1)
    >>> _ = pycum.CUM(*inputs, rkum, rmom, None, None, None, None, ifail)
    >>> print(rmom, ifail)
    [  7.  73. 983.] 0
    """
    rest = {"rkum": rkum, "rmom": rmom, "work1": work1, "work2": work2, "work3": work3}
    omitted = [k for k, value in (rest | {"vec": vec, "ifail": ifail}).items() if value is _OMITTED]
    if len(omitted) == 7:
        return cum(imom, n, ls, a, iemu, emu, iomega, omega, backend=backend, dtype=dtype)
    if omitted:
        raise InputTypeError(
            f"pycum.CUM takes the 8 inputs or all 15 arguments, but lacks {', '.join(omitted)}"
        )

    imom, n, iemu = _integer(imom, "imom"), _integer(n, "n"), _integer(iemu, "iemu")
    order, iomega = _integer(ls, "ls"), _integer(iomega, "iomega")
    real, length = precision(dtype), min(order, ISDIM)
    outputs = {"rkum": _real_output(rkum, "rkum", length, real)}
    if imom == 1:
        outputs["rmom"] = _real_output(rmom, "rmom", length, real)
    for name, value in (("ls", ls), ("ifail", ifail)):
        if value is not None and not isinstance(value, (int, float, np.generic)):
            outputs[name] = _integer_output(value, name)
    _check_separate(outputs)

    found = cum(imom, n, order, a, iemu, emu, iomega, omega, backend=backend, dtype=dtype)
    for name, target in outputs.items():
        values = np.atleast_1d(getattr(found, name))
        target[: len(values)] = values
    return found


def _integer(value: Any, name: str) -> int:
    is_boxed = type(value) is np.ndarray and value.size == 1
    return integer(value.item() if is_boxed else value, name)


def _writable(value: Any, name: str) -> NDArray[Any]:
    """A one-dimensional view of the caller's array."""
    problem = f"{name} cannot be written in place"
    if not isinstance(value, np.ndarray) or isinstance(value, np.ma.MaskedArray):
        raise InputTypeError(f"{problem}: it must be a NumPy array, not {type(value).__name__}")
    if not value.flags.writeable:
        raise InputError(f"{problem}: it is read-only")
    if sum(length != 1 for length in value.shape) > 1:
        raise InputError(f"{problem}: it must be one-dimensional, but has shape {value.shape}")
    return np.atleast_1d(np.asarray(value).squeeze())


def _real_output(value: Any, name: str, length: int, real: np.dtype[Any]) -> NDArray[Any]:
    array = _writable(value, name)
    if array.dtype.type is not real.type:
        raise InputTypeError(
            f"{name} cannot be written in place: it must hold {real}, not {array.dtype}"
        )
    if len(array) < length:
        raise InputError(f"{name} is too short: it needs {length} elements, not {len(array)}")
    return array[: max(length, 0)]


def _integer_output(value: Any, name: str) -> NDArray[Any]:
    array = _writable(value, name)
    if array.dtype.kind not in "iuf":
        raise InputTypeError(f"{name} cannot be written in place: it holds {array.dtype}")
    if len(array) != 1:
        raise InputError(f"{name} must have one element, not {len(array)}")
    return array


def _check_separate(outputs: dict[str, NDArray[Any]]) -> None:
    for (name, array), (other_name, other) in combinations(outputs.items(), 2):
        if np.shares_memory(array, other):
            raise InputError(f"{name} and {other_name} share memory; each needs its own array")
