"""Reflecting MA roots in the unit circle, which changes the covariance by a factor only."""

from typing import NamedTuple

import numpy as np

from pycum._core.types import Array
from pycum._covariance.arma.presample import convolution_matrix, has_roots_within, is_clearly_stable


class Reflection(NamedTuple):
    """An MA polynomial as the product of a factor that is kept and one that is reversed."""

    kept: Array
    explosive: Array

    @property
    def gain(self) -> float:
        """By how much the innovations' standard deviation grows."""
        return abs(float(self.explosive[-1]))

    def polynomial(self) -> Array:
        """The reflected polynomial."""
        return np.convolve(self.kept, self.explosive[::-1] / self.explosive[-1])

    def pull_back(self, in_ma: Array, in_log_gain: float) -> Array:
        """Turn a gradient at the reflected model into one in the original coefficients.

        It passes through the coefficients of the two factors. They share no root, so this
        works even where the kept one has unit roots.
        """
        kept, explosive = self
        in_product = np.append(in_log_gain - in_ma @ self.polynomial()[1:], in_ma) / explosive[-1]
        in_kept = np.correlate(in_product, explosive[::-1])
        in_explosive = np.correlate(in_product, kept)[::-1]
        sylvester = np.hstack(
            (
                convolution_matrix(explosive, len(kept))[1:, 1:],
                convolution_matrix(kept, len(explosive))[1:, 1:],
            )
        )
        return np.linalg.solve(sylvester.T, np.append(in_kept[1:], in_explosive[1:]))


def reflection(polynomial: Array, n: float) -> Reflection | None:
    """Split off the roots whose inverse filter would explode within n steps, if there are any."""
    if is_clearly_stable(polynomial):
        return None
    roots = np.roots(polynomial)
    moduli = np.abs(roots)
    # Any cut in this window will do; the widest gap keeps a multiple root in one piece.
    low, high = 1 + 0.5 / n, 1 + 2 / n
    marks = np.sort(np.append(moduli[(low < moduli) & (moduli < high)], (low, high)))
    widest = int(np.diff(marks).argmax())
    outside = moduli > marks[widest : widest + 2].mean()
    if not outside.any() or (moduli.max() < 1.1 and has_roots_within(polynomial, low)):
        return None
    explosive = _from_roots(1 / roots[outside])[::-1] * np.prod(-roots[outside]).real
    explosive[0] = 1.0
    return Reflection(_from_roots(roots[~outside]), explosive)


def _from_roots(roots: Array) -> Array:
    """Π(1 − root·z), from its values on the circle: multiplying out cancels at high degree."""
    size = len(roots) + 1
    circle = np.exp(-2j * np.pi * np.arange(size) / size)
    coefficients = np.fft.ifft(np.prod(1 - np.outer(circle, roots), axis=1)).real
    coefficients[0] = 1.0
    return coefficients
