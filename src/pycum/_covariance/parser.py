"""The one function that reads `cov`, `chol`, `inv_chol` and `precision`."""

import sys
from typing import Any

import numpy as np

from pycum._checks.arrays import numeric_array
from pycum._checks.matrices import packed_hint, square_matrices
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
from pycum._covariance.operator import CovarianceOperator
from pycum._covariance.precision import inverse_of_lower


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
    if (cov is not None) + (chol is not None) + (inv_chol is not None) + (
        precision is not None
    ) > 1:
        raise InputError("give at most one of cov, chol, inv_chol and precision")
    if cov is not None:
        return _parse_cov(n, cov, stack)
    for kind, value in (
        (CholeskyArgument, chol),
        (InverseCholeskyArgument, inv_chol),
        (PrecisionArgument, precision),
        (FactorArgument, factor),
    ):
        if value is not None:
            return kind(n, square_matrices(value, kind.name, n, stack=stack))
    return IdentityArgument(n)


def _parse_cov(n: int, cov: Any, stack: bool) -> CovarianceArgument:
    if type(cov) is not np.ndarray:
        if isinstance(cov, CovarianceOperator):
            if cov.n != n:
                raise InputError(f"cov must be {n}×{n} to match the form, but is {cov.n}×{cov.n}")
            return OperatorArgument(cov)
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
