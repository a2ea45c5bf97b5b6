"""Structured forms that depend on few combinations of the variables, as small dense forms."""

from typing import Any

import numpy as np
import scipy

from pycum._checks.arrays import is_sparse
from pycum._core.errors import warn
from pycum._core.limits import MAX_DIMENSION, MAX_ENTRIES
from pycum._core.tolerances import GRAM_CANCELLATION, STRUCTURED_ACCURACY
from pycum._core.types import Array
from pycum._covariance.sparse_model import NeedsDenseError
from pycum._covariance.structured import CommonFactors, Independent
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.sparse import Sparse
from pycum._reduction.structured.terms import Terms

# A sparse matrix with so few rows in use is cheaper by its eigenvalues than by factorizations.
_FEW_ROWS = 200
# Gram matrices are kept well within the range of doubles.
_LARGEST_EXPONENT = 400

# A matrix and the other keywords, for the parser of dense forms.
SmallForm = tuple[Array, dict[str, Any]]


def is_compressible(terms: Terms) -> bool:
    """Whether A, or else the covariance, has low rank and no sparse part to speak of."""
    if _has_only_factors(terms):
        return True
    used = np.count_nonzero(np.diff(terms.a.sparse.indptr))
    return bool(used <= min(_FEW_ROWS, terms.covariance.n // 4))


def compressed(terms: Terms) -> SmallForm:
    """A form in fewer variables with the same law."""
    return _in_factors(terms) if _has_only_factors(terms) else _in_combinations(terms)


def _has_only_factors(terms: Terms) -> bool:
    covariance = terms.covariance
    return isinstance(covariance, CommonFactors) and covariance.columns == len(
        covariance.loadings.T
    )


def _in_factors(terms: Terms) -> SmallForm:
    """With x = μ + Fv, Q is a form in v."""
    assert isinstance(terms.covariance, CommonFactors)
    _check_count(terms.covariance.columns)
    factors = terms.residuals(terms.covariance.loadings)
    slope, offset = terms.slope_and_offset()
    a = factors.T @ terms.a.times(factors)
    linear = None if slope is None else 2 * slope @ factors
    _check_finite(a, linear, offset)
    columns = factors if terms.mean is None else np.column_stack((factors, terms.mean))
    size = np.abs(a).max() + abs(offset) + (0.0 if linear is None else np.abs(linear).max())
    if (
        error := terms.a.rounding_of_squares(columns, terms.is_rounded)
    ) > STRUCTURED_ACCURACY * size:
        warn(
            f"A all but annihilates the columns of cov, so that results may have a relative error "
            f"of {error / max(size, error):.0e}; subtract from those columns what A ignores"
        )
    return a, {"linear": linear, "constant": terms.constant + offset}


def _in_combinations(terms: Terms) -> SmallForm:
    """Q is a form in y = V'e, where V holds A's columns, its rows in use, and the linear term."""
    n, (sparse, columns, weights) = terms.covariance.n, terms.a
    used = np.flatnonzero(np.diff(sparse.indptr))
    parts = [columns] if len(weights) else []
    if len(used):
        parts.append(scipy.sparse.eye_array(n, format="csr")[used].T)
    if terms.linear is not None or not parts:
        parts.append(np.zeros((n, 1)) if terms.linear is None else terms.linear[:, None])
    count = sum(part.shape[1] for part in parts)
    _check_count(count)
    if count >= n:
        raise NeedsDenseError("its low-rank part has as many columns as rows")
    v: Any
    if any(map(is_sparse, parts)):
        v = scipy.sparse.hstack([scipy.sparse.csc_array(part) for part in parts], "csc")
    else:
        v = parts[0] if len(parts) == 1 else np.hstack(parts)

    if is_sparse(v) and isinstance(terms.covariance, Independent) and 10 * v.nnz < n * count:
        gram = _sparse_gram(terms, v)
    else:
        whitened = _whitened(terms, v)
        gram = whitened.T @ whitened
    mean = None if terms.mean is None else terms.mean @ v
    _check_finite(gram, mean)
    if abs(binary_exponent(gram.diagonal())) > 2 * _LARGEST_EXPONENT or (
        not gram.any() and 0 < abs(v).max() < 2.0**-_LARGEST_EXPONENT
    ):
        raise NeedsDenseError("its terms span more than the range of a double")

    keywords: dict[str, Any] = {"constant": terms.constant}
    if mean is None and count == len(weights) and (weights > 0).all():
        # One eigenvalue problem, with no factor of the Gram matrix before it.
        roots = np.sqrt(weights)
        gram *= roots
        gram *= roots[:, None]
        _check_finite(gram)
        return gram, keywords
    a = np.diag(np.pad(weights, (0, count - len(weights))))
    block = slice(len(weights), len(weights) + len(used))
    a[block, block] = sparse[used][:, used].toarray()
    if terms.linear is not None:
        keywords["linear"] = np.eye(1, count, count - 1)[0]
    return a, keywords | {"mean": mean, "cov": gram}


def _whitened(terms: Terms, v: Any) -> Array:
    """F'MV."""
    if v.shape[0] * v.shape[1] > MAX_ENTRIES:
        raise NeedsDenseError(f"its {v.shape[1]} low-rank columns would exhaust the memory")
    return terms.covariance.transpose_times(terms.residuals(v.toarray() if is_sparse(v) else v))


def _sparse_gram(terms: Terms, v: Sparse) -> Array:
    """V'MΩMV for a diagonal Ω, by sparse products, with the projection subtracted afterwards."""
    variances = terms.covariance.variances()[:, None]
    weighted = scipy.sparse.csr_array(v * variances)
    gram: Array = (v.T @ weighted).toarray()
    if terms.regressors is None:
        return gram
    basis = terms.regressors.basis
    along = v.T @ basis
    inner = along @ (basis.T @ (variances * basis))
    before = gram.diagonal() + np.einsum("ij,ij->i", along, inner)
    cross = weighted.T @ basis - inner / 2
    gram -= np.hstack((along, cross)) @ np.hstack((cross, along)).T
    lost = np.flatnonzero(GRAM_CANCELLATION * gram.diagonal() < before)
    if len(lost):
        whitened = _whitened(terms, v[:, lost])
        gram[:, lost] = v.T @ terms.residuals(terms.covariance.times(whitened))
        gram[lost] = gram[:, lost].T
        gram[np.ix_(lost, lost)] = whitened.T @ whitened
    return gram


def _check_count(count: int) -> None:
    if count > MAX_DIMENSION:
        raise NeedsDenseError(f"its low-rank part has {count} columns, more than {MAX_DIMENSION}")


def _check_finite(*parts: Array | float | None) -> None:
    if not all(part is None or np.isfinite(part).all() for part in parts):
        raise NeedsDenseError("its terms span more than the range of a double")
