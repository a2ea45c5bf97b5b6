"""Stationary moments of an autoregression whose coefficients are random."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pycum._checks.arrays import numeric_array, real_array, real_scalar
from pycum._checks.labels import check_variable_labels
from pycum._checks.matrices import input_eps
from pycum._checks.scalars import integer
from pycum._core.errors import InputError, own_errstate
from pycum._core.tolerances import EPS
from pycum._core.types import Array
from pycum._covariance.arma.covariance import MAX_LAG, ARMACovariance
from pycum._covariance.arma.presample import is_stationary
from pycum._numerics.semidefinite import semidefinite_root
from pycum.stats._shared.inputs import series
from pycum.stats._shared.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class RandomCoefficientMoments(Result):
    """The outcome of `random_coefficient_moments`. A moment that does not exist is infinite.

    Attributes
    ----------
    variance : float
        The second moment; the mean is zero.
    fourth_moment : float or None
        The fourth moment if coefficients and innovations are normal; None for more than one lag.
    kurtosis : float or None
        The excess kurtosis that goes with it.
    """

    variance: float
    fourth_moment: float | None
    kurtosis: float | None

    def _lines(self) -> list[str]:
        known = {name: value for name, value in vars(self).items() if value is not None}
        figures = ", ".join(f"{name} = {value:.6g}" for name, value in known.items())
        return ["Random-coefficient autoregression", figures]


@own_errstate
def random_coefficient_moments(
    ar: ArrayLike, cov: ArrayLike, sigma2: float = 1.0
) -> RandomCoefficientMoments:
    """Stationary moments of ε_t = φ_t'(ε_{t−1}, …, ε_{t−p}) + u_t, with φ_t drawn afresh each time.

    Given its past e, ε_t has mean ``ar @ e`` and variance ``sigma2 + e @ cov @ e``. With
    ``ar`` zero this is augmented ARCH, and ARCH if `cov` is diagonal too.

    Parameters
    ----------
    ar : array_like, shape (p,)
        The mean of φ_t, with at most 400 lags.
    cov : array_like, shape (p, p), (p,) or ()
        The covariance of φ_t, or its variances if it is diagonal.
    sigma2 : float
        The variance of u_t, which is independent of φ_t.

    Returns
    -------
    RandomCoefficientMoments

    References
    ----------
    Bera, A. K. and Lee, S. (1993). Information matrix test, parameter heterogeneity and ARCH:
    a synthesis. CentER Reprint Series, Tilburg University. The formulas for a mean of φ_t
    other than zero are pycum's own.

    Examples
    --------
    >>> from pycum.stats import random_coefficient_moments
    >>> random_coefficient_moments(0.0, 0.2)
    Random-coefficient autoregression
    variance = 1.25, fourth_moment = 5.11364, kurtosis = 0.272727
    """
    mean = series(np.atleast_1d(real_array(ar, "ar")), "ar")
    p = integer(len(mean), "the length of ar", high=MAX_LAG)
    check_variable_labels(p, {"cov": cov}, {"ar": ar})
    given = _as_matrix(cov, p)
    root = semidefinite_root(real_array(given, "cov"), "cov", input_eps(given)).factor
    sigma2 = real_scalar(sigma2, "sigma2")
    if sigma2 <= 0:
        raise InputError(f"sigma2 must be positive, not {sigma2}")

    second = fourth = kurtosis = math.inf
    if is_safely_stationary(mean):
        autocovariances = ARMACovariance(p, mean).dense()
        with np.errstate(over="ignore", invalid="ignore"):
            feedback = float(np.vdot(root, autocovariances @ root))
        if feedback < 1 - 4 * EPS:
            second = float(autocovariances[0, 0]) / (1 - feedback)
    if p > 1:
        return RandomCoefficientMoments(sigma2 * second, None, None)
    if second < math.inf:
        square, alpha = float(mean[0]) ** 2, float(np.vdot(root, root))
        margin = 1 - square**2 - 6 * square * alpha - 3 * alpha**2
        if margin > 0:
            fourth = (3 + 6 * (square + alpha) * second) / margin * sigma2 * sigma2
            kurtosis = 6 * alpha * (2 * square + alpha) / margin
    return RandomCoefficientMoments(sigma2 * second, fourth, kurtosis)


def is_safely_stationary(ar: Array) -> bool:
    """Whether all roots of 1 − Σ ar_j z^j lie outside the unit circle."""
    # The margin counts 0.7 + 0.3, which rounds to less than 1, as a unit root.
    return is_stationary(ar, 1 - 4 * EPS)


def _as_matrix(cov: Any, p: int) -> Any:
    array = numeric_array(cov, "cov")
    if array.shape not in ((), (p,), (p, p)):
        raise InputError(f"cov must be {p}×{p} to match ar, but has shape {array.shape}")
    return array if array.ndim == 2 else np.diag(np.broadcast_to(array, p))
