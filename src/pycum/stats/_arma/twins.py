"""NumPy twins of the kernels in fortran/kernels/arma, which say what the arguments are.

The points of a call move together, so that only the filters need a loop over them.
"""

import sys

import numpy as np

from pycum._core.types import Array
from pycum.stats._arma.partials import levinson, levinson_adjoint

# A step must gain this share of what it promised, and none is longer than `_LONGEST`.
_SUFFICIENT = 1e-4
_LONGEST = 0.5


def profile_points(
    data: Array, points: Array, p: int, with_gradient: int, edge: float, negligible: float
) -> tuple[Array, Array]:
    """The profile at each column of `points`, and its gradients."""
    values, gradients = np.full(points.shape[1], sys.float_info.max), np.zeros(points.shape)
    inside = np.flatnonzero((np.abs(points[:p]) <= edge).all(axis=0))
    if inside.size:
        with np.errstate(all="ignore"):
            found, slopes = _profile(data, points.T[inside], p, bool(with_gradient), negligible)
        finite = np.isfinite(found)
        values[inside[finite]], gradients.T[inside[finite]] = found[finite], slopes[finite]
    return values, gradients


def _profile(
    data: Array, points: Array, p: int, with_gradient: bool, negligible: float
) -> tuple[Array, Array]:
    (n, columns), (count, dimensions) = data.shape, points.shape
    q = dimensions - p
    r = max(p, q)
    free, b = np.zeros((count, r)), np.zeros((count, r + 1))
    free[:, :p], b[:, 0], b[:, 1 : q + 1] = points[:, :p], 1.0, points[:, p:]
    partials, secants = np.tanh(free), 1 / np.cosh(free)
    filters = levinson(partials)
    a, row_scales = filters[-1], np.cumprod(secants[:, ::-1], axis=1)[:, ::-1]

    # Each matrix is [C, 0; M⁻¹W, M⁻¹P data], transposed.
    matrices = np.zeros((count, r + columns, r + n))
    series = matrices[:, :, r:]
    for j in range(r):
        matrices[:, : j + 1, j] = row_scales[:, j, None] * filters[j][:, ::-1]
        series[:, j, :r] = a[:, :r] * b[:, r - j, None] - b[:, :r] * a[:, r - j, None]
        if j:
            series[:, j, 1:r] += series[:, j - 1, : r - 1]
    for lag in range(p + 1):
        series[:, r:, lag:] += a[:, lag, None, None] * data.T[:, : n - lag]
    _inverse_filter(b[:, : q + 1], series, negligible)
    triangles = np.asarray(np.linalg.qr(matrices.mT, mode="r"))
    lengths = np.abs(triangles.diagonal(0, 1, 2))
    values = np.log(lengths[:, -1]) + np.log(lengths[:, :r] / row_scales).sum(axis=1) / n
    if not with_gradient:
        return values, np.zeros_like(points)

    triangles[~np.isfinite(values)] = np.eye(r + columns)
    # Only the first r orthonormal columns and the last, the residuals, enter the gradient.
    combinations = np.linalg.inv(triangles)[:, :, [*range(r), -1]]
    basis = combinations.mT @ matrices
    adjoint = basis * np.append(np.full(r, 1 / n), 1.0)[:, None]
    _inverse_filter(b[:, : q + 1], adjoint[:, :, : r - 1 : -1], negligible)
    errors = combinations[:, r:, -1] @ data.T
    on_a, on_b = np.zeros_like(a), np.zeros_like(b)
    for lag in range(1, p + 1):
        on_a[:, lag] = np.vecdot(adjoint[:, -1, r + lag :], errors[:, :-lag])
    for lag in range(1, q + 1):
        on_b[:, lag] = -np.vecdot(adjoint[:, :, r + lag :], basis[:, :, r:-lag]).sum(axis=1)
    on_c, on_w = np.split(combinations[:, :r] @ adjoint[:, :, : 2 * r], 2, axis=2)
    for j in range(r - 1, 0, -1):
        on_w[:, j - 1, :-1] += on_w[:, j, 1:]
    for on_own, other, sign in ((on_a, b, 1), (on_b, a, -1)):
        on_own[:, :r] += sign * np.einsum("mji,mj->mi", on_w, other[:, :0:-1])
        on_own[:, :0:-1] -= sign * np.einsum("mji,mi->mj", on_w, other[:, :r])
    on_filters = [row_scales[:, j, None] * on_c[:, j::-1, j] for j in range(r)]
    on_log_secants = np.cumsum((on_c * matrices[:, :r, :r]).sum(axis=1) - 1 / n, axis=1)
    on_partials = levinson_adjoint(partials, filters, [*on_filters, on_a])
    on_free = on_partials * secants**2 - partials * on_log_secants
    return values, np.hstack((on_free[:, :p], on_b[:, 1 : q + 1]))


