"""The likelihood of a regression as a function of its ARMA parameters alone.

A point starts with the inverse hyperbolic tangents of the AR partial autocorrelations, so that
it is always stationary. In the search it goes on with the arcsines of the MA polynomial's
partials, so that a root can reach the unit circle but not cross it. A plain point goes on
with the MA coefficients themselves. Each row of an array is one point.
"""

from collections.abc import Callable

import numpy as np

from pycum._core.backend import kernel
from pycum._core.tolerances import NEGLIGIBLE_RESPONSE
from pycum._core.types import Array
from pycum.stats._arma import twins
from pycum.stats._arma.partials import levinson

# Beyond this a partial autocorrelation is within 1e-10 of ±1, and the likelihood gets rough.
EDGE = 12.0
# Entries of the regression over all points of a call. It bounds the twins' memory, and the
# time between two returns to Python, which is when Ctrl-C is seen.
_CALL_ENTRIES = 1 << 20


class Profile:
    """Minus the log-likelihood an observation, maximized over β and σ², but for a constant."""

    def __init__(self, data: Array, p: int, q: int) -> None:
        self.data, self.p, self.q = data, p, q  # the columns of X, then y, in Fortran order
        self.n = len(data)

    def plain(self, points: Array) -> Array:
        """The same points with MA coefficients in place of arcsines."""
        if not self.q:
            return points
        ma = levinson(np.sin(points[:, self.p :]))[-1][:, 1:]
        return np.concatenate((points[:, : self.p], ma), axis=1)

    def at(self, plain: Array, *, with_gradient: bool = False) -> tuple[Array, Array]:
        """The values at plain points, huge where undefined, and the gradients if asked for."""
        run = kernel("arma", twins.profile_points, "auto")
        return self._in_parts(run, plain, int(with_gradient))

    def descend(self, starts: Array, tolerance: float, budget: int) -> tuple[Array, Array]:
        """Run BFGS from each start until a step promises less log-likelihood than `tolerance`."""
        run = kernel("arma", twins.descend_points, "auto")
        return self._in_parts(run, starts, tolerance / self.n, budget)

    def _in_parts(
        self, run: Callable[..., tuple[Array, Array]], points: Array, *options: float
    ) -> tuple[Array, Array]:
        width = self.data.shape[1] + max(self.p, self.q)
        size = max(_CALL_ENTRIES // (self.n * width), 1)
        values, vectors = np.empty(len(points)), np.empty(points.shape)
        for start in range(0, len(points), size):
            part = slice(start, start + size)
            values[part], vectors.T[:, part] = run(
                self.data, points[part].T, self.p, *options, EDGE, NEGLIGIBLE_RESPONSE
            )
        return values, vectors
