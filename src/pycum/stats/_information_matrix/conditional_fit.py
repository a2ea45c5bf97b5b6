"""Conditional maximum likelihood for a regression with AR(p) errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from pycum._core.errors import InputError, warn
from pycum._core.tolerances import EPS, NOISY_FIT, VANISHED_DIRECTION
from pycum._core.types import Array
from pycum._numerics.least_squares import least_squares, norm, orthonormalize
from pycum.stats._information_matrix.search import global_minimum
from pycum.stats._information_matrix.sum_of_squares import SumOfSquares, refuse_exact_fit
from pycum.stats._shared.inputs import RegressionData
from pycum.stats._shared.results import RegressionResult
from pycum.stats._shared.streaming import spans, streamed_triangle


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
    """Minimize the sum of squared innovations over (β, φ)."""
    y, X, labels = data
    (total, k), n = X.shape, len(y) - p
    ols = least_squares(y, X)
    ols_params, to_params = ols.params, ols.cov_root
    del ols
    # Newton's method ignores this change of coordinates. Unlike Householder's basis, one
    # formed row by row spans X to the rounding of each row.
    lengths = norm(X)
    resid = y - X @ ols_params
    scale = float(norm(resid))
    rounding = EPS * float(norm(y) + lengths @ abs(ols_params))
    refuse_exact_fit(scale, rounding)
    variables = np.vstack([to_params.T @ X.T, resid / scale])

    # The sum of squares depends on the data through this small triangle alone.
    lags = lagged(variables, p)
    width = (k + 1) * (p + 1)
    small = streamed_triangle(lags[..., span].reshape(width, -1) for span in spans(n, width))
    problem = SumOfSquares(small.reshape(-1, k + 1, p + 1), rounding / scale)
    beta, ar = global_minimum(problem)

    R, E, u = problem.terms(beta, ar)
    gain = 1 + abs(ar).sum()
    for name, matrix, floor in (("regressors", R, gain), ("lagged errors", E, norm(u))):
        if matrix.size and linalg.svdvals(matrix)[-1] <= VANISHED_DIRECTION * floor:
            raise InputError(
                f"the {name} are rank deficient at the estimated AR coefficients {ar}; "
                "coefficients that sum to 1 annihilate a constant, so try differencing"
            )
    r_mix, e_mix = orthonormalize(R)[1], orthonormalize(E)[1] if p else np.empty((0, 0))
    to_filtered = to_params @ r_mix
    noise = EPS * gain * float(np.linalg.norm(lengths[:, None] * to_filtered, 2))
    if max(noise, gain * problem.rounding / norm(u)) > NOISY_FIT:
        warn("X is nearly collinear or the fit nearly exact: the statistics have few good digits")

    polynomial = np.append(1.0, -ar)
    errors = lagged(np.append(-beta, 1.0) @ variables, p)
    innovations = np.einsum("j,jt->t", polynomial, errors)
    deviation = float(norm(innovations)) / math.sqrt(n)
    x = math.sqrt(n) * r_mix.T @ variables[:k]
    lag_mix = math.sqrt(n) * deviation * e_mix
    standardized = Standardized(
        innovations / deviation,
        np.einsum("j,ijt->it", polynomial, lagged(x, p)),
        np.einsum("ji,jt->it", lag_mix / deviation, errors[1:]),
        x,
        lag_mix,
        np.asarray(np.linalg.inv(lengths[:, None] * to_filtered)),
        np.asarray(np.linalg.inv(lag_mix)),
        noise,
    )
    sigma = scale * deviation
    fit = ConditionalFit(
        f"Regression with AR({p}) errors, by conditional maximum likelihood",
        math.inf,
        ols_params + to_params @ (scale * beta),
        sigma * to_filtered,
        labels,
        ar,
        sigma * sigma,
        -n * (math.log(sigma) + (math.log(2 * math.pi) + 1) / 2),
        total - p,
        scale * innovations,
    )
    return fit, standardized
