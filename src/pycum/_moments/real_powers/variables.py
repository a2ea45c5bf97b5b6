"""The normal vector as x = Fy + x₀ with y ~ N(v, I), and forms as bordered matrices.

With H = [[A, b/2], [b'/2, c]], a form is (x, 1)'H(x, 1). The border is left out if no form has a
linear or constant term and the mean lies in the range of Ω.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from pycum._core.errors import InputError
from pycum._core.tolerances import (
    DOUBT_FACTOR,
    ENTRY_NOISE,
    EPS,
    LARGEST_TILT,
    MIXED_MEAN,
    MOST_MIXED_MEAN,
    PROJECTED_OUT,
    SUBSPACE_NOISE,
    VISIBLE_NOISE_FACTOR,
    eigenvalue_noise,
)
from pycum._core.types import Array, Exponents
from pycum._covariance.base import Covariance
from pycum._covariance.doubtful_rank import other_ranks
from pycum._covariance.residual import ResidualCovariance
from pycum._moments.real_powers.reading import Reading
from pycum._numerics.decompositions import svd
from pycum._numerics.scaling import binary_exponent
from pycum._reduction.form import Form

MAX_MEAN = 1e100


class Variables(NamedTuple):
    """(x, 1) = 2^exponents·(factor·y + origin), where y ~ N(v, I).

    Only the variables `kept` take part; the others are always zero. Each is measured in a power
    of two near its deviation. `factor` has full column rank, and its range errs by up to
    `tilt`, or by up to `rounding` if nothing but the rounding of doubles has moved it.
    `input_noise` is the relative rounding that the arguments came with.
    """

    factor: Array
    origin: Array
    v: Array
    exponents: Exponents
    kept: NDArray[np.intp]
    is_bordered: bool
    tilt: float
    rounding: float
    input_noise: float

    @property
    def random(self) -> NDArray[np.bool_]:
        """Which coordinates vary."""
        return np.asarray(self.factor.any(1))

    def matrix(self, form: Form) -> Array:
        """The form's matrix in these coordinates, with its asymmetry; it may be the caller's."""
        a, n = form.a, len(self.kept)
        if n < len(a):
            a = a[np.ix_(self.kept, self.kept)]
        if not self.is_bordered:
            return a
        bordered = np.zeros((len(self.factor),) * 2)
        bordered[:n, :n], bordered[-1, -1] = a, form.constant
        if form.linear is not None:
            bordered[:n, -1] = bordered[-1, :n] = form.linear[self.kept] / 2
        return bordered


def standard_variables(forms: Sequence[Form], reading: Reading) -> Variables:
    """Those of checked forms in the same x."""
    covariance = forms[0].covariance
    lower, higher, in_doubt = other_ranks(covariance, [form.a for form in forms])
    side = reading.choose((-bool(lower), 0, bool(higher)), "the rank of cov", in_doubt)
    read = (lower, covariance, higher)[1 + side] or covariance
    factor = read.factor()[:, : read.rank]
    mean = np.zeros(covariance.n) if forms[0].mean is None else forms[0].mean
    random = np.asarray(factor.any(1))
    kept = np.flatnonzero(random | (mean != 0))
    factor, mean, random = factor[kept], mean[kept], random[kept]
    exponents = np.where(random, binary_exponent(factor, 1), np.frexp(mean)[1])
    factor = np.ldexp(factor, -exponents[:, None])
    with np.errstate(over="ignore"):
        origin = np.ldexp(mean, -exponents)
    if np.abs(origin).max(initial=0.0) > MAX_MEAN:
        raise InputError(f"mean lies more than {MAX_MEAN:g} standard deviations from zero")
    tilt, rounding = _tilts_of_range(factor[random], covariance)
    mean_tilt, removed = tilt, in_doubt * (read is not covariance or bool(higher))
    if covariance.evidence.input_eps > EPS:
        removed = max(removed, covariance.evidence.input_eps)
    if removed and tilt and read.rank and mean.any():
        # The noise that was removed has also turned the range that is left.
        turned = VISIBLE_NOISE_FACTOR * removed * float(np.linalg.cond(factor)) ** 2
        mean_tilt = max(tilt, min(turned, removed**0.5))
    v, origin[random] = _split_mean(origin[random], factor[random], mean_tilt, rounding, reading)

    has_border = any(f.constant or (f.linear is not None and f.linear.any()) for f in forms)
    is_bordered = bool(has_border or origin.any() or not len(v))
    if not len(v):
        # An idle variable spares every later step the case of none.
        factor, v = np.eye(len(kept) + 1, 1, -len(kept)), np.zeros(1)
        origin, exponents = np.append(origin, 0.0), np.append(exponents, 0)
    if is_bordered:
        factor = np.vstack((factor, np.zeros(len(v))))
        origin, exponents = np.append(origin, 1.0), np.append(exponents, 0)
    input_noise = max(in_doubt, *(form.input_eps for form in forms))
    return Variables(factor, origin, v, exponents, kept, is_bordered, tilt, rounding, input_noise)


def conditioning(variables: Variables, covariance: Covariance) -> float:
    """How far rounding in the factor may have grown, over EPS."""
    factor = variables.factor
    if np.count_nonzero(factor) == factor.shape[1]:
        return 1.0
    least = float(lapack.dgesdd(factor, compute_uv=0)[1][-1])
    gross = float(_factored_deviations(variables, covariance).max())
    with np.errstate(all="ignore"):
        return float(
            max(
                np.divide(gross, least) ** 2 * _entry_error(covariance) / EPS, np.divide(1.0, least)
            )
        )


def perturbed(variables: Variables, covariance: Covariance, rng: np.random.Generator) -> Variables:
    """The same variables, as another order of the arithmetic might have given them."""
    given, v, evidence = variables.factor, variables.v, covariance.evidence
    factor = rounded_again(given, rng, EPS * (1.0 if evidence.noise else evidence.magnified))
    v = v + rng.uniform(-1, 1, len(v)) * min(MIXED_MEAN * np.abs(v).max(), MOST_MIXED_MEAN)
    if np.count_nonzero(factor) == len(v):
        return variables._replace(factor=factor, v=v * given.sum(0) / factor.sum(0))
    # A computed factor is exact for a covariance that is off by the rounding of each entry.
    inverse, deviations = _left_inverse(factor), _factored_deviations(variables, covariance)
    size = _entry_error(covariance) / 2
    errors = rng.uniform(-size, size, (len(factor),) * 2) * deviations * deviations[:, None]
    factor += (errors + errors.T) @ inverse.T
    # The mean stays where it was, but for the rounding of the solver that found v.
    moved = (factor - given) @ v + rng.uniform(-EPS, EPS, len(given)) * (np.abs(given) @ np.abs(v))
    if variables.is_bordered:
        return variables._replace(factor=factor, v=v, origin=variables.origin - moved)
    return variables._replace(factor=factor, v=v - _left_inverse(factor) @ moved)


def rounded_again(array: Array, rng: np.random.Generator, share: float) -> Array:
    """Each entry moved at random, by up to this share."""
    return array + array * rng.uniform(-share, share, array.shape)


def _left_inverse(factor: Array) -> Array:
    left, lengths, right = svd(factor)
    return np.asarray(right.T / np.where(lengths > 0, lengths, np.inf) @ left.T)


def _entry_error(covariance: Covariance) -> float:
    """The rounding of a factor's covariance, or the noise that was removed from it unremarked."""
    return min(max(EPS, covariance.evidence.dropped), ENTRY_NOISE)


