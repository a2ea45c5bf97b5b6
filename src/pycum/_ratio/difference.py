"""The form N − rD of a reduced ratio, diagonalized so that its small weights keep their digits."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pycum._core.tolerances import DOMINANT, NEAR_ZERO, NORMAL_BELOW, eigenvalue_noise
from pycum._core.types import Array
from pycum._moments.real_powers.system import System
from pycum._numerics.double_double import exact_dot
from pycum._numerics.refined import refined_eigh
from pycum._numerics.symmetric import is_diagonal
from pycum._ratio.reduction import Ratio, without_noise


class Difference(NamedTuple):
    """N − rD = Σ (weights·u² + 2·slopes·u) + constant, where y = rotation·u and u ~ N(w, I).

    `rotation` is None if the variables were not turned.
    """

    weights: Array
    w: Array
    slopes: Array
    constant: float
    rotation: Array | None

    def completed(self) -> tuple[Array, Array, float, Array]:
        """The weights, noncentralities, sigma and double-double constant of a chi-square sum."""
        weights, w, slopes, constant, _ = self
        if not (constant or slopes.any()):
            return weights, w**2, 0.0, np.zeros(2)
        gamma = weights * w + slopes
        normal = np.abs(weights) <= NORMAL_BELOW * np.abs(gamma)
        shifts = np.divide(slopes, weights, out=np.zeros(len(w)), where=~normal)
        nc = np.where(normal, 0.0, (w + shifts) ** 2)
        # A long shift leaves a constant that must cancel the very weight·nc that was rounded.
        far = normal | (np.abs(shifts) > 1 + np.abs(w))
        constant += np.where(far, (gamma + slopes) * w, -slopes * shifts).sum()
        pair = exact_dot(-weights[far], nc[far], (constant, 0.0))
        return np.where(normal, 0.0, weights), nc, 2 * float(np.linalg.norm(gamma[normal])), pair


class Differences:
    """N − rD for any r, in the units of the reduced ratio."""

    def __init__(self, ratio: Ratio, system: System) -> None:
        self._system = system
        self.ratio = ratio = _diagonalized(ratio, system) if ratio.border is None else ratio
        self.is_diagonal = is_diagonal(ratio.a)
        if self.is_diagonal:
            values = without_noise(ratio.a.diagonal(), np.eye(len(ratio.a)), ratio, system)
            self.ratio = ratio._replace(
                a=np.diag(np.where(ratio.beta > 0, values, ratio.a.diagonal()))
            )

    def at(self, point: float) -> Difference:
        """The form at one point."""
        a, beta, v, _, rank, *_, border = self.ratio
        rotation = None
        if self.is_diagonal:
            weights = a.diagonal() - point * beta
        elif rank < len(a) and abs(point) * beta[max(rank - 1, 0)] > DOMINANT:
            weights, rotation = _eigh_by_elimination(a - np.diag(point * beta), rank)
        elif self._is_near_zero(point):
            weights, rotation = self._near_zero(point)
        else:
            weights, rotation = refined_eigh(a - np.diag(point * beta))
        slopes, constant = np.zeros(len(v)), 0.0
        if border is not None:
            slopes = border.slope + point * beta * border.centre
            constant = border.constant - point * float(border.delta + beta @ border.centre**2)
        if rotation is not None:
            v, slopes = v @ rotation, slopes @ rotation
        return Difference(weights, v, slopes, constant, rotation)

    def _is_near_zero(self, point: float) -> bool:
        """Whether the point is so near 0 that the zero eigenvalues of N are set exactly."""
        if self.ratio.border is not None or abs(point) > NEAR_ZERO * len(self.ratio.a):
            return False
        values = self._numerator_spectrum[0]
        return bool(
            values[-1] == 0 != values[0]
            and abs(point) < NEAR_ZERO * np.abs(values[values != 0]).min()
        )

    @cached_property
    def _numerator_spectrum(self) -> tuple[Array, Array]:
        return _eigh_without_noise(self.ratio, len(self.ratio.a), self._system)

    def _near_zero(self, point: float) -> tuple[Array, Array]:
        values, vectors = self._numerator_spectrum
        difference = np.diag(values) - point * ((vectors.T * self.ratio.beta) @ vectors)
        rank = int(np.count_nonzero(values))
        if abs(values[rank - 1]) > DOMINANT * abs(point):
            weights, rotation = _eigh_by_elimination(difference, rank)
        else:
            weights, rotation = refined_eigh(difference)
        return weights, vectors @ rotation


def _eigh_by_elimination(matrix: Array, rank: int) -> tuple[Array, Array]:
    """For a matrix whose first `rank` diagonal entries dwarf all its other entries."""
    large, side = matrix[:rank, :rank], matrix[:rank, rank:]
    tilt = np.linalg.solve(large, side)
    values, vectors = refined_eigh(large)
    small_values, small_vectors = refined_eigh(matrix[rank:, rank:] - side.T @ tilt)
    rotation = np.block([[vectors, -tilt @ small_vectors], [tilt.T @ vectors, small_vectors]])
    return np.append(values, small_values), rotation


def _eigh_without_noise(ratio: Ratio, count: int, system: System) -> tuple[Array, Array]:
    """That of N in its first `count` variables, by falling size."""
    values, vectors = refined_eigh(ratio.a[:count, :count])
    values = without_noise(values, vectors, ratio, system)
    order = np.argsort(-np.abs(values))
    return values[order], vectors[:, order]


def _diagonalized(ratio: Ratio, system: System) -> Ratio:
    """Make A diagonal too, if B is a multiple of a projection and A respects its range."""
    a, beta, v, _, rank, squares, _, basis, _ = ratio
    noise = eigenvalue_noise(len(a))
    tolerance = noise * np.linalg.norm(a, axis=0).max()
    separate = len(a) == rank + squares and (np.abs(a[:rank, rank:]) <= tolerance).all()
    if is_diagonal(a) or not separate or beta[rank - 1] < (1 - noise) * beta[0]:
        return ratio
    corner = a.diagonal()[rank:]
    if (np.abs(corner) < 1e6 * tolerance).any():
        return ratio
    values, rotation = _eigh_without_noise(ratio, rank, system)
    return ratio._replace(
        a=np.diag(np.append(values, corner)),
        beta=np.where(beta > 0, np.median(beta[:rank]), 0.0),
        v=np.append(v[:rank] @ rotation, v[rank:]),
        sizes=np.zeros(len(a)),
        basis=np.hstack((basis[:, :rank] @ rotation, basis[:, rank:])),
    )
