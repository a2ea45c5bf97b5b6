"""The reduction of a structured form to a sparse pencil plus low rank."""

import math
from typing import NamedTuple

import numpy as np

from pycum._checks.arrays import is_sparse
from pycum._core.limits import MAX_ENTRIES
from pycum._core.tolerances import EPS, ORDINARY_CANCELLATION
from pycum._core.types import Array
from pycum._covariance.sparse_model import NeedsDenseError, SparseModel
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.sparse import Sparse, padded, with_entries
from pycum._reduction.structured.terms import Terms

# The kernels square their entries, so that g may outweigh the matrix by this much at most.
_LARGEST_SHIFT = 1e60
# Each of eight points has a complex Gram matrix of the columns, and a copy: 2 GB.
_MOST_COLUMNS = 4000
_OUT_OF_RANGE = "its terms span more orders of magnitude than the sparse factorization can"


class Pencil(NamedTuple):
    """(Q − constant)/2^exponent = u'Hu + 2g'u + offset, with u ~ N(0, P⁻¹) as in `model`.

    H = S + U·diag(signs)·U', and its largest term is near 1. `rows` holds U', and then g' if there
    is a mean or a linear term; it is in Fortran order. `offset_error` is about how far the
    rounding of the reduction shifts the form. `magnified` says how many times larger the rounding
    of S is than its size suggests.
    """

    sparse: Sparse
    rows: Array
    signs: Array
    offset: float
    offset_error: float
    exponent: int
    model: SparseModel
    magnified: float = 1.0

    @property
    def shift(self) -> Array | None:
        """The vector g."""
        return self.rows[-1] if len(self.rows) > len(self.signs) else None


def reduce_to_pencil(terms: Terms, model: SparseModel) -> Pencil:
    """Substitute x = μ + Tu + Fv. Projection and factors each add terms EY' + YE' to T'ST."""
    a, basis = terms.a, terms.regressors.basis if terms.regressors else None
    pairs = (0 if basis is None else basis.shape[1]) + (
        0 if model.factors is None else model.factors.shape[1]
    )
    count = len(a.weights) + 2 * pairs + 1
    if count > _MOST_COLUMNS or count * model.size > MAX_ENTRIES:
        raise NeedsDenseError(
            f"its {count - 1} low-rank columns, beside a sparse part, would exhaust the memory"
        )
    columns = a.columns.toarray() if is_sparse(a.columns) else a.columns
    columns = terms.residuals(columns) * np.sqrt(np.abs(a.weights))
    exponent = max(
        binary_exponent(a.sparse.data) if a.sparse.nnz else -4000,
        2 * binary_exponent(columns) if columns.any() else -4000,
    )
    exponent = 2 * (exponent // 2)
    # Most matrices are of a size that needs no copy.
    exponent = exponent if 100 < abs(exponent) < 4000 else 0
    sparse = with_entries(a.sparse, np.ldexp(a.sparse.data, -exponent)) if exponent else a.sparse

    rows = list(model.pull_back(np.ldexp(columns, -exponent // 2)).T)
    signs = np.sign(a.weights).tolist()
    if sparse.nnz and basis is not None:
        image = sparse @ basis
        image -= basis @ (basis.T @ image / 2)
        _add_pairs(rows, signs, model.pull_back(basis), model.pull_back(image), -1.0)
    if sparse.nnz and model.factors is not None:
        k = model.factors.shape[1]
        image = model.pull_back(sparse @ model.factors)
        image[-k:] /= 2
        _add_pairs(rows, signs, np.eye(model.size, k, k - model.size), image, 1.0)
    product = model.congruence(sparse)
    magnified = _cancellation(sparse, product, model)
    sparse = padded(product, model.size)

    sizes = [np.abs(sparse.data).max(initial=0.0), *(row @ row for row in rows)]
    own = 2 * (math.frexp(max(sizes))[1] // 2)
    exponent += own + 2 * model.exponent
    slope, offset = terms.slope_and_offset()
    stacked = np.empty((len(rows) + (slope is not None), model.size), order="F")
    for i, row in enumerate(rows):
        np.multiply(row, 2.0 ** (-own // 2), out=stacked[i])
    if slope is not None:
        shift = model.pull_back(terms.residuals(slope[:, None]))[:, 0]
        stacked[-1] = np.ldexp(shift, model.exponent - exponent)
        if not np.abs(stacked[-1]).max() < _LARGEST_SHIFT:
            raise NeedsDenseError(_OUT_OF_RANGE)
    error = EPS * abs(offset)
    if terms.mean is not None:
        error += a.rounding_of_squares(terms.mean[:, None], terms.is_rounded)
    offset, error = np.ldexp([offset, error], -exponent).tolist()
    if model.factors is not None:
        error += float(
            np.ldexp(a.rounding_of_squares(model.factors), 2 * model.exponent - exponent)
        )
    if not math.isfinite(offset + sum(sizes)) or (slope is not None and abs(exponent) > 900):
        raise NeedsDenseError(_OUT_OF_RANGE)
    if own:
        sparse = with_entries(sparse, np.ldexp(sparse.data, -own))
    return Pencil(sparse, stacked, np.array(signs), offset, error, exponent, model, magnified)


def _cancellation(sparse: Sparse, product: Sparse, model: SparseModel) -> float:
    """How far ΩSΩ has cancelled, for a sparse Ω; what any product does is not counted."""
    if model.precision is None or not is_sparse(model.transform) or not product.nnz:
        return 1.0
    transform = abs(model.transform)
    gross = transform.T @ (abs(sparse) @ transform.sum(1))
    return max(1.0, float(gross.max() / abs(product).sum(1).max()) / ORDINARY_CANCELLATION)


def _add_pairs(rows: list[Array], signs: list[float], e: Array, y: Array, sign: float) -> None:
    """sign·(ey' + ye') is half the difference of the squares of e + y and e − y.

    At equal lengths those two are orthogonal, so that nothing cancels.
    """
    for left, right in zip(np.ascontiguousarray(e.T), np.ascontiguousarray(y.T), strict=True):
        left_length, right_length = math.sqrt(left @ left), math.sqrt(right @ right)
        if not left_length * right_length:
            continue
        balance = math.sqrt(right_length / left_length)
        left, right = left * (balance * math.sqrt(0.5)), right * (math.sqrt(0.5) / balance)
        for row, own_sign in ((left + right, sign), (left - right, -sign)):
            # For an eigenvector e one of them vanishes, but for rounding.
            if row @ row > EPS / 16 * left_length * right_length:
                rows.append(row)
                signs.append(own_sign)
