"""The functions of a generalized chi-square law, under SciPy's names."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, SupportsIndex, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycum._checks.arrays import real_array
from pycum._checks.labels import check_same_labels, last_axis_labels
from pycum._checks.scalars import generator, sample_shape
from pycum._chisquare import twin
from pycum._chisquare.generating import draw, generating_function
from pycum._chisquare.law import ChiSquareSum, evaluate_law
from pycum._core.errors import InputError, own_errstate
from pycum._core.types import Array
from pycum._distribution.canonical import Value
from pycum._distribution.matrix_laws import MatrixLaws
from pycum._distribution.settled import UPPER_TAILS, SettledLaw, check_point_mass, warn_at_once
from pycum._distribution.structured import StructuredRoutes

Scalar = float | np.floating | np.integer


class Distribution(ABC, Generic[Value]):
    """Points broadcast against the stack of forms; a scalar gives a scalar, and NaN gives NaN."""

    _backend: str
    _workers: int = 1
    _labels: Any = None
    # For sparse, banded and low-rank input. It is asked first, since matrices may be refused.
    _structured: StructuredRoutes | None = None
    # A law that serves every point as it stands: the caller's weights, or a clear first law.
    _law: ChiSquareSum | None = None

    @abstractmethod
    def _get_matrices(self) -> MatrixLaws | None:
        """The laws of the matrices, or None if the form was made from weights."""

    def _get_law(self, check: Any = None) -> ChiSquareSum:
        """The weighted sum of chi-squares, with its zero weights and its support settled."""
        matrices = self._structured.equivalent() if self._structured else self._get_matrices()
        law = matrices.law(check) if matrices else self._law
        assert law is not None
        return law

    def _get_bulk_law(self) -> ChiSquareSum:
        """The same, but a stack leaves unsettled what only its far tails could show."""
        matrices = self._get_matrices()
        return matrices.bulk_law() if matrices and matrices.shape else self._get_law()

    def _checked_points(self, value: Any, name: str) -> Array:
        if self._labels is not None:
            check_same_labels({"the forms": self._labels, name: last_axis_labels(value)})
        return real_array(value, name, finite=False)

    def _evaluate(self, quantity: int, points: Any, name: str = "x") -> Value | Array:
        if not isinstance(points, float):
            points = self._checked_points(points, name)
            if not points.ndim:
                points = float(points)
        law = self._law
        values: Value | Array
        if law is None:
            matrices = self._structured or self._get_matrices()
            assert matrices is not None
            values = matrices.values(quantity, points)
        else:
            values = evaluate_law(law, quantity, points, self._backend, self._workers)
            if quantity in UPPER_TAILS:
                check_point_mass(law, quantity, points, values, (), warn_at_once)
        return values

    @overload
    def pdf(self, x: Scalar) -> Value: ...
    @overload
    def pdf(self, x: ArrayLike) -> Array: ...
    def pdf(self, x: ArrayLike) -> Value | Array:
        """The density at `x`.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).pdf(3):.6g}")
        0.124618
        """
        return self._evaluate(twin.PDF, x)

    @overload
    def logpdf(self, x: Scalar) -> Value: ...
    @overload
    def logpdf(self, x: ArrayLike) -> Array: ...
    def logpdf(self, x: ArrayLike) -> Value | Array:
        """The logarithm of the density at `x`.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).logpdf(8000):.6g}")
        -2000.69
        """
        return self._evaluate(twin.LOGPDF, x)

    @overload
    def cdf(self, x: Scalar) -> Value: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> Value | Array:
        """P(Q ≤ x).

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).cdf(3):.6g}")
        0.278397
        """
        return self._evaluate(twin.CDF, x)

    @overload
    def logcdf(self, x: Scalar) -> Value: ...
    @overload
    def logcdf(self, x: ArrayLike) -> Array: ...
    def logcdf(self, x: ArrayLike) -> Value | Array:
        """The logarithm of P(Q ≤ x).

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).logcdf(1e-200):.6g}")
        -923.807
        """
        return self._evaluate(twin.LOGCDF, x)

    @overload
    def sf(self, x: Scalar) -> Value: ...
    @overload
    def sf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> Value | Array:
        """P(Q > x), the p-value of `x`, to full relative accuracy however small it is.

        If Q is the constant `x`, this is 0 though the p-value is 1, and it warns.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).sf(400):.6g}")
        7.44015e-44
        """
        return self._evaluate(twin.SF, x)

    @overload
    def logsf(self, x: Scalar) -> Value: ...
    @overload
    def logsf(self, x: ArrayLike) -> Array: ...
    def logsf(self, x: ArrayLike) -> Value | Array:
        """The logarithm of P(Q > x), also where the probability itself underflows.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).logsf(8000):.6g}")
        -1999.31
        """
        return self._evaluate(twin.LOGSF, x)

    @overload
    def ppf(self, q: Scalar) -> Value: ...
    @overload
    def ppf(self, q: ArrayLike) -> Array: ...
    def ppf(self, q: ArrayLike) -> Value | Array:
        """The x with P(Q ≤ x) = `q`; NaN for `q` outside [0, 1].

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).ppf(0.95):.6g}")
        14.7046
        """
        return self._evaluate(twin.PPF, q, "q")

    @overload
    def isf(self, q: Scalar) -> Value: ...
    @overload
    def isf(self, q: ArrayLike) -> Array: ...
    def isf(self, q: ArrayLike) -> Value | Array:
        """The x with P(Q > x) = `q`; NaN for `q` outside [0, 1].

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).isf(5e-8):.6g}")
        70.0176
        """
        return self._evaluate(twin.ISF, q, "q")

    @overload
    def interval(self, confidence: Scalar) -> tuple[Value, Value]: ...
    @overload
    def interval(self, confidence: ArrayLike) -> tuple[Array, Array]: ...
    @own_errstate
    def interval(self, confidence: ArrayLike) -> tuple[Value | Array, Value | Array]:
        """The ends of the interval that holds probability `confidence` and leaves equal tails.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> low, high = QuadraticForm.from_weights([1, -1], df=2).interval(0.9)
        >>> print(f"{low:.4f} {high:.4f}")
        -4.6052 4.6052
        """
        confidence = self._checked_points(confidence, "confidence")
        if ((confidence < 0) | (confidence > 1)).any():
            raise InputError("confidence must be between 0 and 1")
        tail = (1 - confidence) / 2
        return self.ppf(tail), self.isf(tail)

    def support(self) -> tuple[Value, Value]:
        """The least and the greatest value of Q.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(*QuadraticForm.from_weights([2, 1], constant=5).support())
        5.0 inf
        """
        if self._structured:
            return cast(tuple[Value, Value], self._structured.support())
        low, high = self._get_law(SettledLaw.check_support).support()
        return cast(Value, low[()]), cast(Value, high[()])

    @overload
    def rvs(self, size: None = None, rng: Any = None) -> Value: ...
    @overload
    def rvs(self, size: SupportsIndex | Sequence[SupportsIndex], rng: Any = None) -> Array: ...
    def rvs(self, size: Any = None, rng: Any = None) -> Value | Array:
        """Independent random draws.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result, which must end in that of the stack. By default there is
            one draw for each form.
        rng : numpy.random.Generator or seed, optional
            Anything that `numpy.random.default_rng` takes.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> QuadraticForm.from_weights([2, 1]).rvs((3, 4), rng=1).shape
        (3, 4)
        """
        if self._structured:
            shape = () if size is None else sample_shape(size)
            return cast(Array, self._structured.draw(shape, generator(rng)))
        law = self._get_bulk_law()
        shape = law.shape if size is None else sample_shape(size)
        if law.result_shape(shape, "size") != shape:
            raise InputError(f"size {shape} must end in the shape of the stack, {law.shape}")
        return cast(Array, draw(law, shape, generator(rng)))

    @overload
    def mgf(self, t: Scalar) -> Value: ...
    @overload
    def mgf(self, t: ArrayLike) -> Array: ...
    @own_errstate
    def mgf(self, t: ArrayLike) -> Value | Array:
        """E exp(tQ) for real `t`; infinite where that diverges or overflows.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> QuadraticForm.from_weights([1], df=2).mgf([-0.5, 0.25, 0.5])
        array([0.5, 2. , inf])
        """
        return cast(Array, self._generating_function(t, imaginary=False))

    @overload
    def cf(self: Distribution[np.float64], t: Scalar) -> np.complex128: ...
    @overload
    def cf(self, t: ArrayLike) -> NDArray[np.complex128]: ...
    @own_errstate
    def cf(self, t: ArrayLike) -> np.complex128 | NDArray[np.complex128]:
        """E exp(itQ), the characteristic function, for real `t`.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([1], df=2).cf(0.5):.3f}")
        0.500+0.500j
        """
        return cast(np.complex128, self._generating_function(t, imaginary=True))

    def _generating_function(self, t: ArrayLike, imaginary: bool) -> Any:
        t, matrices = self._checked_points(t, "t"), self._structured or self._get_matrices()
        if matrices:
            return matrices.generating_function(t, imaginary)
        return generating_function(self._get_law(), t, imaginary=imaginary)
