"""The settled law of a form, and the rival laws for what rounding leaves unsettled."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pycum._chisquare.law import ChiSquareSum
from pycum._core.tolerances import (
    ACCURACY,
    CLEAR_END,
    CLEAR_WEIGHT,
    ENTRY_NOISE,
    GRADED_WEIGHTS,
    HANGS_ON_ZERO_WEIGHTS,
    MOST_HIDDEN_NOISE,
    MOST_MOVED,
    NARROW_TYPE_FORGIVEN,
    NEARLY_NORMAL,
    POINT_ROUNDING,
    TRACE_OF_ROUNDING,
    VISIBLE_NOISE_FACTOR,
    negativity_tolerance,
    weight_noise,
)
from pycum._covariance.doubtful_rank import other_ranks
from pycum._distribution import settled
from pycum._distribution.eigenvalue_error import evident_rank
from pycum._distribution.reduction import Reduction, reduce_to_squares, zero_levels
from pycum._distribution.settled import Rival, SettledLaw
from pycum._distribution.sizes import FormSizes, form_sizes
from pycum._distribution.squares import Squares, completed_squares, perturbed
from pycum._numerics.doubtful_ranks import forgiven_change, without_doubtful_parts
from pycum._reduction.base import Spectrum
from pycum._reduction.form import Form


def diagonalize(form: Form, spectrum: Spectrum, sizes: FormSizes, backend: str) -> SettledLaw:
    """The law of a checked form."""
    reduction = reduce_to_squares(form, spectrum, sizes)
    squares = reduction.squares
    magnitudes = np.abs(squares.w)
    errors = (squares.error_from_sums + squares.error_from_covariance) * magnitudes
    share = float(errors.max() / magnitudes.max()) if errors.size else 0.0
    is_lost = not errors.size and _lost_weights(reduction).size

    def rivals() -> Iterator[Rival]:
        yield from _with_errors(reduction, share)
        yield from _with_other_weights(reduction)
        yield from _with_other_ranks(reduction, backend)

    return SettledLaw(reduction.law(), math.inf if is_lost else share, rivals)


def _with_errors(reduction: Reduction, share: float) -> Iterator[Rival]:
    """The laws with the errors of pycum's own rounding added."""
    squares = reduction.squares
    if not (cause := _main_error(squares, share)):
        return
    largest = np.abs(squares.w).max(initial=0.0)
    is_nearly_normal = squares.nc.max(initial=0.0) > NEARLY_NORMAL
    is_graded = (np.abs(squares.w) < GRADED_WEIGHTS * largest).any()
    forgiven = MOST_MOVED if is_graded or is_nearly_normal else ACCURACY
    yield Rival(reduction.law(perturbed(squares)), cause, forgiven)

    # Errors of two signs can offset each other, and a point just beyond the end of the support
    # notices only an error towards it. So does a quantile, however small that error is.
    law, end = reduction.law(perturbed(squares, outwards=True)), abs(squares.constant[0])
    is_signed = squares.w.min(initial=0.0) < 0 < squares.w.max(initial=0.0)
    shift = max(squares.constant_error, squares.mean_error)
    if is_signed or is_nearly_normal or shift > CLEAR_END * (largest + end):
        yield Rival(law, cause, forgiven)
    elif squares.constant_error > POINT_ROUNDING * end:
        yield Rival(law, cause, forgiven, is_for_quantiles=True)


def _with_other_weights(reduction: Reduction) -> Iterator[Rival]:
    """The laws without the noise that was kept, and with the weights that may have been lost."""
    form, _, terms, offset, squares = reduction
    n, magnitudes = len(form.a), np.abs(terms.weights)
    noise = zero_levels(terms, n)
    if np.count_nonzero(magnitudes > noise) < squares.df.sum():
        law = reduction.law(completed_squares(terms, offset, noise, n))
        size = magnitudes[magnitudes <= noise].max() / magnitudes.max()
        yield Rival(law, settled.doubtful_rank("A", size), HANGS_ON_ZERO_WEIGHTS)
    if (lost := _lost_weights(reduction)).size:
        noise[lost] = 0.0
        law = reduction.law(completed_squares(terms, offset, noise, n))
        yield Rival(law, settled.SMALL_EIGENVALUES, ACCURACY)


