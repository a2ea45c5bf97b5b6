"""What the past before the sample adds to an ARMA covariance (van der Leeuw, 1992).

With P and M the lower triangular Toeplitz matrices of the AR and MA polynomials,
PVP' = MM' + S, where S = WΔ⁻¹W' fills only the leading r×r corner, r = max(p, q, 1).
Near an AR unit root this small algebra cancels badly, so it then runs in decimal arithmetic
with digits to spare. The same code serves doubles and arrays of `Decimal`.
"""

import math
from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._core.errors import InputError
from pycum._core.tolerances import AR_DOUBLES_FROM, AR_LEAST_SHARE
from pycum._core.types import Array

Numbers = NDArray[Any]

# These digits resolve AR_LEAST_SHARE with room to spare.
_MOST_DIGITS = 250


def _decimals(values: Array) -> Numbers:
    exact = [Decimal.from_float(value) for value in values.ravel().tolist()]
    return np.array(exact, dtype=object).reshape(values.shape)


def _step_down(polynomial: Numbers, least: Any) -> tuple[list[Numbers], Numbers] | None:
    """Levinson's recursion backwards: the prediction filters of orders 0 … r−1.

    With them come the innovation variance's shares of their error variances. The result is
    None if a share is not above `least`, as for every polynomial that is not stationary.
    """
    filters, shares = [], []
    share = polynomial[0]
    while len(polynomial) > 1:
        last = polynomial[-1]
        shrink = (1 - last) * (1 + last)
        share = share * shrink
        if not share > least:
            return None
        polynomial = (polynomial[:-1] - last * polynomial[:0:-1]) / shrink
        filters.append(polynomial)
        shares.append(share)
    return filters[::-1], np.array(shares[::-1])


def has_roots_within(polynomial: Array, radius: float) -> bool:
    """Whether all reciprocal roots are below `radius`, even multiple ones that rounding splits."""
    with localcontext(Context(_MOST_DIGITS)):
        powers = [Decimal.from_float(radius) ** -lag for lag in range(len(polynomial))]
        scaled = _decimals(polynomial) * np.array(powers)
        return _step_down(scaled, Decimal.from_float(AR_LEAST_SHARE)) is not None


def is_clearly_stable(polynomial: Array) -> bool:
    """Whether doubles suffice to show that all reciprocal roots are inside the unit circle."""
    with np.errstate(all="ignore"):
        return _step_down(polynomial, AR_DOUBLES_FROM) is not None


def is_stationary(ar: Array, radius: float = 1.0) -> bool:
    """Whether all reciprocal roots of 1 − Σ ar_j z^j are below `radius`, which is about 1."""
    polynomial = np.append(1.0, -ar)
    return is_clearly_stable(polynomial) or has_roots_within(polynomial, radius)


def convolution_matrix(polynomial: Numbers, columns: int) -> Numbers:
    """The matrix that multiplies a polynomial with this many coefficients by `polynomial`."""
    matrix = np.zeros((len(polynomial) + columns - 1, columns), polynomial.dtype)
    for column in range(columns):
        matrix[column : column + len(polynomial), column] = polynomial
    return matrix


