"""A contour through the saddle of a sum of chi-squares, with its nodes kept for means over it.

If P = Im Σω is the trapezoid sum for a tail or a density, the contour mean of a function φ is
Im Σωφ(s) / Im Σω. That of a derivative of K(s) is the same derivative of log P.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._chisquare.inversion import Complex, Contour, Rule, Saddle, find_saddle, integrate
from pycum._chisquare.saddle import log_one_minus, remainder_series
from pycum._core.tolerances import CONTOUR_MEAN_GAP, LARGE_TERM
from pycum._core.types import Array
from pycum._numerics.double_double import exact_dot

_RULE = Rule(1 / 24, 5, CONTOUR_MEAN_GAP, batch=128, negligible=1e-18, highest=50.0)
_BEND = 0.5
_NEAR_END = 1e-3


class Terms(NamedTuple):
    """Q = Σ [w·χ²(df) + 2γz] + σZ + c₀, where z is one of the normal variables in its term.

    Completing a square turns 2γz into a noncentrality, and takes γ²/w from c₀. `anchor` is c₀ with
    that done for the `completed` terms, as a double-double; so neither a huge γ²/w nor the end of
    a support has to cancel.
    """

    weights: Array
    df: Array
    shifts: Array
    sigma: float
    anchor: Array
    completed: NDArray[np.bool_]

    @classmethod
    def of_law(cls, weights: Array, df: Array, nc: Array, sigma_and_constant: Array) -> "Terms":
        """From one row of a `ChiSquareSum`."""
        completed, anchor = nc <= LARGE_TERM, sigma_and_constant[1:]
        if not completed.all():
            anchor = exact_dot(weights * ~completed, nc, anchor)
        shifts = weights * np.sqrt(nc)
        return cls(weights, df, shifts, float(sigma_and_constant[0]), anchor, completed)

    def excess(self, x: Array | float) -> Array:
        """How far x lies above the mean."""
        squares = _squares(self.weights, self.shifts)[self.completed].sum()
        return np.asarray((x - self.anchor[0]) - self.anchor[1] - self.weights @ self.df - squares)


class Nodes(NamedTuple):
    """A contour, in the caller's units, and d = 1/(1 − 2ws) for each of its nodes and each term."""

    contour: Contour
    d: Complex


Integrands = Callable[[Complex, Complex], Sequence[Complex]]


def saddle_nodes(terms: Terms, x: float, density: bool, integrands: Integrands) -> Nodes | None:
    """The contour for the density at x, or for the tail on x's side of the mean.

    It serves the functions that `integrands` gives from s and d, with the nodes along their first
    axes; they may grow like s. None means that the sums did not converge. The caller sets NumPy's
    error state.
    """
    tail = _UpperTail(terms, x)
    saddle = tail.saddle()
    if saddle is None or not saddle.found:
        return None
    c = saddle.point
    exponent = tail.exponent_from(c)
    bend = _BEND if tail.drift_at(np.abs(2 * tail.w * c) > 1) <= 0 else -_BEND
    gaps = 1 - 2 * tail.w * c
    accepted: list[Nodes] = []

    def integrand(step: Complex) -> Complex:
        # One factor s more than P has, so that the sum runs until those functions are served.
        values: Complex = np.exp(exponent(step))
        return values * (1 + step / c) if density else values

    def error(summed: Contour) -> float:
        s = c + summed.nodes
        contour = Contour(s * tail.scale, summed.terms / s)
        if not (gap := contour.error) <= CONTOUR_MEAN_GAP:
            return gap
        d = 1 / (gaps - 2 * tail.w * summed.nodes[:, None])
        gap = max(gap, *(_gap(contour, f) for f in integrands(contour.nodes, d)))
        if gap <= CONTOUR_MEAN_GAP:
            accepted.append(Nodes(contour, d))
        return gap

    rule = _RULE._replace(bends=(bend, -bend, bend / 8, -bend / 8, 0.0))
    integrate(integrand, 0.0, 1.5 * saddle.width, rule, error)
    return accepted[0] if accepted else None


def _gap(contour: Contour, values: Complex) -> float:
    """How far the rule of twice the step moves these sums, as a share of their absolute sums."""
    signed = contour.terms.copy()
    signed[::2] *= -1
    size = np.max(np.abs(contour.terms) @ np.abs(values))
    gap = float(np.max(np.abs((signed @ values).imag)) / size) if size else 0.0
    return gap if gap < math.inf else math.inf


