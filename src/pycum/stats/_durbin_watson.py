"""The Durbin-Watson test, with its exact p-value.

Under the null hypothesis P(d ≤ r) = P(z'(A − rI)z ≤ 0), where A is the form of the squared
first differences and z is standard normal on the residual space of X.
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from pycum._core.errors import InputError
from pycum._core.limits import MAX_DIMENSION
from pycum._core.options import choice
from pycum._core.types import Array
from pycum._distribution.quadratic_form import QuadraticForm
from pycum._numerics.least_squares import is_exact_fit, least_squares, norm
from pycum.stats._shared.inputs import regression_data
from pycum.stats._shared.results import SignificanceResult

_ALTERNATIVES = {
    "greater": "positive autocorrelation",
    "less": "negative autocorrelation",
    "two-sided": "autocorrelation of either sign",
}
# Determinants cost O(nk²) and eigenvalues O(n³); the former win from this n, and this n/k.
_LONG, _ROWS_A_COLUMN = 400, 15
_STEP = 1 / 8


def durbin_watson(
    y: ArrayLike, X: ArrayLike, alternative: Literal["greater", "less", "two-sided"] = "greater"
) -> SignificanceResult:
    """Test the errors of a linear regression for first-order autocorrelation.

    The p-value is exact for independent normal errors and fixed regressors, so there is no
    inconclusive region. It does not hold if X contains lags of y.

    Parameters
    ----------
    y : array_like, shape (n,)
        The response, in time order.
    X : array_like, shape (n, k)
        The regressors, of full column rank with k ≤ n − 2; no constant is added. Beyond
        n = 20,000, k is at most n/15.
    alternative : {"greater", "less", "two-sided"}
        The sign of the autocorrelation under the alternative. "greater" takes the lower tail
        of the statistic, and "two-sided" doubles the smaller tail.

    Returns
    -------
    SignificanceResult
        With ``statistic`` and ``pvalue``.

    Examples
    --------
    >>> import numpy as np, pycum
    >>> pycum.stats.durbin_watson([1, 2, 4, 5, 4, 6, 8, 9], np.ones(8))
    Durbin-Watson test against positive autocorrelation
    statistic = 0.3026, p-value = 0.0002132
    """
    title = _ALTERNATIVES[choice(alternative, "alternative", tuple(_ALTERNATIVES))]
    response, design, _ = regression_data(y, X)
    n, k = design.shape
    if n < k + 2:
        raise InputError(
            f"the test needs at least {k + 2} observations for {k} regressors, not {n}"
        )
    fit = least_squares(response, design)
    if is_exact_fit(response, design, fit.params, fit.resid):
        raise InputError("X fits y exactly, so that there are no residuals to test")
    statistic = float((np.diff(fit.resid / norm(fit.resid)) ** 2).sum())

    tails = None
    if n >= max(_LONG, _ROWS_A_COLUMN * k):
        tails = _tails_by_determinants(fit.basis, statistic)
    lower, upper = tails or _tails_by_eigenvalues(fit.basis, statistic)
    pvalue = {"greater": lower, "less": upper}.get(alternative, min(2 * lower, 2 * upper, 1.0))
    return SignificanceResult(f"Durbin-Watson test against {title}", statistic, pvalue)


def _tails_by_eigenvalues(basis: Array, statistic: float) -> tuple[float, float]:
    n, k = basis.shape
    if n > MAX_DIMENSION:
        raise InputError(
            f"the p-value for X of shape {basis.shape} needs the eigenvalues of a matrix above "
            f"the limit of {MAX_DIMENSION} rows"
        )
    differences = np.diff(linalg.qr(basis)[0][:, k:], axis=0)
    weights = np.linalg.eigvalsh(differences.T @ differences) - statistic
    if np.abs(weights).max() < 1e-13:  # this design leaves the statistic only one value
        return 1.0, 1.0
    law = QuadraticForm.from_weights(weights)
    return float(law.cdf(0.0)), float(law.sf(0.0))


def _tails_by_determinants(basis: Array, statistic: float) -> tuple[float, float] | None:
    """Invert the moment generating function without eigenvalues; None if that does not settle.

    The cosine transform makes A diagonal. For a diagonal W and an orthonormal basis Q of X,
    the determinant of W on the residual space is det W·det(Q'W⁻¹Q).
    """
    from scipy.fft import dct

    n = len(basis)
    q = np.asarray(dct(basis, axis=0, norm="ortho"))
    weights = 4 * np.sin(np.pi / (2 * n) * np.arange(n)) ** 2 - statistic
    is_lower = weights @ (1 - (q**2).sum(1)) > 0
    if is_lower:
        weights = -weights
    if weights.max() <= 0:
        return None
    weights /= weights.max()

    def log_transform(s: complex) -> complex:
        """The logarithm of E exp(s·z'Wz/2)/s, for 0 < Re s < 1."""
        diagonal = 1 - s * weights
        # These eigenvalues stay in the right half-plane, so that no logarithm changes branch.
        eigenvalues = np.linalg.eigvals(q.T @ (q / diagonal[:, None]))
        return complex(-(np.log(diagonal).sum() + np.log(eigenvalues).sum()) / 2 - np.log(s))

    tail = _upper_tail(log_transform, weights)
    if tail is None:
        return None
    return (tail, 1 - tail) if is_lower else (1 - tail, tail)


def _upper_tail(log_transform: Callable[[complex], complex], weights: Array) -> float | None:
    """The inversion integral, straight up from the saddle by the trapezoid rule."""
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda y: log_transform(special.expit(y)).real, bounds=(-15, 10), options={"xatol": 1e-3}
    )
    c, peak = float(special.expit(found.x)), float(found.fun)
    if peak < -750:  # Chernoff's bound underflows
        return 0.0
    width = 1 / math.sqrt(((weights / (1 - c * weights)) ** 2).sum() / 2 + 1 / c**2)
    terms = [0.5]
    for t in _STEP * np.arange(1, 80):
        term = np.exp(log_transform(c + 1j * width * math.sinh(t)) - peak) * math.cosh(t)
        terms.append(term.real)
        if abs(term) < 1e-15:
            fine, coarse = _STEP * sum(terms), 2 * _STEP * sum(terms[::2])
            if abs(fine - coarse) < 1e-5 * fine:
                return math.exp(peak + math.log(width * fine / math.pi))
            break
    return None
