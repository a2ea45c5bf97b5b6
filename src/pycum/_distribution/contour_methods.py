"""The methods of `QuadraticForm` that are means over the contour of a tail."""

from __future__ import annotations

from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from pycum._checks.arrays import real_scalar
from pycum._core.errors import InputError, own_errstate
from pycum._core.options import choice
from pycum._core.types import Array
from pycum._distribution.canonical import Value
from pycum._distribution.functions import Distribution, Scalar
from pycum._distribution.gradient import LOGARITHMS, Logarithm, gradient_at
from pycum._distribution.tail_mean import tail_means

Side = Literal["upper", "lower"]


class ContourMethods(Distribution[Value]):
    """Adds `gradient` and `tail_mean` to a distribution."""

    @own_errstate
    def gradient(self, x: Scalar, of: Logarithm = "logsf") -> dict[str, Array]:
        """The derivatives of a log tail or the log density at `x`, in each argument of the form.

        Multiply by the probability or the density itself for its own derivatives.

        Parameters
        ----------
        x : float
            One point inside the support.
        of : {"logsf", "logcdf", "logpdf"}, optional

        Returns
        -------
        dict
            For a form from matrices, the keys are "A", "linear", "constant", "mean" and "cov",
            however the covariance was given. The two matrices G are symmetric, and a small change
            dA moves the value by Σ G[i, j]·dA[i, j]. For a form from weights, the keys are
            "weights", "df", "nc", "sigma" and "constant", with an entry for each term.

        Raises
        ------
        InputError
            For a stack, a singular covariance, or a point at which there is no derivative.

        Notes
        -----
        Each is an integral along the contour of the tail itself, so a far tail keeps its digits.
        The method is pycum's own.

        Examples
        --------
        For 2·χ²(2), logsf(x) = −x/4:

        >>> from pycum import QuadraticForm
        >>> found = QuadraticForm.from_weights([2], df=2).gradient(1000)
        >>> print(f"{found['constant']:.6f} {found['weights'][0]:.6f}")
        0.250000 125.000000
        """
        point, of = real_scalar(x, "x"), choice(of, "of", LOGARITHMS)
        matrices = self._get_matrices()
        if shape := (matrices or self._get_law()).shape:
            raise InputError(f"gradient() takes one form, not a stack of shape {shape}")
        form = matrices.form() if matrices else None
        return gradient_at(self._get_law, form, point, of, lambda name: getattr(self, name)(point))

    @overload
    def tail_mean(self, x: Scalar, side: Side = ...) -> Value: ...
    @overload
    def tail_mean(self, x: ArrayLike, side: Side = ...) -> Array: ...
    @own_errstate
    def tail_mean(self, x: ArrayLike, side: Side = "upper") -> Any:
        """The expected shortfall: E[Q | Q > x], or E[Q | Q ≤ x] for ``side="lower"``.

        Points broadcast as in `sf`. Where the condition has probability zero, the result is NaN.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> q = QuadraticForm.from_weights([1], df=2)
        >>> q.tail_mean([0, 10, 5000]).round(8)
        array([2.000e+00, 1.200e+01, 5.002e+03])
        """
        upper = choice(side, "side", ("upper", "lower")) == "upper"
        points = self._checked_points(x, "x")

        def from_weights() -> Any:
            tails = np.asarray(self.logcdf(points)), np.asarray(self.logsf(points))
            return tail_means(self._get_law(), points, *tails, upper)[()]

        if self._structured:
            return self._structured.tail_mean(points, upper, from_weights)
        return from_weights()
