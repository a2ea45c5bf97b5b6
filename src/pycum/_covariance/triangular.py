"""A positive definite covariance, held as its Cholesky factor."""

import numpy as np
from scipy.linalg import blas

from pycum._core.types import Array
from pycum._covariance.base import Covariance, Encoding
from pycum._numerics import lapack
from pycum._numerics.rank_evidence import RankEvidence
from pycum._numerics.symmetric import is_diagonal, mirror_lower

# From this size on, dsygst's halved operation count outweighs its overhead.
_SYGST_FROM = 320


class TriangularCovariance(Covariance):
    """F is lower triangular, with zeros above its diagonal and none on it."""

    def __init__(self, lower: Array, evidence: RankEvidence | None = None) -> None:
        super().__init__(len(lower), len(lower), evidence)
        self._lower = np.require(lower, np.float64, ("F", "A"))

    def times(self, z: Array) -> Array:
        return lapack.trmm(self._lower, np.array(z, np.float64, order="F"))

    def transpose_times(self, x: Array) -> Array:
        if x.shape[1] == 1:
            return np.asarray(blas.dtrmv(self._lower, x[:, 0], lower=1, trans=1))[:, None]
        return lapack.trmm(self._lower, np.array(x, np.float64, order="F"), trans=True)

    def congruence(self, symmetric: Array) -> Array:
        symmetric = np.asfortranarray(symmetric)
        if self.n < _SYGST_FROM:
            lapack.trmm(self._lower, lapack.trmm(self._lower, symmetric, right=True), trans=True)
        else:
            lapack.congruence(symmetric, self._lower)
        return mirror_lower(symmetric)

    def diagonal_congruence(self, diagonal: Array) -> Array | None:
        deviations = self._lower.diagonal()
        return diagonal * deviations * deviations if is_diagonal(self._lower.T) else None

    def factor(self) -> Array:
        return self._lower

    def encoded(self) -> tuple[Encoding, Array]:
        return Encoding.LOWER_FACTOR, np.ascontiguousarray(self._lower)
