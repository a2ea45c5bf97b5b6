"""The density of a ratio N/D at r, which is E[D·δ(N − rD)].

With N − rD = Σ λ(w + z)², that is the inverse at zero of the transform E[D·exp(s(N − rD))],
whose closed form is a moment generating function times the mean of D under the tilted law.
The contour passes through the saddle, so that a tiny density keeps its relative accuracy.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pycum._core.types import Array

Complex = NDArray[np.complex128]

_TOLERANCE = 1e-11
_STEPS = tuple(2.0**-k for k in range(4, 10))
# Straight up is safest. A bend damps the oscillation that small terms with large means cause.
_BENDS = (0.0, 0.5, -0.5, 0.1, -0.1)
_CHUNK = 64
_FURTHEST = 700.0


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
        log_scale = peak + np.log(at_saddle) + np.log(width / np.pi) - np.log(largest)
        if log_scale < -800:
            return 0.0, True

        def integrand(z: Complex) -> Complex:
            moved = np.outer(z, rates)
            inverse = 1 / (1 - moved)
            exponent = np.log(inverse).sum(1) / 2 + (moved * inverse) @ shifts
            return np.asarray(np.exp(exponent) * (tilted_mean(d * inverse) / at_saddle))

        # The terms of the exponent cancel, and leave a rounding error of their own size.
        noise = 1e-15 * float(np.abs(rates) @ shifts)
        value, error = _integrate(integrand, max(_TOLERANCE, noise))
        return float(np.exp(log_scale) * value), error <= max(_TOLERANCE, noise)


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


def _integrate(integrand: Callable[[Complex], Complex], tolerance: float) -> tuple[float, float]:
    """Im ∫ f(z) dz from 0 to i∞ and its relative error, on the first contour that converges."""
    best = math.nan, math.inf
    for step in _STEPS:
        for bend in _BENDS:
            values = _march(integrand, step, bend)
            fine, coarse = step * values.imag.sum(), 2 * step * values.imag[::2].sum()
            error = (abs(fine - coarse) + 1e-15 * step * np.abs(values).sum()) / fine
            if 0 < error < best[1]:
                best = float(fine), float(error)
            if best[1] <= tolerance:
                return best
    return best


def _march(integrand: Callable[[Complex], Complex], step: float, bend: float) -> Complex:
    """The trapezoid terms along z = bend·(cosh t − 1) + i·sinh t, until they die out."""
    parts, largest = [], 0.0
    for start in range(0, int(_FURTHEST / step), _CHUNK):
        t = step * np.arange(start, start + _CHUNK)
        sinh, cosh = np.sinh(t), np.cosh(t)
        values = integrand(bend * (cosh - 1) + 1j * sinh) * (bend * sinh + 1j * cosh)
        sizes = np.abs(values).reshape(-1, 4).max(1)
        peaks = np.maximum.accumulate(np.maximum(sizes, largest))
        dead = np.flatnonzero(sizes < 1e-17 * peaks)
        parts.append(values[: 4 * dead[0]] if dead.size else values)
        largest = peaks[-1]
        if dead.size:
            terms = np.concatenate(parts)
            terms[0] /= 2
            return terms
        if not largest < math.inf:
            break
    return np.full(1, complex(math.nan, math.nan))
