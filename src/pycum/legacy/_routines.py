"""The 1990 routines under their own names: packed arrays in, fault codes out."""

from __future__ import annotations

from functools import partial
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from pycum._checks.scalars import integer
from pycum._core.backend import Backend, is_compiled, kernel, resolve_backend
from pycum._core.errors import InputError, InputTypeError
from pycum._core.limits import MAX_DIMENSION
from pycum._core.types import Array
from pycum.legacy import _stages, _twins
from pycum.legacy._cum_output import CumOutput
from pycum.legacy._packing import Reals, flat, packed_length
from pycum.legacy._stages import EPS, FAMILY

_DOUBLE = np.dtype(np.float64)
_FIRST_INFINITE_FACTORIAL = 171
_LARGEST_INTEGER = 2**31 - 1


def cum(
    imom: SupportsIndex,
    n: SupportsIndex,
    ls: SupportsIndex,
    a: ArrayLike,
    iemu: SupportsIndex,
    emu: ArrayLike | None,
    iomega: SupportsIndex,
    omega: ArrayLike,
    *,
    backend: Backend = "auto",
    dtype: DTypeLike = np.float64,
) -> CumOutput:
    """Cumulants and moments of x'Ax, exactly as the 1990 routine CUM gives them.

    Its traps are kept: an order above 12 is lowered to 12, faults are codes that the caller
    must look at, and NaN and overflow pass without a word. `pycum.cum` lacks these three.
    Both have an absolute limit on pivots, and take time of order n⁴.

    Parameters
    ----------
    imom : int
        1 asks for moments as well as cumulants; any other value does not.
    n : int
        The number of variables, at most 20,000. The time grows as n⁴.
    ls : int
        The highest order.
    a : array_like
        The symmetric matrix A, packed. Like `emu` and `omega`, it may be longer than `n` needs.
    iemu : int
        0 if the mean is zero; any other value if it is `emu`.
    emu : array_like or None
        The mean. It is not read if `iemu` is 0.
    iomega : int
        What `omega` holds: 2 for Ω, 1 for the lower triangular L in Ω = LL', -1 for L⁻¹.
    omega : array_like
        That matrix, packed.
    backend : {"auto", "fortran", "numpy"}
        Both backends give the same bits.
    dtype : {numpy.float64, numpy.float32}
        With float32, every real is single precision. That variant always runs on NumPy.

    Returns
    -------
    CumOutput
        The named tuple ``(rkum, rmom, ls, ifail)``. `ifail` is 0, or the first that applies
        of: 1, n ≤ 1; 2, an unknown `iomega`; 3, ls < 1; 4, a pivot of Ω or a diagonal
        element of the given factor is below 1e-11.

    Raises
    ------
    InputError
        If an array is too short for `n`, or an argument has the wrong type.

    References
    ----------
    Magnus, J. R. and Pesaran, B. (1990). Evaluation of moments of quadratic forms in normal
    variables. CentER Discussion Paper 9021, Tilburg University.

    Examples
    --------
    >>> from pycum import legacy
    >>> rkum, rmom, ls, ifail = legacy.cum(1, 2, 3, [1, 0, 1], 1, [1, 2], 2, [1, 0, 1])
    >>> rkum, rmom, ifail
    (array([  7.,  24., 136.]), array([  7.,  73., 983.]), 0)
    """
    with_moments, with_mean = integer(imom, "imom") == 1, integer(iemu, "iemu") != 0
    n, ls, iomega = (
        integer(n, "n", high=MAX_DIMENSION),
        integer(ls, "ls"),
        integer(iomega, "iomega"),
    )
    real, backend = precision(dtype), resolve_backend(backend)
    a, omega = _packed(a, "a", n, real), _packed(omega, "omega", n, real)
    mean = _leading(flat(emu, "emu"), "emu", n, n, real) if with_mean else None

    nothing = np.empty(0, real)
    if ifail := _argument_fault(n, iomega, ls):
        return _output(nothing, nothing, ls, ifail)
    if real != _DOUBLE:
        backend = "numpy"
    # A long call goes by stages, which may still be compiled, so that Ctrl-C gets through.
    whole = n <= _stages.ONE_CALL and is_compiled(FAMILY, backend)
    routine = (
        kernel(FAMILY, _stages.cum, backend) if whole else partial(_stages.cum, backend=backend)
    )
    mean = np.zeros(n, real) if mean is None else mean
    ls = min(ls, _LARGEST_INTEGER)
    ls, rkum, rmom, ifail = routine(with_moments, n, ls, a, with_mean, mean, iomega, omega)
    stored = 0 if ifail else ls
    return _output(rkum[:stored], rmom[:stored] if with_moments else nothing, ls, ifail)


def sep(a: ArrayLike, n: SupportsIndex) -> tuple[Array, int]:
    """Factor a packed Ω as LL', as SEP does.

    Parameters
    ----------
    a : array_like
        Ω, packed. It is left untouched.
    n : int
        The number of rows.

    Returns
    -------
    a : ndarray
        L, packed. After a fault, only the columns before the small pivot hold L.
    ifail : int
        0, or 1 if a pivot is below 1e-11.

    Examples
    --------
    >>> from pycum import legacy
    >>> legacy.sep([4, 2, 17], 2)
    (array([2., 1., 4.]), 0)
    """
    n = integer(n, "n", 1, MAX_DIMENSION)
    return kernel(FAMILY, _twins.sep, "auto")(_packed(a, "a", n), n, EPS)


