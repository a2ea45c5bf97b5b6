"""The functions of a generalized chi-square law, under SciPy's names."""

from abc import ABC, abstractmethod
from typing import Any

from pycum._checks.arrays import real_array
from pycum._checks.labels import check_same_labels, is_labelled
from pycum._checks.scalars import generator, sample_shape
from pycum._chisquare import twin
from pycum._chisquare.generating import draw, generating_function
from pycum._chisquare.law import ChiSquareSum, evaluate_law
from pycum._core.errors import InputError
from pycum._core.types import Array
from pycum._distribution.eigenvalue_error import warn_if_blurred


class Distribution(ABC):
    """Points broadcast against the stack of forms; a scalar gives a scalar, and NaN gives NaN."""

    _backend: str
    _labels: Any = None
    _nudged: ChiSquareSum | None = None

    @abstractmethod
    def _get_law(self) -> ChiSquareSum:
        """The weighted sum of chi-squares."""

    def _checked_points(self, value: Any, name: str) -> Array:
        if self._labels is not None and is_labelled(value):
            check_same_labels({"the forms": self._labels, name: value.axes[-1]})
        return real_array(value, name, finite=False)

    def _evaluate(self, quantity: int, points: Any, name: str = "x") -> Any:
        if not isinstance(points, float):
            points = self._checked_points(points, name)
            if not points.ndim:
                points = float(points)
        law = self._get_law()
        values = evaluate_law(law, quantity, points, self._backend)
        if self._nudged is not None:
            x = values if quantity >= twin.PPF else points
            warn_if_blurred(law, self._nudged, quantity, x, self._backend)
        return values

    def pdf(self, x: Any) -> Any:
        """The density at `x`.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).pdf(3):.6g}")
        0.124618
        """
        return self._evaluate(twin.PDF, x)

    def logpdf(self, x: Any) -> Any:
        """The logarithm of the density at `x`.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).logpdf(8000):.6g}")
        -2000.69
        """
        return self._evaluate(twin.LOGPDF, x)

    def cdf(self, x: Any) -> Any:
        """P(Q ≤ x).

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).cdf(3):.6g}")
        0.278397
        """
        return self._evaluate(twin.CDF, x)

    def logcdf(self, x: Any) -> Any:
        """The logarithm of P(Q ≤ x).

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).logcdf(1e-200):.6g}")
        -923.807
        """
        return self._evaluate(twin.LOGCDF, x)

    def sf(self, x: Any) -> Any:
        """P(Q > x), the p-value of `x`, to full relative accuracy however small it is.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).sf(400):.6g}")
        7.44015e-44
        """
        return self._evaluate(twin.SF, x)

    def logsf(self, x: Any) -> Any:
        """The logarithm of P(Q > x), also where the probability itself underflows.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).logsf(8000):.6g}")
        -1999.31
        """
        return self._evaluate(twin.LOGSF, x)

    def ppf(self, q: Any) -> Any:
        """The x with P(Q ≤ x) = `q`; NaN for `q` outside [0, 1].

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).ppf(0.95):.6g}")
        14.7046
        """
        return self._evaluate(twin.PPF, q, "q")

    def isf(self, q: Any) -> Any:
        """The x with P(Q > x) = `q`; NaN for `q` outside [0, 1].

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([2, 1], df=2).isf(5e-8):.6g}")
        70.0176
        """
        return self._evaluate(twin.ISF, q, "q")

    def interval(self, confidence: Any) -> tuple[Any, Any]:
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

    def support(self) -> tuple[Any, Any]:
        """The least and the greatest value of Q.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(*QuadraticForm.from_weights([2, 1], constant=5).support())
        5.0 inf
        """
        low, high = self._get_law().support()
        return low[()], high[()]

    def rvs(self, size: Any = None, rng: Any = None) -> Any:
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
        law = self._get_law()
        shape = law.shape if size is None else sample_shape(size)
        if law.result_shape(shape, "size") != shape:
            raise InputError(f"size {shape} must end in the shape of the stack, {law.shape}")
        return draw(law, shape, generator(rng))

    def mgf(self, t: Any) -> Any:
        """E exp(tQ) for real `t`; infinite where that diverges or overflows.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> QuadraticForm.from_weights([1], df=2).mgf([-0.5, 0.25, 0.5])
        array([0.5, 2. , inf])
        """
        return generating_function(self._get_law(), self._checked_points(t, "t"), imaginary=False)

    def cf(self, t: Any) -> Any:
        """E exp(itQ), the characteristic function, for real `t`.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([1], df=2).cf(0.5):.3f}")
        0.500+0.500j
        """
        return generating_function(self._get_law(), self._checked_points(t, "t"), imaginary=True)
