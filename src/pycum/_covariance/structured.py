"""The covariances that are never made dense: one class for each structure."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from pycum._checks.arrays import is_sparse
from pycum._checks.matrices import input_eps
from pycum._core.errors import InputError
from pycum._core.limits import check_size
from pycum._core.tolerances import REPAIRABLE, asymmetry_tolerance
from pycum._core.types import Array
from pycum._covariance.arma.covariance import ARMACovariance
from pycum._covariance.base import Covariance
from pycum._covariance.diagonal import DiagonalCovariance
from pycum._covariance.fill import analysed, check_superlu
from pycum._covariance.low_rank import LowRank
from pycum._covariance.operator import OperatorCovariance
from pycum._covariance.sparse_model import SparseModel, arma_model
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.semidefinite import Notify
from pycum._numerics.sparse import (
    Sparse,
    factor_in_order,
    permuted,
    row_indices,
    scaled,
    symmetric_part,
    with_entries,
)
from pycum._numerics.symmetric import mirror_lower


class StructuredCovariance(Covariance):
    """A covariance that also has a `SparseModel`, unless it is only a few factors."""

    @abstractmethod
    def model(self) -> SparseModel | None:
        """Ω in sparse terms."""

    @property
    def is_definite(self) -> bool:
        """Whether Ω is known to be positive definite."""
        return self.rank == self.n

    def congruence(self, symmetric: Array) -> Array:
        half = self.transpose_times(symmetric)
        return mirror_lower(np.asfortranarray(self.transpose_times(half.T)))


class Independent(DiagonalCovariance, StructuredCovariance):
    """Independent variables."""

    def model(self) -> SparseModel:
        variances = self.variances()
        deviation = np.sqrt(variances.max())
        exponent = int(np.frexp(deviation)[1]) - 1
        if variances.min() == variances.max() and deviation == 2.0**exponent:
            return SparseModel(self.n, exponent)
        return SparseModel(self.n, exponent, np.ldexp(np.sqrt(variances), -exponent))


class ARMA(OperatorCovariance, StructuredCovariance):
    """Consecutive values of an ARMA process."""

    def __init__(self, process: ARMACovariance) -> None:
        super().__init__(process)
        self._process = process

    def model(self) -> SparseModel:
        return arma_model(self._process)


class _SparseDefinite(StructuredCovariance):
    """Built on a sparse matrix R, near unit diagonal, whose L·D·L' is found when first needed."""

    def __init__(self, matrix: Sparse, name: str, notify: Notify) -> None:
        super().__init__(matrix.shape[0], matrix.shape[0])
        self._name = name
        diagonal = matrix.diagonal().astype(np.float64)
        if diagonal.min() <= 0:
            SparseModel(self.n, name=name).check_pivots(diagonal)
        # The matrix given is diag(2^exponents)·R·diag(2^exponents).
        self._exponents = np.frexp(diagonal)[1] // 2
        shifts = self._exponents[row_indices(matrix)] + self._exponents[matrix.indices]
        given = with_entries(matrix, np.ldexp(matrix.data.astype(np.float64), -shifts))
        self._matrix = symmetric_part(given)
        if self._matrix is not given:
            _judge_asymmetry(given, name, input_eps(matrix.data), notify)

    @cached_property
    def _factors(self) -> tuple[NDArray[np.intp], Sparse, Array]:
        """The order of elimination, the unit triangle L, and the square roots of D."""
        order, _, counts = analysed(self._matrix, "auto")
        check_superlu(self.n, self._matrix.nnz, int(counts.sum()))
        matrix = permuted(self._matrix, order)
        factors = factor_in_order(matrix)
        pivots = np.zeros(self.n)
        if factors is not None:
            order, pivots = order[np.argsort(factors.perm_c)], factors.U.diagonal()
        SparseModel(self.n, name=self._name).check_pivots(pivots / self._matrix.diagonal()[order])
        return order, scipy.sparse.csr_array(factors.L), np.sqrt(pivots)[:, None]


class SparsePrecision(_SparseDefinite):
    """Ω⁻¹ is sparse."""

    def __init__(self, precision: Sparse, notify: Notify) -> None:
        super().__init__(precision, "precision", notify)

    def model(self) -> SparseModel:
        least = int(self._exponents.min())
        uniform = least == self._exponents.max()
        transform = None if uniform else np.ldexp(1.0, least - self._exponents)
        return SparseModel(self.n, -least, transform, self._matrix, name=self._name)

    def times(self, z: Array) -> Array:
        order, lower, roots = self._factors
        x = np.empty(z.shape)
        x[order] = _solve_unit_triangle(lower.T, z / roots, lower=False)
        return np.asarray(np.ldexp(x, -self._exponents[:, None]))

    def transpose_times(self, x: Array) -> Array:
        order, lower, roots = self._factors
        x = np.ldexp(x, -self._exponents[:, None])[order]
        return _solve_unit_triangle(lower, x, lower=True) / roots


