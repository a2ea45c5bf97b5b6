"""Where semidefinite forms vanish together, and how fast another form vanishes there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycum._core.tolerances import (
    DOUBT_FACTOR,
    ENTRY_NOISE,
    HIDDEN_NOISE_FACTOR,
    HIDDEN_NOISE_FLOOR,
    LARGEST_TILT,
    PROJECTED_OUT,
    REFINED_BELOW,
    REPAIRABLE,
    SUBSPACE_NOISE,
    eigenvalue_noise,
)
from pycum._core.types import Array, Exponents
from pycum._moments.real_powers.reading import Reading
from pycum._moments.real_powers.root import Root
from pycum._moments.real_powers.variables import Variables
from pycum._numerics.cholesky import cholesky
from pycum._numerics.decompositions import svd
from pycum._numerics.doubtful_ranks import visible_asymmetry
from pycum._numerics.refined import rescaled
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.symmetric import is_diagonal, symmetric_part


class ZeroSet(NamedTuple):
    """The forms depend on `rank` combinations of y. If they `vanish` anywhere, those are fixed.

    The columns of 2^exponents·directions are the moves of (x, 1) that change none of the forms.
    `point` is a place where they vanish, if there is one and the forms are bordered; it has one
    column or none. Both may be off by the angle `tilt`.
    """

    rank: int
    vanishes: bool
    directions: Array
    point: Array
    exponents: Exponents
    tilt: float


class Ranks(NamedTuple):
    """The ranks of N'AN and of AN within the support of x, for a basis N of a zero set."""

    squares: int
    involved: int

    @property
    def order(self) -> int:
        """The power of the distance from the set at which the form vanishes."""
        return 0 if self.squares else 1 if self.involved else 2


def zero_set(
    roots: Sequence[Root], variables: Variables, reading: Reading, subject: str
) -> ZeroSet:
    """The common zero set of these forms, within the support of x."""
    first, (size, m) = roots[0], variables.factor.shape
    if len(roots) == 1 and size == m:
        rank = len(first.lengths)
        return ZeroSet(rank, True, first.null, np.zeros((m, 0)), -first.exponents, first.tilt)
    # A size is noise only if it looks so both in standard units and in those of each form.
    scales = [*(-root.exponents for root in roots), variables.exponents]
    found = [_in_units(roots, variables, scale, reading, subject) for scale in scales]
    return max(found, key=lambda zeros: (zeros.rank, not zeros.vanishes))


