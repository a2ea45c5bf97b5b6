"""Lower factors of many small covariances at once.

These explain nothing: an unfit member gets NaN, and is then judged on its own.
"""

import numpy as np

from pycum._core.tolerances import PRODUCT_NOISE, asymmetry_tolerance, pivot_tolerance
from pycum._core.types import Array


def from_inverses(inverses: Array) -> Array:
    """Each L from its inverse."""
    fit = np.isfinite(inverses).all((-2, -1)) & ~np.triu(inverses, 1).any((-2, -1))
    fit &= inverses.diagonal(0, -2, -1).all(-1)
    factors = np.full(inverses.shape, np.nan)
    # On an upper triangle LU has nothing to pivot, and is plain back substitution.
    factors[fit] = np.linalg.inv(inverses[fit].mT).mT
    return factors


def from_semidefinite(covs: Array, input_eps: float) -> Array:
    """An L for each of k covariances, by pivoted Cholesky of their correlations.

    Only members that `semidefinite_root` would pass unremarked are fit.
    """
    count, n, _ = covs.shape
    each, columns = np.arange(count), np.empty(covs.shape)
    with np.errstate(all="ignore"):
        deviations = np.sqrt(covs.diagonal(0, 1, 2))
        rest = np.where(covs == 0, 0.0, covs / deviations[:, None] / deviations[:, :, None])
        fit = (np.abs(rest - rest.mT) <= asymmetry_tolerance(input_eps)).all((1, 2))
        rest = 0.5 * (rest + rest.mT)
        for j in range(n):
            largest = rest.diagonal(0, 1, 2).argmax(1)
            pivot = rest[each, largest, largest, None]
            column = np.where(pivot > pivot_tolerance(n), rest[each, largest] / np.sqrt(pivot), 0.0)
            rest -= column[:, None] * column[:, :, None]
            columns[:, j] = column * deviations
        fit &= np.linalg.norm(rest, axis=(1, 2)) <= PRODUCT_NOISE
    factors = np.full(covs.shape, np.nan)
    factors[fit] = np.swapaxes(np.linalg.qr(columns[fit], mode="r"), 1, 2)
    return factors
