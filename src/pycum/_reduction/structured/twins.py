"""The twins of the kernels in fortran/kernels/structured, on SuperLU and SciPy's products.

They factor P − 2sS itself, so their rounding is relative to P, where that of the banded kernel is
relative to sS.
"""

import numpy as np
import scipy
from numpy.typing import NDArray

from pycum._core.types import Array
from pycum._covariance.sparse_model import product_of_band
from pycum._numerics.sparse import Indices, Sparse, factor_in_order, from_lower_band

Complex = NDArray[np.complex128]

_ROWS_AT_ONCE = 4096


def factor_banded(
    points: Complex, lower: Array, diagonals: Array, columns: Array, signs: Array
) -> tuple[Complex, Indices, Complex, int]:
    """At each s: log det(P − 2sH)/det P as logs − iπ·turns, and −2s·g'(P − 2sH)⁻¹g.

    The last result is not 0 if memory ran out.
    """
    n = diagonals.shape[1]
    triangle = from_lower_band(diagonals)
    s = triangle + scipy.sparse.tril(triangle, -1).T
    pivots = lower[0, np.maximum(np.arange(n) - (n - lower.shape[1]), 0)]
    logs, turns, corner, _, status = _factor(
        points, product_of_band(lower, n), s, pivots, columns, signs
    )
    return logs, turns, corner, status


def factor_sparse(
    points: Complex,
    indptr: Indices,
    indices: Indices,
    p_values: Array,
    s_values: Array,
    diagonal: Array,
    pivots: Array,
    parent: Indices,
    counts: Indices,
    columns: Array,
    signs: Array,
) -> tuple[Complex, Indices, Complex, Array, int]:
    """As `factor_banded`, with the real parts of the first point's pivots before the status."""
    n = len(diagonal)
    p, s = (scipy.sparse.csr_array((v, indices, indptr), (n, n)) for v in (p_values, s_values))
    return _factor(points, p + scipy.sparse.diags_array(diagonal), s, pivots, columns, signs)


def power_traces(
    indptr: Indices,
    indices: Indices,
    values: Array,
    half: int,
    start: int,
    finish: int,
    budget: float,
) -> tuple[Array, float]:
    """These rows' share in tr S … tr S^(2·half), and the multiplications; over budget, it stops."""
    n = len(indptr) - 1
    s, lengths = scipy.sparse.csr_array((values, indices, indptr), (n, n)), np.diff(indptr)
    traces, work = np.zeros(2 * half), 0.0
    for first in range(start, finish, step := max(_ROWS_AT_ONCE, n // 64)):
        rows = scipy.sparse.eye_array(min(step, finish - first), n, k=first, format="csr")
        for k in range(half):
            work += float(lengths[rows.indices].sum())
            if work > budget:
                return traces, work
            image = rows @ s
            traces[2 * k] += (rows * image).data.sum()
            traces[2 * k + 1] += np.square(image.data).sum()
            rows = image
    return traces, work


def _factor(
    points: Complex, p: Sparse, s: Sparse, pivots: Array, columns: Array, signs: Array
) -> tuple[Complex, Indices, Complex, Array, int]:
    logs, corner = np.full((2, len(points)), complex(np.nan, np.nan))
    turns, first_pivots = np.zeros(len(points), np.int32), np.zeros(len(pivots))
    for k, point in enumerate(points):
        try:
            factors = factor_in_order((p - 2 * point * s).tocsr())
        except MemoryError:
            return logs, turns, corner, first_pivots, 1
        if factors is None:
            continue
        own = factors.U.diagonal()[factors.perm_c]
        if not k:
            first_pivots = own.real.copy()
        gram = np.zeros((0, 0), complex)
        if len(columns):
            gram = -2 * point * (columns @ factors.solve(columns.T.astype(complex)))
        del factors
        for j, sign in enumerate(signs):
            gram[j, j] += sign
            gram[j + 1 :, j + 1 :] -= np.outer(gram[j + 1 :, j], gram[j + 1 :, j] / gram[j, j])
        ratios = np.append(own / pivots, gram.diagonal()[: len(signs)] * signs)
        sides = np.append(np.where(own.imag <= 0, 1, -1), signs)
        negative = ratios.real < 0
        ratios[negative] *= -1
        logs[k] = complex(np.log(np.abs(ratios)).sum(), np.angle(ratios).sum())
        turns[k] = sides[negative].sum()
        corner[k] = gram[-1, -1] if len(columns) > len(signs) else 0
    return logs, turns, corner, first_pivots, 0
