"""The Wald test for moments and covariances that the caller supplies, its power and its law."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pycum._core.errors import InputError, InputTypeError, own_errstate, warn
from pycum._core.tolerances import WALD_RANK_CUTOFF
from pycum._distribution.quadratic_form import QuadraticForm
from pycum._numerics.scaling import binary_exponent
from pycum.stats._shared.inputs import column_labels, columns, significance_level
from pycum.stats._shared.results import LabelledArray, Result, labelled
from pycum.stats._shared.streaming import check_order
from pycum.stats._wald import statistic as _wald
from pycum.stats._wald.clusters import cluster_codes, cluster_totals
from pycum.stats._wald.long_format import column, without_columns
from pycum.stats._wald.result import Report, WaldResult, checked_method
from pycum.stats._wald.supplied import Supplied


@dataclass(frozen=True, eq=False, repr=False)
class PowerResult(Result):
    """The outcome of `equal_moments_power`.

    Attributes
    ----------
    power : float
        The probability of rejection; NaN if there is nothing to test.
    noncentrality : float
        The λ of the statistic's law χ²(df, λ). It grows in proportion to the sizes.
    df : int
        The degrees of freedom.
    alpha : float
        The level of the test.
    """

    power: float
    noncentrality: float
    df: int
    alpha: float

    def _lines(self) -> list[str]:
        return [
            f"Power of the Wald test of equal moments at level {self.alpha:g}",
            f"power = {self.power:.4g}, noncentrality = {self.noncentrality:.6g}, df = {self.df}",
        ]


@own_errstate
def equal_moments(
    moments: ArrayLike,
    covariances: ArrayLike,
    sizes: ArrayLike,
    *,
    pooled: bool = True,
    weight: ArrayLike | None = None,
    method: Literal["unscaled", "scaled", "weighted"] = "unscaled",
    tol: float = WALD_RANK_CUTOFF,
) -> WaldResult:
    """Test whether G independent groups share a vector of p moments, or of any other estimates.

    Parameters
    ----------
    moments : array_like, shape (G, p)
        The estimates r_g.
    covariances : array_like, shape (G, p, p) or (p, p)
        The covariances Y_g of √n_g·r_g, that is n_g times those of the estimates. They may be
        singular. `moment_covariance` estimates one.
    sizes : array_like, shape (G,)
        The sizes n_g.
    pooled : bool
        Whether one weight matrix serves all groups. Unless `method` corrects for it, this
        assumes that their true covariances are equal.
    weight : array_like, shape (p, p), optional
        The matrix V whose inverse weights the pooled test; by default the mean of the Y_g,
        weighted by size.
    method : {"unscaled", "scaled", "weighted"}
        "unscaled" refers the statistic to χ². For a V that is not the covariance of every
        group, "scaled" first divides it by its mean weight, and "weighted" uses its limit law.
    tol : float
        An eigenvalue of a matrix scaled to unit diagonal counts as zero below this.

    Returns
    -------
    WaldResult

    Warns
    -----
    AccuracyWarning
        If the groups differ in a direction of zero variance. The statistic is then that of the
        Moore–Penrose inverse, and `in_range` is False.

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

    Merging the groups one at a time, for the unpooled test, is pycum's own.

    Examples
    --------
    >>> from pycum.stats import equal_moments
    >>> equal_moments([[1.0], [1.5]], [[[1.0]], [[4.0]]], [100, 100], pooled=False)
    Wald test of equal moments (unscaled, unpooled)
    2 groups, n = 200
    statistic = 5, df = 1, p-value = 0.02535
    """
    variant, pooled = checked_method(method, pooled, ("unscaled", "scaled", "weighted"))
    if weight is not None and not pooled:
        raise InputError("weight is for the pooled test; leave it out with pooled=False")
    given = Supplied(moments, covariances, sizes, weight, tol)
    report = Report("moments", variant, pooled, given.sizes, given.names)
    if not pooled:
        return report.result(given.unpooled())
    found = given.pooled()[0]
    if variant == "unscaled":
        return report.result(found)
    roots = given.whitened_roots()
    traces = np.array([np.vdot(root, root) for root in roots])
    # The limit law has as many positive weights as the unpooled test has degrees of freedom.
    nothing = np.zeros((len(roots), len(roots[0])))
    found = found._replace(rank=_wald.merge(nothing, roots, given.space).rank)
    if variant == "scaled":
        return report.scaled(found, traces)
    return report.weighted(found, traces, _wald.limit_law(roots, given.sizes))


@own_errstate
def equal_moments_power(
    moments: ArrayLike,
    covariances: ArrayLike,
    sizes: ArrayLike,
    *,
    alpha: float = 0.05,
    tol: float = WALD_RANK_CUTOFF,
) -> PowerResult:
    """The large-sample power of `equal_moments` against a nearby alternative.

    It is that of the unpooled test, and of the pooled one too if the covariances are equal.

    Parameters
    ----------
    moments, covariances, sizes, tol
        As in `equal_moments`, but with the population values under the alternative.
    alpha : float
        The level of the test.

    Returns
    -------
    PowerResult

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

    Examples
    --------
    >>> from pycum.stats import equal_moments_power
    >>> round(equal_moments_power([[0.0], [0.5]], [[1.0]], [64, 64]).power, 3)
    0.807
    """
    from scipy.stats import ncx2

    alpha = significance_level(alpha)
    value, df, in_range = Supplied(moments, covariances, sizes, None, tol).unpooled()
    if not in_range:
        warn("the groups differ in a direction of zero variance, which the test ignores")
    if not df:
        return PowerResult(np.nan, 0.0, 0, alpha)
    critical = special.chdtri(df, alpha)
    # The test all but surely rejects beyond this, and SciPy's series fails far beyond it.
    is_certain = np.sqrt(value) > np.sqrt(critical) + 10
    return PowerResult(1.0 if is_certain else float(ncx2.sf(critical, df, value)), value, df, alpha)


@own_errstate
def equal_moments_limit(
    weight: ArrayLike,
    covariances: ArrayLike,
    sizes: ArrayLike,
    *,
    moments: ArrayLike | None = None,
    tol: float = WALD_RANK_CUTOFF,
) -> QuadraticForm:
    """The large-sample law of the pooled, unscaled statistic when its weight matrix is wrong.

    Parameters
    ----------
    weight : array_like, shape (p, p)
        The limit of the matrix V that the test uses.
    covariances, sizes, tol
        As in `equal_moments`, but with the true covariances.
    moments : array_like, shape (G, p), optional
        The population moments under a nearby alternative; by default they are equal.

    Returns
    -------
    pycum.QuadraticForm
        A weighted sum of chi-squares, plus a constant if the alternative leaves the range of
        the covariances.

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

    The constant term is pycum's own.

    Examples
    --------
    The true size of a 5% test that takes the variance for half of what it is:

    >>> from pycum.stats import equal_moments_limit
    >>> law = equal_moments_limit([[1.0]], [[2.0]], [50, 80])
    >>> print(f"{law.sf(3.841):.3f}")
    0.166
    """
    if weight is None:
        raise InputTypeError("weight must be a matrix, not None")
    given = Supplied(moments, covariances, sizes, weight, tol, null=moments is None)
    law = _wald.limit_law(given.whitened_roots(), given.sizes, given.pooled()[1])
    if not len(law.weights):
        return QuadraticForm.from_weights([0.0], constant=law.constant)
    return QuadraticForm.from_weights(
        law.weights, law.df, law.noncentralities, constant=law.constant
    )


@own_errstate
def moment_covariance(values: ArrayLike, clusters: ArrayLike | None = None) -> LabelledArray:
    """Estimate n times the covariance of the mean of n vectors, as `equal_moments` needs it.

    Parameters
    ----------
    values : array_like, shape (n, p)
        For each observation of one group, the vector whose mean is that group's moments.
    clusters : array_like, shape (n,), or str, optional
        The label of each observation's cluster, or the column of `values` that holds it.
        Observations are independent without it.

    Returns
    -------
    ndarray or DataFrame, shape (p, p)
        The sum of squares and products of the centred cluster totals, divided by n. There is no
        small-sample factor.

    References
    ----------
    Satorra, A. and Neudecker, H. (1995). Compact matrix expressions for generalized Wald tests of
    equality of moment vectors. Economics Working Paper 127, Universitat Pompeu Fabra.

    The estimate for clusters is pycum's own.

    Examples
    --------
    >>> from pycum.stats import moment_covariance
    >>> moment_covariance([1, 2, 4, 5]), moment_covariance([1, 2, 4, 5], ["a", "a", "b", "b"])
    (array([[2.5]]), array([[4.5]]))
    """
    if isinstance(clusters, str):
        name, clusters = clusters, column(values, "values", clusters, "clusters")
        values = without_columns(values, [name])
    table = columns(values, "values")
    n, p = table.shape
    check_order(p, "the number of columns of values")
    if n < 2:
        raise InputError("values must have at least 2 rows")
    codes = None if clusters is None else cluster_codes(clusters, "clusters", values, "values", n)
    exponents = binary_exponent(table, 0)
    centred = np.ldexp(table, -exponents)
    centred -= centred[0].copy()
    centred -= centred.mean(axis=0)
    centred /= np.sqrt(n)
    total = np.zeros((p, p))
    for block in cluster_totals(lambda rows: centred[rows].T, n, p, codes):
        total += block @ block.T
    with np.errstate(over="ignore"):
        total = np.ldexp(total, exponents + exponents[:, None])
    if not np.isfinite(total).all():
        warn("the covariance of values overflows in these units")
    return labelled(total, column_labels(values)).copy()