def ranks_on(
    matrix: Array,
    input_eps: float,
    zeros: ZeroSet,
    variables: Variables,
    reading: Reading,
    subject: str,
    with_point: bool = True,
) -> Ranks:
    """Those of a form's matrix on the zero set or, without its point, on its directions."""
    null = np.hstack((zeros.directions, zeros.point)) if with_point else zeros.directions
    if not null.size:
        return Ranks(0, 0)
    symmetric, noise, narrow, doubtful = symmetric_part(matrix), 0.0, 0.0, 0.0
    if zeros.tilt or not is_diagonal(symmetric):
        noise = max(zeros.tilt, eigenvalue_noise(len(matrix)), ENTRY_NOISE)
        narrow = eigenvalue_noise(len(matrix), input_eps)
        inner = slice(len(matrix) - variables.is_bordered)
        hidden = min(HIDDEN_NOISE_FACTOR * visible_asymmetry(matrix[inner, inner]), REPAIRABLE)
        doubtful = max(HIDDEN_NOISE_FLOOR, narrow, hidden)
    scales = [variables.exponents, zeros.exponents]
    if variables.is_bordered and (symmetric[-1].any() or not zeros.point[:-1].any()):
        scales.append(_with_balanced_border(symmetric, zeros.exponents))
    if with_point and zeros.point[:-1].any():
        # The point may lie near the origin, in units that make the constant 1 look large.
        extent = binary_exponent(zeros.point[:-1]) - binary_exponent(zeros.point[-1])
        scales.append(np.append(zeros.exponents[:-1], zeros.exponents[-1] - min(extent, 0)))
    squares, involved = [], []
    for scale in scales:
        a = rescaled(symmetric, scale[:, None] + scale)[0]
        basis = _orthonormal(null, zeros.exponents - scale)
        image = a @ basis / (np.linalg.norm(a, axis=0).max() or 1.0)
        squares.append(np.sort(np.abs(np.linalg.eigvalsh(basis.T @ image))))
        if len(variables.factor) > len(variables.v) + variables.is_bordered:
            image = _orthonormal(_support(variables), variables.exponents - scale).T @ image
        involved.append(np.linalg.svdvals(image))
    sizes = np.max(squares, 0), np.max(involved, 0)
    # A narrow type lowers a rank only if it explains all of the form on the set: that is no chance.
    if noise < (largest := float(sizes[1].max())) <= narrow and cholesky(symmetric) is None:
        given = (int((each > noise).sum()) for each in sizes)
        ranks = [reading.choose((0, 0, rank), subject, largest, zeros.tilt) for rank in given]
    else:
        least = PROJECTED_OUT
        if is_diagonal(symmetric) and symmetric.any():
            # No entry of a diagonal matrix is noise.
            entries = np.abs(symmetric[symmetric != 0])
            least = min(least, float(entries.min() / entries.max()) / 4)
        elif ENTRY_NOISE < largest <= noise:
            # A part counts for more if the covariance or the regressors cancel the rest.
            share = min(_share_left(symmetric, variables) / REFINED_BELOW, 1.0)
            least = max(share * least, ENTRY_NOISE)
        # A tilt changes the squares only in proportion to the form's slope across the set.
        of_squares = (
            max(min(noise, 2 * noise * largest), ENTRY_NOISE) if largest > noise > 0 else noise
        )
        ranks = [
            reading.count(each, own, subject, doubtful, least)
            for each, own in zip(sizes, (of_squares, noise), strict=True)
        ]
    # At x = 0 the form is its constant, however small that is beside the other terms.
    if with_point and zeros.point.size and not zeros.point[:-1].any() and symmetric[-1, -1]:
        ranks[0] = max(ranks[0], 1)
    return Ranks(ranks[0], max(ranks))


def _share_left(symmetric: Array, variables: Variables) -> float:
    """The size of a form in the standard normal variables, over that of the terms it sums."""
    factor, exponents = variables.factor, variables.exponents
    a = rescaled(symmetric, exponents[:, None] + exponents)[0]
    summed = (np.abs(factor).T @ np.abs(a) @ np.abs(factor)).max()
    return float(np.abs(factor.T @ a @ factor).max() / summed) if summed else 1.0


def without_idle_parts(
    basis: Array, matrix: Array, root: Root, variables: Variables, involved: int, noise: float
) -> Array:
    """Points in standard units, moved along the null vectors that a form shares with a root.

    An ill-conditioned covariance puts them far out there, which magnifies the form's `noise`.
    The form depends on at least `involved` of the root's null vectors.
    """
    if involved >= root.null.shape[1] or is_diagonal(matrix):
        return basis
    a = rescaled(symmetric_part(matrix), -root.exponents[:, None] - root.exponents)[0]
    _, sizes, right = svd(a @ root.null)
    count = max(involved, int((sizes > noise * np.linalg.norm(a, axis=0).max()).sum()))
    idle, change = root.null @ right[count:].T, (variables.exponents + root.exponents)[:, None]
    if not idle.size:
        return basis
    # A constant, or a variable in large units, must not make the other rows look like noise.
    rows = np.abs(a[:, np.abs(idle).max(1) > HIDDEN_NOISE_FLOOR]).max(1)
    counts = rows > ENTRY_NOISE * rows[: len(a) - variables.is_bordered].max(initial=0.0)
    if (np.abs(a @ idle).max(1) > DOUBT_FACTOR * noise * rows)[counts].any():
        return basis
    # As in `ranks_on`, a size is noise only if it looks so in standard units too.
    standard = rescaled(symmetric_part(matrix), variables.exponents[:, None] + variables.exponents)[
        0
    ]
    image = standard @ _orthonormal(idle, -change[:, 0])
    if np.abs(image).max() > noise * np.linalg.norm(standard, axis=0).max():
        return basis
    points, exponent = rescaled(basis, change)
    moved = points - idle @ (idle.T @ points)
    # In units that suit the root only, the move could add more rounding than it removes.
    before, after = ((abs(x) * (abs(a) @ abs(x))).sum(0) for x in (points, moved))
    return np.where((before > 0) & (after <= 2 * before), np.ldexp(moved, exponent - change), basis)