def _factored_deviations(variables: Variables, covariance: Covariance) -> Array:
    """Those of the matrix that pycum factored, in standard units; zero if a factor was given."""
    evidence, random = covariance.evidence, variables.random
    deviations = np.sqrt(np.vecdot(variables.factor, variables.factor)) * bool(evidence.noise)
    if evidence.noise and isinstance(covariance, ResidualCovariance):
        # Regressors may have removed most of the variance, but none of its rounding.
        n, whole = len(variables.kept), covariance.original.deviations()
        deviations[:n] = np.ldexp(whole[variables.kept], -variables.exponents[:n]) * random[:n]
    return np.asarray(deviations)


def _tilts_of_range(factor: Array, covariance: Covariance) -> tuple[float, float]:
    """Both are zero if the factor is square, since it then spans every variable that varies."""
    if len(factor) == factor.shape[1]:
        return 0.0, 0.0
    evidence = covariance.evidence
    rounding = eigenvalue_noise(len(factor)) * evidence.magnified
    if not evidence.noise:
        return SUBSPACE_NOISE, min(rounding, SUBSPACE_NOISE)
    lengths = np.linalg.svdvals(factor)
    tilt = min(eigenvalue_noise(len(factor)) * float(lengths[0] / lengths[-1]) ** 2, LARGEST_TILT)
    tilt = max(tilt, evidence.dropped, evidence.defect)
    return max(SUBSPACE_NOISE, tilt), min(max(rounding, VISIBLE_NOISE_FACTOR * tilt), PROJECTED_OUT)


def _split_mean(
    mean: Array, factor: Array, tilt: float, rounding: float, reading: Reading
) -> tuple[Array, Array]:
    """The v and x₀ with mean = factor·v + x₀; an x₀ of rounding size is zero."""
    if not mean.any():
        return np.zeros(factor.shape[1]), mean
    if not tilt:
        return np.asarray(np.linalg.solve(factor, mean), np.float64), np.zeros(len(mean))
    # Weak columns count too, so no singular value is cut off.
    basis, triangle = np.linalg.qr(factor)
    v = np.asarray(np.linalg.solve(triangle, basis.T @ mean), np.float64)
    rest = mean - factor @ v
    # What the solver left in the range still belongs to the mean.
    left = basis.T @ rest
    v, rest = v + np.linalg.solve(triangle, left), rest - basis @ left
    share = np.abs(rest).max(keepdims=True) / np.abs(mean).max()
    subject = "whether the mean lies in the range of cov"
    doubtful = max(DOUBT_FACTOR * SUBSPACE_NOISE, tilt)
    outside = reading.count(share, SUBSPACE_NOISE, subject, doubtful, rounding)
    return v, rest * outside
