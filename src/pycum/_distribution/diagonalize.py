"""The settled law of a form, and the rival laws for what rounding leaves unsettled."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pycum._chisquare.law import ChiSquareSum
from pycum._chisquare.terms import Mask
from pycum._core.errors import InputError
from pycum._core.tolerances import (
    CLEAR_WEIGHT,
    EPS,
    MOST_WEIGHT_NOISE,
    NARROW_TYPE_FORGIVEN,
    TOLERATED_CHANGE,
    weight_noise,
)
from pycum._distribution import settled
from pycum._distribution.doubtful_ranks import without_doubtful_variances, without_doubtful_weights
from pycum._distribution.eigenvalue_error import Terms, spectrum_terms
from pycum._distribution.settled import Rival, SettledLaw
from pycum._distribution.sizes import FormSizes, form_sizes
from pycum._distribution.squares import Offset, Squares, completed_squares, perturbed
from pycum._numerics.double_double import exact_dot
from pycum._reduction.base import Spectrum
from pycum._reduction.form import Form


class _Reading(NamedTuple):
    """A form, and each step from its spectrum to its law. All are for Q/2^exponent."""

    form: Form
    exponent: int
    terms: Terms
    squares: Squares

    def law(self, squares: Squares | None = None) -> ChiSquareSum:
        """The law of these squares, or its own, in the caller's units and in descending order."""
        w, df, nc, sigma, constant = (squares or self.squares)[:5]
        order = np.argsort(-w)
        scaled = [np.ldexp(part, self.exponent) for part in (w[order], sigma, constant)]
        if not all(np.isfinite(part).all() for part in scaled) or not scaled[0].all():
            raise InputError("the weights of the form leave the range of a double; rescale it")
        return ChiSquareSum.of(scaled[0], df[order], nc[order], scaled[1], scaled[2])


def diagonalize(
    form: Form, spectrum: Spectrum, sizes: FormSizes, backend: str, forgiven: float
) -> SettledLaw:
    """The law of a checked form. Doubtful ranks may change a value by the share `forgiven`."""
    reading = _read(form, spectrum, sizes)
    # A defect of the covariance has been announced, or is within the rounding of its type.
    forgiven = max(forgiven, NARROW_TYPE_FORGIVEN * form.covariance.evidence.defect)
    squares = reading.squares
    magnitudes = np.abs(squares.w)
    errors = (squares.error_from_sums + squares.error_from_covariance) * magnitudes
    share = float(errors.max() / magnitudes.max()) if errors.size else 0.0
    return SettledLaw(reading.law(), share, partial(_rivals, reading, share, backend, forgiven))


def _read(form: Form, spectrum: Spectrum, sizes: FormSizes) -> _Reading:
    n, exponent = len(form.a), spectrum.exponent
    singular = form.covariance.rank < n
    terms = spectrum_terms(form, spectrum, sizes)
    magnitudes = np.abs(terms.weights)
    noise = (weight_noise(n) + terms.inherited) * terms.noise_sizes
    if not (singular and (magnitudes <= noise).all()):
        noise = np.minimum(noise, MOST_WEIGHT_NOISE * magnitudes.max())

    is_pure = not singular and (form.linear is None or not form.linear.any())
    ends = [(float(np.ldexp(form.constant, -exponent)), 0.0)]
    if not is_pure:
        ends.append((0.0, 0.0))
        for end, error in _stationary_value(form, terms, magnitudes > noise, exponent):
            # Only rounding, or the noise of a dropped weight, lets a round end stand for this one.
            rounding = weight_noise(n) * sizes.totals.offset
            if (magnitudes > noise).all():
                ends = [each for each in ends if abs(each[0] - end) <= rounding + 4 * error]
            ends.append((end, error))
    offset = Offset(spectrum.offset, sizes.totals.offset, tuple(ends), is_pure)
    return _Reading(form, exponent, terms, completed_squares(terms, offset, noise, n))


def _stationary_value(
    form: Form, terms: Terms, kept: Mask, exponent: int
) -> Iterator[tuple[float, float]]:
    """Q where all its squares vanish, and the error of that, if the point can be found.

    The errors of the weights hardly move it, so it can be summed to the last digit. What does move
    it is a tilt of the range of a singular covariance.
    """
    if terms.displacement is None:
        return
    z = np.where(kept, -terms.shifts / terms.weights, 0.0)
    x = terms.displacement(z) + (0.0 if form.mean is None else form.mean)
    linear = np.zeros(len(x)) if form.linear is None else np.ldexp(form.linear, -exponent)
    start = np.column_stack([linear, np.zeros(len(x))])
    if terms.weight_sizes.any():
        a = np.ldexp(form.a, -exponent)
        image, gradient = exact_dot(a, x, start), a @ x + x @ a + linear
        deviations = form.covariance.deviations()
        tilt = deviations * linalg.norm(z * np.sqrt(1 + terms.amplification), check_finite=False)
        error = max(EPS, form.covariance.evidence.dropped) * linalg.norm(
            gradient * (tilt + np.abs(x) * (deviations > 0)), check_finite=False
        )
    else:
        rows = np.array_split(np.arange(len(x)), 1 + len(x) ** 2 // 2**16)
        parts = [exact_dot(np.ldexp(form.a[i], -exponent), x, start[i]) for i in rows]
        image, error = np.concatenate(parts), 0.0
    constant = float(np.ldexp(form.constant, -exponent)), 0.0
    end = float(exact_dot(image.T.ravel(), np.tile(x, 2), constant)[0])
    yield end, float(error) if error > EPS * abs(end) else 0.0


def _rivals(reading: _Reading, share: float, backend: str, forgiven: float) -> Iterator[Rival]:
    """The laws with the errors added, and with the doubtful eigenvalues of A or Ω as zeros."""
    form, _, terms, squares = reading
    if cause := _main_error(squares, share):
        yield Rival(reading.law(perturbed(squares)), cause, TOLERATED_CHANGE)

    for name, truncated in (
        ("A", without_doubtful_weights(form, terms)),
        ("the covariance", without_doubtful_variances(form)),
    ):
        if truncated:
            other, size = truncated
            spectrum = other.reduced().spectrum(backend)
            law = _read(other, spectrum, form_sizes(other, spectrum.exponent)).law()
            yield Rival(law, settled.doubtful_rank(name, size), forgiven)


def _main_error(squares: Squares, share: float) -> str | None:
    """The cause to name if the errors matter, or None if they cannot."""
    if share > CLEAR_WEIGHT:
        return settled.cancellation(share)
    if squares.mean_error:
        return settled.LARGE_MEAN
    if (squares.error_from_sums + squares.error_from_covariance > CLEAR_WEIGHT).any():
        return settled.SMALL_EIGENVALUES
    return settled.NEAR_THE_END if squares.constant_error else None
