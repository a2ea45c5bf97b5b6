"""One form Q = x'Ax + linear'x + constant: its checked arguments, and its reduction."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from pycum._checks.arrays import numeric_array, real_array
from pycum._checks.labels import check_member_labels, check_variable_labels
from pycum._checks.matrices import square_matrices, vectors
from pycum._core.errors import InputError
from pycum._core.types import Array
from pycum._covariance.factor import DiagonalFactor, Factor
from pycum._covariance.normal import Normal, checked_entries, shaped_normal
from pycum._numerics.symmetric import is_diagonal, symmetric_part


class Form(NamedTuple):
    """The arguments of a form, or of a stack. The arrays may be the caller's own."""

    a: NDArray[Any]
    normal: Normal
    linear: NDArray[Any] | None
    constant: NDArray[Any]


class Reduced(NamedTuple):
    """Q = z'Mz + 2g'z + c₀ with z standard normal.

    `matrix` is M, in Fortran order, or just its diagonal if M is diagonal. `shift` is g, or
    None if there is neither a mean nor a linear term. `offset` is c₀.
    """

    matrix: Array
    shift: Array | None
    offset: Array


def shaped_form(
    a: Any, mean: Any, cov: Any, chol: Any, inv_chol: Any, linear: Any, constant: Any, stack: bool
) -> Form:
    """Check types, shapes and labels, but no entries."""
    matrix = square_matrices(a, "A", stack=stack)
    n = matrix.shape[-1]
    form = Form(
        matrix,
        shaped_normal(n, mean, cov, chol, inv_chol, stack=stack),
        None if linear is None else vectors(linear, "linear", n, stack=stack),
        numeric_array(constant, "constant"),
    )
    if form.constant.ndim and not stack:
        raise InputError(f"constant must be a single number, but has shape {form.constant.shape}")
    check_variable_labels(
        n,
        {"A": a, "cov": cov, "chol": chol, "inv_chol": inv_chol},
        {"mean": mean, "linear": linear},
    )
    if form.constant.ndim or (mean is not None and linear is not None):
        members = [("mean", mean, form.normal.mean), ("linear", linear, form.linear)]
        stacked = {name: given for name, given, array in members if getattr(array, "ndim", 0) == 2}
        check_member_labels(stacked | {"constant": constant})
    return form


def with_checked_entries(form: Form) -> Form:
    """Check the entries of one form, and return it in doubles."""
    return Form(
        real_array(form.a, "A"),
        checked_entries(form.normal),
        None if form.linear is None else real_array(form.linear, "linear"),
        real_array(form.constant, "constant"),
    )


def checked_form(
    a: Any, mean: Any, cov: Any, chol: Any, inv_chol: Any, linear: Any = None, constant: Any = 0.0
) -> Form:
    """Check one form in all but the definiteness of cov, which `factorize` finds."""
    return with_checked_entries(shaped_form(a, mean, cov, chol, inv_chol, linear, constant, False))


def reduce_form(form: Form, factor: Factor) -> Reduced:
    """Substitute x = μ + Fz. Nothing is inverted, so Ω may be singular with any mean.

    An overflow is left in the result for the caller to find.
    """
    with np.errstate(all="ignore"):
        symmetric = symmetric_part(form.a)
        shift, offset = reduce_means(symmetric, factor, form.normal.mean, form.linear)
        return Reduced(reduce_matrix(symmetric, factor), shift, offset + form.constant)


def reduce_matrix(symmetric: Array, factor: Factor) -> Array:
    """M = F'AF, or its diagonal if A and F are diagonal. `symmetric` is used up."""
    if isinstance(factor, DiagonalFactor) and is_diagonal(symmetric):
        return symmetric.diagonal() * factor.deviations * factor.deviations
    return factor.congruence(symmetric)


def reduce_means(
    symmetric: Array, factor: Factor, mean: Array | None, linear: Array | None
) -> tuple[Array | None, Array]:
    """The pair g = F'(Aμ + b/2) and μ'Aμ + b'μ; μ and b may have leading axes."""
    slope = None if linear is None else 0.5 * linear
    offset = np.zeros(())
    if mean is not None:
        slope = symmetric_times(symmetric, mean) + (0.0 if slope is None else slope)
        offset = (mean * (slope if linear is None else slope + 0.5 * linear)).sum(-1)
    if slope is None:
        return None, offset
    shift = factor.transpose_times(slope.reshape(-1, factor.n).T)
    return shift.T.reshape(*slope.shape[:-1], factor.columns), offset


def symmetric_times(matrix: Array, rows: Array) -> Array:
    """Mv for each v along the last axis of `rows`; M is as in `Reduced`."""
    product: Array
    if matrix.ndim == 1:
        product = matrix * rows
    elif rows.ndim == 1:
        product = blas.dsymv(1.0, matrix, rows, lower=1)
    else:
        product = blas.dgemm(1.0, matrix, rows.reshape(-1, len(matrix)).T).T.reshape(rows.shape)
    return product
