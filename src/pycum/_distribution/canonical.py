"""The result of `QuadraticForm.canonical`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycum._core.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Canonical:
    """Q = Σ weights·χ²(df, nc) + sigma·Z + constant. It unpacks in that order.

    Attributes
    ----------
    weights, df, nc : ndarray, shape (..., terms)
        The weight, degrees of freedom and noncentrality of each term.
    sigma, constant : float, or ndarray for a stack
        The standard deviation of the normal term, and the constant.
    """

    weights: Array
    df: Array
    nc: Array
    sigma: Any
    constant: Any

    def __post_init__(self) -> None:
        for value in self:
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __iter__(self) -> Iterator[Any]:
        return iter((self.weights, self.df, self.nc, self.sigma, self.constant))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self)

    def __repr__(self) -> str:
        lines = ["Q = Σ weights·χ²(df, nc) + sigma·Z + constant"]
        for name, value in vars(self).items():
            prefix = f"{name:<9}"
            text = np.array2string(np.asarray(value), precision=6, threshold=12, prefix=prefix)
            lines.append(prefix + text)
        return "\n".join(lines)
