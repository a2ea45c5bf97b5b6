"""A square factor of an ARMA covariance that costs O(n) to build and to apply.

V = P⁻¹M(I + GG')M'P⁻ᵀ, where G = M⁻¹Z has r columns that die out with the MA's inverse
filter. Let I − [I; Y]T[I; Y]' be the orthogonal factor of the QR decomposition of [I; G].
Its lower right block H = I − YTY' has HH' = (I + GG')⁻¹, so that F = P⁻¹MH⁻ᵀ. Unlike an
SVD of G, this keeps its accuracy when a near-unit root makes one column huge.
"""

import math
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from pycum._core.errors import InputError
from pycum._core.limits import check_size
from pycum._core.tolerances import ARMA_CHECKED_FROM, EPS, NEGLIGIBLE_RESPONSE
from pycum._core.types import Array
from pycum._covariance.arma.filter import filtered, lag_polynomial, leading_rows
from pycum._covariance.arma.presample import Presample
from pycum._covariance.arma.roots import reflection
from pycum._numerics.lapack import check_info

ONE = np.ones(1)


class ARMAFactor:
    """F with FF' = deviation²·V. Its methods take matrices of n rows, and leave them intact."""

    def __init__(self, n: int, presample: Presample, ma: Array, deviation: float) -> None:
        self.n, self._presample, self._q = n, presample, len(ma)
        r = presample.r
        self._a = presample.a
        self._b = self._given = lag_polynomial(ma, r)
        self._reflection = reflection(self._b[: len(ma) + 1], n)
        if self._reflection:
            self._b = lag_polynomial(self._reflection.polynomial[1:], r)
            deviation *= self._reflection.gain
        if not deviation < 2.0**1000:
            raise InputError("ma and sigma2 are so large that the covariance overflows")
        self._deviation = deviation
        # Only a power of two can be folded into a filter without moving its roots.
        self._mantissa, exponent = math.frexp(deviation)
        self._scaled_a = np.ldexp(self._a, -exponent)

        rows, response_length = self._memory()
        # The inverse filter amplifies its input, and then the rounding errors of the result.
        amplification = response_length * float(np.linalg.norm(self._b))
        self._needs_check = not EPS * amplification * amplification <= ARMA_CHECKED_FROM
        check_size((rows, r), "the factor of a covariance whose MA roots are this near the circle")
        self._z = presample.loadings(self._b)[:n]
        self._triangle, self._y, self._t = self._decomposition(rows, 1.0)
        self._presample_logdet = 2 * float(np.log(np.abs(self._triangle.diagonal())).sum())
        self.logdet = 2 * n * math.log(deviation) + self._presample_logdet

    @cached_property
    def inverse_error(self) -> float:
        """How far F⁻¹ΩF⁻ᵀ moves a random vector, with Ω from the coefficients as given."""
        if not self._needs_check:
            return 0.0
        probe = np.random.default_rng(0).normal(size=(self.n, 1))
        gain = self._reflection.gain if self._reflection else 1.0
        with np.errstate(all="ignore"):
            back = probe.copy()
            self._reflect(back, self._t)
            back = filtered(ONE, self._b, back, transpose=True)
            white = filtered(
                ONE, self._b, moving_average_times(self._presample, self._given / gain, back)
            )
            self._reflect(white, self._t.T)
            return float(np.linalg.norm(white - probe) / np.linalg.norm(probe))

    @cached_property
    def logdet_error(self) -> float:
        """The relative change in the determinant's logarithm when it is rounded differently."""
        if self._reflection or not self._needs_check:
            return self.inverse_error
        with np.errstate(all="ignore"):
            diagonal = self._decomposition(len(self._y), 3.0)[0].diagonal()
            change = 2 * float(np.log(np.abs(diagonal / 3)).sum()) - self._presample_logdet
        return abs(change) / max(self._presample_logdet, 1.0)

    def whiten(self, x: Array) -> Array:
        """F⁻¹x."""
        white = self._nearly_white(x)
        white /= self._mantissa
        return white

    def squared_lengths(self, x: Array) -> Array:
        """x'Ω⁻¹x for each column."""
        white = self._nearly_white(x)
        return np.asarray(np.vecdot(white.T, white.T) / self._mantissa**2)

    def solve(self, x: Array) -> Array:
        """Ω⁻¹x."""
        white = self._nearly_white(x)
        self._reflect(white, self._t)
        solution = filtered(self._scaled_a, self._b, white, transpose=True)
        solution /= self._mantissa**2
        return solution

    def colorize(self, z: Array) -> Array:
        """Fz = P⁻¹(MHz + ZTY'z). G is left out: it grows without bound at an MA unit root."""
        z = np.multiply(z, self._deviation, order="F")
        past = self._reflect(z, self._t)
        moving = filtered(self._b, ONE, z)
        moving[: len(self._z)] += self._z @ past
        return filtered(ONE, self._a, moving)

    def transpose_times(self, x: Array) -> Array:
        """F'x."""
        back = filtered(ONE, self._a, x, transpose=True)
        product = filtered(self._b, ONE, back, transpose=True)
        head = product[: len(self._y)]
        head += self._y @ (self._t.T @ (self._z.T @ back[: len(self._z)] - self._y.T @ head))
        product *= self._deviation
        return product

    def score(self, x: Array, p: int) -> tuple[Array, float]:
        """The gradient of the log-likelihood in p AR and all MA coefficients.

        x is one column. The derivative in log(deviation) comes second. One backward filter
        serves all the coefficients, each of which then costs an inner product.
        """
        r, q, rows = self._presample.r, self._q, len(self._y)
        weight = 1 / self._mantissa**2
        inverse, basis, basis_back = self._score_parts
        # Split M⁻¹Px into Gc and the smoothed innovations e, with e'e + c'c least.
        e = filtered(self._scaled_a, self._b, x)
        c = inverse @ (basis.T @ e[:rows])
        self._reflect(e, self._t.T)
        in_log_deviation = weight * float(np.vdot(e, e)) - self.n
        self._reflect(e, self._t)
        back = filtered(ONE, self._b, e, transpose=True)

        on_w = weight * leading_rows(back, r) @ c.T - leading_rows(basis_back, r) @ inverse.T
        on_delta = (np.eye(r) - inverse @ inverse.T - weight * c @ c.T) / 2
        in_a, in_b = self._presample.gradient(self._b, on_w, on_delta)
        in_ar = weight * _lagged_products(back, x, p) * self._scaled_a[0] - in_a[:p]
        in_ma = weight * _lagged_products(back, e, q) + in_b[:q]
        in_ma += _lagged_products(basis_back, basis, q)
        if self._reflection:
            in_ma = self._reflection.pull_back(in_ma, in_log_deviation)
        return np.append(in_ar, in_ma), in_log_deviation

    @cached_property
    def _score_parts(self) -> tuple[Array, Array, Array]:
        """R⁻¹, GR⁻¹ and M⁻ᵀGR⁻¹, for the triangle R of the QR decomposition."""
        inverse, info = lapack.dtrtri(self._triangle)
        check_info(info, "dtrtri")
        basis = np.asfortranarray(self._y @ -self._t)
        return inverse, basis, filtered(ONE, self._b, basis, transpose=True)

    def _decomposition(self, rows: int, multiple: float) -> tuple[Array, Array, Array]:
        """R, Y and T of this multiple of [I; G]."""
        r = self._presample.r
        g = filtered(ONE, self._b, leading_rows(multiple * self._z, rows))
        triangle, y, t, info = lapack.dtpqrt(0, r, multiple * np.eye(r), g, overwrite_b=1)
        check_info(info, "dtpqrt")
        return triangle, y, np.triu(t)

    def _nearly_white(self, x: Array) -> Array:
        """F⁻¹x times the mantissa of the deviation."""
        white = filtered(self._scaled_a, self._b, x)
        self._reflect(white, self._t.T)
        return white

    def _reflect(self, z: Array, t: Array) -> Array:
        """Overwrite z with Hz if t is T, and with H'z if it is T'. Return tY'z."""
        head = z[: len(self._y)]
        weights: Array = t @ (self._y.T @ head)
        head -= self._y @ weights
        return weights

    def _memory(self) -> tuple[int, float]:
        """How many rows of G matter, and the length of the inverse filter's response."""
        r = self._presample.r
        length = 128 + 4 * r
        while True:
            length = min(length, self.n)
            response = filtered(ONE, self._b, leading_rows(ONE[:, None], length))
            extent = int(np.flatnonzero(np.abs(response) > NEGLIGIBLE_RESPONSE)[-1]) + 1
            if extent + r < length or length == self.n:
                size = float(linalg.norm(response[:, 0], check_finite=False))
                return min(extent + r, self.n), size
            length *= 4


def moving_average_times(presample: Presample, b: Array, x: Array) -> Array:
    """PVP'x = (MM' + ZZ')x, for any MA polynomial."""
    product = filtered(b, ONE, filtered(b, ONE, x, transpose=True))
    z = presample.loadings(b)[: len(x)]
    product[: len(z)] += z @ (z.T @ x[: len(z)])
    return product


def _lagged_products(later: Array, earlier: Array, lags: int) -> Array:
    """Σ later[t]·earlier[t − lag], over all columns, for lag = 1 … lags."""
    products = [np.vecdot(later[lag:].T, earlier[:-lag].T).sum() for lag in range(1, lags + 1)]
    return np.array(products)
