"""Newton's method at the end of the search, which also tells whether it ended at a maximum."""

from typing import NamedTuple

import numpy as np

from pycum._core.tolerances import FLAT_CURVATURE, PROFILE_NOISE
from pycum._core.types import Array
from pycum._covariance.arma.filter import lag_polynomial
from pycum._covariance.arma.presample import is_stationary
from pycum._covariance.arma.roots import reflection
from pycum._numerics.decompositions import eigh
from pycum.stats._arma.profile import EDGE, Profile

# A search has converged when Newton's method promises less log-likelihood than this.
_CONVERGED = 1e-8
# It stops at this much, which leaves the estimates within 1e-6 of a standard error.
_SETTLED = 1e-13
_MAX_STEPS = 8
# The step in differences of the gradient, which balances their truncation and rounding.
_DIFFERENCE_STEP = 1e-5
# An MA root is reflected if its inverse filter would explode in this many steps.
_HORIZON = 1e12


class Estimate(NamedTuple):
    """The best point found. `errors` are the standard errors of ar and ma."""

    ar: Array
    ma: Array
    errors: Array
    failure: str | None


def polish(profile: Profile, point: Array) -> Estimate:
    """Finish the search from a plain point."""
    p = profile.p
    value, gradient, hessian = _derivatives(profile, point)
    for remaining in range(_MAX_STEPS, -1, -1):
        curvatures, axes = eigh(hessian)
        flat = FLAT_CURVATURE * max(curvatures[-1], 1e-3)
        step = axes @ (gradient @ axes / np.maximum(np.abs(curvatures), flat))
        gain = profile.n * float(gradient @ step) / 2
        if gain < _SETTLED or not remaining:
            break
        trial = _invertible(point - step, p)
        if not profile.at(trial[None])[0][0] <= value + PROFILE_NOISE:
            break
        point = trial
        value, gradient, hessian = _derivatives(profile, point)

    ar, jacobian = _ar_coefficients(point[:p])
    failure = None
    if (np.abs(point[:p]) > EDGE - 1).any() or not is_stationary(ar):
        failure = "the likelihood keeps rising toward an AR unit root"
    elif not gain < _CONVERGED:
        failure = "the gradient is not zero where it stopped"
    elif curvatures[0] < -100 * flat:
        failure = "it stopped at a saddle point"
    errors = np.full(len(point), np.nan)
    if failure is None and curvatures[0] > flat:
        root = axes / np.sqrt(profile.n * curvatures)
        errors = np.linalg.norm(np.vstack((jacobian @ root[:p], root[p:])), axis=1)
    return Estimate(_inside(ar), point[p:], errors, failure)


def _derivatives(profile: Profile, point: Array) -> tuple[float, Array, Array]:
    """The value, the gradient and, by differences of that, the Hessian."""
    p, size = profile.p, len(point)
    steps = np.full(size, _DIFFERENCE_STEP)
    if profile.q:
        # The gradient varies fast near an MA unit root.
        roots = point[p:] if profile.q == 1 else np.roots(np.append(1.0, point[p:]))
        steps[p:] *= max(1 - np.abs(roots).max(), 1 / profile.n)
    moves = np.diag(steps)
    points = np.concatenate((point[None], point + moves, point - moves))
    values, gradients = profile.at(points, with_gradient=True)
    half = (gradients[1 : size + 1] - gradients[size + 1 :]) / (4 * steps[:, None])
    return float(values[0]), gradients[0], half + half.T


def _invertible(point: Array, p: int) -> Array:
    """The point with the same likelihood that has no MA root inside the unit circle."""
    twin = reflection(lag_polynomial(point[p:], len(point) - p), _HORIZON)
    return np.append(point[:p], twin.polynomial[1:]) if twin else point


def _ar_coefficients(free: Array) -> tuple[Array, Array]:
    """Levinson's recursion, with the Jacobian of its result."""
    ar, jacobian = np.tanh(free), np.diag(1 / np.cosh(free) ** 2)
    for k in range(1, len(free)):
        jacobian[:k] -= ar[k] * jacobian[k - 1 :: -1] + np.outer(ar[k - 1 :: -1], jacobian[k])
        ar[:k] -= ar[k] * ar[k - 1 :: -1]
    return ar, jacobian


def _inside(ar: Array) -> Array:
    """Pull the roots back, if rounding the coefficients has moved one onto the circle."""
    shrink = 1e-12
    while not is_stationary(ar):
        ar = ar * (1 - shrink) ** np.arange(1, len(ar) + 1)
        shrink *= 2
    return ar
