"""The rank and a root of a form that must be semidefinite.

Whether a moment exists turns on ranks. They are read from the matrices themselves, before an
ill-conditioned covariance can add its rounding to them.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pycum._core.errors import InputError
from pycum._core.tolerances import (
    ENTRY_NOISE,
    EPS,
    GRADED_WITHIN,
    LARGEST_TILT,
    LIKE_A_PROJECTION,
    ORDINARY_UNITS,
    PRODUCT_NOISE,
    PROJECTED_OUT,
    RAISED_NOISE,
    RANK_GAP,
    REFINED_BELOW,
    REPAIRABLE,
    VISIBLE_NOISE_FACTOR,
    eigenvalue_noise,
    negativity_tolerance,
)
from pycum._core.types import Array, Exponents
from pycum._moments.real_powers.reading import Reading
from pycum._moments.real_powers.variables import Variables
from pycum._moments.real_powers.zero_eigenvalues import SignsOfNoise, zero_counts
from pycum._numerics.doubtful_ranks import (
    evident_noise,
    noise_level,
    visible_asymmetry,
)
from pycum._numerics.refined import corrected_axes, refined_eigh, rescaled
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.semidefinite import Notify, semidefinite_root
from pycum._numerics.symmetric import is_diagonal, symmetric_part

Mask = NDArray[np.bool_]


class Root(NamedTuple):
    """The form is ‖lengths·directions'(2^exponents·x)‖², and `null` completes `directions`.

    The columns of both are orthonormal. They may be tilted by the angle `tilt`. `defect` is the
    share of the matrix that was removed with a warning, and `noise` that removed as rounding.
    """

    directions: Array
    lengths: Array
    null: Array
    exponents: Exponents
    tilt: float
    defect: float = 0.0
    noise: float = 0.0

    def standardized(self, variables: Variables) -> tuple[Array, int]:
        """G and e, for which the form is 4^e·‖G'(factor·y + origin)‖²."""
        exponents = self.exponents + variables.exponents
        columns, exponent = rescaled((self.directions * self.lengths)[:, ::-1], exponents[:, None])
        sizes = np.abs(columns).max(1)
        if sizes[sizes > 0].min() < REFINED_BELOW and np.count_nonzero(columns) > len(self.lengths):
            # The factor will mix the rows, so small rows must become small columns to survive.
            triangle, order = linalg.qr(columns.T, mode="r", pivoting=True, check_finite=False)
            columns[order] = triangle.T
        return columns, exponent


def _visible_negativity(matrix: Array) -> float:
    """The most negative eigenvalue over the largest if it could be rounding, or else zero."""
    values = np.linalg.eigvalsh(np.ldexp(symmetric_part(matrix), -binary_exponent(matrix)))
    return float(-values[0] / values[-1]) if 0 < -values[0] <= REPAIRABLE * values[-1] else 0.0


def form_root(
    matrix: Array,
    name: str,
    input_eps: float,
    variables: Variables,
    reading: Reading,
    notify: Notify,
    given: Array,
) -> Root:
    """Have a matrix judged, and tell its small eigenvalues from rounded zeros.

    `given` is the caller's matrix, which has rows for the variables that are always zero as well.
    """
    n, subject = len(matrix), f"the rank of {name}"
    symmetric = symmetric_part(matrix)
    reference = _reference_sizes(symmetric, variables)
    sizes, is_graded = _row_sizes(symmetric, reference)
    faint = sizes <= ENTRY_NOISE
    if faint.any():
        symmetric[faint & ~is_graded] = symmetric[:, faint & ~is_graded] = 0.0

    messages: list[str] = []
    live, is_definite, is_whole = _judged(symmetric, name, input_eps, messages.append)
    # The judge saw the symmetric part only, but an asymmetry shows noise too.
    is_symmetric = bool((matrix == matrix.T).all())
    is_whole &= is_symmetric or visible_asymmetry(matrix) <= eigenvalue_noise(n, input_eps)
    # A variable in tiny units cannot be told from one that a projection has removed.
    suspect = live & (sizes <= PROJECTED_OUT) & ~(is_graded & is_whole)
    if suspect.any():
        counts = 0, int((suspect & ~faint).sum()), int(suspect.sum())
        count = reading.choose(counts, subject, sizes[suspect].max())
        live[np.flatnonzero(suspect)[np.argsort(-sizes[suspect])[count:]]] = False
    if not live.any():
        return Root(np.zeros((n, 0)), np.zeros(0), np.eye(n), -variables.exponents, 0.0)

    with np.errstate(divide="ignore"):
        own = np.log2(np.abs(symmetric.diagonal()))
    room = math.log2(RAISED_NOISE / eigenvalue_noise(n, input_eps))
    own += 0.0 if is_whole else max(room, 0.0)
    exponents = np.ceil(np.where(live, np.minimum(own, reference), reference) / 2).astype(np.int64)
    # Nearly equal units are made equal, so that a projection stays one.
    if np.ptp(exponents[live]) <= 2:
        exponents[live] = exponents[live].max()
    block, exponent = rescaled(matrix[np.ix_(live, live)], -exponents[live, None] - exponents[live])
    asymmetry, part = (
        (0.0, block) if is_symmetric else (visible_asymmetry(block), symmetric_part(block))
    )
    values, vectors = refined_eigh(part, block if asymmetry else None)
    order = np.argsort(values)
    values, vectors = values[order], vectors[:, order]
    shares = values / values[-1]

    defect = 0.0
    # A row that the judge's unit diagonal has blown up may be harmless in the units given.
    if -shares[0] > negativity_tolerance(input_eps) or (~live & ~faint).any():
        for message in messages:
            notify(message)
            defect = max(-float(shares[0]), 0.0)
    is_part = len(variables.kept) < len(given)
    if is_part and not messages:
        _announce_defect(given, name, input_eps, notify)
    zeros, is_restored = 0, False
    evident = evident_noise(n, input_eps) / float(values[-1])
    if shares[0] < max(1 / RANK_GAP, evident, noise_level(n, input_eps, asymmetry)):
        signs = SignsOfNoise(
            input_eps,
            evident,
            asymmetry,
            elsewhere=_visible_negativity(given) if is_part else 0.0,
            is_definite=is_definite,
            is_projection=abs(np.trace(symmetric) - (shares > 0.5).sum()) < LIKE_A_PROJECTION,
            is_uneven=bool((part.diagonal() < np.ldexp(ORDINARY_UNITS, -exponent)).any()),
        )
        counts = zero_counts(shares, signs)
        zeros = reading.choose(counts, subject, np.abs(shares[: counts.most]).max(initial=0.0))
        if is_restored := zeros < counts.likely and -shares[0] > PRODUCT_NOISE:
            order = np.argsort(np.abs(values))
            values, shares, vectors = abs(values[order]), abs(shares[order]), vectors[:, order]
    if not (is_restored or is_diagonal(block)) and shares[zeros] > EPS:
        # The root is found once, so that no repeated computation would show its error.
        vectors[:, zeros:] = corrected_axes(part, block, values[zeros:], vectors[:, zeros:])
    directions = np.zeros((n, len(values)))
    directions[live] = vectors
    null = np.hstack((directions[:, :zeros], np.eye(n)[:, ~live]))
    lengths = np.sqrt(np.ldexp(values[zeros:], exponent))
    tilt = _tilt(shares, zeros, asymmetry) if zeros else 0.0
    if not live.all() and matrix[~live].any():
        tilt = max(tilt, ENTRY_NOISE, VISIBLE_NOISE_FACTOR * sizes[~live].max())
    noise = float(np.abs(shares[:zeros]).max()) if zeros else 0.0
    return Root(directions[:, zeros:], lengths, null, exponents, tilt, defect, noise)


