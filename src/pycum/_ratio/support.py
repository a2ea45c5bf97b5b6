"""The least and greatest values of a ratio: the extreme eigenvalues of a pencil."""

import math

import numpy as np

from pycum._core.tolerances import eigenvalue_noise
from pycum._numerics.refined import refined_eigh
from pycum._ratio.reduction import Ratio, without_noise


def support_of(ratio: Ratio) -> tuple[float, float]:
    """That of a ratio without a border, in its reduced units; a constant has equal ends."""
    a, beta, _, _, rank, squares, sizes, _ = ratio
    corner, side, noise = a.diagonal()[rank:], a[:rank, rank:], eigenvalue_noise(len(a))
    if len(corner) > squares:
        return -math.inf, math.inf
    # The variables outside the denominator take the values that are extreme for the rest.
    inner = a[:rank, :rank] - (side / corner) @ side.T
    roots = np.sqrt(beta[:rank])
    values, vectors = refined_eigh(inner / roots / roots[:, None])
    # An end that is zero but for the rounding of A's entries is zero.
    values = without_noise(values, vectors / roots[:, None], a[:rank, :rank], sizes[:rank])
    low = -math.inf if (corner < 0).any() else float(values.min())
    high = math.inf if (corner > 0).any() else float(values.max())
    if high - low <= noise * min(abs(low), abs(high)) < math.inf:
        low = high = float(a[0, 0] / beta[0])
    return low, high
