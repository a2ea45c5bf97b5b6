"""The functions of a point or a probability that a ratio has, under SciPy's names."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from pycum._checks.arrays import real_array
from pycum._chisquare import twin
from pycum._core.errors import InputError, own_errstate
from pycum._core.limits import check_size
from pycum._core.types import Array
from pycum._distribution.functions import Scalar


class RatioFunctions(ABC):
    """They take arrays of any shape; a scalar gives a scalar, and NaN gives NaN."""

    @abstractmethod
    def _evaluate(self, quantity: int, value: ArrayLike, name: str = "x") -> np.float64 | Array:
        """One of `twin.QUANTITIES`; `name` is that of the argument."""

    @overload
    def cdf(self, x: Scalar) -> np.float64: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> np.float64 | Array:
        """P(R ≤ x), with its relative accuracy kept in the tail.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2)).cdf([0, 0.25, 0.5]).round(6)
        array([0.      , 0.333333, 0.5     ])
        """
        return self._evaluate(twin.CDF, x)

    @overload
    def sf(self, x: Scalar) -> np.float64: ...
    @overload
    def sf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> np.float64 | Array:
        """P(R > x), with its relative accuracy kept in the tail.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> r = pycum.QuadraticRatio(np.diag([1, 1] + [0] * 100), np.eye(102))
        >>> print(f"{r.sf(0.9):.6g}")
        1e-50
        """
        return self._evaluate(twin.SF, x)

    @overload
    def pdf(self, x: Scalar) -> np.float64: ...
    @overload
    def pdf(self, x: ArrayLike) -> Array: ...
    def pdf(self, x: ArrayLike) -> np.float64 | Array:
        """The density of R at x; it is 0 at and beyond the ends of the support.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> print(f"{pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2)).pdf(0.5):.6f}")
        0.636620
        """
        return self._evaluate(twin.PDF, x)

    @overload
    def logcdf(self, x: Scalar) -> np.float64: ...
    @overload
    def logcdf(self, x: ArrayLike) -> Array: ...
    def logcdf(self, x: ArrayLike) -> np.float64 | Array:
        """The logarithm of P(R ≤ x), also where the probability itself underflows.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> r = pycum.QuadraticRatio(np.diag([1, 1] + [0] * 100), np.eye(102))
        >>> print(f"{r.logcdf(1e-10):.6g}")
        -19.1138
        """
        return self._evaluate(twin.LOGCDF, x)

    @overload
    def logsf(self, x: Scalar) -> np.float64: ...
    @overload
    def logsf(self, x: ArrayLike) -> Array: ...
    def logsf(self, x: ArrayLike) -> np.float64 | Array:
        """The logarithm of P(R > x), also where the probability itself underflows.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> r = pycum.QuadraticRatio(np.diag([1, 1] + [0] * 100), np.eye(102))
        >>> print(f"{r.logsf(1 - 2**-30):.6g}")
        -1039.72
        """
        return self._evaluate(twin.LOGSF, x)

    @overload
    def logpdf(self, x: Scalar) -> np.float64: ...
    @overload
    def logpdf(self, x: ArrayLike) -> Array: ...
    def logpdf(self, x: ArrayLike) -> np.float64 | Array:
        """The logarithm of the density, also where the density itself underflows.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> r = pycum.QuadraticRatio(np.diag([1, 1] + [0] * 100), np.eye(102))
        >>> print(f"{r.logpdf(1 - 2**-30):.6g}")
        -1015.01
        """
        return self._evaluate(twin.LOGPDF, x)

    @overload
    def ppf(self, q: Scalar) -> np.float64: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> np.float64 | Array:
        """The x with P(R ≤ x) = q; NaN for q outside [0, 1].

        Examples
        --------
        >>> import numpy as np, pycum
        >>> print(f"{pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2)).ppf(1 / 3):.6f}")
        0.250000
        """
        return self._evaluate(twin.PPF, q, "q")

    @overload
    def isf(self, q: Scalar) -> np.float64: ...
    @overload
    def isf(self, q: ArrayLike) -> Array: ...
    def isf(self, q: ArrayLike) -> np.float64 | Array:
        """The x with P(R > x) = q; NaN for q outside [0, 1].

        Examples
        --------
        >>> import numpy as np, pycum
        >>> print(f"{pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2)).isf(1 / 3):.6f}")
        0.750000
        """
        return self._evaluate(twin.ISF, q, "q")

    @overload
    def interval(self, confidence: Scalar) -> tuple[np.float64, np.float64]: ...
    @overload
    def interval(self, confidence: ArrayLike) -> tuple[Array, Array]: ...
    @own_errstate
    def interval(self, confidence: ArrayLike) -> tuple[np.float64 | Array, np.float64 | Array]:
        """The ends of the interval that holds probability `confidence` and leaves equal tails.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> low, high = pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2)).interval(1 / 3)
        >>> print(f"{low:.4f} {high:.4f}")
        0.2500 0.7500
        """
        levels = checked_points(confidence, "confidence")
        if ((levels < 0) | (levels > 1)).any():
            raise InputError("confidence must be between 0 and 1")
        return self.ppf((1 - levels) / 2), self.isf((1 - levels) / 2)


def checked_points(value: ArrayLike, name: str) -> Array:
    """Points or probabilities as doubles, which may be infinite or NaN."""
    points = real_array(value, name, finite=False)
    check_size(points.shape, name)
    return points
