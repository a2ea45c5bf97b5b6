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

    def rounding_of_squares(self, x: Array, in_entries: bool = False) -> float:
        """About the rounding error in x'Ax, for columns x; `in_entries` if A itself was rounded."""
        terms = np.abs(x) * (abs(self.sparse) @ np.abs(x))
        products = np.abs(self.columns.T @ x) * (abs(self.columns).T @ np.abs(x))
        low_rank = 2 * np.abs(self.weights) @ products.sum(1)
        error = EPS * (linalg.norm(terms.ravel(), check_finite=False) + low_rank)
        if in_entries:
            return float(error + EPS * terms.sum())
        # Equal entries round alike, so that their errors add up; rescaling x shows by how much.
        sums = [(c * x * self.times(c * x)).sum() / c**2 for c in (1.0, 1.1, 1.3)]
        return float(error + np.ptp(sums))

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
