"""The covariance of independent variables."""

import numpy as np

from pycum._core.types import Array
from pycum._covariance.base import Covariance, Encoding
from pycum._numerics.symmetric import mirror_lower


class DiagonalCovariance(Covariance):
    """Given variances, of which some may be zero; F has a column for each of the others."""

    def __init__(self, variances: Array) -> None:
        super().__init__(len(variances), int(np.count_nonzero(variances)))
        self._variances = variances
        self._random = slice(None) if self.rank == self.n else np.flatnonzero(variances)
        if not self.rank:
            self._random = slice(1)
        self._deviations = np.sqrt(variances[self._random])

    def times(self, z: Array) -> Array:
        x = np.zeros((self.n, z.shape[1]))
        x[self._random] = self._deviations[:, None] * z
        return x

    def transpose_times(self, x: Array) -> Array:
        return self._deviations[:, None] * x[self._random]

    def congruence(self, symmetric: Array) -> Array:
        if self.rank < self.n:
            symmetric = np.asfortranarray(symmetric[self._random][:, self._random])
        if (self._deviations == 1).all():
            return symmetric
        symmetric *= self._deviations
        symmetric *= self._deviations[:, None]
        return mirror_lower(symmetric)

    def diagonal_congruence(self, diagonal: Array) -> Array:
        return diagonal[self._random] * self._deviations * self._deviations

    def variances(self) -> Array:
        return self._variances

    def dense(self) -> Array:
        return np.diag(self._variances)

    def encoded(self) -> tuple[Encoding, Array]:
        return Encoding.VARIANCES, self._variances
