"""SciPy's BLAS and LAPACK, called in place and without the GIL.

The wrappers in `scipy.linalg.blas` hold the GIL and copy submatrices. These call the same
routines through the function pointers that SciPy exports to Cython. A call costs about 10 µs
more, so the wrappers remain the better choice for tiny matrices.

Every matrix is a float64 array in Fortran order, or a block of one. Symmetric and triangular
matrices are read from their lower triangle, and a symmetric result is written only there.
"""

import ctypes
import os
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_blas, cython_lapack

from pycum._core.errors import PycumError
from pycum._core.types import Array

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
# Columns of workspace that let dsytrd use its blocked algorithm, which is twice as fast.
_SYTRD_BLOCK = 64
# Up to this size, dsygst is as fast as its recursion by halves.
_SYGST_SIZE = 400
_THREAD_QUERIES = ("scipy_openblas_get_num_threads", "openblas_get_num_threads")


def check_info(info: int, routine: str) -> None:
    """Raise if a LAPACK routine that cannot fail on checked input has failed all the same."""
    if info:
        raise PycumError(f"LAPACK's {routine} failed with info = {info}")


def thread_count() -> int:
    """The threads that BLAS would use now; one for each CPU if it does not say."""
    query = _thread_query()
    return int(query()) if query else os.cpu_count() or 1


def gemm(alpha: float, a: Array, b: Array, beta: float, c: Array) -> Array:
    """C ← αAB + βC. A and B may also be in C order, so pass `a.T` for a transpose."""
    (m, n), k = c.shape, a.shape[1]
    _require(a.shape == (m, k) and b.shape == (k, n))
    (a_op, a), (b_op, b) = _oriented(a), _oriented(b)
    _call("dgemm", a_op, b_op, m, n, k, float(alpha), a, b, float(beta), _writable(c))
    return c


def product(a: Array, b: Array) -> Array:
    """AB as a new array in Fortran order, for matrices of any layout and real type."""
    a, b = (np.require(x, np.float64, ("A",) if x.flags.forc else ("F", "A")) for x in (a, b))
    return gemm(1.0, a, b, 0.0, np.empty((len(a), b.shape[1]), order="F"))


def symm(alpha: float, s: Array, b: Array, beta: float, c: Array, *, right: bool = False) -> Array:
    """C ← αSB + βC for a symmetric S; with `right`, αBS + βC."""
    _require(b.shape == c.shape and s.shape == (c.shape[right],) * 2)
    side = "R" if right else "L"
    _call("dsymm", side, "L", *c.shape, float(alpha), s, b, float(beta), _writable(c))
    return c


def symv(s: Array, x: Array) -> Array:
    """Sx as a new vector, for a symmetric S."""
    n, y = len(x), np.zeros(len(x))
    _require(s.shape == (n, n) and x.ndim == 1)
    _call("dsymv", "L", n, 1.0, s, np.require(x, np.float64, ("C", "A")), 1, 0.0, y, 1)
    return y


def syrk(alpha: float, a: Array, beta: float, c: Array) -> Array:
    """C ← αAA' + βC. A may also be in C order."""
    n, k = a.shape
    _require(c.shape == (n, n))
    op, a = _oriented(a)
    _call("dsyrk", "L", op, n, k, float(alpha), a, float(beta), _writable(c))
    return c


def syr2k(alpha: float, a: Array, b: Array, beta: float, c: Array, *, trans: bool = False) -> Array:
    """C ← α(AB' + BA') + βC; with `trans`, α(A'B + B'A) + βC."""
    n, k = a.T.shape if trans else a.shape
    _require(a.shape == b.shape and c.shape == (n, n))
    _call("dsyr2k", "L", "T" if trans else "N", n, k, float(alpha), a, b, float(beta), _writable(c))
    return c


def trmm(lower: Array, b: Array, *, right: bool = False, trans: bool = False) -> Array:
    """B ← LB, or BL with `right`; `trans` puts L' for L."""
    _require(_side(lower) == b.shape[right])
    side, op = "R" if right else "L", "T" if trans else "N"
    _call("dtrmm", side, "L", op, "N", *b.shape, 1.0, lower, _writable(b))
    return b


def cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle with Cholesky's factor; False if a pivot is not positive."""
    info = _lapack("dpotrf", "L", _side(matrix), _writable(matrix))
    # OpenBLAS can pass a NaN pivot, the trace of an overflow, with info = 0.
    return info == 0 and bool((matrix.diagonal() > 0).all())


def pivoted_cholesky(matrix: Array, tolerance: float) -> tuple[NDArray[np.intp], int]:
    """Factor in place until no pivot exceeds `tolerance`; the order of pivots, and the rank."""
    n = _side(matrix)
    pivots, rank = np.zeros(n, _integer()), np.zeros(1, _integer())
    _lapack("dpstrf", "L", n, _writable(matrix), pivots, rank, float(tolerance), np.empty(2 * n))
    return pivots.astype(np.intp) - 1, int(rank[0])


def invert_lower(lower: Array) -> int:
    """L ← L⁻¹. Returns 0, or the position from 1 of a zero on the diagonal."""
    return _lapack("dtrtri", "L", "N", _side(lower), _writable(lower))


