"""Floating-point arrays whose exponents neither overflow nor underflow.

At order 1000 a factorial is near 1e2567 and a power as far the other way, while their product
is an ordinary number. No single scale serves all orders, so each entry carries its own.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pycum._core.types import Array, Exponents

# Below every real exponent, so that a zero never sets the scale of a sum.
_EXPONENT_OF_ZERO = -(1 << 28)


@dataclass(frozen=True, slots=True)
class ExtendedRange:
    """The numbers mantissa·2^exponent."""

    mantissa: Array
    exponent: Exponents

    @classmethod
    def of(cls, values: ArrayLike, exponent: ArrayLike = 0) -> "ExtendedRange":
        """The numbers values·2^exponent."""
        mantissa, own = np.frexp(np.asarray(values, np.float64))
        total = np.where(mantissa == 0, _EXPONENT_OF_ZERO, own + np.asarray(exponent, np.int64))
        if mantissa.shape != total.shape:
            mantissa = np.broadcast_to(mantissa, total.shape).copy()
        return cls(mantissa, total)

    def __getitem__(self, index: Any) -> "ExtendedRange":
        return ExtendedRange(self.mantissa[index], self.exponent[index])

    def __setitem__(self, index: Any, other: "ExtendedRange") -> None:
        self.mantissa[index] = other.mantissa
        self.exponent[index] = other.exponent

    def __mul__(self, other: "ExtendedRange") -> "ExtendedRange":
        return ExtendedRange.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __add__(self, other: "ExtendedRange") -> "ExtendedRange":
        top = np.maximum(self.exponent, other.exponent)
        return ExtendedRange.of(self.doubles(top) + other.doubles(top), top)

    def doubles(self, exponent: ArrayLike = 0) -> Array:
        """The numbers in units of 2^exponent; those out of range become zero or infinite."""
        with np.errstate(over="ignore", under="ignore"):
            values: Array = np.ldexp(self.mantissa, self.exponent - np.asarray(exponent))
        return values
