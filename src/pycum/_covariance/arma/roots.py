"""Reflecting MA roots in the unit circle, which changes the covariance by a factor only.

Polynomial roots are fragile, so the reflected polynomial must reproduce the autocovariances.
If it does not, Newton's method for a spectral factor (Wilson's) finds it without roots.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pycum._core.errors import warn
from pycum._core.tolerances import EPS, MA_FACTOR_EXACT, MA_FACTOR_INACCURATE, SPLIT_ROOT_RADIUS
from pycum._core.types import Array
from pycum._covariance.arma.presample import has_roots_within, is_clearly_stable
from pycum._numerics.scaling import binary_exponent

# A guess that misses the autocovariances by less than this needs only a step or two.
_NEAR = 1e-8
# Wilson's iteration halves the error at a unit root, and squares it elsewhere.
_MAX_STEPS = 100


class Reflection(NamedTuple):
    """`gain`·`polynomial` has the autocovariances of `original`, and no explosive root."""

    original: Array
    polynomial: Array
    gain: float

    def pull_back(self, in_ma: Array, in_log_gain: float) -> Array:
        """Turn a gradient at the reflected model into one in the original coefficients.

        It passes through the autocovariances. A unit root makes their Jacobian singular, but
        both polynomials have that root, so the direction that is lost does not matter.
        """
        in_reflected = np.append(in_log_gain - in_ma @ self.polynomial[1:], in_ma)
        in_acovf = np.linalg.lstsq(_jacobian(self.polynomial).T, in_reflected, rcond=4 * EPS)[0]
        return np.asarray((in_acovf @ _jacobian(self.original / self.gain))[1:] / self.gain)


def reflection(polynomial: Array, n: float) -> Reflection | None:
    """Reflect the roots whose inverse filter would explode within n steps, if there are any."""
    if is_clearly_stable(polynomial):
        return None
    # Any cut in this window will do; the widest gap keeps a multiple root in one piece.
    low, high = 1 + 0.5 / n, 1 + 2 / n
    roots = _roots(polynomial)
    moduli = np.abs(roots)
    marks = np.sort(np.append(moduli[(low < moduli) & (moduli < high)], (low, high)))
    widest = int(np.diff(marks).argmax())
    outside = moduli > marks[widest : widest + 2].mean()
    exponent = binary_exponent(polynomial)
    scaled = np.ldexp(polynomial, -exponent)
    factor = _from_roots(roots, outside, scaled)
    error = _mismatch(factor, scaled)
    if error <= MA_FACTOR_EXACT * len(polynomial) and not outside.any():
        return None
    if moduli.max() < SPLIT_ROOT_RADIUS and has_roots_within(polynomial, low):
        return None
    if not error <= MA_FACTOR_EXACT:
        factor, error = _by_newton(factor, scaled)
    if not error <= MA_FACTOR_INACCURATE:
        warn(
            f"ma is not invertible, and its invertible form misses the autocovariances by "
            f"{error:.0e} of the variance; use dense() in place of the object"
        )
    return Reflection(polynomial, factor / factor[0], math.ldexp(abs(float(factor[0])), exponent))


def _roots(polynomial: Array) -> NDArray[np.complex128]:
    try:
        return np.roots(polynomial).astype(np.complex128)
    except np.linalg.LinAlgError:  # `_mismatch` will reject these
        return np.zeros(len(polynomial) - 1, np.complex128)


def _from_roots(roots: NDArray[np.complex128], outside: NDArray[np.bool_], target: Array) -> Array:
    """Π(1 − root·z) after reflection, with the norm of `target`.

    It comes from its values on the circle, since multiplying out cancels at high degree.
    """
    reflected = np.divide(1, roots.conj(), out=roots.copy(), where=outside)
    circle = np.exp(-2j * np.pi * np.arange(len(target)) / len(target))
    factor = np.fft.ifft(np.prod(1 - np.outer(circle, reflected), axis=1)).real
    return np.asarray(factor * (np.linalg.norm(target) / np.linalg.norm(factor)))


def _by_newton(guess: Array, target: Array) -> tuple[Array, float]:
    """The best factor that Wilson's iteration reaches, and its mismatch.

    It converges from any start without explosive roots; `guess` only saves steps.
    """
    wanted = _acovf(target)
    best, least = guess, _mismatch(guess, target)
    constant = np.eye(1, len(target))[0] * math.sqrt(wanted[0])
    for factor, steps in ((guess, 2 if least < _NEAR else 0), (constant, _MAX_STEPS)):
        for _ in range(steps):
            try:
                factor = factor + np.linalg.solve(_jacobian(factor), wanted - _acovf(factor))
            except np.linalg.LinAlgError:
                break
            error = _mismatch(factor, target)
            if error < least:
                best, least = factor, error
            if error <= 4 * EPS:
                break
        if least <= MA_FACTOR_EXACT:
            break
    return best, least


def _acovf(polynomial: Array) -> Array:
    return np.correlate(polynomial, polynomial, "full")[len(polynomial) - 1 :]


def _jacobian(polynomial: Array) -> Array:
    """The derivatives of `_acovf`, a row for each lag."""
    return np.asarray(linalg.hankel(polynomial) + np.triu(linalg.toeplitz(polynomial)))


def _mismatch(factor: Array, target: Array) -> float:
    """The largest error in the autocovariances, as a share of the variance."""
    wanted = _acovf(target)
    error = float(np.abs(_acovf(factor) - wanted).max() / wanted[0])
    return error if math.isfinite(error) else math.inf
