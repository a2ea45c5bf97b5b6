"""Bringing x'Ax/x'Bx to the form y'Ay/Σβy², with y ~ N(v, I).

Whether a moment exists turns on ranks: that of B, and those of A on B's null space. They are
read from A and B themselves, before an ill-conditioned covariance can blur them.
"""

import math
from typing import NamedTuple

import numpy as np

from pycum._core.errors import InputError
from pycum._core.tolerances import EPS
from pycum._core.types import Array, Exponents
from pycum._numerics.refined import SPREAD, accurate_product, left_singular, refined_eigh
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.symmetric import is_diagonal

# What a projection or a product of a few matrices leaves in its entries, and in its null space.
_ENTRY_NOISE = 1e-13
_SUBSPACE_NOISE = 1e-11
_MAX_MEAN = 1e100


class Ratio(NamedTuple):
    """x'Ax = 2^a_exponent·y'ay and x'Bx = 2^b_exponent·Σβy², with y ~ N(v, I).

    The first `rank` of the β are positive. In the next `squares` variables, `a` is diagonal and
    not zero. Any others enter only through their products with the first.
    """

    a: Array
    beta: Array
    v: Array
    a_exponent: int
    b_exponent: int
    rank: int
    squares: int


class _Denominator(NamedTuple):
    """B = root·root' and B·null = 0, in the variables x·2^exponents; null errs by `blur`."""

    root: Array
    null: Array
    exponents: Exponents
    blur: float


def rounding_noise(n: int, unit: float = EPS) -> float:
    """How far rounding moves the eigenvalues of an n×n matrix, as a share of the largest."""
    return 16 * math.sqrt(n) * unit


def reduce_ratio(
    a: Array, b: Array, mean: Array, factor: Array, a_unit: float, b_unit: float
) -> Ratio:
    """Reduce symmetric A and B, with these rounding units, for a factor of full column rank."""
    random = factor.any(1)
    if mean[~random].any():
        raise _irreducible()
    if not random.all():
        a, b = a[np.ix_(random, random)], b[np.ix_(random, random)]
        mean, factor = mean[random], factor[random]
    if not b.any():
        raise _no_denominator()
    # From here on, each variable is measured in a power of two near its standard deviation.
    units = np.frexp(np.abs(factor).max(1))[1].astype(np.int64)
    factor = np.ldexp(factor, -units[:, None])
    with np.errstate(over="ignore"):
        v = _standardized_mean(np.ldexp(mean, -units), factor)

    root, null, exponents, blur = _split_denominator(b, units, b_unit)
    root, root_exponent = _rescaled(root, (exponents + units)[:, None])
    lengths, rotation = left_singular(factor.T @ root)
    rank, basis, null_units = len(lengths), factor @ rotation, -exponents
    if len(v) < len(factor):
        rank = int((lengths > _SUBSPACE_NOISE * np.linalg.norm(abs(factor.T) @ abs(root))).sum())
        null, null_units, blur = basis[:, rank:], units, max(blur, _SUBSPACE_NOISE)
    if not rank:
        raise _no_denominator()
    if lengths[rank - 1] < 1e-125 * lengths[0]:
        raise InputError("the eigenvalues of BΩ span more than 250 orders of magnitude")
    if blur or not is_diagonal(a):
        blur = max(blur, rounding_noise(len(a), a_unit), _ENTRY_NOISE)
    squares = involved = 0
    # A block of A is noise only if it looks so both in standard units and in those of B.
    for scale in (units, -exponents) if null.size else ():
        found = _ranks_on_null(
            _rescaled(a, scale[:, None] + scale)[0],
            _orthonormal(null, null_units - scale),
            _orthonormal(factor, units - scale) if len(v) < len(factor) else None,
            blur,
        )
        squares, involved = max(squares, found[0]), max(involved, found[1])

    a, a_exponent = _rescaled(a, units[:, None] + units)
    a = basis.T @ (accurate_product(a, basis) if lengths[-1] < SPREAD * lengths[0] else a @ basis)
    a, v = _clean_null_space((a + a.T) / 2, v @ rotation, rank, squares, involved)
    beta = np.zeros(len(a))
    top, own = binary_exponent(lengths), binary_exponent(a)
    beta[:rank] = np.ldexp(lengths[:rank], -top) ** 2
    b_exponent = 2 * (root_exponent + top)
    return Ratio(np.ldexp(a, -own), beta, v, a_exponent + own, b_exponent, rank, squares)


def _standardized_mean(mean: Array, factor: Array) -> Array:
    """The v with factor·v = mean."""
    if not mean.any():
        return np.zeros(factor.shape[1])
    if np.abs(mean).max() > _MAX_MEAN:
        raise InputError(f"mean lies more than {_MAX_MEAN:g} standard deviations from zero")
    if factor.shape[0] == factor.shape[1]:
        return np.asarray(np.linalg.solve(factor, mean), np.float64)
    v = np.asarray(np.linalg.lstsq(factor, mean)[0], np.float64)
    if np.abs(mean - factor @ v).max() > _SUBSPACE_NOISE * np.abs(v).max():
        raise _irreducible()
    return v


