"""The same form, with the eigenvalues that noise in A or Ω could explain taken as zeros.

Each matrix is judged after its own scaling. Both functions also give the largest eigenvalue that
they removed, as a share of the largest, and give None if there is no doubt.
"""

import numpy as np
from scipy import linalg

from pycum._core.tolerances import (
    EPS,
    HIDDEN_NOISE_FACTOR,
    MOST_HIDDEN_WEIGHT,
    REPAIRABLE,
    weight_noise,
)
from pycum._covariance.rectangular import RectangularCovariance
from pycum._distribution.eigenvalue_error import Terms, projected_out
from pycum._distribution.first_law import largest_below_a_gap
from pycum._numerics.rank_evidence import noise_level
from pycum._numerics.scaling import equilibrating_scales
from pycum._numerics.symmetric import is_diagonal, symmetric_part
from pycum._reduction.form import Form


def without_doubtful_weights(form: Form, terms: Terms) -> tuple[Form, float] | None:
    """The form with A truncated; what is within the noise of its `terms` is gone already."""
    n, symmetric = len(form.a), symmetric_part(form.a)
    whole = form.covariance.rank == n
    clear = whole and (np.abs(terms.weights) > MOST_HIDDEN_WEIGHT * terms.weight_sizes).all()
    if clear or is_diagonal(symmetric):
        return None
    noisy = projected_out(symmetric, form.covariance.deviations())
    share = float(np.abs(symmetric[noisy]).max(initial=0.0) / np.abs(symmetric).max())
    symmetric[noisy] = symmetric[:, noisy] = 0.0
    scales = equilibrating_scales(np.abs(symmetric))
    divisors = np.where(scales > 0, scales, np.inf)
    scaled = symmetric / divisors / divisors[:, None]
    skew = np.linalg.norm(form.a / divisors / divisors[:, None] - scaled) / np.linalg.norm(scaled)
    visible = 2 * float(skew) if 2 * skew <= REPAIRABLE else 0.0
    level = max(
        min(noise_level(n, form.input_eps, visible), REPAIRABLE),
        min(HIDDEN_NOISE_FACTOR * visible, MOST_HIDDEN_WEIGHT),
    )
    sizes = np.abs(linalg.eigvalsh(scaled, check_finite=False))
    cutoff = largest_below_a_gap(sizes, level * np.abs(scaled).max())
    share = max(share, float(cutoff / sizes.max()))
    if share <= weight_noise(n) + (terms.inherited if whole else 0.0):
        return None
    values, vectors = linalg.eigh(scaled, check_finite=False)
    doubtful = np.abs(values) <= 2 * cutoff
    directions = vectors[:, doubtful] * scales[:, None]
    symmetric -= (directions * values[doubtful]) @ directions.T
    return form._replace(a=symmetric_part(symmetric)), share


def without_doubtful_variances(form: Form) -> tuple[Form, float] | None:
    """The form with Ω truncated."""
    covariance = form.covariance
    if not covariance.evidence.doubtful:
        return None
    factor, deviations = covariance.factor(), form.covariance.deviations()
    scaled = factor / np.where(deviations > 0, deviations, 1.0)[:, None]
    values, vectors = linalg.eigh(scaled.T @ scaled, check_finite=False)
    doubtful = values <= largest_below_a_gap(np.abs(values), covariance.evidence.noise)
    if not doubtful.any():
        return None
    truncated = RectangularCovariance(factor @ vectors[:, ~doubtful])
    return form._replace(covariance=truncated), max(values[doubtful].max() / values[-1], EPS)