def _announce_defect(given: Array, name: str, input_eps: float, notify: Notify) -> None:
    """Say so if the caller's whole matrix needs a repair, which the part in use does not show."""
    if _visible_negativity(given) > negativity_tolerance(input_eps):
        with suppress(InputError):  # outside the support of x it may be indefinite
            _judged(symmetric_part(given), name, input_eps, notify)


def _judged(
    symmetric: Array, name: str, input_eps: float, notify: Notify
) -> tuple[Mask, bool, bool]:
    """The rows that count; whether they are definite as given; and whether beyond doubt."""
    used = np.asarray(symmetric.any(1))
    # A one on the diagonal of each empty row changes no verdict, and keeps the numbering.
    padded = symmetric if used.all() else symmetric + np.diag(~used * np.abs(symmetric).max())
    if not used.any():
        return used, False, False
    try:
        factor, is_definite, evidence = semidefinite_root(padded, name, input_eps, notify=notify)
    except InputError as error:
        raise InputError(
            f"{name} must be positive semidefinite, as a denominator or under a fractional power, "
            f"but is indefinite: read as a covariance matrix, {str(error).partition(', but ')[2]}"
        ) from None
    return used & factor.any(1), is_definite, is_definite and not evidence.doubtful


def _reference_sizes(symmetric: Array, variables: Variables) -> Array:
    """For each diagonal entry, the log₂ of a size against which it would not be small.

    An entry is small only if it is so both as given and in standard units. A constant term has
    units of its own.
    """
    with np.errstate(divide="ignore"):
        diagonal = np.log2(np.abs(symmetric.diagonal()))
    inner = slice(len(diagonal) - variables.is_bordered)
    standard = 2 * variables.exponents
    largest = diagonal[inner].max(), (diagonal + standard)[inner].max()
    reference = np.minimum(largest[0], largest[1] - standard)
    if variables.is_bordered:
        reference[-1] = diagonal[-1] if symmetric[-1, -1] > 0 else largest[1]
    return np.where(np.isfinite(reference), reference, -standard)


def _row_sizes(symmetric: Array, reference: Array) -> tuple[Array, Mask]:
    """The largest entry of each row, and whether the row looks like a variable in small units."""
    exponents = np.ceil(reference / 2).astype(np.int64)
    with np.errstate(over="ignore"):
        scaled = np.abs(np.ldexp(symmetric, -exponents[:, None] - exponents))
    sizes, positive = np.minimum(scaled.max(1), 1.0), symmetric.diagonal() > 0
    # A positive entry alone in its row was meant, however small.
    sizes[positive & (np.count_nonzero(symmetric, axis=1) == 1)] = 1.0
    return sizes, positive & (scaled.diagonal() <= GRADED_WITHIN * sizes**2)


def _tilt(shares: Array, zeros: int, asymmetry: float) -> float:
    """How far the noise in a matrix may have turned its null space."""
    visible = VISIBLE_NOISE_FACTOR * max(float(np.abs(shares[:zeros]).max()), asymmetry)
    noise = max(eigenvalue_noise(len(shares)), visible)
    return max(min(noise / float(shares[zeros]), LARGEST_TILT), noise, ENTRY_NOISE)
