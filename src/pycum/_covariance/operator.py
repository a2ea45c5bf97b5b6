"""What a structured covariance of the public interface must be able to do."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from pycum._core.types import Array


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
