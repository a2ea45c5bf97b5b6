"""Correlations as a sample of moments."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from pycum._core.errors import InputError, warn
from pycum._core.limits import check_size
from pycum._core.tolerances import CORRELATIONS_DEPENDENT, EPS, WALD_RANK_CUTOFF
from pycum._core.types import Array
from pycum._numerics.lapack import check_info
from pycum._numerics.least_squares import norm
from pycum.stats._shared.inputs import column_name
from pycum.stats._shared.streaming import pair_count
from pycum.stats._wald.continuous import WhitenedSample, singular_error
from pycum.stats._wald.dependence import least_variance, listed_columns
from pycum.stats._wald.groups import Groups, group_name
from pycum.stats._wald.small_groups import Design
from pycum.stats._wald.statistic import deviations, pooled_rows
from pycum.stats._wald.symmetric import (
    pack,
    packed_squares,
    root_of_squares,
    symmetric_products,
    unpack,
)

# Near dependence draws a warning once it adds this much to the mean weight of the statistic.
_MOST_INFLATION = 0.15


class Correlations(WhitenedSample):
    """The correlations: second moments of standardized data, less what rescaling can change."""

    subject = "correlations"

    def __init__(self, groups: Groups) -> None:
        super().__init__(groups)
        if self._h < 2:
            raise InputError("a test of correlations needs at least 2 variables")
        self.p = pair_count(self._h - 1)
        self._deviations, self._standard_roots = [], []
        for g, root in enumerate(groups.roots):
            deviation = norm(root, 1) if root.size else np.zeros(self._h)
            constant = deviation <= 4 * EPS * abs(groups.origin + groups.means[g])
            if constant.any():
                column = column_name(int(constant.argmax()), groups.names)
                group = group_name(g, self.labels)
                raise InputError(f"{column} is constant in {group}, so it has no correlations")
            self._deviations.append(deviation[:, None])
            self._standard_roots.append(root / deviation[:, None])
        self._whiten_by(pooled_rows(self._standard_roots, self.sizes), "the pooled correlation")
        least = float(linalg.svdvals(self._lower)[-1] ** 2)
        if least <= WALD_RANK_CUTOFF:
            raise singular_error("the pooled correlation", self._lower, self.names)
        self._precision = self._inverse.T @ self._inverse
        # Its inverse weights the diagonal of R̄⁻¹Δ in Jennrich's form.
        gram = np.eye(self._h) + (self._lower @ self._lower.T) * self._precision
        self._diagonal_whitener = np.linalg.inv(np.linalg.cholesky(gram))
        # With one total in all groups, their own correlations are singular but their mean is not.
        if least < 4 * CORRELATIONS_DEPENDENT:
            self._check_dependence_within_groups()

    def design(self) -> Design:
        squares = float(np.square(self._lower @ self._lower.T).sum())
        return super().design()._replace(strength=(squares - self._h) / (2 * self.p))

    def _check_dependence_within_groups(self) -> None:
        # A group of no more rows than columns is singular whatever the columns are.
        roots = [
            root for root, n in zip(self._standard_roots, self.sizes, strict=True) if n > self._h
        ]
        if not roots:
            return
        variance, combination = max(map(least_variance, roots), key=lambda pair: pair[0])
        if variance <= WALD_RANK_CUTOFF and len(roots) == len(self.sizes):
            raise singular_error("the correlation matrix of every group", roots[0], self.names)
        if variance > CORRELATIONS_DEPENDENT:
            return
        inflation = self._inflation()
        if inflation > _MOST_INFLATION:
            warn(
                f"{listed_columns(combination, self.names)} are nearly dependent in every group, "
                f"as a total or shares are: a combination keeps {variance:.1g} of their variance. "
                "A test of correlations is then unreliable, and may lose all its power; "
                "leave one of them out"
            )

    def _inflation(self) -> float:
        """What the groups' own rescalings add to the mean weight, for normal data.

        Jennrich's form ignores DR̄ + R̄D for diagonal D, but a group's correlations move by
        DR_g + R_gD. Near a singular matrix the difference swamps the rest.
        """
        pooled, total = self._lower @ self._lower.T, 0.0
        for root, share in zip(self._standard_roots, self._shares, strict=True):
            own = root @ root.T
            quartic, mixing = self._rescaling_form(own - pooled)
            mixing = self._diagonal_whitener @ mixing
            total += (1 - share) * float(np.vdot(2 * own**2, quartic / 2 - mixing.T @ mixing))
        return total / ((len(self.sizes) - 1) * self.p)

    def _rescaling_form(self, R: Array) -> tuple[Array, Array]:
        """For Z = R̄⁻¹(DR + RD)/2 and d = diag D: K and M with tr Z² = d'Kd and diag Z = Md."""
        A = self._precision
        AR = A @ R
        return (AR * AR.T + A * (R @ AR)) / 2, (A * R + np.diag(AR.diagonal())) / 2

    @cached_property
    def _white_roots(self) -> list[Array]:
        return [self._inverse @ root for root in self._standard_roots]

    def _standard(self, group: int, rows: Any) -> Array:
        return np.asarray(self._groups.centred[group][:, rows] / self._deviations[group])

    def normal_statistic(self) -> float:
        flat = self._covariances.reshape(len(self.sizes), -1)
        changes = deviations(flat, self.sizes).reshape(self._covariances.shape)
        diagonals = ((changes @ self._lower.T) * self._inverse).sum(axis=1)
        rescaling = ((diagonals @ self._diagonal_whitener.T) ** 2).sum(axis=1)
        return max(0.0, float(self.sizes @ ((changes**2).sum(axis=(1, 2)) / 2 - rescaling)))

    def trace(self, group: int) -> float:
        if self.is_clustered:
            return super().trace(group)
        # Jennrich's form of xx' − (DR + RD)/2, with D = diag(x²), expanded to cost h² for each x.
        A, R = self._precision, self._standard_roots[group] @ self._standard_roots[group].T
        quartic, mixing = self._rescaling_form(R)
        total = 0.0
        for span in self._spans(group):
            x = self._standard(group, span)
            squares, solved = x * x, A @ x
            distances = (solved * x).sum(axis=0)
            diagonal = self._diagonal_whitener @ (solved * x - mixing @ squares)
            rest = np.vdot(squares, quartic @ squares - 2 * solved * (R @ solved))
            total += float((distances @ distances + rest) / 2 - np.vdot(diagonal, diagonal))
        return total / float(self.sizes[group])

    def elliptical(self) -> tuple[float, float]:
        kurtosis = self._kurtosis()
        return self.normal_statistic() / (1 + kurtosis), kurtosis

    def _rescalings(self, covariance: Array) -> Array:
        """Column j is how a whitened covariance moves with the log variance of variable j."""
        check_size((self.p, self._h), "the work for these correlations")
        return symmetric_products(self._inverse, covariance @ self._lower.T) / 2

    @cached_property
    def _reflectors(self) -> tuple[Any, Any]:
        return linalg.qr(self._rescalings(np.eye(self._h)), mode="raw")[0]

    def _rotate(self, vectors: Array, transpose: str) -> Array:
        """Apply the rotation whose first h axes span the rescalings at R̄, or its transpose."""
        work = 64 * (vectors.shape[1] + 65)
        rotated, _, info = linalg.lapack.dormqr("L", transpose, *self._reflectors, vectors, work)
        check_info(info, "dormqr")
        return np.asarray(rotated)

    def _reduce(self, vectors: Array) -> Array:
        return self._rotate(vectors, "T")[self._h :]

    def moments(self) -> Array:
        return self._reduce(deviations(pack(self._covariances), self.sizes).T).T

    def totals(self, group: int) -> Iterator[Array]:
        rescalings = self._rescalings(self._covariances[group])
        for block in super().totals(group):
            if block.size:
                yield self._reduce(block[self._h :] - rescalings @ block[: self._h])

    def _influences(self, group: int, rows: Any) -> Array:
        """The squares and the whitened products, of which `totals` makes the influences."""
        x = self._standard(group, rows)
        return np.vstack([x * x, packed_squares(self._inverse @ x)])

    def normal_rows(self, group: int) -> Array:
        root = self._standard_roots[group]
        variances = 2 * packed_squares(root.T).T
        rescalings = self._rescalings(self._covariances[group])
        products = root_of_squares(self._white_roots[group])
        return self._reduce(products - rescalings @ variances).T

    def to_caller(self, vectors: Array) -> Array:
        h, lower = self._h, self._lower
        packed = self._rotate(np.pad(vectors, ((h, 0), (0, 0))), "N")
        changes = lower @ unpack(packed.T, h) @ lower.T
        i, j = np.triu_indices(h, 1)
        rescaled = (lower @ lower.T)[i, j] * (changes[:, i, i] + changes[:, j, j]) / 2
        return np.asarray((changes[:, i, j] - rescaled).T)
