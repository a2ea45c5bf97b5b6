"""Cumulants and moments of Q = x'Ax + linear'x + constant: the public functions."""

from __future__ import annotations

from typing import Any, SupportsIndex

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from pycum._checks.scalars import integer
from pycum._core.backend import Backend, resolve_backend
from pycum._core.errors import own_errstate
from pycum._core.options import choice
from pycum._core.types import Array
from pycum._core.workers import worker_count
from pycum._covariance.base import Encoding
from pycum._moments.dispatch import argument_values
from pycum._moments.series import MAX_ORDER, MOMENT_KINDS, MomentKind, Wanted
from pycum._moments.small_kernel import (
    ABSENT,
    KERNEL_ORDER,
    KERNEL_SIZE,
    Request,
    cutoffs_for,
    run_kernel,
)
from pycum._moments.stack import stack_values
from pycum._reduction.form import parse_form

_DOUBLE = np.dtype(np.float64)
_IDENTITY, _MATRIX = (Encoding.VARIANCES, ABSENT), Encoding.MATRIX
_ONE, _CUTOFFS = 1, cutoffs_for()
_PLAIN_SIZE = min(KERNEL_SIZE.values())


def cumulants(
    A: ArrayLike,
    order: SupportsIndex,
    *,
    mean: ArrayLike | None = None,
    cov: Any = None,
    chol: ArrayLike | None = None,
    inv_chol: ArrayLike | None = None,
    precision: Any = None,
    regressors: ArrayLike | None = None,
    linear: ArrayLike | None = None,
    constant: ArrayLike = 0.0,
    backend: Backend = "auto",
    workers: SupportsIndex | None = 1,
) -> Array:
    """Cumulants of Q = x'Ax + linear'x + constant, for x ~ N(mean, cov).

    Leading axes of the arguments broadcast, to give a stack of forms.

    Parameters
    ----------
    A : array_like, shape (..., n, n)
        The matrix of the form; (A + A')/2 is used. n is at most 20,000.
    order : int
        The highest order, from 1 to 1000.
    mean : array_like, shape (..., n), optional
        The mean of x; zero by default.
    cov : array_like or covariance object, optional
        The covariance of x, which may be singular: matrices of shape (..., n, n), n variances,
        one variance, a `pycum.ARMACovariance` or a `scipy.stats.Covariance`. The default is
        the identity.
    chol, inv_chol : array_like, shape (..., n, n), optional
        In place of `cov`, the lower triangular L with cov = LL', or its inverse.
    precision : array_like, shape (..., n, n), optional
        In place of `cov`, its inverse, which must be positive definite.
    regressors : array_like, shape (n, k), optional
        Independent columns X. Then x is replaced by its least-squares residuals on X, which is
        the exact way to give a residual maker.
    linear : array_like, shape (..., n), optional
        The coefficients of the linear term.
    constant : array_like, shape (...), optional
        The constant term.
    backend : {"auto", "fortran", "numpy"}, optional
        "auto" follows the variable ``PYCUM_BACKEND``, or else takes Fortran if it was built.
    workers : int, optional
        The threads that share a stack of forms; -1 is one for each CPU, as in `scipy.fft`. The
        result has the same bits for any number.

    Returns
    -------
    ndarray, shape (..., order)
        The cumulants of orders 1 to `order`.

    Raises
    ------
    InputError
        If an argument cannot be used, or the result would exceed 500 million entries.

    Warns
    -----
    AccuracyWarning
        If a result overflows and is returned as infinity, if `cov` had to be repaired, or if
        cancellation between `A`, `cov` and `mean` may have cost more than a relative 1e-8.

    See Also
    --------
    moments : Raw, central or standardized moments.
    cum : The same by the arithmetic of the 1990 routine.

    References
    ----------
    Mathai, A. M. and Provost, S. B. (1992). Quadratic Forms in Random Variables: Theory and
    Applications.

    Magnus, J. R. and Pesaran, B. (1990). Evaluation of moments of quadratic forms in normal
    variables. CentER Discussion Paper 9021, Tilburg University.

    The formulas are theirs. The routes to the traces, which differ from the 1990 algorithm, and
    the estimate of cancellation are pycum's own.

    Examples
    --------
    A chi-square with 4 degrees of freedom, and then one form under two means:

    >>> import numpy as np
    >>> import pycum
    >>> pycum.cumulants(np.eye(4), 4)
    array([  4.,   8.,  32., 192.])
    >>> pycum.cumulants([[2, 1], [1, 3]], 2, mean=[[0, 0], [1, -1]], cov=[4, 1])
    array([[ 11., 162.],
           [ 14., 194.]])
    """
    return _values(
        A,
        order,
        "cumulants",
        mean,
        cov,
        chol,
        inv_chol,
        precision,
        regressors,
        linear,
        constant,
        backend,
        workers,
    )


