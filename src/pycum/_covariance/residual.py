"""Regressors, and the law of the residuals Mx = x − X(X'X)⁻¹X'x.

M is never formed, so its rank is exact.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from pycum._checks.arrays import check_not_categorical, real_array
from pycum._core.errors import InputError
from pycum._core.tolerances import EPS, pivot_tolerance
from pycum._core.types import Array
from pycum._covariance.base import Covariance
from pycum._covariance.rectangular import RectangularCovariance
from pycum._numerics.decompositions import svd
from pycum._numerics.least_squares import dependent_column, orthonormalize
from pycum._numerics.refined import accurate_product
from pycum._numerics.scaling import binary_exponent, row_lengths

# Columns whose correlations have no smaller eigenvalue need only Cholesky's QR, done twice.
_INDEPENDENT = 0.01


class Regressors:
    """A checked copy of X, of full column rank, and an orthonormal `basis` of its columns."""

    def __init__(self, value: Any, n: int) -> None:
        check_not_categorical(value, "regressors")
        matrix = np.array(real_array(value, "regressors"), order="F")
        self.matrix = matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        if matrix.ndim != 2 or len(matrix) != n:
            raise InputError(
                f"regressors must have {n} rows to match the form, but has shape {matrix.shape}"
            )
        if matrix.shape[1] >= n:
            raise InputError(
                f"regressors has {matrix.shape[1]} columns, which leave no residuals of {n} values"
            )
        self.basis = matrix
        if matrix.shape[1]:
            self.basis = _accurate_basis(np.ldexp(matrix, -binary_exponent(matrix, 0)))

    def residuals(self, rows: Array) -> Array:
        """Mv for each v along the last axis; exactly zero where the regressors explain v."""
        exponents = binary_exponent(rows, -1)[..., None]
        scaled = left = np.ldexp(rows, -exponents)
        # The second pass leaves what is left orthogonal to X, however little it is.
        for _ in range(2):
            left = left - (left @ self.basis) @ self.basis.T
        left[..., self._fitted_exactly] = 0.0
        explained = np.linalg.norm(left, axis=-1) <= 4 * EPS * np.linalg.norm(scaled, axis=-1)
        return np.asarray(np.ldexp(np.where(explained[..., None], 0.0, left), exponents))

    def residual_covariance(self, covariance: Covariance) -> Covariance:
        """MΩM, as a dense factor."""
        complement = self._complement
        image = covariance.transpose_times(complement)
        if covariance.rank == covariance.n:
            # Sorted rows and pivoted columns keep the digits of variables in small units.
            image = image[np.argsort(-np.abs(image).max(1))]
            triangle, order = linalg.qr(image, mode="r", pivoting=True, check_finite=False)
            factor = complement[:, order] @ triangle[: len(order)].T
        else:
            # Whether the regressors absorb a column of F does not depend on its length.
            lengths = np.abs(covariance.factor()).max(0)
            shares = image / np.where(lengths > 0, lengths, 1.0)[:, None]
            rank = int((linalg.svdvals(shares) > 8 * pivot_tolerance(covariance.n)).sum())
            _, values, directions = svd(image)
            factor = complement @ (directions[:rank].T * values[:rank])
            # A residual that has no variance must not keep the rounding of the others' as one.
            deviations, spans = covariance.deviations(), np.abs(self.basis)
            summed = deviations + spans @ (deviations @ spans)
            factor[row_lengths(factor) <= 2 * pivot_tolerance(covariance.n) * summed] = 0.0
        factor[self._fitted_exactly] = 0.0
        with np.errstate(all="ignore"):
            ratio = covariance.variances().sum() / np.square(factor).sum()
        ratio = min(float(np.nan_to_num(ratio, nan=1.0)), 1 / EPS)
        # Rounding in a matrix is relative to its variances, and in a factor to their roots.
        magnified = ratio if covariance.evidence.noise else math.sqrt(ratio)
        return ResidualCovariance(factor, covariance, self, magnified)

    @cached_property
    def _fitted_exactly(self) -> list[int]:
        """The observations of leverage 1, such as one with a dummy of its own."""
        leverages = np.einsum("ij,ij->i", self.basis, self.basis)
        tolerance, found = pivot_tolerance(len(leverages)), []
        for i in np.flatnonzero(leverages > 1 - 4 * tolerance).tolist():
            # A leverage shows only the square of the row of M.
            row = self.basis @ self.basis[i]
            row[i] = 0.0
            if np.linalg.norm(row) <= tolerance:
                found.append(i)
        return found

    @cached_property
    def _complement(self) -> Array:
        return np.asarray(linalg.qr(self.basis, check_finite=False)[0][:, self.basis.shape[1] :])


class ResidualCovariance(RectangularCovariance):
    """That of the residuals, on `regressors`, of variables with the `original` covariance."""

    def __init__(
        self, factor: Array, original: Covariance, regressors: Regressors, magnified: float
    ) -> None:
        evidence = original.evidence
        super().__init__(factor, replace(evidence, magnified=evidence.magnified * magnified))
        self.original, self.regressors = original, regressors


def _accurate_basis(matrix: Array) -> Array:
    gram = matrix.T @ matrix
    lengths = np.sqrt(gram.diagonal())
    if lengths.all() and np.linalg.eigvalsh(gram / lengths / lengths[:, None])[0] > _INDEPENDENT:
        rows = np.linalg.inv(np.linalg.cholesky(gram)) @ matrix.T
        return np.asarray((np.linalg.inv(np.linalg.cholesky(rows @ rows.T)) @ rows).T)
    column = dependent_column(matrix)
    if column is not None:
        raise InputError(
            f"regressors has linearly dependent columns: column {column} is zero, or a combination "
            "of those before it. Leave it out"
        )
    # QR alone tilts the span by EPS times the condition number, which is 1e6 for 1, year, year².
    return orthonormalize(accurate_product(matrix, orthonormalize(matrix)[1]))[0]
