"""Every cutoff that decides what counts as rounding, with its reason.

None is absolute. The Fortran kernels get theirs as arguments.
"""

import math
import sys

EPS, SINGLE_EPS = sys.float_info.epsilon, 2.0**-23
# Imaginary parts up to this power of the dtype's epsilon, as a share of the largest entry, count
# as rounding noise: `eigvals` leaves its square root at a double root without two eigenvectors.
IMAGINARY_NOISE_POWER = 0.4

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
# Zero eigenvalues of residual makers from the normal equations reached 1.5e6 times the defect that
# their matrices showed. Once symmetrized, some for a trend in years showed none at all.
HIDDEN_NOISE_FACTOR = 1e7
HIDDEN_NOISE_FLOOR = 1e-8
# The same floor for a covariance in its own units, as a share of its largest variance.
UNIFORM_NOISE = 3e-9
# No more noise than this is suspected. That of a residual maker for 1, year and year² reached 8e-3
# of its largest eigenvalue, and 3e-3 in its asymmetry. A larger asymmetry than the second is meant.
MOST_HIDDEN_NOISE, MOST_VISIBLE_NOISE = 3e-2, 1e-2
# An entry above this share of the largest is in ordinary units. It may be a difference of entries
# as large as that one, as in I − H.
ORDINARY_UNITS = 1e-4
# A row of noise ε has correlations near √ε with the others, in any units, and so below this.
NOISE_CORRELATION = 1e-5
# Doubtful ranks in a narrow type may change a value by so many units of its rounding unremarked.
NARROW_TYPE_FORGIVEN = 100
# A Cholesky pivot below this share of its variance may be a zero in disguise.
SUSPECT_PIVOT = 1e-8
# Small pivots or eigenvalues are set apart from the rest if the next is this many times larger.
RANK_GAP = 1e3
# A factor from a recursion or an inversion has about so many times the rounding of a given one.
DERIVED_FACTOR = 4.0
# The factor of a precision is refined if rounding could have moved the covariance by this share.
# The logarithm of a far tail moves by a thousand times as much.
PRECISION_REFINED_FROM = 2e-14


def asymmetry_tolerance(input_eps: float) -> float:
    """How far mirror entries may differ unremarked, in a type of this precision."""
    return max(ASYMMETRY, 16 * input_eps)


def negativity_tolerance(input_eps: float) -> float:
    """The negative eigenvalue, over the largest, that passes unremarked in such a type."""
    return PRODUCT_NOISE + 8 * input_eps


def pivot_tolerance(n: int) -> float:
    """What Cholesky's method leaves of a zero pivot, in a matrix of n rows."""
    return 2 * n * EPS


# --- Estimates of an error. ---

# The documented relative accuracy of tails, densities and real powers.
ACCURACY = 1e-10
# Computing a value again with other errors can understate its own, so a third of that warns.
MOST_MOVED = ACCURACY / 3
# An end of a support that is known to this share of the law's scale counts as exact.
CLEAR_END = 1e-12


# --- Ranks in ratios and real powers. Sizes are shares of the largest. ---

# What a projection or a product of a few matrices leaves in its entries.
ENTRY_NOISE = 1e-13
# What it leaves in the angle between two subspaces that should meet.
SUBSPACE_NOISE = 1e-11
# An ill-conditioned matrix tilts its null space, but is not forgiven a larger angle than this.
LARGEST_TILT = 1e-7
# A size within this factor above its cutoff is in doubt.
DOUBT_FACTOR = 1e3
# Noise that a matrix shows, as an asymmetry or a negative eigenvalue, may be this much larger.
VISIBLE_NOISE_FACTOR = 10
# An answer hangs on a doubtful rank if the other reading of it moves the answer by this share.
HANGS_ON_RANK = 1e-9
# Small eigenvalues below this share of the largest have lost three digits, and are computed again.
REFINED_BELOW = 1e-3
# A plain product with eigenvectors keeps nearly all digits of the eigenvalues above this share.
PLAIN_PRODUCT_FROM = 1e-2
# Two vectors are mixed by rounding alone if their angle is below this.
SLIGHT_TILT = 1e-11
# Once one matrix outweighs the other by this factor, first-order elimination is exact to rounding.
DOMINANT = 1e10
# Below this share of N's least eigenvalue, rD is small enough to feel the noise in N's zeros.
NEAR_ZERO = 1e-4
# With |λ| below this share of |γ|, λz² + 2γz is a normal variable to every digit.
NORMAL_BELOW = 1e-17
# A small row is scaled up only so far that its rounding stays below this share of the largest.
RAISED_NOISE = 1e-6
# In a variable of small units the diagonal entry is the square of the others, within this factor.
GRADED_WITHIN = 1e6
# The eigenvalues of a projection, even in weighted variables, are zero or above this share.
LIKE_A_PROJECTION = 0.02
# Rotations mix about this share of the largest mean into the others, in the same way every time.
# A far larger mean has a variance so small that it is kept apart.
MIXED_MEAN, MOST_MIXED_MEAN = EPS / 4, 1e-11
# An error that would come as well from moving the point by this share is not reported.
POINT_ROUNDING = 8 * EPS
# An end of the support is summed again in extra precision. A larger correction than this is no
# rounding; nor, if B is singular, is one larger than ENTRY_NOISE, which the reduction has removed.
MOST_END_CORRECTION = 1e-9


