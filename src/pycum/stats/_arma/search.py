"""Maximising the exact likelihood of a regression over its ARMA parameters.

A point holds the inverse hyperbolic tangents of the AR partial autocorrelations, so that it is
always stationary, and then the MA coefficients themselves, so that it can reach a unit root.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pycum._core.errors import InputError
from pycum._core.types import Array
from pycum._covariance.arma.factor import ARMAFactor
from pycum._covariance.arma.filter import lag_polynomial
from pycum._covariance.arma.presample import Presample
from pycum._covariance.arma.roots import reflection
from pycum._numerics.least_squares import LeastSquares, least_squares

# A search has converged when Newton's method promises less log-likelihood than this.
_TOLERANCE = 1e-8
_MAX_ITERATIONS = 300
# Beyond this a partial autocorrelation is within 1e-10 of ±1, and the likelihood gets rough.
_EDGE = 12.0
# In a longer series, only this many leading observations compare the starting points.
_PILOT = 5000
_STEP = 1e-5


class Estimate(NamedTuple):
    """The best point found. `errors` are the standard errors of ar and ma."""

    ar: Array
    ma: Array
    errors: Array
    failure: str | None


class Profile:
    """Minus the log-likelihood an observation, maximised over the coefficients and σ²."""

    def __init__(self, data: Array, p: int, q: int) -> None:
        self.data, self.p, self.q = data, p, q  # the columns of X, then y
        self.n = len(data)

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value and the gradient; infinite where the model cannot be evaluated."""
        nowhere = math.inf, np.zeros_like(point)
        if not (np.abs(point[: self.p]) < _EDGE).all() or not (np.abs(point) < 1e6).all():
            return nowhere
        ar, jacobian = _ar_coefficients(point[: self.p])
        try:
            presample = Presample(lag_polynomial(-ar, max(self.p, self.q)))
        except InputError:  # rounding the coefficients has moved a root onto the circle
            return nowhere
        factor = ARMAFactor(self.n, presample, point[self.p :], 1.0)
        white = factor.whiten(self.data)
        fit = least_squares(white[:, -1], white[:, :-1])
        variance = float(fit.resid @ fit.resid) / self.n
        errors = self.data @ np.append(-fit.params, 1.0) / math.sqrt(variance)
        gradient = factor.score(errors[:, None], self.p)[0]
        gradient[: self.p] = gradient[: self.p] @ jacobian
        return (math.log(variance) + factor.logdet / self.n) / 2, gradient / -self.n

    def descend(self, point: Array, tolerance: float) -> tuple[float, Array]:
        """Run BFGS, and again from the invertible twin if it ends at a non-invertible MA."""
        from scipy.optimize import minimize

        for _ in range(3):
            options = {"gtol": tolerance, "maxiter": _MAX_ITERATIONS}
            with np.errstate(all="ignore"):
                found = minimize(self, point, jac=True, method="BFGS", options=options)  # type: ignore[call-overload]
            point = self.invertible(found.x)
            if np.abs(point - found.x).max() < 0.01:
                break
        return float(found.fun), point

    def invertible(self, point: Array) -> Array:
        """The point with the same likelihood that has no MA root inside the unit circle."""
        twin = reflection(lag_polynomial(point[self.p :], self.q), 1e12)
        return np.append(point[: self.p], twin.polynomial()[1:]) if twin else point

    def hessian(self, point: Array) -> Array:
        """By differences of the exact gradient, which varies fast near an MA unit root."""
        roots = np.roots(lag_polynomial(point[self.p :], self.q))
        steps = np.full(len(point), _STEP)
        steps[self.p :] *= max(1 - np.abs(roots).max(initial=0.0), 1 / self.n)
        rows = [self(point + step)[1] - self(point - step)[1] for step in np.diag(steps)]
        half = np.array(rows) / (4 * steps[:, None])
        return np.asarray(half + half.T)


def maximize_likelihood(ols: LeastSquares, p: int, q: int) -> Estimate:
    """Search from several starts. Only the span of X and the direction of the residuals enter."""
    resid = ols.resid / np.abs(ols.resid).max()
    profile = Profile(np.asfortranarray(np.column_stack((ols.basis, resid))), p, q)
    pilot, starts = profile, list(_starts(resid, p, q))
    if len(resid) > 2 * _PILOT and resid[:_PILOT].std() > 1e-6:
        pilot = Profile(np.column_stack((np.ones(_PILOT), resid[:_PILOT])), p, q)
    best = min((pilot.descend(start, 1e-5) for start in starts), key=lambda found: found[0])[1]
    finalists = [best] if pilot is profile else [best, starts[0]]
    point = min((profile.descend(x, 1e-7) for x in finalists), key=lambda found: found[0])[1]
    return _polish(profile, point)


