"""A lower bound on the rank of a form on the support of x, from Sylvester's law of inertia."""

import numpy as np

from pycum._core.tolerances import SUBSPACE_NOISE, VISIBLE_NOISE_FACTOR
from pycum._core.types import Array
from pycum._moments.real_powers.variables import Variables
from pycum._numerics.decompositions import eigh
from pycum._numerics.doubtful_ranks import (
    disguised_noise_rows,
    evident_noise,
    noise_level,
    noise_rows,
    visible_asymmetry,
)
from pycum._numerics.refined import rescaled
from pycum._numerics.scaling import equilibrating_scales
from pycum._numerics.symmetric import is_diagonal, symmetric_part
from pycum._reduction.form import Form


def least_rank(form: Form, variables: Variables) -> int:
    """That of the quadratic term. Only what no noise could explain is counted."""
    random = np.flatnonzero(variables.random[: len(variables.kept)])
    if not random.size:
        return 0
    rows = variables.kept[random]
    scales, signs, axes, tilt = _clear_part(form, rows)
    rank, factor = len(signs), variables.factor[random]
    if not rank or len(factor) == factor.shape[1]:
        return rank
    factor = np.where(np.abs(factor) > SUBSPACE_NOISE * np.abs(factor).max(0), factor, 0.0)
    span = rescaled(factor * scales[:, None], variables.exponents[random, None])[0]
    lengths = np.abs(span).max(0)
    sizes = np.linalg.svdvals(axes.T @ (span / np.where(lengths > 0, lengths, 1.0)))
    seen = int((sizes > max(tilt, variables.tilt)).sum())
    # An indefinite form can lose two from its rank with each dimension that the support lacks.
    return seen if abs(signs.sum()) == rank else 2 * seen - rank


def _clear_part(form: Form, rows: np.ndarray) -> tuple[Array, Array, Array, float]:
    """A's own scales, and the signs and axes of its clear eigenvalues, with the tilt of those."""
    matrix = form.a[np.ix_(rows, rows)]
    symmetric, deviations = symmetric_part(matrix), form.covariance.deviations()[rows]
    if is_diagonal(symmetric):
        entries = symmetric.diagonal()
        used = entries != 0
        return used * 1.0, np.sign(entries[used]), np.eye(len(rows))[:, used], 0.0
    noisy = noise_rows(symmetric, deviations) | disguised_noise_rows(symmetric, deviations)
    symmetric[noisy] = symmetric[:, noisy] = 0.0
    scales = equilibrating_scales(np.abs(symmetric))
    divisors = np.where(scales > 0, scales, np.inf)
    values, axes = eigh(symmetric / divisors / divisors[:, None])
    visible = visible_asymmetry(matrix / divisors / divisors[:, None])
    sizes = np.abs(values)
    clear = sizes > noise_level(len(rows), form.input_eps, visible)
    shown = VISIBLE_NOISE_FACTOR * float(sizes[~clear].max(initial=visible))
    noise = max(shown, evident_noise(len(rows), form.input_eps))
    tilt = noise / float(sizes[clear].min(initial=np.inf))
    return scales, np.sign(values[clear]), axes[:, clear], tilt
