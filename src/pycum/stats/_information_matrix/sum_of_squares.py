"""The sum of squared innovations of a regression with AR(p) errors, and its local minima."""

import math

import numpy as np

from pycum._core.errors import InputError
from pycum._core.tolerances import ALL_NOISE, EPS, LEAST_SINGULAR_VALUE, NOISY_FIT
from pycum._core.types import Array
from pycum._numerics.decompositions import eigh, svd

_MAX_STEPS = 200
_MAX_HALVINGS = 40
# A fit that has moved this many lengths of the OLS residuals is heading for a pole.
_RUNAWAY = 1e3
# The share of the residuals that a step could explain: at a minimum, and where rounding may
# prevent progress.
_CONVERGED, _STALLED = 1e-12, 1e-9
# A Hessian with an eigenvalue below this share of Gauss and Newton's gives way to theirs.
_CONVEX = 1e-8


def refuse_exact_fit(length: float, rounding: float) -> None:
    """Refuse residuals of this length if it is not far above that of their rounding errors."""
    if ALL_NOISE * length <= rounding:
        raise InputError("the model fits y exactly: its residuals are only rounding errors")


class SumOfSquares:
    """The sum of squares, from rows that have the inner products of lags 0…p of [X, y]."""

    def __init__(self, rows: Array, rounding: float) -> None:
        self.X, self.y = rows[:, :-1], rows[:, -1]
        self.rounding = rounding

    def terms(self, beta: Array, ar: Array) -> tuple[Array, Array, Array]:
        """The filtered regressors R, the lagged errors E and the innovations u."""
        polynomial = np.append(1.0, -ar)
        errors = self.y - beta @ self.X
        return self.X @ polynomial, errors[:, 1:], errors @ polynomial

    def best_beta(self, ar: Array) -> Array:
        """The β with the least sum of squares at this φ."""
        polynomial = np.append(1.0, -ar)
        return regress(self.X @ polynomial, self.y @ polynomial)

    def descend(self, ar: Array, *, concentrate: bool) -> tuple[Array, Array] | None:
        """The β and φ of the minimum that Newton's method reaches from `ar`, if it converges.

        An intercept has a pole at Σφ = 1, which steps in (β, φ) cannot cross. The sum of
        squares at the best β for each φ, which `concentrate` asks for, is smooth there.
        """
        k, previous = self.X.shape[1], math.inf
        beta = self.best_beta(ar) if concentrate else np.zeros(k)
        for _ in range(_MAX_STEPS):
            R, E, u = self.terms(beta, ar)
            length, gain = math.sqrt(u @ u), 1 + abs(ar).sum()
            refuse_exact_fit(length, gain * self.rounding)
            noise = 10 * EPS * gain * (1 + abs(beta).sum()) / length
            if noise > NOISY_FIT and abs(beta).sum() > _RUNAWAY:
                return None
            step, slope = self._newton_step(np.hstack([R, E]), u)
            stalled = previous / 2 <= slope <= min(max(_STALLED, noise), NOISY_FIT)
            if slope <= _CONVERGED or stalled:
                return beta, ar
            previous = slope
            for _ in range(_MAX_HALVINGS):
                moved = ar + step[k:]
                trial = self.best_beta(moved) if concentrate else beta + step[:k], moved
                if np.linalg.norm(self.terms(*trial)[2]) <= length * (1 + noise):
                    break
                step /= 2
            else:
                return None
            beta, ar = trial
        return None

    def _newton_step(self, J: Array, u: Array) -> tuple[Array, float]:
        """The step, and ‖P_J u‖/‖u‖. It is solved in the coordinates where J is orthonormal."""
        lengths = np.linalg.norm(J, axis=0)
        lengths[lengths == 0] = 1.0
        U, singular, Vt = svd(J / lengths)
        kept = singular > 10 * EPS * singular[0]
        to_step = Vt[kept].T / singular[kept] / lengths[:, None]
        gradient = u @ U[:, kept]
        k = self.X.shape[1]
        curvature = to_step[:k].T @ np.tensordot(u, self.X[:, :, 1:], 1) @ to_step[k:]
        values, vectors = eigh(np.eye(len(gradient)) + curvature + curvature.T)
        is_convex = (values > _CONVEX).all()
        direction = vectors @ (gradient @ vectors / values) if is_convex else gradient
        return to_step @ direction, math.sqrt(gradient @ gradient / (u @ u))


def regress(X: Array, y: Array) -> Array:
    """Least squares that tolerates dependent columns, all of which have length at most 1."""
    return np.asarray(np.linalg.lstsq(X, y, rcond=LEAST_SINGULAR_VALUE)[0])
