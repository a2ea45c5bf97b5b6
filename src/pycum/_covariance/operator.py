"""Covariances of the public interface that apply their own factor."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from pycum._core.types import Array
from pycum._covariance.base import Covariance
from pycum._numerics.rank_evidence import DERIVED
from pycum._numerics.symmetric import mirror_lower

# A few columns at a time keep an operator's temporaries small.
_COLUMNS_AT_ONCE = 128


class CovarianceOperator(ABC):
    """A positive definite Ω = FF' that applies its own square factor F to columns."""

    @property
    @abstractmethod
    def n(self) -> int:
        """The number of variables."""

    @abstractmethod
    def dense(self) -> Array:
        """Ω as a matrix."""

    @abstractmethod
    def colorize(self, z: ArrayLike) -> Array:
        """Fz, for z of shape (n,) or (n, k)."""

    @abstractmethod
    def whiten(self, x: ArrayLike) -> Array:
        """F⁻¹x, for x of shape (n,) or (n, k)."""

    @abstractmethod
    def _factor_transpose_times(self, x: Array) -> Array:
        """F'x as a new array, for finite doubles x of shape (n,) or (n, k)."""


class OperatorCovariance(Covariance):
    """The covariance object of a `CovarianceOperator`."""

    def __init__(self, operator: CovarianceOperator) -> None:
        super().__init__(operator.n, operator.n, DERIVED)
        self._operator = operator

    def times(self, z: Array) -> Array:
        return self._operator.colorize(z)

    def transpose_times(self, x: Array) -> Array:
        product = np.empty(x.shape, order="F")
        for start in range(0, x.shape[1], _COLUMNS_AT_ONCE):
            columns = slice(start, start + _COLUMNS_AT_ONCE)
            product[:, columns] = self._operator._factor_transpose_times(x[:, columns])
        return product

    def congruence(self, symmetric: Array) -> Array:
        return mirror_lower(self.transpose_times(self.transpose_times(symmetric).T))

    def variances(self) -> Array:
        total = np.zeros(self.n)
        for start in range(0, self.n, _COLUMNS_AT_ONCE):
            columns = self.times(np.eye(self.n, min(_COLUMNS_AT_ONCE, self.n - start), -start))
            total += np.einsum("ij,ij->i", columns, columns)
        return total

    def dense(self) -> Array:
        return self._operator.dense()
