"""Completing the squares of a spectrum: zero weights dropped, equal ones joined, the end exact.

Every step keeps the mean and the variance of the spectrum, to its noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pycum._chisquare.law import DOUBLE_DOUBLE_FROM
from pycum._chisquare.terms import Mask
from pycum._core.tolerances import (
    CLEAR_MEAN,
    CLEAR_WEIGHT,
    EPS,
    MOST_LEAK,
    MOST_MOVED,
    NEARLY_NORMAL,
    NEGLIGIBLE_MEAN,
    NORMAL_FROM,
    REPAIRABLE,
    WEIGHT_ROUNDING,
    coherent_rounding,
    weight_noise,
)
from pycum._core.types import Array
from pycum._distribution.eigenvalue_error import Terms
from pycum._numerics.double_double import exact_dot

# Beyond this multiple of the size of c₀, the means of the terms cancel against the constant. The
# support then ends far from the bulk, and moving that end would move the bulk.
_WITHIN_REACH = 64
# From this noncentrality on, the mean of a term is nearly all w·nc.
_MOSTLY_MEAN = 100


class Offset(NamedTuple):
    """c₀ and the size of its terms; values at which the support may end, each with its error.

    A pure form has no linear term and a nonsingular covariance, and so ends at the first of them.
    `stray` is the deviation of the normal term that rounding in the covariance could add.
    """

    value: float
    size: float
    ends: tuple[tuple[float, float], ...]
    is_pure: bool
    stray: float


class Squares(NamedTuple):
    """Σ w·χ²(df, nc) + σZ + constant, with the relative errors of w, and two absolute errors.

    `is_anchored` says that the constant was found apart from the weights, which cannot move it.
    `sigma_error` adds to σ in quadrature. The rows of `lost` are w and γ of the terms that σ stands
    for, as far as their weights are more than pycum's own rounding. `nc_error` is
    the error of each noncentrality that the constant does not make up for.
    """

    w: Array
    df: Array
    nc: Array
    sigma: float
    constant: Array
    error_from_sums: Array
    error_from_covariance: Array
    mean_error: float
    constant_error: float
    is_anchored: bool
    sigma_error: float
    lost: Array
    nc_error: Array


def completed_squares(terms: Terms, offset: Offset, noise: Array, n: int) -> Squares:
    """Drop the weights within their `noise`, and write w·z² + 2γz as w·(z + γ/w)² − γ²/w."""
    deviation = math.hypot(math.sqrt(2) * _length(terms.weights), 2 * _length(terms.shifts))
    w, gamma, null, columns = _without_normal_terms(terms, noise, offset.size)
    rounding = weight_noise(n) + terms.inherited
    stray, null_noise = _length(gamma[null]), noise[null].max(initial=0.0)
    is_lost = null & (np.abs(w) > weight_noise(n) * terms.weight_sizes)
    # A weight too small for any noncentrality is overstated.
    least = np.maximum(np.abs(w), np.abs(gamma) / math.sqrt(NORMAL_FROM))
    lost = np.array([np.copysign(least, w), gamma])[:, is_lost]
    w, df, gamma, (noise, sizes, shift_sizes, amplification) = _joined(
        w[~null], gamma[~null], columns[:, ~null]
    )
    nc = (gamma / w) ** 2
    # Rounding tilts the null space, which lets some of the other components leak into it.
    leak = min(math.sqrt(null_noise) * math.sqrt(noise @ nc), MOST_LEAK * deviation)
    sigma = 2 * stray if stray > rounding * _length(terms.shift_sizes[null]) + leak else 0.0

    total = float(np.abs(w) @ nc)
    by_shift = 2 * np.sqrt(nc) * shift_sizes
    uncertainties = np.array([nc * noise, rounding * by_shift])
    # A mean in the null space meets the noise of the dropped weights.
    share = (weight_noise(n) if null.any() else 0.0) + 8 * EPS + terms.inherited
    by_rounding = _length(np.append(uncertainties, share * offset.size + 4 * EPS * total))
    tolerance = by_rounding + offset.is_pure * _dropped_mean(terms, null)

    constant = exact_dot(-w, nc, (offset.value, 0.0))
    mean_error, is_anchored = EPS * offset.size + coherent_rounding(n) * abs(offset.value), False
    constant_error = mean_error + EPS * _length(by_shift[nc <= NEARLY_NORMAL])
    within_reach = total <= _WITHIN_REACH * (offset.size + np.abs(w).sum())
    misplaced, left = np.zeros(len(w)), 0.0
    for end, error in offset.ends:
        rest = float((constant[0] - end) + constant[1])
        if abs(rest) <= tolerance and (within_reach or tolerance <= CLEAR_MEAN * deviation):
            if rest and uncertainties.any():
                # What rounding cannot explain is the mean of dropped terms, which the others take.
                whole = by_rounding if abs(rest) <= by_rounding else _length(uncertainties.ravel())
                shares = (uncertainties / whole) ** 2
                w, nc = _with_larger_means(w, nc, *(rest * shares))
                # They also take a share of the rounding of c₀, and may not take all that they lack.
                misplaced = shares.sum(0) * min(abs(rest), EPS * (offset.size + total))
                left = abs(rest) * (1 - shares.sum())
            constant, constant_error, is_anchored = np.array([end, 0.0]), error, True
            break
    if is_anchored and not offset.is_pure:
        mean_error += EPS * total + left  # the constant does not make up for the rounding of w·nc
    elif is_anchored:
        by_terms = EPS * _length(by_shift + 2 * np.abs(w) * nc) + coherent_rounding(n) * total
        sigma, mean_error = 0.0, min(mean_error, by_terms)
    constant[1] *= (nc > DOUBLE_DOUBLE_FROM).any()
    if not (w.size or sigma):
        mean_error = constant_error = 0.0  # a constant is as exact as a double can say
    errors = WEIGHT_ROUNDING * sizes / np.abs(w), EPS * amplification
    # Towards the end of the support, only the terms with large means are left to vary.
    spread = (2 * np.abs(w) * np.sqrt(nc))[nc > NEARLY_NORMAL].min(initial=deviation)
    mean_error *= mean_error > NEGLIGIBLE_MEAN * spread
    # The stray variance changes no tail if it is a small enough share of σ².
    is_felt = offset.stray > math.sqrt(CLEAR_WEIGHT) * sigma > 0
    nc_error = _nc_errors(w, nc, shift_sizes, misplaced)
    return Squares(
        w,
        df,
        nc,
        sigma,
        constant,
        *errors,
        mean_error,
        constant_error,
        is_anchored,
        offset.stray * is_felt,
        lost if sigma else lost[:, :0],
        nc_error * is_anchored,
    )


def perturbed(squares: Squares, outwards: bool = False) -> Squares:
    """The same law with its errors added: to the weights all one way, to the mean and constant up.

    With `outwards` every weight grows in size instead, and the mean and the constant are lowered.
    """
    sign = -1.0 if outwards else 1.0
    w, df, nc, sigma, constant, from_sums, from_covariance = squares[:7]
    mean_error, shift = sign * squares.mean_error, sign * squares.constant_error
    is_anchored = squares.is_anchored
    errors = np.minimum(from_sums + from_covariance, 1.0)
    # Independent errors add up as the root of their squares; these all go in one direction.
    independence = math.sqrt(df @ errors**2) / (df @ errors) if errors.any() else 0.0
    growth = np.sign(w) if not outwards and (w > 0).any() else 1.0
    from_sums, from_covariance = (
        growth * np.minimum(independence * part, 0.25) for part in (from_sums, from_covariance)
    )
    # A nearly normal term has its variance in γ, which the error of its weight leaves alone.
    nearly_normal = nc > NEARLY_NORMAL
    from_sums[nearly_normal & is_anchored] = 0.0
    # A change in the covariance leaves w·nc alone, which rounding would not for a huge nc.
    from_covariance[is_anchored & (EPS * np.sqrt(nc) > np.abs(from_covariance))] = 0.0
    moved = w * (1 + from_sums) * (1 + from_covariance)
    moved_nc = nc / (1 + from_covariance) / (1 + from_sums * nearly_normal) ** 2
    # Anchoring has given back the mean that the error of a weight took.
    moved_nc /= 1 + from_sums * (is_anchored & (nc > _MOSTLY_MEAN))
    # A growing weight lowers its noncentrality, and the error of γ must not offset that.
    nc_error = squares.nc_error
    moved_nc += np.where(nc_error < moved_nc / 2, -nc_error, nc_error)
    if not is_anchored:
        constant = exact_dot(w * nearly_normal, nc, constant)
        constant = exact_dot(-moved * nearly_normal, moved_nc, constant)
    elif nc.any():
        means = np.abs(moved) * moved_nc
        shift, made_up = _shift_of_the_end(shift, means, moved_nc, squares.error_from_covariance)
        moved_nc += (mean_error * (means / means.sum()) - made_up) / moved
        moved_nc = np.maximum(moved_nc, 0.0)
    else:
        shift += mean_error
    if squares.lost.size:
        lost, gamma = squares.lost
        lost_nc, share = (gamma / lost) ** 2, min(2 * _length(gamma) / sigma, 1.0)
        moved, moved_nc = np.append(moved, lost), np.append(moved_nc, lost_nc)
        df, constant = np.append(df, np.ones(len(lost))), exact_dot(-lost, lost_nc, constant)
        sigma *= math.sqrt(1 - share**2)
    sigma, constant = math.hypot(sigma, squares.sigma_error), exact_dot([1.0], [shift], constant)
    return squares._replace(w=moved, df=df, nc=moved_nc, sigma=sigma, constant=constant)


def _shift_of_the_end(
    shift: float, means: Array, nc: Array, from_covariance: Array
) -> tuple[float, Array]:
    """The shift of an anchored end, and the part of it that each term's mean makes up for.

    The bulk was found apart from the end, and does not move with it. A term makes the end
    uncertain as far as its square vanishes far out, along an axis that is known badly.
    """
    reach = np.sqrt(nc) * np.sqrt(EPS + from_covariance)
    parts = shift * (reach / reach.sum())
    made_up = np.clip(parts, -means / 2, means / 2)
    return shift - float((parts - made_up)[nc > _MOSTLY_MEAN].sum()), made_up


def _nc_errors(w: Array, nc: Array, shift_sizes: Array, misplaced: Array) -> Array:
    """From the rounding of γ and from a `misplaced` mean; zero where no tail could show them."""
    step = EPS * shift_sizes / np.abs(w)
    errors = np.where(
        nc > NEARLY_NORMAL, 0.0, np.minimum(step * (2 * np.sqrt(nc) + step), NEARLY_NORMAL)
    )
    errors += misplaced / np.abs(w)
    return np.where(errors > MOST_MOVED * np.sqrt(1 + nc / _MOSTLY_MEAN), errors, 0.0)


def _without_normal_terms(
    terms: Terms, noise: Array, reach: float
) -> tuple[Array, Array, Mask, Array]:
    """The weights, γ, which weights count as zero, and the rows of errors for `_joined`."""
    w, gamma = terms.weights.copy(), terms.shifts.copy()
    null = np.abs(w) <= noise
    columns = np.array([noise, terms.weight_sizes, terms.shift_sizes, terms.amplification])
    # Such a term is normal to every digit. If its end is within reach it is a nearly fixed
    # variable, which keeps its mean and its end with the largest noncentrality there is.
    normal = ~null & (np.abs(gamma) > math.sqrt(NORMAL_FROM) * np.abs(w))
    means = gamma * (gamma / w)
    fixed = normal & (np.abs(means) <= _WITHIN_REACH * reach)
    growth = np.minimum(np.abs(means / NORMAL_FROM / w)[fixed], np.finfo(float).max)
    columns[:3, fixed] *= [growth, growth, np.sqrt(growth)]
    w[fixed] = means[fixed] / NORMAL_FROM
    gamma[fixed] = w[fixed] * math.sqrt(NORMAL_FROM)
    return w, gamma, null | (normal & ~fixed), columns


def _dropped_mean(terms: Terms, dropped: Mask) -> float:
    """Σ γ²/|w| over the dropped terms, as far as their γ stand clear of rounding."""
    clear = np.abs(terms.shifts) - weight_noise(0) * terms.shift_sizes
    means = (np.maximum(clear, 0.0) ** 2 / np.abs(terms.weights))[dropped]
    return float(means[np.isfinite(means)].sum())


def _with_larger_means(
    w: Array, nc: Array, by_weight: Array, by_shift: Array
) -> tuple[Array, Array]:
    """Add to each w·nc, first by moving w with γ held, and then by moving γ."""
    growth = 1 + np.divide(by_weight, w * nc, out=np.zeros(len(w)), where=w * nc != 0)
    w = w / growth
    return w, np.maximum(nc * growth**2 + by_shift / w, 0.0)


def _joined(w: Array, gamma: Array, columns: Array) -> tuple[Array, Array, Array, Array]:
    """Join terms whose weights agree but for noise, which is the first row of `columns`.

    Returns the weights, their counts, γ, and the largest of each row of `columns` in each group.
    """
    if not w.size:
        return w, w, w, columns
    order = np.argsort(w)
    w, gamma, columns = w[order], np.abs(gamma[order]), columns[:, order]
    # Joining two weights must move neither by more than its own noise, nor by much of itself.
    noise = np.minimum(columns[0], REPAIRABLE * np.abs(w))
    opens = np.diff(w, prepend=-np.inf) > np.minimum(noise, np.roll(noise, 1))
    opens[0] = True
    # A chain of small gaps that adds up to more than noise is a range of true values.
    starts = np.flatnonzero(opens)
    counts = np.diff(starts, append=len(w))
    widths = w[starts + counts - 1] - w[starts]
    opens |= np.repeat(widths > np.maximum.reduceat(noise, starts), counts)
    starts = np.flatnonzero(opens)
    counts = np.diff(starts, append=len(w))
    centres = w[starts] + np.add.reduceat(w - np.repeat(w[starts], counts), starts) / counts
    largest = np.maximum.reduceat(columns, starts, axis=1)
    return centres, counts.astype(float), np.hypot.reduceat(gamma, starts), largest


def _length(vector: Array) -> float:
    """The Euclidean norm, safe from overflow; an infinite entry is left for the caller to find."""
    return float(linalg.norm(vector, check_finite=False))
