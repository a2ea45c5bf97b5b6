"""The saddle of exp(K(s) − sy)/s, for the NumPy twin. Compare saddle.f90, which explains it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._chisquare.terms import CENTRED_ABOVE, Mask, Summary, Terms, mean_of
from pycum._core.types import Array
from pycum._numerics.double_double import beyond

Complex = NDArray[np.complex128]


class Saddle(NamedTuple):
    """The upper tail of side·Q at side·y, one point a row; s = c(1 + z) and u = 1/(2c)."""

    df: Array
    r: Array
    m: Array
    centred: Mask
    y: Array
    sigma: Array
    u: Array
    slope: Array
    width: Array
    peak: Array
    found: Mask
    in_range: Mask

    def with_terms(self, columns: slice) -> "Saddle":
        """The same, with only these terms."""
        df, r, m = self.df[:, columns], self.r[:, columns], self.m[:, columns]
        return self._replace(df=df, r=r, m=m, centred=self.centred[:, columns])


def find_saddle(terms: Terms, summary: Summary, side: Array, y: Array) -> Saddle:
    """Newton's method inside a bracket, on gap = u − top."""
    terms, y = terms._replace(w=side[:, None] * terms.w), side[:, None] * y
    w, df, nc = terms
    top, mean = summary.top(side), side[:, None] * summary.mean
    low = np.maximum(top * 1e-305, np.finfo(float).tiny)
    high = np.full_like(low, 1e300)
    score = np.minimum(beyond(y, mean) / summary.deviation, 1e150)
    gap = summary.deviation / (score + np.sqrt(score**2 + 4))
    gap = np.clip(np.where(summary.is_bounded(side), gap * (y[:, 0] / mean[:, 0]), gap), low, high)
    for iteration in range(1, 151):
        u, distance = top + gap, (top[:, None] - w) + gap[:, None]
        t, r, m = w / u[:, None], w / distance, nc / 2 * (u[:, None] / distance)
        centred = (df + nc > CENTRED_ABOVE) & (r > -0.5)
        share, normal = gap / u, summary.sigma / (2 * u)
        drift = beyond(y, mean_of(terms, centred)) / (2 * u)
        slope = (t * r * (df + nc * (2 + r))).sum(1, where=centred) / 2 + normal**2 - drift
        gradient = share * (np.where(centred, 0.0, r * (df / 2 + m)).sum(1) + slope - 1)
        curvature = ((share[:, None] * r) ** 2 * (df / 2 + 2 * m)).sum(1)
        curvature += share**2 + (share * normal) ** 2
        found = np.abs(gradient) <= np.minimum(0.2 * np.sqrt(curvature), 0.3 * curvature)
        found &= curvature < np.inf
        low, high = np.where(gradient < 0, (low, gap), (gap, high))
        finished = found | (high <= low * (1 + 1e-15))
        if finished.all():
            break
        step = gradient / curvature
        trial = gap * np.where(top > 0, 1 / np.maximum(1 - step, 0.1), np.maximum(1 + step, 0.1))
        usable = (low < trial) & (trial < high) & (iteration <= 5 or iteration % 2 == 1)
        gap = np.where(finished, gap, np.where(usable, trial, np.sqrt(low) * np.sqrt(high)))

    logarithm = np.where(t > 0.5, -np.log(distance / u[:, None]), -np.log1p(-t))
    # With a large total df, the uncentred terms together cancel against y as a centred one would.
    large_total_df = summary.total_df + summary.total_nc > 1e4
    shifted = centred | (large_total_df[:, None] & (np.abs(t) < 1))
    if shifted.any():
        drift = beyond(y, mean_of(terms, shifted)) / (2 * u)
        small = shifted & (np.abs(t) < 0.25)
        logarithm[shifted] -= t[shifted]
        logarithm[small] = remainder_series(t[small])
    peak = (df * logarithm + nc * r * np.where(shifted, t, 1.0)).sum(1) / 2
    peak += normal**2 / 2 - drift
    peak[~(peak < np.inf)] = -np.inf
    width = np.minimum(1.5 * share / np.sqrt(curvature), 2.2 * gap / np.abs(top))
    in_range = np.maximum(summary.highest, -summary.lowest) * 1e-305 <= u
    return Saddle(df, r, m, centred, y, summary.sigma, u, slope, width, peak, found, in_range)


def remainder_series(v: NDArray[Any]) -> NDArray[Any]:
    """−log(1 − v) − v for |v| ≤ 1/4, real or complex, by the series of atanh(v/(2 − v))."""
    ratio = v / (2 - v)
    square, series = ratio * ratio, np.zeros_like(v)
    for k in range(19, 1, -2):
        series = series * square + 1 / k
    remainder: NDArray[Any] = ratio * (v + 2 * square * series)
    return remainder


def log_one_minus(v: Complex) -> Complex:
    """log(1 − v) away from v = 1. NumPy's complex log1p loses digits near zero."""
    result = np.empty_like(v)
    result.real = np.log1p(v.real * (v.real - 2) + v.imag**2) / 2
    result.imag = np.arctan2(-v.imag, 1 - v.real)
    huge = np.isinf(result.real)
    if huge.any():
        result.real[huge] = np.log(np.abs(v[huge]))
    return result
