"""A covariance as the caller gave it: one class for each way of giving it.

Shapes are checked, but entries only when `covariance` is called, so that a long stack is neither
copied nor read twice.
"""

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import as_doubles, real_array
from pycum._checks.matrices import check_lower_triangular, input_eps
from pycum._core.errors import warn
from pycum._core.indexing import entry, without_repeats
from pycum._core.types import Array
from pycum._covariance.base import Covariance, Encoding
from pycum._covariance.diagonal import DiagonalCovariance
from pycum._covariance.operator import CovarianceOperator, OperatorCovariance
from pycum._covariance.precision import factor_of_inverse, inverse_of_lower
from pycum._covariance.rectangular import RectangularCovariance
from pycum._covariance.residual import Regressors
from pycum._covariance.stacked import from_inverses, from_semidefinite
from pycum._covariance.triangular import TriangularCovariance
from pycum._numerics.rank_evidence import DERIVED
from pycum._numerics.semidefinite import Notify, semidefinite_diagonal, semidefinite_root
from pycum._numerics.symmetric import is_diagonal

Encoded = tuple[Encoding, NDArray[Any]]

_EMPTY = np.zeros(0)


class CovarianceArgument(ABC):
    """One covariance of n variables, or a stack of them.

    Attributes
    ----------
    array : ndarray
        What the caller gave, in the caller's type and perhaps memory.
    leading : tuple of int
        The shape of the stack.
    """

    name: ClassVar[str] = "cov"

    def __init__(self, n: int, array: NDArray[Any] = _EMPTY) -> None:
        self.n, self.array, self.leading = n, array, array.shape[:-2]

    @abstractmethod
    def covariance(self, index: tuple[int, ...] = (), notify: Notify = warn) -> Covariance:
        """Check, judge and factor the member at `index`. A warning goes to `notify`."""

    def encoded(self, members: NDArray[Any]) -> Encoded | None:
        """`array`, or some of its members, for a kernel that checks entries itself; if possible."""
        return None

    def encoded_if_singular(self, members: NDArray[Any]) -> Encoded | None:
        """A second way for members that a kernel could not factor; NaN marks the unfit."""
        return None

    def keywords(self) -> dict[str, Any]:
        """The plain data from which `parse_covariance` builds this again."""
        return {self.name: self.array}

    def copied(self) -> Self:
        """The same in memory of its own."""
        twin = copy.copy(self)
        twin.array = copy_of(self.array)
        return twin

    def entries(self, index: tuple[int, ...] = ()) -> Array:
        """One member, as finite doubles."""
        return real_array(self.array[index], entry(self.name, index))


class IdentityArgument(CovarianceArgument):
    """No covariance was given."""

    def covariance(self, index: tuple[int, ...] = (), notify: Notify = warn) -> Covariance:
        return DiagonalCovariance(np.ones(self.n))

    def encoded(self, members: NDArray[Any]) -> Encoded:
        return Encoding.VARIANCES, _EMPTY

    def keywords(self) -> dict[str, Any]:
        return {}


class VariancesArgument(CovarianceArgument):
    """A vector of variances, or one for all."""

    def covariance(self, index: tuple[int, ...] = (), notify: Notify = warn) -> Covariance:
        variances = np.full(self.n, self.entries())
        return DiagonalCovariance(
            semidefinite_diagonal(variances, self.name, input_eps(self.array), notify)
        )

    def encoded(self, members: NDArray[Any]) -> Encoded:
        return Encoding.VARIANCES, members if members.ndim else np.full(self.n, members)


class MatrixArgument(CovarianceArgument):
    """Ω itself."""

    def covariance(self, index: tuple[int, ...] = (), notify: Notify = warn) -> Covariance:
        matrix, eps = self.entries(index), input_eps(self.array)
        if is_diagonal(matrix):
            label = entry(self.name, index)
            return DiagonalCovariance(semidefinite_diagonal(matrix.diagonal(), label, eps, notify))
        factor, is_triangular, evidence = semidefinite_root(matrix, self.name, eps, index, notify)
        return (TriangularCovariance if is_triangular else RectangularCovariance)(factor, evidence)

    def encoded(self, members: NDArray[Any]) -> Encoded:
        return Encoding.MATRIX, members

    def encoded_if_singular(self, members: NDArray[Any]) -> Encoded:
        factors = from_semidefinite(as_doubles(members, self.name), input_eps(self.array))
        return Encoding.LOWER_FACTOR, factors


class CholeskyArgument(CovarianceArgument):
    """A lower triangular L with Ω = LL'."""

    name = "chol"

    def covariance(self, index: tuple[int, ...] = (), notify: Notify = warn) -> Covariance:
        lower = self.entries(index)
        if lower.diagonal().all():
            return TriangularCovariance(lower)
        return RectangularCovariance.of_any_factor(lower)

    def encoded(self, members: NDArray[Any]) -> Encoded:
        return Encoding.LOWER_FACTOR, members

    def entries(self, index: tuple[int, ...] = ()) -> Array:
        lower = super().entries(index)
        check_lower_triangular(lower, self.name, index)
        return lower


class InverseCholeskyArgument(CholeskyArgument):
    """L⁻¹."""

    name = "inv_chol"

    def covariance(self, index: tuple[int, ...] = (), notify: Notify = warn) -> Covariance:
        return TriangularCovariance(
            inverse_of_lower(self.entries(index), self.name, index), DERIVED
        )

    def encoded(self, members: NDArray[Any]) -> Encoded | None:  # type: ignore[override]
        if members.ndim == 2:
            return None
        return Encoding.LOWER_FACTOR, from_inverses(as_doubles(members, self.name))


class PrecisionArgument(CovarianceArgument):
    """Ω⁻¹, dense."""

    name = "precision"

    def covariance(self, index: tuple[int, ...] = (), notify: Notify = warn) -> Covariance:
        eps = input_eps(self.array)
        return TriangularCovariance(
            factor_of_inverse(self.entries(index), eps, index, notify), DERIVED
        )


class FactorArgument(CovarianceArgument):
    """Any F with Ω = FF', as SciPy's covariance objects hold."""

    def covariance(self, index: tuple[int, ...] = (), notify: Notify = warn) -> Covariance:
        return RectangularCovariance.of_any_factor(self.entries())

    def keywords(self) -> dict[str, Any]:
        return {"factor": self.array}


class OperatorArgument(CovarianceArgument):
    """A `CovarianceOperator`, which has checked itself and cannot change."""

    def __init__(self, operator: CovarianceOperator) -> None:
        super().__init__(operator.n)
        self.operator = operator

    def covariance(self, index: tuple[int, ...] = (), notify: Notify = warn) -> Covariance:
        return OperatorCovariance(self.operator)

    def keywords(self) -> dict[str, Any]:
        return {self.name: self.operator}


class ResidualArgument(CovarianceArgument):
    """That of the residuals of x on some regressors."""

    def __init__(self, given: CovarianceArgument, regressors: Regressors) -> None:
        super().__init__(given.n, given.array)
        self._given, self._regressors = given, regressors

    def covariance(self, index: tuple[int, ...] = (), notify: Notify = warn) -> Covariance:
        return self._regressors.residual_covariance(self._given.covariance(index, notify))


def copy_of(array: NDArray[Any]) -> NDArray[Any]:
    """A copy in which a broadcast view still only repeats itself."""
    if 0 not in array.strides:
        return array.copy("K")
    return np.broadcast_to(without_repeats(array).copy(), array.shape)
