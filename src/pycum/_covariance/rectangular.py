"""A covariance held as any dense factor; that of a singular one has fewer columns than rows."""

import numpy as np
from scipy import linalg

from pycum._core.tolerances import pivot_tolerance
from pycum._core.types import Array
from pycum._covariance.base import Covariance
from pycum._numerics import lapack
from pycum._numerics.rank_evidence import RankEvidence
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.symmetric import mirror_lower


class RectangularCovariance(Covariance):
    """F is any matrix of full column rank, perhaps with no column at all."""

    def __init__(self, factor: Array, evidence: RankEvidence | None = None) -> None:
        super().__init__(len(factor), factor.shape[1], evidence)
        self._factor = np.asfortranarray(factor if self.rank else np.zeros((self.n, 1)))

    @classmethod
    def of_any_factor(cls, factor: Array) -> "RectangularCovariance":
        """Use the columns that are not zero as they are, unless they depend on one another."""
        factor = factor[:, factor.any(0)]
        if factor.shape[1] < 2:
            return cls(factor)
        exponents = binary_exponent(factor, 1)[:, None]
        scaled = np.ldexp(factor, -exponents)
        pivots = _pivoted_triangle(np.ldexp(scaled, -binary_exponent(scaled, 0)).T)[0].diagonal()
        rank = int((np.abs(pivots) > pivot_tolerance(len(factor)) * abs(pivots[0])).sum())
        if rank == factor.shape[1]:
            return cls(factor)
        triangle, order = _pivoted_triangle(scaled.T)
        return cls(np.ldexp(triangle[:rank, np.argsort(order)].T, exponents))

    def times(self, z: Array) -> Array:
        return lapack.product(self._factor, z)

    def transpose_times(self, x: Array) -> Array:
        return lapack.product(self._factor.T, x)

    def congruence(self, symmetric: Array) -> Array:
        half = lapack.product(symmetric, self._factor)
        # S is done with, so the result takes its memory.
        space = symmetric.T.reshape(-1)[: self.columns**2].reshape(self.columns, self.columns).T
        return mirror_lower(lapack.gemm(1.0, self._factor.T, half, 0.0, space))

    def diagonal_congruence(self, diagonal: Array) -> Array | None:
        if np.count_nonzero(self._factor) > self.rank:
            return None
        deviations = self._factor.sum(0)
        return np.asarray(diagonal[(self._factor != 0).argmax(0)] * deviations * deviations)

    def factor(self) -> Array:
        return self._factor


def _pivoted_triangle(matrix: Array) -> tuple[Array, np.ndarray]:
    triangle, order = linalg.qr(matrix, mode="r", pivoting=True, check_finite=False)
    return np.asarray(triangle, np.float64), order
