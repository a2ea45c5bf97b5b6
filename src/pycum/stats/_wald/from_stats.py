"""Wald tests of equal means, covariances and correlations, from summaries."""

from __future__ import annotations

from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from pycum._checks.labels import is_labelled
from pycum._checks.scalars import flag, integer
from pycum._core.errors import InputError, InputTypeError, own_errstate
from pycum.stats._shared.inputs import check_row_labels
from pycum.stats._wald.continuous import Covariances, MeansAndCovariances
from pycum.stats._wald.correlations import Correlations
from pycum.stats._wald.dependence import supplied_root
from pycum.stats._wald.groups import (
    Groups,
    group_matrices,
    group_sizes,
    group_vectors,
    summarized_groups,
    variable_labels,
)
from pycum.stats._wald.result import WaldResult


@own_errstate
def equal_covariances_from_stats(
    covariances: ArrayLike, sizes: ArrayLike, *, pooled: bool = True, ddof: SupportsIndex = 1
) -> WaldResult:
    """The normal-theory test of `equal_covariances`, from sample covariance matrices alone.

    Parameters
    ----------
    covariances : array_like, shape (G, h, h)
        The sample covariance of each group, or the frame that `cov` of a pandas groupby gives.
    sizes : array_like, shape (G,)
        The numbers of observations n_g.
    pooled : bool
        Whether one weight matrix serves all groups.
    ddof : int
        The matrices have the divisor n_g − ddof; 1 is that of NumPy's `cov` and of pandas.

    Returns
    -------
    WaldResult

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

    Examples
    --------
    >>> from pycum.stats import equal_covariances_from_stats
    >>> matrices = [[[2, 1], [1, 2]], [[2, 0], [0, 2]]]
    >>> print(f"{equal_covariances_from_stats(matrices, [50, 50], ddof=0).statistic:.4f}")
    7.5556
    """
    groups = _summaries(covariances, "covariances", sizes, ddof)
    return Covariances(groups).test("normal", flag(pooled, "pooled"))


@own_errstate
def equal_means_and_covariances_from_stats(
    means: ArrayLike,
    covariances: ArrayLike,
    sizes: ArrayLike,
    *,
    pooled: bool = True,
    ddof: SupportsIndex = 1,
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

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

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


@own_errstate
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

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

    Jennrich, R. I. (1970). An asymptotic χ² test for the equality of two correlation matrices.
    Journal of the American Statistical Association 65, 904–912.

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


def _unstacked(value: Any, name: str, by_group: dict[str, Any]) -> Any:
    """The matrices that the `cov` or `corr` of a pandas groupby stacks in one frame."""
    if not (is_labelled(value) and value.ndim == 2 and value.index.nlevels > 1 and value.size):
        return value
    h, outer = value.shape[1], value.index.droplevel(-1)
    if not outer[::h].repeat(h).equals(outer):
        return value
    check_row_labels({name: value.iloc[::h].droplevel(-1)} | by_group)
    inner = value.set_axis(value.index.get_level_values(-1))
    return [inner.iloc[start : start + h] for start in range(0, len(value), h)]


def _summaries(value: Any, name: str, sizes: Any, ddof: SupportsIndex, means: Any = None) -> Groups:
    value = _unstacked(value, name, {"sizes": sizes, "means": means})
    counts, ddof = group_sizes(sizes, {"means": means}, value), integer(ddof, "ddof", 0)
    if counts.min() <= ddof:
        raise InputError(f"sizes[{counts.argmin()}] must exceed ddof = {ddof}")
    table = None if means is None else group_vectors(means, "means", len(counts))
    matrices = group_matrices(value, name, len(counts), None if table is None else table.shape[1])
    roots = [
        supplied_root(matrix, label) * np.sqrt(1 - ddof / count)
        for (label, matrix), count in zip(matrices.items(), counts, strict=True)
    ]
    h = len(roots[0])
    names = variable_labels(h, {name: value}, means)
    table = np.zeros((len(counts), h)) if table is None else table
    return summarized_groups(counts, table, roots, names)
