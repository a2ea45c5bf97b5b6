"""The result of a Wald test of equal moments, and the warnings that go with it."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pycum._checks.scalars import flag
from pycum._core.errors import InputError, warn
from pycum._core.options import choice
from pycum._core.types import Array
from pycum._distribution.quadratic_form import QuadraticForm
from pycum.stats._shared.inputs import Labels
from pycum.stats._shared.results import ChiSquareResult, chi_square_pvalue
from pycum.stats._wald.statistic import LimitLaw, Statistic, scale_factors

_POOLED_ONLY = ("scaled", "elliptical", "weighted")


@dataclass(frozen=True, eq=False, repr=False)
class WaldResult(ChiSquareResult):
    """The outcome of a test that several groups have equal moments.

    Attributes
    ----------
    statistic, df, pvalue
        The statistic is referred to χ²(df), or for "weighted" to Σ weights_i·χ²(1). If there
        is nothing to test it is 0, with no degrees of freedom and a NaN p-value.
    method : str
        How the covariance of the moments was estimated or allowed for.
    pooled : bool
        Whether one weight matrix served all groups.
    sizes : ndarray
        The sizes of the groups.
    names : tuple or None
        The column names of pandas or Polars input.
    in_range : bool
        False if the groups differ in a direction of zero estimated variance, which the
        statistic ignores.
    scale : float or None
        For "scaled" and "weighted", the mean weight, by which "scaled" divides the statistic.
    common_scale : float or None
        What `scale` would be if the moments had the same covariance in all groups.
    kurtosis : float or None
        For "elliptical", the estimated kurtosis parameter κ, which is 0 for normal data.
    weights : ndarray or None
        For "weighted", the positive weights of the limit law, in descending order.
    groups : tuple or None
        For data in long format, the labels of the groups, in the order of `sizes`.
    """

    method: str
    pooled: bool
    sizes: Array
    names: tuple[Hashable, ...] | None
    in_range: bool
    scale: float | None = None
    common_scale: float | None = None
    kurtosis: float | None = None
    weights: Array | None = None
    groups: tuple[Hashable, ...] | None = None

    def _lines(self) -> list[str]:
        title, figures = super()._lines()
        data = f"{len(self.sizes)} groups, n = {self.sizes.sum():.10g}"
        if self.names:
            data += "; " + ", ".join(map(str, self.names))
        for name, value in (("scale", self.scale), ("kurtosis", self.kurtosis)):
            if value is not None:
                figures += f", {name} = {value:.4g}"
        caution = "The groups also differ in a direction of zero variance, which is ignored."
        return [title, data, figures] + [caution] * (not self.in_range)


def checked_method(method: Any, pooled: Any, options: tuple[str, ...]) -> tuple[str, bool]:
    """Check the two arguments that choose a variant."""
    method, pooled = choice(method, "method", options), flag(pooled, "pooled")
    if not pooled and method in _POOLED_ONLY:
        others = " or ".join(repr(option) for option in options if option not in _POOLED_ONLY)
        raise InputError(
            f"method {method!r} corrects the pooled statistic; with pooled=False, "
            f"choose method {others}"
        )
    return method, pooled


class Report(NamedTuple):
    """What is known of a test before its statistic. `nominal` is its df at full rank, or 0."""

    subject: str
    method: str
    pooled: bool
    sizes: Array
    names: Labels
    nominal: int = 0
    labels: Labels = None

    def result(self, found: Statistic, pvalue: float | None = None, **details: Any) -> WaldResult:
        """Refer the statistic to χ², unless its p-value is given."""
        value, rank, in_range = found
        self._warn_of_lost_rank(rank)
        if not in_range:
            warn(
                "the groups differ in a direction of zero estimated variance, which the "
                "statistic ignores; its value then depends on the units of the moments"
            )
        pooling = "pooled" if self.pooled else "unpooled"
        return WaldResult(
            f"Wald test of equal {self.subject} ({self.method}, {pooling})",
            value if rank else 0.0,
            chi_square_pvalue(value, rank) if pvalue is None else pvalue,
            rank,
            self.method,
            self.pooled,
            self.sizes,
            self.names,
            in_range,
            groups=self.labels,
            **details,
        )

    def scaled(self, found: Statistic, traces: Array) -> WaldResult:
        """Divide a pooled statistic by its mean weight, given tr(V⁺Y_g) for each group."""
        if not (found.rank and traces.any()):
            return self._without_variance(found)
        scale, common = scale_factors(traces, self.sizes, found.rank)
        scaled = found._replace(value=found.value / scale)
        return self.result(scaled, scale=scale, common_scale=common)

    def weighted(self, found: Statistic, traces: Array, law: LimitLaw) -> WaldResult:
        """Refer a pooled statistic to its limit law."""
        weights = np.repeat(law.weights, law.df)
        if not (found.rank and len(weights)):
            return self._without_variance(found)
        self._warn_of_lost_rank(len(weights))
        scale, common = scale_factors(traces, self.sizes, found.rank)
        pvalue = float(QuadraticForm.from_weights(law.weights, law.df).sf(found.value))
        return self.result(found, pvalue, scale=scale, common_scale=common, weights=weights)

    def _without_variance(self, found: Statistic) -> WaldResult:
        return self.result(Statistic(0.0, 0, found.in_range and not found.value), math.nan)

    def _warn_of_lost_rank(self, rank: int) -> None:
        if rank < self.nominal:
            warn(
                f"the estimated covariance of the moments has rank {rank}, not {self.nominal}: "
                "there are too few observations or clusters, or the moments are dependent"
            )
