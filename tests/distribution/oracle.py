"""Tails and densities in 60-digit arithmetic, sharing no code and no contour with pycum.

The inversion integral runs along a polygon that heads downhill from the saddle point, with a
Gauss-Legendre rule on each side. Nothing is centred or rescaled: the digits absorb it all.
"""

import mpmath
import numpy as np
from mpmath.calculus.quadrature import GaussLegendre

mp = mpmath.mp.clone()
mp.dps = 60
RULE = GaussLegendre(mp).calc_nodes(3, mp.prec)


def logarithms(x, weights, df=1, nc=0, sigma=0, constant=0):
    """The logcdf, logsf and logpdf at an x inside the support, as floats."""
    terms = [[mp.mpf(v) for v in term] for term in np.broadcast(*map(_objects, (weights, df, nc)))]
    x, sigma = mp.mpf(x) - mp.mpf(constant), mp.mpf(sigma)
    side = 1 if x >= sum(w * (k + lam) for w, k, lam in terms) else -1
    tail, density = _upper(side * x, [(side * w, k, lam) for w, k, lam in terms if w], sigma)
    tails = [float(mp.log1p(-tail)), float(mp.log(tail))][::side]
    return {"logcdf": tails[0], "logsf": tails[1], "logpdf": float(mp.log(density))}


def of_matrices(a, mean, factor, linear=None, constant=0):
    """The arguments of `logarithms` for x = mean + factor·z, by a 60-digit eigendecomposition."""
    a, mean, factor = (mp.matrix(np.asarray(m, float).tolist()) for m in (a, mean, factor))
    a, b = (a + a.T) / 2, 0 * mean if linear is None else mp.matrix(list(map(float, linear)))
    values, vectors = mp.eigsy(factor.T * a * factor)
    shifts = vectors.T * factor.T * (a * mean + b / 2)
    noise = 1e-45 * max(map(abs, values))
    kept = [(w, g) for w, g in zip(values, shifts, strict=True) if abs(w) > noise]
    return {
        "weights": [w for w, _ in kept],
        "nc": [(g / w) ** 2 for w, g in kept],
        "sigma": 2 * mp.norm([g for w, g in zip(values, shifts, strict=True) if abs(w) <= noise]),
        "constant": (mean.T * (a * mean + b))[0] + constant - sum(g * g / w for w, g in kept),
    }


def _objects(values):
    return np.atleast_1d(np.asarray(values).astype(object))


def _upper(x, terms, sigma):
    def exponent(s):
        parts = (
            lam * w * s / (1 - 2 * w * s) - k / 2 * mp.log(1 - 2 * w * s) for w, k, lam in terms
        )
        return mp.fsum(parts) + (sigma * s) ** 2 / 2 - x * s

    def slope(s):
        parts = (w * (k + lam / (1 - 2 * w * s)) / (1 - 2 * w * s) for w, k, lam in terms)
        return mp.fsum(parts) + sigma**2 * s - x - 1 / s

    def curvature(s):
        return sigma**2 + sum(
            abs(w / (1 - 2 * w * s)) ** 2 * (2 * k + 4 * lam / abs(1 - 2 * w * s))
            for w, k, lam in terms
        )

    poles = [1 / (2 * w) for w, _, _ in terms]
    low = mp.mpf(10) ** -400
    high = min([pole for pole in poles if pole > 0], default=1 / low)
    for _ in range(110):
        s = mp.sqrt(low * high)
        low, high = (s, high) if slope(s) < 0 else (low, s)

    peak, tail, density, direction = exponent(s), 0, 0, mp.j
    for _ in range(20_000):
        clearance = min(abs(s - pole) for pole in [0, *poles])
        length = min(clearance / 3, 3 / (abs(slope(s)) + mp.sqrt(4 * curvature(s))))
        half = direction * length / 2
        for node, weight in RULE:
            point = s + half * (1 + node)
            term = mp.exp(exponent(point) - peak) * half * weight
            tail, density = tail + (term / point).imag, density + term.imag
        s += 2 * half
        size = abs(mp.exp(exponent(s) - peak))
        if size < 1e-22 * abs(tail) and size * abs(s) < 1e-22 * abs(density):
            return tail * mp.exp(peak) / mp.pi, density * mp.exp(peak) / mp.pi
        # Downhill, but never within 50 degrees of the real axis and its singularities.
        downhill = -mp.conj(slope(s))
        angle = mp.atan2(max(downhill.imag, 0), downhill.real)
        direction = mp.expj(min(max(angle, mp.radians(50)), mp.radians(130)))
    raise ArithmeticError("the integrand does not die away")
