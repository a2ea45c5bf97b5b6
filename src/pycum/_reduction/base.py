"""The reduced form: all that cumulants, distributions and ratios may ask of a form."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from pycum._core.types import Array
from pycum._numerics.extended_range import ExtendedRange
from pycum._reduction.cancellation import Cancellation


class Spectrum(NamedTuple):
    """Q/2^exponent = Σ (weights·z² + 2·shifts·z) + offset, with z standard normal.

    `is_exact` says that the weights needed no eigenvalue problem, and so carry none of its error.
    """

    weights: Array
    shifts: Array
    offset: float
    exponent: int
    is_exact: bool


class Coefficients(NamedTuple):
    """Q/2^exponent = z'Mz + 2·shift'z + offset, given as the product of M with some vectors."""

    product: Array
    shift: Array
    offset: float
    exponent: int


class ReducedForm(ABC):
    """Q = z'Mz + 2g'z + c₀ with z standard normal. It answers questions, and keeps M to itself.

    For x = μ + Fz: M = F'AF, g = F'(Aμ + b/2) and c₀ = μ'Aμ + b'μ + c.
    """

    @abstractmethod
    def power_sums(self, order: int) -> ExtendedRange:
        """t₁ = tr M + c₀, and t_s = tr Mˢ + s·g'Mˢ⁻²g up to `order`."""

    @abstractmethod
    def spectrum(self, backend: str) -> Spectrum:
        """The eigenvalues of M, and the components of g along its eigenvectors."""

    @abstractmethod
    def times(self, z: Array | None = None) -> Coefficients:
        """Mz for the columns of z, by default those of the identity, along with g and c₀."""

    def cancellation(self) -> Cancellation:
        """The relative errors that cancellation between A, Ω and μ may cause; none by default."""
        return Cancellation()
