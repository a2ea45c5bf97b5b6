"""Factors F with FF' = Ω, one class for each structure that saves work.

Large products go to SciPy's BLAS, not NumPy's: each library has its own pool of threads, and
the idle one spins while the other works.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import blas, lapack

from pycum._core.types import Array
from pycum._covariance.operator import CovarianceOperator
from pycum._numerics.lapack import check_info
from pycum._numerics.symmetric import mirror_lower

# From this size on, dsygst's halved operation count outweighs its overhead.
_SYGST_FROM = 320
_TILE = 128


class Factor(ABC):
    """An n×r matrix F with FF' = Ω and r ≥ 1. It may share the caller's memory."""

    def __init__(self, n: int, columns: int) -> None:
        self.n = n
        self.columns = columns

    @abstractmethod
    def matrix(self) -> Array:
        """F itself, not to be written to."""

    @abstractmethod
    def transpose_times(self, x: Array) -> Array:
        """F'x as a new array, for x of shape (n, k)."""

    @abstractmethod
    def congruence(self, symmetric: Array) -> Array:
        """F'SF, exactly symmetric and in Fortran order. S, in that order too, is used up."""

    def lower(self) -> Array:
        """An n×n lower triangular factor of the same Ω."""
        lower = np.zeros((self.n, self.n))
        lower[:, : self.columns] = np.transpose(np.linalg.qr(self.matrix().T, mode="r"))
        return lower


class DiagonalFactor(Factor):
    """Independent variables with these standard deviations, some of which may be zero."""

    def __init__(self, deviations: Array) -> None:
        super().__init__(len(deviations), len(deviations))
        self.deviations = deviations

    def matrix(self) -> Array:
        return np.diag(self.deviations)

    lower = matrix

    def transpose_times(self, x: Array) -> Array:
        return self.deviations[:, None] * x

    def congruence(self, symmetric: Array) -> Array:
        if (self.deviations == 1).all():
            return symmetric
        symmetric *= self.deviations
        symmetric *= self.deviations[:, None]
        return mirror_lower(symmetric)


class TriangularFactor(Factor):
    """A lower triangular L, with zeros above its diagonal."""

    def __init__(self, lower: Array) -> None:
        super().__init__(len(lower), len(lower))
        self._lower = np.asfortranarray(lower)

    def matrix(self) -> Array:
        return self._lower

    lower = matrix

    def transpose_times(self, x: Array) -> Array:
        product: Array
        if x.shape[1] == 1:
            product = blas.dtrmv(self._lower, x[:, 0], lower=1, trans=1)[:, None]
        else:
            product = blas.dtrmm(1.0, self._lower, x, lower=1, trans_a=1)
        return product

    def congruence(self, symmetric: Array) -> Array:
        if self.n < _SYGST_FROM:
            half = blas.dtrmm(1.0, self._lower, symmetric, side=1, lower=1, overwrite_b=1)
            whole = blas.dtrmm(1.0, self._lower, half, lower=1, trans_a=1, overwrite_b=1)
        else:
            whole, info = lapack.dsygst(symmetric, self._lower, itype=2, lower=1, overwrite_a=1)
            check_info(info, "dsygst")
        return mirror_lower(whole)


class DenseFactor(Factor):
    """Any n×r factor; a singular Ω has r < n."""

    def __init__(self, factor: Array) -> None:
        super().__init__(*factor.shape)
        self._factor = np.asfortranarray(factor)

    def matrix(self) -> Array:
        return self._factor

    def transpose_times(self, x: Array) -> Array:
        product: Array = blas.dgemm(1.0, self._factor, x, trans_a=1)
        return product

    def congruence(self, symmetric: Array) -> Array:
        half = blas.dgemm(1.0, symmetric, self._factor)
        # S is done with, so the result takes its memory.
        space = symmetric.T.reshape(-1)[: self.columns**2].reshape(self.columns, self.columns).T
        return mirror_lower(
            blas.dgemm(1.0, self._factor, half, 0.0, space, trans_a=1, overwrite_c=1)
        )


class OperatorFactor(Factor):
    """The factor that a structured covariance applies by itself."""

    def __init__(self, operator: CovarianceOperator) -> None:
        super().__init__(operator.n, operator.n)
        self.operator = operator

    def matrix(self) -> Array:
        return self.operator.colorize(np.eye(self.n))

    def transpose_times(self, x: Array) -> Array:
        product = np.empty(x.shape, order="F")
        # A few columns at a time keep the operator's temporaries small.
        for start in range(0, x.shape[1], _TILE):
            columns = slice(start, start + _TILE)
            product[:, columns] = self.operator._factor_transpose_times(x[:, columns])
        return product

    def congruence(self, symmetric: Array) -> Array:
        return mirror_lower(self.transpose_times(self.transpose_times(symmetric).T))
