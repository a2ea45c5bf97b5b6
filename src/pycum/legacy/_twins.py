"""NumPy twins of the routines in fortran/cum1990, equal to them in every bit.

Each computes in the precision of its arguments. Many sums advance at once, but each takes
its terms in the Fortran's order: `np.sum` and `@` would not. Like the Fortran, they
overflow and pass NaN on without a word.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum.legacy._packing import Reals, diagonal_positions, expand, lower_triangle

Table = NDArray[np.int32]

MAXMOM = 24

_silent = np.errstate(all="ignore")


@_silent
def sep(a: Reals, n: int, eps: float) -> tuple[Reals, int]:
    """The Cholesky factor, and 1 if a pivot is below `eps`."""
    factor = expand(a, n, symmetric=False)
    rest = factor.copy()
    for j in range(n):
        if rest[j, j] < eps:
            return lower_triangle(factor), 1
        factor[j:, j] = rest[j:, j] * (1 / np.sqrt(rest[j, j]))
        below = factor[j + 1 :, j]
        rest[j + 1 :, j + 1 :] -= below[:, None] * below
    return lower_triangle(factor), 0


@_silent
def lowinv(a: Reals, n: int, eps: float) -> tuple[Reals, int]:
    """The inverse of a lower triangle, and 1 if a diagonal modulus is below `eps`."""
    matrix = expand(a, n, symmetric=False)
    sums = np.zeros_like(matrix)
    for i in range(n):
        if abs(matrix[i, i]) < eps:
            return lower_triangle(matrix), 1
        matrix[i, i] = 1 / matrix[i, i]
        matrix[i, :i] = -(sums[i, :i] * matrix[i, i])
        sums[i + 1 :, : i + 1] += matrix[i + 1 :, i, None] * matrix[i, : i + 1]
    return lower_triangle(matrix), 0


@_silent
def mult1(a: Reals, b: Reals, n: int) -> Reals:
    """B'AB for a symmetric A and a lower triangular B."""
    form, factor = expand(a, n, symmetric=True), expand(b, n, symmetric=False)
    # Held transposed, so that the entries which one term reaches are whole rows.
    sums = np.zeros_like(form)
    for k in range(n):
        left = form[k, :, None] * factor[k, : k + 1]
        reached = sums[: k + 1, : k + 1].copy()
        for row in range(n):
            width = min(row, k) + 1
            reached[:width] += factor[row, :width, None] * left[row]
        sums[: k + 1, : k + 1] = reached
    return lower_triangle(sums.T)


@_silent
def cumrow(a: Reals, b: Reals, i: int, n: int) -> Reals:
    """Row i of B'AB up to the diagonal, counted from 1."""
    form, factor = expand(a, n, symmetric=True), expand(b, n, symmetric=False)
    left = factor[i - 1 :, i - 1, None] * form[i - 1 :]
    return np.array([_running_sum((left[:, j:] * factor[j:, j]).ravel()) for j in range(i)])


@_silent
def cumvec(b: Reals, x: Reals, n: int) -> Reals:
    """Bx for a lower triangular B."""
    factor = expand(b, n, symmetric=False)
    product = np.zeros_like(x)
    for j in range(n):
        product[j:] += factor[j:, j] * x[j]
    return product


@_silent
def cumnxt(em: Reals, w: Reals, n: int) -> Reals:
    """The lower triangle of MW."""
    matrix, power = expand(em, n, symmetric=True), expand(w, n, symmetric=True)
    product = np.zeros_like(matrix)
    for k in range(n):
        product += matrix[k, :, None] * power[k]
    return lower_triangle(product)


@_silent
def cumtrc(order: int, w: Reals, iemu: int, v: Reals, n: int) -> Any:
    """The trace of W, plus order·v'Wv unless `iemu` is 0."""
    diagonal = diagonal_positions(n)
    trace = _running_sum(w[diagonal])
    if iemu == 0:
        return trace
    rows, columns = np.tri(n, dtype=bool).nonzero()
    left = 2 * v[rows]
    left[diagonal] = v
    return trace + order * _running_sum((left * w) * v[columns])


@_silent
def cummom(t: Reals, mprtn: Table) -> Any:
    """The raw moment of order ``len(t)``, from its partitions."""
    order = len(t)
    factorial = factorials(order, t.dtype)
    t_powers = _powers(t, order)
    size_powers = _powers(2 * np.arange(1, order + 1, dtype=t.dtype), order)
    p, q = np.ones((2, len(mprtn)), t.dtype)
    # A size that a partition lacks multiplies by exactly 1, as if it were skipped.
    for j, counts in enumerate(mprtn.T):
        q *= factorial.take(counts)
        q *= size_powers[j].take(counts)
        p *= t_powers[j].take(counts)
    return _running_sum(p * (np.ldexp(factorial[order], order) / q))


def cumpar(m: int, mrdim: int) -> tuple[Table, int, int]:
    """A table of the partitions of m, their number, and 2 if `mrdim` rows are too few."""
    table = np.zeros((mrdim, m), np.int32, order="F")
    filled = 0
    for k in range(m + 1):
        block = _partitions_without_ones(k)
        rows = slice(filled, filled + len(block))
        if rows.stop > mrdim:
            return table, mrdim, 2
        table[rows, :k] = block[:, 1 : k + 1]
        table[rows, 0] = m - k
        filled = rows.stop
    return table, filled, 0


def parint(m: int, mrdim: int, mdim: int) -> tuple[Table, int, int]:
    """`cumpar` within the 1990 limits, in a table of `mdim` columns."""
    if not 1 <= m <= min(MAXMOM, mdim):
        return np.zeros((mrdim, mdim), np.int32), 0, 1
    table, count, ifail = cumpar(m, mrdim)
    return np.pad(table, ((0, 0), (0, mdim - m))), count, ifail


@_silent
def factorials(most: int, dtype: np.dtype[Any]) -> Reals:
    """0!, 1!, ..., most!, multiplied upward as FACT does."""
    return np.multiply.accumulate(np.arange(most + 1, dtype=dtype).clip(min=1))


def _running_sum(terms: Reals) -> Any:
    # Adding 0 stands for the sum's start at +0, which matters if every term is -0.
    return np.add.accumulate(terms)[-1] + 0


def _powers(bases: Reals, most: int) -> Reals:
    """Row i holds the powers 0 to `most` of ``bases[i]``, rounded as CUMPOW rounds them."""
    powers = np.ones((len(bases), 1), bases.dtype)
    square = bases[:, None]
    while powers.shape[1] <= most:
        powers = np.hstack([powers, powers * square])
        square = square * square
    return powers


@cache
def _partitions_without_ones(k: int) -> NDArray[np.uint8]:
    """The partitions of k into parts above 1, in the 1990 order; column j counts parts j."""
    if k < 2:
        return np.zeros((1 - k, k + 1), np.uint8)
    with_two = np.pad(_partitions_without_ones(k - 2), ((0, 0), (0, 2)))
    with_two[:, 2] += 1
    # Every other partition first arises by raising a smallest part that stands alone.
    raised = np.pad(_partitions_without_ones(k - 1), ((0, 0), (0, 1)))
    rows, smallest = np.arange(len(raised)), (raised > 0).argmax(axis=1)
    alone = raised[rows, smallest] == 1
    raised[rows, smallest] -= 1
    raised[rows, smallest + 1] += 1
    return np.vstack([with_two, raised[alone]])
