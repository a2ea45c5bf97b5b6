"""The covariances of lower and of higher rank that a rounded matrix may stand for as well."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pycum._core.tolerances import EPS, HIDDEN_NOISE_FLOOR, PRODUCT_NOISE
from pycum._core.types import Array
from pycum._covariance.base import Covariance
from pycum._covariance.rectangular import RectangularCovariance
from pycum._covariance.residual import ResidualCovariance
from pycum._numerics.doubtful_ranks import doubtful_count, evident_noise, noise_rows


class OtherRanks(NamedTuple):
    """Either may be None. `size` is that of what is in doubt, as a share of the largest."""

    lower: Covariance | None = None
    higher: Covariance | None = None
    size: float = 0.0


def other_ranks(covariance: Covariance, matrices: Sequence[Array]) -> OtherRanks:
    """The one without what noise could explain, and the one with what a repair has removed.

    `matrices` are those of the forms, which tell a variable in small units from noise.
    """
    evidence = covariance.evidence
    if not (evidence.noise and covariance.rank):
        return OtherRanks()
    if isinstance(covariance, ResidualCovariance):
        lower, higher, size = other_ranks(covariance.original, matrices)
        project = covariance.regressors.residual_covariance
        return OtherRanks(lower and project(lower), higher and project(higher), size)

    deviations, is_repaired = covariance.deviations(), evidence.dropped > PRODUCT_NOISE
    kept, size = deviations > 0, 0.0
    if deviations[kept].min() <= math.sqrt(HIDDEN_NOISE_FLOOR) * deviations.max():
        noisy = noise_rows(covariance.dense(), _influence(matrices))
        kept, size = (
            kept & ~noisy,
            float(deviations[noisy].max(initial=0.0) / deviations.max()) ** 2,
        )
    if not (size or is_repaired or evidence.doubtful):
        return OtherRanks()

    factor = covariance.factor() * kept[:, None]
    left, lengths, right = linalg.svd(factor[kept] / deviations[kept, None], check_finite=False)
    values = lengths[::-1] ** 2
    count = doubtful_count(values, evident_noise(covariance.n, evidence.input_eps), evidence.noise)
    lower = higher = None
    if count or size:
        lower = RectangularCovariance(factor @ right[: len(values) - count].T)
        size = max(size, EPS, float(values[:count].max(initial=0.0) / values[-1]))
    if is_repaired and len(values) < len(left):
        removed = np.zeros((covariance.n, len(left) - len(values)))
        removed[kept] = left[:, len(values) :] * deviations[kept, None]
        higher = RectangularCovariance(np.hstack([factor, removed * math.sqrt(evidence.dropped)]))
        size = max(size, float(evidence.dropped / values[-1]))
    return OtherRanks(lower, higher, size)


def _influence(matrices: Sequence[Array]) -> Array:
    """The root of each variable's largest coefficient, as a share of the largest in its form."""
    rows = [np.maximum(np.abs(a).max(0), np.abs(a).max(1)) for a in matrices]
    return np.asarray(np.sqrt(np.max([row / (row.max() or 1.0) for row in rows], 0)))
