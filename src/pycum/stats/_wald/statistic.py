"""Generalized Wald statistics for equal moments (Satorra and Neudecker, 1995), and their laws.

Every covariance is held as a root F of full column rank, Γ = FF'. Its rank is thus decided once,
on its own scale, and no later step squares a condition number or compares groups by size.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pycum._core.tolerances import WALD_RANK_CUTOFF, sum_tolerance
from pycum._core.types import Array
from pycum._numerics.decompositions import eigh, svd
from pycum._numerics.least_squares import graded_qr
from pycum._numerics.scaling import binary_exponent
from pycum.stats._shared.streaming import check_order


class Coordinates(NamedTuple):
    """The coordinates of the work, in which all moments have similar standard errors.

    `to_caller` maps columns to the caller's coordinates, up to a factor. Directions that differ
    by less than `angle` count as one, and differences of moments carry errors of `rounding`.
    """

    to_caller: Callable[[Array], Array]
    angle: float = math.sqrt(WALD_RANK_CUTOFF)
    rounding: float = 0.0

    def spans(self, basis: Array, vectors: Array, size: float) -> bool:
        """Whether orthonormal columns span `vectors`, whose standard errors are about `size`."""
        if basis.shape[0] == basis.shape[1]:
            return True
        outside = np.linalg.norm(vectors - basis @ (basis.T @ vectors), axis=0)
        allowed = self.angle * (np.linalg.norm(vectors, axis=0) + size) + self.rounding
        return bool((outside <= allowed).all())


class Statistic(NamedTuple):
    """A Wald statistic, its rank, and whether the differences lay in their covariance's range."""

    value: float
    rank: int
    in_range: bool = True


class LimitLaw(NamedTuple):
    """The law of Σ weights_i χ²(df, noncentralities_i) + constant; the weights descend."""

    weights: Array
    df: int
    noncentralities: Array
    constant: float


def relative_scales(scales: Array) -> Array:
    """Scales as a column of shares of the largest, kept large enough to square twice."""
    return np.asarray(np.maximum(scales / scales.max(initial=0.0), 1e-70)[:, None])


def deviations(moments: Array, sizes: Array) -> Array:
    """The rows of `moments` less their weighted mean; exactly zero if they are all alike."""
    differences = moments - moments[0]
    return np.asarray(differences - sizes / sizes.sum() @ differences)


def pooled_rows(roots: Sequence[Array], sizes: Array) -> Array:
    """Rows A with A'A = Σ w_g Γ_g."""
    shares = np.sqrt(sizes / sizes.sum())
    return np.vstack([share * root.T for share, root in zip(shares, roots, strict=True)])


def truncated_root(rows: Array, cutoff: float) -> Array:
    """A root of rows'rows, without the singular values below the cutoff."""
    _, singular, Vt = svd(rows)
    kept = singular > cutoff
    return np.asarray(Vt[kept].T * singular[kept])


def whiten(root: Array, vectors: Array, space: Coordinates, size: float) -> tuple[Array, bool]:
    """B'·vectors for BB' = V⁺ and V = root·root', and whether they lie in the range of V.

    Inside that range every generalized inverse agrees. Outside it the Moore–Penrose inverse
    depends on the coordinates, and is taken in the caller's.
    """
    basis, inverse = graded_qr(root)
    in_range = space.spans(basis, vectors, size)
    if not in_range:
        root, vectors = space.to_caller(root), space.to_caller(vectors)
        basis, inverse = graded_qr(root)
    return inverse @ (basis.T @ vectors), in_range


def pooled_statistic(
    moments: Array, sizes: Array, root: Array, space: Coordinates
) -> tuple[Statistic, Array]:
    """Σ n_g (r_g − r̄)'V⁺(r_g − r̄), and the whitened deviations as rows."""
    size = float(np.linalg.norm(root)) / math.sqrt(sizes.max())
    white, in_range = whiten(root, deviations(moments, sizes).T, space, size)
    value = float((white**2).sum(axis=0) @ sizes)
    return Statistic(value, (len(sizes) - 1) * root.shape[1], in_range), white.T


def unpooled_statistic(
    moments: Array, sizes: Array, roots: Sequence[Array], space: Coordinates
) -> Statistic:
    """The Wald statistic with each group's own covariance, singular or not."""
    errors = [root / math.sqrt(size) for root, size in zip(roots, sizes, strict=True)]
    merged = merge(moments, errors, space)
    if merged.in_range or not merged.rank:
        return merged
    return merged._replace(value=_dense_statistic(moments, sizes, errors, merged.rank, space))