def _with_other_ranks(reduction: Reduction, backend: str) -> Iterator[Rival]:
    """The laws with the doubtful ranks of A and Ω read another way."""
    form, terms = reduction.form, reduction.terms
    covariance, magnitudes = form.covariance, np.abs(terms.weights)

    def reduced(other: Form) -> Reduction:
        spectrum = other.reduced().spectrum(backend)
        return reduce_to_squares(other, spectrum, form_sizes(other, spectrum.exponent), True)

    is_whole = covariance.rank == covariance.n
    least_clear = MOST_HIDDEN_NOISE * terms.weight_sizes + ENTRY_NOISE * magnitudes.max()
    if not (is_whole and (magnitudes > least_clear).all()):
        dropped = weight_noise(covariance.n) + (terms.inherited if is_whole else 0.0)
        truncated = without_doubtful_parts(form.a, form.input_eps, covariance.deviations(), dropped)
        if truncated:
            law = reduced(form._replace(a=truncated.matrix)).law()
            forgiven = forgiven_change(form.input_eps, HANGS_ON_ZERO_WEIGHTS)
            yield Rival(law, settled.doubtful_rank("A", truncated.size), forgiven)

    lower, higher, size = other_ranks(covariance, [form.a])
    if not (lower or higher):
        return
    # A defect beyond the rounding of the type has been announced.
    evidence = covariance.evidence
    is_announced = evidence.defect > negativity_tolerance(evidence.input_eps)
    announced = NARROW_TYPE_FORGIVEN * evidence.defect * is_announced
    forgiven = forgiven_change(evidence.input_eps, max(HANGS_ON_ZERO_WEIGHTS, announced))
    cause = settled.doubtful_rank("the covariance", size)
    lowest = reduced(form._replace(covariance=lower)) if lower else reduction
    if lower:
        yield Rival(lowest.law(), cause, forgiven)
    if higher:
        yield Rival(reduced(form._replace(covariance=higher)).law(), cause, forgiven)
    if untilted := _without_tilt(lowest, max(size, evidence.input_eps)):
        yield Rival(untilted, cause, forgiven)


def _without_tilt(reduction: Reduction, noise: float) -> ChiSquareSum | None:
    """The law without the terms that this much noise leaks by tilting the range of Ω, if any."""
    form, _, terms, offset, own = reduction
    leak = VISIBLE_NOISE_FACTOR * noise
    levels = np.maximum(zero_levels(terms, len(form.a)), leak**2 * terms.weight_sizes.max())
    squares = completed_squares(terms, offset, levels, len(form.a))
    if squares.sigma <= leak * (terms.shift_sizes.max() + terms.weight_sizes.max()):
        squares = squares._replace(sigma=0.0)
    is_same = squares.sigma == own.sigma and squares.df.sum() == own.df.sum()
    return None if is_same else reduction.law(squares)


def _lost_weights(reduction: Reduction) -> NDArray[np.intp]:
    """The weights that were dropped as noise, but may well be real.

    By Sylvester's law so many cannot be zeros. Others are not small, and were dropped only for
    what may have cancelled when A was computed.
    """
    form, terms, covariance = reduction.form, reduction.terms, reduction.form.covariance
    magnitudes = np.abs(terms.weights)
    dropped = np.flatnonzero((magnitudes > 0) & (magnitudes <= zero_levels(terms, covariance.n)))
    if not dropped.size:
        return dropped
    least = evident_rank(form, reduction.exponent, terms.inherited) + covariance.rank - covariance.n
    count = max(least - (np.count_nonzero(magnitudes) - len(dropped)), 0)
    sizes = np.maximum(terms.weight_sizes, magnitudes.max())
    is_clear = magnitudes > (weight_noise(covariance.n) + terms.inherited) * sizes
    if not reduction.squares.w.size:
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
