"""The settled law of a form: zero weights dropped, equal ones joined, and an exact support.

Every step keeps the mean and the variance of the spectrum, to its noise. What cannot be settled is
kept as a rival law, with which values are compared.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from pycum._chisquare.law import DOUBLE_DOUBLE_FROM, ChiSquareSum
from pycum._chisquare.terms import Mask
from pycum._core.errors import InputError
from pycum._core.tolerances import (
    CLEAR_MEAN,
    CLEAR_WEIGHT,
    EPS,
    HANGS_ON_ZERO_WEIGHTS,
    MOST_LEAK,
    MOST_WEIGHT_NOISE,
    NARROW_TYPE_FORGIVEN,
    NEARLY_NORMAL,
    NORMAL_FROM,
    RANK_GAP,
    REPAIRABLE,
    TOLERATED_CHANGE,
    weight_noise,
)
from pycum._core.types import Array
from pycum._distribution.eigenvalue_error import Terms, spectrum_terms
from pycum._distribution.settled import (
    CANCELLATION,
    DOUBTFUL_RANK,
    LARGE_MEAN,
    SMALL_EIGENVALUES,
    Rival,
    SettledLaw,
)
from pycum._distribution.sizes import FormSizes
from pycum._numerics.double_double import exact_dot
from pycum._numerics.rank_evidence import noise_level
from pycum._reduction.base import Spectrum
from pycum._reduction.form import Form


class _Offset(NamedTuple):
    """c₀, the size of its terms, and the caller's constant. A pure Q starts exactly at that."""

    value: float
    size: float
    constant: float
    is_pure: bool


class _Squares(NamedTuple):
    """Σ w·χ²(df, nc) + σZ + constant, with the relative errors of w and the error of the mean.

    `is_anchored` says that the constant is exact, so that errors cannot move the support.
    """

    w: Array
    df: Array
    nc: Array
    sigma: float
    constant: Array
    error_from_sums: Array
    error_from_covariance: Array
    mean_error: float
    is_anchored: bool


def diagonalize(form: Form, spectrum: Spectrum, sizes: FormSizes, input_eps: float) -> SettledLaw:
    """The law of a checked form, whose matrices came in types of the precision `input_eps`."""
    n, exponent = len(form.a), spectrum.exponent
    singular = form.covariance.rank < n
    terms = spectrum_terms(form, spectrum, sizes)
    is_pure = not singular and (form.linear is None or not form.linear.any())
    constant = float(np.ldexp(form.constant, -exponent))
    offset = _Offset(spectrum.offset, sizes.totals.offset, constant, is_pure)

    magnitudes = np.abs(terms.weights)
    largest = float(magnitudes.max())
    noise = (weight_noise(n) + terms.inherited) * terms.weight_sizes
    if not (singular and (magnitudes <= noise).all()):
        noise = np.minimum(noise, MOST_WEIGHT_NOISE * largest)
    squares = _complete_squares(terms, offset, noise, n)
    law = _law(squares, exponent)
    if not all(np.isfinite(part).all() for part in law[:4]) or (
        np.count_nonzero(law.weights) < len(squares.w)
    ):
        raise InputError("the weights of the form leave the range of a double; rescale it")

    rivals = []
    in_a, in_covariance = (mask & (magnitudes > noise) for mask in _doubtful(form, terms, sizes))
    if (doubtful := in_a | in_covariance).any():
        without = _complete_squares(*_as_zeros(terms, offset, in_a, in_covariance), noise, n)
        cause = DOUBTFUL_RANK.format(magnitudes[doubtful].max() / largest)
        forgiven = max(HANGS_ON_ZERO_WEIGHTS, NARROW_TYPE_FORGIVEN * input_eps)
        rivals.append(Rival(_law(without, exponent), cause, forgiven))
    errors = (squares.error_from_sums + squares.error_from_covariance) * np.abs(squares.w)
    share = float(errors.max()) / largest if errors.size else 0.0
    if perturbed := _perturbed(squares):
        cause = LARGE_MEAN if squares.mean_error else SMALL_EIGENVALUES
        cause = CANCELLATION.format(share) if share > CLEAR_WEIGHT else cause
        rivals.append(Rival(_law(perturbed, exponent), cause, TOLERATED_CHANGE))
    return SettledLaw(law, tuple(rivals), share)


