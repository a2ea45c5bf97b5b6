"""How far cancellation between A, Ω and μ may have magnified rounding. The estimate is pycum's own.

Let D = diag(σ) hold the standard deviations, U = diag(μ), and h = Aμ + b/2. Rounding errors add
in quadrature, so M = F'AF is off by about η‖DAD‖, g = F'h by η‖(DAU, Db/2)‖, and c₀ by
η‖(UAU, Ub, c)‖, in Frobenius norms. Here η is 3(1 + √n)·ε. A factor that pycum computed is exact
for a covariance whose entries are off by η·σᵢσⱼ. That moves tr M² by up to η‖DAF‖² and g'g by
η‖Dh‖², which for an indefinite A can be far more.

Each error is set beside the size of what it affects, and never beside a value that may truly be
near zero: the mean is measured against the standard deviation too, and an odd cumulant has the
error of its even neighbours. fortran/kernels/cumulants/cancellation.f90 applies the same rule.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pycum._core.tolerances import CANCELLATION_ERROR, FORGIVEN_ABOVE, PRODUCT_ROUNDING
from pycum._core.types import Array
from pycum._covariance.base import Covariance
from pycum._numerics import lapack
from pycum._numerics.symmetric import symmetric_part

# ‖DAF‖ is estimated from this many products with random signs, or is exact if n is no larger.
_PROBES = 32
# Rows of A that are squared at a time, few enough to stay in the cache.
_TILE_ENTRIES = 1 << 15


class Cancellation(NamedTuple):
    """Estimated relative errors, for one form or for each of a stack. Small ones are upper bounds.

    `mean` is that of E Q, beside |E Q|/√n or the standard deviation; `variance` is that of Var Q;
    and `matrix` is that of M, and so of its eigenvalues and of the cumulants from order 3.
    """

    mean: Any = 0.0
    variance: Any = 0.0
    matrix: Any = 0.0

    def error(self, order: int, *, with_mean: bool = True) -> Any:
        """The largest among the cumulants up to `order`."""
        worst = self.mean if with_mean else 0.0
        for part in (self.variance, self.matrix)[: order - 1]:
            worst = np.maximum(worst, part)
        return worst


class Sizes(NamedTuple):
    """Squared Frobenius norms on any one scale, but for `mean`, which is not squared."""

    gross_matrix: Any  # DAD
    gross_shift: Any  # DAU and Db/2
    gross_offset: Any  # UAU, Ub and c
    half_reduced: Any  # DAF
    slope: Any  # Dh
    matrix: Any  # M
    shift: Any  # g
    mean: Any  # tr M + c₀


class Norms(NamedTuple):
    """What a reduction found: ‖M‖, ‖g‖ and tr M + c₀. The last two may have leading axes."""

    matrix: float
    shift: Any
    mean: Any


def cancellation_message(what: str, error: float) -> str:
    """The warning for results such as "the cumulants"."""
    cost = f"a relative error of up to {error:.0e}" if error < 1 else "all their digits"
    return (
        f"cancellation between A, the covariance and the mean may have cost {what} {cost}. "
        "A picks out combinations of x that are small beside x itself: make those the variables, "
        "subtract a large mean first, or give a residual maker as regressors="
    )


def errors_from_sizes(
    sizes: Sizes, n: int, dropped: float, rounding: float = PRODUCT_ROUNDING
) -> Cancellation:
    """`dropped` is the norm of what the factor leaves out of Ω, at unit diagonal."""
    gross, second = sizes.gross_matrix, sizes.matrix + 2 * sizes.shift
    scale = np.maximum(sizes.mean * sizes.mean / n, second)
    magnified = (
        np.sqrt(_ratio(gross + sizes.gross_offset, scale)),
        np.maximum(
            np.sqrt(_ratio(gross + sizes.gross_shift, second)),
            _ratio(sizes.half_reduced + 2 * sizes.slope, second),
        ),
        np.maximum(np.sqrt(_ratio(gross, sizes.matrix)), _ratio(sizes.half_reduced, sizes.matrix)),
    )
    rounding *= 1 + math.sqrt(n)
    counted, whole = rounding + min(dropped, FORGIVEN_ABOVE), rounding + dropped
    limit = CANCELLATION_ERROR / counted
    return Cancellation(*(each * np.where(each > limit, whole, counted) for each in magnified))


def estimate_cancellation(
    a: Array,
    mean: Array | None,
    covariance: Covariance,
    linear: Array | None,
    constant: Array,
    norms: Norms,
) -> Cancellation:
    """The estimate for a dense A, in O(n²). The vectors and the constant may have leading axes."""
    n, evidence = covariance.n, covariance.evidence
    is_factored, rounding = evidence.noise > 0, PRODUCT_ROUNDING * evidence.magnified
    mean = np.zeros(n) if mean is None else mean
    with np.errstate(all="ignore"):
        deviations = np.sqrt(covariance.variances())
        # The scale is such that no square overflows unless all digits are lost.
        scale = max(norms.matrix, np.max(norms.shift), np.abs(norms.mean).max() * 2.0**-400) or 1.0
        net = np.square(norms.matrix / scale), np.square(norms.shift / scale), norms.mean / scale

        # Bounds from A as it was given are enough to clear most forms.
        gross = _gross_sizes(a, deviations, mean, linear, constant, scale)
        bounds: tuple[Any, Any] = (0.0, 0.0)
        if is_factored:
            bounds = n * gross[0], 2 * (n + 1) * gross[1]
        errors = errors_from_sizes(Sizes(*gross, *bounds, *net), n, evidence.dropped, rounding)
        if np.all(errors.error(3) <= CANCELLATION_ERROR):
            return errors

        a = symmetric_part(a)
        gross = _gross_sizes(a, deviations, mean, linear, constant, scale)
        if is_factored:
            slope = mean @ a + (0.0 if linear is None else 0.5 * linear)
            half_reduced = _half_reduced(a, deviations, covariance) / scale
            bounds = np.square(half_reduced).sum(), np.square(slope * deviations / scale).sum(-1)
        return errors_from_sizes(Sizes(*gross, *bounds, *net), n, evidence.dropped, rounding)


def _gross_sizes(
    a: Array, deviations: Array, mean: Array, linear: Array | None, constant: Array, scale: float
) -> tuple[Any, Any, Any]:
    """The first three `Sizes`; for an asymmetric A they exceed those of its symmetric part."""
    n = len(a)
    means = mean.reshape(-1, n)
    # Each variable is measured in its own magnitude, so that its units do not matter.
    magnitudes = np.maximum(deviations, np.abs(means).max(0))
    weights = np.square(np.vstack([deviations, means]) / np.where(magnitudes > 0, magnitudes, 1.0))
    magnitudes /= math.sqrt(scale)
    rows = a.T if a.flags.f_contiguous else a
    sums, step = np.empty((n, len(weights)), order="F"), max(_TILE_ENTRIES // n, 1)
    for start in range(0, n, step):
        tile = np.multiply(rows[start : start + step], magnitudes, order="C")
        tile *= magnitudes[start : start + step, None]
        lapack.gemm(1.0, np.square(tile, out=tile), weights.T, 0.0, sums[start : start + step])
    by_variances, by_means = sums[:, 0], sums[:, 1:].T
    matrix = by_variances @ weights[0]
    shift = 0.5 * (by_means @ weights[0] + weights[1:] @ by_variances).reshape(mean.shape[:-1])
    offset = np.vecdot(by_means, weights[1:]).reshape(mean.shape[:-1]) + np.square(constant / scale)
    if linear is not None:
        shift = shift + 0.25 * np.square(linear * deviations / scale).sum(-1)
        offset = offset + np.square(linear * mean / scale).sum(-1)
    return matrix, shift, offset


def _half_reduced(symmetric: Array, deviations: Array, covariance: Covariance) -> Array:
    """A matrix with about the Frobenius norm of F'AD."""
    n = len(symmetric)
    if n <= _PROBES:
        return covariance.transpose_times(symmetric * deviations)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (n, _PROBES))
    probes = signs * (deviations / math.sqrt(_PROBES))[:, None]
    return covariance.transpose_times(lapack.product(symmetric, probes))


def _ratio(gross: Any, net: Any) -> Any:
    """Zero where nothing could cancel, and infinite where all did."""
    with np.errstate(all="ignore"):
        return np.where(gross > 0, np.divide(gross, net), 0.0)
