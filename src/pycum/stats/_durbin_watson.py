"""The Durbin-Watson test, with its exact p-value.

Under the null hypothesis P(d ≤ r) = P(z'(A − rI)z ≤ 0), where A is the form of the squared
first differences and z is standard normal on the residual space of X.
"""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from pycum._chisquare.inversion import Rule, find_saddle, integrate
from pycum._core.errors import InputError, own_errstate
from pycum._core.limits import MAX_DIMENSION
from pycum._core.options import choice
from pycum._core.types import Array
from pycum._distribution.quadratic_form import QuadraticForm
from pycum.stats._shared.residuals import residuals_to_test
from pycum.stats._shared.results import SignificanceResult

_ALTERNATIVES = {
    "greater": "positive autocorrelation",
    "less": "negative autocorrelation",
    "two-sided": "autocorrelation of either sign",
}
# Determinants cost O(nk²) and eigenvalues O(n³); the former win from this n, and this n/k.
_LONG, _ROWS_A_COLUMN = 400, 15
_RULE = Rule(
    step=1 / 8, halvings=2, tolerance=2e-6, batch=1, run=1, negligible=1e-14, most_nodes=80
)
# The determinant's two factors have a pole at 1, and cancel near it.
_NEAR_POLE = 1 - 5e-5
# The logarithm of a probability that rounds to zero.
_UNDERFLOW = -750.0


@own_errstate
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
    unit, _, basis = residuals_to_test(y, X)
    n, k = basis.shape
    statistic = float((np.diff(unit) ** 2).sum())

    tails = None
    if n >= max(_LONG, _ROWS_A_COLUMN * k):
        tails = _tails_by_determinants(basis, statistic)
    lower, upper = tails or _tails_by_eigenvalues(basis, statistic)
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
    residual_share = 1 - (q**2).sum(1)
    is_lower = weights @ residual_share > 0
    if is_lower:
        weights = -weights
    if weights.max() <= 0:
        return None
    weights /= weights.max()
    mean = float(weights @ residual_share) / 2

    def cgf(s: complex) -> complex:
        """The logarithm of E exp(s·z'Wz/2), for 0 < Re s < 1."""
        real, imag = 1 - s.real * weights, -s.imag * weights
        squares = real * real + imag * imag
        gram = q.T @ (q * (real / squares)[:, None]) - 1j * (q.T @ (q * (imag / squares)[:, None]))
        logdet = complex(np.log(squares).sum() / 2, np.arctan2(imag, real).sum())
        # These eigenvalues stay in the right half-plane, so that no logarithm changes branch.
        return complex(-(logdet + np.log(np.linalg.eigvals(gram)).sum()) / 2)

    def slopes(points: Array) -> tuple[Array, Array]:
        (c,) = points
        inverse = 1 / (1 - c * weights)
        image = q * inverse[:, None]
        projected = np.linalg.solve(q.T @ image, image.T @ (image * weights[:, None])).trace()
        return np.array([cgf(c).real]), np.array([(weights @ inverse - projected) / 2])

    saddle = find_saddle(slopes, -mean, weights @ weights / 2, limit=_NEAR_POLE, floor=_UNDERFLOW)
    if saddle is None:
        return None
    c, peak, width, _ = saddle
    tail = 0.0
    if peak >= _UNDERFLOW:
        contour = integrate(lambda s: np.exp(cgf(s[0]) - peak) * c / s, c, width, _RULE)
        if contour is None or contour.error > _RULE.tolerance:
            return None
        tail = math.exp(peak + math.log(contour.value / c))
    return (tail, 1 - tail) if is_lower else (1 - tail, tail)
