"""The one function that reads `cov`, `chol`, `inv_chol` and `precision`."""

import sys
from typing import Any

import numpy as np

from pycum._checks.arrays import is_sparse, numeric_array
from pycum._checks.matrices import input_eps, packed_hint, square_matrices
from pycum._checks.sparse import Sparse, check_square, refuse_operator, sparse_copy
from pycum._core.errors import InputError
from pycum._covariance.arguments import (
    CholeskyArgument,
    CovarianceArgument,
    FactorArgument,
    IdentityArgument,
    InverseCholeskyArgument,
    MatrixArgument,
    OperatorArgument,
    PrecisionArgument,
    VariancesArgument,
)
from pycum._covariance.arma.covariance import ARMACovariance
from pycum._covariance.low_rank import LowRank
from pycum._covariance.operator import CovarianceOperator
from pycum._covariance.precision import inverse_of_lower
from pycum._covariance.structured import (
    ARMA,
    CommonFactors,
    Independent,
    SparseCovariance,
    SparsePrecision,
    StructuredCovariance,
    loadings,
)
from pycum._numerics.semidefinite import Notify, semidefinite_diagonal


def parse_covariance(
    n: int,
    cov: Any = None,
    chol: Any = None,
    inv_chol: Any = None,
    precision: Any = None,
    *,
    factor: Any = None,
    stack: bool = False,
) -> CovarianceArgument:
    """Check the type and the shape of a covariance of n variables; `factor` is for pickles."""
    _check_at_most_one(cov, chol, inv_chol, precision)
    if cov is not None:
        return _parse_cov(n, cov, stack)
    for kind, value in (
        (CholeskyArgument, chol),
        (InverseCholeskyArgument, inv_chol),
        (PrecisionArgument, precision),
        (FactorArgument, factor),
    ):
        if value is not None:
            refuse_operator(value, kind.name)
            return kind(n, square_matrices(value, kind.name, n, stack=stack))
    return IdentityArgument(n)


def parse_structured_covariance(
    n: int,
    notify: Notify,
    cov: Any = None,
    chol: Any = None,
    inv_chol: Any = None,
    precision: Any = None,
) -> tuple[StructuredCovariance, dict[str, Any]] | None:
    """A checked covariance that need not be made dense, and a copy of the keywords that gave it.

    Returns None for any other.
    """
    _check_at_most_one(cov, chol, inv_chol, precision)
    if is_sparse(precision):
        check_square(precision.shape, "precision", n)
        precision = sparse_copy(precision, "precision")
        return SparsePrecision(precision, notify), {"precision": precision}
    if not (chol is inv_chol is precision is None):
        return None
    if cov is None:
        return Independent(np.ones(n)), {}
    if is_sparse(cov) and cov.ndim == 2:
        check_square(cov.shape, "cov", n)
        cov = sparse_copy(cov, "cov")
        return _sparse_covariance(cov, notify), {"cov": cov}
    if isinstance(cov, LowRank):
        check_square(cov.shape, "cov", n)
        plus = None if cov.plus is None else _sparse_covariance(cov.plus, notify)
        return CommonFactors(cov, plus), {"cov": cov}
    if type(cov).__name__ == "CovViaDiagonal":
        # Its matrix is n×n, but what it does to ones is not.
        if tuple(cov.shape) != (n, n):
            return None
        cov = cov.colorize(np.ones(n)) ** 2
    argument = _parse_cov(n, cov, stack=True)
    if isinstance(cov, ARMACovariance):
        return ARMA(cov), {"cov": cov}
    if not isinstance(argument, VariancesArgument):
        return None
    return Independent(argument.covariance(notify=notify).variances()), argument.copied().keywords()


def _check_at_most_one(cov: Any, chol: Any, inv_chol: Any, precision: Any) -> None:
    if (cov is None) + (chol is None) + (inv_chol is None) + (precision is None) < 3:
        raise InputError("give at most one of cov, chol, inv_chol and precision")


def _sparse_covariance(matrix: Sparse, notify: Notify) -> StructuredCovariance:
    diagonal = matrix.diagonal().astype(np.float64)
    if np.count_nonzero(matrix.data) == np.count_nonzero(diagonal):
        return Independent(semidefinite_diagonal(diagonal, "cov", input_eps(matrix.data), notify))
    return SparseCovariance(matrix, notify)


def _parse_low_rank(n: int, cov: LowRank) -> CovarianceArgument:
    """Without a sparse part, the columns are a factor, and are used as given."""
    check_square(cov.shape, "cov", n)
    factor = loadings(cov)
    if cov.plus is not None or factor.shape[1] > n:
        return MatrixArgument(n, cov.dense())
    return FactorArgument(n, np.pad(factor, ((0, 0), (0, n - factor.shape[1]))))


def _parse_cov(n: int, cov: Any, stack: bool) -> CovarianceArgument:
    if type(cov) is not np.ndarray:
        if isinstance(cov, CovarianceOperator):
            if cov.n != n:
                raise InputError(f"cov must be {n}×{n} to match the form, but is {cov.n}×{cov.n}")
            return OperatorArgument(cov)
        if isinstance(cov, LowRank):
            return _parse_low_rank(n, cov)
        refuse_operator(cov, "cov")
        stats = sys.modules.get("scipy.stats")
        if stats is not None and isinstance(cov, stats.Covariance):
            factor = _scipy_factor(n, cov)
            if factor is not None:
                return factor
            cov = cov.covariance
    cov = numeric_array(cov, "cov")
    if cov.ndim >= 2:
        return MatrixArgument(n, square_matrices(cov, "cov", n, stack=stack))
    if cov.ndim == 1 and len(cov) != n:
        raise InputError(
            f"cov as a vector must hold {n} variances, not {len(cov)}{packed_hint(len(cov), n)}"
        )
    return VariancesArgument(n, cov)


def _scipy_factor(n: int, cov: Any) -> CovarianceArgument | None:
    """The factor that a `scipy.stats.Covariance` was made from, since squaring it loses digits."""
    kind = type(cov).__name__
    if tuple(cov.shape) != (n, n):
        return None
    with np.errstate(all="ignore"):
        if kind == "CovViaPrecision":
            return FactorArgument(n, inverse_of_lower(cov.whiten(np.eye(n)), "cov").T)
        if kind not in ("CovViaCholesky", "CovViaEigendecomposition"):
            return None
        factor = cov.colorize(np.eye(n)).T
    if not np.isfinite(factor).all():
        return None  # such as a negative eigenvalue, which is for the judge of the matrix
    if kind == "CovViaEigendecomposition":
        return FactorArgument(n, factor)
    if np.triu(factor, 1).any():
        # SciPy's own methods disagree on whether those entries count.
        raise InputError(
            "cov was made by Covariance.from_cholesky from a matrix that is not lower triangular; "
            "give it np.linalg.cholesky(cov), or np.tril of what cho_factor(lower=True) returns"
        )
    return CholeskyArgument(n, factor)
