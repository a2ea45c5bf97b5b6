"""The arguments that describe x ~ N(mean, Ω), checked alike for every public function."""

import sys
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import as_doubles, check_finite, numeric_array
from pycum._checks.matrices import (
    check_lower_triangular,
    check_symmetric,
    input_eps,
    packed_hint,
    square_matrices,
    vectors,
)
from pycum._core.errors import InputError
from pycum._core.indexing import entry, first_true
from pycum._core.tolerances import EPS
from pycum._core.types import Array
from pycum._covariance.operator import CovarianceOperator

Kind = Literal["identity", "variances", "cov", "chol", "inv_chol", "operator"]


class Normal(NamedTuple):
    """The law of x as the caller gave it.

    `spread` is None for "identity", n variances for "variances", a `CovarianceOperator` for
    "operator", and otherwise the matrix that `kind` names. `unit` is its rounding error.
    """

    n: int
    mean: NDArray[Any] | None
    kind: Kind
    spread: Any
    unit: float = EPS


def shaped_normal(
    n: int, mean: Any, cov: Any, chol: Any, inv_chol: Any, *, stack: bool = False
) -> Normal:
    """Check types and shapes only, so that a long stack is neither copied nor read twice."""
    if (cov is not None) + (chol is not None) + (inv_chol is not None) > 1:
        raise InputError("give at most one of cov, chol and inv_chol")
    if mean is not None:
        mean = vectors(mean, "mean", n, stack=stack)
    if chol is not None:
        return Normal(n, mean, "chol", square_matrices(chol, "chol", n, stack=stack))
    if inv_chol is not None:
        return Normal(n, mean, "inv_chol", square_matrices(inv_chol, "inv_chol", n, stack=stack))
    if cov is None:
        return Normal(n, mean, "identity", None)
    if isinstance(cov, CovarianceOperator):
        if cov.n != n:
            raise InputError(f"cov must be {n}×{n} to match the form, but is {cov.n}×{cov.n}")
        return Normal(n, mean, "operator", cov)
    stats = sys.modules.get("scipy.stats")
    if stats is not None and isinstance(cov, stats.Covariance):
        cov = cov.covariance
    cov = numeric_array(cov, "cov")
    if cov.ndim < 2:
        return Normal(n, mean, "variances", _variances(cov, n))
    return Normal(n, mean, "cov", square_matrices(cov, "cov", n, stack=stack), input_eps(cov))


def checked_entries(normal: Normal, index: tuple[int, ...] = ()) -> Normal:
    """Check the entries of one law, and return it in doubles.

    Whether cov is positive semidefinite shows only when it is factored. `index` is the place
    of the matrix in its stack, for messages.
    """
    mean, kind, spread = normal.mean, normal.kind, normal.spread
    if mean is not None:
        mean = as_doubles(mean, "mean")
        check_finite(mean, "mean")
    if kind in ("cov", "chol", "inv_chol"):
        spread = as_doubles(spread, kind)
        check_finite(spread, entry(kind, index))
        if kind == "cov":
            check_symmetric(spread, kind, np.sqrt(np.abs(spread.diagonal())), normal.unit, index)
        else:
            check_lower_triangular(spread, kind, index)
    return Normal(normal.n, mean, kind, spread, normal.unit)


def checked_normal(n: int, mean: Any, cov: Any, chol: Any, inv_chol: Any) -> Normal:
    """Check one law, not a stack. Labels are for the caller, who knows the other arguments."""
    return checked_entries(shaped_normal(n, mean, cov, chol, inv_chol))


def _variances(cov: NDArray[Any], n: int) -> Array:
    if cov.ndim == 1 and len(cov) != n:
        raise InputError(
            f"cov as a vector must hold {n} variances, not {len(cov)}{packed_hint(len(cov), n)}"
        )
    variances = as_doubles(cov, "cov")
    check_finite(variances, "cov")
    if (variances < 0).any():
        index = first_true(variances < 0)
        raise InputError(f"{entry('cov', index)} is a negative variance: {variances[index]:.6g}")
    return variances if variances.ndim else np.full(n, variances)