def merge(moments: Array, errors: Sequence[Array], space: Coordinates) -> Statistic:
    """Merge one group at a time into a common estimate, adding up what each merger costs.

    With roots F and G of the two covariances, the difference e is [F G]z for a shortest z.
    It costs z'z, the estimate moves by F's share, and the null space of [F G] gives its new
    root. Starting from the most precise group keeps F the smaller, so nothing cancels in it.
    """
    first, *others = np.argsort([np.linalg.norm(error) for error in errors], kind="stable")
    differences = moments - moments[first]
    estimate, root = differences[first], errors[first]
    value, rank, in_range = 0.0, 0, True
    for group in others:
        both = np.hstack([root, errors[group]])
        difference = differences[group] - estimate
        basis = _joint_range(root, errors[group], space.angle)
        if basis is not None:
            in_range &= space.spans(basis, difference, float(np.linalg.norm(both)))
            both, difference = basis.T @ both, difference @ basis
        Q, R = linalg.qr(both.T, check_finite=False)
        found, own = len(both), root.shape[1]
        z = linalg.solve_triangular(R[:found], difference, trans="T", check_finite=False)
        value, rank = value + float(z @ z), rank + found
        estimate = estimate + root @ (Q[:own, :found] @ z)
        root = root @ Q[:own, found:]
    return Statistic(value, rank, in_range)


def _joint_range(first: Array, second: Array, angle: float) -> Array | None:
    """An orthonormal basis for the columns of both roots; None if they span everything."""
    if len(first) in (first.shape[1], second.shape[1]):
        return None
    bases = np.hstack([graded_qr(first)[0], graded_qr(second)[0]])
    U, singular, _ = svd(bases)
    kept = singular > angle
    return None if kept.sum() == len(first) else U[:, kept]


def _dense_statistic(
    moments: Array, sizes: Array, errors: Sequence[Array], rank: int, space: Coordinates
) -> float:
    """The Moore–Penrose value from all deviations r_g − r̄ at once, whose rank is known."""
    groups, p = moments.shape
    check_order(groups * p, "groups × moments, for differences outside their covariance's range,")
    centring = np.eye(groups) - sizes / sizes.sum()
    stacked = np.hstack([np.kron(centring[:, [g]], error) for g, error in enumerate(errors)])
    U, singular, _ = svd(stacked)
    vectors = np.column_stack([U[:, :rank], deviations(moments, sizes).ravel()])
    vectors = np.vstack([space.to_caller(part) for part in np.split(vectors, groups)])
    basis, inverse = graded_qr(vectors[:, :-1])
    z = inverse @ (vectors[:, -1] @ basis) / singular[:rank]
    return float(z @ z)


def scale_factors(traces: Array, sizes: Array, rank: int) -> tuple[float, float]:
    """The mean weight of the limit law from tr(V⁺Γ_g), and that mean if all Γ_g are equal."""
    shares = sizes / sizes.sum()
    return float((1 - shares) @ traces) / rank, (len(sizes) - 1) * float(shares @ traces) / rank


def limit_law(roots: Sequence[Array], sizes: Array, shifts: Array | None = None) -> LimitLaw:
    """The law of a pooled statistic, from whitened roots of the Γ_g and whitened deviations.

    The weights are the eigenvalues of Σ_g N_g N_g' ⊗ L_g, where the rows of N are orthonormal
    and orthogonal to (√w_g).
    """
    groups, s = len(sizes), len(roots[0])
    shifts = np.zeros((groups, s)) if shifts is None else shifts * np.sqrt(sizes)[:, None]
    if all(np.array_equal(root, roots[0]) for root in roots):
        df, matrix = groups - 1, roots[0] @ roots[0].T
    else:
        check_order((groups - 1) * s, "the number of weights in the limit law")
        # N is the reflection I − uu' that takes (√w_g) to the first axis, less its first row.
        u = reflector(np.sqrt(sizes / sizes.sum()))
        L = np.array([root @ root.T for root in roots])
        half = np.tensordot(u**2 / 2, L, 1) - L[1:]
        blocks = np.einsum("a,b,aij->aibj", u[1:], u[1:], half)
        blocks = blocks + blocks.transpose(2, 1, 0, 3)
        blocks[np.arange(groups - 1), :, np.arange(groups - 1)] += L[1:]
        df, matrix = 1, blocks.reshape((groups - 1) * s, -1)
        shifts = (shifts - np.outer(u, u @ shifts))[1:].reshape(1, -1)
    exponent = binary_exponent(matrix)
    matrix = np.ldexp(matrix, -exponent)
    if shifts.any():
        weights, vectors = eigh(matrix)
        squares = ((shifts @ vectors) ** 2).sum(axis=0)
    else:
        weights, squares = np.linalg.eigvalsh(matrix), np.zeros(len(matrix))
    weights, squares = np.ldexp(weights[::-1], exponent), squares[::-1]
    positive = weights > sum_tolerance(len(weights)) * weights.max(initial=0.0)
    constant = float(squares[~positive].sum())
    return LimitLaw(weights[positive], df, squares[positive] / weights[positive], constant)


def reflector(direction: Array) -> Array:
    """The u for which I − uu' reflects a positive unit vector onto the first axis."""
    u = direction.copy()
    u[0] += 1
    return np.asarray(u / math.sqrt(u[0]))
