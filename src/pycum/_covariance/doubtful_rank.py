"""The covariances of lower and of higher rank that a rounded matrix may stand for as well."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pycum._core.tolerances import EPS, ORDINARY_UNITS, PRODUCT_NOISE, UNIFORM_NOISE
from pycum._core.types import Array
from pycum._covariance.base import Covariance
from pycum._covariance.rectangular import RectangularCovariance
from pycum._covariance.residual import ResidualCovariance
from pycum._numerics.decompositions import svd
from pycum._numerics.doubtful_ranks import (
    disguised_noise_rows,
    doubtful_count,
    evident_noise,
    noise_rows,
)
from pycum._numerics.scaling import equilibrating_scales
from pycum._numerics.symmetric import symmetric_part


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

    variances, is_repaired = covariance.variances(), evidence.dropped > PRODUCT_NOISE
    is_even = variances.min() > ORDINARY_UNITS * variances.max()
    if is_even and evidence.suspect is None and not is_repaired:
        return OtherRanks()
    deviations = covariance.deviations()
    size, noisy = _noise_variables(covariance, deviations, matrices)
    kept = (deviations > 0) & ~noisy
    # Noise that is the same in every entry, as in a table, is larger beside the small variances.
    shares = (deviations[kept] / deviations.max()) ** 2
    level = UNIFORM_NOISE / float(shares.min()) if shares.min() > ORDINARY_UNITS else 0.0
    is_uneven = level > evidence.noise and evidence.count_below(level)
    if not (size or is_repaired or is_uneven or evidence.doubtful):
        return OtherRanks()

    factor = covariance.factor() * kept[:, None]
    left, lengths, right = svd(factor[kept] / deviations[kept, None], full_matrices=True)
    values = lengths[::-1] ** 2
    count = doubtful_count(values, evident_noise(covariance.n, evidence.input_eps), evidence.noise)
    if is_uneven:
        unscaled = linalg.svdvals(factor[kept] / deviations.max(), check_finite=False)[::-1] ** 2
        count = max(count, doubtful_count(unscaled, 0.0, UNIFORM_NOISE))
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


def _noise_variables(
    covariance: Covariance, deviations: Array, matrices: Sequence[Array]
) -> tuple[float, NDArray[np.bool_]]:
    """The size of the variances that may be noise, or 0, and which they are."""
    shares, noisy = deviations / deviations.max(), np.zeros(len(deviations), bool)
    if shares[shares > 0].min() ** 2 > ORDINARY_UNITS:
        return 0.0, noisy
    # A variable's influence is the scale of its coefficients, beside the largest in their form.
    scales = [equilibrating_scales(np.abs(symmetric_part(a))) for a in matrices]
    influence = np.max([each / (each.max() or 1.0) for each in scales], 0)
    dense = covariance.dense()
    noisy = noise_rows(dense, influence) | disguised_noise_rows(dense, influence)
    return (max(float(shares[noisy].min()) ** 2, EPS) if noisy.any() else 0.0), noisy
