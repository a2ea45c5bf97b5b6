"""The kernel for small forms: what it takes, and its NumPy twin.

The kernel works in plain doubles, checks its input as it goes, and explains nothing. A form
that it cannot vouch for is declined, and the general route then computes it or names the fault.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._core.backend import kernel
from pycum._core.tolerances import ASYMMETRY
from pycum._core.types import Array
from pycum._covariance.arguments import Encoded
from pycum._covariance.base import Encoding
from pycum._moments.series import CANCELLATION_LIMIT, Wanted

# The same codes stand in fortran/kernels/cumulants/form_basics.f90.
WANTED_CODES = {"cumulants": 0, "raw": 1, "central": 2, "standardized": 3}
ABSENT = np.zeros(0)

KERNEL_ORDER = 64
# Above these sizes LAPACK is as fast, and can use several threads.
KERNEL_SIZE = {"fortran": 320, "numpy": 64}

# Anything smaller may hide an underflow that a factorial would have undone.
_SMALLEST_SAFE = 1e-280


def fits_kernel(n: int, order: int, backend: str) -> bool:
    """Whether the kernel is the faster route, on the backend "fortran" or "numpy"."""
    return n <= KERNEL_SIZE[backend] and order <= KERNEL_ORDER


def run_kernel(
    backend: str,
    forms: int,
    n: int,
    order: int,
    wanted: Wanted,
    a: NDArray[Any],
    covariance: Encoded,
    mean: NDArray[Any] | None,
    linear: NDArray[Any] | None,
    constant: NDArray[Any],
    asymmetry: float = ASYMMETRY,
) -> tuple[Array, int]:
    """The one call of `small_forms`, compiled or not."""
    encoding, array = covariance
    return kernel("cumulants", small_forms, backend)(
        forms,
        n,
        order,
        WANTED_CODES[wanted],
        encoding,
        asymmetry,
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
    spread_kind: int,
    asymmetry: float,
    a: NDArray[Any],
    spread: NDArray[Any],
    mean: NDArray[Any],
    linear: NDArray[Any],
    constant: NDArray[Any],
) -> tuple[Array, int]:
    """The values of each form in turn, flat, and how many forms were declined.

    Each array holds an item for every form, or one that they share; an empty one is absent.
    The first value of a declined form is NaN.
    """
    with np.errstate(all="ignore"):
        half = 0.5 * _items(a, n, n)
        symmetric = half + half.mT
        factor, sound = _factor(n, spread_kind, asymmetry, spread)
        matrix = factor.mT @ symmetric @ factor
        mu, b = _items(mean, n, 1), _items(linear, n, 1)
        slope = symmetric @ mu + 0.5 * b
        shift = factor.mT @ slope
        offset = _inner(mu, slope + 0.5 * b) + _items(constant)

        kappa = np.empty((max(order, 2), forms))
        kappa[0] = np.einsum("kii->k", matrix) + offset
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
        sound = sound & in_range & np.isfinite(kappa).all(0)
        values = kappa[:order]
        if wanted != WANTED_CODES["cumulants"]:
            values, kept_digits = _moments(values, wanted)
            sound &= kept_digits & np.isfinite(values).all(0)
    values[0, ~sound] = np.nan
    return values.T.ravel(), forms - int(sound.sum())


def _items(array: NDArray[Any], *shape: int) -> Array:
    if not array.size:
        return np.zeros((1, *shape))
    return np.ascontiguousarray(array, np.float64).reshape(-1, *shape)


def _inner(x: Array, y: Array) -> Array:
    products: Array = np.vecdot(x.reshape(len(x), -1), y.reshape(len(y), -1))
    return products


def _factor(
    n: int, spread_kind: int, asymmetry: float, spread: NDArray[Any]
) -> tuple[NDArray[Any], Any]:
    """The lower factors, and which of them came from input of the right structure."""
    if spread_kind == Encoding.VARIANCES:
        return np.diag(np.sqrt(spread, dtype=np.float64) if spread.size else np.ones(n))[None], True
    matrices = _items(spread, n, n)
    if spread_kind == Encoding.LOWER_FACTOR:
        return matrices, ~np.triu(matrices, 1).any((1, 2))
    scale = np.sqrt(np.einsum("kii->ki", matrices))
    bound = asymmetry * scale[:, :, None] * scale[:, None]
    try:
        return np.linalg.cholesky(matrices), (np.abs(matrices - matrices.mT) <= bound).all((1, 2))
    except np.linalg.LinAlgError:  # NumPy does not say which of them failed
        return matrices, False


def _moments(kappa: Array, wanted: int) -> tuple[Array, NDArray[np.bool_]]:
    """The moments, with orders along the first axis, and which forms kept their digits."""
    order, forms = kappa.shape
    sound = np.ones(forms, bool)
    if wanted != WANTED_CODES["raw"]:
        kappa[0] = 0.0
    if wanted == WANTED_CODES["standardized"] and order > 1:
        scales = kappa[1] ** (-0.5 * np.arange(1, order + 1)[:, None])
        sound &= np.isfinite(scales[-1]) & (scales[-1] > _SMALLEST_SAFE)
        kappa *= scales
        kappa[1] = 1.0
    moments = np.ones((order + 1, forms))
    for s in range(1, order + 1):
        binomials = np.array([[math.comb(s - 1, j)] for j in range(s)], np.float64)
        terms = binomials * kappa[:s] * moments[s - 1 :: -1]
        moments[s] = terms.sum(0)
        if s % 2 == 0:
            sound &= np.abs(terms).sum(0) <= CANCELLATION_LIMIT * moments[s]
    return moments[1:], sound
