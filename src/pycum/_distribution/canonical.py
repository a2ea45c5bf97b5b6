"""The result of `QuadraticForm.canonical`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from pycum._chisquare.law import ChiSquareSum
from pycum._core.types import Array

# What there is one of for each form: a number, unless the caller declares a stack.
if TYPE_CHECKING:
    import typing_extensions

    Value = typing_extensions.TypeVar("Value", default=np.float64)
else:
    Value = TypeVar("Value")


@dataclass(frozen=True, eq=False, repr=False)
class Canonical(Generic[Value]):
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
    sigma: Value
    constant: Value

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


def canonical_of(law: ChiSquareSum, *, from_matrices: bool) -> Canonical[Any]:
    """The terms of a law. Those from matrices are sorted, with the padding last or left out."""
    weights = law.stacked(law.weights)
    terms = [np.broadcast_to(law.stacked(part), weights.shape) for part in law[:3]]
    if from_matrices:
        order = np.lexsort((-weights, weights == 0))
        order = order[..., : np.count_nonzero(weights, axis=-1).max(initial=0)]
        terms = [np.take_along_axis(part, order, -1) for part in terms]
    sigma, constant = (law.stacked(law.sigma_and_constant[:, column])[()] for column in (0, 1))
    return Canonical(terms[0], terms[1], terms[2], sigma, constant)
