"""A symmetric matrix given as a sparse one plus a few weighted outer products."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, DTypeLike

from pycum._checks.arrays import is_sparse, real_array
from pycum._checks.labels import check_same_labels, is_labelled, last_axis_labels
from pycum._checks.sparse import Sparse, from_plain, refuse_operator, sparse_copy, to_plain
from pycum._core.errors import InputError, check_pickle_version, own_errstate, warn
from pycum._core.limits import MAX_DIMENSION
from pycum._core.tolerances import EPS, STRUCTURED_ACCURACY
from pycum._core.types import Array


class LowRank:
    """The n×n matrix ``plus + U @ diag(weights) @ U.T``, which is never formed if n is large.

    It is valid as `A`, `B` or `cov`. As `cov` its weights must not be negative.

    Parameters
    ----------
    U : array_like or sparse matrix, shape (n, r)
        The columns need be neither orthogonal nor independent. A vector is one column.
    weights : array_like, shape (r,) or a number
    plus : sparse matrix, array_like of shape (n,) or a number, optional
        A vector is a diagonal, and a number that multiple of the identity.

    Attributes
    ----------
    U, weights, plus
        Read-only copies of the arguments; `plus` is sparse, or None.
    shape : tuple of int

    Examples
    --------
    The variance of the sum of squares of 100,000 variables with one common factor:

    >>> import numpy as np, pycum, scipy.sparse
    >>> n = 100_000
    >>> cov = pycum.LowRank(np.ones(n), 0.1, plus=0.9)
    >>> print(f"{pycum.QuadraticForm(scipy.sparse.eye_array(n), cov=cov).var():.0f}")
    200198000
    """

    __array_ufunc__ = None  # so that arithmetic with an array does not make it dense unasked

    @own_errstate
    def __init__(self, U: Any, weights: ArrayLike = 1, *, plus: Any = None) -> None:
        refuse_operator(U, "U")
        refuse_operator(plus, "plus")
        if is_sparse(U) and U.ndim == 2:
            columns = sparse_copy(U, "U").astype(np.float64, copy=False)
        else:
            columns = np.array(real_array(U, "U"))
            columns = columns[:, None] if columns.ndim == 1 else columns
        if columns.ndim != 2 or not columns.shape[0]:
            raise InputError(
                f"U must be a matrix with a row for each variable, but has shape {columns.shape}"
            )
        n, r = columns.shape
        self._columns = columns
        self._weights = _vector(weights, "weights", r, "column")
        self._plus = None
        if is_sparse(plus) and plus.ndim == 2:
            self._plus = sparse_copy(plus, "plus")
            if plus.shape != (n, n):
                raise InputError(f"plus must be {n}×{n} to match U, but has shape {plus.shape}")
        elif plus is not None:
            self._plus = scipy.sparse.diags_array(_vector(plus, "plus", n, "row"), format="csr")
        parts: list[Any] = [self._columns, self._weights, self._plus]
        for part in parts:
            if part is not None:
                (part.data if is_sparse(part) else part).flags.writeable = False

        rows = {"the rows of U": U, "plus": plus}
        labels = {name: value.index for name, value in rows.items() if is_labelled(value)}
        check_same_labels(labels)
        self._labels = next(iter(labels.values()), None)
        if np.ndim(U) == 2:
            terms = {"the columns of U": U, "weights": weights}
            check_same_labels({name: last_axis_labels(value) for name, value in terms.items()})

    def __getstate__(self) -> dict[str, Any]:
        parts = {"U": self._columns, "weights": self._weights, "plus": self._plus}
        return {"version": 1} | {name: to_plain(part) for name, part in parts.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_pickle_version(state, "LowRank")
        LowRank.__init__(
            self, from_plain(state["U"]), state["weights"], plus=from_plain(state["plus"])
        )

    def __repr__(self) -> str:
        n, r = self._columns.shape
        plus = "" if self._plus is None else f", plus {self._plus.nnz} sparse entries"
        return f"<LowRank of size {n}×{n}: {r} column{'s' * (r != 1)}{plus}>"

    @property
    def U(self) -> Any:
        """The columns, as an array or a CSR matrix."""
        return self._columns

    @property
    def weights(self) -> Array:
        """A weight for each column."""
        return self._weights

    @property
    def plus(self) -> Sparse | None:
        """The sparse part, as a CSR matrix."""
        return self._plus

    @property
    def shape(self) -> tuple[int, int]:
        """(n, n)."""
        return self._columns.shape[0], self._columns.shape[0]

    def dense(self) -> Array:
        """The matrix itself, for n up to 20,000.

        Examples
        --------
        >>> import pycum
        >>> pycum.LowRank([1, 2], 3, plus=[10, 20]).dense()
        array([[13.,  6.],
               [ 6., 32.]])
        """
        n = self.shape[0]
        if n > MAX_DIMENSION:
            raise InputError(
                f"this LowRank has {n} rows, above the limit of {MAX_DIMENSION} for a dense matrix"
            )
        with np.errstate(all="ignore"):
            product = (self._columns * self._weights) @ self._columns.T
            matrix = product.toarray() if is_sparse(product) else product
            if self._plus is not None:
                matrix += self._plus.toarray()
            error = EPS * ((self._columns * self._columns) @ np.abs(self._weights)).max()
            size = max(matrix.max(), -matrix.min())
            if error > STRUCTURED_ACCURACY * size:
                warn(
                    "the terms of a LowRank cancel, so that its entries may have an error of "
                    f"{error / max(size, error):.1e} of the largest; merge columns that are alike"
                )
        return np.asarray(matrix)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        return np.asarray(self.dense(), dtype)


def _vector(value: Any, name: str, length: int, along: str) -> Array:
    array = real_array(value, name)
    if array.shape not in ((), (length,), (length, 1)):
        hint = "; make a matrix sparse" if array.ndim == 2 and name == "plus" else ""
        raise InputError(
            f"{name} must be one number, or one for each {along} of U, which has {length}, but "
            f"has shape {array.shape}{hint}"
        )
    return np.full(length, array.reshape(-1))
