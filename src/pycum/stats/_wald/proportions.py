"""The Wald test of equal multinomial proportions, for independent or clustered counts."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from pycum._core.errors import InputError
from pycum._core.indexing import entry, first_true
from pycum._core.types import Array
from pycum.stats._shared.inputs import Labels, columns
from pycum.stats._wald.clusters import Codes, cluster_totals, group_clusters
from pycum.stats._wald.groups import shared_columns, variable_labels
from pycum.stats._wald.result import WaldResult, checked_method
from pycum.stats._wald.samples import Sample
from pycum.stats._wald.statistic import deviations, reflector


def equal_proportions(
    counts: Any,
    *,
    method: Literal["normal", "distribution-free", "scaled", "weighted"] | None = None,
    pooled: bool = True,
    clusters: Any = None,
) -> WaldResult:
    """Test whether G groups share the probabilities of p categories.

    Parameters
    ----------
    counts : array_like, shape (G, p), or a list of G tables with p columns
        The counts of each group or, for clustered samples, of each cluster in each group.
        Categories that are empty in every group are dropped.
    method : {"normal", "distribution-free", "scaled", "weighted"}, optional
        "normal" uses the multinomial covariance, which pooled gives Pearson's statistic, and
        "distribution-free" the covariance observed in each group. "scaled" divides Pearson's
        statistic by its mean weight, as Rao and Scott do, and "weighted" refers it to its limit
        law. The default is "normal" for one table; for clustered samples it is "scaled", or
        "distribution-free" if not pooled.
    pooled : bool
        Whether one weight matrix serves all groups.
    clusters : list of array_like, optional
        For each group, the cluster of each row of its table, if rows are not whole clusters.
        A row may then be one observation, with a 1 in its category.

    Returns
    -------
    WaldResult

    Examples
    --------
    >>> from pycum.stats import equal_proportions
    >>> equal_proportions([[30, 10], [20, 20]])
    Wald test of equal proportions (normal, pooled)
    2 groups, n = 80
    statistic = 5.33333, df = 1, p-value = 0.02092
    """
    is_clustered = _holds_tables(counts)
    if method is None:
        method = "normal" if not is_clustered else "scaled" if pooled else "distribution-free"
    variant = checked_method(method, pooled, ("normal", "distribution-free", "scaled", "weighted"))
    if is_clustered:
        return _clustered(counts, clusters).test(*variant)
    if clusters is not None:
        raise InputError("with clusters, counts must hold a table for each group, not one row")
    table = _counts(counts, "counts")
    if np.ndim(counts) == 1:
        raise InputError("counts must have a row for each group and a column for each category")
    if np.allclose(table.sum(axis=1), 1, rtol=0.02) and (table % 1).any():
        raise InputError("counts holds proportions; multiply each row by the size of its group")
    return _Proportions(table, variable_labels(table.shape[1], {}, counts)).test(*variant)


def _holds_tables(counts: Any) -> bool:
    depth = 0
    while isinstance(counts, (list, tuple)) and counts and depth < 3:
        counts, depth = counts[0], depth + 1
    return depth + int(getattr(counts, "ndim", 0)) > 2


def _counts(value: Any, name: str) -> Array:
    table = columns(value, name)
    if table.min() < 0:
        raise InputError(f"{entry(name, first_true(table < 0))} is a negative count")
    return table


def _clustered(counts: Any, clusters: Any) -> "_Proportions":
    tables = [_counts(table, f"counts[{g}]") for g, table in enumerate(counts)]
    if len({table.shape[1] for table in tables}) != 1:
        raise InputError("the tables in counts must all have the same number of categories")
    codes = group_clusters(clusters, counts, "counts", [len(table) for table in tables])
    for g, (table, labels) in enumerate(zip(tables, codes, strict=True)):
        occupied = np.flatnonzero(table.any(axis=1))
        if len(occupied) and np.ptp(occupied if labels is None else labels[occupied]) == 0:
            raise InputError(f"counts[{g}] has only one cluster; its variance needs at least two")
    totals = np.array([table.sum(axis=0) for table in tables])
    return _Proportions(totals, shared_columns(counts, "counts"), tables, codes)


class _Proportions(Sample):
    """Proportions over the roots of the pooled ones, less the direction in which they sum to 1."""

    subject = "proportions"

    def __init__(
        self,
        totals: Array,
        names: Labels,
        tables: list[Array] | None = None,
        codes: list[Codes | None] | None = None,
    ) -> None:
        if len(totals) < 2:
            raise InputError(f"at least 2 groups are needed, but counts has {len(totals)}")
        self.sizes, self.names = totals.sum(axis=1), names
        if not self.sizes.all():
            raise InputError(f"counts[{self.sizes.argmin()}] is all zero: the group is empty")
        self._occupied = totals.any(axis=0)
        self._proportions = totals[:, self._occupied] / self.sizes[:, None]
        self._spread = np.sqrt(totals.sum(axis=0)[self._occupied] / self.sizes.sum())
        self._reflector = reflector(self._spread)
        self._clusters = list(zip(tables or [], codes or [], strict=True))
        self.p, self.is_clustered = len(self._spread) - 1, tables is not None

    def _reflect(self, vectors: Array) -> Array:
        return vectors - np.outer(self._reflector, self._reflector @ vectors)

    def _whiten(self, vectors: Array) -> Array:
        return self._reflect(vectors / self._spread[:, None])[1:]

    def moments(self) -> Array:
        return self._whiten(deviations(self._proportions, self.sizes).T).T

    def totals(self, group: int) -> Iterator[Array]:
        if not self.is_clustered:
            return iter([self.normal_rows(group).T * np.sqrt(self.sizes[group])])
        table, codes = self._clusters[group]

        def centred(rows: Any) -> Array:
            block = table[rows].T[self._occupied]
            return self._whiten(block - np.outer(self._proportions[group], block.sum(axis=0)))

        return cluster_totals(centred, len(table), table.shape[1], codes)

    def trace(self, group: int) -> float:
        if self.is_clustered:
            return super().trace(group)
        own = self._proportions[group]
        return float((own * (1 - own)) @ self._spread**-2)

    def normal_rows(self, group: int) -> Array:
        own = self._proportions[group]
        return self._whiten((np.eye(len(own)) - own[:, None]) * np.sqrt(own)).T

    def to_caller(self, vectors: Array) -> Array:
        return np.asarray(self._spread[:, None] * self._reflect(np.pad(vectors, ((1, 0), (0, 0)))))
