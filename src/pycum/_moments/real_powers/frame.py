"""Variables in which a semidefinite form is a sum of squares, and other forms in them."""

from typing import NamedTuple

import numpy as np

from pycum._core.errors import InputError
from pycum._core.tolerances import EPS, REFINED_BELOW
from pycum._core.types import Array
from pycum._moments.real_powers.root import Root
from pycum._moments.real_powers.variables import Variables
from pycum._moments.real_powers.zero_set import ZeroSet
from pycum._numerics.refined import accurate_product, refined_svd, rescaled, symmetric_remainder
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.symmetric import symmetric_part

# Moving the origin k times as far as the mean lies costs the other forms a factor k² in accuracy.
# A zero set that is further off has no weight in any integral, so the origin need not lie on it.
_FURTHEST_MOVE = 100.0
_LEAST_LENGTH = 1e-125


class Frame(NamedTuple):
    """The form is 2^exponent·(Σβ(y − centre)² + δ), where y ~ N(v, I).

    The first `rank` of the β are positive, and descend. `centre` is zero unless it lies far off.
    The columns of `basis` turn (y, 1) into the standard variables. Rounding in the root may have
    grown by the factor `magnification`.
    """

    beta: Array
    delta: float
    centre: Array
    v: Array
    rank: int
    exponent: int
    basis: Array
    magnification: float

    @property
    def vanishes_at_origin(self) -> bool:
        """Whether the form is zero at y = 0."""
        return not (self.delta or self.centre.any())

    def root(self) -> Array:
        """The G for which the form is 2^exponent·‖G(y, 1)‖²."""
        lengths = np.sqrt(np.append(self.beta, self.delta))
        root = np.diag(lengths)
        root[:-1, -1] = -lengths[:-1] * self.centre
        return np.asarray(root[lengths > 0])


def diagonal_frame(root: Root, zeros: ZeroSet, variables: Variables, name: str) -> Frame:
    """The frame of a form that is not always zero; `zeros` has settled its rank."""
    rank, m = zeros.rank, len(variables.v)
    if zeros.vanishes and not rank:
        raise InputError(f"the form of {name} is zero with probability 1")
    columns, exponent = root.standardized(variables)
    image = variables.factor.T @ columns
    # A large mean needs the digits of small rows; reflections keep them if those come last.
    order = np.argsort(-np.abs(image).max(1), kind="stable")
    rotation, lengths, right = refined_svd(image[order])
    rotation = rotation[np.argsort(order)]
    lengths, right = lengths[:rank], right[:, :rank]
    constants = variables.origin @ columns
    along = constants @ right
    rest = 0.0 if zeros.vanishes else float(np.linalg.norm(constants - right @ along))
    sizes = lengths if zeros.vanishes else np.append(lengths, rest)
    if not sizes.min() > _LEAST_LENGTH * sizes.max():
        raise InputError(f"the eigenvalues of {name}Ω span more than 250 orders of magnitude")

    top, v = binary_exponent(sizes), variables.v @ rotation
    beta, centre = np.zeros(m), np.zeros(m)
    beta[:rank], centre[:rank] = np.ldexp(lengths, -top) ** 2, -along / lengths
    move = near_part(centre, v)
    basis = variables.factor @ rotation
    basis = np.column_stack((basis, variables.origin + basis @ move))
    delta = float(np.ldexp(rest, -top)) ** 2
    magnification = np.abs(columns).max() * np.abs(basis).max() / sizes.min()
    if (before := np.abs(variables.origin[:-1])).any():
        # The move can all but cancel the part of the mean that lies outside the range of Ω.
        after = np.maximum(np.abs(basis[:-1, -1]), EPS * before.max())
        magnification = max(magnification, (before / after).max())
    return Frame(
        beta, delta, centre - move, v - move, rank, 2 * (exponent + top), basis, magnification
    )


def near_part(point: Array, v: Array) -> Array:
    """The coordinates of a point to which the origin can move without loss; zero for the others."""
    return np.where(np.abs(point) <= _FURTHEST_MOVE * (1 + np.abs(v).max()), point, 0.0)


def matrix_in(frame: Frame, matrix: Array, variables: Variables) -> tuple[Array, int, Array]:
    """The bordered a and e for which a form is 2^e·(y, 1)'a(y, 1).

    Third comes, for each diagonal entry of a, the size of the terms that were summed for it.
    """
    standard, basis = variables.exponents[:, None] + variables.exponents, frame.basis
    symmetric = symmetric_part(matrix)
    scaled, exponent = rescaled(symmetric, standard)
    a = basis.T @ (scaled @ basis)
    sizes = np.abs(basis)
    gross = np.einsum("ij,ij->j", sizes, np.abs(scaled) @ sizes)
    beta = frame.beta[: frame.rank]
    is_graded = beta.size and beta[-1] < REFINED_BELOW**2 * beta[0]
    if is_graded or (np.abs(a).max(0) < REFINED_BELOW * gross).any():
        remainder = np.ldexp(symmetric_remainder(matrix), standard - exponent)
        a = basis.T @ (accurate_product(scaled, basis) + remainder @ basis)
    return (a + a.T) / 2, exponent, gross


def cleaned(a: Array, order: int, rank: int, at_origin: bool) -> Array:
    """Set to zero, in place, the blocks that are noise for a form of this order.

    The zero set is where the first `rank` variables vanish. It holds the origin if `at_origin`.
    """
    null = slice(rank, None if at_origin else -1)
    if order == 1:
        a[null, null] = 0.0
    elif order == 2:
        a[null] = a[:, null] = 0.0
    return a
