"""Linear algebra in 76-digit decimals, on NumPy arrays of objects.

Call everything here under ``decimal.localcontext(CONTEXT)``.
"""

import decimal
import itertools
from decimal import Decimal

import numpy as np

CONTEXT = decimal.Context(prec=76, Emin=-999_999, Emax=999_999)
# Below this share of the largest entry, a number is the oracle's own rounding.
ZERO = Decimal("1e-54")
_CONVERGED = Decimal("1e-68")
_decimals = np.vectorize(lambda x: x if isinstance(x, Decimal) else +Decimal(float(x)), "O")


def exact(array):
    """Any real array as decimals."""
    return _decimals(np.asarray(array))


def doubles(array):
    return np.asarray(array, dtype=float)


def long_doubles(array):
    high = doubles(array)
    return high.astype(np.longdouble) + doubles(array - exact(high))


def zeros(*shape):
    return np.full(shape, Decimal(0))


def eye(n):
    return exact(np.eye(n))


def size(array):
    return max(map(abs, np.ravel(array)), default=Decimal(0))


def symmetric(matrix):
    return (matrix + matrix.T) / 2


def cleaned(array, scale):
    """Set to zero what is the oracle's rounding beside `scale`."""
    return np.where(doubles(abs(array) - ZERO * scale) > 0, array, Decimal(0))


def eigh(matrix):
    """Eigenvalues and eigenvectors of a symmetric matrix, by Jacobi's rotations."""
    n, scale = len(matrix), size(matrix)
    rows, is_done = np.hstack([matrix, eye(n)]) if n else zeros(0, 0), False
    while not is_done:
        is_done = True
        for p, q in itertools.combinations(range(n), 2):
            if abs(off := rows[p, q]) <= _CONVERGED * scale:
                continue
            is_done = False
            first, second = rows[p, p], rows[q, q]
            half = (second - first) / 2
            tangent = off / (half + (half * half + off * off).sqrt().copy_sign(half))
            cosine = 1 / (1 + tangent * tangent).sqrt()
            sine = tangent * cosine
            rows[p], rows[q] = cosine * rows[p] - sine * rows[q], sine * rows[p] + cosine * rows[q]
            rows[:, p], rows[:, q] = rows[p, :n], rows[q, :n]
            rows[p, p], rows[q, q] = first - tangent * off, second + tangent * off
            rows[p, q] = rows[q, p] = Decimal(0)
    return cleaned(rows.diagonal(), scale), rows[:, n:].T


def solve(matrix, right):
    """Gauss-Jordan elimination with row pivoting."""
    n = len(matrix)
    rows = np.column_stack([matrix, right])
    for k in range(n):
        best = k + int(np.argmax(abs(rows[k:, k])))
        rows[[k, best]] = rows[[best, k]]
        pivot_row = rows[k] / rows[k, k]
        rows -= np.outer(rows[:, k], pivot_row)
        rows[k] = pivot_row
    return rows[:, n:].reshape(right.shape)


def inverse(matrix):
    return solve(matrix, eye(len(matrix)))


def residual_maker(columns):
    """By Gram–Schmidt, since the normal equations of year² would cost 14 of the digits."""
    maker = eye(len(columns))
    for column in columns.T:
        left = maker @ (maker @ column)
        maker = maker - np.outer(left, left) / (left @ left)
    return maker


def root(matrix):
    """A factor of full column rank, and the negative part that was removed at unit diagonal."""
    matrix, n = symmetric(matrix), len(matrix)
    variances = cleaned(matrix.diagonal(), size(matrix))
    deviations = np.array([max(variance, Decimal(0)).sqrt() for variance in variances])
    inverses = np.array([1 / deviation if deviation else deviation for deviation in deviations])
    scaled = matrix * inverses * inverses[:, None]
    rest, columns = scaled.copy(), []
    while rest[k := int(np.argmax(rest.diagonal())), k] > ZERO:
        columns.append(rest[k] / rest[k, k].sqrt())
        rest -= np.outer(columns[-1], columns[-1])
    if size(rest) <= 100 * ZERO:
        return np.array(columns, object).reshape(-1, n).T * deviations[:, None], 0.0
    values, vectors = eigh(scaled)
    kept = doubles(values) > 0
    factor = vectors[:, kept] * np.sqrt(values[kept]) * deviations[:, None]
    return factor, float(-min(values) / max(values))
