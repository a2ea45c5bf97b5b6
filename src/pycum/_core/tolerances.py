"""Every cutoff that decides what counts as rounding, with its reason.

None is absolute. The Fortran kernels get theirs as arguments.
"""

import sys

EPS = sys.float_info.epsilon

# --- Semidefinite matrices. Sizes are at unit diagonal. ---

# Mirror entries may differ by this much unremarked. An inverse or a product of ill-conditioned
# matrices leaves far more than EPS, and a real mistake far more than this.
ASYMMETRY = 1e-8
# The negative eigenvalue that a product of ill-conditioned doubles leaves, over the largest one.
PRODUCT_NOISE = 1e-12
# Up to this share of the largest eigenvalue, a defect is taken for the rounding of a printed table.
REPAIRABLE = 1e-3
# A variable that was projected out keeps a variance below this share of the largest eigenvalue.
PROJECTED_OUT = 1e-10
# Zero eigenvalues of residual makers from the normal equations reached 2.5e4 times the defect that
# their matrices showed. Once symmetrized, some for a trend in years showed none at all.
HIDDEN_NOISE_FACTOR = 1e5
HIDDEN_NOISE_FLOOR = 1e-8
# A Cholesky pivot below this share of its variance may be a zero in disguise.
SUSPECT_PIVOT = 1e-8
# Pivots at the level of rounding are zeros if the one before them is this many times that level.
RANK_GAP = 1e3
# The factor of a precision is refined if rounding could have moved the covariance by this share.
PRECISION_REFINED_FROM = 1e-12


def asymmetry_tolerance(input_eps: float) -> float:
    """How far mirror entries may differ unremarked, in a type of this precision."""
    return max(ASYMMETRY, 16 * input_eps)


def negativity_tolerance(input_eps: float) -> float:
    """The negative eigenvalue, over the largest, that passes unremarked in such a type."""
    return PRODUCT_NOISE + 8 * input_eps


def pivot_tolerance(n: int) -> float:
    """What Cholesky's method leaves of a zero pivot, in a matrix of n rows."""
    return 2 * n * EPS
