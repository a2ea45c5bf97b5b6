"""A moment of a small ratio with a well-conditioned B, which has no rank to judge."""

import math

import numpy as np
from scipy.linalg.lapack import dpotrf, dsyevd, dtrtrs

from pycum._core.tolerances import ACCURACY, EPS, eigenvalue_noise
from pycum._moments.real_powers.existence import is_special
from pycum._moments.real_powers.moment import MAX_POWER
from pycum._moments.real_powers.one_form import Denominators, Factor, tilted_moments
from pycum._numerics.doubtful_ranks import visible_asymmetry
from pycum._ratio.quick import QuickTails

# The bound on the error is rough, so it must clear the accuracy by this factor.
_MARGIN = 10
# Beyond this logarithm a moment could leave the doubles, and needs the full route's scaling.
_LARGEST_LOG = 300.0
# The norm of a numerator below this could underflow when it is squared.
_SMALLEST = 1e-100


def quick_moment(ratio: QuickTails, p: float, q: float) -> float | None:
    """E[N^p/D^q], or None if it needs the refined reduction."""
    a, b, mean, cov, (a_size, b_size, variance, _) = ratio
    n = len(a)
    decay = n / 2 + p - q
    if is_special(p) or not (0 < p <= MAX_POWER and q > 0 and decay > 0):
        return None
    if not a_size > _SMALLEST or visible_asymmetry(a) > eigenvalue_noise(n):
        return None
    v = np.zeros(n) if mean is None else mean
    if cov is not None:
        factor = dpotrf(cov, 1, 1)[0]
        a, b, v = factor.T @ a @ factor, factor.T @ b @ factor, dtrtrs(factor, v, 1)[0]
    beta, rotation, failed = dsyevd(b)
    beta, rotation = beta[::-1], rotation[:, ::-1]
    a = rotation.T @ (a + a.T) @ rotation / 2
    least, largest, size = float(beta[-1]), float(beta[0]), float(np.linalg.norm(a))
    if failed or not (least > 0 and size > _SMALLEST):
        return None
    # The first factor bounds the condition of cov too.
    growth = (b_size * variance / least) * (a_size * variance / size) * (1 + float(v @ v))
    if not _MARGIN * EPS * (1 + p + q) * growth <= ACCURACY:
        return None
    bordered = np.zeros((1, n + 1, n + 1))
    bordered[0, :n, :n] = a / size
    form = Denominators(beta[None] / largest, np.zeros(1), np.zeros((1, n)), v[None] @ rotation, n)
    sums = tilted_moments(form, [Factor(bordered, int(p))], q, decay)
    logs = float(sums.log_scale[0]), p * math.log(size), -q * math.log(largest)
    if not sum(map(abs, logs)) < _LARGEST_LOG:
        return None
    return float(sums.value[0]) * math.exp(math.fsum(logs))
