"""Moments and covariances that the caller supplies, checked and brought to a unit diagonal."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import real_scalar
from pycum._checks.matrices import input_eps, square_matrices
from pycum._core.errors import InputError
from pycum._core.tolerances import EPS, WALD_RANK_CUTOFF
from pycum._core.types import Array
from pycum._numerics.least_squares import norm
from pycum.stats._wald import statistic as _wald
from pycum.stats._wald.dependence import supplied_root
from pycum.stats._wald.groups import group_matrices, group_sizes, group_vectors, variable_labels


def _root(matrix: NDArray[Any], name: str, tol: float) -> Array:
    # An eigenvalue within the last bits of a narrow type is no degree of freedom. Were it real, the
    # groups would differ in its direction, which draws a warning.
    return supplied_root(matrix, name, max(tol, 4 * input_eps(matrix)))


class Supplied:
    """The caller's moments and matrices, checked and scaled to a unit diagonal."""

    def __init__(
        self,
        moments: Any,
        covariances: Any,
        sizes: Any,
        weight: Any,
        tol: float,
        null: bool = False,
    ) -> None:
        tol = real_scalar(tol, "tol")
        if not 0 <= tol < 1:
            raise InputError(f"tol must be at least 0 and below 1, not {tol}")
        self.sizes = group_sizes(sizes, {"moments": moments}, covariances)
        groups = len(self.sizes)
        if null:
            values = np.zeros((groups, len(square_matrices(weight, "weight"))))
        else:
            values = group_vectors(moments, "moments", groups)
        p = values.shape[1]
        matrices = group_matrices(covariances, "covariances", groups, p, shared=True)
        self.names = variable_labels(p, {"covariances": covariances, "weight": weight}, moments)
        roots = [_root(matrix, name, tol) for name, matrix in matrices.items()]
        roots *= groups // len(roots)
        if weight is None:
            rows = _wald.pooled_rows(roots, self.sizes)
        else:
            matrix = square_matrices(weight, "weight")
            if len(matrix) != p:
                raise InputError(f"weight must be {p}×{p}, but has shape {matrix.shape}")
            rows = _root(matrix, "weight", tol).T

        # A moment without any variance drops out of every Moore–Penrose inverse.
        scale = norm(rows) if len(rows) else np.zeros(p)
        varies = scale > 0
        rounding = 16 * EPS * abs(values).max(axis=0)
        self._constants_agree = bool((np.ptp(values, axis=0) <= rounding)[~varies].all())
        scale = scale[varies]
        # Taking off the smallest value removes a common offset and costs no group its digits.
        smallest = values[abs(values).argmin(axis=0), np.arange(p)]
        self._moments = (values - smallest)[:, varies] / scale
        self._roots = [root[varies] / scale[:, None] for root in roots]
        self._weight_rows = rows[:, varies] / scale
        relative = _wald.relative_scales(scale)
        self.space = _wald.Coordinates(
            lambda vectors: relative * vectors,
            np.sqrt(max(tol, EPS)),
            float(np.linalg.norm(rounding[varies] / scale)),
        )

    def unpooled(self) -> _wald.Statistic:
        """The statistic with each group's own covariance."""
        found = _wald.unpooled_statistic(self._moments, self.sizes, self._roots, self.space)
        return found._replace(in_range=found.in_range and self._constants_agree)

    def pooled(self) -> tuple[_wald.Statistic, Array]:
        """The statistic with the common weight, and the whitened deviations."""
        found, white = _wald.pooled_statistic(self._moments, self.sizes, self._weight, self.space)
        return found._replace(in_range=found.in_range and self._constants_agree), white

    def whitened_roots(self) -> Sequence[Array]:
        """Roots of full column rank of B'Y_g B, for a half inverse B of the weight."""
        weight, found = self._weight, []
        for root in self._roots:
            white, in_range = _wald.whiten(weight, root, self.space, 0.0)
            if not in_range:
                size = float(np.linalg.norm(root) / (np.linalg.norm(weight) or 1.0))
                white = _wald.truncated_root(white.T, WALD_RANK_CUTOFF * size)
            found.append(white)
        return found

    @cached_property
    def _weight(self) -> Array:
        return _wald.truncated_root(self._weight_rows, self.space.angle)
