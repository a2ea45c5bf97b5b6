"""What the Wald tests need to know of a kind of moment, and the variants built on that."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from pycum._core.errors import warn
from pycum._core.limits import check_size
from pycum._core.tolerances import WALD_ROOT_CUTOFF, WALD_TRACE_CUTOFF
from pycum._core.types import Array
from pycum.stats._shared.inputs import Labels
from pycum.stats._shared.streaming import check_order, streamed_triangle
from pycum.stats._wald import statistic as _wald
from pycum.stats._wald.result import Report, WaldResult
from pycum.stats._wald.small_groups import Design, warn_if_small

METHODS = ("normal", "distribution-free", "scaled", "elliptical", "weighted")


class Sample(ABC):
    """G groups' vectors of p moments, in coordinates where the pooled normal weight is I."""

    subject: ClassVar[str]
    sizes: Array
    names: Labels
    labels: Labels
    p: int
    is_clustered: bool
    cutoff: float = WALD_ROOT_CUTOFF

    @abstractmethod
    def design(self) -> Design:
        """What decides how well the large-sample law fits."""

    @abstractmethod
    def moments(self) -> Array:
        """The moments, as (G, p), from any common origin."""

    @abstractmethod
    def totals(self, group: int) -> Iterator[Array]:
        """Blocks of columns t with Σ tt'/n_g = Y_g, the distribution-free covariance."""

    @abstractmethod
    def normal_rows(self, group: int) -> Array:
        """Rows A with A'A the normal-theory covariance at the group's own moments."""

    @abstractmethod
    def to_caller(self, vectors: Array) -> Array:
        """Columns of differences of moments in the caller's coordinates, up to a factor."""

    def normal_statistic(self) -> float:
        """The pooled normal-theory statistic."""
        return float(self.sizes @ (_wald.deviations(self.moments(), self.sizes) ** 2).sum(axis=1))

    def trace(self, group: int) -> float:
        """The trace of Y_g."""
        squares = sum(float(np.einsum("ij,ij->", block, block)) for block in self.totals(group))
        return squares / float(self.sizes[group])

    def elliptical(self) -> tuple[float, float]:
        """The statistic for elliptical data, and their kurtosis parameter."""
        raise NotImplementedError

    def test(self, method: str, pooled: bool) -> WaldResult:
        """Carry out one of `METHODS`."""
        result = self._test(method, pooled)
        # A lost rank has had its own warning.
        if result.df == (len(self.sizes) - 1) * self.p > 0:
            warn_if_small(self.design(), method, pooled)
        return result

    def _test(self, method: str, pooled: bool) -> WaldResult:
        sizes, nominal = self.sizes, (len(self.sizes) - 1) * self.p
        report = Report(self.subject, method, pooled, sizes, self.names, nominal, self.labels)
        if self.is_clustered and method in ("normal", "elliptical"):
            warn(
                f"method {method!r} takes the observations for independent and ignores their "
                "clusters; 'scaled', 'weighted' and 'distribution-free' allow for them"
            )
        if not nominal:
            return report.result(_wald.Statistic(0.0, 0))
        if method == "elliptical":
            value, kurtosis = self.elliptical()
            return report.result(_wald.Statistic(value, nominal), kurtosis=kurtosis)
        if method == "distribution-free" or not pooled:
            roots, space = self._roots(method), _wald.Coordinates(self.to_caller)
            if not pooled:
                return report.result(_wald.unpooled_statistic(self.moments(), sizes, roots, space))
            weight = self._root(_wald.pooled_rows(roots, sizes))
            return report.result(_wald.pooled_statistic(self.moments(), sizes, weight, space)[0])

        found = _wald.Statistic(self.normal_statistic(), nominal)
        if method == "normal":
            return report.result(found)
        if method == "scaled":
            traces = np.array([self.trace(group) for group in range(len(sizes))])
            return report.scaled(found, np.where(traces > WALD_TRACE_CUTOFF * self.p, traces, 0.0))
        check_order(nominal, "the number of weights in the limit law")
        roots = self._roots(method)
        traces = np.array([np.vdot(root, root) for root in roots])
        return report.weighted(found, traces, _wald.limit_law(roots, sizes))

    def _roots(self, method: str) -> list[Array]:
        check_order(self.p, "the number of moments in a group")
        check_size((len(self.sizes), self.p, self.p), "the covariances of the moments")
        return [
            self._root(
                self.normal_rows(group)
                if method == "normal"
                else streamed_triangle(self.totals(group)) / math.sqrt(size)
            )
            for group, size in enumerate(self.sizes)
        ]

    def _root(self, rows: Array) -> Array:
        return _wald.truncated_root(rows, self.cutoff * abs(rows).max(initial=1.0))
