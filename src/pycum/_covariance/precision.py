"""The Cholesky factor of a covariance, from the inverse of that factor or of the covariance."""

import numpy as np

from pycum._core.errors import InputError
from pycum._core.indexing import entry
from pycum._core.tolerances import EPS, PRECISION_REFINED_FROM
from pycum._core.types import Array
from pycum._numerics import lapack
from pycum._numerics.cholesky import cholesky
from pycum._numerics.refined import accurate_product, symmetric_remainder
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.semidefinite import Notify, semidefinite_root
from pycum._numerics.symmetric import symmetric_part


def inverse_of_lower(inverse: Array, name: str, index: tuple[int, ...] = ()) -> Array:
    """Invert a lower triangular matrix, or say why that cannot be done."""
    lower = np.array(inverse, np.float64, order="F")
    info = lapack.invert_lower(lower)
    if info > 0:
        where = entry(name, (*index, info - 1, info - 1))
        raise InputError(f"{entry(name, index)} is singular: {where} is 0")
    if not np.isfinite(lower).all():
        raise InputError(f"{entry(name, index)} is so near singular that its inverse overflows")
    return lower


def factor_of_inverse(
    precision: Array, input_eps: float, index: tuple[int, ...], notify: Notify
) -> Array:
    """The lower triangular L with LL' = precision⁻¹, for a matrix of finite doubles."""
    label = entry("precision", index)
    root = semidefinite_root(precision, "precision", input_eps, index, notify)
    exponents = binary_exponent(np.sqrt(np.abs(precision.diagonal()))[:, None], 1)[:, None]
    scaled = np.ldexp(symmetric_part(precision), -exponents - exponents.T)
    lower = _reversed_inverse_factor(scaled) if root.is_triangular else None
    if lower is None:
        raise InputError(
            f"{label} must be positive definite, but is singular to within rounding. For a "
            "variable with no variance, or an intrinsic model, give cov= instead"
        )
    if root.evidence.doubtful:
        notify(
            f"{label} has {root.evidence.doubtful} eigenvalue(s) below {root.evidence.noise:.0e} "
            "at unit diagonal. They dominate the covariance, and may be rounded zeros; if the "
            "matrix is definite, give inv_chol= or cov="
        )
    if EPS * np.square(lower).sum() > PRECISION_REFINED_FROM * len(lower):
        # L'PL should be the identity. Found in extra precision, its own factor corrects L.
        remainder = np.ldexp(symmetric_remainder(precision), -exponents - exponents.T)
        product = symmetric_part(lower.T @ (accurate_product(scaled, lower) + remainder @ lower))
        correction = _reversed_inverse_factor(product)
        if correction is not None:
            lower = lapack.trmm(lower, correction)
    return np.asarray(np.ldexp(lower, -exponents))


def _reversed_inverse_factor(symmetric: Array) -> Array | None:
    """With the variables in reverse order, the inverse of Cholesky's factor comes out lower."""
    reversed_factor = cholesky(symmetric[::-1, ::-1])
    if reversed_factor is None:
        return None
    return inverse_of_lower(reversed_factor[::-1, ::-1].T, "precision")
