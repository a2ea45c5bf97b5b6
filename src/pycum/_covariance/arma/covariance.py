"""The covariance of a stationary ARMA process, as a matrix and as an O(n) operator."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import SupportsIndex

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from pycum._checks.arrays import numeric_array, real_array, real_scalar
from pycum._checks.scalars import integer
from pycum._core.errors import InputError, own_errstate, warn
from pycum._core.limits import MAX_DIMENSION, check_size
from pycum._core.tolerances import ARMA_INACCURATE
from pycum._core.types import Array
from pycum._covariance.arma.factor import ONE, ARMAFactor, moving_average_times
from pycum._covariance.arma.filter import filtered, lag_polynomial, leading_rows
from pycum._covariance.arma.presample import Presample
from pycum._covariance.operator import CovarianceOperator
from pycum._numerics.symmetric import mirror_lower

MAX_LENGTH = 100_000_000
MAX_LAG = 400
_MAX_COEFFICIENT = 1e100


class ARMACovariance(CovarianceOperator):
    """The covariance Ω of n consecutive values of a stationary ARMA process.

    The process is x[t] = Σ ar[i]·x[t−1−i] + v[t] + Σ ma[j]·v[t−1−j], with the signs of R and
    of statsmodels' ARIMA. Ω is exact: it follows van der Leeuw's (1992) closed form. Only
    `dense` and `inverse` build a matrix; all else takes O(n) time and memory. The object is
    valid wherever ``cov=`` is, and ``c @ x`` is the product Ωx.

    Parameters
    ----------
    n : int
        The number of observations, at most 10⁸.
    ar : array_like
        Up to 400 autoregressive coefficients. They must be stationary.
    ma : array_like
        Up to 400 moving-average coefficients. They need not be invertible.
    sigma2 : float
        The variance of the innovations v.

    Warns
    -----
    AccuracyWarning
        From the methods that need Ω⁻¹ or its determinant, if repeated MA roots near the unit
        circle make Ω so ill-conditioned that fewer than six digits may be right.

    References
    ----------
    van der Leeuw, J. (1992). The covariance matrix of ARMA-errors in closed form. FEW 562,
    Tilburg University. The O(n) algorithms and the derivatives are pycum's own.

    Examples
    --------
    >>> import pycum
    >>> c = pycum.ARMACovariance(3, ar=[0.5], sigma2=3.0)
    >>> c.dense()
    array([[4., 2., 1.],
           [2., 4., 2.],
           [1., 2., 4.]])
    >>> c @ [1, 0, -1]
    array([ 3.,  0., -3.])
    """

    __array_ufunc__ = None  # so that NumPy leaves ``x @ c`` to this class

    @own_errstate
    def __init__(
        self, n: SupportsIndex, ar: ArrayLike = (), ma: ArrayLike = (), sigma2: float = 1.0
    ) -> None:
        self._n = integer(n, "n", 1, MAX_LENGTH)
        self._ar, self._ma = _coefficients(ar, "ar"), _coefficients(ma, "ma")
        self._sigma2 = real_scalar(sigma2, "sigma2")
        if self._sigma2 <= 0:
            raise InputError(f"sigma2 must be positive, not {self._sigma2}")
        r = max(len(self._ar), len(self._ma), 1)
        self._a, self._b = lag_polynomial(-self._ar, r), lag_polynomial(self._ma, r)
        self._presample = Presample(self._a)

    def __repr__(self) -> str:
        return (
            f"ARMACovariance({self._n}, ar={self._ar.tolist()}, ma={self._ma.tolist()}, "
            f"sigma2={self._sigma2})"
        )

    @property
    def n(self) -> int:
        """The number of observations."""
        return self._n

    @property
    def ar(self) -> Array:
        """The autoregressive coefficients."""
        return self._ar

    @property
    def ma(self) -> Array:
        """The moving-average coefficients."""
        return self._ma

    @property
    def sigma2(self) -> float:
        """The variance of the innovations."""
        return self._sigma2

    def acovf(self) -> Array:
        """The autocovariances at lags 0 … n−1, which are the first column of Ω.

        Examples
        --------
        >>> import pycum
        >>> pycum.ARMACovariance(4, ma=[0.5]).acovf()
        array([1.25, 0.5 , 0.  , 0.  ])
        """
        return _in_range(lambda: self._sigma2 * self._unit_acovf()[:, 0])

    def acovf_jacobian(self) -> Array:
        """The derivatives of `acovf`, of shape (p + q, n): a row for each of ar, then of ma.

        The derivative of Ω is the Toeplitz matrix of a row. That in sigma2 is Ω/sigma2.

        Examples
        --------
        >>> import pycum
        >>> pycum.ARMACovariance(3, ma=[0.25]).acovf_jacobian()
        array([[0.5, 1. , 0. ]])
        """
        check_size((len(self._ar) + len(self._ma), self._n), "the Jacobian")
        return _in_range(lambda: self._sigma2 * self._unit_jacobian().T)

    def dense(self) -> Array:
        """Ω as a matrix, for n up to 20,000.

        Examples
        --------
        >>> import pycum
        >>> pycum.ARMACovariance(2, ma=[-1]).dense()
        array([[ 2., -1.],
               [-1.,  2.]])
        """
        self._check_dense()
        return np.asarray(linalg.toeplitz(self.acovf()))

    def inverse(self) -> Array:
        """Ω⁻¹ as a matrix, for n up to 20,000, in O(n²) time.

        Examples
        --------
        >>> import pycum
        >>> pycum.ARMACovariance(2, ar=[0.5]).inverse()
        array([[ 1. , -0.5],
               [-0.5,  1. ]])
        """
        self._check_dense()
        return _in_range(
            lambda: mirror_lower(self._inverse_factor.solve(np.eye(self._n, order="F")))
        )

    def logdet(self) -> float:
        """The logarithm of the determinant of Ω.

        Examples
        --------
        >>> import math, pycum
        >>> round(math.exp(pycum.ARMACovariance(999, ma=[-1]).logdet()), 6)
        1000.0
        """
        self._warn_if_inaccurate(self._factor.logdet_error)
        return self._factor.logdet

    def __matmul__(self, x: ArrayLike) -> Array:
        return self._apply(self._times, x, "x")

    def __rmatmul__(self, x: ArrayLike) -> Array:
        return self._apply(self._times, numeric_array(x, "x").T, "the transpose of x").T

    def solve(self, x: ArrayLike) -> Array:
        """Ω⁻¹x, for x of shape (n,) or (n, k).

        Examples
        --------
        >>> import pycum
        >>> pycum.ARMACovariance(3, ar=[0.5]).solve([1, 1, 1])
        array([0.5 , 0.25, 0.5 ])
        """
        return self._apply(self._inverse_factor.solve, x, "x")

    def whiten(self, x: ArrayLike) -> Array:
        """F⁻¹x, for x of shape (n,) or (n, k), where FF' = Ω.

        If x has covariance Ω, the result has covariance I. In general F is not triangular, so
        the leading values are not one-step prediction errors.

        Examples
        --------
        >>> import pycum
        >>> pycum.ARMACovariance(3, ar=[0.6]).whiten([1, 1, 1])
        array([0.8, 0.4, 0.4])
        """
        return self._apply(self._inverse_factor.whiten, x, "x")

    def colorize(self, z: ArrayLike) -> Array:
        """Fz, for z of shape (n,) or (n, k): the inverse of `whiten`.

        It turns standard normal z into exact draws of the process, with no burn-in.

        Examples
        --------
        >>> import pycum
        >>> pycum.ARMACovariance(3, ar=[0.6]).colorize([0.8, 0.4, 0.4])
        array([1., 1., 1.])
        """
        return self._apply(self._factor.colorize, z, "z")

    def loglike(self, x: ArrayLike) -> float | Array:
        """The log-density of N(0, Ω) at x: a float, or k values if x has shape (n, k).

        Examples
        --------
        >>> import pycum
        >>> round(pycum.ARMACovariance(3, ar=[0.6]).loglike([1, 1, 1]), 6)
        -3.459959
        """
        squares = self._apply(self._inverse_factor.squared_lengths, x, "x")
        values = -0.5 * (self._n * math.log(2 * math.pi) + self._factor.logdet + squares)
        return values if values.ndim else float(values)

    def score(self, x: ArrayLike) -> Array:
        """The exact gradient of `loglike` in (ar, ma, sigma2).

        Its shape is (p + q + 1,), or (p + q + 1, k) if x has shape (n, k).

        Examples
        --------
        >>> import pycum
        >>> pycum.ARMACovariance(3, ar=[0.6]).score([1, 1, 1])
        array([ 0.4625, -1.02  ])
        """
        return self._apply(self._scores, x, "x")

    @cached_property
    @own_errstate
    def _factor(self) -> ARMAFactor:
        return ARMAFactor(self._n, self._presample, self._ma, math.sqrt(self._sigma2))

    @property
    def _inverse_factor(self) -> ARMAFactor:
        """The factor, for a result that depends on its inverse."""
        self._warn_if_inaccurate(self._factor.inverse_error)
        return self._factor

    @own_errstate
    def _factor_transpose_times(self, x: Array) -> Array:
        return self._factor.transpose_times(x.reshape(self._n, -1)).reshape(x.shape)

    @own_errstate
    def _apply(self, operation: Callable[[Array], Array], x: ArrayLike, name: str) -> Array:
        """Check x, and apply an operation on columns to it; a vector loses its column again."""
        array = numeric_array(x, name)
        if array.ndim not in (1, 2) or len(array) != self._n:
            raise InputError(
                f"{name} must have shape ({self._n},) or ({self._n}, k), not {array.shape}"
            )
        check_size(array.shape, name)
        columns = real_array(array, name)
        if columns.ndim == 2:
            return _in_range(lambda: operation(columns))
        return _in_range(lambda: operation(columns[:, None])[..., 0])

    def _unit_acovf(self) -> Array:
        start = self._b + np.append(self._presample.first_column(self._b), 0.0)
        return filtered(ONE, self._a, leading_rows(start[:, None], self._n))

    def _unit_jacobian(self) -> Array:
        p, q = len(self._ar), len(self._ma)
        in_a, in_b = self._presample.first_column_jacobian(self._b)
        forcing = leading_rows(np.hstack((-in_a[:, :p], in_b[:, :q])), self._n)
        acovf = self._unit_acovf()[:, 0]
        for lag in range(1, p + 1):
            forcing[lag:, lag - 1] += acovf[:-lag]
        for lag in range(1, min(q + 1, self._n)):
            forcing[lag, p + lag - 1] += 1.0
        return filtered(ONE, self._a, forcing)

    def _times(self, x: Array) -> Array:
        back = filtered(ONE, self._a, x, transpose=True)
        middle = moving_average_times(self._presample, self._b, back)
        return self._sigma2 * filtered(ONE, self._a, middle)

    def _scores(self, x: Array) -> Array:
        scores = np.empty((len(self._ar) + len(self._ma) + 1, x.shape[1]))
        factor = self._inverse_factor
        for j in range(x.shape[1]):
            scores[:-1, j], in_log_deviation = factor.score(x[:, j : j + 1], len(self._ar))
            scores[-1, j] = in_log_deviation / 2 / self._sigma2
        return scores

    def _warn_if_inaccurate(self, error: float) -> None:
        if not error <= ARMA_INACCURATE:
            size = f"a relative error of about {error:.0e}" if error < 0.1 else "no correct digit"
            warn(
                f"ma has repeated roots on or near the unit circle, so that the covariance is "
                f"nearly singular at n = {self._n} and the result may have {size}; if the "
                "series was differenced, difference it less often"
            )

    def _check_dense(self) -> None:
        if self._n > MAX_DIMENSION:
            raise InputError(
                f"n is {self._n}, above the limit of {MAX_DIMENSION} for a dense matrix; "
                "use acovf, solve or the product c @ x"
            )


def _coefficients(value: ArrayLike, name: str) -> Array:
    """A read-only copy of a vector of coefficients; a number is a vector of one."""
    array = numeric_array(value, name)
    if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise InputError(f"{name} must be a vector of coefficients, but has shape {array.shape}")
    if array.size > MAX_LAG:
        raise InputError(f"{name} has {array.size} coefficients, above the limit of {MAX_LAG}")
    coefficients = real_array(array, name).flatten()
    if (np.abs(coefficients) > _MAX_COEFFICIENT).any():
        raise InputError(f"{name} has a coefficient beyond the limit of ±{_MAX_COEFFICIENT:g}")
    coefficients.flags.writeable = False
    return coefficients


def _in_range(compute: Callable[[], Array]) -> Array:
    """Compute a result, with one warning of pycum's in place of NumPy's if it overflows."""
    with np.errstate(all="ignore"):
        result = compute()
    if not np.isfinite(result).all():
        warn("the result overflows a double; rescale the data and sigma2")
    return result
