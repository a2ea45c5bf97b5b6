"""Linear regression with stationary ARMA errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from pycum._checks.scalars import integer
from pycum._core.errors import InputError, InputTypeError, own_errstate, warn
from pycum._core.types import Array
from pycum._covariance.arma.covariance import ARMACovariance
from pycum._numerics.least_squares import is_exact_fit, least_squares, norm
from pycum.stats._arma.polish import Estimate
from pycum.stats._arma.search import maximize_likelihood
from pycum.stats._shared.inputs import regression_data
from pycum.stats._shared.results import RegressionResult, table

MAX_ESTIMATED_LAG = 50


@dataclass(frozen=True, eq=False, repr=False)
class ARMARegressionResult(RegressionResult):
    """A regression with ARMA errors; see `RegressionResult` for the coefficients.

    Attributes
    ----------
    ar, ma : ndarray
        The parameters of the errors. An estimated MA has no root inside the unit circle.
    ar_bse, ma_bse : ndarray
        Their standard errors, from the observed information. They are NaN if the parameters
        were given, or are not identified, or the search failed.
    sigma2 : float
        The maximum-likelihood variance of the innovations: the whitened residual sum of
        squares over n.
    scale : float
        The same sum over n − k. It is the variance behind `bse` and `cov`.
    llf : float
        The exact Gaussian log-likelihood at the estimates.
    resid : ndarray
        y − X·params, which estimates the ARMA errors.
    converged : bool
        False if the search did not end at a maximum.

    Examples
    --------
    >>> from pycum.stats import arma_regression
    >>> fit = arma_regression([1, 2, 4, 3], [1, 1, 1, 1], ar=[0.5])
    >>> fit.params.round(4), fit.converged
    (array([2.3333]), True)
    """

    ar: Array
    ma: Array
    ar_bse: Array
    ma_bse: Array
    sigma2: float
    scale: float
    llf: float
    resid: Array
    converged: bool

    def _lines(self) -> list[str]:
        rows = [["", "coef", "std err"]]
        for name, values, errors in (("ar", self.ar, self.ar_bse), ("ma", self.ma, self.ma_bse)):
            for lag, (value, error) in enumerate(zip(values, errors, strict=True), 1):
                rows.append([f"{name}.L{lag}", f"{value:.6g}", f"{error:.4g}"])
        if np.isnan(np.append(self.ar_bse, self.ma_bse)).all():
            rows = [row[:2] for row in rows]
        return [
            *super()._lines(),
            *(table(rows) if len(rows) > 1 else []),
            f"n = {len(self.resid)}, sigma2 = {self.sigma2:.6g}, log-likelihood = {self.llf:.8g}",
            *([] if self.converged else ["The search did not converge."]),
        ]


@own_errstate
def arma_regression(
    y: ArrayLike,
    X: ArrayLike,
    order: tuple[SupportsIndex, SupportsIndex] | None = None,
    *,
    ar: ArrayLike | None = None,
    ma: ArrayLike | None = None,
) -> ARMARegressionResult:
    """Regress y on X with stationary ARMA errors, in O(n) time.

    Give `order` to estimate everything by exact maximum likelihood, or `ar` and `ma` for
    generalized least squares at those values.

    Parameters
    ----------
    y : array_like, shape (n,)
        The response, in time order.
    X : array_like, shape (n, k)
        The regressors, of full column rank; no constant is added. A DataFrame's column names
        label the result.
    order : (int, int), optional
        The orders p and q, each at most 50.
    ar, ma : array_like, optional
        Known parameters, as in `pycum.ARMACovariance`.

    Returns
    -------
    ARMARegressionResult
        With ``params``, ``bse``, ``ar``, ``ma``, ``sigma2``, ``llf`` and ``converged``.

    Warns
    -----
    AccuracyWarning
        If the search does not converge.

    Notes
    -----
    The likelihood often has several maxima: in levels and near differences if the series
    trend, and at nearly cancelling roots if p and q are too large. The search starts at each
    such place and at the maxima of all nested orders, so that `llf` is never below theirs.
    Above 200 nested orders, as beyond (13, 13), it takes only those with p + q ≤ 8, (p, 0)
    and (0, q). No search can prove that its maximum is the global one.

    The likelihood is van der Leeuw's closed form. Its gradient and the search are pycum's own.

    References
    ----------
    van der Leeuw, J. (1992). The covariance matrix of ARMA-errors in closed form. FEW 562,
    Tilburg University.

    Examples
    --------
    >>> import numpy as np, pycum
    >>> z = np.random.default_rng(0).normal(size=2000)
    >>> y = 5 + pycum.ARMACovariance(2000, ar=[0.7], ma=[0.3]).colorize(z)
    >>> fit = pycum.stats.arma_regression(y, np.ones(2000), order=(1, 1))
    >>> fit.ar.round(1), fit.ma.round(1)
    (array([0.7]), array([0.3]))
    """
    if (order is None) == (ar is None and ma is None):
        raise InputError("give either order=(p, q), to estimate, or known ar and ma; not both")
    p, q = (0, 0) if order is None else _orders(order)
    response, design, labels = regression_data(y, X)
    n, k = design.shape
    if n <= k + p + q:
        raise InputError(
            f"{n} observations are too few for {k + p + q} coefficients and a variance"
        )
    ols = least_squares(response, design)
    if is_exact_fit(response, design, ols.params, ols.resid):
        raise InputError("X fits y exactly, so that there are no errors to model")

    if p + q:
        estimate = maximize_likelihood(ols, p, q)
        errors = ARMACovariance(n, estimate.ar, estimate.ma)
    else:
        errors = ARMACovariance(n, () if ar is None else ar, () if ma is None else ma)
        estimate = Estimate(
            errors.ar, errors.ma, np.full(errors.ar.size + errors.ma.size, np.nan), None
        )
    if estimate.failure:
        warn(f"the search for the ARMA parameters did not converge: {estimate.failure}")

    # As a correction to least squares, GLS is free of the units and the collinearity of X.
    gls = least_squares(errors.whiten(ols.resid), errors.whiten(ols.basis))
    length = float(norm(gls.resid))
    deviation, unbiased = length / math.sqrt(n), length / math.sqrt(n - k)
    method = "generalized least squares" if order is None else "maximum likelihood"
    return ARMARegressionResult(
        title=f"Regression with ARMA({len(errors.ar)}, {len(errors.ma)}) errors, by {method}",
        df=n - k,
        _params=ols.params + ols.cov_root @ gls.params,
        _cov_root=ols.cov_root @ gls.cov_root * unbiased,
        _labels=labels,
        ar=errors.ar,
        ma=errors.ma,
        ar_bse=estimate.errors[: len(errors.ar)],
        ma_bse=estimate.errors[len(errors.ar) :],
        sigma2=deviation * deviation,
        scale=unbiased * unbiased,
        llf=-(n * (math.log(2 * math.pi) + 2 * math.log(deviation) + 1) + errors.logdet()) / 2,
        resid=ols.resid - ols.basis @ gls.params,
        converged=estimate.failure is None,
    )


def _orders(order: Any) -> tuple[int, int]:
    if not isinstance(order, (tuple, list)) and np.ndim(order) != 1:
        raise InputTypeError(f"order must be a pair (p, q), not {order!r}")
    if len(order) != 2:
        hint = "; for (p, d, q), difference y and X first" if len(order) == 3 else ""
        raise InputError(f"order must be a pair (p, q), not {order!r}{hint}")
    p, q = (integer(lag, f"order[{i}]", 0, MAX_ESTIMATED_LAG) for i, lag in enumerate(order))
    return p, q
