"""Cumulants and moments of Q = x'Ax + linear'x + constant: the public functions."""

from __future__ import annotations

from typing import Any, SupportsIndex

from numpy.typing import ArrayLike

from pycum._core.backend import Backend
from pycum._core.options import choice
from pycum._core.types import Array
from pycum._moments.entry import requested_values
from pycum._moments.series import MOMENT_KINDS, MomentKind


def cumulants(
    A: Any,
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
    A : array_like, sparse matrix or LowRank, shape (..., n, n)
        The matrix of the form; (A + A')/2 is used. A dense one has at most 20,000 rows. A large
        sparse or `LowRank` one is not made dense, if the covariance has such a structure too.
    order : int
        The highest order, from 1 to 1000.
    mean : array_like, shape (..., n), optional
        The mean of x; zero by default.
    cov : array_like or covariance object, optional
        The covariance of x, which may be singular: matrices of shape (..., n, n), n variances,
        one variance, a sparse matrix, a `LowRank`, an `ARMACovariance` or a
        `scipy.stats.Covariance`. The default is the identity.
    chol, inv_chol : array_like, shape (..., n, n), optional
        In place of `cov`, the lower triangular L with cov = LL', or its inverse.
    precision : array_like or sparse matrix, shape (..., n, n), optional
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
    return requested_values(
        A,
        order,
        "cumulants",
        backend,
        workers,
        mean,
        cov,
        chol,
        inv_chol,
        precision,
        regressors,
        linear,
        constant,
    )


def moments(
    A: Any,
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
    return requested_values(
        A,
        order,
        wanted,
        backend,
        workers,
        mean,
        cov,
        chol,
        inv_chol,
        precision,
        regressors,
        linear,
        constant,
    )
