"""The moment generating and characteristic functions, and random draws."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._chisquare.law import ChiSquareSum
from pycum._chisquare.saddle import log_one_minus
from pycum._chisquare.terms import CENTRED_ABOVE, Mask
from pycum._core.types import Array
from pycum._numerics.double_double import exact_dot

_WORK_ENTRIES = 1 << 16
# NumPy draws a noncentral chi-square with df ≤ 1 through a Poisson count, which fails near 1e19.
_POISSON_UP_TO = 1e12


def generating_function(law: ChiSquareSum, t: Array, *, imaginary: bool) -> Any:
    """E exp(tQ), or E exp(itQ)."""
    shape = law.result_shape(t.shape, "t")
    t, result = np.broadcast_to(t, shape), np.empty(shape, complex if imaginary else float)
    with np.errstate(all="ignore"):
        for box, forms in law.runs(shape, _points_at_once(law)):
            exponent = _cumulant_generating(law, forms.ravel(), t[box].ravel(), imaginary)
            result[box] = np.exp(exponent).reshape(forms.shape)
    return result[()]


def draw(law: ChiSquareSum, shape: tuple[int, ...], rng: np.random.Generator) -> Any:
    """Independent draws, in a shape to which the stack broadcasts."""
    result = np.empty(shape)
    with np.errstate(all="ignore"):
        for box, forms in law.runs(shape, _points_at_once(law)):
            w, df, nc, sigma_and_constant = law.rows(forms.ravel())
            centred = (nc > CENTRED_ABOVE) & ((df >= 1) | (nc > _POISSON_UP_TO))
            terms = rng.noncentral_chisquare(np.where(df > 0, df, 1.0), np.where(centred, 0.0, nc))
            if centred.any():
                # (z + √nc)² − nc, and the other degrees of freedom.
                z, others = rng.standard_normal(centred.sum()), df[centred] - 1
                central = 2 * rng.standard_gamma(np.maximum(others, 0) / 2) + np.minimum(others, 0)
                terms[centred] = z * (z + 2 * np.sqrt(nc[centred])) + central
            values = (w * terms).sum(1) + sigma_and_constant[:, 0] * rng.standard_normal(len(w))
            result[box] = (values + _origin(w, nc, centred, sigma_and_constant)).reshape(
                forms.shape
            )
    return result[()]


def _points_at_once(law: ChiSquareSum) -> int:
    return max(_WORK_ENTRIES // int(law.weights.shape[1]), 1)


def _origin(w: Array, nc: Array, centred: Mask, sigma_and_constant: Array) -> Array:
    """The constant plus Σ w·nc over the centred terms, which may all but cancel it."""
    return (
        exact_dot(w * centred, nc, sigma_and_constant[:, 1:])[:, 0]
        if centred.any()
        else sigma_and_constant[:, 1]
    )


def _cumulant_generating(law: ChiSquareSum, forms: NDArray[Any], t: Array, imaginary: bool) -> Any:
    """K(t) or K(it), with its limit at infinite t. It is infinite where the mean diverges."""
    w, df, nc, sigma_and_constant = law.rows(forms)
    real_v = 2 * _times(w, t[:, None])
    overflowed = np.isinf(real_v)
    real_v = np.clip(real_v, -1e308, 1e308)
    v: NDArray[Any] = 1j * real_v if imaginary else real_v
    logarithms = log_one_minus(v) if imaginary else np.log1p(-v)
    if overflowed.any():
        logarithms.real[overflowed] = (np.log(2 * abs(w)) + np.log(abs(t))[:, None])[overflowed]
    centred = (nc > CENTRED_ABOVE) & (np.abs(real_v) < 1)
    noncentral = (nc * (v / (1 - v)) * np.where(centred, v, 1.0)).sum(1) / 2
    normal = _times(sigma_and_constant[:, 0], t) ** 2 / 2
    linear = _times(_origin(w, nc, centred, sigma_and_constant), t)
    level = noncentral.real - (df * logarithms.real).sum(1) / 2
    if imaginary:
        phase = noncentral.imag - (df * logarithms.imag).sum(1) / 2 + linear
        return np.where(np.exp(level - normal) == 0, -np.inf, level - normal + 1j * phase)
    # Among infinite parts the square outgrows the line, and the line the logarithm.
    total = np.where(np.isinf(linear), linear, level + linear + normal)
    return np.where((real_v >= 1).any(1) | np.isinf(normal), np.inf, total)


def _times(coefficient: Array, t: Array) -> Array:
    """The product, which is zero for a zero coefficient even if t is infinite."""
    return np.where((coefficient == 0) & np.isinf(t), 0.0, coefficient * t)