def lowinv(a: ArrayLike, n: SupportsIndex) -> tuple[Array, int]:
    """Invert a packed lower triangular matrix, as LOWINV does.

    Parameters
    ----------
    a : array_like
        The matrix, packed. It is left untouched.
    n : int
        The number of rows.

    Returns
    -------
    a : ndarray
        The inverse, packed. After a fault, only the rows before the small element hold it.
    ifail : int
        0, or 1 if a diagonal element has a modulus below 1e-11.

    Examples
    --------
    >>> from pycum import legacy
    >>> legacy.lowinv([2, 1, 4], 2)
    (array([ 0.5  , -0.125,  0.25 ]), 0)
    """
    n = integer(n, "n", 1, MAX_DIMENSION)
    return kernel(FAMILY, _twins.lowinv, "auto")(_packed(a, "a", n), n, EPS)


def mult1(a: ArrayLike, b: ArrayLike, n: SupportsIndex) -> Array:
    """Return B'AB, packed, as MULT1 does. The time grows as n⁴.

    Parameters
    ----------
    a, b : array_like
        The symmetric A and the lower triangular B, packed.
    n : int
        The number of rows.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from pycum import legacy
    >>> legacy.mult1([1, 0, 1], [2, 1, 4], 2)
    array([ 5.,  4., 16.])
    """
    n = integer(n, "n", 1, MAX_DIMENSION)
    return _stages.congruence(_packed(a, "a", n), _packed(b, "b", n), n, resolve_backend("auto"))


def parint(
    m: SupportsIndex, mrdim: SupportsIndex = 77, mdim: SupportsIndex = 12
) -> tuple[NDArray[np.int32], int]:
    """List the partitions of m, as PARINT does.

    Parameters
    ----------
    m : int
        The number to be partitioned.
    mrdim, mdim : int
        The rows and columns of the table that a Fortran caller would bring.

    Returns
    -------
    mprtn : ndarray
        A row for each partition, whose m columns count its parts equal to 1, 2, ..., m.
        It is empty after a fault.
    ifail : int
        0; 1 if m is below 1, or above 24 or `mdim`; 2 if `mrdim` rows are too few.

    Examples
    --------
    >>> from pycum import legacy
    >>> mprtn, ifail = legacy.parint(3)
    >>> mprtn.tolist(), ifail
    ([[3, 0, 0], [1, 1, 0], [0, 0, 1]], 0)
    """
    # Clipping changes no outcome, and spares a huge table.
    m = min(max(integer(m, "m"), 0), _twins.MAXMOM + 1)
    mrdim = min(integer(mrdim, "mrdim", 1), _stages.partition_count(m))
    mdim = min(integer(mdim, "mdim", 1), m + 1)
    table, count, ifail = kernel(FAMILY, _twins.parint, "auto")(m, mrdim, mdim)
    return (table[:0, :0] if ifail else table[:count, :m]).copy(), ifail


def fact(n: SupportsIndex) -> float:
    """Return n! as FACT does, by multiplying upward in floating point.

    Parameters
    ----------
    n : int
        The result is 1 for n ≤ 1, exact up to 22, and infinite above 170.

    Returns
    -------
    float

    Examples
    --------
    >>> from pycum import legacy
    >>> legacy.fact(5)
    120.0
    """
    n = min(max(integer(n, "n"), 0), _FIRST_INFINITE_FACTORIAL)
    return float(_twins.factorials(n, _DOUBLE)[n])


def _output(rkum: Reals, rmom: Reals, ls: int, ifail: int) -> CumOutput:
    rkum.flags.writeable = rmom.flags.writeable = False
    return CumOutput(rkum, rmom, ls, ifail)


def _argument_fault(n: int, iomega: int, ls: int) -> int:
    if n <= 1:
        return _stages.TOO_FEW_VARIABLES
    if iomega not in (_stages.COVARIANCE, _stages.FACTOR, _stages.INVERSE_FACTOR):
        return _stages.UNKNOWN_IOMEGA
    return _stages.ORDER_BELOW_ONE if ls < 1 else 0


def precision(dtype: DTypeLike) -> np.dtype[Any]:
    """The type of the reals that a ``dtype=`` asks for."""
    try:
        real = np.dtype(dtype)
    except (TypeError, ValueError):
        raise InputTypeError(f"dtype must be float64 or float32, not {dtype!r}") from None
    if real not in (_DOUBLE, np.dtype(np.float32)):
        raise InputError(f"dtype must be float64 or float32, not {real}")
    return real


def _packed(value: Any, name: str, n: int, real: np.dtype[Any] = _DOUBLE) -> Reals:
    array = flat(value, name, "; pack a full matrix with pycum.legacy.pack")
    return _leading(array, name, n, packed_length(max(n, 0)), real)


def _leading(array: Reals, name: str, n: int, length: int, real: np.dtype[Any]) -> Reals:
    """The elements that the Fortran would read."""
    if len(array) < length:
        raise InputError(f"{name} is too short: n = {n} needs {length} elements, not {len(array)}")
    array = array[: max(length, 0)]
    if array.dtype == real:
        return np.ascontiguousarray(array)
    with np.errstate(all="ignore"):
        return array.astype(real)