def eigenvalue_noise(n: int, input_eps: float = EPS) -> float:
    """How far rounding moves the eigenvalues of an n×n matrix, as a share of the largest."""
    return 16 * math.sqrt(n) * input_eps


# --- Statistics. Eigenvalues are at unit diagonal. ---

# A smaller eigenvalue of a covariance of moments is no degree of freedom of a Wald test.
WALD_RANK_CUTOFF = 1e-10
# A root of such a covariance, whitened, has singular values near 1; those below this are rounding.
WALD_ROOT_CUTOFF = 1e-10
# Its trace comes from sums of squares that cancel, so rounding leaves more of that.
WALD_TRACE_CUTOFF = 1e-13
# A variable is a combination of others if rounding makes up this share of what they leave of it.
ALL_NOISE = 1e-2
# Below this eigenvalue, the digits given are read to see whether their rounding explains it.
NEARLY_DEPENDENT = 1e-2
# A test of correlations fails from nearness to a singular matrix only below this eigenvalue.
CORRELATIONS_DEPENDENT = 0.05
# Margins of weighted counts are sums of rounded numbers.
MARGIN_ROUNDING = 1e-6
# Printed shares may miss their total by this much of it.
SHARES_ROUNDING = 0.02
# Gram–Schmidt loses about EPS times the ratio of the largest weight to the smallest.
STIFF_WEIGHTS = 1e5
# A weighted fit warns if the last bits of its design move it by this share.
STIFF_FIT_ERROR = 1e-6
# Below this share of a row's sum of squares, what a deletion leaves has lost too many digits.
DELETION_CANCELS = 1e-4


def sum_tolerance(n: int) -> float:
    """The relative rounding error of an orthogonal decomposition of n rows, generously."""
    return max(n, 100) * EPS


# --- The weights of one form. ---

# The error of a weight, as a share of what was summed: from the factor twice, and the product.
WEIGHT_ROUNDING = 3 * EPS
# A weight known to this share of itself moves no probability above 1e-300 by ACCURACY.
CLEAR_WEIGHT = 1e-13
# The same for the mean, as a share of the standard deviation: in the bulk, and in any tail.
CLEAR_MEAN, NEGLIGIBLE_MEAN = 1e-11, 1e-12
# The errors of a law are known less well if a weight is below this share of the largest.
GRADED_WEIGHTS = 1e-6
# A value that the error bounds of the first law could change by this share needs the settled law.
FIRST_LAW_CHANGE = MOST_MOVED
# A value warns if it moves by this share when the weights that may be zeros are taken as such.
HANGS_ON_ZERO_WEIGHTS = 1e-7
# The weights of AΩ show less of a gap than the eigenvalues of A do, so the first law asks for less.
WEIGHT_GAP = 100
# What the kernel's factor of a singular covariance may leave out, at unit diagonal.
SINGULAR_ROUNDING = 3e-14
# What rounding leaves of a form that cancels exactly, as a share of the products summed.
TRACE_OF_ROUNDING = 8 * EPS
# No weight above this share of the largest is dropped as noise, unless they all are.
MOST_WEIGHT_NOISE = 1e-9
# Eigenvalues within this multiple of the asymmetry that rounding left in a matrix are dropped.
INHERITED_NOISE_FACTOR = 8
# A normal term that leaked from the other terms is dropped below this share of the deviation.
MOST_LEAK = 1e-7
# A chi-square with a larger df + nc is nearly normal, and from the second on to every digit.
NEARLY_NORMAL, NORMAL_FROM = 1e4, 1e34


def coherent_rounding(n: int) -> float:
    """The relative error of a sum of n like terms, whose roundings do not cancel."""
    return n * EPS / 8