def congruence(symmetric: Array, lower: Array) -> Array:
    """S ← L'SL, in n³ operations.

    It is dsygst's recursion, but by halves: on those BLAS is faster than on dsygst's narrow panels.
    """
    n = _side(lower)
    _require(symmetric.shape == lower.shape)
    if n <= _SYGST_SIZE:
        _lapack("dsygst", 2, "L", n, _writable(symmetric), lower)
        return symmetric
    head, tail = slice(n // 2), slice(n // 2, n)
    corner, lower_corner = symmetric[tail, head], lower[tail, head]
    congruence(symmetric[head, head], lower[head, head])
    trmm(lower[head, head], corner, right=True)
    half = symm(0.5, symmetric[tail, tail], lower_corner, 0.0, np.empty(corner.shape, order="F"))
    with np.errstate(all="ignore"):  # like BLAS, leave an overflow for the caller to find
        corner += half
        syr2k(1.0, corner, lower_corner, 1.0, symmetric[head, head], trans=True)
        corner += half
    del half
    trmm(lower[tail, tail], corner, trans=True)
    congruence(symmetric[tail, tail], lower[tail, tail])
    return symmetric


def block_reflector(panel: Array) -> Array:
    """Factor a panel as QR in place, and return the upper triangular T of Q = I − VTV'.

    V is the unit lower trapezoid that the panel then holds below R.
    """
    k = min(panel.shape)
    t = np.zeros((k, k), order="F")
    _lapack("dgeqrt", *panel.shape, k, _writable(panel), t, np.empty(k * panel.shape[1]))
    return t


def tridiagonalize(matrix: Array) -> tuple[Array, Array]:
    """The two diagonals of H'MH, for an orthogonal H that leaves the first axis in place.

    M is overwritten.
    """
    n = _side(matrix)
    diagonal, off_diagonal, tau = np.empty((3, n))
    work = np.empty(n * _SYTRD_BLOCK)
    _lapack("dsytrd", "L", n, _writable(matrix), diagonal, off_diagonal, tau, work, len(work))
    return diagonal, off_diagonal[:-1]


def tridiagonal_eigenvalues(diagonal: Array, off_diagonal: Array) -> Array:
    """The eigenvalues in ascending order, as a new array."""
    _require(off_diagonal.shape == (len(diagonal) - 1,))
    values = diagonal.copy()
    check_info(_lapack("dsterf", len(values), values, np.append(off_diagonal, 0.0)), "dsterf")
    return values


def _require(condition: bool) -> None:
    if not condition:
        raise PycumError("an array of the wrong shape, type or layout was about to reach LAPACK")


def _side(matrix: Array) -> int:
    _require(matrix.shape == (len(matrix),) * 2)
    return len(matrix)


def _writable(matrix: Array) -> Array:
    _require(matrix.flags.writeable)
    return matrix


def _leading_dimension(matrix: Array) -> int:
    """The distance between columns, or 0 if the matrix is not laid out by columns."""
    (rows, columns), (down, across) = matrix.shape, matrix.strides
    if rows > 1 and columns and down != matrix.itemsize:
        return 0
    if columns <= 1 or not rows:
        return max(rows, 1)
    return across // matrix.itemsize if across >= rows * matrix.itemsize else 0


def _oriented(matrix: Array) -> tuple[str, Array]:
    return ("N", matrix) if _leading_dimension(matrix) else ("T", matrix.T)


def _lapack(routine: str, *arguments: Any) -> int:
    """Call a routine whose last argument is `info`, and return that unless it is negative."""
    info = np.zeros(1, _integer())
    _call(routine, *arguments, info)
    check_info(min(int(info[0]), 0), routine)
    return int(info[0])


def _call(routine: str, *arguments: Any) -> None:
    """Pass each argument by reference, and after each matrix its leading dimension."""
    integer, references = _integer(), list[Any]()
    for argument in arguments:
        if type(argument) is str:
            references.append(argument.encode())
        elif type(argument) is int:
            references.append(ctypes.byref(integer(argument)))
        elif type(argument) is float:
            references.append(ctypes.byref(ctypes.c_double(argument)))
        else:
            _require(argument.flags.aligned)
            references.append(ctypes.c_void_p(argument.ctypes.data))
            if argument.ndim == 2:
                leading = _leading_dimension(argument)
                _require(leading > 0 and argument.dtype == np.float64)
                references.append(ctypes.byref(integer(leading)))
            else:
                _require(argument.dtype == np.float64 or argument.dtype == integer)
    _routine(routine)(*references)


@cache
def _routine(name: str) -> Callable[..., None]:
    exported = vars(cython_blas)["__pyx_capi__"] | vars(cython_lapack)["__pyx_capi__"]
    capsule = exported[name]
    # A function of this type releases the GIL while it runs.
    return ctypes.CFUNCTYPE(None)(_capsule_pointer(capsule, _capsule_name(capsule)))


@cache
def _thread_query() -> Callable[[], int] | None:
    try:
        # A loaded library also finds the symbols of those that it links to.
        library = ctypes.CDLL(str(cython_blas.__file__))
    except OSError:
        return None
    return next(
        (getattr(library, name) for name in _THREAD_QUERIES if hasattr(library, name)), None
    )


@cache
def _integer() -> Any:
    """LAPACK's integer type, told by how many bytes it overwrites with its version number."""
    major, other = ctypes.c_int64(-1), ctypes.c_int64()
    _routine("ilaver")(ctypes.byref(major), ctypes.byref(other), ctypes.byref(other))
    return ctypes.c_int64 if 0 <= major.value < 1 << 16 else ctypes.c_int32
