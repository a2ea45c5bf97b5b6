"""The matrix of a structured form."""

from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import linalg

from pycum._checks.arrays import is_sparse
from pycum._core.tolerances import EPS
from pycum._core.types import Array
from pycum._covariance.low_rank import LowRank
from pycum._numerics.sparse import Sparse, symmetric_part


class SparsePlusLowRank(NamedTuple):
    """S + U·diag(weights)·U'. S is symmetric and stores no zero; U is dense or sparse."""

    sparse: Sparse
    columns: Any
    weights: Array

    @classmethod
    def of(cls, matrix: Any) -> "SparsePlusLowRank":
        """The symmetric part of a checked CSR matrix or a `LowRank`."""
        n = matrix.shape[0]
        if not isinstance(matrix, LowRank):
            return cls(symmetric_part(matrix), np.zeros((n, 0)), np.zeros(0))
        plus = scipy.sparse.csr_array((n, n)) if matrix.plus is None else matrix.plus
        return cls(symmetric_part(plus), matrix.U, matrix.weights)._without_zero_weights()

    def times(self, x: Array) -> Array:
        """The product with columns."""
        product = self.sparse @ x
        if len(self.weights):
            product += self.columns @ (self.weights[:, None] * (self.columns.T @ x))
        return np.asarray(product)

    def minus(self, factor: float, other: "SparsePlusLowRank") -> "SparsePlusLowRank":
        """The matrix less a multiple of another."""
        columns = self.columns if len(self.weights) else other.columns
        if len(self.weights) and len(other.weights):
            both = self.columns, other.columns
            if any(map(is_sparse, both)):
                columns = scipy.sparse.hstack([scipy.sparse.csr_array(u) for u in both], "csr")
            else:
                columns = np.hstack(both)
        weights = np.append(self.weights, -factor * other.weights)
        difference = SparsePlusLowRank(self.sparse - factor * other.sparse, columns, weights)
        return difference._without_zero_weights()

    def rounding_of_squares(self, x: Array) -> float:
        """About the rounding error in x'Ax, for columns x."""
        magnitudes = SparsePlusLowRank(*(abs(part) for part in self))
        terms = np.abs(x) * magnitudes.times(np.abs(x))
        return float(EPS * linalg.norm(terms.ravel(), check_finite=False))

    def is_evidently_semidefinite(self, sign: float) -> bool:
        """Whether sign times the matrix has positive weights and a dominant diagonal."""
        if (sign * self.weights < 0).any():
            return False
        return bool((2 * sign * self.sparse.diagonal() >= abs(self.sparse).sum(1)).all())

    def public(self) -> Any:
        """The same matrix in a type that the parser reads."""
        if not len(self.weights):
            return self.sparse
        return LowRank(self.columns, self.weights, plus=self.sparse)

    def _without_zero_weights(self) -> "SparsePlusLowRank":
        kept = np.flatnonzero(self.weights)
        if len(kept) == len(self.weights):
            return self
        return self._replace(columns=self.columns[:, kept], weights=self.weights[kept])
