"""A positive definite covariance, held as its Cholesky factor."""

import numpy as np
from scipy.linalg import blas, lapack

from pycum._core.types import Array
from pycum._covariance.base import Covariance, Encoding
from pycum._numerics.lapack import check_info
from pycum._numerics.semidefinite import RankEvidence
from pycum._numerics.symmetric import is_diagonal, mirror_lower

# From this size on, dsygst's halved operation count outweighs its overhead.
_SYGST_FROM = 320


class TriangularCovariance(Covariance):
    """F is lower triangular, with zeros above its diagonal and none on it."""

    def __init__(self, lower: Array, evidence: RankEvidence | None = None) -> None:
        super().__init__(len(lower), len(lower), evidence)
        self._lower = np.asfortranarray(lower)

    def times(self, z: Array) -> Array:
        return np.asarray(blas.dtrmm(1.0, self._lower, z, lower=1))

    def transpose_times(self, x: Array) -> Array:
        if x.shape[1] == 1:
            return np.asarray(blas.dtrmv(self._lower, x[:, 0], lower=1, trans=1))[:, None]
        return np.asarray(blas.dtrmm(1.0, self._lower, x, lower=1, trans_a=1))

    def congruence(self, symmetric: Array) -> Array:
        if self.n < _SYGST_FROM:
            half = blas.dtrmm(1.0, self._lower, symmetric, side=1, lower=1, overwrite_b=1)
            whole = blas.dtrmm(1.0, self._lower, half, lower=1, trans_a=1, overwrite_b=1)
        else:
            whole, info = lapack.dsygst(symmetric, self._lower, itype=2, lower=1, overwrite_a=1)
            check_info(info, "dsygst")
        return mirror_lower(whole)

    def diagonal_congruence(self, diagonal: Array) -> Array | None:
        deviations = self._lower.diagonal()
        return diagonal * deviations * deviations if is_diagonal(self._lower.T) else None

    def factor(self) -> Array:
        return self._lower

    def encoded(self) -> tuple[Encoding, Array]:
        return Encoding.LOWER_FACTOR, np.ascontiguousarray(self._lower)
