"""The law that a computed spectrum stands for, with bounds on how far it is from the true one.

Q = Σ (w·z² + 2γz) + c₀ is computed with an error z'Ez + 2e'z + δ. The first law judges nothing: it
keeps bounds on ‖E‖, ‖e‖ and |δ|, and serves wherever a value does not depend on an error of that
size. A law is clear, and its bounds are zero, if no value does. Every other value needs the
settled law of `diagonalize`. first_law.f90 is the compiled twin of `complete_squares`.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pycum._chisquare import twin
from pycum._chisquare.law import ChiSquareSum
from pycum._core.tolerances import (
    EPS,
    FIRST_LAW_CHANGE,
    HANGS_ON_ZERO_WEIGHTS,
    HIDDEN_NOISE_FACTOR,
    HIDDEN_NOISE_FLOOR,
    MOST_HIDDEN_NOISE,
    NEGLIGIBLE_MEAN,
    NORMAL_FROM,
    SINGULAR_ROUNDING,
    WEIGHT_GAP,
    asymmetry_tolerance,
    coherent_rounding,
    pivot_tolerance,
)
from pycum._core.types import Array
from pycum._distribution.sizes import Sizes
from pycum._numerics.double_double import exact_dot
from pycum._numerics.doubtful_ranks import evident_noise, forgiven_change, noise_level

# Within this factor of 1, a form's sizes can be squared and multiplied in plain doubles.
_SIZE_RANGE = 1e70
# −log of the least probability that must keep its digits, and of the least double.
_DEPTH, _FULL_DEPTH = 700.0, 745.0
# A probability this near 1 has too few digits left to show a change.
_NEARLY_ONE = 1e-6
ONE_DF = np.ones((1, 1))


class Cutoffs(NamedTuple):
    """What the kernel is told, in the order of cutoffs_t in first_law.f90.

    Weights below `evident_noise` may be zeros. So may those below `noise_floor` and a gap, and
    pivots of Ω below `doubtful_pivot`. Since taking them as such may change a value by more than
    rounding may, only `doubt_share` of them counts.
    """

    asymmetry: float
    rounding: float
    evident_noise: float
    noise_floor: float
    doubtful_pivot: float
    doubt_share: float
    null_pivot: float = pivot_tolerance(1)
    singular_rounding: float = SINGULAR_ROUNDING
    hidden_factor: float = HIDDEN_NOISE_FACTOR
    most_hidden: float = MOST_HIDDEN_NOISE
    gap: float = WEIGHT_GAP
    clear_change: float = FIRST_LAW_CHANGE
    clear_mean: float = NEGLIGIBLE_MEAN
    most_noncentrality: float = NORMAL_FROM
    size_range: float = _SIZE_RANGE


class FirstLaws(NamedTuple):
    """One form a row. Errors are ‖E‖, ‖e‖ and |δ|; infinite ones mark a form that has no law."""

    weights: Array
    nc: Array
    sigma_and_constant: Array
    errors: Array

    def law(self, shape: tuple[int, ...]) -> ChiSquareSum:
        """The laws as a stack of this shape."""
        return ChiSquareSum(self.weights, ONE_DF, self.nc, self.sigma_and_constant, shape)


@lru_cache(64)
def cutoffs(
    n: int = 1,
    input_eps: float = EPS,
    covariance_eps: float = EPS,
    covariance_noise: float = HIDDEN_NOISE_FLOOR,
    rounding: float = EPS,
) -> Array:
    """`Cutoffs` as an array. `covariance_noise` is that of `RankEvidence`: 0 for a given factor."""
    return np.array(
        Cutoffs(
            asymmetry_tolerance(covariance_eps),
            rounding,
            evident_noise(n, input_eps),
            max(noise_level(n, input_eps, 0.0), covariance_noise),
            # A pivot overstates the eigenvalue behind it. Hidden noise is left to the weights.
            10 * min(covariance_noise, noise_level(n, input_eps, 0.0)),
            FIRST_LAW_CHANGE / forgiven_change(input_eps, HANGS_ON_ZERO_WEIGHTS),
        )
    )


def complete_squares(
    w: Array, gamma: Array, offset: Any, constant: Any, is_pure: Any, sizes: Sizes, given: Array
) -> FirstLaws:
    """The first laws of spectra, one a row. A pure form has no linear term."""
    limits, w, magnitudes = Cutoffs(*given), np.broadcast_to(w, gamma.shape), np.abs(w)
    deviation = np.sqrt(2 * np.vecdot(w, w) + 4 * np.vecdot(gamma, gamma))
    size = np.maximum(magnitudes.max(1), sizes.matrix)
    weight_error = limits.rounding * size
    pivot = limits.doubt_share * sizes.small_pivot
    by_covariance = (limits.rounding + pivot) * sizes.slope**2 / deviation
    shift_error = limits.rounding * sizes.shift + by_covariance
    accepted = sizes.matrix + deviation + sizes.shift + sizes.offset < limits.size_range
    accepted &= (size * limits.size_range > 1) & (magnitudes.max(1) > 4 * weight_error)
    skew = np.where(sizes.skew <= limits.most_hidden * size, sizes.skew / size, 0.0)
    visible = _visible_noise(np.maximum(sizes.covariance_skew, skew), limits)
    doubtful = _largest_doubtful(magnitudes, size, visible, limits)
    doubtful = np.maximum(limits.doubt_share * doubtful, pivot * size)

    # The top weight of each side decides its tail, and the least decides one that ends.
    nc = (gamma / w) ** 2
    total_nc, top = nc.sum(1), np.minimum(w.max(1), -w.min(1))
    sensitivity = np.where(top > 0, 1.0, w.shape[1] + np.minimum(total_nc, 2 * _DEPTH))
    scale = np.where(top > 0, np.minimum(deviation, 10 * top), deviation)
    top = np.where(top > 0, top, magnitudes.max(1))
    change = weight_error * np.maximum(_DEPTH / top, sensitivity / magnitudes.min(1))
    mean_error = weight_error * total_nc + 2 * shift_error * np.sqrt(total_nc)
    clear = (change <= limits.clear_change) & (mean_error <= limits.clear_mean * scale)
    clear &= accepted & is_pure & (doubtful == 0)
    sigma_and_constant, errors = np.zeros((2, len(gamma), 3))
    sigma_and_constant[:, 1] = constant
    if clear.all():
        return FirstLaws(w.copy(), nc, sigma_and_constant, errors)

    null = (magnitudes <= 4 * weight_error[:, None]) | (nc > limits.most_noncentrality)
    null = (null & ~clear[:, None]) | ~accepted[:, None]
    w, nc = np.where(null, 0.0, w), np.where(null, 0.0, nc)
    sigma_and_constant[:, 0] = 2 * np.sqrt(np.where(null, gamma**2, 0.0).sum(1))
    start = np.column_stack(np.broadcast_arrays(offset, np.zeros(len(w))))
    sigma_and_constant[~clear, 1:] = exact_dot(-w[~clear], nc[~clear], start[~clear])
    errors[:, 0] = weight_error + np.maximum(np.where(null, magnitudes, 0.0).max(1), doubtful)
    # Doubtful parts of A meet the mean too, also where Ω leaves no weight to show them.
    in_a = limits.doubt_share * _visible_noise(skew, limits)
    share = np.maximum(doubtful / size, in_a * (null.any(1) | (doubtful > 0)))
    # A pivot of rounding adds a variable whose slope grows with the distance from the mean.
    by_pivot = np.sqrt(limits.clear_change * (limits.rounding + pivot)) * size * (pivot > 0)
    errors[:, 1] = shift_error + share * sizes.shift + by_pivot
    errors[:, 2] = (2 * limits.rounding + share) * sizes.offset
    # Rounding in Ω can add a variance v to the form. Where log p has the slope s, that adds
    # vs²/2 to it, which is negligible wherever a shift by this much is.
    variance = 4 * (limits.rounding + pivot) * sizes.slope**2
    errors[:, 2] += np.sqrt(limits.clear_change * variance)
    errors[clear], errors[~accepted], sigma_and_constant[~accepted] = 0.0, np.inf, 0.0
    return FirstLaws(w, nc, sigma_and_constant, errors)


def depends_on_error(
    at: Callable[[int, Any], Any], quantity: int, points: Any, values: Any, errors: Any, n: int
) -> Any:
    """Whether the `values` of a first law of n terms could change with its three `errors`.

    Where the probability is p, ‖z‖² is about n − 2·log p. That bounds the error of Q there, which
    can do no more than a shift of x by as much. ``at(quantity, x)`` evaluates the same law.
    """
    weight_error, shift_error, offset_error = errors
    if quantity >= twin.PPF:
        x, logarithm = values, np.log(np.minimum(points, 1 - points))
    else:
        x, logarithm = points, values
        if quantity % 2 == 0:
            logarithm = np.maximum(np.log(values), -_FULL_DEPTH)
        if quantity <= twin.LOGPDF:
            logarithm = -abs(logarithm + np.log(weight_error / EPS))
    square = n + 8 - 2 * logarithm
    shift = weight_error * square + 2 * shift_error * square**0.5 + offset_error + EPS * abs(x)
    shift += coherent_rounding(n) * np.minimum(abs(x), offset_error / EPS)
    if quantity >= twin.PPF:
        change = at(twin.LOGPDF, x) + np.log(shift) - logarithm
        steady = (change > -np.inf) & (change <= np.log(FIRST_LAW_CHANGE))
        return ~steady & (x == x)
    allowed = FIRST_LAW_CHANGE * (np.maximum(abs(values) / _DEPTH, 1.0) if quantity % 2 else values)
    # A value of 0 or 1 does not show how near the law is, so there the doubts count in full.
    is_flat = values == 0
    if quantity > twin.LOGPDF:
        is_flat |= logarithm > -_NEARLY_ONE
        # The larger tail curves as much as the smaller one does, but hardly slopes.
        allowed = allowed * np.where(is_flat, 1.0, np.minimum(-logarithm, 1.0) ** 0.5)
    shift = np.where(is_flat, shift * (HIDDEN_NOISE_FLOOR / EPS), shift)[()]
    steady = (shift < np.inf) & (abs(at(quantity, x - shift) - values) <= allowed)
    steady &= abs(at(quantity, x + shift) - values) <= allowed
    if quantity <= twin.LOGPDF:
        # At its mode a density ignores a shift, but not a change of scale, which the tails show.
        lower = at(twin.LOGCDF, x)
        tail, density = np.minimum(lower, np.log(-lower)), values if quantity else np.log(values)
        matters = density + np.log(shift) - tail > np.log(FIRST_LAW_CHANGE)
        # A pole at 0 can be too narrow for any shift to show.
        steady &= ~(matters & (tail > -_DEPTH)) & (x != 0)
        if np.any(is_flat):
            # The two shifts may leap over the whole law.
            steady &= ~is_flat | (at(twin.CDF, x - shift) == at(twin.CDF, x + shift))
    return ~steady & (abs(x) < np.inf)


def _visible_noise(defect: Array, limits: Cutoffs) -> Any:
    """The share of noise that the type or a defect of the input suggests, as in `noise_level`."""
    hidden = np.minimum(limits.hidden_factor * defect, limits.most_hidden)
    return np.maximum(np.maximum(limits.evident_noise, 4 * defect), hidden)


def _largest_doubtful(magnitudes: Array, size: Array, visible: Array, limits: Cutoffs) -> Any:
    """The largest weight of each row that may be a zero. It screens for `doubtful_count`."""
    level = size * np.maximum(limits.noise_floor, visible)
    ordered = np.sort(magnitudes)
    following = np.concatenate([ordered[:, 1:], np.full((len(ordered), 1), np.inf)], 1)
    has_gap = following >= np.minimum(limits.gap * ordered, np.sqrt(ordered * ordered[:, -1:]))
    in_doubt = (ordered <= level[:, None]) & has_gap
    return np.where(in_doubt | (ordered <= limits.evident_noise * size[:, None]), ordered, 0).max(1)