def _inverse_filter(polynomials: Array, series: Array, negligible: float) -> None:
    """Filter in place. The offset keeps a dying response from becoming subnormal."""
    from scipy.signal import lfilter

    if polynomials.shape[1] > 1:
        series += negligible
        for polynomial, rows in zip(polynomials, series, strict=True):
            rows[:] = lfilter(polynomial[:1], polynomial, rows)


def descend_points(
    data: Array,
    starts: Array,
    p: int,
    tolerance: float,
    budget: int,
    edge: float,
    negligible: float,
) -> tuple[Array, Array]:
    """BFGS from each column of `starts`: the values reached, and the points."""

    def value_and_gradient(points: Array) -> tuple[Array, Array]:
        partials = np.sin(points[:, p:])
        filters = levinson(partials)
        plain = np.hstack((points[:, :p], filters[-1][:, 1:]))
        values, gradients = profile_points(data, plain.T, p, 1, edge, negligible)
        on_filters = [np.zeros_like(polynomial) for polynomial in filters]
        on_filters[-1][:, 1:] = gradients[p:].T
        gradients.T[:, p:] = levinson_adjoint(partials, filters, on_filters) * np.cos(points[:, p:])
        return values, gradients.T

    points = starts.T.copy()
    values, gradients = value_and_gradient(points)
    inverses = np.tile(np.eye(len(starts)), (len(points), 1, 1))
    lengths, active = np.ones(len(points)), np.arange(len(points))
    for _ in range(budget):
        steps = np.vecdot(inverses[active], gradients[active, None])
        promises = np.vecdot(gradients[active], steps)
        going = lengths[active] * promises > tolerance
        active, steps, promises = active[going], steps[going], promises[going]
        if not active.size:
            break
        length = np.minimum(lengths[active], _LONGEST / np.abs(steps).max(axis=1))
        steps, promises = -length[:, None] * steps, length * promises
        trial_values, trial_gradients = value_and_gradient(points[active] + steps)
        rises, changes = trial_values - values[active], trial_gradients - gradients[active]
        curvatures = np.vecdot(steps, changes)
        accepted = rises <= -_SUFFICIENT * promises
        convex = accepted & (curvatures > _SUFFICIENT * promises)
        parabola = np.maximum(0.1, promises / (np.where(accepted, 0.0, rises) + promises) / 2)
        lengths[active] = np.where(convex, 1.0, length * np.where(accepted, 4.0, parabola))
        moved = active[accepted]
        points[moved] += steps[accepted]
        values[moved], gradients[moved] = trial_values[accepted], trial_gradients[accepted]

        steps, changes, curvatures = steps[convex], changes[convex], curvatures[convex, None]
        images = np.vecdot(inverses[active[convex]], changes[:, None])
        weights = (1 + np.vecdot(changes, images)[:, None] / curvatures) / 2
        update = steps[:, :, None] * ((weights * steps - images) / curvatures)[:, None]
        inverses[active[convex]] += update + update.mT
    return values, points.T