def moments(
    A: ArrayLike,
    order: SupportsIndex,
    *,
    kind: MomentKind = "raw",
    mean: ArrayLike | None = None,
    cov: Any = None,
    chol: ArrayLike | None = None,
    inv_chol: ArrayLike | None = None,
    precision: Any = None,
    regressors: ArrayLike | None = None,
    linear: ArrayLike | None = None,
    constant: ArrayLike = 0.0,
    backend: Backend = "auto",
    workers: SupportsIndex | None = 1,
) -> Array:
    """Moments of Q = x'Ax + linear'x + constant, for x ~ N(mean, cov).

    Parameters
    ----------
    A, order, mean, cov, chol, inv_chol, precision, regressors, linear, constant, backend, workers
        As for `cumulants`.
    kind : {"raw", "central", "standardized"}, optional
        The moments of Q, of Q − E Q, or of (Q − E Q)/σ. The standardized moment of order 4
        is the kurtosis itself, not its excess over 3.

    Returns
    -------
    ndarray, shape (..., order)
        The moments of orders 1 to `order`.

    Raises
    ------
    InputError
        As for `cumulants`, and for standardized moments of a Q whose variance is zero.

    Warns
    -----
    AccuracyWarning
        As for `cumulants`, and if moments of high order are small differences of large terms.

    References
    ----------
    Mathai, A. M. and Provost, S. B. (1992). Quadratic Forms in Random Variables: Theory and
    Applications.

    Examples
    --------
    >>> import numpy as np
    >>> import pycum
    >>> pycum.moments(np.eye(4), 4)
    array([   4.,   24.,  192., 1920.])
    >>> pycum.moments(np.eye(8), 4, kind="standardized")
    array([0. , 1. , 1. , 4.5])
    """
    wanted = choice(kind, "kind", MOMENT_KINDS)
    return _values(
        A,
        order,
        wanted,
        mean,
        cov,
        chol,
        inv_chol,
        precision,
        regressors,
        linear,
        constant,
        backend,
        workers,
    )


def _values(
    a: Any,
    order: Any,
    wanted: Wanted,
    mean: Any,
    cov: Any,
    chol: Any,
    inv_chol: Any,
    precision: Any,
    regressors: Any,
    linear: Any,
    constant: Any,
    backend: str,
    workers: Any,
) -> Array:
    # One small form in plain arrays of doubles takes less time than the general checks of
    # types and shapes do, so it goes straight to the kernel, which checks the entries.
    if (
        type(a) is ndarray
        and a.dtype is _DOUBLE
        and a.ndim == 2
        and 0 < (n := len(a)) <= _PLAIN_SIZE
        and a.shape == (square := (n, n))
        and type(order) is int
        and 0 < order <= KERNEL_ORDER
        and (mean is None or (type(mean) is ndarray and mean.dtype is _DOUBLE))
        and (mean is None or mean.shape == (n,))
        and (cov is None or (type(cov) is ndarray and cov.dtype is _DOUBLE and cov.shape == square))
        and chol is inv_chol is precision is regressors is linear is None
        and type(constant) is float
        and not constant
        and workers is _ONE
    ):
        encoded = _IDENTITY if cov is None else (_MATRIX, cov)
        values, failed = run_kernel(
            Request(order, wanted, backend), n, _CUTOFFS, a, encoded, mean, None, ABSENT
        )
        if not failed:
            return values
    order = integer(order, "order", 1, MAX_ORDER)
    backend = resolve_backend(backend)
    return _general_values(
        a,
        order,
        wanted,
        backend,
        worker_count(workers),
        mean=mean,
        cov=cov,
        chol=chol,
        inv_chol=inv_chol,
        precision=precision,
        regressors=regressors,
        linear=linear,
        constant=constant,
    )


@own_errstate
def _general_values(
    a: Any, order: int, wanted: Wanted, backend: str, workers: int, **keywords: Any
) -> Array:
    arguments = parse_form(a, stack=True, **keywords)
    if arguments.is_stack:
        return stack_values(arguments, order, wanted, backend, workers)
    return argument_values(arguments, order, wanted, backend)
