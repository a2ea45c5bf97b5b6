"""Means and covariances as samples of moments.

The variables are whitened first. Under normal theory their means, their cross products and their
squares over √2 are then uncorrelated with unit variance, so no weight matrix is ever formed.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg

from pycum._core.errors import InputError
from pycum._core.tolerances import (
    ALL_NOISE,
    EPS,
    NEARLY_DEPENDENT,
    WALD_RANK_CUTOFF,
    WALD_ROOT_CUTOFF,
)
from pycum._core.types import Array
from pycum._numerics.least_squares import norm, triangle
from pycum.stats._shared.inputs import Labels, column_name
from pycum.stats._shared.streaming import pair_count, spans
from pycum.stats._wald.clusters import cluster_totals, effective_count
from pycum.stats._wald.dependence import least_variance, listed_columns, warn_if_dependent_data
from pycum.stats._wald.groups import Groups, group_name
from pycum.stats._wald.samples import Sample
from pycum.stats._wald.small_groups import Design
from pycum.stats._wald.statistic import deviations, pooled_rows, relative_scales
from pycum.stats._wald.symmetric import (
    pack,
    packed_squares,
    root_of_squares,
    symmetric_products,
    unpack,
)


def _whitening(rows: Array, magnitudes: Array | float = 1.0) -> tuple[Array, Array, float] | None:
    """The lower L with LL' = rows'rows, L⁻¹, and the rounding error of whitened data.

    The data were of these magnitudes when they were rounded. None if L is singular.
    """
    lower = triangle(np.array(rows, order="F")).T
    if lower.shape[1] < len(lower) or (abs(lower.diagonal()) <= EPS * magnitudes).any():
        return None
    inverse = linalg.solve_triangular(lower, np.eye(len(lower)), lower=True, check_finite=False)
    noise = EPS * float(norm((inverse * magnitudes).ravel()))
    return (lower, inverse, noise) if noise < ALL_NOISE else None


def singular_error(what: str, root: Array, names: Labels) -> InputError:
    """The refusal of a matrix root·root' that must be inverted; its data are at most near 1."""
    lengths = norm(root, 1)
    if lengths.min() <= EPS / ALL_NOISE:
        where = f"; see {column_name(int(lengths.argmin()), names)}"
    else:
        where = f"; leave out one of {listed_columns(least_variance(root)[1], names)}"
    return InputError(
        f"{what} is singular: a variable is constant or a combination of the others (as a total "
        "or shares are), or there are too few observations" + where * (root.shape[1] >= len(root))
    )


class WhitenedSample(Sample):
    """Moments of variables that `_inverse` whitens; `_lower` takes them back."""

    def __init__(self, groups: Groups) -> None:
        self.sizes, self.names, self._groups = groups.sizes, groups.names, groups
        self.labels = groups.labels
        self.is_clustered = any(codes is not None for codes in groups.clusters)
        self._h = len(groups.scale)
        self._shares = groups.sizes / groups.sizes.sum()

    def _whiten_by(self, rows: Array, what: str) -> None:
        found = _whitening(rows)
        if found is None:
            raise singular_error(what, rows.T, self.names)
        self._lower, self._inverse, noise = found
        self.cutoff = min(max(WALD_ROOT_CUTOFF, 10 * noise), math.sqrt(WALD_RANK_CUTOFF))

    def _whiten_by_pooled_covariance(self) -> None:
        groups = self._groups
        self._whiten_by(pooled_rows(groups.roots, self.sizes), "the pooled covariance")
        # The sum of the variance inflation factors bounds the inverse of the least eigenvalue.
        inflation = float(np.square(self._inverse * norm(self._lower, 1)).sum())
        if groups.some_rows is not None and inflation * NEARLY_DEPENDENT > 1:
            warn_if_dependent_data(self._lower, groups.scale, groups.some_rows, self.names)

    def design(self) -> Design:
        if not self.is_clustered:
            return Design(self.subject, self._h, self.p, self.sizes)
        pairs = zip(self._groups.clusters, self.sizes, strict=True)
        counts = np.array([effective_count(codes, np.ones(int(n))) for codes, n in pairs])
        return Design(self.subject, self._h, self.p, self.sizes, counts)

    @cached_property
    def _white_roots(self) -> list[Array]:
        return [self._inverse @ root for root in self._groups.roots]

    @cached_property
    def _covariances(self) -> Array:
        return np.array([root @ root.T for root in self._white_roots])

    @abstractmethod
    def _influences(self, group: int, rows: Any) -> Array:
        """A centred column for each of these observations, whose mean the moments follow."""

    def totals(self, group: int) -> Iterator[Array]:
        n, codes = int(self.sizes[group]), self._groups.clusters[group]
        return cluster_totals(partial(self._influences, group), n, self.p, codes)

    def _white(self, group: int, rows: Any) -> Array:
        return self._inverse @ self._groups.centred[group][:, rows]

    def _spans(self, group: int) -> Iterator[slice]:
        return spans(int(self.sizes[group]), self._h)

    def _kurtosis(self) -> float:
        """Mardia's kurtosis over its normal value, less 1, averaged over the groups."""
        total = 0.0
        for group, root in enumerate(self._groups.roots):
            centred = self._groups.centred[group]
            found = _whitening(
                root.T, abs(self._groups.origin + self._groups.means[group]) + norm(root, 1)
            )
            if found is None:
                name = group_name(group, self.labels)
                what = f"method 'elliptical' needs the covariance of {name}, which"
                raise singular_error(what, root, self.names)
            for span in self._spans(group):
                distances = ((found[1] @ centred[:, span]) ** 2).sum(axis=0)
                total += float(distances @ distances)
        return total / float(self.sizes.sum()) / (self._h * (self._h + 2)) - 1


