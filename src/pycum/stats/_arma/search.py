"""The search for the highest maximum of the likelihood, order by order.

Each order starts from the best maxima of the orders nested in it, so that it cannot end below
them, and from the places that `starts` lists.
"""

from collections.abc import Iterator

import numpy as np

from pycum._core.tolerances import VANISHED_DIRECTION
from pycum._core.types import Array
from pycum._numerics.decompositions import svd
from pycum._numerics.least_squares import LeastSquares
from pycum.stats._arma import starts
from pycum.stats._arma.polish import Estimate, polish
from pycum.stats._arma.profile import Profile

# BFGS stops when a step promises less log-likelihood than this: from each start, and then
# from the best.
_ROUGH, _FINE = 1e-6, 1e-12
# The most evaluations in one descent, for each parameter.
_BUDGET = 60
# Maxima of one order that seed the next, and the log-likelihood that tells two of them apart.
_KEPT = 3
_DISTINCT = 1e-3
# In a series of over twice this length, only this many leading observations meet every start.
_PILOT = 5000
# Orders with p + q up to this get every kind of start.
_THOROUGH = 8
# Starts that are spread over the whole region, for each parameter.
_SCATTERED = 4
# Up to this many orders, all nested ones are searched: (13, 13) has 196.
_MAX_ORDERS = 200

Order = tuple[int, int]


def maximize_likelihood(ols: LeastSquares, p: int, q: int) -> Estimate:
    """Only the span of X and the direction of the residuals enter."""
    data = np.empty((len(ols.resid), ols.basis.shape[1] + 1), order="F")
    data[:, :-1], data[:, -1] = ols.basis, ols.resid / np.abs(ols.resid).max()
    pilot = _pilot(data, p + q)
    search = _Search(data, None if pilot is None else _Search(pilot, None))
    for order in _nested_orders(p, q):
        search.fit(*order)
    profile = Profile(data, p, q)
    return polish(profile, profile.plain(search.maxima[p, q][:1])[0])


def _nested_orders(p: int, q: int) -> list[Order]:
    """The orders to search, each after those in it; if too many, the low ones and the last."""
    orders = [(i, j) for i in range(p + 1) for j in range(q + 1)][1:]
    if len(orders) < _MAX_ORDERS:
        return orders
    return [(i, j) for i, j in orders if i + j <= _THOROUGH or (i, j) in ((p, 0), (0, q), (p, q))]


def _pilot(data: Array, parameters: int) -> Array | None:
    """The first rows of a long regression, less any regressors that are dependent there."""
    if len(data) <= 2 * _PILOT or data.shape[1] + parameters > _PILOT // 2:
        return None
    basis, singular, _ = svd(data[:_PILOT, :-1])
    basis, y = basis[:, singular > VANISHED_DIRECTION], data[:_PILOT, -1]
    resid = y - basis @ (y @ basis)
    if not np.abs(resid).max() > VANISHED_DIRECTION:
        return None
    return np.asfortranarray(np.column_stack((basis, resid)))


class _Search:
    """The best maxima found so far for each order, the highest first."""

    def __init__(self, data: Array, pilot: "_Search | None") -> None:
        self._data, self._pilot = data, pilot
        self._regressions = starts.HannanRissanen(data[: 10 * _PILOT, -1])
        self.maxima: dict[Order, Array] = {(0, 0): np.empty((1, 0))}

    def fit(self, p: int, q: int) -> None:
        """Search one order; those nested in it come first."""
        profile, budget = Profile(self._data, p, q), _BUDGET * (p + q)
        nested = self._nested(p, q)
        if self._pilot is None:
            points = np.concatenate(list(self._starts(profile, nested)))
        else:
            points = self._finalists(profile, nested, self._pilot)
        values, points = profile.descend(points, _ROUGH, budget)
        points = _best(values * profile.n, points)
        # A nested maximum is a candidate exactly as it is, with any MA unit roots in place.
        candidates = np.concatenate((points[:1], nested))
        best = profile.at(profile.plain(candidates))[0].argmin()
        points[0] = profile.descend(candidates[best, None], _FINE, 4 * budget)[1][0]
        self.maxima[p, q] = points

    def _nested(self, p: int, q: int) -> Array:
        """The maxima of the largest nested orders, as points of this one."""
        orders = [order for order in ((p - 1, q), (p, q - 1)) if min(order) >= 0]
        if not all(order in self.maxima for order in orders):
            orders = [(i, j) for i, j in self.maxima if i <= p and j <= q]
        padded = []
        for i, j in orders:
            found = self.maxima[i, j][: _KEPT if p + q <= _THOROUGH or not p * q else 1]
            points = np.zeros((len(found), p + q))
            points[:, :i], points[:, p : p + j] = found[:, :i], found[:, i:]
            padded.append(points)
        return np.concatenate(padded)

    def _starts(self, profile: Profile, nested: Array) -> Iterator[Array]:
        p, q, n = profile.p, profile.q, profile.n
        if (p, q) == (1, 0):
            yield starts.dips(profile, starts.first_order_scan(), 2 * _KEPT)
            return
        if len(nested) > 2 * _KEPT:
            nested = _best(n * profile.at(profile.plain(nested))[0], nested)
        yield starts.off_the_circle(nested, p)
        if p + q > 1:
            yield self._regressions.point(p, q)
        if p + q <= _THOROUGH:
            yield starts.scattered(_SCATTERED * (p + q), p, q)
        elif p and q:
            return
        for i, j in ((1, 0), (0, 1), (1, 1)):
            for point in self.maxima.get((p - i, q - j), nested[:0])[:1]:
                yield starts.times_factors(point, p - i, *starts.real_factors(n, i > 0, j > 0))
        for j in (0, 1, 2):
            for point in self.maxima.get((p - 2, q - j), nested[:0])[:1]:
                yield starts.times_factors(point, p - 2, *starts.trend_factors(n, j))
        for i in (0, 2):
            for point in self.maxima.get((p - i, q - 2), nested[:0])[:1]:
                for factors in starts.complex_factors(n, i > 0):
                    yield starts.dips(profile, starts.times_factors(point, p - i, *factors), _KEPT)

    def _finalists(self, profile: Profile, nested: Array, pilot: "_Search") -> Array:
        """The few starts that are worth a descent on a long series."""
        p, q = profile.p, profile.q
        pilot.fit(p, q)
        if (p, q) == (1, 0):
            return starts.dips(profile, starts.first_order_scan()[::2], _KEPT)
        points = np.concatenate((pilot.maxima[p, q], nested, self._regressions.point(p, q)))
        points = starts.off_the_circle(points, p)
        return _best(profile.n * profile.at(profile.plain(points))[0], points)


def _best(values: Array, points: Array) -> Array:
    """The few points with the lowest values that are clearly different."""
    order = values.argsort(kind="stable")
    ranked = values[order]
    distinct = np.concatenate(([True], ranked[1:] > ranked[:-1] + _DISTINCT))
    return points[order[distinct][:_KEPT]]
