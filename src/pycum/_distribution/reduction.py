"""From the spectrum of a form to its squares, with the end of its support made exact."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pycum._chisquare.law import ChiSquareSum
from pycum._chisquare.terms import Mask
from pycum._core.errors import InputError
from pycum._core.tolerances import ENTRY_NOISE, EPS, MOST_WEIGHT_NOISE, PRODUCT_NOISE, weight_noise
from pycum._core.types import Array
from pycum._distribution.eigenvalue_error import Terms, spectrum_terms
from pycum._distribution.sizes import FormSizes
from pycum._distribution.squares import Offset, Squares, completed_squares
from pycum._numerics.double_double import exact_dot
from pycum._reduction.base import Spectrum
from pycum._reduction.form import Form


class Reduction(NamedTuple):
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


def reduce_to_squares(
    form: Form, spectrum: Spectrum, sizes: FormSizes, is_rival: bool = False
) -> Reduction:
    """Unless it `is_rival`, a weight that is not tiny beside the largest is kept as given."""
    n, exponent = len(form.a), spectrum.exponent
    singular = form.covariance.rank < n
    terms = spectrum_terms(form, spectrum, sizes)
    magnitudes = np.abs(terms.weights)
    noise = zero_levels(terms, n)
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
    return Reduction(form, exponent, terms, offset, completed_squares(terms, offset, noise, n))


def zero_levels(terms: Terms, n: int) -> Array:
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
        # What a repair has removed is more than rounding, and is left to the rival ranks.
        dropped = form.covariance.evidence.dropped
        error = max(EPS, dropped * (dropped <= PRODUCT_NOISE)) * linalg.norm(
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
