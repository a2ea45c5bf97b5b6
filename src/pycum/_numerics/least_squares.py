"""Least squares by QR, indifferent to the units of the columns."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from pycum._core.tolerances import sum_tolerance
from pycum._core.types import Array
from pycum._numerics.scaling import binary_exponent


class LeastSquares(NamedTuple):
    """A fit of y on X.

    `basis` has orthonormal columns and equals X @ `cov_root`, so that (X'X)⁻¹ is
    `cov_root` @ `cov_root`.T.
    """

    params: Array
    resid: Array
    basis: Array
    cov_root: Array


def norm(array: Array, axis: int = 0) -> Array:
    """Euclidean lengths along an axis, without overflow or underflow in the squares."""
    scale = np.ldexp(0.5, binary_exponent(array, axis))
    scaled = np.moveaxis(array, axis, 0) / scale
    return np.asarray(scale * np.sqrt(np.einsum("i...,i...->...", scaled, scaled)))


def _work_copy(X: Array) -> tuple[Array, Array]:
    """A copy of X in Fortran order with the largest entry of each column near 1, and the scales."""
    scaled = np.array(X, order="F")
    scale = np.ldexp(0.5, binary_exponent(scaled, 0))
    scaled /= scale
    return scaled, scale


def triangle(X: Array) -> Array:
    """The R of X = QR, with min(n, k) rows. X is overwritten if it is in Fortran order."""
    return np.asarray(linalg.qr(X, mode="raw", overwrite_a=True, check_finite=False)[1])


def dependent_column(X: Array) -> int | None:
    """The first column that is, to rounding, a combination of those before it; n ≥ k."""
    R = triangle(_work_copy(X)[0])
    lengths = norm(R)
    R /= np.where(lengths > 0, lengths, 1.0)
    tolerance = sum_tolerance(len(X))

    def is_deficient(width: int) -> bool:
        singular = np.linalg.svd(R[:width, :width], compute_uv=False)
        return bool(singular[-1] <= tolerance * singular[0])

    independent, deficient = 0, X.shape[1]
    if not is_deficient(deficient):
        return None
    while deficient - independent > 1:
        middle = (independent + deficient) // 2
        if is_deficient(middle):
            deficient = middle
        else:
            independent = middle
    return independent


def orthonormalize(X: Array) -> tuple[Array, Array]:
    """Orthonormal columns Q and the upper triangular T with Q = XT, for X of full column rank."""
    scaled, scale = _work_copy(X)
    Q, R = linalg.qr(scaled, mode="economic", overwrite_a=True, check_finite=False)
    inverse = linalg.solve_triangular(R, np.eye(len(R)), check_finite=False)
    return np.asarray(Q), inverse / scale[:, None]


def least_squares(y: Array, X: Array) -> LeastSquares:
    """Regress the vector y on an X of full column rank."""
    basis, cov_root = orthonormalize(X)
    coordinates = y @ basis
    resid = y - basis @ coordinates
    # A second pass leaves the residuals orthogonal to X even where they are tiny beside y.
    correction = resid @ basis
    resid -= basis @ correction
    return LeastSquares(cov_root @ (coordinates + correction), resid, basis, cov_root)


def is_exact_fit(y: Array, X: Array, params: Array, resid: Array) -> bool:
    """Whether the residuals are no more than the rounding errors of y − X·params."""
    terms = norm(y) + norm(X) @ np.abs(params)
    return bool(norm(resid) <= sum_tolerance(1) * terms)


def graded_qr(X: Array) -> tuple[Array, Array]:
    """`orthonormalize` for rows of very different sizes; T is then not triangular.

    Sorting the rows and pivoting the columns keeps each row's error small beside that row.
    """
    order = np.argsort(-np.abs(X).max(axis=1, initial=0.0))
    Q, R, pivots = linalg.qr(X[order], mode="economic", pivoting=True, check_finite=False)
    inverse = linalg.solve_triangular(R, np.eye(len(R)), check_finite=False)
    return np.asarray(Q[np.argsort(order)]), inverse[np.argsort(pivots)]
