"""The density of a ratio N/D at r, which is E[D·δ(N − rD)].

With N − rD = Σ λ(w + z)², that is the inverse at zero of the transform E[D·exp(s(N − rD))],
whose closed form is a moment generating function times the mean of D under the tilted law.
The contour passes through the saddle, so that a tiny density keeps its relative accuracy.
"""

import math

import numpy as np

from pycum._chisquare.inversion import Complex, Rule, integrate
from pycum._core.types import Array

_TOLERANCE = 1e-11
# Straight up is safest. A bend damps the oscillation that small terms with large means cause.
_BENDS = (0.0, 0.5, -0.5, 0.1, -0.1)


def density(weights: Array, w: Array, root: Array) -> tuple[float, bool]:
    """The density, and whether it is accurate. D = ‖root·(w + z)‖²; a vector is a diagonal."""
    if weights.min() >= 0 or weights.max() <= 0:
        return 0.0, True
    diagonal = root**2 if root.ndim == 1 else (root**2).sum(0)
    if np.count_nonzero(weights) == 2 and diagonal[weights == 0].any():
        return math.inf, True
    with np.errstate(all="ignore"):
        d, peak = _saddle(weights, w**2)
        rates, shifts = 2 * weights * d, w**2 * d / 2
        largest = np.abs(rates).max()
        rates /= largest
        width = 1 / math.sqrt(rates**2 @ (0.5 + 2 * shifts))
        rates *= width

        def tilted_mean(factors: Array | Complex) -> Complex:
            centres = factors * w
            centres = centres * root if root.ndim == 1 else centres @ root.T
            return np.asarray(factors @ diagonal + (centres**2).sum(-1))

        at_saddle = tilted_mean(d).real
        log_scale = peak + np.log(at_saddle) + np.log(width) - np.log(largest)
        if log_scale < -800:
            return 0.0, True

        def integrand(z: Complex) -> Complex:
            moved = np.outer(z, rates)
            inverse = 1 / (1 - moved)
            exponent = np.log(inverse).sum(1) / 2 + (moved * inverse) @ shifts
            return np.asarray(np.exp(exponent) * (tilted_mean(d * inverse) / at_saddle))

        # The terms of the exponent cancel, and leave a rounding error of their own size.
        noise = 1e-15 * float(np.abs(rates) @ shifts)
        rule = Rule(step=1 / 16, halvings=5, tolerance=max(_TOLERANCE, noise), bends=_BENDS)
        contour = integrate(integrand, 0.0, 1.0, rule)
        if contour is None:
            return math.nan, False
        return float(np.exp(log_scale) * contour.value), contour.error <= rule.tolerance


def normal_ratio_density(point: float, above: float, below: float) -> float:
    """The density of N(above, 1)/N(below, 1), for independent variables."""
    spread = math.hypot(1, point)
    along = above * (point / spread) + below / spread
    across = above / spread - below * (point / spread)
    mean_length = along * math.erf(along / math.sqrt(2)) / math.sqrt(2 * math.pi)
    mean_length += math.exp(-along * along / 2) / math.pi
    return math.exp(-across * across / 2) * mean_length / spread / spread


def _saddle(weights: Array, nc: Array) -> tuple[Array, float]:
    """1/(1 − 2cλ) at the minimum c of the cumulant generating function, and the value there."""
    if weights @ (1 + nc) > 0:
        weights = -weights
    shares = weights / weights.max()
    # 2c·max(λ) is the logistic function of y, which keeps the digits of 1 − 2cλ at both ends.
    low, high = -720.0, 300.0
    for _ in range(62):
        y = (low + high) / 2
        odds = math.exp(y)
        d = (1 + odds) / (1 + odds * (1 - shares))
        low, high = (y, high) if (shares * d) @ (1 + nc * d) < 0 else (low, y)
    return d, float(np.log(d).sum() + (shares * d) @ nc * (odds / (1 + odds))) / 2
