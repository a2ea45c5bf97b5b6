"""The Wald test for moments and covariances that the caller supplies, its power and its law."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pycum._checks.arrays import real_scalar
from pycum._checks.matrices import square_matrices
from pycum._core.errors import InputError, InputTypeError, warn
from pycum._core.tolerances import EPS
from pycum._core.types import Array
from pycum._distribution.quadratic_form import QuadraticForm
from pycum._numerics.least_squares import norm
from pycum.stats._shared.inputs import column_labels, columns, significance_level
from pycum.stats._shared.results import Result, labelled
from pycum.stats._shared.semidefinite import RANK_CUTOFF, semidefinite_root
from pycum.stats._shared.streaming import check_order
from pycum.stats._wald import statistic as _wald
from pycum.stats._wald.clusters import cluster_codes, cluster_totals
from pycum.stats._wald.groups import group_matrices, group_sizes, group_vectors, variable_labels
from pycum.stats._wald.result import Report, WaldResult, checked_method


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


def equal_moments(
    moments: ArrayLike,
    covariances: ArrayLike,
    sizes: ArrayLike,
    *,
    pooled: bool = True,
    weight: ArrayLike | None = None,
    method: Literal["unscaled", "scaled", "weighted"] = "unscaled",
    tol: float = RANK_CUTOFF,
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
    given = _Supplied(moments, covariances, sizes, weight, tol)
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


def equal_moments_power(
    moments: ArrayLike,
    covariances: ArrayLike,
    sizes: ArrayLike,
    *,
    alpha: float = 0.05,
    tol: float = RANK_CUTOFF,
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

    Examples
    --------
    >>> from pycum.stats import equal_moments_power
    >>> round(equal_moments_power([[0.0], [0.5]], [[1.0]], [64, 64]).power, 3)
    0.807
    """
    from scipy.stats import ncx2

    alpha = significance_level(alpha)
    value, df, in_range = _Supplied(moments, covariances, sizes, None, tol).unpooled()
    if not in_range:
        warn("the groups differ in a direction of zero variance, which the test ignores")
    if not df:
        return PowerResult(np.nan, 0.0, 0, alpha)
    critical = special.chdtri(df, alpha)
    # The test all but surely rejects beyond this, and SciPy's series fails far beyond it.
    is_certain = np.sqrt(value) > np.sqrt(critical) + 10
    return PowerResult(1.0 if is_certain else float(ncx2.sf(critical, df, value)), value, df, alpha)


