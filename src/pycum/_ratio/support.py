"""The least and greatest values of a ratio: the extreme eigenvalues of a pencil."""

import math
from functools import cached_property

import numpy as np

from pycum._core.tolerances import (
    ENTRY_NOISE,
    EPS,
    MOST_END_CORRECTION,
    POINT_ROUNDING,
    eigenvalue_noise,
)
from pycum._core.types import Array
from pycum._moments.real_powers.system import System
from pycum._numerics.double_double import exact_dot
from pycum._numerics.refined import accurate_product, refined_eigh, rescaled
from pycum._ratio.reduction import DENOMINATOR, NUMERATOR, Ratio, without_noise

# Points move with an end up to this share of it, or of the width of the support, away from it.
_REACH = 0.01


class Support:
    """That of a ratio without a border, in its reduced units; a constant has equal ends.

    The reduction moves an end by some tens of units in its last place, and a tail near the end
    with it. But the ratio is stationary there, so the caller's matrices give the end to the last
    digit. `ends` are those of the reduced ratio, and nearby points are shifted to match them.
    """

    def __init__(self, ratio: Ratio, system: System) -> None:
        self._ratio, self._system = ratio, system
        self.ends, self._places = _ends_and_places(ratio, system)

    def exact_ends(self) -> Array:
        """Those of the caller's ratio."""
        return np.asarray(self.ends + self._corrections)

    def roundings(self, is_exact_at_zero: bool) -> Array:
        """How near to each end the entries of the reduced ratio can still tell a point from it."""
        places, a, beta = np.abs(self._places), np.abs(self._ratio.a), self._ratio.beta
        with np.errstate(all="ignore"):
            summed = (places * (a @ places)).sum(0) / (beta @ places**2)
        ends = np.array(self.ends)
        counts = np.isfinite(ends) & (ends[0] < ends[1]) & ~((ends == 0) & is_exact_at_zero)
        return np.where(counts, EPS * summed, 0.0)

    def shifts(self, points: Array) -> Array:
        """By how much the points of the caller's ratio lie above those of the reduced one."""
        weights = np.zeros((2, len(points)))
        for row, end, reach in zip(weights, self.ends, self._reaches, strict=True):
            if reach:
                near = np.abs(points - end) < 2 * reach
                row[near] = np.minimum(2 - np.abs(points[near] - end) / reach, 1.0)
        return self._corrections @ weights if weights.any() else weights[0]

    @cached_property
    def _reaches(self) -> list[float]:
        low, high = self.ends
        return [
            _REACH * min(abs(end), high - low) if abs(end) < math.inf else 0 for end in self.ends
        ]

    @cached_property
    def _corrections(self) -> Array:
        system, corrections = self._system, np.zeros(2)
        root = system.root(DENOMINATOR)
        most = ENTRY_NOISE if root.null.size else MOST_END_CORRECTION
        # A variable that was projected out of both forms has left only noise in their rows.
        is_used = root.directions.any(1) | bool(system.ranks(NUMERATOR, (DENOMINATOR,)).involved)
        for i, (end, reach) in enumerate(zip(self.ends, self._reaches, strict=True)):
            if reach:
                with np.errstate(all="ignore"):
                    place = self._ratio.basis @ self._places[:, i] * is_used
                    correction = self._value_at(place, root.noise) - end
                if abs(correction) <= min(most * abs(end), _REACH * reach):
                    corrections[i] = correction
        return corrections

    def _value_at(self, x: Array, noise: float) -> float:
        """The caller's ratio at a point in the standard variables.

        It is NaN if it would show the `noise` that the reduction has removed from the denominator.
        """
        variables = self._system.variables
        standard = variables.exponents[:, None] + variables.exponents
        (a, a_exponent), (b, b_exponent) = (
            rescaled(variables.matrix(form), standard) for form in self._system.forms
        )
        numerator, denominator = (
            exact_dot(accurate_product(matrix, x[:, None])[:, 0], x)[0] for matrix in (a, b)
        )
        if noise * (np.abs(x) @ np.abs(b) @ np.abs(x)) > POINT_ROUNDING * denominator:
            return math.nan
        exponent = a_exponent - b_exponent - self._ratio.exponent
        return float(np.ldexp(numerator / denominator, exponent))


def _ends_and_places(ratio: Ratio, system: System) -> tuple[tuple[float, float], Array]:
    """The ends, and as two columns the y at which the finite ones are reached."""
    a, beta, _, _, rank, squares, *_ = ratio
    corner, side, noise = a.diagonal()[rank:], a[:rank, rank:], eigenvalue_noise(len(a))
    if len(corner) > squares:
        return (-math.inf, math.inf), np.zeros((len(a), 2))
    # The variables outside the denominator take the values that are extreme for the rest.
    inner = a[:rank, :rank] - (side / corner) @ side.T
    roots = np.sqrt(beta[:rank])
    values, vectors = refined_eigh(inner / roots / roots[:, None])
    vectors /= roots[:, None]
    # An end that is zero but for the rounding of A's entries is zero.
    values = without_noise(values, vectors, ratio, system)
    low = -math.inf if (corner < 0).any() else float(values.min())
    high = math.inf if (corner > 0).any() else float(values.max())
    if high - low <= noise * min(abs(low), abs(high)) < math.inf:
        low = high = float(a[0, 0] / beta[0])
    places = vectors[:, [values.argmin(), values.argmax()]]
    with np.errstate(all="ignore"):
        return (low, high), np.vstack((places, -(side / corner).T @ places))
