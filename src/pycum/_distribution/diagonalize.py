"""The settled law of a form, and the rival laws for what rounding leaves unsettled."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pycum._chisquare.law import ChiSquareSum
from pycum._chisquare.terms import Mask
from pycum._core.errors import InputError
from pycum._core.tolerances import (
    ACCURACY,
    CLEAR_END,
    CLEAR_WEIGHT,
    ENTRY_NOISE,
    EPS,
    HANGS_ON_ZERO_WEIGHTS,
    MOST_HIDDEN_NOISE,
    MOST_WEIGHT_NOISE,
    NARROW_TYPE_FORGIVEN,
    NEARLY_NORMAL,
    POINT_ROUNDING,
    TRACE_OF_ROUNDING,
    negativity_tolerance,
    weight_noise,
)
from pycum._core.types import Array
from pycum._covariance.doubtful_rank import other_ranks
from pycum._distribution import settled
from pycum._distribution.eigenvalue_error import Terms, evident_rank, spectrum_terms
from pycum._distribution.settled import Rival, SettledLaw
from pycum._distribution.sizes import FormSizes, form_sizes
from pycum._distribution.squares import Offset, Squares, completed_squares, perturbed
from pycum._numerics.double_double import exact_dot
from pycum._numerics.doubtful_ranks import forgiven_change, without_doubtful_parts
from pycum._reduction.base import Spectrum
from pycum._reduction.form import Form


class _Reading(NamedTuple):
    """A form, and each step from its spectrum to its law. All are for Q/2^exponent."""

    form: Form
    exponent: int
    terms: Terms
    offset: Offset
    squares: Squares

    def law(self, squares: Squares | None = None) -> ChiSquareSum:
        """The law of these squares, or its own, in the caller's units and in descending order."""
        w, df, nc, sigma, constant = (squares or self.squares)[:5]
        order = np.argsort(-w)
        scaled = [np.ldexp(part, self.exponent) for part in (w[order], sigma, constant)]
        if not all(np.isfinite(part).all() for part in scaled) or not scaled[0].all():
            raise InputError("the weights of the form leave the range of a double; rescale it")
        return ChiSquareSum.of(scaled[0], df[order], nc[order], scaled[1], scaled[2])


def diagonalize(form: Form, spectrum: Spectrum, sizes: FormSizes, backend: str) -> SettledLaw:
    """The law of a checked form."""
    reading = _read(form, spectrum, sizes)
    squares = reading.squares
    magnitudes = np.abs(squares.w)
    errors = (squares.error_from_sums + squares.error_from_covariance) * magnitudes
    share = float(errors.max() / magnitudes.max()) if errors.size else 0.0
    is_lost = not errors.size and _lost_weights(reading).size
    return SettledLaw(
        reading.law(), math.inf if is_lost else share, partial(_rivals, reading, share, backend)
    )


def _read(form: Form, spectrum: Spectrum, sizes: FormSizes, is_rival: bool = False) -> _Reading:
    n, exponent = len(form.a), spectrum.exponent
    singular = form.covariance.rank < n
    terms = spectrum_terms(form, spectrum, sizes)
    magnitudes = np.abs(terms.weights)
    noise = _weight_noise(terms, n)
    if not (is_rival or (singular and (magnitudes <= noise).all())):
        noise = np.minimum(noise, MOST_WEIGHT_NOISE * magnitudes.max())

    is_pure = not singular and (form.linear is None or not form.linear.any())
    ends, slope = [(float(np.ldexp(form.constant, -exponent)), 0.0)], sizes.totals.slope
    if not is_pure:
        ends.append((0.0, 0.0))
        if stationary := _stationary_point(form, terms, magnitudes > noise, exponent):
            end, error, summed, slope = stationary
            # Only rounding, or the noise of a dropped weight, lets a round end stand for this one.
            rounding = weight_noise(n) * summed + ENTRY_NOISE**2 * sizes.totals.offset
            if (magnitudes > noise).all():
                ends = [each for each in ends if abs(each[0] - end) <= rounding + 4 * error]
            ends.append((end, error))
    # A computed factor is exact for a covariance that is off by the rounding of each entry.
    evidence = form.covariance.evidence
    stray = 2 * math.sqrt(EPS * evidence.magnified) * slope * bool(evidence.noise)
    offset = Offset(spectrum.offset, sizes.totals.offset, tuple(ends), is_pure, stray)
    return _Reading(form, exponent, terms, offset, completed_squares(terms, offset, noise, n))


