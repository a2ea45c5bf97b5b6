"""The ratio of two quadratic forms in the same normal vector."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pycum._checks.arrays import real_array, real_scalar
from pycum._checks.scalars import generator, integer, sample_shape
from pycum._core.errors import InputError, InputTypeError, check_pickle_version, own_errstate
from pycum._core.limits import check_size
from pycum._core.types import Array
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.symmetric import symmetric_part
from pycum._ratio.distribution import RatioLaw
from pycum._ratio.moments import MAX_POWER, check_existence, ratio_moment
from pycum._ratio.reduction import reduce_ratio
from pycum._reduction.form import Form, checked_forms, copied_forms, normal_keywords, parse_forms

# The reduction holds about twenty matrices at once.
MAX_SIZE = 5000


class QuadraticRatio:
    """The law of R = x'Ax / x'Bx for x ~ N(mean, Ω).

    The functions of a point take arrays of any shape; a scalar gives a scalar, and NaN gives NaN.

    Parameters
    ----------
    A, B : array_like, shape (n, n)
        Their symmetric parts are used. B must be positive semidefinite, and may be singular.
        n is at most 5000.
    mean, cov, chol, inv_chol, precision, regressors
        The law of x, as in `pycum.cumulants`. If Ω is singular, the mean must lie in its range.

    Examples
    --------
    The share of the first of four squares has a Beta(1/2, 3/2) law:

    >>> import numpy as np, pycum
    >>> r = pycum.QuadraticRatio(np.diag([1, 0, 0, 0]), np.eye(4))
    >>> print(f"{r.mean():.4f} {r.var():.4f} {r.sf(0.9):.6f}")
    0.2500 0.0625 0.013847
    """

    @own_errstate
    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        *,
        mean: ArrayLike | None = None,
        cov: Any = None,
        chol: ArrayLike | None = None,
        inv_chol: ArrayLike | None = None,
        precision: Any = None,
        regressors: ArrayLike | None = None,
    ) -> None:
        arguments = parse_forms(
            {"A": A, "B": B},
            mean=mean,
            cov=cov,
            chol=chol,
            inv_chol=inv_chol,
            precision=precision,
            regressors=regressors,
            max_size=MAX_SIZE,
        )
        self._arguments = copied_forms(arguments)
        self._reduce(*checked_forms(self._arguments, "AB"))

    def __getstate__(self) -> dict[str, Any]:
        numerator, denominator = self._arguments
        matrices = {"A": numerator.a, "B": denominator.a}
        return {"version": 1, "matrices": matrices, "keywords": normal_keywords(numerator)}

    @own_errstate
    def __setstate__(self, state: dict[str, Any]) -> None:
        check_pickle_version(state, "QuadraticRatio")
        self._arguments = parse_forms(state["matrices"], **state["keywords"])
        # Any warning was given when the ratio was first made.
        self._reduce(*checked_forms(self._arguments, "AB", notify=lambda message: None))

    def _reduce(self, numerator: Form, denominator: Form) -> None:
        self._n = len(numerator.a)
        self._ratio = reduce_ratio(
            symmetric_part(numerator.a),
            symmetric_part(denominator.a),
            np.zeros(self._n) if numerator.mean is None else numerator.mean,
            numerator.covariance.factor(),
            numerator.input_eps,
            denominator.input_eps,
        )
        self._exponent = self._ratio.a_exponent - self._ratio.b_exponent

    def __repr__(self) -> str:
        return f"<QuadraticRatio of {self._n}×{self._n} matrices, B of rank {self._ratio.rank}>"

    def moment(self, p: int, q: float | None = None) -> float:
        """E[(x'Ax)^p / (x'Bx)^q], for an integer p from 0 to 100 and a real q ≥ 0, by default p.

        Raises
        ------
        InputError
            If the moment does not exist. The message states the condition.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> print(f"{pycum.QuadraticRatio(np.eye(6), np.eye(6)).moment(0, 1):.6f}")
        0.250000
        """
        p = integer(p, "p", 0, MAX_POWER)
        if isinstance(q, (bool, np.bool_)):
            raise InputTypeError(f"q must be a real number, not {q!r}")
        q = p if q is None else real_scalar(q, "q")
        if q < 0:
            raise InputError(f"q must not be negative, but is {q}")
        return ratio_moment(self._ratio, p, q)

    def mean(self) -> float:
        """The mean of R; an error if it does not exist.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> print(f"{pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2), cov=[4, 1]).mean():.6f}")
        0.666667
        """
        return ratio_moment(self._ratio, 1, 1)

    def var(self) -> float:
        """The variance of R; an error if it does not exist.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> print(f"{pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2)).var():.6f}")
        0.125000
        """
        ratio = self._ratio
        check_existence(ratio, 2, 2)
        # R − E R is a ratio too, and its second moment cancels nothing.
        centre = ratio_moment(ratio._replace(a_exponent=0, b_exponent=0), 1, 1)
        a = ratio.a - np.diag(centre * ratio.beta)
        own = binary_exponent(a)
        centred = ratio._replace(a=np.ldexp(a, -own), a_exponent=self._exponent + own, b_exponent=0)
        return ratio_moment(centred, 2, 2)

    def std(self) -> float:
        """The standard deviation of R; an error if it does not exist.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> print(f"{pycum.QuadraticRatio(np.diag([1, 0, 0, 0]), np.eye(4)).std():.6f}")
        0.250000
        """
        return math.sqrt(self.var())

    def support(self) -> tuple[float, float]:
        """The least and the greatest value of R, which may be infinite.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> pycum.QuadraticRatio(np.diag([3, 1]), np.diag([1, 0])).support()
        (3.0, inf)
        """
        low, high = _shifted(np.array(self._law.support), self._exponent)
        return float(low), float(high)

    def cdf(self, x: ArrayLike) -> Any:
        """P(R ≤ x), with its relative accuracy kept in the tail.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2)).cdf([0, 0.25, 0.5]).round(6)
        array([0.      , 0.333333, 0.5     ])
        """
        return np.exp(self._at_points(lambda r: self._law.log_tail(r, upper=False), x))

    def sf(self, x: ArrayLike) -> Any:
        """P(R > x), with its relative accuracy kept in the tail.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> r = pycum.QuadraticRatio(np.diag([1, 1] + [0] * 100), np.eye(102))
        >>> print(f"{r.sf(0.9):.6g}")
        1e-50
        """
        return np.exp(self._at_points(lambda r: self._law.log_tail(r, upper=True), x))

    def pdf(self, x: ArrayLike) -> Any:
        """The density of R at x; it is 0 at and beyond the ends of the support.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> print(f"{pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2)).pdf(0.5):.6f}")
        0.636620
        """
        return _shifted(self._at_points(self._law.pdf, x), -self._exponent)

    def ppf(self, q: ArrayLike) -> Any:
        """The x with P(R ≤ x) = q; NaN for q outside [0, 1].

        Examples
        --------
        >>> import numpy as np, pycum
        >>> print(f"{pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2)).ppf(1 / 3):.6f}")
        0.250000
        """
        return self._quantiles(q, upper=False)

    def isf(self, q: ArrayLike) -> Any:
        """The x with P(R > x) = q; NaN for q outside [0, 1].

        Examples
        --------
        >>> import numpy as np, pycum
        >>> print(f"{pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2)).isf(1 / 3):.6f}")
        0.750000
        """
        return self._quantiles(q, upper=True)

    def rvs(self, size: Any = None, rng: Any = None) -> Any:
        """Independent random draws of R.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result; by default it is one number.
        rng : numpy.random.Generator or seed, optional
            Anything that `numpy.random.default_rng` takes.

        Examples
        --------
        >>> import numpy as np, pycum
        >>> pycum.QuadraticRatio(np.diag([1, 0]), np.eye(2)).rvs((3, 4), rng=1).shape
        (3, 4)
        """
        shape = () if size is None else sample_shape(size)
        draws = self._law.draw(math.prod(shape), generator(rng))
        return _shifted(draws.reshape(shape), self._exponent)

    @cached_property
    def _law(self) -> RatioLaw:
        return RatioLaw(self._ratio)

    def _at_points(self, function: Callable[[Array], Array], x: ArrayLike) -> Any:
        points = _points(x, "x")
        return function(_shifted(points.ravel(), -self._exponent)).reshape(points.shape)[()]

    def _quantiles(self, q: ArrayLike, upper: bool) -> Any:
        levels = _points(q, "q")
        points = [self._law.quantile(float(level), upper) for level in levels.flat]
        return _shifted(np.reshape(points, levels.shape), self._exponent)


def _points(value: ArrayLike, name: str) -> Array:
    points = real_array(value, name, finite=False)
    check_size(points.shape, name)
    return points


def _shifted(values: Array, exponent: int) -> Any:
    with np.errstate(over="ignore"):
        return np.ldexp(values, exponent)
