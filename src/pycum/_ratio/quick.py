"""A few tails of a small, well-behaved ratio, straight from the kernel's law of A − xB.

This spares them the refined reduction. It accepts only input that the full checks would pass in
silence, and only values that the rounding of this shorter way cannot move.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy, dnrm2
from scipy.linalg.lapack import dpotrf

from pycum._chisquare import twin
from pycum._chisquare.law import ChiSquareSum, law_values
from pycum._core.tolerances import ACCURACY, ENTRY_NOISE, EPS, SUSPECT_PIVOT
from pycum._core.types import Array
from pycum._distribution.first_law import ONE_DF
from pycum._distribution.small_kernel import KERNEL_SIZE, plain_law
from pycum._reduction.form import Form

TAILS = (twin.CDF, twin.LOGCDF, twin.SF, twin.LOGSF)
# Beyond this many points, one reduction that may serve them all is worth its time.
MOST_POINTS = 16

_DOUBLE = np.dtype(np.float64)
_MOST_VARIABLES = KERNEL_SIZE["fortran"]
# Sizes between these can be multiplied in plain doubles.
_SMALLEST, _LARGEST = 1e-30, 1e30


class QuickTails(NamedTuple):
    """Copies of the arguments, and bounds on ‖A‖, ‖B‖, the variances and ‖mean‖²."""

    a: Array
    b: Array
    mean: Array | None
    cov: Array | None
    sizes: tuple[float, float, float, float]

    def tail(self, quantity: int, x: float, backend: str) -> Any:
        """One of `TAILS` at x, or None if it needs the refined reduction."""
        a, b, mean, cov, (a_size, b_size, variance, mean_square) = self
        x = float(x)
        if not abs(x) < _LARGEST:
            return None
        difference = a.copy()
        daxpy(b.ravel(), difference.ravel(), a=-x)
        weights, nc, rest, errors, worst = plain_law(difference, mean, cov, backend)
        listed = weights[0].tolist()
        # The saddle point lies within 1/(2·pole) of zero, on either side.
        pole = min(max(listed), -min(listed))
        if not (pole > 0 and worst < math.inf):
            return None
        law = ChiSquareSum(weights, ONE_DF, nc, rest, ())
        value, inaccurate = law_values(law, quantity, 0.0, backend)
        is_log = quantity in (twin.LOGCDF, twin.LOGSF)
        if inaccurate or not (is_log or value > 0):
            return None
        # Where the probability is p, ‖z‖² is about n − 2·log p. That bounds the error of N − xD.
        depth = 8 - 2 * (float(value) if is_log else math.log(value))
        square, (weight_error, shift_error, offset_error) = len(a) + depth, errors[0].tolist()
        error = EPS * (a_size + abs(x) * b_size) * (variance * depth + mean_square)
        error += weight_error * square + 2 * shift_error * math.sqrt(square) + offset_error
        return value if error <= ACCURACY * pole else None


def of_arrays(a: Any, b: Any, mean: Any, cov: Any) -> QuickTails | None:
    """From unchecked arguments, if they are plain arrays of doubles and well-behaved."""
    if not (type(a) is np.ndarray and a.ndim == 2 and 0 < (n := len(a)) <= _MOST_VARIABLES):
        return None
    square = n, n
    for array, shape in (a, square), (b, square), (mean, (n,)), (cov, square):
        if array is not None and not (
            type(array) is np.ndarray and array.dtype == _DOUBLE and array.shape == shape
        ):
            return None
    if b is None:
        return None
    a, b, variance, length = a.copy(), b.copy(), 1.0, 0.0
    a_size, b_size = dnrm2(a.ravel()), dnrm2(b.ravel())
    if mean is not None:
        length = dnrm2(mean := mean.copy())
    if not (a_size + length < _LARGEST and _is_symmetric(b, b_size) and _is_semidefinite(b)):
        return None
    if cov is not None:
        cov = cov.copy()
        variance = max(cov.diagonal().tolist())
        if not (_is_symmetric(cov, dnrm2(cov.ravel())) and _is_definite(cov, variance)):
            return None
    return QuickTails(a, b, mean, cov, (a_size, b_size, variance, length * length))


def of_forms(forms: Sequence[Form]) -> QuickTails | None:
    """From the checked numerator and denominator, if they are as simple."""
    numerator, denominator = forms
    covariance = numerator.covariance
    if covariance.rank < covariance.n or covariance.n > _MOST_VARIABLES:
        return None
    # A narrow type can put ranks in doubt that doubles would not.
    if any(form.linear is not None or form.constant or form.input_eps > EPS for form in forms):
        return None
    if covariance.evidence.doubtful:
        return None
    with np.errstate(all="ignore"):
        return of_arrays(numerator.a, denominator.a, numerator.mean, covariance.dense())


def _is_symmetric(matrix: Array, size: float) -> bool:
    """Whether a matrix of this norm is of moderate size, and shows no noise by its asymmetry."""
    if not _SMALLEST < size < _LARGEST:
        return False
    return bool(dnrm2(daxpy(matrix.ravel(), matrix.T.flatten(), a=-1.0)) <= 8 * EPS * size)


def _is_definite(matrix: Array, largest: float) -> bool:
    lower, info = dpotrf(matrix.T, 1, 0)
    return not info and min(lower.diagonal().tolist()) ** 2 > SUSPECT_PIVOT * largest


def _is_semidefinite(matrix: Array) -> bool:
    """Whether it is so within rounding, with no row that is small and yet not zero."""
    diagonal = matrix.diagonal()
    largest = max(diagonal.tolist())
    if _is_definite(matrix, largest):
        return True
    if not largest > 0 or matrix[diagonal <= SUSPECT_PIVOT * largest].any():
        return False
    return not dpotrf(matrix + ENTRY_NOISE * largest * np.eye(len(matrix)), 1, 0)[1]
