"""Conditional maximum likelihood for a regression with AR(p) errors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from pycum._core.errors import InputError, warn
from pycum._core.tolerances import EPS
from pycum._core.types import Array
from pycum._numerics.least_squares import least_squares, norm, orthonormalize
from pycum.stats._shared.inputs import RegressionData
from pycum.stats._shared.results import RegressionResult
from pycum.stats._shared.streaming import spans, streamed_triangle

_MAX_STEPS = 200
_MAX_HALVINGS = 40
# Rounding errors above these shares of what they perturb draw a warning, and a refusal.
_NOISY = 1e-5
_ALL_NOISE = 1e-2
# A fit that has moved this many lengths of the OLS residuals is heading for a pole.
_RUNAWAY = 1e3


@dataclass(frozen=True, eq=False, repr=False)
class ConditionalFit(RegressionResult):
    """A regression with AR(p) errors, fitted given its first p observations.

    A `RegressionResult`, whose standard errors hold if the model does, with these additions.

    Attributes
    ----------
    ar : ndarray, shape (p,)
        The autoregressive coefficients.
    sigma2 : float
        The variance of the innovations, with divisor `nobs`.
    llf : float
        The conditional log-likelihood.
    nobs : int
        The number of observations after the first p.
    resid : ndarray, shape (nobs,)
        The estimated innovations.
    """

    ar: Array
    sigma2: float
    llf: float
    nobs: int
    resid: Array

    def _lines(self) -> list[str]:
        ar = "".join(f"ar{lag} = {value:.4g}, " for lag, value in enumerate(self.ar, 1))
        figures = f"sigma2 = {self.sigma2:.6g}, log-likelihood = {self.llf:.6g}, n = {self.nobs}"
        return [*super()._lines(), ar + figures]


class Standardized(NamedTuple):
    """The fitted model in coordinates free of units, with a column for each observation.

    `v` holds the innovations over σ. The filtered regressors `r` and the lagged errors `e` are
    orthogonal with mean square 1; the caller's are, up to scale, `r_origin`.T @ r and
    `e_origin`.T @ e. `x` holds all N unfiltered regressors in the coordinates of `r`, and
    `lag_mix` turns lags 1…p of ε/σ into `e`. `noise` is the rounding error in `r`.
    """

    v: Array
    r: Array
    e: Array
    x: Array
    lag_mix: Array
    r_origin: Array
    e_origin: Array
    noise: float


def lagged(values: Array, p: int) -> Array:
    """A view (..., p + 1, N − p) of lags 0…p along the last axis."""
    return sliding_window_view(values, values.shape[-1] - p, axis=-1)[..., ::-1, :]


def conditional_fit(data: RegressionData, p: int) -> tuple[ConditionalFit, Standardized]:
    """Minimize the sum of squared innovations over (β, φ), starting from OLS."""
    y, X, labels = data
    (total, k), n = X.shape, len(y) - p
    ols = least_squares(y, X)
    ols_params, to_params = ols.params, ols.cov_root
    del ols
    # Newton's method ignores this change of coordinates. Unlike Householder's basis, one
    # formed row by row spans X to the rounding of each row.
    lengths = norm(X)
    resid = y - X @ ols_params
    unit = float(norm(resid))
    rounding = EPS * float(norm(y) + lengths @ abs(ols_params))
    _refuse_exact_fit(unit, rounding)
    variables = np.vstack([to_params.T @ X.T, resid / unit])

    # The sum of squares depends on the data through this small triangle alone.
    lags = lagged(variables, p)
    width = (k + 1) * (p + 1)
    small = streamed_triangle(lags[..., span].reshape(width, -1) for span in spans(n, width))
    problem = _Problem(small.reshape(-1, k + 1, p + 1), rounding / unit)
    beta, ar = problem.minimum()

    R, E, u = problem.terms(beta, ar)
    gain = 1 + abs(ar).sum()
    for name, matrix, floor in (("regressors", R, gain), ("lagged errors", E, norm(u))):
        if matrix.size and linalg.svdvals(matrix)[-1] <= 1e-10 * floor:
            raise InputError(
                f"the {name} are rank deficient at the estimated AR coefficients {ar}; "
                "coefficients that sum to 1 annihilate a constant, so try differencing"
            )
    r_mix, e_mix = orthonormalize(R)[1], orthonormalize(E)[1] if p else np.empty((0, 0))
    to_filtered = to_params @ r_mix
    noise = EPS * gain * float(np.linalg.norm(lengths[:, None] * to_filtered, 2))
    if max(noise, gain * problem.rounding / norm(u)) > _NOISY:
        warn("X is nearly collinear or the fit nearly exact: the statistics have few good digits")

    polynomial = np.append(1.0, -ar)
    errors = lagged(np.append(-beta, 1.0) @ variables, p)
    innovations = np.einsum("j,jt->t", polynomial, errors)
    spread = float(norm(innovations)) / math.sqrt(n)
    x = math.sqrt(n) * r_mix.T @ variables[:k]
    lag_mix = math.sqrt(n) * spread * e_mix
    standardized = Standardized(
        innovations / spread,
        np.einsum("j,ijt->it", polynomial, lagged(x, p)),
        np.einsum("ji,jt->it", lag_mix / spread, errors[1:]),
        x,
        lag_mix,
        np.asarray(np.linalg.inv(lengths[:, None] * to_filtered)),
        np.asarray(np.linalg.inv(lag_mix)),
        noise,
    )
    sigma = unit * spread
    fit = ConditionalFit(
        f"Regression with AR({p}) errors, by conditional maximum likelihood",
        math.inf,
        ols_params + to_params @ (unit * beta),
        sigma * to_filtered,
        labels,
        ar,
        sigma * sigma,
        -n * (math.log(sigma) + (math.log(2 * math.pi) + 1) / 2),
        total - p,
        unit * innovations,
    )
    return fit, standardized


def _refuse_exact_fit(length: float, rounding: float) -> None:
    if _ALL_NOISE * length <= rounding:
        raise InputError("the model fits y exactly: its residuals are only rounding errors")


class _Problem:
    """The sum of squares, from rows that have the inner products of lags 0…p of [X, y]."""

    def __init__(self, rows: Array, rounding: float) -> None:
        self.X, self.y = rows[:, :-1], rows[:, -1]
        self.rounding = rounding

    def terms(self, beta: Array, ar: Array) -> tuple[Array, Array, Array]:
        """The filtered regressors R, the lagged errors E and the innovations u."""
        polynomial = np.append(1.0, -ar)
        errors = self.y - beta @ self.X
        return self.X @ polynomial, errors[:, 1:], errors @ polynomial

    def minimum(self) -> tuple[Array, Array]:
        """The minimum that Newton's method reaches from OLS."""
        start = _regress(self.y[:, 1:], self.y[:, 0])
        # An intercept has a pole at Σφ = 1, which steps in (β, φ) cannot cross. The sum of
        # squares at the best β for each φ is smooth there.
        found = self._descend(start, concentrate=False) or self._descend(start, concentrate=True)
        if found is None:
            raise InputError(
                "the conditional fit did not converge; the errors may have a unit root, or "
                "ar_order may be too high for these data"
            )
        return found

    def _best_beta(self, ar: Array) -> Array:
        polynomial = np.append(1.0, -ar)
        return _regress(self.X @ polynomial, self.y @ polynomial)

    def _descend(self, ar: Array, *, concentrate: bool) -> tuple[Array, Array] | None:
        k, previous = self.X.shape[1], math.inf
        beta = self._best_beta(ar) if concentrate else np.zeros(k)
        for _ in range(_MAX_STEPS):
            R, E, u = self.terms(beta, ar)
            length, gain = math.sqrt(u @ u), 1 + abs(ar).sum()
            _refuse_exact_fit(length, gain * self.rounding)
            noise = 10 * EPS * gain * (1 + abs(beta).sum()) / length
            if noise > _NOISY and abs(beta).sum() > _RUNAWAY:
                return None
            step, slope = self._newton_step(np.hstack([R, E]), u)
            stalled = previous / 2 <= slope <= min(max(1e-9, noise), _NOISY)
            if slope <= 1e-12 or stalled:
                return beta, ar
            previous = slope
            for _ in range(_MAX_HALVINGS):
                moved = ar + step[k:]
                trial = self._best_beta(moved) if concentrate else beta + step[:k], moved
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
        U, singular, Vt = np.linalg.svd(J / lengths, full_matrices=False)
        kept = singular > 10 * EPS * singular[0]
        to_step = Vt[kept].T / singular[kept] / lengths[:, None]
        gradient = u @ U[:, kept]
        k = self.X.shape[1]
        curvature = to_step[:k].T @ np.tensordot(u, self.X[:, :, 1:], 1) @ to_step[k:]
        values, vectors = np.linalg.eigh(np.eye(len(gradient)) + curvature + curvature.T)
        is_convex = (values > 1e-8).all()
        direction = vectors @ (gradient @ vectors / values) if is_convex else gradient
        return to_step @ direction, math.sqrt(gradient @ gradient / (u @ u))


def _regress(X: Array, y: Array) -> Array:
    """Least squares that tolerates dependent columns, all of which have length at most 1."""
    return np.asarray(np.linalg.lstsq(X, y, rcond=1e-11)[0])
