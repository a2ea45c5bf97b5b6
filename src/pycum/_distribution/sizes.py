"""The sizes of what is summed on the way to a form's spectrum, which set the scale of its error."""

from typing import Any, NamedTuple

import numpy as np

from pycum._core.types import Array
from pycum._numerics.scaling import row_lengths
from pycum._reduction.form import Form

_ROWS_AT_ONCE = 64


class Sizes(NamedTuple):
    """Each is a number, or an array of one for each form. D holds the standard deviations of x.

    Attributes
    ----------
    matrix, skew
        The Frobenius norms of DSD for the symmetric part S of A, and of D(A − A')D.
    shift, slope
        The lengths of D(|S||μ| + |b|) and of D(Sμ + b/2).
    offset
        |μ|'(|S||μ| + |b|) + |c|.
    covariance_skew
        The defect that the covariance shows, at unit diagonal.
    small_pivot
        The largest pivot of its factor that may be a zero, as a share of that variable's variance.
    """

    matrix: Any
    skew: Any
    shift: Any
    slope: Any
    offset: Any
    covariance_skew: Any
    small_pivot: Any = 0.0


class FormSizes(NamedTuple):
    """`Sizes` of one form, with the longest row of DSD, and the vectors Sμ + b/2 and its bound."""

    totals: Sizes
    longest_row: float
    slope: Array
    slope_bound: Array


def form_sizes(form: Form, exponent: int) -> FormSizes:
    """The sizes of Q/2^exponent, from a few rows of A at a time."""
    n = len(form.a)
    mean = np.zeros(n) if form.mean is None else form.mean
    linear = np.zeros(n) if form.linear is None else np.ldexp(form.linear, -exponent)
    deviations = form.covariance.deviations()
    slope, bound, lengths, skews = linear / 2, np.abs(linear), np.zeros(n), np.zeros(n)
    a = form.a.T if form.a.flags.f_contiguous else form.a
    for start in range(0, n, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        own, mirror = a[rows], np.ascontiguousarray(a[:, rows]).T
        if exponent:
            own, mirror = np.ldexp(own, -exponent), np.ldexp(mirror, -exponent)
        if not np.array_equal(own, mirror):
            half_skew = 0.5 * own - 0.5 * mirror
            own = 0.5 * own + 0.5 * mirror
            skews[rows] = 2 * deviations[rows] * row_lengths(half_skew * deviations)
        lengths[rows] = deviations[rows] * row_lengths(own * deviations)
        if form.mean is not None:
            slope[rows] += np.vecdot(own, mean)
            bound[rows] += np.vecdot(np.abs(own), np.abs(mean))
    norms = row_lengths(np.array([lengths, skews, deviations * bound, deviations * slope]))
    matrix, skew, shift, slope_length = map(float, norms)
    offset = float(np.abs(mean) @ bound + np.ldexp(np.abs(form.constant), -exponent))
    totals = Sizes(matrix, skew, shift, slope_length, offset, form.covariance.evidence.defect)
    return FormSizes(totals, float(lengths.max()), slope, bound)