def equal_moments_limit(
    weight: ArrayLike,
    covariances: ArrayLike,
    sizes: ArrayLike,
    *,
    moments: ArrayLike | None = None,
    tol: float = RANK_CUTOFF,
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
    given = _Supplied(moments, covariances, sizes, weight, tol, null=moments is None)
    law = _wald.limit_law(given.whitened_roots(), given.sizes, given.pooled()[1])
    if not len(law.weights):
        return QuadraticForm.from_weights([0.0], constant=law.constant)
    return QuadraticForm.from_weights(
        law.weights, law.df, law.noncentralities, constant=law.constant
    )


def moment_covariance(values: ArrayLike, clusters: ArrayLike | None = None) -> Any:
    """Estimate n times the covariance of the mean of n vectors, as `equal_moments` needs it.

    Parameters
    ----------
    values : array_like, shape (n, p)
        For each observation of one group, the vector whose mean is that group's moments.
    clusters : array_like, shape (n,), optional
        The label of each observation's cluster; observations are independent without it.

    Returns
    -------
    ndarray or DataFrame, shape (p, p)
        The sum of squares and products of the centred cluster totals, divided by n. There is no
        small-sample factor.

    Examples
    --------
    >>> from pycum.stats import moment_covariance
    >>> moment_covariance([1, 2, 4, 5]), moment_covariance([1, 2, 4, 5], ["a", "a", "b", "b"])
    (array([[2.5]]), array([[4.5]]))
    """
    table = columns(values, "values")
    n, p = table.shape
    check_order(p, "the number of columns of values")
    if n < 2:
        raise InputError("values must have at least 2 rows")
    codes = None if clusters is None else cluster_codes(clusters, "clusters", values, "values", n)
    centred = table - table[0]
    centred -= centred.mean(axis=0)
    centred /= np.sqrt(n)
    total = np.zeros((p, p))
    for block in cluster_totals(lambda rows: centred[rows].T, n, p, codes):
        total += block @ block.T
    labels = column_labels(values)
    return total if labels is None else labelled(total, labels).copy()


class _Supplied:
    """The caller's moments and matrices, checked and scaled to a unit diagonal."""

    def __init__(
        self,
        moments: Any,
        covariances: Any,
        sizes: Any,
        weight: Any,
        tol: float,
        null: bool = False,
    ) -> None:
        tol = real_scalar(tol, "tol")
        if not 0 <= tol < 1:
            raise InputError(f"tol must be at least 0 and below 1, not {tol}")
        self.sizes = group_sizes(sizes, {"moments": moments}, covariances)
        groups = len(self.sizes)
        if null:
            values = np.zeros((groups, len(square_matrices(weight, "weight"))))
        else:
            values = group_vectors(moments, "moments", groups)
        p = values.shape[1]
        matrices = group_matrices(covariances, "covariances", groups, p, shared=True)
        self.names = variable_labels(p, {"covariances": covariances, "weight": weight}, moments)
        roots = [semidefinite_root(matrix, name, tol) for name, matrix in matrices.items()]
        roots *= groups // len(roots)
        if weight is None:
            rows = _wald.pooled_rows(roots, self.sizes)
        else:
            matrix = square_matrices(weight, "weight")
            if len(matrix) != p:
                raise InputError(f"weight must be {p}×{p}, but has shape {matrix.shape}")
            rows = semidefinite_root(matrix, "weight", tol).T

        # A moment without any variance drops out of every Moore–Penrose inverse.
        scale = norm(rows) if len(rows) else np.zeros(p)
        varies = scale > 0
        rounding = 16 * EPS * abs(values).max(axis=0)
        self._constants_agree = bool((np.ptp(values, axis=0) <= rounding)[~varies].all())
        scale = scale[varies]
        # Taking off the smallest value removes a common offset and costs no group its digits.
        smallest = values[abs(values).argmin(axis=0), np.arange(p)]
        self._moments = (values - smallest)[:, varies] / scale
        self._roots = [root[varies] / scale[:, None] for root in roots]
        self._weight_rows = rows[:, varies] / scale
        relative = _wald.relative_units(scale)
        self.space = _wald.Coordinates(
            lambda vectors: relative * vectors,
            np.sqrt(max(tol, EPS)),
            float(np.linalg.norm(rounding[varies] / scale)),
        )

    def unpooled(self) -> _wald.Statistic:
        """The statistic with each group's own covariance."""
        found = _wald.unpooled_statistic(self._moments, self.sizes, self._roots, self.space)
        return found._replace(in_range=found.in_range and self._constants_agree)

    def pooled(self) -> tuple[_wald.Statistic, Array]:
        """The statistic with the common weight, and the whitened deviations."""
        found, white = _wald.pooled_statistic(self._moments, self.sizes, self._weight, self.space)
        return found._replace(in_range=found.in_range and self._constants_agree), white

    def whitened_roots(self) -> Sequence[Array]:
        """Roots of full column rank of B'Y_g B, for a half inverse B of the weight."""
        weight, found = self._weight, []
        for root in self._roots:
            white, in_range = _wald.whiten(weight, root, self.space, 0.0)
            if not in_range:
                size = float(np.linalg.norm(root) / (np.linalg.norm(weight) or 1.0))
                white = _wald.truncated_root(white.T, RANK_CUTOFF * size)
            found.append(white)
        return found

    @cached_property
    def _weight(self) -> Array:
        return _wald.truncated_root(self._weight_rows, self.space.angle)
