"""Where the likelihood of a regression with ARMA errors is known to have its rival maxima.

- A regression of trending series has one in levels and another in differences.
- An AR and an MA root that nearly cancel can fit any peak or trough of the periodogram.
- An MA root on the unit circle is always a stationary point, and often a maximum.

Each function returns points of the search, as `profile` defines them, or lag polynomials.
"""

import math
from functools import lru_cache

import numpy as np

from pycum._core.types import Array
from pycum.stats._arma.partials import levinson, partials_of
from pycum.stats._arma.profile import EDGE, Profile

# The gradient is zero at an MA unit root, so that a start must keep off it.
_MA_BOUND = 0.9995
_AR_BOUND = math.tanh(EDGE - 2)
# The number of frequencies in a scan is the length of the series, up to this.
_MAX_FREQUENCIES = 1024


def from_polynomials(a: Array, b: Array) -> Array:
    """The points of these AR and MA lag polynomials, after a pull into the region of search."""
    free = np.arctanh(partials_of(a, _AR_BOUND)), np.arcsin(partials_of(b, _MA_BOUND))
    return np.concatenate(free, axis=1)


def off_the_circle(points: Array, p: int) -> Array:
    """The same points, with MA unit roots moved a little."""
    moved = points.copy()
    moved[:, p:] = np.arcsin(np.sin(points[:, p:]).clip(-_MA_BOUND, _MA_BOUND))
    return moved


def first_order_scan() -> Array:
    """Points of an AR(1) in order, from one unit root to the other."""
    return np.sinh(np.linspace(-1, 1, 101) * math.asinh(EDGE - 2))[:, None]


@lru_cache(maxsize=64)
def scattered(count: int, p: int, q: int) -> Array:
    """A Kronecker sequence, which covers the region evenly and draws no random numbers."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (p + q + 1))
    multiples = np.outer(np.arange(1, count + 1), ratio ** -np.arange(1, p + q + 1))
    points = 2 * ((multiples + 0.5) % 1) - 1
    # In a stationary model of high order, the later partials are seldom large.
    points[:, :p] *= 3.5 / np.arange(1, p + 1) ** 0.5
    points[:, p:] *= 1.5
    points.flags.writeable = False
    return points


def times_factors(point: Array, p: int, ar_factors: Array, ma_factors: Array) -> Array:
    """The model at one point, of AR order p, multiplied by each pair of factors."""
    a = levinson(np.tanh(point[None, :p]))[-1][0]
    b = levinson(np.sin(point[None, p:]))[-1][0]
    return from_polynomials(_products(a, ar_factors), _products(b, ma_factors))


def _products(polynomial: Array, factors: Array) -> Array:
    products = np.zeros((len(factors), len(polynomial) + factors.shape[1] - 1))
    for lag in range(factors.shape[1]):
        products[:, lag : lag + len(polynomial)] += factors[:, lag, None] * polynomial
    return products


def real_factors(n: int, with_ar: bool, with_ma: bool) -> tuple[Array, Array]:
    """AR and MA factors of degree 1, or else 0, with a root near 1 or −1."""
    near = max(1 - 1 / n, 0.9)
    if with_ar and with_ma:
        roots = np.array([[0.6, 0.9], [0.85, 0.99], [max(1 - 5 / n, 0.7), near], [near, 0.85]])
    else:
        roots = np.full((1, 2), near)
    factors = np.ones((2, 2 * len(roots), 2))
    factors[:, :, 1] = np.concatenate((roots, -roots)).T
    return factors[0, :, : 1 + with_ar], factors[1, :, : 1 + with_ma]


def trend_factors(n: int, ma_degree: int) -> tuple[Array, Array]:
    """Pairs of AR roots that make a cycle longer than the series, and MA roots next to 1."""
    step = math.pi / n
    ar = _pairs(0.3 / n, step * np.array([0.5, 1.0]))
    roots = np.array([[0.8], [max(1 - 2 / n, 0.9)]])
    if ma_degree < 2:
        return ar, (-roots) ** np.arange(ma_degree + 1)
    ma = _pairs(0.2 / n, step * np.array([1.5, 0.7]))
    ar = np.concatenate((ar, ar[:1], _pairs(0.3 / n, step * np.array([1.5]))))
    return ar, np.concatenate(([1, -2, 1] * roots ** np.arange(3), ma))


def _pairs(damping: float, frequencies: Array) -> Array:
    """The quadratic factors whose reciprocal roots are exp(−damping ± i·frequency)."""
    factors = np.ones((len(frequencies), 3))
    factors[:, 1] = -2 * math.exp(-damping) * np.cos(frequencies)
    factors[:, 2] = math.exp(-2 * damping)
    return factors


def complex_factors(n: int, with_ar: bool) -> list[tuple[Array, Array]]:
    """Scans over the frequency of a pair of AR roots and a pair of MA roots, or the MA alone."""
    finest = min(n, _MAX_FREQUENCIES)
    # The distances of the AR and MA roots from the circle, in steps between two frequencies.
    widths = [(1.0, 0.05), (4.0, 0.05), (0.15, 1.5)] if with_ar else [(0.0, 0.05)]
    scans = []
    for width in widths:
        count = finest if max(width) < 2 else finest // 2 + 1
        frequencies = (np.arange(count) + 0.5) * math.pi / count
        ar, ma = (_pairs(steps * math.pi / finest, frequencies) for steps in width)
        scans.append((ar if with_ar else ar[:, :1], ma))
    return scans


def dips(profile: Profile, scan: Array, most: int) -> Array:
    """The lowest local minima along a scan."""
    values = np.concatenate(([np.inf], profile.at(profile.plain(scan))[0], [np.inf]))
    inner = values[1:-1]
    found = np.flatnonzero((inner <= values[:-2]) & (inner <= values[2:]))
    return scan[found[np.argsort(inner[found])[:most]]]


class HannanRissanen:
    """Regressions of a series on its own past and on that of a long autoregression's errors."""

    def __init__(self, series: Array) -> None:
        self._series = series
        self._innovations: dict[int, Array] = {}

    def point(self, p: int, q: int) -> Array:
        """The estimate of order (p, q)."""
        x = self._series
        past = _past(x, p)
        if q:
            lags = min(max(2 * (p + q), 20), len(x) // 4)
            if lags not in self._innovations:
                long = _past(x, lags)
                self._innovations[lags] = x - long @ _regress(long, x)
            past = np.hstack((past, _past(self._innovations[lags], q)))
        both = _regress(past, x)
        return from_polynomials(np.append(1, -both[:p])[None], np.append(1, both[p:])[None])


def _past(series: Array, lags: int) -> Array:
    past = np.zeros((len(series), lags), order="F")
    for lag in range(1, lags + 1):
        past[lag:, lag - 1] = series[:-lag]
    return past


def _regress(X: Array, y: Array) -> Array:
    """A start needs few digits, so that normal equations with a little ridge will do."""
    gram = X.T @ X
    ridge = 1e-10 * (gram.trace() or 1.0)
    return np.asarray(np.linalg.solve(gram + ridge * np.eye(len(gram)), y @ X), np.float64)
