"""The law of a reduced ratio, through P(N/D ≤ r) = P(N − rD ≤ 0)."""

import math
from functools import cached_property

import numpy as np

from pycum._chisquare import twin
from pycum._chisquare.law import ChiSquareSum, evaluate_law
from pycum._core.errors import warn
from pycum._core.types import Array
from pycum._numerics.refined import refined_eigh
from pycum._numerics.symmetric import is_diagonal
from pycum._ratio.density import density, normal_ratio_density
from pycum._ratio.reduction import Ratio, rounding_noise

_BATCH_ENTRIES = 1 << 18
# Once rB outweighs A by this factor, first-order elimination is exact to rounding.
_DOMINANT = 1e10
_LARGEST = 1e300


class RatioLaw:
    """Points and results are in the reduced ratio's units."""

    def __init__(self, ratio: Ratio) -> None:
        self._noise = rounding_noise(len(ratio.a))
        self._ratio = ratio = _diagonalized(ratio, self._noise)
        self._is_diagonal = is_diagonal(ratio.a)

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and greatest values; they are equal if the ratio is a constant."""
        a, beta, _, _, _, rank, squares = self._ratio
        corner, side = a.diagonal()[rank:], a[:rank, rank:]
        if len(corner) > squares:
            return -math.inf, math.inf
        # The variables outside the denominator take the values that are extreme for the rest.
        inner = a[:rank, :rank] - (side / corner) @ side.T
        roots = np.sqrt(beta[:rank])
        values, vectors = refined_eigh(inner / roots / roots[:, None])
        if not self._is_diagonal:
            # An end that is zero but for the rounding of A's entries is zero.
            sizes = np.abs(vectors) / roots[:, None]
            summed = (sizes * (np.abs(a[:rank, :rank]) @ sizes)).sum(0)
            values[np.abs(values) <= self._noise * summed] = 0.0
        low = -math.inf if (corner < 0).any() else float(values.min())
        high = math.inf if (corner > 0).any() else float(values.max())
        if high - low <= self._noise * min(abs(low), abs(high)) < math.inf:
            low = high = float(a[0, 0] / beta[0])
        return low, high

    def log_tail(self, points: Array, upper: bool) -> Array:
        """The logarithm of P(R > r) or of P(R ≤ r), for a vector of points."""
        self._warn_if_far(points)
        return self._log_tail(points, upper)

    def pdf(self, points: Array) -> Array:
        """The density for a vector of points."""
        low, high = self.support
        self._warn_if_far(points)
        values = np.where(np.isnan(points), np.nan, 0.0)
        if low == high:
            values[np.abs(points - low) <= self._noise * abs(low)] = np.inf
        doubtful = False
        for i in np.flatnonzero((low < points) & (points < high)):
            weights, w, rotation = self._difference(points[i])
            root = np.sqrt(self._ratio.beta)
            root = root if rotation is None else root[:, None] * rotation
            values[i], accurate = density(weights, w, root)
            a, beta, v, _, _, rank, squares = self._ratio
            if not accurate and (len(a), rank, squares) == (2, 1, 0):
                # N and D share a linear factor. Its zeros can swamp the integral, yet add nothing.
                scale = 2 * a[0, 1] / beta[0]
                standard = (points[i] - a[0, 0] / beta[0]) / scale
                values[i] = normal_ratio_density(standard, v[1], v[0]) / abs(scale)
            else:
                doubtful |= not accurate
        if doubtful:
            warn("the density of the ratio may miss its relative accuracy of 1e-10")
        return values

    def quantile(self, probability: float, upper: bool) -> float:
        """The point with this probability above it, or at and below it."""
        from scipy.optimize import brentq

        if not 0 <= probability <= 1:
            return math.nan
        if probability > 0.5:
            probability, upper = 1 - probability, not upper
        low, high = self.support
        if probability == 0 or low == high:
            return high if upper else low
        target = math.log(probability)

        def excess(point: float) -> float:
            """Increasing, and zero at the quantile."""
            gap = max(float(self._log_tail(np.array([point]), upper)[0]), -1e4) - target
            return -gap if upper else gap

        centre, step = self._bulk()
        near = min(max(centre, low), high)
        sign = 1.0 if excess(near) < 0 else -1.0
        end, growth = (high if sign > 0 else low), 2.0
        while True:
            far = near + sign * step
            if sign * (far - end) >= 0:
                far = end + (near - end) / growth
            if abs(far) > _LARGEST:
                return end
            if sign * excess(far) >= 0:
                break
            near, step, growth = far, step * growth, min(growth * growth, 2.0**16)
        tolerance = max(1e-15 * min(abs(far - near), step), 5e-324)
        if near * far > 0:
            tolerance = 5e-324
        point = float(brentq(excess, near, far, xtol=tolerance, rtol=1e-15, maxiter=300))
        self._warn_if_far(np.array([point]))
        return point

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """Independent values of the ratio."""
        a, beta, v = self._ratio[:3]
        values, batch = np.empty(count), max(_BATCH_ENTRIES // len(v), 1)
        for start in range(0, count, batch):
            y = generator.standard_normal((min(batch, count - start), len(v))) + v
            image = y * a.diagonal() if self._is_diagonal else y @ a
            values[start : start + batch] = np.vecdot(image, y) / (y**2 @ beta)
        return values

    def _log_tail(self, points: Array, upper: bool) -> Array:
        low, high = self.support
        if low == high:
            low = high = low - self._noise * abs(low)
        values = np.where((points >= high) == upper, -np.inf, 0.0)
        values[np.isnan(points)] = np.nan
        inside = np.flatnonzero((low < points) & (points < high))
        batch = max(_BATCH_ENTRIES // len(self._ratio.v), 1)
        for start in range(0, len(inside), batch):
            some = inside[start : start + batch]
            terms = np.array([self._difference(point)[:2] for point in points[some]])
            law = ChiSquareSum.of(terms[:, 0], 1.0, terms[:, 1] ** 2, 0.0, np.zeros(2))
            values[some] = evaluate_law(law, twin.LOGSF if upper else twin.LOGCDF, 0.0, "auto")
        return values

    def _difference(self, point: float) -> tuple[Array, Array, Array | None]:
        """N − rD as Σ λ(w + z)²: λ, w, and the rotation to those variables if there is one."""
        a, beta, v = self._ratio[:3]
        if self._is_diagonal:
            return a.diagonal() - point * beta, v, None
        difference, rank = a - np.diag(point * beta), self._ratio.rank
        if rank < len(a) and abs(point) * beta[rank - 1] > _DOMINANT:
            weights, rotation = _eigh_by_elimination(difference, rank)
        else:
            weights, rotation = refined_eigh(difference)
        return weights, v @ rotation, rotation

    def _bulk(self) -> tuple[float, float]:
        """A rough centre and spread, which exist even if the moments do not."""
        a, beta, v = self._ratio[:3]
        denominator = beta @ (1 + v**2)
        centre = (a.trace() + v @ a @ v) / denominator
        rest = a - np.diag(centre * beta)
        spread = math.hypot(np.linalg.norm(rest), np.linalg.norm(rest @ v)) / denominator
        return float(centre), float(max(spread, 1e-15 * abs(centre), 1e-300))

    def _warn_if_far(self, points: Array) -> None:
        """Warn where A − rB has eigenvalues of too many sizes for all to keep their digits."""
        low, high = self.support
        a, beta, _, _, _, rank, squares = self._ratio
        sizes = np.abs(points[(low < points) & (points < high)])
        limit = 1e30 if 0 < squares < len(a) - rank else 1e140
        unresolved = (sizes > 1e16) & (sizes * beta[rank - 1] <= _DOMINANT)
        if not self._is_diagonal and (unresolved | (sizes > limit)).any():
            warn("so far out in a tail, the law of the ratio may miss its relative accuracy")


def _eigh_by_elimination(matrix: Array, rank: int) -> tuple[Array, Array]:
    """For a matrix whose first `rank` diagonal entries dwarf all its other entries."""
    large, side = matrix[:rank, :rank], matrix[:rank, rank:]
    tilt = np.linalg.solve(large, side)
    values, vectors = refined_eigh(large)
    small_values, small_vectors = refined_eigh(matrix[rank:, rank:] - side.T @ tilt)
    rotation = np.block([[vectors, -tilt @ small_vectors], [tilt.T @ vectors, small_vectors]])
    return np.append(values, small_values), rotation


def _diagonalized(ratio: Ratio, noise: float) -> Ratio:
    """Make A diagonal too, if B is a multiple of a projection and A respects its range."""
    a, beta, v, _, _, rank, squares = ratio
    tolerance = noise * np.linalg.norm(a, axis=0).max()
    separate = len(a) == rank + squares and (np.abs(a[:rank, rank:]) <= tolerance).all()
    if is_diagonal(a) or not separate or beta[rank - 1] < (1 - noise) * beta[0]:
        return ratio
    corner = a.diagonal()[rank:]
    if (np.abs(corner) < 1e6 * tolerance).any():
        return ratio
    values, rotation = refined_eigh(a[:rank, :rank])
    values[np.abs(values) <= tolerance] = 0.0
    return ratio._replace(
        a=np.diag(np.append(values, corner)),
        beta=np.where(beta > 0, np.median(beta[:rank]), 0.0),
        v=np.append(v[:rank] @ rotation, v[rank:]),
    )
