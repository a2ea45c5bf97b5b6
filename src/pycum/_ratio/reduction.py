"""A ratio in the variables of its denominator, with the noise in its numerator set to zero."""

from typing import NamedTuple

import numpy as np

from pycum._core.tolerances import eigenvalue_noise
from pycum._core.types import Array
from pycum._moments.real_powers.system import System
from pycum._moments.real_powers.zero_set import Ranks
from pycum._numerics.decompositions import svd
from pycum._numerics.refined import refined_eigh

NUMERATOR, DENOMINATOR = 0, 1


class Border(NamedTuple):
    """N has the terms 2·slope'y + constant as well, and D is Σβ(y − centre)² + δ."""

    slope: Array
    constant: float
    centre: Array
    delta: float


class Ratio(NamedTuple):
    """R = 2^exponent·y'ay/Σβy² with y ~ N(v, I), but for what `border` adds.

    The first `rank` of the β are positive. In the next `squares` variables, `a` is diagonal and
    not zero. Any others enter only through their products with the first, or linearly.
    The terms that were summed for a[i, j] were of about the size sizes[i]·sizes[j].
    Without a border, the columns of `basis` turn y into the standard variables.
    """

    a: Array
    beta: Array
    v: Array
    exponent: int
    rank: int
    squares: int
    sizes: Array
    basis: Array
    border: Border | None = None


def reduced_ratio(system: System) -> Ratio:
    """The ratio of a system's two forms."""
    frame = system.frame(DENOMINATOR)
    a, exponent = system.matrix(NUMERATOR, DENOMINATOR)
    rank, exponent = frame.rank, exponent - frame.exponent
    ranks = system.ranks(NUMERATOR, (DENOMINATOR,), with_point=False)
    sizes = np.sqrt(system.term_sizes(NUMERATOR, DENOMINATOR))
    if frame.vanishes_at_origin and not a[-1].any():
        parts = a[:-1, :-1], frame.beta[:rank], frame.v, exponent, ranks, sizes[:-1]
        return _with_clean_null_space(*parts, system.basis(NUMERATOR, DENOMINATOR)[:, :-1])
    # The constant is treated like a variable of the denominator, and taken out again.
    order = _constant_after(rank, len(frame.v))
    beta, v = np.append(frame.beta[:rank], 1.0), np.append(frame.v, 1.0)[order]
    parts = a[np.ix_(order, order)], beta, v, exponent, ranks, sizes[order]
    whole = _with_clean_null_space(*parts, system.basis(NUMERATOR, DENOMINATOR)[:, order])
    a, beta, v = whole[:3]
    rest = np.arange(len(v)) != rank
    centre = np.pad(frame.centre[:rank], (0, len(v) - 1 - rank))
    border = Border(a[rank, rest], float(a[rank, rank]), centre, frame.delta)
    return Ratio(
        a[np.ix_(rest, rest)],
        beta[rest],
        v[rest],
        exponent,
        rank,
        ranks.squares,
        whole.sizes[rest],
        whole.basis[:, rest],
        border,
    )


def homogeneous_ratio(system: System) -> Ratio:
    """The ratio with its constant as one more variable, which has the same support."""
    frame = system.frame(DENOMINATOR)
    a, exponent = system.matrix(NUMERATOR, DENOMINATOR)
    move = np.eye(len(a))
    move[:-1, -1] = frame.centre
    beta = np.append(frame.beta, frame.delta)
    order = _constant_after(frame.rank, len(frame.v))
    return _with_clean_null_space(
        (move.T @ a @ move)[np.ix_(order, order)],
        beta[beta > 0],
        np.zeros(len(a)),
        exponent - frame.exponent,
        system.ranks(NUMERATOR, (DENOMINATOR,)),
        (np.sqrt(system.term_sizes(NUMERATOR, DENOMINATOR)) @ np.abs(move))[order],
        (system.basis(NUMERATOR, DENOMINATOR) @ move)[:, order],
    )


def without_noise(values: Array, vectors: Array, ratio: Ratio, system: System) -> Array:
    """Values v'av, set to zero where the rounding of their terms could explain them.

    The vectors may hold only the first variables of the ratio.
    """
    n, magnitudes = len(vectors), np.abs(vectors)
    a, sizes = ratio.a[:n, :n], ratio.sizes[:n]
    summed = np.maximum((magnitudes * (np.abs(a) @ magnitudes)).sum(0), sizes**2 @ vectors**2)
    is_noise = np.abs(values) <= eigenvalue_noise(n) * summed
    if (dropped := np.flatnonzero(is_noise & (values != 0))).size:
        shares, found = np.abs(values[dropped]) / summed[dropped], len(ratio.a) - is_noise.sum()
        restored = system.settled_rank(NUMERATOR, int(found), float(shares.max())) - found
        is_noise[dropped[np.argsort(-shares)[:restored]]] = False
    return np.where(is_noise, 0.0, values)


def _constant_after(rank: int, m: int) -> np.ndarray:
    return np.insert(np.arange(m), rank, m)


def _with_clean_null_space(
    a: Array, beta: Array, v: Array, exponent: int, ranks: Ranks, sizes: Array, basis: Array
) -> Ratio:
    """Rotate the variables beyond β so that the noise in `a` can be set to zero; drop idle ones."""
    rank, (squares, involved) = len(beta), ranks
    if rank == len(a):
        return Ratio(a, beta, v, exponent, rank, 0, sizes, basis)
    values, rotation = refined_eigh(a[rank:, rank:])
    order = np.argsort(-np.abs(values))
    squared, rest = np.hsplit(rotation[:, order], [squares])
    crossed = svd(a[:rank, rank:] @ rest)[2][: involved - squares]
    rotation = np.hstack((squared, rest @ crossed.T))
    side = a[:rank, rank:] @ rotation
    corner = np.diag(np.append(values[order[:squares]], np.zeros(len(crossed))))
    a = np.block([[a[:rank, :rank], side], [side.T, corner]])
    v = np.append(v[:rank], v[rank:] @ rotation)
    sizes = np.append(sizes[:rank], np.sqrt(sizes[rank:] ** 2 @ rotation**2))
    basis = np.hstack((basis[:, :rank], basis[:, rank:] @ rotation))
    return Ratio(a, np.pad(beta, (0, len(corner))), v, exponent, rank, squares, sizes, basis)