class Means(WhitenedSample):
    """The means."""

    subject = "means"

    def __init__(self, groups: Groups) -> None:
        super().__init__(groups)
        self.p = self._h
        self._whiten_by_pooled_covariance()

    def moments(self) -> Array:
        return self._groups.means @ self._inverse.T

    def _influences(self, group: int, rows: Any) -> Array:
        return self._white(group, rows)

    def normal_rows(self, group: int) -> Array:
        return self._white_roots[group].T

    def to_caller(self, vectors: Array) -> Array:
        return np.asarray(relative_scales(self._groups.scale) * (self._lower @ vectors))


class Covariances(WhitenedSample):
    """The distinct entries of the covariance matrices."""

    subject = "covariances"

    def __init__(self, groups: Groups) -> None:
        super().__init__(groups)
        self.p = pair_count(self._h)
        self._whiten_by_pooled_covariance()

    @cached_property
    def _second_moments(self) -> Array:
        return pack(self._covariances)

    def moments(self) -> Array:
        return self._second_moments

    def _influences(self, group: int, rows: Any) -> Array:
        products = packed_squares(self._white(group, rows))
        products -= self._second_moments[group, :, None]
        return products

    def trace(self, group: int) -> float:
        if self.is_clustered:
            return super().trace(group)
        total = sum(self._squared_lengths(group, span) for span in self._spans(group))
        moments = self.moments()[group]
        return float(total / self.sizes[group] - moments @ moments)

    def _squared_lengths(self, group: int, span: slice) -> float:
        """The sum of the squared lengths of the uncentred influences."""
        distances = (self._white(group, span) ** 2).sum(axis=0)
        return float(distances @ distances) / 2

    def normal_rows(self, group: int) -> Array:
        return root_of_squares(self._white_roots[group]).T

    def to_caller(self, vectors: Array) -> Array:
        lower = relative_scales(self._groups.scale) * self._lower
        i, j = np.triu_indices(self._h)
        return np.asarray((lower @ unpack(vectors.T, self._h) @ lower.T)[:, i, j].T)

    def elliptical(self) -> tuple[float, float]:
        h, kurtosis = self._h, self._kurtosis()
        # Kurtosis inflates the variance of the trace more than that of the other directions.
        trace_weight = 1 + kurtosis * (1 + h / 2)
        if trace_weight <= WALD_RANK_CUTOFF:
            raise InputError(
                "method 'elliptical' needs more observations: in every group they all lie at "
                "the same Mahalanobis distance from the mean"
            )
        changes = deviations(self._second_moments, self.sizes)
        direction = pack(np.eye(h)) / math.sqrt(h / 2)
        along = changes @ direction
        across = ((changes - np.outer(along, direction)) ** 2).sum(axis=1)
        return float(self.sizes @ (across / (1 + kurtosis) + along**2 / trace_weight)), kurtosis


class MeansAndCovariances(Covariances):
    """The means, then the distinct second moments about the grand mean."""

    subject = "means and covariances"

    def __init__(self, groups: Groups) -> None:
        super().__init__(groups)
        self.p += self._h
        # The null hypothesis pools the variation between groups with that within them.
        means = deviations(groups.means, self.sizes)
        total = np.vstack([self._lower.T, np.sqrt(self._shares)[:, None] * means])
        self._whiten_by(total, "the pooled covariance")
        self._means = means @ self._inverse.T

    @cached_property
    def _second_moments(self) -> Array:
        return pack(self._covariances) + packed_squares(self._means.T).T

    def moments(self) -> Array:
        return np.hstack([self._means, self._second_moments])

    def _influences(self, group: int, rows: Any) -> Array:
        white = self._white(group, rows)
        products = packed_squares(white + self._means[group, :, None])
        products -= self._second_moments[group, :, None]
        return np.vstack([white, products])

    def _squared_lengths(self, group: int, span: slice) -> float:
        distances = ((self._white(group, span) + self._means[group, :, None]) ** 2).sum(axis=0)
        return float(distances @ distances / 2 + distances.sum())

    def normal_rows(self, group: int) -> Array:
        root = self._white_roots[group]
        linear = np.vstack([root, symmetric_products(root, self._means[group, :, None])])
        quadratic = np.pad(root_of_squares(root), ((self._h, 0), (0, 0)))
        return np.hstack([linear, quadratic]).T

    def to_caller(self, vectors: Array) -> Array:
        groups, h = self._groups, self._h
        largest = groups.scale.max()
        relative = relative_scales(groups.scale)
        centre = relative * (groups.origin + self._shares @ groups.means)[:, None]
        means = relative * (self._lower @ vectors[:h])
        i, j = np.triu_indices(h)
        second = super().to_caller(vectors[h:]) + means[i] * centre[j] + means[j] * centre[i]
        return np.asarray(np.vstack([means, largest * second]) / math.sqrt(largest))

    def elliptical(self) -> tuple[float, float]:
        # Elliptical data have no third moments, so the means stay independent of the rest.
        value, kurtosis = super().elliptical()
        return value + float(self.sizes @ (self._means**2).sum(axis=1)), kurtosis
