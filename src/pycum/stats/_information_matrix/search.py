"""The search for the lowest minimum of the sum of squared innovations.

A regression of trending series has one minimum in levels and another near differences.
Durbin's regression, of y on its own lags and on all lags of X, nests the model. Its sum of
squares at each φ is a quadratic that bounds the model's from below. So any φ that beats a
known minimum lies in an ellipsoid, and the search starts from points all over that.
"""

from functools import lru_cache

import numpy as np

from pycum._core.errors import InputError, warn
from pycum._core.tolerances import LEAST_SINGULAR_VALUE, NOISY_FIT
from pycum._core.types import Array
from pycum._numerics.decompositions import svd
from pycum.stats._information_matrix.sum_of_squares import (
    SumOfSquares,
    regress,
)

_MAX_STEPS = 60
# No axis of the ellipsoid is taken longer than this, which is far into the explosive region.
_LONGEST_AXIS = 2.0
# A descent ends once a step promises this share of the sum of squares; a rival must beat a
# known minimum by as much.
_NO_GAIN = 1e-9
# It ends sooner if it is this near the known minimum, as a share of the ellipsoid's size.
_ARRIVED = 0.02


def global_minimum(problem: SumOfSquares) -> tuple[Array, Array]:
    """β and φ at the lowest minimum found."""
    start = regress(problem.y[:, 1:], problem.y[:, 0])
    found = problem.descend(start, concentrate=False) or problem.descend(start, concentrate=True)
    rival = _rival(problem, found[1] if found else start) if len(start) else None
    better = None if rival is None else problem.descend(rival, concentrate=True)
    if found and rival is not None and not better:
        warn(
            f"the fit is only a local minimum: the sum of squares is lower at AR coefficients "
            f"{rival}, where the search does not converge; try differencing y and X"
        )
    best = better or found
    if best is None:
        raise InputError(
            "the conditional fit did not converge; the errors may have a unit root, or "
            "ar_order may be too high for these data"
        )
    return best


def _rival(problem: SumOfSquares, known: Array) -> Array | None:
    """The best φ that Gauss-Newton steps reach from all starts, if it beats `known`."""
    known_value = float(_gauss_newton(problem, known[None])[0][0])
    centre, axes, metric = _ellipsoid(problem, known_value)
    points = np.concatenate((centre + _ball(len(known)) @ axes, _near_unit_roots(problem, known)))
    points = points[np.linalg.norm((points - centre) @ metric, axis=1) <= 2]
    values, steps, promises = _gauss_newton(problem, points)
    for _ in range(_MAX_STEPS):
        away = np.linalg.norm((points + steps - known) @ metric, axis=1) > _ARRIVED
        active = np.flatnonzero((promises > _NO_GAIN * values) & (away | (values < known_value)))
        if not active.size:
            break
        trials = points[active] + steps[active]
        reached = _gauss_newton(problem, trials)
        lower = reached[0] < values[active]
        for state, new in zip((points, values, steps, promises), (trials, *reached), strict=True):
            state[active[lower]] = new[lower]
        steps[active[~lower]] /= 4
        promises[active[~lower]] /= 4
    rounding = min(max(_NO_GAIN, problem.rounding / np.sqrt(known_value)), NOISY_FIT)
    return points[values.argmin()] if values.min() < known_value * (1 - rounding) else None


def _ellipsoid(problem: SumOfSquares, value: float) -> tuple[Array, Array, Array]:
    """Where Durbin's sum of squares is below `value`: centre, semi-axes, and their inverse."""
    _, k, lags = problem.X.shape
    # The rows are a triangle, so that those past the lags of X hold what these leave of y.
    unexplained = np.concatenate((problem.y[k * lags :], np.zeros((lags, lags))))
    centre = regress(unexplained[:, 1:], unexplained[:, 0])
    least = unexplained @ np.append(1.0, -centre)
    radius = np.sqrt(max(value - least @ least, _NO_GAIN * value))
    _, singular, directions = svd(unexplained[:, 1:])
    lengths = radius / np.maximum(singular, radius / _LONGEST_AXIS)
    return centre, lengths[:, None] * directions, directions.T / lengths


@lru_cache(maxsize=16)
def _ball(p: int) -> Array:
    """Fixed points all over the unit ball, its centre among them."""
    if p == 1:
        return np.linspace(-1, 1, 21)[:, None]
    directions = np.random.default_rng(0).normal(size=(16 * min(p, 4), p))
    radii = np.linspace(0, 1, len(directions)) ** 0.5
    return np.asarray(directions * (radii / np.linalg.norm(directions, axis=1))[:, None])


def _near_unit_roots(problem: SumOfSquares, known: Array) -> Array:
    """Filters that nearly annihilate a trend or a regressor, beside which β changes fast."""
    p = len(known)
    points = [regress(lags[:, 1:], lags[:, 0]) for lags in problem.X.transpose(1, 0, 2)[:8]]
    for root in (0.8, 0.95, 0.99, 1.01, 1.05):
        factor = np.ones(1)
        for degree in range(1, min(p, 2) + 1):
            factor = np.convolve(factor, [1, -root])
            shifts = np.array([np.convolve(factor, row) for row in np.eye(p + 1 - degree)])
            # Complete the factor with the best filter for the errors of that regression.
            polynomial = shifts[0]
            if degree < p:
                errors = (problem.y - problem.best_beta(-polynomial[1:]) @ problem.X) @ shifts.T
                polynomial = polynomial - regress(errors[:, 1:], errors[:, 0]) @ shifts[1:]
            points.append(-polynomial[1:])
    return np.array(points)


def _gauss_newton(problem: SumOfSquares, points: Array) -> tuple[Array, Array, Array]:
    """At the best β for each φ: the sum of squares, a step in φ, and the fall that it promises."""
    (rows, k, lags), count = problem.X.shape, len(points)
    polynomials = np.column_stack((np.ones(count), -points))
    # The added rows keep each regression regular, even at the pole of an intercept.
    matrices = np.zeros((count, rows + k + lags, k + lags))
    matrices[:, rows:] = LEAST_SINGULAR_VALUE * np.eye(k + lags)
    matrices[:, :rows, :k] = (polynomials @ problem.X.reshape(-1, lags).T).reshape(count, rows, k)
    matrices[:, :rows, k] = polynomials @ problem.y.T
    triangles = np.asarray(np.linalg.qr(matrices[:, :, : k + 1], mode="r"))
    beta = np.linalg.solve(triangles[:, :k, :k], triangles[:, :k, k:])[:, :, 0]
    matrices[:, :rows, -1] = matrices[:, :rows, k]
    matrices[:, :rows, k:-1] = problem.y[:, 1:] - np.tensordot(beta, problem.X[:, :, 1:], (1, 1))
    corner = np.asarray(np.linalg.qr(matrices, mode="r"))[:, k:, k:]
    steps = np.linalg.solve(corner[:, :-1, :-1], corner[:, :-1, -1:])[:, :, 0]
    return triangles[:, k, k] ** 2, steps, np.vecdot(corner[:, :-1, -1], corner[:, :-1, -1])