class SparseCovariance(_SparseDefinite):
    """Ω is sparse and positive definite: x = Ωu, where u has the precision Ω."""

    def __init__(self, cov: Sparse, notify: Notify) -> None:
        super().__init__(cov, "cov", notify)

    def model(self) -> SparseModel:
        most = int(self._exponents.max())
        shifts = (self._exponents - most)[row_indices(self._matrix)]
        transform = with_entries(self._matrix, np.ldexp(self._matrix.data, shifts))
        return SparseModel(self.n, most, transform, self._matrix)

    def times(self, z: Array) -> Array:
        order, lower, roots = self._factors
        x = np.empty(z.shape)
        x[order] = lower @ (roots * z)
        return np.asarray(np.ldexp(x, self._exponents[:, None]))

    def transpose_times(self, x: Array) -> Array:
        order, lower, roots = self._factors
        return np.asarray(roots * (lower.T @ np.ldexp(x, self._exponents[:, None])[order]))


class CommonFactors(StructuredCovariance):
    """Ω = plus + GG'. Its factor is that of `plus` beside G, and so has dependent columns."""

    def __init__(self, cov: LowRank, plus: StructuredCovariance | None) -> None:
        self.loadings = loadings(cov)
        n, k = self.loadings.shape
        self._plus = plus if plus is not None and plus.rank else None
        self._own = self._plus.columns if self._plus else 0
        super().__init__(n, min(self._own + k, n))
        self.columns = self._own + k

    def model(self) -> SparseModel | None:
        model = self._plus.model() if self._plus else None
        if model is None:
            return None
        exponent = max(model.exponent, binary_exponent(self.loadings))
        transform = np.ones(self.n) if model.transform is None else model.transform
        precision, k = model.precision, self.loadings.shape[1]
        if precision is not None:
            precision = scipy.sparse.block_diag((precision, scipy.sparse.eye_array(k)), "csr")
        return SparseModel(
            model.size + k,
            exponent,
            transform * 2.0 ** (model.exponent - exponent),
            precision,
            factors=np.ldexp(self.loadings, -exponent),
        )

    @property
    def is_definite(self) -> bool:
        return self._plus is not None and self._plus.is_definite

    def times(self, z: Array) -> Array:
        common = self.loadings @ z[self._own :]
        return common + self._plus.times(z[: self._own]) if self._plus else common

    def transpose_times(self, x: Array) -> Array:
        common = self.loadings.T @ x
        return np.vstack((self._plus.transpose_times(x), common)) if self._plus else common


def loadings(cov: LowRank) -> Array:
    """U·√weights as a dense matrix, with at least one column."""
    if (cov.weights < 0).any():
        j = int(cov.weights.argmin())
        raise InputError(
            f"cov is a LowRank, whose weights must not be negative, but weights[{j}] is "
            f"{cov.weights[j]:.6g}"
        )
    check_size(cov.U.shape, "the columns of cov")
    columns = cov.U.toarray() if is_sparse(cov.U) else cov.U
    product = columns * np.sqrt(cov.weights) if len(cov.weights) else np.zeros((cov.shape[0], 1))
    if not np.isfinite(product).all():
        raise InputError("cov spans more than the range of a double; rescale its variables")
    return np.asarray(product)


def _solve_unit_triangle(triangle: Sparse, x: Array, lower: bool) -> Array:
    return np.asarray(
        scipy.sparse.linalg.spsolve_triangular(triangle, x, lower, unit_diagonal=True)
    )


def _judge_asymmetry(matrix: Sparse, name: str, eps: float, notify: Notify) -> None:
    """As the judge of dense matrices does, at unit diagonal."""
    matrix = scaled(matrix, 1 / np.sqrt(matrix.diagonal()))
    skew = abs(matrix - matrix.T)
    if skew.max() <= asymmetry_tolerance(eps):
        return
    share = float(np.sqrt((skew * skew).sum(0).max() / (matrix * matrix).sum(0).max()))
    if not share <= REPAIRABLE:
        i, j = divmod(int(skew.argmax()), matrix.shape[0])
        raise InputError(
            f"{name} is not symmetric: at unit diagonal, {name}[{i}, {j}] is {matrix[i, j]:.12g} "
            f"but {name}[{j}, {i}] is {matrix[j, i]:.12g}"
        )
    if share > asymmetry_tolerance(eps):
        notify(
            f"{name} misses being symmetric by {share:.1e} of its largest eigenvalue, at unit "
            "diagonal. Its symmetric part was used, so results may be off by that share or more"
        )
