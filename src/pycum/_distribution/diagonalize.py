"""From a form in matrices to its law, telling rounding noise from what the caller meant."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from pycum._chisquare.law import DOUBLE_DOUBLE_FROM, ChiSquareSum
from pycum._core.errors import InputError, own_errstate, warn
from pycum._core.tolerances import EPS
from pycum._core.types import Array
from pycum._numerics.double_double import exact_dot
from pycum._numerics.symmetric import symmetric_part
from pycum._reduction.form import Form

# With |w| below this share of |γ|, w·z² + 2γz is a normal variable to every digit.
_NORMAL_BELOW = 1e-17
# No eigenvalue above this share of the largest is taken for noise, unless they all are.
_MOST_NOISE = 1e-9


class Noise(NamedTuple):
    """How far rounding may have moved each w, each γ, and c₀; and the size of the terms of c₀."""

    weight: float
    shift: float
    offset: float
    size: float


@own_errstate
def diagonalize(form: Form, backend: str) -> tuple[ChiSquareSum, bool]:
    """The law of a checked form, and whether its weights are exact."""
    w, gamma, offset, unit, exact = form.reduced().spectrum(backend)
    columns = form.covariance.factor()
    singular = form.covariance.rank < form.covariance.n
    with np.errstate(all="ignore"):
        noise = _noise(form, columns, unit, float(np.abs(w).max()), exact, singular)
        # Q is then a pure square about x = 0, and the constant is exactly where it starts.
        pure = not singular and (form.linear is None or not form.linear.any())
        constant = float(np.ldexp(form.constant, -unit))
        w, df, nc, sigma, pair = _complete_squares(w, gamma, float(offset), constant, noise, pure)
        scaled = [np.ldexp(part, unit) for part in (w, sigma, pair)]
    if not all(np.isfinite(part).all() for part in scaled) or not scaled[0].all():
        raise InputError("the weights of the form leave the range of a double; rescale it")
    order = np.argsort(-w)
    return ChiSquareSum.of(scaled[0][order], df[order], nc[order], scaled[1], scaled[2]), exact


def _noise(
    form: Form, columns: Array, unit: int, largest: float, exact: bool, singular: bool
) -> Noise:
    """Bounds from the sizes of the products that were summed, in units of 2^unit."""
    n = len(columns)
    rounding = (64 + n) * EPS
    deviations = np.maximum(columns.max(1), -columns.min(1))
    sizes = symmetric_part(form.a)
    np.ldexp(np.abs(sizes, out=sizes), -unit, out=sizes)
    mean = np.zeros(n) if form.mean is None else np.abs(form.mean)
    linear = np.zeros(n) if form.linear is None else np.ldexp(np.abs(form.linear), -unit)
    slope = sizes @ mean + linear
    size = float(mean @ slope + np.ldexp(np.abs(form.constant), -unit))
    if exact:
        return Noise(0.0, 0.0, 8 * EPS * size, size)
    sizes *= deviations
    summed = float((sizes.max(1) * deviations).max())
    del sizes
    # A matrix that is symmetric but for rounding, such as a projection computed from the normal
    # equations, shows by its asymmetry how much noise it came with.
    skew = np.ldexp(form.a - form.a.T, -unit) * deviations
    skew *= deviations[:, None]
    asymmetry = float(norm(skew.ravel("K"), check_finite=False))
    inherited = 8 * asymmetry if asymmetry <= _MOST_NOISE * largest else 0.0
    if singular and largest <= rounding * summed:
        weight = rounding * summed
    else:
        weight = min(rounding * max(largest, summed) + inherited, _MOST_NOISE * largest)
        if EPS * summed > _MOST_NOISE * largest:
            warn(
                "A and the covariance nearly cancel: rounding may have moved the weights by "
                f"{EPS * summed / largest:.0e} of the largest"
            )
    share = inherited / max(largest, summed) if inherited else 0.0
    shift = (rounding + share) * float((slope * deviations).max())
    return Noise(weight, shift, (8 * EPS + share) * size, size)


def _complete_squares(
    w: Array, gamma: Array, offset: float, constant: float, noise: Noise, pure: bool
) -> tuple[Array, Array, Array, float, Array]:
    """Write Σ w·z² + 2γz + c₀ as weights, df, nc, sigma and a constant in two parts."""
    null = np.abs(w) <= np.maximum(noise.weight, _NORMAL_BELOW * np.abs(gamma))
    stray = float(norm(gamma[null]))
    w, df, gamma = _merged(w[~null], gamma[~null], noise.weight)
    nc = (gamma / w) ** 2
    # Rounding tilts the null space, which lets some of the other components leak into it.
    leak = noise.shift + noise.weight * math.sqrt(nc.sum())
    sigma = 2 * stray if stray > leak else 0.0

    # Where the support ends at the constant or at zero but for rounding, make it end there.
    squares = float(np.abs(w) @ nc)
    # A mean in the null space meets the noise of the dropped weights.
    dropped = (64 + len(null)) * EPS * noise.size if pure and null.any() else 0.0
    errors = np.append(nc * noise.weight, noise.offset + dropped + 4 * EPS * squares)
    tolerance = float(norm(errors, check_finite=False))
    cancelling = squares > 64 * (noise.size + np.abs(w).sum())
    pair = exact_dot(-w, nc, (offset, 0.0))
    for end in (constant, 0.0):
        rest = float((pair[0] - end) + pair[1])
        if abs(rest) <= tolerance and not cancelling:
            if rest:
                # Each term takes up a share of the rest. With γ held, that moves its weight by
                # less than the noise.
                growth = 1 + (rest / tolerance) * (errors[:-1] / tolerance) * (noise.weight / w)
                w, nc = w / growth, nc * growth**2
            return w, df, nc, 0.0 if pure else sigma, np.array([end, 0.0])
        if pure and null.any():
            # An eigenvalue too small to be seen meets a mean too large to be ignored.
            slope = max(stray, _NORMAL_BELOW * abs(rest))
            hidden = slope * (slope / rest)
            if abs(hidden) <= max(noise.weight, 10 * _NORMAL_BELOW * slope):
                terms = np.append(w, hidden), np.append(df, 1.0), np.append(nc, rest / hidden)
                return *terms, 0.0, np.array([end, 0.0])
    pair[1] *= (nc > DOUBLE_DOUBLE_FROM).any()
    return w, df, nc, sigma, pair


def _merged(w: Array, gamma: Array, noise: float) -> tuple[Array, Array, Array]:
    """Join the terms whose weights agree but for noise: the weights, their counts, and γ."""
    if not w.size:
        return w, w, w
    order = np.argsort(w)
    w, gamma = w[order], np.abs(gamma[order])
    opens = np.diff(w, prepend=-np.inf) > noise
    # A chain of small gaps that adds up to more than noise is a spread of true values.
    starts = np.flatnonzero(opens)
    counts = np.diff(starts, append=len(w))
    opens |= np.repeat(w[starts + counts - 1] - w[starts] > noise, counts)
    starts = np.flatnonzero(opens)
    counts = np.diff(starts, append=len(w))
    centres = w[starts] + np.add.reduceat(w - np.repeat(w[starts], counts), starts) / counts
    return centres, counts.astype(float), np.hypot.reduceat(gamma, starts)
