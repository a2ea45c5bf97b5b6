"""The spectrum of a form, with the scale of the error in each weight.

Rounding moves a weight by EPS times the products that were summed for it. The plain eigenvalue
problem sums everything into every weight, so a small weight is lost beside the largest. If it is
small because its variables are in small units, or because the covariance is nearly singular, it is
well determined all the same. `_graded` recovers it: a factor pivoted by each variable's influence
makes M a graded matrix, whose small eigenvalues can be solved for on their own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pycum._chisquare.terms import Mask
from pycum._core.tolerances import (
    CLEAR_WEIGHT,
    EPS,
    INHERITED_NOISE_FACTOR,
    LARGEST_TILT,
    MOST_WEIGHT_NOISE,
    ORDINARY_UNITS,
    WEIGHT_ROUNDING,
    weight_noise,
)
from pycum._core.types import Array
from pycum._covariance.residual import ResidualCovariance
from pycum._distribution.sizes import FormSizes, form_sizes
from pycum._numerics.doubtful_ranks import noise_rows
from pycum._numerics.refined import refined_eigh
from pycum._numerics.scaling import binary_exponent, equilibrating_scales, row_lengths
from pycum._numerics.symmetric import is_diagonal, symmetric_part
from pycum._reduction.base import Spectrum
from pycum._reduction.form import Form

# Small weights are always solved for again up to this rank. It takes ten times as long.
_ALWAYS_GRADED = 256


class Terms(NamedTuple):
    """The terms w·z² + 2γz of a spectrum.

    Attributes
    ----------
    weights, shifts : ndarray
        w and γ.
    weight_sizes, shift_sizes : ndarray
        The magnitude of the products that were summed for each; zero if nothing was.
    amplification : ndarray
        The relative change of each weight for a unit change in the correlations. It is zero where
        the sizes allow for that, and for a factor that the caller gave.
    inherited : float
        The noise that A came with, as a share of the sizes.
    noise_sizes : ndarray
        As `weight_sizes`, but allowing for what may have cancelled when A itself was computed.
    displacement : callable or None
        Gives x − μ for the columns z, unless the eigenvectors were never formed.
    is_inclined : ndarray or False
        Marks a weight that is small because a given factor passes near a null vector of A, and not
        through it. It is at least the square of that angle, however far below the noise that is.
    """

    weights: Array
    shifts: Array
    weight_sizes: Array
    shift_sizes: Array
    amplification: Array
    inherited: float
    noise_sizes: Array
    displacement: Callable[[Array], Array] | None = None
    is_inclined: Mask | bool = False


def spectrum_terms(form: Form, spectrum: Spectrum, sizes: FormSizes) -> Terms:
    """The terms of `spectrum`, solved for again if it has lost small weights that can be had."""
    w, gamma, _, exponent, is_exact = spectrum
    zeros, magnitudes = np.zeros(len(w)), np.abs(w)
    if is_exact:
        return Terms(w, gamma, zeros, zeros, zeros, 0.0, zeros, form.covariance.times)
    largest = float(magnitudes.max())
    size = max(largest, sizes.longest_row)
    # A matrix that is symmetric but for rounding, such as a projection computed from the normal
    # equations, shows by its asymmetry how much noise it came with.
    skew = sizes.totals.skew
    shows_noise = 0 < skew <= MOST_WEIGHT_NOISE * largest
    inherited = INHERITED_NOISE_FACTOR * skew / size if shows_noise else 0.0
    # So does an inverse, but its small weights are real, and decline by steps.
    between = (magnitudes > inherited * size) & (magnitudes < ORDINARY_UNITS * largest)
    if inherited > weight_noise(len(form.a)) and between.any():
        inherited = 0.0
    sums = zeros + size * form.covariance.evidence.magnified
    plain = Terms(w, gamma, sums, zeros + sizes.totals.shift, zeros, inherited, zeros + size)
    is_small, noise = len(w) <= _ALWAYS_GRADED, weight_noise(len(form.a)) + inherited
    kept = int((magnitudes > noise * size).sum())
    # Unless the form is a pure square, the end of its support takes the eigenvectors too.
    is_pure = form.linear is None and form.covariance.rank == form.covariance.n
    if not form.covariance.rank or (kept == len(w) and not is_small):
        return plain
    if is_pure and WEIGHT_ROUNDING * sums[0] <= CLEAR_WEIGHT * magnitudes.min():
        return plain
    standard = _standardized(form, exponent)
    # By Sylvester's law, no more weights than the rank of A can be other than zero.
    if not is_small and kept >= _rank(standard, 16 * noise):
        return plain
    return _graded(form, standard, sizes, exponent, inherited)


def graded_terms(form: Form, exponent: int) -> Terms:
    """The terms of Q/2^exponent, with the digits of their small weights and with eigenvectors."""
    return _graded(form, _standardized(form, exponent), form_sizes(form, exponent), exponent, 0.0)


def evident_rank(form: Form, exponent: int, inherited: float) -> int:
    """The rank of A in the random variables, without its rows and eigenvalues of noise."""
    standard = _standardized(form, exponent)
    noisy = noise_rows(symmetric_part(form.a), form.covariance.deviations())
    standard.matrix[noisy] = standard.matrix[:, noisy] = standard.influence[noisy] = 0.0
    return _rank(standard, 2 * weight_noise(len(form.a)) + 16 * inherited)


class _Standardized(NamedTuple):
    """A for the random variables, in units of 2^exponents, which is about their deviations.

    `influence` scales the matrix to entries of at most about 1; it is zero for a row of zeros.
    """

    matrix: Array
    exponents: np.ndarray
    influence: Array


def _standardized(form: Form, exponent: int) -> _Standardized:
    deviations = form.covariance.deviations()
    exponents = np.frexp(deviations)[1]
    random = deviations > 0
    matrix = symmetric_part(form.a) * (random & random[:, None])
    matrix = np.ldexp(matrix, exponents + exponents[:, None] - exponent)
    return _Standardized(matrix, exponents, equilibrating_scales(np.abs(matrix)))


def _rank(standard: _Standardized, noise: float) -> int:
    """The rank of A after its own scaling, leaving out eigenvalues within the `noise`."""
    matrix, _, influence = standard
    if is_diagonal(matrix):
        return int(np.count_nonzero(influence))
    scales = np.where(influence > 0, influence, 1.0)
    values = np.abs(linalg.eigvalsh(matrix / scales / scales[:, None], check_finite=False))
    return int((values > noise * values.max()).sum())


def _graded(
    form: Form, standard: _Standardized, sizes: FormSizes, exponent: int, inherited: float
) -> Terms:
    matrix, exponents, influence = standard
    covariance = form.covariance
    factor = np.ldexp(covariance.factor(), -exponents[:, None])
    whole, leading = _pivoted_factor(factor, influence)
    # Variables that depend on one another leave pivots of rounding noise.
    is_noise = (np.abs(whole) <= weight_noise(covariance.n)) & (covariance.rank < covariance.n)
    factor = np.where(is_noise, 0.0, whole)
    # The end of the support moves with the range, which a given factor states to the last digit.
    span = factor if covariance.evidence.noise else whole
    count, rank = len(leading), factor.shape[1]
    w, weight_sizes, amplification, hidden = np.zeros((4, rank))
    vectors, is_inclined = np.eye(rank), np.zeros(rank, bool)
    # Rounding is relative to each entry of A, but in a row that was projected out it is the entry.
    bounds, slope_bound = np.abs(matrix), sizes.slope_bound.copy()
    symmetric, largest = symmetric_part(form.a), np.abs(form.a).max()
    noisy = noise_rows(symmetric, form.covariance.deviations())
    bounds[noisy | noisy[:, None]] /= EPS
    if form.mean is not None:
        slope_bound[noisy] += (
            np.ldexp(np.abs(symmetric[noisy]), -exponent) @ np.abs(form.mean) / EPS
        )
    if count:
        part = factor[:, :count]
        reduced = symmetric_part(part.T @ matrix @ part)
        own = binary_exponent(reduced)
        values, rotation = refined_eigh(np.ldexp(reduced, -own))
        w[:count], vectors[:count, :count] = np.ldexp(values, own), rotation
        reach = np.sqrt(part**2 @ rotation**2)
        # Rayleigh's quotient shows where the solver fell short of a very small weight.
        shortfall = np.abs((rotation * (reduced @ rotation)).sum(0) - w[:count])
        summed = (reach * (bounds @ reach)).sum(0)
        weight_sizes[:count] = np.maximum(summed, shortfall / weight_noise(covariance.n))
        ordinary = np.abs(form.a.diagonal()) >= ORDINARY_UNITS * largest
        hidden[:count] = (
            np.ldexp(largest, 2 * exponents[ordinary] - exponent) @ reach[ordinary] ** 2
        )
        hidden[:count] += (influence / 2) ** 2 @ reach**2
        evidence = covariance.evidence
        if rank < covariance.n and not evidence.noise and evidence.magnified == 1:
            x = part @ rotation
            angles = row_lengths((matrix @ x).T) / row_lengths((np.abs(matrix) @ np.abs(x)).T)
            is_inclined[:count] = (angles > weight_noise(covariance.n) + inherited) & (
                angles < LARGEST_TILT
            )
            least = np.copysign(angles**2 * summed, matrix.trace())
            w[:count] = np.where(
                is_inclined[:count] & (abs(w[:count]) < abs(least)), least, w[:count]
            )
        if evidence.noise or evidence.magnified > 1:
            triangle = part[leading]
            triangle[np.diag_indices(count)] += triangle.diagonal() == 0
            dual = linalg.solve_triangular(triangle, rotation, "T", True, check_finite=False)
            power = 1.0 if evidence.noise else 0.5
            amplification[:count] = evidence.magnified * np.square(dual).sum(0) ** power
        if evidence.noise and isinstance(covariance, ResidualCovariance):
            # A change E in the original covariance moves λ by λ·u'Eu, where u = MAx/λ.
            images = np.ldexp(matrix @ (part @ rotation), -exponents[:, None]).T
            images = covariance.regressors.residuals(images) * covariance.original.deviations()
            is_clear = np.abs(w[:count]) > MOST_WEIGHT_NOISE * np.abs(w).max()
            own = np.where(is_clear, np.square(row_lengths(images) / w[:count]), 0.0)
            amplification[:count] = np.maximum(amplification[:count], own)
    shifts = np.ldexp(sizes.slope, exponents) @ factor @ vectors
    shift_sizes = row_lengths(factor.T * np.ldexp(slope_bound, exponents)) @ np.abs(vectors)
    errors = weight_sizes, shift_sizes, amplification, inherited, np.maximum(weight_sizes, hidden)

    def displacement(z: Array) -> Array:
        return np.asarray(np.ldexp(span @ (vectors @ z), exponents[:, None]))

    return Terms(w, shifts, *errors, displacement, is_inclined)


def _pivoted_factor(factor: Array, influence: Array) -> tuple[Array, np.ndarray]:
    """Rotate a factor so that it is lower triangular in the rows of falling influence returned."""
    used = np.flatnonzero(influence)
    if not used.size:
        return factor, used
    weighted = (factor[used] * influence[used, None]).T
    # Householder's method keeps the digits of small rows if they come last.
    rows = np.argsort(-np.abs(weighted).max(1), kind="stable")
    rotation, triangle, order = linalg.qr(weighted[rows], pivoting=True, check_finite=False)
    rotated, used = factor[:, rows] @ rotation, used[order]
    rotated[used] = triangle.T / influence[used, None]
    return rotated, used[: factor.shape[1]]
