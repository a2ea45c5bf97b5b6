"""The one rule for which parts of a matrix may be rounded zeros, in forms and ratios alike.

An eigenvalue is in doubt if the rounding of the matrix's type explains it. It is so too if noise
that the matrix hides could explain it, and a gap sets it apart: a steady decline is no noise.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pycum._core.tolerances import (
    ENTRY_NOISE,
    EPS,
    HIDDEN_NOISE_FACTOR,
    HIDDEN_NOISE_FLOOR,
    MOST_HIDDEN_NOISE,
    MOST_VISIBLE_NOISE,
    NARROW_TYPE_FORGIVEN,
    NOISE_CORRELATION,
    ORDINARY_UNITS,
    RANK_GAP,
    REPAIRABLE,
    SINGLE_EPS,
    weight_noise,
)
from pycum._core.types import Array
from pycum._numerics.decompositions import eigh
from pycum._numerics.scaling import equilibrating_scales
from pycum._numerics.symmetric import is_diagonal, symmetric_part

# The bits of a double's mantissa that a float32 lacks.
_BEYOND_SINGLE = (1 << 29) - 1


class Truncated(NamedTuple):
    """A symmetric matrix without its doubtful parts, and their size as a share of the largest."""

    matrix: Array
    size: float


def apparent_eps(matrix: Array, input_eps: float) -> float:
    """The precision of a matrix's type, or that of float32 if it was widened from that.

    It was if all its entries fit that type, and some of them need nearly all of its digits.
    """
    if input_eps > EPS:
        return input_eps
    for entries in matrix[0], matrix:  # the first row tells most matrices
        bits = np.ascontiguousarray(entries).view(np.int64)
        if (bits & _BEYOND_SINGLE).any():
            return input_eps
    return SINGLE_EPS if (bits & _BEYOND_SINGLE << 4).any() else input_eps


def evident_noise(n: int, input_eps: float) -> float:
    """The eigenvalue that the rounding of n×n entries, the largest of them 1, could explain."""
    return max(ENTRY_NOISE, math.sqrt(n) * input_eps)


def noise_level(n: int, input_eps: float, visible: float) -> float:
    """The eigenvalue that hidden noise could explain as well, given the `visible` defect."""
    hidden = max(min(HIDDEN_NOISE_FACTOR * visible, MOST_HIDDEN_NOISE), 4 * visible)
    return max(HIDDEN_NOISE_FLOOR, evident_noise(n, input_eps), hidden)


def forgiven_change(input_noise: float, least: float) -> float:
    """The share by which a doubtful rank may change an answer unremarked.

    Input that came with this much noise leaves every answer uncertain, whatever the ranks.
    """
    return max(least, min(NARROW_TYPE_FORGIVEN * input_noise, REPAIRABLE))


def doubtful_count(sizes: Array, evident: float, hidden: float) -> int:
    """How many of these ascending sizes may be zeros; never all.

    Large noise leaves no room for a full gap. There the next size need only be nearer to the
    largest, in ratio, than to the noise.
    """
    below, following = sizes[:-1], sizes[1:]
    has_gap = following >= np.minimum(RANK_GAP * below, np.sqrt(below * sizes[-1]))
    places = np.flatnonzero((below <= evident) | ((below <= hidden) & has_gap))
    return int(places[-1]) + 1 if places.size else 0


def visible_asymmetry(matrix: Array) -> float:
    """The asymmetry over the largest entry if it is small enough to be rounding, or else zero."""
    skew = float(np.abs(matrix / 2 - matrix.T / 2).max())
    share = skew and 2 * skew / float(np.abs(matrix).max())
    return share if share <= MOST_VISIBLE_NOISE else 0.0


def noise_rows(symmetric: Array, scales: Array) -> NDArray[np.bool_]:
    """The rows that may be all noise from the large rows, as after a projection.

    A variable in small units is told from those by a diagonal entry that is far smaller than the
    rest of its row, by having nothing to do with the large rows, or by a scale to match. `scales`
    multiply the rows and columns of the matrix when it is used.
    """
    given = np.abs(symmetric)
    largest, own = given.max(), given.diagonal()
    faint = given.max(1) <= HIDDEN_NOISE_FLOOR * largest
    if not faint.any():
        return np.asarray(faint)
    used = (given * scales).max(1) * scales
    faint &= used <= HIDDEN_NOISE_FLOOR * used.max()
    coupling = given.max(1, where=given.max(1) >= ORDINARY_UNITS**0.5 * largest, initial=0.0)
    limit = np.where(own > 0, RANK_GAP * own, weight_noise(len(given)) * largest)
    return np.asarray(faint & (coupling > 0) & (coupling <= limit))


def disguised_noise_rows(symmetric: Array, scales: Array) -> NDArray[np.bool_]:
    """The rows that hardly count under these `scales`, and look like noise in any units.

    Such a row has a zero diagonal entry, or correlations near the root of its rounding.
    """
    units = scales / (scales.max() or 1.0)
    used = np.abs(symmetric) * units * units[:, None]
    faint = used.max(1) <= ENTRY_NOISE * used.max()
    if not faint.any():
        return np.asarray(faint)
    roots = np.sqrt(used.diagonal())
    with np.errstate(all="ignore"):
        correlations = (used / roots / roots[:, None]).max(1, where=~faint & (roots > 0), initial=0)
    is_slight = (correlations > 0) & (correlations <= NOISE_CORRELATION)
    return np.asarray(faint & (is_slight | noise_rows(used, np.ones(len(used)))))


def without_doubtful_parts(
    matrix: Array, input_eps: float, deviations: Array, negligible: float
) -> Truncated | None:
    """The matrix of any form, judged after its own scaling; None if no part is in doubt.

    Parts up to the share `negligible` do not count. `deviations` are those of the variables.
    """
    n, symmetric = len(matrix), symmetric_part(matrix)
    if is_diagonal(symmetric):
        return None
    noisy = noise_rows(symmetric, deviations)
    share = float(np.abs(symmetric[noisy]).max(initial=0.0) / np.abs(symmetric).max())
    if (disguised := disguised_noise_rows(symmetric, deviations) & ~noisy).any():
        noisy, share, negligible = noisy | disguised, max(share, EPS), 0.0
    symmetric[noisy] = symmetric[:, noisy] = 0.0
    scales = equilibrating_scales(np.abs(symmetric))
    # Nearly equal units are made equal, so that a projection stays one.
    if scales[scales > 0].min() >= scales.max() / 4:
        scales[scales > 0] = scales.max()
    divisors = np.where(scales > 0, scales, np.inf)
    scaled = symmetric / divisors / divisors[:, None]
    visible = visible_asymmetry(matrix / divisors / divisors[:, None])
    sizes = np.sort(np.abs(linalg.eigvalsh(scaled, check_finite=False)))
    levels = evident_noise(n, input_eps), noise_level(n, input_eps, visible)
    count = doubtful_count(sizes / np.abs(scaled).max(), *levels)
    share = max(share, float(sizes[:count].max(initial=0.0) / sizes[-1]))
    if share <= negligible:
        return None
    values, vectors = eigh(scaled)
    doubtful = np.argsort(np.abs(values))[:count]
    directions = vectors[:, doubtful] * scales[:, None]
    symmetric -= (directions * values[doubtful]) @ directions.T
    return Truncated(symmetric_part(symmetric), share)
