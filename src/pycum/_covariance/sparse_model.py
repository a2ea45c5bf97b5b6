"""A covariance as a sparse map of variables with a sparse precision."""

import decimal
import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from pycum._core.errors import InputError
from pycum._core.tolerances import pivot_tolerance
from pycum._core.types import Array
from pycum._covariance.arma.covariance import ARMACovariance
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.sparse import Sparse, from_lower_band, scaled

# Each step down the Levinson recursion divides by 1 − γ², which is small near a unit root.
_LEVINSON_DIGITS = 60


class NeedsDenseError(Exception):
    """The structured route cannot do this; the message says what, as a clause."""


class SparseModel(NamedTuple):
    """x − μ = 2^exponent·(Tu + Fv), with u ~ N(0, P⁻¹) and v standard normal.

    T is `transform`: sparse, a diagonal's vector, or None for the identity. F is `factors`. P is
    `precision`, or L·D·L' as `lower` holds it, or else the identity. `lower` is a band as LAPACK
    stores it, with D for L's diagonal; it has only the last columns, and earlier ones repeat its
    first. The diagonal of P and the largest entries of T and F are near 1. `name` is the argument
    that P came from.
    """

    size: int
    exponent: int = 0
    transform: Any = None
    precision: Sparse | None = None
    lower: Array | None = None
    factors: Array | None = None
    name: str = "cov"

    @property
    def is_white(self) -> bool:
        """Whether P is the identity."""
        return self.precision is None and self.lower is None

    def congruence(self, symmetric: Sparse) -> Sparse:
        """T'ST."""
        if self.transform is None:
            return symmetric
        if self.transform.ndim == 1:
            return scaled(symmetric, self.transform)
        product = self.transform.T.tocsr() @ (symmetric @ self.transform)
        return (product + product.T) / 2

    def pull_back(self, columns: Array) -> Array:
        """[T F]'X, for X with a row for each x."""
        image = columns
        if self.transform is not None:
            diagonal = self.transform.ndim == 1
            image = self.transform[:, None] * columns if diagonal else self.transform.T @ columns
        return image if self.factors is None else np.vstack((image, self.factors.T @ columns))

    def check_pivots(self, shares: Array) -> None:
        """Refuse a P whose pivots, as shares of its diagonal, show it not to be definite."""
        if (shares > pivot_tolerance(len(shares))).all():
            return
        if self.name != "precision":
            raise NeedsDenseError("cov is sparse but not positive definite")
        raise InputError(
            "precision must be positive definite, but is indefinite, or singular to rounding. An "
            "intrinsic model has no covariance; add a small multiple of the identity"
        )


def product_of_band(lower: Array, size: int) -> Sparse:
    """L·D·L', for a `lower` as in `SparseModel`."""
    whole = lower[:, np.maximum(np.arange(size) - (size - lower.shape[1]), 0)]
    pivots = scipy.sparse.diags_array(whole[0].copy())
    whole[0] = 1.0
    unit = from_lower_band(whole)
    return (unit @ pivots @ unit.T).tocsr()


def arma_model(process: ARMACovariance) -> SparseModel:
    """Here u is n + q values of the AR part, and T its moving average."""
    ar, ma = (np.trim_zeros(part, "b") if len(part) else part for part in (process.ar, process.ma))
    n, q = process.n, len(ma)
    half = math.frexp(process.sigma2)[1] // 2
    variance = math.ldexp(process.sigma2, -2 * half)
    if not len(ar) and not q:
        return SparseModel(n, half, np.full(n, math.sqrt(variance)))
    taps = np.append(ma[::-1], 1.0) * (1.0 if len(ar) else math.sqrt(variance))
    own = binary_exponent(taps) if q else 0
    transform = None
    if q:
        lags = np.flatnonzero(taps)
        entries = np.ldexp(taps[lags], -own).tolist()
        transform = scipy.sparse.diags_array(entries, offsets=lags, shape=(n, n + q), format="csr")
    lower = _ar_precision_factor(ar, variance) if len(ar) else None
    return SparseModel(n + q, half + own, transform, lower=lower)


def _ar_precision_factor(ar: Array, variance: float) -> Array:
    """Each value is predicted from the later ones; the last p have fewer, and use lower orders."""
    p = len(ar)
    lower = np.zeros((p + 1, p + 1), order="F")
    with decimal.localcontext(decimal.Context(prec=_LEVINSON_DIGITS, traps=[])):
        predictor = [decimal.Decimal(value) for value in ar.tolist()]
        precision = 1 / decimal.Decimal(variance)
        for column in range(p + 1):
            lower[: len(predictor) + 1, column] = [float(precision)] + [
                -float(a) for a in predictor
            ]
            if predictor:
                partial = predictor.pop()
                share = 1 - partial * partial
                pairs = zip(predictor, predictor[::-1], strict=True)
                predictor = [(a + partial * b) / share for a, b in pairs]
                precision *= share
    if not (lower[0] > 0).all():
        raise NeedsDenseError("the AR part is within rounding of a unit root")
    return lower