def weight_noise(n: int) -> float:
    """A weight below this share of the products that were summed for it may be a zero."""
    return (64 + n) * EPS


# --- ARMA covariances. ---

# Doubles err by about 1e-16 over the share of the AR variance that is innovation.
AR_DOUBLES_FROM = 1e-3
# A smaller share than this counts as a unit root.
AR_LEAST_SHARE = 1e-100
# An inverse filter's response is dropped once it is below this share of its first value.
NEGLIGIBLE_RESPONSE = 1e-30
# A reflected MA is exact if it misses the autocovariances by this share of the variance, and
# warns if it misses by more than the second.
MA_FACTOR_EXACT, MA_FACTOR_INACCURATE = 2e-14, 1e-11
# Rounding can split a multiple unit root this far, so that it only seems explosive.
SPLIT_ROOT_RADIUS = 1.1
# An inverse is checked if a rough bound on its relative error is above the first, and warns if
# the check finds more than the second.
ARMA_CHECKED_FROM, ARMA_INACCURATE = 1e-8, 1e-6

# --- Fits with ARMA errors, and the information matrix test. ---

# The rounding error in a log-likelihood an observation.
PROFILE_NOISE = 1e-14
# Differences of a gradient cannot tell a curvature below this share of the largest from zero.
FLAT_CURVATURE = 1e-8
# A direction of unit length has vanished if a filter or a cut of the rows leaves this much of it.
VANISHED_DIRECTION = 1e-10
# Beside columns of length 1, a shorter direction is rounding, as at the pole of an intercept.
LEAST_SINGULAR_VALUE = 1e-11
# Rounding errors above this share of the residuals draw a warning; above ALL_NOISE, a refusal.
NOISY_FIT = 1e-5
# Among the test's terms, each of length 1, a shorter direction is no degree of freedom.
INDICATOR_RANK_CUTOFF = 1e-9


# --- Gradients and tail means. ---

# A contour mean is accepted when the rule of twice the step agrees this well; its error is then
# near the square of that.
CONTOUR_MEAN_GAP = 1e-8
# A term with a larger df or noncentrality has a mean that would cancel against the point.
LARGE_TERM = 1e3
# A gradient warns if rounding may have moved it by this share of its largest entry.
GRADIENT_INACCURATE = 1e-9


# --- Structured forms. ---
# The relative error beyond which a result is recomputed densely, or warns.
STRUCTURED_ACCURACY = 1e-10
# An error this large is worth any wait for the dense route.
STRUCTURED_USELESS = 1e-6
# K(s) is not followed beyond this point, in units of the largest term. Rounding leaves eigenvalues
# of 1e-16 where a projection or a singular matrix has zeros; a diagonal matrix has no such noise.
FURTHEST_POINT, FURTHEST_POINT_IF_DIAGONAL = 1e11, 1e60
# Low-rank terms beside a singular S magnify rounding by s², which is harmless up to this point.
CLEAR_OF_NOISE = 1e6
# A product of sparse matrices is ordinarily up to this many times smaller than its terms.
ORDINARY_CANCELLATION = 10.0
# Sparse powers are given up if the traces of the parts exceed those of their sum by this factor.
POWER_CANCELLATION = 1000.0
# A variance that projection lowers by this factor has lost too many digits to subtraction.
GRAM_CANCELLATION = 16.0
# The variance of Moran's I is a difference of sums of squares; below this share of them it is zero.
MORAN_CONSTANT = 1e-13


# --- Cumulants and moments. ---

# Cancellation warns when it may have cost more than this relative error.
CANCELLATION_ERROR = 1e-8
# The rounding of a product of matrices, over 1 + √n. benchmarks/accuracy_cumulants.py checks it.
PRODUCT_ROUNDING = 3 * EPS
# What the factor of a float32 or a rounded matrix leaves out was forgiven when it was judged. It
# counts only up to this size, so it warns again only if cancellation magnifies it a hundredfold.
FORGIVEN_ABOVE = 1e-10
# An even moment this many times smaller than the terms that sum to it has lost digits.
MOMENT_TERMS = 1e3
# The kernels do not pivot. They drop a column whose pivot is at most this share of its variance.
NULL_PIVOT = 2 * EPS
# They accept a tenth of what the judge passes, and half the error that warns, so that their own
# rounding cannot take them past either.
KERNEL_DROPPED = 0.1 * PRODUCT_NOISE
KERNEL_ERROR = 0.5 * CANCELLATION_ERROR
