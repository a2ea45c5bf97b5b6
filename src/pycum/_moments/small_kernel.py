"""The kernel for small forms: when it applies, what it takes, and its NumPy twin.

The kernel works in plain doubles, checks its input as it goes, and explains nothing. It accepts
only what the general route would pass unremarked. A form that it fails goes on to that route,
which computes it, warns, or names the fault.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._core.backend import kernel
from pycum._core.tolerances import (
    ASYMMETRY,
    EPS,
    FORGIVEN_ABOVE,
    KERNEL_DROPPED,
    KERNEL_ERROR,
    MOMENT_TERMS,
    NULL_PIVOT,
    PRODUCT_ROUNDING,
    asymmetry_tolerance,
)
from pycum._core.types import Array
from pycum._covariance.arguments import Encoded
from pycum._covariance.base import Encoding
from pycum._moments.series import Wanted
from pycum._numerics.rank_evidence import RankEvidence
from pycum._reduction.cancellation import Sizes, errors_from_sizes

# The same codes stand in fortran/kernels/cumulants/form_basics.f90.
WANTED_CODES = {"cumulants": 0, "raw": 1, "central": 2, "standardized": 3}
ABSENT = np.zeros(0)

KERNEL_ORDER = 64
# Above these sizes LAPACK is as fast, and can use several threads.
KERNEL_SIZE = {"fortran": 320, "numpy": 64}

# Anything smaller may hide an underflow that a factorial would have undone.
_SMALLEST_SAFE = 1e-280


class Cutoffs(NamedTuple):
    """The fields of `cutoffs_t` in form_basics.f90, which describes them."""

    asymmetry: float = ASYMMETRY
    null_pivot: float = NULL_PIVOT
    most_dropped: float = KERNEL_DROPPED
    dropped: float = 0.0
    rounding: float = PRODUCT_ROUNDING
    most_error: float = KERNEL_ERROR
    most_terms: float = MOMENT_TERMS


class Request(NamedTuple):
    """What is asked of every form of a call, on the backend "fortran" or "numpy"."""

    order: int
    wanted: Wanted
    backend: str

    def fits_kernel(self, n: int) -> bool:
        """Whether the kernel is the faster route."""
        return n <= KERNEL_SIZE[self.backend] and self.order <= KERNEL_ORDER


def cutoffs_for(input_eps: float = EPS, evidence: RankEvidence | None = None) -> Array:
    """For a covariance given in a type of this precision, or for a factor with this evidence."""
    dropped, magnified = (evidence.dropped, evidence.magnified) if evidence else (0.0, 1.0)
    rounding, dropped = PRODUCT_ROUNDING * magnified, min(dropped, FORGIVEN_ABOVE)
    return np.array(Cutoffs(asymmetry_tolerance(input_eps), dropped=dropped, rounding=rounding))


def run_kernel(
    request: Request,
    n: int,
    cutoffs: Array,
    a: NDArray[Any],
    covariance: Encoded,
    mean: NDArray[Any] | None,
    linear: NDArray[Any] | None,
    constant: NDArray[Any],
    *,
    forms: int = 1,
    in_lanes: bool = False,
) -> tuple[Array, int]:
    """The one call of `small_forms`, compiled or not."""
    (order, wanted, backend), (encoding, array) = request, covariance
    return kernel("cumulants", small_forms, backend)(
        forms,
        n,
        order,
        WANTED_CODES[wanted],
        encoding,
        in_lanes,
        cutoffs,
        a,
        array,
        ABSENT if mean is None else mean,
        ABSENT if linear is None else linear,
        constant,
    )


def small_forms(
    forms: int,
    n: int,
    order: int,
    wanted: int,
    encoding: int,
    in_lanes: int,
    cutoffs: Array,
    a: NDArray[Any],
    covariance: NDArray[Any],
    mean: NDArray[Any],
    linear: NDArray[Any],
    constant: NDArray[Any],
) -> tuple[Array, int]:
    """The values of each form in turn, flat, and how many forms failed.

    Each array holds an item for every form, or one that they share; an empty one is absent.
    The first value of a form that failed is NaN. `in_lanes` matters only to the Fortran.
    """
    limits = Cutoffs(*cutoffs.tolist())
    with np.errstate(all="ignore"):
        half = 0.5 * _items(a, n, n)
        symmetric = half + half.mT
        factor, is_fit = _factor(n, encoding, limits.asymmetry, covariance)
        half = symmetric @ factor
        matrix = factor.mT @ half
        mu, b, c = _items(mean, n, 1), _items(linear, n, 1), _items(constant)
        slope = symmetric @ mu + 0.5 * b
        shift = factor.mT @ slope

        kappa = np.empty((max(order, 2), forms))
        kappa[0] = np.einsum("kii->k", matrix) + (_inner(mu, slope + 0.5 * b) + c)
        left = right = matrix
        before = after = shift
        for s in range(2, len(kappa) + 1):
            if s % 2:
                right, after = left @ matrix, matrix @ before
            else:
                left, before = right, after
            power_sum = _inner(left, right) + s * _inner(before, after)
            kappa[s - 1] = math.ldexp(math.factorial(s - 1), s - 1) * power_sum
        in_range = (_inner(right, right) > _SMALLEST_SAFE) | ~matrix.any((1, 2))
        is_fit = is_fit & in_range & np.isfinite(kappa).all(0)

        variances, squares = np.vecdot(factor, factor)[..., None], symmetric * symmetric
        by_means = squares @ (mu * mu)
        sizes = Sizes(
            _inner(variances, squares @ variances),
            _inner(variances, by_means + 0.25 * b * b),
            _inner(mu * mu, by_means + b * b) + c * c,
            _inner(variances, np.vecdot(half, half)),
            _inner(variances, slope * slope),
            _inner(matrix, matrix),
            _inner(shift, shift),
            kappa[0],
        )
        errors = errors_from_sizes(sizes, n, limits.dropped, limits.rounding)
        is_fit &= errors.error(order, with_mean=wanted <= WANTED_CODES["raw"]) <= limits.most_error
        # These hold unless a square has left the range.
        is_fit &= (sizes.matrix <= 2 * n * n * sizes.gross_matrix) & np.isfinite(sum(sizes))

        values = kappa[:order]
        if wanted != WANTED_CODES["cumulants"]:
            values, kept_digits = _moments(values, wanted, limits.most_terms)
            is_fit &= kept_digits & np.isfinite(values).all(0)
    values[0, ~is_fit] = np.nan
    return values.T.ravel(), forms - int(is_fit.sum())


def _items(array: NDArray[Any], *shape: int) -> Array:
    if not array.size:
        return np.zeros((1, *shape))
    return np.ascontiguousarray(array, np.float64).reshape(-1, *shape)


def _inner(x: Array, y: Array) -> Array:
    products: Array = np.vecdot(x.reshape(len(x), -1), y.reshape(len(y), -1))
    return products


def _factor(
    n: int, encoding: int, asymmetry: float, covariance: NDArray[Any]
) -> tuple[NDArray[Any], Any]:
    """The lower factors, and which of them came from input of the right structure."""
    if encoding == Encoding.VARIANCES:
        deviations = np.sqrt(covariance, dtype=np.float64) if covariance.size else np.ones(n)
        return np.diag(deviations)[None], True
    matrices = _items(covariance, n, n)
    if encoding == Encoding.LOWER_FACTOR:
        return matrices, ~np.triu(matrices, 1).any((1, 2))
    deviations = np.sqrt(np.einsum("kii->ki", matrices))
    skew = matrices.mT - matrices
    is_symmetric = np.abs(skew) <= asymmetry * deviations[:, :, None] * deviations[:, None]
    try:
        return np.linalg.cholesky(matrices + 0.5 * skew), is_symmetric.all((1, 2))
    except np.linalg.LinAlgError:  # NumPy does not say which of them failed
        return matrices, False


def _moments(kappa: Array, wanted: int, most_terms: float) -> tuple[Array, NDArray[np.bool_]]:
    """The moments, with orders along the first axis, and which forms kept their digits."""
    order, forms = kappa.shape
    is_accurate = np.ones(forms, bool)
    if wanted != WANTED_CODES["raw"]:
        kappa[0] = 0.0
    if wanted == WANTED_CODES["standardized"] and order > 1:
        scales = kappa[1] ** (-0.5 * np.arange(1, order + 1)[:, None])
        is_accurate &= np.isfinite(scales[-1]) & (scales[-1] > _SMALLEST_SAFE)
        kappa *= scales
        kappa[1] = 1.0
    moments = np.ones((order + 1, forms))
    for s in range(1, order + 1):
        binomials = np.array([[math.comb(s - 1, j)] for j in range(s)], np.float64)
        terms = binomials * kappa[:s] * moments[s - 1 :: -1]
        moments[s] = terms.sum(0)
        if s % 2 == 0:
            is_accurate &= np.abs(terms).sum(0) <= most_terms * moments[s]
    return moments[1:], is_accurate