def _squares(weights: Array, shifts: Array) -> Array:
    """γ²/w, or 0 where there is no square to complete."""
    return shifts * np.divide(shifts, weights, out=np.zeros(len(weights)), where=weights != 0)


class _UpperTail:
    """K(s) − sx for `scale`·Q, where the sign of the scale puts x above the mean."""

    def __init__(self, terms: Terms, x: float) -> None:
        excess = float(terms.excess(x))
        largest = max(np.abs(terms.weights).max(), np.abs(terms.shifts).max(), terms.sigma)
        self.scale = scale = math.copysign(math.ldexp(1.0, -math.frexp(largest)[1]), excess)
        self.w, self.df, shifts = scale * terms.weights, terms.df, scale * terms.shifts
        self.excess, self.completed = scale * excess, terms.completed
        self.shifts_squared, self.squares = shifts * shifts, _squares(self.w, shifts)
        self.normal = (scale * terms.sigma) ** 2
        self.variance = 2 * self.df @ self.w**2 + 4 * self.shifts_squared.sum() + self.normal
        self.drift = scale * float((terms.anchor[0] - x) + terms.anchor[1])
        self.is_large = self.df > LARGE_TERM

    def saddle(self) -> Saddle | None:
        """That of the tail."""
        distance = float(self.drift_at(self.w != 0))
        is_bounded = self.w.max() <= 0 and not self.normal
        if not (is_bounded and 0 < distance < _NEAR_END * self.excess):
            return find_saddle(self.slopes, self.excess, self.variance, batch=8)

        # Beside the mean, so small a distance to the end would round away. Search in units of it,
        # from the saddle of the leading power.
        def slopes(t: Array) -> tuple[Array, Array]:
            value, slope = self.slopes(t / distance)
            return value, slope / distance

        start = 1 / (self.df[self.w != 0].sum() / 2 + 1)
        found = find_saddle(slopes, 2.0, start * (2 + start), batch=8)
        return found and found._replace(point=found.point / distance, width=found.width / distance)

    def slopes(self, c: Array) -> tuple[Array, Array]:
        """K(c) − cx and K'(c) − x; NaN beyond the strip of convergence."""
        s = c[:, None]
        v = 2 * self.w * s
        d = np.where(v < 1, 1 / (1 - v), np.nan)
        far = np.abs(v) > 1
        drift = self.drift_at(far)
        value = np.where(far, self.squares * d, 2 * self.shifts_squared * s * d).sum(1)
        slope = np.where(far, self.squares * d, 2 * self.shifts_squared * s * (1 + d)) * d
        return (
            c * (value + drift + self.normal * c / 2) - np.log1p(-v) @ self.df / 2,
            slope.sum(1) + drift + self.normal * c + d @ (self.df * self.w),
        )

    def exponent_from(self, c: float) -> Callable[[Complex], Complex]:
        """The change of K(s) − sx from c to c + step, with nothing large left to cancel."""
        d_at_c = 1 / (1 - 2 * self.w * c)
        rates = 2 * self.w * d_at_c
        noncentral, large = self.shifts_squared.any(), self.is_large.any()

        def exponent(step: Complex) -> Complex:
            v = rates * step[:, None]
            logarithms = -log_one_minus(v)
            slope = self.normal * (c + step / 2) + self.drift
            if large:
                centred = self.is_large & (np.abs(v) < 0.25)
                logarithms[centred] = remainder_series(v[centred])
                slope = slope + centred @ (self.df * rates) / 2
            if noncentral:
                s = c + step[:, None]
                far, both = np.abs(2 * self.w * s) > 1, d_at_c * d_at_c / (1 - v)
                near = 2 * self.shifts_squared * (s / d_at_c + c)
                slope = slope + (np.where(far, self.squares, near) * both).sum(1) + self._moved(far)
            return np.asarray(logarithms @ self.df / 2 + slope * step)

        return exponent

    def drift_at(self, far: NDArray[np.bool_]) -> Array:
        """The part of K'(s) − x that does not fade as s grows."""
        return self.drift + self._moved(far)

    def _moved(self, far: NDArray[np.bool_]) -> Array:
        """What the anchor gains if just the `far` terms, |2ws| > 1, are completed."""
        return np.asarray((self.completed.astype(float) - far) @ self.squares)