def _in_units(
    roots: Sequence[Root], variables: Variables, scale: Exponents, reading: Reading, subject: str
) -> ZeroSet:
    """The zero set as it looks when x is measured in units of 2^scale."""
    m, random = len(variables.v), variables.random
    rows = np.vstack([rescaled(r.directions, (r.exponents + scale)[:, None])[0].T for r in roots])
    used, change = np.asarray(rows.any(0)), (variables.exponents - scale)[:, None]
    span = np.eye(len(random))[:, random]
    if variables.tilt:
        span = _relative_to_rows(rescaled(variables.factor, change)[0], used)
    tilt = max(variables.tilt, *(root.tilt for root in roots))
    noise = max(tilt, SUBSPACE_NOISE)
    least = min(max(variables.rounding, ENTRY_NOISE, *(root.tilt for root in roots)), PROJECTED_OUT)

    # Variables that no form holds are split off first, so that exact zeros stay exact.
    product = rows @ span
    held = product.any(0)
    left, sizes, right = svd(product[:, held], full_matrices=True)
    assured = max(m - int(root.null[random].any(0).sum()) for root in roots)
    rank = max(
        reading.count(sizes, noise, subject, least=least), min(assured, int((sizes > 0).sum())), 0
    )
    directions = np.hstack((span[:, held] @ right[rank:].T, span[:, ~held]))
    point, vanishes = np.zeros((len(span), 0)), True
    if variables.is_bordered:
        origin = _relative_to_rows(rescaled(variables.origin[:, None], change)[0], used)
        image = left.T @ (rows @ origin)
        rest = np.linalg.norm(image[rank:], axis=0)
        vanishes = not reading.count(rest, noise, subject, least=least)
        if vanishes:
            point = origin - span[:, held] @ (right[:rank].T @ (image[:rank] / sizes[:rank, None]))
    if rank and (rank < held.sum() or point[:-1].any()):
        tilt = max(noise, min(noise / float(sizes[rank - 1]), LARGEST_TILT))
    if point[:-1].any():
        cancelled = np.abs(origin[:-1]).max() / np.abs(point[:-1]).max()
        tilt = max(tilt, min(eigenvalue_noise(len(span)) * float(cancelled), LARGEST_TILT))
    return ZeroSet(rank, vanishes, directions, point, scale, tilt)


def _relative_to_rows(columns: Array, used: np.ndarray) -> Array:
    """The same columns, in units of their largest entry in the rows that are `used`."""
    return columns / (np.abs(columns[used]).max(initial=0.0) or 1.0)


def _support(variables: Variables) -> Array:
    if variables.is_bordered:
        return np.column_stack((variables.factor, variables.origin))
    return variables.factor


def _with_balanced_border(symmetric: Array, scale: Exponents) -> Exponents:
    """The same units, but for the constant's, in which the border is as large as the rest."""
    inner = scale[:-1]
    largest = rescaled(symmetric[:-1, :-1], inner[:, None] + inner)[1]
    choices = []
    if symmetric[-1, :-1].any():
        choices.append(largest - rescaled(symmetric[-1, :-1], inner)[1])
    if symmetric[-1, -1]:
        choices.append((largest - int(np.frexp(symmetric[-1, -1])[1])) // 2)
    return np.append(inner, min(choices, default=0))


def _orthonormal(basis: Array, exponents: Exponents) -> Array:
    """An orthonormal basis of the span of diag(2^exponents)·basis."""
    shifts = np.where(basis != 0, exponents[:, None], -(1 << 20))
    basis = np.ldexp(basis, shifts - shifts.max(0))
    # Householder's QR respects rows of different sizes if the largest come first.
    order = np.argsort(-np.abs(basis).max(1))
    basis[order] = np.linalg.qr(basis[order])[0]
    return np.asarray(basis)