def _polish(profile: Profile, point: Array) -> Estimate:
    """Finish with Newton's method, which also tells whether the point is a maximum."""
    value, gradient = profile(point)
    for remaining in range(8, -1, -1):
        curvatures, axes = np.linalg.eigh(profile.hessian(point))
        flat = 1e-8 * max(curvatures[-1], 1e-3)
        step = axes @ (gradient @ axes / np.maximum(np.abs(curvatures), flat))
        gain = profile.n * float(gradient @ step) / 2
        if gain < 1e-4 * _TOLERANCE or not remaining:
            break
        trial = profile.invertible(point - step)
        trial_value, trial_gradient = profile(trial)
        if not trial_value <= value + 1e-14:
            break
        point, value, gradient = trial, trial_value, trial_gradient

    p, failure = profile.p, None
    if (np.abs(point[:p]) > _EDGE - 1).any():
        failure = "the likelihood keeps rising toward an AR unit root"
    elif not gain < _TOLERANCE:
        failure = "the gradient is not zero where it stopped"
    elif curvatures[0] < -100 * flat:
        failure = "it stopped at a saddle point"
    ar, jacobian = _ar_coefficients(point[:p])
    errors = np.full(len(point), np.nan)
    if failure is None and curvatures[0] > flat:
        root = axes / np.sqrt(profile.n * curvatures)
        errors = np.linalg.norm(np.vstack((jacobian @ root[:p], root[p:])), axis=1)
    return Estimate(ar, point[p:], errors, failure)


def _ar_coefficients(free: Array) -> tuple[Array, Array]:
    """Levinson's recursion, with the Jacobian of its result."""
    ar, jacobian = np.tanh(free), np.diag(1 / np.cosh(free) ** 2)
    for k in range(1, len(free)):
        jacobian[:k] -= ar[k] * jacobian[k - 1 :: -1] + np.outer(ar[k - 1 :: -1], jacobian[k])
        ar[:k] -= ar[k] * ar[k - 1 :: -1]
    return ar, jacobian


def _free_parameters(ar: Array) -> Array:
    """The inverse of `_ar_coefficients`, after a pull into the stationary region."""
    partial = ar.copy()
    for k in range(len(ar) - 1, -1, -1):
        partial[k] = last = np.clip(partial[k], -0.995, 0.995)
        partial[:k] = (partial[:k] + last * partial[:k][::-1]) / (1 - last**2)
    return np.arctanh(partial)


def _starts(resid: Array, p: int, q: int) -> Iterator[Array]:
    """Hannan and Rissanen's estimate, white noise, and the usual homes of rival maxima."""
    resid = resid[: 10 * _PILOT]
    ar, ma = _hannan_rissanen(resid, p, q)
    yield np.append(_free_parameters(ar), ma)
    if not q:
        return
    yield np.zeros(p + q)
    # Multiply a smaller model by an MA factor near the circle, and an AR one that nearly cancels.
    for degree, angles in ((1, (0, 180)), (2, (20, 55, 90, 125, 160))):
        if degree > q or (degree == 2 and p < 2):
            return
        ar, ma = _hannan_rissanen(resid, max(p - degree, 0), q - degree)
        for angle in angles:
            cosine = math.cos(math.radians(angle))
            shape = np.array([1, -cosine] if degree == 1 else [1, -2 * cosine, 1])
            lags = np.arange(degree + 1)
            a = np.convolve(np.append(1, -ar), shape * 0.85**lags)[1 : p + 1]
            b = np.convolve(np.append(1, ma), shape * 0.97**lags)[1:]
            yield np.append(_free_parameters(-a), b)


def _hannan_rissanen(x: Array, p: int, q: int) -> tuple[Array, Array]:
    """Regress x on its own past, and on that of the residuals of a long autoregression."""

    def past(series: Array, lags: int) -> Array:
        padded = np.append(np.zeros(lags), series)
        return np.lib.stride_tricks.sliding_window_view(padded, lags + 1)[:, :-1][:, ::-1]

    long = past(x, min(max(2 * (p + q), 20), len(x) // 4) if q else 0)
    innovations = x - long @ np.linalg.lstsq(long, x)[0]
    both = np.linalg.lstsq(np.hstack((past(x, p), past(innovations, q))), x)[0].astype(np.float64)
    return both[:p], np.clip(both[p:], -10, 10)
