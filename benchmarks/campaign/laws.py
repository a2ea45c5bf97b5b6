"""The oracle of one form: cumulants by traces, and tails by a contour integral.

A form is the symmetric matrix H of Q = (z, 1)'H(z, 1), with z standard normal. Matrices are
reduced in decimals. Only the integral is in doubles, with each term arranged not to cancel. Its
path is a polygon that heads downhill from the saddle point; pycum's is a hyperbola.
"""

import cmath
import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from campaign import precise
from campaign.precise import doubles, long_doubles

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_STEEPEST = math.radians(50)


class UndecidedError(ArithmeticError):
    """The oracle cannot give this value to the digits needed."""


def cumulants(form, order):
    """The cumulants of orders 1 to `order`, as decimals."""
    matrix, shift = form[:-1, :-1], form[:-1, -1]
    powers = [precise.eye(len(matrix)) if len(matrix) else matrix, matrix]
    while len(powers) <= (order + 1) // 2:
        powers.append(powers[-1] @ matrix)
    found, column = [form.trace()], shift
    for s in range(2, order + 1):
        total = (powers[s // 2] * powers[s - s // 2]).sum() + s * (shift * column).sum()
        found.append(Decimal(2 ** (s - 1) * math.factorial(s - 1)) * total)
        column = matrix @ column
    return np.array(found)


def moments(kappa):
    found = [Decimal(1)]
    for s in range(1, len(kappa) + 1):
        found.append(sum(math.comb(s - 1, j) * kappa[j] * found[s - 1 - j] for j in range(s)))
    return np.array(found[1:])


class Point(NamedTuple):
    """A law at one point. `means` are those of another form, given Q = x and given the tail."""

    logcdf: float
    logsf: float
    logpdf: float
    side: int = 0
    means: tuple = ()


class Law:
    """Q = Σ (wz² + 2gz) + c, with each term repeated `counts` times."""

    def __init__(self, weights, shifts, counts, constant, axes=None):
        self.weights, self.shifts, self.counts = weights, shifts, counts
        self.constant, self.axes = constant, axes
        self.mean = float(constant + (weights * counts).sum())
        self.std = math.sqrt((counts * (2 * weights**2 + 4 * shifts**2)).sum())
        terms = list(zip(weights, shifts, counts, strict=True))
        self.end = constant - sum(k * g * g / w for w, g, k in terms if w)
        is_normal = any(g and not w for w, g, _ in terms)
        summed = abs(constant) + sum(k * g * g / abs(w) for w, g, k in terms if w)
        if abs(self.end) < precise.ZERO * max(abs(constant) * 10**12, summed / 10**12):
            self.end = Decimal(0)
        self.low = -math.inf if is_normal or any(w < 0 for w in weights) else self.end
        self.high = math.inf if is_normal or any(w > 0 for w in weights) else self.end

    @classmethod
    def of(cls, *parts):
        """The sum of independent forms, each given with its number of copies."""
        weights, shifts, counts, constant = [], [], [], Decimal(0)
        for form, copies in parts:
            values, axes = precise.eigh(form[:-1, :-1])
            weights += list(precise.cleaned(values, precise.size(form)))
            shifts += list(precise.cleaned(form[-1, :-1] @ axes, precise.size(form) * 10**12))
            counts += [copies] * len(values)
            constant += copies * form[-1, -1]
        arrays = (np.array(part, object) for part in (weights, shifts, counts))
        return cls(*arrays, constant, axes)

    def condition(self):
        """The range of the weights that are not zero."""
        sizes = [abs(w) for w in self.weights if w]
        return float(max(sizes) / min(sizes)) if sizes else 1.0

    def at(self, x, other=None):
        """The law at x. `other` is a form in the same z, for a law made of one form."""
        x = Decimal(x)
        if not self.low < x < self.high:
            tails = (0.0, -math.inf) if x >= self.high else (-math.inf, 0.0)
            # At its very end, a law of one or two squares has no density of zero.
            return Point(*tails, math.nan if x == self.end and self._has_pole() else -math.inf)
        side = 1 if x >= self.constant + (self.weights * self.counts).sum() else -1
        integrand = _Integrand(self, x, side)
        nodes, terms, peak = integrand.quadrature()
        tail, density = (terms / nodes).imag.sum(), terms.imag.sum()
        if not (tail > 0 and density > 0):
            raise UndecidedError
        logtail = peak + math.log(tail / math.pi)
        tails = [math.log1p(-math.exp(logtail)), logtail][::side]
        logpdf = peak + math.log(density / math.pi / integrand.unit)
        means = ()
        if other is None and x == self.end and self._has_pole():
            logpdf = math.inf
        if other is not None:
            tilted, sizes = self._tilted_means(other, side * nodes / integrand.unit)
            means = tuple(_ratio(part, tilted, sizes) for part in (terms, terms / nodes))
        return Point(*tails, logpdf, side, means)

    def _has_pole(self):
        is_squared = doubles(self.weights) != 0
        return self.counts[is_squared].sum() <= 2 and not self.shifts[~is_squared].any()

    def _tilted_means(self, other, s):
        """E[other·exp(sQ)] / E[exp(sQ)] at each s, and the size of its terms."""
        inner = long_doubles(self.axes.T @ other[:-1, :-1] @ self.axes)
        border, corner = long_doubles(other[-1, :-1] @ self.axes), long_doubles(other[-1, -1:])
        d = 1 / (1 - 2 * s[:, None] * long_doubles(self.weights))
        centre = 2 * s[:, None] * d * long_doubles(self.shifts)

        def mean(d, centre, inner, border, corner):
            return d @ inner.diagonal() + ((centre @ inner + 2 * border) * centre).sum(1) + corner

        parts = d, centre, inner, border, corner
        return mean(*parts), mean(*map(abs, parts))


def _ratio(terms, values, sizes):
    """The mean of `values` along the contour, and a bound on its rounding error."""
    total = terms.imag.sum()
    error = abs(terms) @ (np.finfo(np.longdouble).eps * sizes + 1e-15 * abs(values))
    return float((terms * values).imag.sum() / total), float(10 * error / abs(total))


class _Integrand:
    """exp(K(s) − sx) for the upper tail of side·Q, in units of Q's standard deviation."""

    def __init__(self, law, x, side):
        self.unit, unit = law.std, Decimal(law.std)
        order = np.argsort(-abs(doubles(law.weights)))
        w, g, k = side * law.weights[order] / unit, law.shifts[order] / unit, law.counts[order]
        # Where |2ws| > 1 the square is completed, and its constant joins x in full precision.
        squares = np.array([b * b / a if a else a for a, b in zip(w, g, strict=True)])
        self.offsets = doubles(np.cumsum([side * (law.constant - x) / unit, *(-k * squares)]))
        self.w, self.g2, self.k, self.squares = (doubles(part) for part in (w, g * g, k, squares))
        self.terms = np.column_stack([self.w, self.g2, self.k, self.squares]).tolist()

    def exponent(self, s):
        s = s[:, None]
        u = -2 * self.w * s
        is_far = abs(u) > 1
        shifted = np.where(is_far, self.squares * s, 2 * self.g2 * s * s) / (1 + u)
        # NumPy's complex log1p loses the digits of a small argument.
        modulus = np.log1p(np.where(abs(u) < 0.5, 2 * u.real + abs(u) ** 2, 0)) / 2
        logarithm = np.where(abs(u) < 0.5, modulus + 1j * np.angle(1 + u), np.log(1 + u))
        return (shifted - logarithm / 2) @ self.k + self.offsets[is_far.sum(1)] * s[:, 0]

    def local(self, s):
        """The real part of the exponent; its slope, with 1/s; a bound on its curvature."""
        height = slope = curvature = 0.0
        far = 0
        for w, g2, k, square in self.terms:
            d = 1 / (1 - 2 * w * s)
            if abs(2 * w * s) > 1:
                far += 1
                value, change = square * s * d, square * d * d
            else:
                value, change = 2 * g2 * s * s * d, 2 * g2 * s * d * (1 + d)
            height += k * (value.real + math.log(abs(d)) / 2)
            slope += k * (change + w * d)
            curvature += k * abs(d) ** 2 * (2 * w * w + 4 * g2 * abs(d))
        offset = float(self.offsets[far])
        return height + offset * s.real, slope + offset - 1 / s, curvature

    def saddle(self):
        low, high = 1e-9, 0.5 / float(self.w.max()) if self.w.max() > 0 else 1e140
        for _ in range(60):
            s = math.sqrt(low * high)
            if not low < s < high * (1 - 1e-13):
                break
            low, high = (s, high) if self.local(s)[1] < 0 else (low, s)
        return low

    def quadrature(self):
        """The nodes, the terms of the density's integral, and the logarithm factored out."""
        poles = [0.0, *(0.5 / w for w, *_ in self.terms if w)]
        s = start = self.saddle()
        corners, direction = [complex(s)], 1j
        top, slope, curvature = self.local(s)
        width = 1 / math.sqrt(curvature + s**-2)
        for _ in range(3000):
            clearance = min(abs(s - pole) for pole in poles)
            s += direction * min(clearance / 2, 4 / (abs(slope) + 2 * math.sqrt(curvature)))
            corners.append(s)
            height, slope, curvature = self.local(s)
            if height - top + math.log(abs(s) / width) < -38:
                break
            if abs(s) > 1e120 * start:
                raise UndecidedError
            angle = cmath.phase(complex(-slope.real, max(slope.imag, 0.0)))
            direction = cmath.exp(1j * min(max(angle, _STEEPEST), math.pi - _STEEPEST))
        else:
            raise UndecidedError
        halves = np.diff(corners)[:, None] / 2
        nodes = (np.array(corners[:-1])[:, None] + halves * (1 + _NODES)).ravel()
        return nodes, np.exp(self.exponent(nodes) - top) * (halves * _WEIGHTS).ravel(), top
