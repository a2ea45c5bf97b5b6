"""Σ w·χ²(df, nc) + σZ + constant, for one form or a stack, and the way to its kernel."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycum._checks.scalars import broadcast_shape
from pycum._chisquare import twin
from pycum._core.backend import kernel
from pycum._core.errors import warn
from pycum._core.indexing import blocks, entry
from pycum._core.limits import check_size
from pycum._core.types import Array
from pycum._core.workers import map_blocks

# Below this df + nc, a constant is better rounded to one double: the end of the support is then
# within reach, and must be a point that a caller can name.
DOUBLE_DOUBLE_FROM = 4096
# Points are sorted in runs of this length, so that neighbours can share a contour.
_RUN = 1 << 16
# A thread takes at most so many points at a time, and of a stack about so many terms.
_BLOCK, _BLOCK_TERMS = 4096, 1 << 15
_FIRST_ROW = np.zeros(1, np.int32)

# The first point whose value may be inaccurate, with the flat position of its form.
Inaccurate = tuple[float, int] | None


class ChiSquareSum(NamedTuple):
    """The arrays hold one form a row, in C order; an axis of length one is repeated.

    `sigma_and_constant` holds sigma, and the constant as a double-double. Its low part matters
    when a huge noncentrality is all but cancelled by the constant. `shape` is that of the stack.
    """

    weights: Array
    df: Array
    nc: Array
    sigma_and_constant: Array
    shape: tuple[int, ...]

    @classmethod
    def of(
        cls, weights: ArrayLike, df: ArrayLike, nc: ArrayLike, sigma: ArrayLike, constant: Array
    ) -> "ChiSquareSum":
        """Copy arguments that broadcast; `constant` is a double-double along its last axis."""
        terms = [np.atleast_1d(np.asarray(a, np.float64)) for a in (weights, df, nc)]
        sigma_and_constant = np.empty(
            (*np.broadcast_shapes(np.shape(sigma), constant.shape[:-1]), 3)
        )
        sigma_and_constant[..., 0], sigma_and_constant[..., 1:] = sigma, constant
        (n,) = np.broadcast_shapes(*(a.shape[-1:] for a in terms))
        shape = np.broadcast_shapes(*(a.shape[:-1] for a in (*terms, sigma_and_constant)))
        terms[0] = np.broadcast_to(terms[0], (*terms[0].shape[:-1], n))
        if n == 0:
            terms = [np.zeros(1), np.ones(1), np.zeros(1)]
        w, k, lam, rest = (_by_rows(a, shape) for a in (*terms, sigma_and_constant))
        return cls(w, k, lam, rest, shape)

    def rows(self, index: NDArray[Any]) -> tuple[Array, Array, Array, Array]:
        """The four arrays of these forms, by their flat positions in the stack."""
        w, df, nc, sigma_and_constant = (a[np.minimum(index, len(a) - 1)] for a in self[:4])
        return w, np.broadcast_to(df, w.shape), np.broadcast_to(nc, w.shape), sigma_and_constant

    def stacked(self, values: Array) -> Array:
        """A read-only view of an array by rows, with the axes of the stack in front."""
        if len(values) == 1:
            return np.broadcast_to(values[0], self.shape + values.shape[1:])
        shape = self.shape + values.shape[1:]
        return np.broadcast_to(values.reshape(shape), shape)

    def support(self) -> tuple[Array, Array]:
        """The least and greatest values."""
        normal, constant = self.sigma_and_constant[:, 0] > 0, self.sigma_and_constant[:, 1]
        low = np.where(normal | (self.weights.min(1) < 0), -np.inf, constant)
        high = np.where(normal | (self.weights.max(1) > 0), np.inf, constant)
        return self.stacked(low).copy(), self.stacked(high).copy()

    def result_shape(self, shape: tuple[int, ...], name: str) -> tuple[int, ...]:
        """The shape of one value for each form and each point."""
        shape = broadcast_shape({"the stack of forms": self.shape, name: shape})
        check_size(shape, "the result")
        return shape

    def runs(
        self, shape: tuple[int, ...], most: int
    ) -> Iterator[tuple[tuple[slice, ...], NDArray[np.int32]]]:
        """Cover a result with boxes; give with each the form of every entry."""
        if 0 in shape:
            return
        forms = np.arange(math.prod(self.shape), dtype=np.int32).reshape(self.shape)
        forms = np.broadcast_to(forms, shape)
        for box in blocks(shape, most):
            yield box, np.asarray(forms[box])


def evaluate_law(
    law: ChiSquareSum, quantity: int, points: Array | float, backend: str, workers: int = 1
) -> Any:
    """One of `twin.QUANTITIES` at points that broadcast against the stack, with any warning."""
    values, inaccurate = law_values(law, quantity, points, backend, workers)
    if inaccurate is not None:
        point, row = inaccurate
        warn(inaccuracy_message(quantity, point, np.unravel_index(row, law.shape)))
    return values


def law_values(
    law: ChiSquareSum, quantity: int, points: Array | float, backend: str, workers: int = 1
) -> tuple[Any, Inaccurate]:
    """As `evaluate_law`, but the first point that may be inaccurate is returned."""
    if not law.shape and isinstance(points, float):
        values, _, inaccurate = _run_kernel(law, _FIRST_ROW, points, quantity, backend)
        return values[0], (points, 0) if inaccurate == 0 else None

    shape = law.result_shape(np.shape(points), "q" if quantity >= twin.PPF else "x")
    points, result = np.broadcast_to(points, shape), np.empty(shape)
    first: Inaccurate = None
    for box, forms in law.runs(shape, _RUN):
        x = points[box].ravel()
        found, own = values_by_row(law, quantity, forms.ravel(), x, backend, workers)
        result[box], first = found.reshape(forms.shape), first or own
    return result[()], first


def values_by_row(
    law: ChiSquareSum, quantity: int, rows: NDArray[np.int32], x: Array, backend: str, workers: int
) -> tuple[Array, Inaccurate]:
    """As `law_values`, for a vector of points and the flat position of the form of each."""
    order: Any = slice(None)
    if not (rows[1:] > rows[:-1]).all():
        order = np.lexsort((x, rows)) if law.shape else np.argsort(x)
    x, rows, found = x[order], rows[order], np.empty(len(x))
    # Each form costs a contour of its own, so a block of long forms holds fewer points.
    share = _BLOCK_TERMS * len(x) // (int(rows[-1] - rows[0]) + 1) // (law.weights.shape[1] + 32)
    length = min(max(share, 1), _BLOCK) if law.shape else _BLOCK

    def fill(start: int) -> Inaccurate:
        first: Inaccurate = None
        stop = min(start + length, len(x))
        while start < stop:
            part = slice(start, stop)
            values, done, inaccurate = _run_kernel(law, rows[part], x[part], quantity, backend)
            found[start : start + done] = values[:done]
            if inaccurate >= 0 and first is None:
                first = float(x[start + inaccurate]), int(rows[start + inaccurate])
            start += done
        return first

    inaccurate = map_blocks(fill, range(0, len(x), length), workers)
    values = np.empty(len(x))
    values[order] = found
    return values, next(filter(None, inaccurate), None)


def of_form(index: tuple[Any, ...]) -> str:
    """The words that place a value in a stack, for a message; none for a single form."""
    return f" of {entry('form', index)}" if index else ""


def inaccuracy_message(quantity: int, point: float, index: tuple[Any, ...]) -> str:
    """The warning for a point whose integral missed its accuracy."""
    return (
        f"{twin.QUANTITIES[quantity]}({point:.6g}){of_form(index)} may miss its relative accuracy "
        "of 1e-10. The usual causes are degrees of freedom below 1e-4, and scales some 300 orders "
        "of magnitude apart"
    )


def _run_kernel(
    law: ChiSquareSum, rows: NDArray[np.int32], x: Array | float, quantity: int, backend: str
) -> tuple[Array, int, int]:
    weights, df, nc, sigma_and_constant, _ = law
    routine = kernel("chisquare", twin.evaluate_points, backend)
    return routine(weights, df, nc, sigma_and_constant, rows, x, quantity)


def _by_rows(array: Array, shape: tuple[int, ...]) -> Array:
    """A copy with one row for each form of the stack, or a single row for all."""
    length = array.shape[-1]
    if array.size != length:
        check_size((*shape, length), "the stack of forms")
        array = np.broadcast_to(array, (*shape, length))
    return np.array(array, order="C").reshape(-1, length)
