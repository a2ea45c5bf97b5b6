"""How many small eigenvalues of a denominator are zeros. Sizes are shares of the largest.

`doubtful_count` says which may be. A ratio cannot just keep those, as a form does: its support and
its moments would then be those of the noise. So the ones that are plainly noise count as zeros.
"""

from typing import NamedTuple

import numpy as np

from pycum._core.tolerances import (
    ENTRY_NOISE,
    EPS,
    HIDDEN_NOISE_FLOOR,
    LIKE_A_PROJECTION,
    PRODUCT_NOISE,
    RANK_GAP,
    REPAIRABLE,
    VISIBLE_NOISE_FACTOR,
    eigenvalue_noise,
)
from pycum._core.types import Array
from pycum._numerics.doubtful_ranks import doubtful_count, noise_level


class SignsOfNoise(NamedTuple):
    """What a matrix shows beside its eigenvalues.

    Attributes
    ----------
    input_eps, evident : float
        The precision of its type, and the eigenvalue that this explains.
    asymmetry, elsewhere : float
        Its asymmetry, and the noise that shows in a larger matrix of which it is a block.
    is_definite, is_projection : bool
        Whether it is definite at unit diagonal, and whether its trace is its rank.
    is_uneven : bool
        Whether the eigenvalues were found in units that fall far short of a unit diagonal.
    """

    input_eps: float
    evident: float
    asymmetry: float
    elsewhere: float
    is_definite: bool
    is_projection: bool
    is_uneven: bool


class ZeroCounts(NamedTuple):
    """Those of the low, the likely and the high reading of the rank."""

    most: int
    likely: int
    fewest: int


def zero_counts(shares: Array, signs: SignsOfNoise) -> ZeroCounts:
    """For ascending eigenvalues."""
    likely, other = _set_apart(shares, signs)
    # A projection that was cast to a narrow type keeps the noise of its normal equations.
    hidden = noise_level(len(shares), signs.input_eps, signs.asymmetry) * signs.is_projection
    most = max(likely, other, doubtful_count(shares.clip(0), signs.evident, hidden))
    fewest = min(likely, other)
    if signs.is_definite and signs.is_uneven:
        fewest = int((shares <= 0).sum())
    elif -shares[0] > PRODUCT_NOISE:
        # A narrow type or a table hides real eigenvalues among its noise, of either sign.
        fewest = int((np.abs(shares) <= eigenvalue_noise(len(shares))).sum())
    elif shares[likely] < RANK_GAP**-2:
        # A spectrum that fades away, as a kernel's does, may be real down to the last rounding.
        fewest = min(fewest, int((shares <= eigenvalue_noise(len(shares))).sum()))
    return ZeroCounts(most, likely, fewest)


def _set_apart(shares: Array, signs: SignsOfNoise) -> tuple[int, int]:
    """The zeros that a gap or a negative eigenvalue shows: in the likely reading, and the other."""
    input_eps, _, asymmetry, elsewhere, is_definite, is_projection, _ = signs
    # A definite matrix is used whole, unless it is a projection.
    is_definite &= not is_projection
    n, negativity = len(shares), max(-float(shares[0]), 0.0)
    rounding, own_rounding = eigenvalue_noise(n), eigenvalue_noise(n, input_eps)
    certain = int((shares <= max(rounding, VISIBLE_NOISE_FACTOR * negativity)).sum())
    visible = max(asymmetry, negativity, elsewhere)
    hidden = noise_level(n, input_eps, visible) if visible > own_rounding else 0.0
    if _miss_of_projection(shares) > own_rounding:
        hidden = max(hidden, REPAIRABLE)
    level = max(HIDDEN_NOISE_FLOOR, own_rounding, hidden, negativity)
    suspects = doubtful_count(np.maximum(shares, max(negativity, EPS)), 0.0, level)
    if not suspects:
        return int((shares <= (0.0 if is_definite else rounding)).sum()), min(certain, n - 1)
    if 0 < certain < suspects:
        # No gap sets the visible noise apart from the rest, so the numbers given stand.
        certain = int((shares <= max(rounding, ENTRY_NOISE)).sum())
    certain = min(certain, suspects)
    # An asymmetric projection bears the mark of the normal equations, which hide larger noise.
    is_marked = (
        asymmetry > own_rounding and suspects < n - 1 and shares[suspects] > LIKE_A_PROJECTION
    )
    is_marked &= shares[suspects - 1] <= REPAIRABLE
    return (suspects, certain) if is_marked and not is_definite else (certain, suspects)


def _miss_of_projection(shares: Array) -> float:
    """The scatter of the eigenvalues near 1, if all the others are near 0 and miss it too."""
    large = shares[shares > REPAIRABLE]
    scatter = 1 - float(large[0])
    miss = np.abs(shares[: -len(large)]).max(initial=0.0)
    return scatter if scatter <= min(RANK_GAP * miss, REPAIRABLE) else 0.0