def _weight_noise(terms: Terms, n: int) -> Array:
    """For each weight, the size below which it may be a zero."""
    return (weight_noise(n) + terms.inherited) * terms.noise_sizes


class _Stationary(NamedTuple):
    """Q at a point, its error, the size of its terms, and the slope of a normal term there."""

    value: float
    error: float
    summed: float
    slope: float


def _stationary_point(form: Form, terms: Terms, kept: Mask, exponent: int) -> _Stationary | None:
    """Q where all its squares vanish, if that point can be found.

    The errors of the weights hardly move it, so it can be summed to the last digit. What does move
    it is a tilt of the range of a singular covariance.
    """
    if terms.displacement is None:
        return None
    z = np.where(kept, -terms.shifts / terms.weights, 0.0)
    x = terms.displacement(z[:, None])[:, 0] + (0.0 if form.mean is None else form.mean)
    linear = np.zeros(len(x)) if form.linear is None else np.ldexp(form.linear, -exponent)
    start = np.column_stack([linear, np.zeros(len(x))])
    slope = 0.0
    if terms.weight_sizes.any():
        a = np.ldexp(form.a, -exponent)
        image, gradient = exact_dot(a, x, start), a @ x + x @ a + linear
        deviations, gross = form.covariance.deviations(), np.abs(a) @ np.abs(x) + np.abs(linear)
        slope = float(linalg.norm(gradient * deviations, check_finite=False)) / 2
        tilt = deviations * linalg.norm(z * np.sqrt(1 + terms.amplification), check_finite=False)
        error = max(EPS, form.covariance.evidence.dropped) * linalg.norm(
            gradient * (tilt + np.abs(x) * (deviations > 0)), check_finite=False
        )
    else:
        rows = np.array_split(np.arange(len(x)), 1 + len(x) ** 2 // 2**16)
        parts = [exact_dot(np.ldexp(form.a[i], -exponent), x, start[i]) for i in rows]
        image, error = np.concatenate(parts), 0.0
        gross = np.abs(image[:, 0]) + 2 * np.abs(linear)
    constant = float(np.ldexp(form.constant, -exponent)), 0.0
    end = float(exact_dot(image.T.ravel(), np.tile(x, 2), constant)[0])
    summed = float(gross @ np.abs(x)) + abs(constant[0])
    return _Stationary(end, float(error) if error > EPS * abs(end) else 0.0, summed, slope)


def _rivals(reading: _Reading, share: float, backend: str) -> Iterator[Rival]:
    """The laws with the errors added, and with the doubtful ranks of A or Ω read another way."""
    form, _, terms, offset, squares = reading
    n, evidence = len(form.a), form.covariance.evidence
    if cause := _main_error(squares, share):
        yield Rival(reading.law(perturbed(squares)), cause, ACCURACY)
        # Errors of two signs can offset each other, and a point just beyond the end of the support
        # notices only an error towards it. So does a quantile, however small that error is.
        law, end = reading.law(perturbed(squares, outwards=True)), abs(squares.constant[0])
        is_signed = squares.w.min(initial=0.0) < 0 < squares.w.max(initial=0.0)
        scale = np.abs(squares.w).max(initial=0.0) + end
        if (
            is_signed
            or squares.nc.max(initial=0.0) > NEARLY_NORMAL
            or max(squares.constant_error, squares.mean_error) > CLEAR_END * scale
        ):
            yield Rival(law, cause, ACCURACY)
        elif squares.constant_error > POINT_ROUNDING * end:
            yield Rival(law, cause, ACCURACY, is_for_quantiles=True)

    def law_of(other: Form) -> ChiSquareSum:
        spectrum = other.reduced().spectrum(backend)
        return _read(other, spectrum, form_sizes(other, spectrum.exponent), is_rival=True).law()

    magnitudes, noise = np.abs(terms.weights), _weight_noise(terms, n)
    if np.count_nonzero(magnitudes > noise) < squares.df.sum():
        law = reading.law(completed_squares(terms, offset, noise, n))
        size = magnitudes[magnitudes <= noise].max() / magnitudes.max()
        yield Rival(law, settled.doubtful_rank("A", size), HANGS_ON_ZERO_WEIGHTS)

    lost = _lost_weights(reading)
    if lost.size:
        noise[lost] = 0.0
        law = reading.law(completed_squares(terms, offset, noise, n))
        yield Rival(law, settled.SMALL_EIGENVALUES, ACCURACY)

    is_whole = form.covariance.rank == n
    least_clear = MOST_HIDDEN_NOISE * terms.weight_sizes + ENTRY_NOISE * magnitudes.max()
    if not (is_whole and (magnitudes > least_clear).all()):
        dropped = weight_noise(n) + (terms.inherited if is_whole else 0.0)
        deviations = form.covariance.deviations()
        if truncated := without_doubtful_parts(form.a, form.input_eps, deviations, dropped):
            law = law_of(form._replace(a=truncated.matrix))
            forgiven = forgiven_change(form.input_eps, HANGS_ON_ZERO_WEIGHTS)
            yield Rival(law, settled.doubtful_rank("A", truncated.size), forgiven)

    *others, size = other_ranks(form.covariance, [form.a])
    # A defect beyond the rounding of the type has been announced.
    is_announced = evidence.defect > negativity_tolerance(evidence.input_eps)
    announced = NARROW_TYPE_FORGIVEN * evidence.defect * is_announced
    forgiven = forgiven_change(evidence.input_eps, max(HANGS_ON_ZERO_WEIGHTS, announced))
    for other in filter(None, others):
        law = law_of(form._replace(covariance=other))
        yield Rival(law, settled.doubtful_rank("the covariance", size), forgiven)


def _lost_weights(reading: _Reading) -> NDArray[np.intp]:
    """The weights that were dropped as noise, but may well be real.

    By Sylvester's law so many cannot be zeros. Others are not small, and were dropped only for
    what may have cancelled when A was computed.
    """
    form, terms, covariance = reading.form, reading.terms, reading.form.covariance
    magnitudes = np.abs(terms.weights)
    dropped = np.flatnonzero((magnitudes > 0) & (magnitudes <= _weight_noise(terms, covariance.n)))
    if not dropped.size:
        return dropped
    least = evident_rank(form, reading.exponent, terms.inherited) + covariance.rank - covariance.n
    count = max(least - (np.count_nonzero(magnitudes) - len(dropped)), 0)
    sizes = np.maximum(terms.weight_sizes, magnitudes.max())
    is_clear = magnitudes > (weight_noise(covariance.n) + terms.inherited) * sizes
    if not reading.squares.w.size:
        # A law that cancels altogether is a constant only if nothing but rounding is left.
        is_clear = magnitudes > TRACE_OF_ROUNDING * sizes
    is_clear |= terms.is_inclined
    return np.union1d(dropped[np.argsort(-magnitudes[dropped])[:count]], dropped[is_clear[dropped]])


def _main_error(squares: Squares, share: float) -> str | None:
    """The cause to name if the errors matter, or None if they cannot."""
    if share > CLEAR_WEIGHT:
        return settled.cancellation(share)
    if squares.mean_error:
        return settled.LARGE_MEAN
    errors = squares.error_from_sums + squares.error_from_covariance
    if (
        (errors > CLEAR_WEIGHT).any()
        or squares.sigma_error
        or squares.lost.size
        or squares.nc_error.any()
    ):
        return settled.SMALL_EIGENVALUES
    return settled.NEAR_THE_END if squares.constant_error else None
