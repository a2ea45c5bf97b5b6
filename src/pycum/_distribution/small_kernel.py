"""The kernel from small matrices to their first laws: its one call, and its NumPy twin.

The kernel checks its input as it goes, and explains nothing. A form that it cannot serve gets
infinite errors, and the general route then computes it or names the fault.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._core.backend import kernel
from pycum._core.types import Array
from pycum._covariance.arguments import Encoded
from pycum._covariance.base import Encoding
from pycum._distribution.first_law import Cutoffs, complete_squares, cutoffs
from pycum._distribution.sizes import Sizes
from pycum._numerics.decompositions import eigh

# Above these sizes LAPACK is as fast, and can use several threads.
KERNEL_SIZE = {"fortran": 256, "numpy": 64}
ABSENT = np.zeros(0)

_IDENTITY, _MATRIX = (int(Encoding.VARIANCES), ABSENT), int(Encoding.MATRIX)
_FOR_DOUBLES = cutoffs()

Returned = tuple[Array, Array, Array, Array, float]


def run_kernel(
    backend: str,
    forms: int,
    n: int,
    limits: Array,
    a: NDArray[Any],
    covariance: Encoded | tuple[int, Array],
    mean: NDArray[Any] | None,
    linear: NDArray[Any] | None,
    constant: NDArray[Any],
) -> Returned:
    """The one call of `small_laws`, compiled or not."""
    return kernel("chisquare", small_laws, backend)(
        forms,
        n,
        covariance[0],
        limits,
        a,
        covariance[1],
        ABSENT if mean is None else mean,
        ABSENT if linear is None else linear,
        constant,
    )


def plain_law(a: Array, mean: Array | None, cov: Array | None, backend: str) -> Returned:
    """`run_kernel` for one x'Ax, in doubles of the right shapes with unchecked entries."""
    encoded = _IDENTITY if cov is None else (_MATRIX, cov)
    return run_kernel(backend, 1, len(a), _FOR_DOUBLES, a, encoded, mean, None, ABSENT)


def small_laws(
    forms: int,
    n: int,
    encoding: int,
    limits: Array,
    a: NDArray[Any],
    cov: NDArray[Any],
    mean: NDArray[Any],
    linear: NDArray[Any],
    constant: NDArray[Any],
) -> Returned:
    """The fields of `FirstLaws`, and the largest error of a weight, which is 0 if all are clear.

    Each array holds an item for every form, or one that they share; an empty one is absent.
    Matrices that all forms share are diagonalized once.
    """

    def items(array: NDArray[Any], *shape: int) -> Array:
        return np.asarray(array if array.size else np.zeros(shape), np.float64).reshape(-1, *shape)

    with np.errstate(all="ignore"):
        if encoding == Encoding.VARIANCES:
            factor = np.diag(np.sqrt(items(cov, n)[0]) if cov.size else np.ones(n))[None]
            covariance_skew: Any = 0.0
        else:
            factor, covariance_skew = _factors(items(cov, n, n), encoding, Cutoffs(*limits))
        half, mu, b, c = (
            0.5 * items(a, n, n),
            items(mean, 1, n),
            items(linear, 1, n),
            items(constant),
        )
        symmetric = half + half.mT
        slope, bound = mu @ symmetric + 0.5 * b, np.abs(mu) @ np.abs(symmetric) + np.abs(b)
        d = np.sqrt(np.vecdot(factor, factor))[:, None]
        pivots = (factor.diagonal(0, 1, 2) / d[:, 0]) ** 2
        small_pivot = pivots.max(1, where=pivots <= Cutoffs(*limits).doubtful_pivot, initial=0.0)
        scaled = symmetric * d * d.mT, 2 * (half - half.mT) * d * d.mT, bound * d, slope * d
        sizes = Sizes._make(
            [np.sqrt(np.square(each).sum((1, 2))) for each in scaled]
            + [np.vecdot(np.abs(mu), bound)[:, 0] + np.abs(c), covariance_skew, small_pivot]
        )
        matrix = factor.mT @ symmetric @ factor
        # A zero matrix gets no law.
        w, vectors = eigh(np.where(np.isfinite(matrix).all((1, 2), keepdims=True), matrix, 0))
        gamma = np.broadcast_to((slope @ factor @ vectors)[:, 0], (forms, n))
        offset = np.vecdot(mu, slope + 0.5 * b)[:, 0] + c
        laws = complete_squares(w, gamma, offset, c, ~b.any((1, 2)), sizes, limits)
    return *laws, float(laws.errors[:, 0].max())


def _factors(matrices: Array, encoding: int, limits: Cutoffs) -> tuple[Array, Any]:
    """The lower factors, NaN for the unfit, and the asymmetry of each covariance."""
    if encoding == Encoding.LOWER_FACTOR:
        return np.where(np.triu(matrices, 1).any((1, 2), keepdims=True), np.nan, matrices), 0.0
    d = np.sqrt(matrices.diagonal(0, 1, 2))[:, None]
    skew = np.sqrt(np.square((matrices - matrices.mT) / d / d.mT).sum((1, 2)))
    try:
        factors = np.asarray(np.linalg.cholesky(0.5 * matrices + 0.5 * matrices.mT), np.float64)
    except np.linalg.LinAlgError:  # NumPy does not say which of them failed
        factors = np.full(matrices.shape, np.nan)
    factors[~(skew <= limits.asymmetry)] = np.nan
    return factors, skew
