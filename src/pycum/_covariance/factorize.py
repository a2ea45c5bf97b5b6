"""Choosing and computing the factor of a checked covariance."""

import numpy as np
from scipy.linalg import blas, lapack

from pycum._core.errors import InputError
from pycum._core.indexing import entry, first_true
from pycum._core.types import Array
from pycum._covariance.factor import (
    DenseFactor,
    DiagonalFactor,
    Factor,
    OperatorFactor,
    TriangularFactor,
)
from pycum._covariance.normal import Normal
from pycum._numerics.lapack import check_info
from pycum._numerics.symmetric import is_diagonal

# A Cholesky pivot below this share of its variance may be a zero in disguise.
_SUSPECT_PIVOT = 1e-8
# What an ill-conditioned product of doubles leaves in a correlation matrix of any size.
NOISE_FLOOR = 1e-12


def factorize(normal: Normal, index: tuple[int, ...] = (), *, reveal_rank: bool = False) -> Factor:
    """Factor the covariance of one law whose entries are checked, or refuse it as indefinite.

    Cumulants do not care whether a factor has columns of zeros or of rounding noise. With
    `reveal_rank` it has none, so that ``factor.columns`` is the rank of Ω; only Ω = 0 keeps
    one column of zeros. `index` is the place of the matrix in its stack, for messages.
    """
    kind, spread = normal.kind, normal.spread
    if kind == "identity":
        return DiagonalFactor(np.ones(normal.n))
    if kind == "operator":
        return OperatorFactor(spread)
    if kind == "inv_chol":
        return TriangularFactor(_inverse_of_lower(spread, index))
    if kind == "chol":
        if reveal_rank and not spread.diagonal().all():
            return _semidefinite_factor(spread @ spread.T, normal.unit, index)
        return TriangularFactor(spread)
    if kind == "cov":
        _check_variances(spread, index)
        if not is_diagonal(spread):
            return _cholesky_or_pivoted(spread, normal.unit, index, reveal_rank)
        spread = spread.diagonal()
    deviations = np.sqrt(spread)
    if reveal_rank and not deviations.all():
        kept = np.flatnonzero(deviations) if deviations.any() else [0]
        return DenseFactor(np.diag(deviations)[:, kept])
    return DiagonalFactor(deviations)


def _cholesky_or_pivoted(
    cov: Array, unit: float, index: tuple[int, ...], reveal_rank: bool
) -> Factor:
    # The transpose of a C-ordered matrix is copied straight, and is the same matrix.
    lower, info = lapack.dpotrf(cov if cov.flags.f_contiguous else cov.T, lower=1, clean=1)
    least = max(_SUSPECT_PIVOT, 1e3 * unit) if reveal_rank else 0.0
    # OpenBLAS can pass a NaN pivot, the trace of an overflow, with info = 0.
    if info == 0 and (lower.diagonal() > np.sqrt(least * cov.diagonal())).all():
        return TriangularFactor(lower)
    del lower
    return _semidefinite_factor(cov, unit, index)


def _semidefinite_factor(cov: Array, unit: float, index: tuple[int, ...]) -> Factor:
    """Pivoted Cholesky of the correlations, so that the rank does not depend on units."""
    n = len(cov)
    deviations = np.sqrt(cov.diagonal())
    if cov[deviations == 0].any():
        i, j = first_true((deviations == 0)[:, None] & (cov != 0))
        raise _indefinite(
            index, f"variable {i} has variance 0 but covariance {cov[i, j]:.6g} with variable {j}"
        )
    if not deviations.any():
        return DenseFactor(np.zeros((n, 1)))
    divisors = np.where(deviations > 0, deviations, 1.0)
    with np.errstate(over="ignore"):
        work = np.divide(cov, divisors, order="F")
        work /= divisors[:, None]
    noise = NOISE_FLOOR + 16 * n * unit
    if max(work.max(), -work.min()) > 1 + noise:
        i, j = first_true(np.abs(work) > 1 + noise)
        raise _indefinite(index, f"variables {i} and {j} have correlation {work[i, j]:.15g}")
    work, pivots, rank, info = lapack.dpstrf(work, tol=2 * n * unit, lower=1, overwrite_a=1)
    check_info(min(info, 0), "dpstrf")  # info = 1 only reports a rank below n
    pivots = pivots - 1
    factor = np.zeros((n, rank), order="F")
    for j in range(rank):
        factor[pivots[j:], j] = work[j:, j]
    del work
    if rank < n:
        # dpstrf stops at small diagonal entries; the rest of the remainder must be small too.
        rest = pivots[rank:]
        remainder = cov[np.ix_(rest, rest)].T
        remainder /= divisors[rest]
        remainder /= divisors[rest, None]
        tail = factor[rest].T
        remainder = blas.dgemm(-1.0, tail, tail, 1.0, remainder, trans_a=1, overwrite_c=1)
        worst = max(remainder.max(), -remainder.min())
        if not worst <= noise:
            raise _indefinite(index, f"its correlations miss that by about {worst:.2g}")
    factor *= deviations[:, None]
    return DenseFactor(factor)


def _check_variances(cov: Array, index: tuple[int, ...]) -> None:
    if cov.diagonal().min() < 0:
        i = int(cov.diagonal().argmin())
        raise _indefinite(
            index,
            f"variable {i} has variance {cov[i, i]:.6g} (if that is a rounded zero, "
            "set its row and column to 0)",
        )


def _indefinite(index: tuple[int, ...], cause: str) -> InputError:
    return InputError(
        f"{entry('cov', index)} is indefinite; it must be positive semidefinite, but {cause}"
    )


def _inverse_of_lower(inverse: Array, index: tuple[int, ...]) -> Array:
    lower, info = lapack.dtrtri(inverse, lower=1)
    if info > 0:
        where = entry("inv_chol", (*index, info - 1, info - 1))
        raise InputError(f"{entry('inv_chol', index)} is singular: {where} is 0")
    if not np.isfinite(lower).all():
        raise InputError(
            f"{entry('inv_chol', index)} is so near singular that its inverse overflows"
        )
    return np.asarray(lower)
