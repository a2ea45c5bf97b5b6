"""The least and greatest values of a ratio: the extreme eigenvalues of a pencil."""

import math
from typing import NamedTuple

import numpy as np

from pycum._core.tolerances import eigenvalue_noise
from pycum._numerics.refined import refined_eigh
from pycum._numerics.symmetric import is_diagonal
from pycum._ratio.reduction import Ratio


class Support(NamedTuple):
    """The ends are equal if the ratio is a constant.

    `scales` holds, for each, the size of the terms whose sum it is; zero if no sum was needed.
    """

    low: float
    high: float
    scales: tuple[float, float] = (0.0, 0.0)


def support_of(ratio: Ratio) -> Support:
    """That of a ratio without a border, in its reduced units."""
    a, beta, _, _, rank, squares, _ = ratio
    corner, side, noise = a.diagonal()[rank:], a[:rank, rank:], eigenvalue_noise(len(a))
    if len(corner) > squares:
        return Support(-math.inf, math.inf)
    # The variables outside the denominator take the values that are extreme for the rest.
    inner = a[:rank, :rank] - (side / corner) @ side.T
    roots = np.sqrt(beta[:rank])
    values, vectors = refined_eigh(inner / roots / roots[:, None])
    summed = np.zeros(rank)
    if not is_diagonal(a):
        # An end that is zero but for the rounding of A's entries is zero.
        sizes = np.abs(vectors) / roots[:, None]
        summed = (sizes * (np.abs(a[:rank, :rank]) @ sizes)).sum(0)
        values[np.abs(values) <= noise * summed] = 0.0
    least, greatest = values.argmin(), values.argmax()
    low = -math.inf if (corner < 0).any() else float(values[least])
    high = math.inf if (corner > 0).any() else float(values[greatest])
    if high - low <= noise * min(abs(low), abs(high)) < math.inf:
        low = high = float(a[0, 0] / beta[0])
    return Support(low, high, (float(summed[least]), float(summed[greatest])))