class Presample:
    """The r×r algebra of a stationary AR polynomial `a`; each `b` is padded to its length."""

    def __init__(self, a: Array) -> None:
        self.a = a
        self.r = r = len(a) - 1
        self._digits = 0
        with np.errstate(all="ignore"):
            levels = _step_down(a, AR_DOUBLES_FROM)
        if levels is None:
            with localcontext(Context(_MOST_DIGITS)):
                levels = _step_down(_decimals(a), Decimal.from_float(AR_LEAST_SHARE))
            if levels is None:
                raise InputError(
                    "ar is not stationary: 1 − ar[0]·z − ar[1]·z² − … has a root on or inside "
                    "the unit circle"
                )
            self._digits = 30 + 2 * math.ceil(-math.log10(levels[1][0]))
        filters, shares = levels
        with self._precision():
            # The lower Cholesky factor of Δ⁻¹, the covariance of r values of the AR process.
            self._root = root = np.diag(1 / np.sqrt(shares))
            for k in range(1, r):
                root[k, :k] = -(filters[k][:0:-1] @ root[:k, :k])
        self._p, self._q = self._blocks(a)

    def loadings(self, b: Array) -> Array:
        """Z with ZZ' = S."""
        with self._precision():
            return np.asarray(self._coupling(*self._blocks(b)) @ self._root, np.float64)

    def first_column(self, b: Array) -> Array:
        """The first column of S."""
        with self._precision():
            w = self._coupling(*self._blocks(b))
            return np.asarray(w @ (self._root @ (w[0] @ self._root)), np.float64)

    def first_column_jacobian(self, b: Array) -> tuple[Array, Array]:
        """Its derivatives in a[1:] and in b[1:], with a column for each coefficient."""
        r, p, q, root = self.r, self._p, self._q, self._root

        def moved(vector: Numbers) -> list[Numbers]:
            """dP·vector and dQ·vector, or dM·vector and dN·vector, for each lag."""
            return np.split(convolution_matrix(vector, r + 1)[:, 1:], 2)

        def moved_transposes(vector: Numbers) -> tuple[Numbers, Numbers]:
            # A Toeplitz matrix is transposed by reversing its rows and its columns.
            lower, upper = moved(vector[::-1])
            return lower[::-1], upper[::-1]

        with self._precision():
            m, n = self._blocks(b)
            solved = self._coupling(m, n) @ root @ root.T
            h = solved[0]
            lower_h, upper_h = moved(h)
            # The first rows of dP and dM are zero, and those of P and M are (1, 0, …).
            first_rows = np.eye(r, dtype=int)[::-1]
            d_delta = moved_transposes(p @ h)[0] + p.T @ lower_h
            d_delta -= moved(h @ q)[1] + q @ moved_transposes(h)[1]
            in_a = moved(n @ h)[0] - m @ upper_h - solved @ (first_rows + d_delta)
            in_b = p @ upper_h - moved(q @ h)[0] + solved @ first_rows
            return np.asarray(in_a, np.float64), np.asarray(in_b, np.float64)

    def gradient(self, b: Array, on_w: Array, on_delta: Array) -> tuple[Array, Array]:
        """The gradient in a[1:] and b[1:] of ⟨on_w, WL⟩ + ⟨on_delta, L'ΔL⟩.

        L, the factor of Δ⁻¹, is held fixed, and `on_delta` is symmetric.
        """
        p, q, root = self._p, self._q, self._root
        with self._precision():
            m, n = self._blocks(b)
            w_bar = self._numbers(on_w) @ root.T
            delta_bar = 2 * (root @ self._numbers(on_delta) @ root.T)
            in_a = self._by_lag(w_bar @ n.T + p @ delta_bar, -(m.T @ w_bar + delta_bar @ q))
            return in_a, self._by_lag(-(w_bar @ q.T), p.T @ w_bar)

    def _precision(self) -> AbstractContextManager[Context]:
        return localcontext(Context(max(self._digits, 1)))

    def _numbers(self, values: Array) -> Numbers:
        return _decimals(values) if self._digits else values

    def _blocks(self, polynomial: Array) -> tuple[Numbers, Numbers]:
        """The r×r lower and upper triangular blocks: P and Q for `a`, M and N for `b`."""
        both = convolution_matrix(self._numbers(polynomial), self.r)
        return both[: self.r], both[self.r :]

    def _coupling(self, m: Numbers, n: Numbers) -> Numbers:
        w: Numbers = self._p @ n - m @ self._q
        return w

    def _by_lag(self, lower: Numbers, upper: Numbers) -> Array:
        """Sum the entries of two blocks that multiply each coefficient."""
        both = np.concatenate((lower, upper))
        return np.array([both.trace(-lag) for lag in range(1, self.r + 1)], np.float64)
