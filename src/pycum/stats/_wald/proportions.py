"""The Wald test of equal multinomial proportions, for independent or clustered counts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from pycum._core.errors import InputError, own_errstate
from pycum._core.types import Array
from pycum.stats._wald.clusters import cluster_totals, effective_count
from pycum.stats._wald.counts import Counts, checked_counts
from pycum.stats._wald.groups import group_name
from pycum.stats._wald.result import WaldResult, checked_method
from pycum.stats._wald.samples import Sample
from pycum.stats._wald.small_groups import Design
from pycum.stats._wald.statistic import deviations, reflector


@own_errstate
def equal_proportions(
    counts: Any,
    *,
    by: Any = None,
    method: Literal["normal", "distribution-free", "scaled", "weighted"] | None = None,
    pooled: bool = True,
    clusters: Any = None,
) -> WaldResult:
    """Test whether G groups share the probabilities of p categories.

    Parameters
    ----------
    counts : array_like, shape (G, p), or a list of G tables with p columns
        The counts of each group or, for clustered samples, of each cluster in each group.
        Categories that are empty in every group are dropped. With `by`, or as a groupby, one
        column holds the category of each observation, and several hold counts, as those tables do.
    by : str, list of str or array_like, optional
        The column of a data frame that holds each row's group, several such columns, or the
        labels themselves.
    method : {"normal", "distribution-free", "scaled", "weighted"}, optional
        "normal" uses the multinomial covariance, which pooled gives Pearson's statistic, and
        "distribution-free" the covariance observed in each group. "scaled" divides Pearson's
        statistic by its mean weight, as Rao and Scott do, and "weighted" refers it to its limit
        law. The default is "normal" for one table; for clustered samples it is "scaled", or
        "distribution-free" if not pooled.
    pooled : bool
        Whether one weight matrix serves all groups.
    clusters : list of array_like, str or array_like, optional
        For each group, the cluster of each row of its table, if rows are not whole clusters.
        A row may then be one observation, with a 1 in its category. It may name a column; with
        `by` it is otherwise one array.

    Returns
    -------
    WaldResult

    Warns
    -----
    AccuracyWarning
        If the table seems to include its margins or to hold percentages, or if the counts or
        clusters are so few that a 5% test would reject more than 10% of true hypotheses.

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

    The estimate for clusters is pycum's own.

    Examples
    --------
    >>> from pycum.stats import equal_proportions
    >>> equal_proportions([[30, 10], [20, 20]])
    Wald test of equal proportions (normal, pooled)
    2 groups, n = 80
    statistic = 5.33333, df = 1, p-value = 0.02092
    """
    given = checked_counts(counts, by, clusters)
    if method is None:
        method = "normal" if not given.tables else "scaled" if pooled else "distribution-free"
    variant = checked_method(method, pooled, ("normal", "distribution-free", "scaled", "weighted"))
    return _Proportions(given).test(*variant)


class _Proportions(Sample):
    """Proportions over the roots of the pooled ones, less the direction in which they sum to 1."""

    subject = "proportions"

    def __init__(self, counts: Counts) -> None:
        totals = counts.totals
        if len(totals) < 2:
            raise InputError(f"at least 2 groups are needed, but counts has {len(totals)}")
        self.sizes, self.names, self.labels = totals.sum(axis=1), counts.names, counts.labels
        if not self.sizes.all():
            name = group_name(int(self.sizes.argmin()), self.labels, "counts")
            raise InputError(f"{name} is all zero: the group is empty")
        self._occupied = totals.any(axis=0)
        self._proportions = totals[:, self._occupied] / self.sizes[:, None]
        self._root_shares = np.sqrt(totals.sum(axis=0)[self._occupied] / self.sizes.sum())
        self._reflector = reflector(self._root_shares)
        self._clusters = list(zip(counts.tables, counts.clusters, strict=True))
        self.p, self.is_clustered = len(self._root_shares) - 1, bool(counts.tables)

    def design(self) -> Design:
        counts = [effective_count(codes, table.sum(axis=1)) for table, codes in self._clusters]
        rarity = float(np.mean(self._root_shares**-2))
        clusters = np.array(counts) if counts else None
        return Design(
            self.subject, rarity, self.p, self.sizes, clusters, shares=self._root_shares**2
        )

    def _reflect(self, vectors: Array) -> Array:
        return vectors - np.outer(self._reflector, self._reflector @ vectors)

    def _whiten(self, vectors: Array) -> Array:
        return self._reflect(vectors / self._root_shares[:, None])[1:]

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
        return float((own * (1 - own)) @ self._root_shares**-2)

    def normal_rows(self, group: int) -> Array:
        own = self._proportions[group]
        return self._whiten((np.eye(len(own)) - own[:, None]) * np.sqrt(own)).T

    def to_caller(self, vectors: Array) -> Array:
        return np.asarray(
            self._root_shares[:, None] * self._reflect(np.pad(vectors, ((1, 0), (0, 0))))
        )
