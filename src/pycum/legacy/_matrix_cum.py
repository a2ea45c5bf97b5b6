"""`pycum.cum`: the 1990 arithmetic on full matrices, with exceptions for faults."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any, Generic, Literal, ParamSpec, SupportsIndex, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from pycum._checks.arrays import as_doubles, check_finite, is_sparse, numeric_array, real_array
from pycum._checks.labels import check_variable_labels
from pycum._checks.matrices import check_symmetric, input_eps, square_matrices, vectors
from pycum._checks.scalars import flag, integer
from pycum._core.backend import Backend, resolve_backend
from pycum._core.errors import InputError, InputTypeError, PerformanceWarning, own_errstate, warn
from pycum._core.indexing import entry, first_true
from pycum._core.tolerances import asymmetry_tolerance
from pycum._core.types import Array
from pycum._covariance.arguments import (
    CholeskyArgument,
    CovarianceArgument,
    IdentityArgument,
    InverseCholeskyArgument,
    MatrixArgument,
    VariancesArgument,
)
from pycum._covariance.parser import parse_covariance
from pycum.legacy import _stages
from pycum.legacy._packing import lower_triangle

MAX_ORDER = 40
MAX_VARIABLES = 1000
SLOW_VARIABLES = 300
# A row of A this many roundings below its largest entry is noise, and may be asymmetric.
_NOISE_ROW_ULPS = 64

_FAST_PATH = "pycum.cumulants and pycum.moments"
_ONLY_IN_1990 = {"imom", "n", "ls", "a", "iemu", "emu", "iomega", "omega"}

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
if TYPE_CHECKING:
    # Type checkers know this module without its being installed. It allows a default.
    import typing_extensions

    _Moments = typing_extensions.TypeVar("_Moments", covariant=True, default=Array | None)
else:
    _Moments = TypeVar("_Moments", covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class CumResult(Generic[_Moments]):
    """The result of `pycum.cum`.

    Attributes
    ----------
    cumulants : ndarray
        The cumulants, from order 1.
    moments : ndarray or None
        The raw moments, from order 1, or None if they were not asked for.

    Examples
    --------
    >>> import pycum
    >>> pycum.cum([[2.0]], 2, moments=False).cumulants
    array([2., 8.])
    """

    cumulants: Array
    moments: _Moments

    def __post_init__(self) -> None:
        for array in self._columns().values():
            array.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CumResult):
            return NotImplemented
        ours, theirs = (list(result._columns().values()) for result in (self, other))
        return np.array_equal(ours, theirs)

    def __repr__(self) -> str:
        columns = self._columns()
        lines = ["order" + "".join(f"{name:>20}" for name in columns)]
        for order, values in enumerate(zip(*columns.values(), strict=True), 1):
            lines.append(f"{order:5}" + "".join(f"{value:20.12g}" for value in values))
        return "\n".join(lines)

    def _columns(self) -> dict[str, Array]:
        moments = {"moment": self.moments} if isinstance(self.moments, np.ndarray) else {}
        return {"cumulant": self.cumulants} | moments


def _refusing_the_1990_call(
    function: Callable[_Parameters, _Result],
) -> Callable[_Parameters, _Result]:
    """Point to `pycum.CUM`, where Python would only count the arguments."""

    @wraps(function)
    def checked(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        if len(args) > 2 or not _ONLY_IN_1990.isdisjoint(kwargs):
            raise InputTypeError(
                "pycum.cum takes a full matrix A and an order, then mean=, cov= and the rest by "
                "name. For the 1990 arguments (IMOM, N, LS, A, ...), call pycum.CUM"
            )
        return function(*args, **kwargs)

    return checked


@overload
def cum(
    A: ArrayLike,
    order: SupportsIndex,
    *,
    mean: ArrayLike | None = ...,
    cov: Any = ...,
    chol: ArrayLike | None = ...,
    inv_chol: ArrayLike | None = ...,
    moments: Literal[True] = ...,
    backend: Backend = ...,
) -> CumResult[Array]: ...
@overload
def cum(
    A: ArrayLike,
    order: SupportsIndex,
    *,
    mean: ArrayLike | None = ...,
    cov: Any = ...,
    chol: ArrayLike | None = ...,
    inv_chol: ArrayLike | None = ...,
    moments: Literal[False],
    backend: Backend = ...,
) -> CumResult[None]: ...
@overload
def cum(
    A: ArrayLike,
    order: SupportsIndex,
    *,
    mean: ArrayLike | None = ...,
    cov: Any = ...,
    chol: ArrayLike | None = ...,
    inv_chol: ArrayLike | None = ...,
    moments: bool,
    backend: Backend = ...,
) -> CumResult[Array | None]: ...
@_refusing_the_1990_call
@own_errstate
def cum(
    A: ArrayLike,
    order: SupportsIndex,
    *,
    mean: ArrayLike | None = None,
    cov: Any = None,
    chol: ArrayLike | None = None,
    inv_chol: ArrayLike | None = None,
    moments: bool = True,
    backend: Backend = "auto",
) -> CumResult:
    """Cumulants and raw moments of x'Ax, x ~ N(mean, Ω), with the bits of the 1990 routine.

    Use it to reproduce results of that routine. For new work, `pycum.cumulants` and
    `pycum.moments` are faster, and take a singular Ω and any units. For the 1990 argument
    list, see `pycum.CUM`.

    Parameters
    ----------
    A : (n, n) array_like
        Symmetric up to rounding; its lower triangle is used. n is from 1 to 1000.
    order : int
        The highest order, from 1 to 40.
    mean : (n,) array_like, optional
        Zero by default.
    cov : array_like, scipy.stats.Covariance or ARMACovariance, optional
        A positive definite Ω: a matrix, n variances or one variance. By default Ω = I.
    chol, inv_chol : (n, n) array_like, optional
        Instead of `cov`: the lower triangular L in Ω = LL', or L⁻¹, with a positive diagonal.
    moments : bool
        Whether to compute the raw moments too.
    backend : {"auto", "fortran", "numpy"}
        Both backends give the same bits.

    Returns
    -------
    CumResult
        With the arrays `cumulants` and `moments` (None if not asked for), from order 1.

    Raises
    ------
    InputError
        For unusable input. Where the 1990 routine has a matching fault, the attribute `ifail`
        holds it: 1 for an empty `A`, 3 for an order below 1, and 4 if a pivot of Ω or a
        diagonal element of the given factor is below 1e-11.

    Warns
    -----
    PerformanceWarning
        Above n = 300, because the time grows as n⁴.
    AccuracyWarning
        If the arithmetic overflows or underflows.

    References
    ----------
    Magnus, J. R. and Pesaran, B. (1990). Evaluation of moments of quadratic forms in normal
    variables. CentER Discussion Paper 9021, Tilburg University. Orders above 12, and n = 1,
    are pycum's own extension of its arithmetic.

    Examples
    --------
    >>> import pycum
    >>> pycum.cum([[1, 0], [0, 1]], 3, mean=[1, 2])
    order            cumulant              moment
        1                   7                   7
        2                  24                  73
        3                 136                 983
    """
    order, moments, backend = _order(order), flag(moments, "moments"), resolve_backend(backend)
    form = _symmetric_form(A)
    n = len(form)
    covariance = parse_covariance(n, cov, chol, inv_chol)
    mu = None if mean is None else real_array(vectors(mean, "mean", n), "mean")
    iomega, omega = _omega(covariance)
    matrices = {"A": A, "cov": cov, "chol": chol, "inv_chol": inv_chol}
    check_variable_labels(n, matrices, {"mean": mean})
    if n > SLOW_VARIABLES:
        warn(
            f"pycum.cum takes time of order n⁴, and A has {n} rows; {_FAST_PATH} are far faster",
            PerformanceWarning,
        )
    a = lower_triangle(form)
    found = _stages.series(order, moments, n, a, mu, iomega, lower_triangle(omega), backend)
    if found is None:
        raise InputError(_small_pivot_message(covariance.name, omega), ifail=_stages.SMALL_PIVOT)
    _warn_if_out_of_range(found, a)
    return CumResult(found.cumulants, found.moments if moments else None)


def _order(value: Any) -> int:
    order = integer(value, "order")
    if order < 1:
        raise InputError(f"order must be at least 1, not {order}", ifail=_stages.ORDER_BELOW_ONE)
    if order > MAX_ORDER:
        raise InputError(
            f"order is {order}, above the limit of {MAX_ORDER} for pycum.cum; use {_FAST_PATH}"
        )
    return order


def _symmetric_form(value: Any) -> Array:
    given = value if is_sparse(value) else numeric_array(value, "A")
    if given.shape in ((0,), (0, 0)):
        raise InputError("A is empty; it needs at least one row", ifail=_stages.TOO_FEW_VARIABLES)
    if given.ndim == 2 and max(given.shape) > MAX_VARIABLES:
        raise InputError(
            f"A has shape {given.shape}, above the limit of {MAX_VARIABLES} rows for pycum.cum, "
            f"whose time grows as n⁴; use {_FAST_PATH}"
        )
    square = square_matrices(given, "A")
    form, eps = as_doubles(square, "A"), input_eps(square)
    check_finite(form, "A")
    # A diagonal may be zero, so each variable is judged by its largest entry. The floor
    # admits a row that is all rounding noise, as in the residual maker of a dummy regressor.
    sizes = np.abs(form)
    largest = np.maximum(sizes.max(axis=0), sizes.max(axis=1))
    floor = min(1.0, _NOISE_ROW_ULPS * eps / asymmetry_tolerance(eps)) * largest.max()
    try:
        check_symmetric(form, "A", np.sqrt(np.maximum(largest, floor)), eps)
    except InputError as error:
        raise InputError(
            f"{error}. If only one triangle is filled, mirror it; otherwise pass (A + A.T) / 2"
        ) from None
    return form


def _omega(given: CovarianceArgument) -> tuple[int, Array]:
    """IOMEGA, and the matrix that it announces. The 1990 rule judges it, so nothing is repaired."""
    match given:
        case IdentityArgument():
            return _stages.FACTOR, np.eye(given.n)
        case InverseCholeskyArgument():
            return _stages.INVERSE_FACTOR, given.entries()
        case CholeskyArgument():
            return _stages.FACTOR, given.entries()
        case MatrixArgument():
            omega = given.entries()
            check_symmetric(omega, "cov", np.sqrt(np.abs(omega.diagonal())), input_eps(given.array))
            return _stages.COVARIANCE, omega
        case VariancesArgument():
            variances = given.entries()
            if (variances < 0).any():
                index = first_true(variances < 0)
                raise InputError(
                    f"{entry('cov', index)} is a negative variance: {variances[index]:.6g}"
                )
            return _stages.COVARIANCE, np.diag(np.full(given.n, variances))
    return _stages.COVARIANCE, given.covariance().dense()


def _small_pivot_message(name: str, omega: Array) -> str:
    if name in ("chol", "inv_chol"):
        i = int(np.argmax(omega.diagonal() < _stages.EPS))
        return (
            f"{name}[{i}, {i}] is {omega[i, i]:.6g}, below the 1990 routine's absolute limit of "
            f"{_stages.EPS} for the diagonal; {_FAST_PATH} have no such limit"
        )
    return (
        f"cov is not positive definite, or is in very small units: a Cholesky pivot is below the "
        f"1990 routine's absolute limit of {_stages.EPS}. {_FAST_PATH} take a singular cov, "
        "and any units"
    )


def _warn_if_out_of_range(found: _stages.Series, a: Array) -> None:
    advice = f"rescale A, or use {_FAST_PATH}"
    finite = np.isfinite(found.cumulants)
    finite[: len(found.moments)] &= np.isfinite(found.moments)
    if not finite.all():
        warn(f"the 1990 arithmetic overflowed at order {finite.argmin() + 1}; {advice}")
    # No power of a nonzero symmetric matrix is zero, so one this small has lost its digits.
    elif np.abs(found.last_power).max() < np.finfo(np.float64).tiny and a.any():
        warn(f"the 1990 arithmetic underflowed, so the highest orders are inaccurate; {advice}")