def _split_denominator(b: Array, units: Exponents, unit: float) -> _Denominator:
    """Tell B's small eigenvalues from rounded zeros, and refuse an indefinite B."""
    n, noise = len(b), rounding_noise(len(b), unit)
    if not b.diagonal().any():
        raise _indefinite("its diagonal is zero")
    with np.errstate(divide="ignore"):
        diagonal = np.log2(np.abs(b.diagonal()))
    # An entry is small only if it is so both as given and in standard units.
    reference = np.minimum(diagonal.max(), (diagonal + 2 * units).max() - 2 * units)
    exponents = np.ceil(reference / 2).astype(np.int64)
    with np.errstate(over="ignore"):
        sizes = np.abs(np.ldexp(b, -exponents[:, None] - exponents)).max(1)
    if sizes.max() > 2:
        raise _indefinite("an entry off its diagonal is too large")
    stands_alone = (b.diagonal() > 0) & (np.count_nonzero(b, axis=1) == 1)
    live = stands_alone | (sizes > max(noise, _ENTRY_NOISE))
    # Scale a small row up, but only so far that its rounding errors stay unseen.
    raised = np.minimum(reference, diagonal + max(math.log2(1e-6 / noise), 0.0))
    exponents = np.ceil(np.where(live & (b.diagonal() > 0), raised, reference) / 2).astype(np.int64)

    block, block_exponent = _rescaled(
        b[np.ix_(live, live)], -exponents[live, None] - exponents[live]
    )
    values, vectors = refined_eigh(block)
    largest = np.abs(values).max()
    negative = max(-values.min() / largest, 0.0)
    if negative > max(noise, _SUBSPACE_NOISE):
        raise _indefinite(f"it has a negative eigenvalue, of relative size {negative:.2g}")
    # A negative eigenvalue shows how large the positive noise can be.
    noise = max(noise, 10 * negative)
    kept = values > noise * largest
    directions = np.zeros((n, len(values)))
    directions[live] = vectors
    null = np.hstack((directions[:, ~kept], np.eye(n)[:, ~live]))
    blur = 0.0
    if not kept.all():
        blur = max(min(noise * largest / values[kept].min(), 1e-7), noise, _ENTRY_NOISE)
    root = directions[:, kept] * np.sqrt(np.ldexp(values[kept], block_exponent))
    return _Denominator(root, null, exponents, blur)


def _ranks_on_null(a: Array, null: Array, span: Array | None, blur: float) -> tuple[int, int]:
    """The ranks of N'AN and S'AN, for orthonormal bases N of B's null space and S of Ω's range."""
    image, tolerance = a @ null, blur * np.linalg.norm(a, axis=0).max()
    squares = np.abs(np.linalg.eigvalsh(null.T @ image)) > tolerance
    involved = np.linalg.svdvals(image if span is None else span.T @ image) > tolerance
    return int(squares.sum()), int(involved.sum())


def _orthonormal(basis: Array, exponents: Exponents) -> Array:
    """An orthonormal basis of the span of diag(2^exponents)·basis."""
    shifts = np.where(basis != 0, exponents[:, None], -(1 << 20))
    basis = np.ldexp(basis, shifts - shifts.max(0))
    # Householder's QR respects rows of different sizes if the largest come first.
    order = np.argsort(-np.abs(basis).max(1))
    basis[order] = np.linalg.qr(basis[order])[0]
    return np.asarray(basis)


def _clean_null_space(
    a: Array, v: Array, rank: int, squares: int, involved: int
) -> tuple[Array, Array]:
    """Rotate B's null space so that the noise in A can be set to zero; drop idle variables."""
    if rank == len(a):
        return a, v
    values, rotation = refined_eigh(a[rank:, rank:])
    order = np.argsort(-np.abs(values))
    squared, rest = np.hsplit(rotation[:, order], [squares])
    crossed = np.linalg.svd(a[:rank, rank:] @ rest, full_matrices=False)[2][: involved - squares]
    rotation = np.hstack((squared, rest @ crossed.T))
    side = a[:rank, rank:] @ rotation
    corner = np.diag(np.append(values[order[:squares]], np.zeros(len(crossed))))
    a = np.block([[a[:rank, :rank], side], [side.T, corner]])
    return a, np.append(v[:rank], v[rank:] @ rotation)


def _rescaled(matrix: Array, exponents: Exponents) -> tuple[Array, int]:
    """matrix·2^exponents, which may be out of range, as a matrix near 1 and a power of two."""
    sizes = (np.frexp(matrix)[1] + exponents)[matrix != 0]
    top = int(sizes.max()) if sizes.size else 0
    return np.ldexp(matrix, exponents - top), top


def _indefinite(cause: str) -> InputError:
    return InputError(f"B must be positive semidefinite, but is indefinite or negative: {cause}")


def _no_denominator() -> InputError:
    return InputError("the denominator x'Bx is zero with probability 1")


def _irreducible() -> InputError:
    return InputError(
        "the covariance is singular and the mean lies outside its range, so the ratio does not "
        "reduce to one in a nonsingular normal vector"
    )
