"""Wald tests of equal means, covariances and correlations, from data."""

from __future__ import annotations

from typing import Any, Literal

from pycum._checks.scalars import flag
from pycum._core.errors import own_errstate
from pycum.stats._wald.continuous import Covariances, Means, MeansAndCovariances
from pycum.stats._wald.correlations import Correlations
from pycum.stats._wald.groups import observed_groups
from pycum.stats._wald.result import WaldResult, checked_method
from pycum.stats._wald.samples import METHODS

Method = Literal["normal", "distribution-free", "scaled", "elliptical", "weighted"]


@own_errstate
def equal_means(
    *groups: Any, by: Any = None, pooled: bool = True, clusters: Any = None
) -> WaldResult:
    """Test whether several groups have the same mean vector, without assuming normality.

    Parameters
    ----------
    *groups : array_like, shape (n_g, h) or (n_g,)
        Two or more independent samples, with a row for each observation. Or one table of all
        groups, with `by`; or a groupby of pandas or Polars.
    by : str, list of str or array_like, optional
        The column of a data frame that holds each row's group, several such columns, or the
        labels themselves. All other columns are the variables.
    pooled : bool
        Whether to assume a common covariance. The statistic is then n times the
        Hotelling–Lawley trace.
    clusters : list of array_like, str or array_like, optional
        For each group, the label of each row's cluster; or the name of a column. With one table,
        one array of labels.

    Returns
    -------
    WaldResult

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

    The application to means, and the estimate for clusters, are pycum's own.

    Examples
    --------
    >>> from pycum.stats import equal_means
    >>> equal_means([1, 2, 3, 4] * 10, [2, 3, 3, 4] * 10, pooled=False)
    Wald test of equal means (distribution-free, unpooled)
    2 groups, n = 80
    statistic = 5.71429, df = 1, p-value = 0.01683
    >>> equal_means(range(40), by=["odd", "even"] * 20).groups
    ('even', 'odd')
    """
    pooled = flag(pooled, "pooled")
    return Means(observed_groups(groups, by, clusters)).test("distribution-free", pooled)


@own_errstate
def equal_covariances(
    *groups: Any,
    by: Any = None,
    method: Method = "scaled",
    pooled: bool = True,
    clusters: Any = None,
) -> WaldResult:
    """Test whether several groups have the same covariance matrix; their means may differ.

    Parameters
    ----------
    *groups : array_like, shape (n_g, h) or (n_g,)
        Two or more independent samples, with a row for each observation. Or one table of all
        groups, with `by`; or a groupby of pandas or Polars.
    by : str, list of str or array_like, optional
        The column of a data frame that holds each row's group, several such columns, or the
        labels themselves. All other columns are the variables.
    method : {"scaled", "weighted", "elliptical", "distribution-free", "normal"}
        "normal" assumes normal data, and rejects far too often if their tails are heavy.
        "scaled" divides that statistic by an estimate of its mean weight, "weighted" refers it
        to its estimated limit law, and "elliptical" corrects it for a common kurtosis.
        "distribution-free" weights by the observed fourth moments, and needs large groups.
    pooled : bool
        Whether one weight matrix serves all groups. Only "normal" and "distribution-free" have
        an unpooled form, and the latter rejects too often even with hundreds of observations.
    clusters : list of array_like, str or array_like, optional
        For each group, the label of each row's cluster; or the name of a column. With one table,
        one array of labels. "normal" and "elliptical" cannot allow for clusters, and warn.

    Returns
    -------
    WaldResult

    Warns
    -----
    AccuracyWarning
        If the groups are so small that a 5% test would reject more than 10% of true hypotheses
        for normal data, if the estimated covariance of the moments has lost rank, or if columns
        are dependent but for rounding.

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

    The elliptical test, and the estimates for clusters and of the kurtosis, are pycum's own.

    Examples
    --------
    >>> import numpy as np
    >>> from pycum.stats import equal_covariances
    >>> a, b = np.random.default_rng(0).standard_t(8, (2, 400, 3))
    >>> equal_covariances(a, b).pvalue > 0.05, equal_covariances(a, 1.3 * b).pvalue < 0.001
    (True, True)
    """
    variant = checked_method(method, pooled, METHODS)
    return Covariances(observed_groups(groups, by, clusters)).test(*variant)


@own_errstate
def equal_means_and_covariances(
    *groups: Any,
    by: Any = None,
    method: Method = "scaled",
    pooled: bool = True,
    clusters: Any = None,
) -> WaldResult:
    """Test whether several groups have both the same means and the same covariance matrix.

    Parameters
    ----------
    *groups, by, method, pooled, clusters
        As in `equal_covariances`.

    Returns
    -------
    WaldResult

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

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
    return MeansAndCovariances(observed_groups(groups, by, clusters)).test(*variant)


@own_errstate
def equal_correlations(
    *groups: Any,
    by: Any = None,
    method: Method = "scaled",
    pooled: bool = True,
    clusters: Any = None,
) -> WaldResult:
    """Test whether several groups have the same correlations; means and variances may differ.

    Parameters
    ----------
    *groups, by, method, pooled, clusters
        As in `equal_covariances`, with at least two variables. Pooled, "normal" is Jennrich's
        test.

    Returns
    -------
    WaldResult

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

    Jennrich, R. I. (1970). An asymptotic χ² test for the equality of two correlation matrices.
    Journal of the American Statistical Association 65, 904–912.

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
    return Correlations(observed_groups(groups, by, clusters)).test(*variant)
