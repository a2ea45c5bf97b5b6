"""Wald tests of equal means, covariances and correlations, from data or from summaries."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pycum._checks.scalars import flag, integer
from pycum._core.errors import InputError, InputTypeError
from pycum.stats._shared.semidefinite import semidefinite_root
from pycum.stats._wald.continuous import Covariances, Means, MeansAndCovariances
from pycum.stats._wald.correlations import Correlations
from pycum.stats._wald.groups import (
    Groups,
    group_matrices,
    group_sizes,
    group_vectors,
    observed_groups,
    summarized_groups,
    variable_labels,
)
from pycum.stats._wald.result import WaldResult, checked_method
from pycum.stats._wald.samples import METHODS

Method = Literal["normal", "distribution-free", "scaled", "elliptical", "weighted"]


def equal_means(*groups: ArrayLike, pooled: bool = True, clusters: Any = None) -> WaldResult:
    """Test whether several groups have the same mean vector, without assuming normality.

    Parameters
    ----------
    *groups : array_like, shape (n_g, h) or (n_g,)
        Two or more independent samples, with a row for each observation.
    pooled : bool
        Whether to assume a common covariance. The statistic is then n times the
        Hotelling–Lawley trace.
    clusters : list of array_like, optional
        For each group, the label of each row's cluster.

    Returns
    -------
    WaldResult

    Examples
    --------
    >>> from pycum.stats import equal_means
    >>> equal_means([1, 2, 3, 4], [2, 4, 6, 8], pooled=False)
    Wald test of equal means (distribution-free, unpooled)
    2 groups, n = 8
    statistic = 4, df = 1, p-value = 0.0455
    """
    pooled = flag(pooled, "pooled")
    return Means(observed_groups(groups, clusters)).test("distribution-free", pooled)


def equal_covariances(
    *groups: ArrayLike, method: Method = "scaled", pooled: bool = True, clusters: Any = None
) -> WaldResult:
    """Test whether several groups have the same covariance matrix; their means may differ.

    Parameters
    ----------
    *groups : array_like, shape (n_g, h) or (n_g,)
        Two or more independent samples, with a row for each observation.
    method : {"scaled", "weighted", "elliptical", "distribution-free", "normal"}
        "normal" assumes normal data, and rejects far too often if their tails are heavy.
        "scaled" divides that statistic by an estimate of its mean weight, "weighted" refers it
        to its estimated limit law, and "elliptical" corrects it for a common kurtosis.
        "distribution-free" weights by the observed fourth moments, and needs large groups.
    pooled : bool
        Whether one weight matrix serves all groups. Only "normal" and "distribution-free" have
        an unpooled form, and the latter rejects too often even with hundreds of observations.
    clusters : list of array_like, optional
        For each group, the label of each row's cluster. "normal" and "elliptical" cannot allow
        for clusters, and warn.

    Returns
    -------
    WaldResult

    Warns
    -----
    AccuracyWarning
        If the estimated covariance of the moments has lost rank, as it does in small groups.

    Examples
    --------
    >>> import numpy as np
    >>> from pycum.stats import equal_covariances
    >>> a, b = np.random.default_rng(0).standard_t(8, (2, 400, 3))
    >>> equal_covariances(a, b).pvalue > 0.05, equal_covariances(a, 1.3 * b).pvalue < 0.001
    (True, True)
    """
    variant = checked_method(method, pooled, METHODS)
    return Covariances(observed_groups(groups, clusters)).test(*variant)


def equal_means_and_covariances(
    *groups: ArrayLike, method: Method = "scaled", pooled: bool = True, clusters: Any = None
) -> WaldResult:
    """Test whether several groups have both the same means and the same covariance matrix.

    Parameters
    ----------
    *groups, method, pooled, clusters
        As in `equal_covariances`.

    Returns
    -------
    WaldResult

    Examples
    --------
    >>> import numpy as np
    >>> from pycum.stats import equal_means_and_covariances
    >>> a, b = np.random.default_rng(0).standard_normal((2, 400, 2))
    >>> result = equal_means_and_covariances(a, b + 0.5)
    >>> result.df, result.pvalue < 0.001
    (5, True)
    """
    variant = checked_method(method, pooled, METHODS)
    return MeansAndCovariances(observed_groups(groups, clusters)).test(*variant)


def equal_correlations(
    *groups: ArrayLike, method: Method = "scaled", pooled: bool = True, clusters: Any = None
) -> WaldResult:
    """Test whether several groups have the same correlations; means and variances may differ.

    Parameters
    ----------
    *groups, method, pooled, clusters
        As in `equal_covariances`, with at least two variables. Pooled, "normal" is Jennrich's
        test.

    Returns
    -------
    WaldResult

    Examples
    --------
    >>> import numpy as np
    >>> from pycum.stats import equal_correlations
    >>> a, b = np.random.default_rng(0).standard_normal((2, 400, 3))
    >>> result = equal_correlations(a, b * [1, 10, 100])
    >>> result.df, result.pvalue > 0.05
    (3, True)
    """
    variant = checked_method(method, pooled, METHODS)
    return Correlations(observed_groups(groups, clusters)).test(*variant)


def equal_covariances_from_stats(
    covariances: ArrayLike, sizes: ArrayLike, *, pooled: bool = True, ddof: int = 1
) -> WaldResult:
    """The normal-theory test of `equal_covariances`, from sample covariance matrices alone.

    Parameters
    ----------
    covariances : array_like, shape (G, h, h)
        The sample covariance of each group.
    sizes : array_like, shape (G,)
        The numbers of observations n_g.
    pooled : bool
        Whether one weight matrix serves all groups.
    ddof : int
        The matrices have the divisor n_g − ddof; 1 is that of NumPy's `cov` and of pandas.

    Returns
    -------
    WaldResult

    Examples
    --------
    >>> from pycum.stats import equal_covariances_from_stats
    >>> matrices = [[[2, 1], [1, 2]], [[2, 0], [0, 2]]]
    >>> print(f"{equal_covariances_from_stats(matrices, [50, 50], ddof=0).statistic:.4f}")
    7.5556
    """
    groups = _summaries(covariances, "covariances", sizes, ddof)
    return Covariances(groups).test("normal", flag(pooled, "pooled"))


def equal_means_and_covariances_from_stats(
    means: ArrayLike,
    covariances: ArrayLike,
    sizes: ArrayLike,
    *,
    pooled: bool = True,
    ddof: int = 1,
) -> WaldResult:
    """The normal-theory test of `equal_means_and_covariances`, from summaries alone.

    Parameters
    ----------
    means : array_like, shape (G, h)
        The sample mean of each group.
    covariances, sizes, pooled, ddof
        As in `equal_covariances_from_stats`.

    Returns
    -------
    WaldResult

    Examples
    --------
    >>> from pycum.stats import equal_means_and_covariances_from_stats
    >>> equal_means_and_covariances_from_stats([[0], [1]], [[[1]], [[1]]], [50, 50], ddof=0)
    Wald test of equal means and covariances (normal, pooled)
    2 groups, n = 100
    statistic = 20, df = 2, p-value = 4.54e-05
    """
    if means is None:
        raise InputTypeError("means must be a table with a row for each group, not None")
    groups = _summaries(covariances, "covariances", sizes, ddof, means)
    return MeansAndCovariances(groups).test("normal", flag(pooled, "pooled"))


def equal_correlations_from_stats(
    correlations: ArrayLike, sizes: ArrayLike, *, pooled: bool = True
) -> WaldResult:
    """The normal-theory test of `equal_correlations`, from correlation matrices alone.

    Parameters
    ----------
    correlations : array_like, shape (G, h, h)
        The sample correlations of each group. Covariance matrices serve as well.
    sizes, pooled
        As in `equal_covariances_from_stats`.

    Returns
    -------
    WaldResult

    Examples
    --------
    >>> from pycum.stats import equal_correlations_from_stats
    >>> matrices = [[[1, 0.2], [0.2, 1]], [[1, -0.2], [-0.2, 1]]]
    >>> equal_correlations_from_stats(matrices, [50, 50])
    Wald test of equal correlations (normal, pooled)
    2 groups, n = 100
    statistic = 4, df = 1, p-value = 0.0455
    """
    groups = _summaries(correlations, "correlations", sizes, 0)
    return Correlations(groups).test("normal", flag(pooled, "pooled"))


def _summaries(value: Any, name: str, sizes: Any, ddof: int, means: Any = None) -> Groups:
    counts, ddof = group_sizes(sizes, {"means": means}, value), integer(ddof, "ddof", 0)
    if counts.min() <= ddof:
        raise InputError(f"sizes[{counts.argmin()}] must exceed ddof = {ddof}")
    table = None if means is None else group_vectors(means, "means", len(counts))
    matrices = group_matrices(value, name, len(counts), None if table is None else table.shape[1])
    roots = [
        semidefinite_root(matrix, label) * np.sqrt(1 - ddof / count)
        for (label, matrix), count in zip(matrices.items(), counts, strict=True)
    ]
    h = len(roots[0])
    names = variable_labels(h, {name: value}, means)
    table = np.zeros((len(counts), h)) if table is None else table
    return summarized_groups(counts, table, roots, names)