def _law(squares: _Squares, exponent: int) -> ChiSquareSum:
    order = np.argsort(-squares.w)
    w, sigma, constant = (
        np.ldexp(part, exponent) for part in (squares.w[order], squares.sigma, squares.constant)
    )
    return ChiSquareSum.of(w, squares.df[order], squares.nc[order], sigma, constant)


def _doubtful(form: Form, terms: Terms, sizes: FormSizes) -> tuple[Mask, Mask]:
    """The weights that noise in A, and in Ω, could explain, if a gap parts them from the others."""
    magnitudes, evidence = np.abs(terms.weights), form.covariance.evidence
    largest = magnitudes.max()
    skew = sizes.totals.skew / max(largest, sizes.totals.matrix) if largest else 0.0
    level = noise_level(len(form.a), form.input_eps, skew if skew <= REPAIRABLE else 0.0)
    if not terms.amplification.any():
        level = max(level, evidence.noise)
    over_a = magnitudes / (level * terms.weight_sizes)
    over_covariance = 1 / (evidence.noise * terms.amplification)
    margins = np.fmin(over_a, over_covariance)
    within = (margins <= 1) & (magnitudes <= REPAIRABLE * largest)
    others = margins[~within & (magnitudes > 0)]
    within &= (others >= RANK_GAP * margins[within].max(initial=0.0)).all()
    return within & (over_a <= over_covariance), within & (over_a > over_covariance)


def _as_zeros(
    terms: Terms, offset: _Offset, in_a: Mask, in_covariance: Mask
) -> tuple[Terms, _Offset]:
    """The spectrum if these weights come from zero eigenvalues of A, and of Ω."""
    w, gamma = terms.weights, terms.shifts
    # A direction with no variance leaves its mean in c₀. One that A ignores leaves nothing of a
    # pure form; in any other, its γ may be real.
    gone = in_a & offset.is_pure
    term_means = np.where(in_a | in_covariance, gamma * (gamma / w), 0.0)
    offset = offset._replace(
        value=offset.value - float(term_means[gone].sum()),
        is_pure=offset.is_pure and not in_covariance.any(),
    )
    w, gamma = np.where(in_a | in_covariance, 0.0, w), np.where(gone | in_covariance, 0.0, gamma)
    return terms._replace(weights=w, shifts=gamma), offset


