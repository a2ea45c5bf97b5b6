"""The density of a ratio N/D at r, which is E[D·δ(N − rD)] (Broda and Paolella, 2009).

That is the inverse at zero of the transform E[D·exp(s(N − rD))], a moment generating function
times the mean of D under the tilted law. For N − rD = Σ (λu² + 2gu) + c with u ~ N(w, I), and
d = 1/(1 − 2sλ), the tilted law is N(d∘(w + 2sg), diag d), and

    K(s) = cs + Σ (½ log d + sd·(λw² + 2gw + 2sg²)).

The contour passes through the saddle, so that a tiny density keeps its relative accuracy.
"""

import math

import numpy as np

from pycum._chisquare.inversion import Complex, Rule, integrate
from pycum._core.types import Array
from pycum._ratio.difference import Difference
from pycum._ratio.reduction import Ratio

_TOLERANCE = 1e-11
# Straight up is safest. A bend damps the oscillation that small terms with large means cause.
_BENDS = (0.0, 0.5, -0.5, 0.1, -0.1)
# With no positive weight K has no pole; the saddle is then sought below one this far off.
_FURTHEST_POLE = 1e-120


def log_density(ratio: Ratio, point: float, difference: Difference) -> tuple[float, bool]:
    """The logarithm of the density inside the support, and whether it is accurate."""
    root = np.sqrt(ratio.beta)
    centre, delta = (0.0, 0.0) if ratio.border is None else ratio.border[2:]
    offsets = -root * centre
    if difference.rotation is not None:
        root = root[:, None] * difference.rotation
    with np.errstate(all="ignore"):
        value, accurate = _inverted(difference, root, offsets, delta)
    a, beta, v, _, rank, squares, *_, border = ratio
    if not accurate and (len(a), rank, squares, border) == (2, 1, 0, None):
        # N and D share a linear factor. Its zeros can swamp the integral, yet add nothing.
        scale = 2 * a[0, 1] / beta[0]
        standard = (point - a[0, 0] / beta[0]) / scale
        return _log_normal_ratio_density(standard, v[1], v[0]) - math.log(abs(scale)), True
    return value, accurate


def _inverted(form: Difference, root: Array, offsets: Array, delta: float) -> tuple[float, bool]:
    """For D = ‖root·u + offsets‖² + δ; a vector `root` is a diagonal."""
    weights, w, slopes, constant, _ = form
    diagonal = root**2 if root.ndim == 1 else (root**2).sum(0)
    is_affine = bool(constant or slopes.any())
    if not is_affine:
        if weights.min() >= 0 or weights.max() <= 0:
            return -math.inf, True
        if np.count_nonzero(weights) == 2 and (delta or diagonal[weights == 0].any()):
            return math.inf, True
    # In units of the largest term, and with the sign that puts the saddle to the right of zero.
    scale = max(np.abs(weights).max(), np.abs(slopes).max())
    sign = -1.0 if weights @ (1 + w**2) + 2 * slopes @ w + constant > 0 else 1.0
    weights, slopes, constant = (part * (sign / scale) for part in (weights, slopes, constant))
    d, s = _saddle(weights, w, slopes, constant)
    values = (weights * w + 2 * slopes) * w
    peak = constant * s + np.log(d).sum() / 2 + (s * d) @ (values + 2 * s * slopes**2)

    # From here on u follows the law tilted to the saddle, and s is measured from there in widths.
    w = d * (w + 2 * s * slopes)
    gamma = np.sqrt(d) * (weights * w + slopes)
    largest = max(np.abs(weights * d).max(), np.abs(gamma).max())
    width = 1 / largest / np.linalg.norm([2**0.5 * weights * d / largest, 2 * gamma / largest])
    weights, slopes, constant = weights * width, slopes * width, constant * width
    rates, values, drifts = 2 * weights * d, (weights * w + 2 * slopes) * w, 2 * d * slopes

    def tilted_mean(variances: Array | Complex, means: Array | Complex) -> Complex:
        centres = (means * root if root.ndim == 1 else means @ root.T) + offsets
        return np.asarray(variances @ diagonal + (centres**2).sum(-1) + delta)

    at_saddle = tilted_mean(d, w).real

    def integrand(z: Complex) -> Complex:
        inverse = 1 / (1 - np.outer(z, rates))
        exponent, means = np.log(inverse).sum(1) / 2 + z * (inverse @ values), inverse * w
        if is_affine:
            exponent += z * (constant + z * (inverse @ (drifts * slopes)))
            means += inverse * np.outer(z, drifts)
        return np.asarray(np.exp(exponent) * (tilted_mean(d * inverse, means) / at_saddle))

    bends: tuple[float, ...] = _BENDS
    if is_affine:
        # Far out the integrand is like exp(z·limit), which only a bend to one side damps.
        limit = constant - np.divide(slopes**2, weights, where=weights != 0, out=0 * d).sum()
        bends = tuple(-math.copysign(1, limit) * bend for bend in (0.5, -0.5, 0.1, -0.1, 0.0))
    # The terms of the exponent cancel, and leave a rounding error of their own size.
    noise = 1e-15 * float(np.abs(values).sum() + abs(constant))
    log_scale = float(peak + np.log(at_saddle) + np.log(width) - np.log(scale))
    rule = Rule(step=1 / 16, halvings=5, tolerance=max(_TOLERANCE, noise), bends=bends)
    contour = integrate(integrand, 0.0, 1.0, rule)
    if contour is None:
        return log_scale, False
    return log_scale + float(np.log(contour.value)), contour.error <= rule.tolerance


def _saddle(weights: Array, w: Array, slopes: Array, constant: float) -> tuple[Array, float]:
    """1/(1 − 2sλ) and s at the minimum of K, for a form whose mean is not positive."""
    top = weights.max() if weights.max() > 0 else _FURTHEST_POLE
    shares = weights / top
    # 2s·top is the logistic function of y, which keeps the digits of 1 − 2sλ at both ends.
    low, high = -720.0, 300.0
    for _ in range(62):
        y = (low + high) / 2
        odds = math.exp(y)
        d, s = (1 + odds) / (1 + odds * (1 - shares)), odds / (1 + odds) / (2 * top)
        means = d * (w + 2 * s * slopes)
        slope = constant + weights @ d + (weights * means + 2 * slopes) @ means
        low, high = (y, high) if slope < 0 else (low, y)
    return d, s


def _log_normal_ratio_density(point: float, above: float, below: float) -> float:
    """That of N(above, 1)/N(below, 1), for independent variables."""
    length = math.hypot(1, point)
    along = above * (point / length) + below / length
    across = above / length - below * (point / length)
    mean_length = along * math.erf(along / math.sqrt(2)) / math.sqrt(2 * math.pi)
    mean_length += math.exp(-along * along / 2) / math.pi
    return math.log(mean_length) - across * across / 2 - 2 * math.log(length)