def _complete_squares(terms: Terms, offset: _Offset, noise: Array, n: int) -> _Squares:
    """Drop the weights within their `noise`, and write w·z² + 2γz as w·(z + γ/w)² − γ²/w."""
    w, gamma = terms.weights.copy(), terms.shifts.copy()
    deviation = math.hypot(math.sqrt(2) * norm(w), 2 * norm(gamma))
    null = np.abs(w) <= noise
    # Such a term is normal to every digit. If it is bounded within the reach of c₀, it is a nearly
    # fixed variable, and keeps its mean and its bound with the largest noncentrality there is.
    normal = ~null & (np.abs(gamma) > math.sqrt(NORMAL_FROM) * np.abs(w))
    term_means = gamma * (gamma / w)
    fixed = normal & (np.abs(term_means) <= 64 * offset.size)
    noise = np.where(fixed, noise / np.abs(w) * np.abs(term_means) / NORMAL_FROM, noise)
    sizes = np.where(fixed, 0.0, terms.weight_sizes)
    w[fixed] = term_means[fixed] / NORMAL_FROM
    gamma[fixed] = w[fixed] * math.sqrt(NORMAL_FROM)
    null |= normal & ~fixed

    rounding = weight_noise(n) + terms.inherited
    stray, stray_noise = float(norm(gamma[null])), rounding * norm(terms.shift_sizes[null])
    null_noise = noise[null].max(initial=0.0)
    columns = np.array([noise, sizes, terms.shift_sizes, terms.amplification])[:, ~null]
    w, df, gamma, (noise, sizes, shift_sizes, amplification) = _joined(
        w[~null], gamma[~null], columns
    )
    nc = (gamma / w) ** 2
    # Rounding tilts the null space, which lets some of the other components leak into it.
    leak = math.sqrt(null_noise) * math.sqrt(noise @ nc)
    sigma = 2 * stray if stray > stray_noise + min(leak, MOST_LEAK * deviation) else 0.0

    # Where the support ends at the constant or at zero but for rounding, make it end there.
    total = float(np.abs(w) @ nc)
    by_weight, by_shift = nc * noise, 2 * np.sqrt(nc) * shift_sizes
    # A mean in the null space meets the noise of the dropped weights.
    offset_share = (weight_noise(n) if null.any() else 0.0) + 8 * EPS + terms.inherited
    by_offset = offset_share * offset.size + 4 * EPS * total
    if offset.is_pure:
        by_offset += float(np.abs(terms.weights[null]) @ _mean_squares(terms, null))
    tolerance = float(norm([*by_weight, *(rounding * by_shift), by_offset], check_finite=False))
    constant = exact_dot(-w, nc, (offset.value, 0.0))
    mean_error, is_anchored = EPS * offset.size, False
    if total <= 64 * (offset.size + np.abs(w).sum()):
        for end in (offset.constant, 0.0):
            rest = float((constant[0] - end) + constant[1])
            if abs(rest) <= tolerance:
                if rest:
                    shares = (np.array([by_weight, rounding * by_shift]) / tolerance) ** 2
                    w, nc = _with_larger_means(w, nc, *(rest * shares))
                constant, is_anchored = np.array([end, 0.0]), True
                break
    if is_anchored and offset.is_pure:
        sigma, mean_error = 0.0, min(mean_error, EPS * float(norm(by_shift + 2 * np.abs(w) * nc)))
    constant[1] *= (nc > DOUBLE_DOUBLE_FROM).any()
    if not mean_error > 10 * CLEAR_MEAN * deviation > 0 or not (w.size or sigma):
        mean_error = 0.0
    errors = EPS * sizes / np.abs(w), EPS * amplification
    return _Squares(w, df, nc, sigma, constant, *errors, mean_error, is_anchored)


def _mean_squares(terms: Terms, chosen: Mask) -> Array:
    """The noncentrality of each chosen term, as far as its γ stands clear of rounding."""
    clear = np.abs(terms.shifts[chosen]) - weight_noise(0) * terms.shift_sizes[chosen]
    squares = (np.maximum(clear, 0.0) / terms.weights[chosen]) ** 2
    return np.where(np.isfinite(squares), squares, 0.0)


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


def _perturbed(squares: _Squares) -> _Squares | None:
    """The same law with each weight and the mean raised by its error; None if those are tiny."""
    w, df, nc, _, constant, from_sums, from_covariance, mean_error, is_anchored = squares
    errors = np.minimum(from_sums + from_covariance, 1.0)
    if errors.max(initial=0.0) <= CLEAR_WEIGHT and not mean_error:
        return None
    # Independent errors add up as the root of their squares; these all go in one direction.
    independence = math.sqrt(df @ errors**2) / (df @ errors) if errors.any() else 0.0
    from_sums, from_covariance = (
        np.sign(w) * np.minimum(independence * part, 0.25) for part in (from_sums, from_covariance)
    )
    # The variance of a nearly normal term is in γ, which the error of its weight leaves alone.
    nearly_normal = nc > NEARLY_NORMAL
    if is_anchored:
        from_sums[nearly_normal] = 0.0
    moved = w * (1 + from_sums)
    moved_nc = np.where(nearly_normal, nc / (1 + from_sums) ** 2, nc)
    if nearly_normal.any() and not is_anchored:
        constant = exact_dot(w * nearly_normal, nc, constant)
        constant = exact_dot(-moved * nearly_normal, moved_nc, constant)
    # A change of the covariance leaves the mean w·nc of a term alone, unless it is far from zero.
    from_covariance[nc > NORMAL_FROM**0.25] = 0.0
    moved, moved_nc = moved * (1 + from_covariance), moved_nc / (1 + from_covariance)
    if is_anchored and nc.any():
        means = np.abs(moved) * moved_nc
        moved_nc = np.maximum(moved_nc + mean_error * (means / means.sum()) / moved, 0.0)
    else:
        constant = exact_dot([1.0], [mean_error], constant)
    return squares._replace(w=moved, nc=moved_nc, constant=constant)
