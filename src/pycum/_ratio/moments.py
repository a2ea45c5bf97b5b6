"""Moments of a ratio, by Magnus's (1986) integral.

E[(y'Ay)^p/(Σβy²)^q] = ∫ t^(q−1)·E[(y'Ay)^p·exp(−tΣβy²)] dt/Γ(q). With d = 1/(1 + 2tβ) the
exponential tilts y to N(d∘v, diag d). In log t the integrand is analytic and ends as a pure
exponential on both sides: the trapezoid rule converges geometrically, and each end is summed
as a geometric series, however near q is to zero or to the limit of existence.
"""

import math

import numpy as np

from pycum._core.errors import InputError, warn
from pycum._core.types import Array
from pycum._ratio.reduction import Ratio

MAX_POWER = 100
# A share of exp(−_DEPTH) is negligible.
_DEPTH = 42.0
_BATCH_ENTRIES = 1 << 18


def ratio_moment(ratio: Ratio, p: int, q: float) -> float:
    """E[(x'Ax)^p/(x'Bx)^q], or an error if it does not exist."""
    if p == q == 0:
        return 1.0
    if p and not ratio.a.any():
        return 0.0
    if not p:
        rank = ratio.rank
        ratio = ratio._replace(a=np.eye(rank), beta=ratio.beta[:rank], v=ratio.v[:rank], squares=0)
    log_t, log_weights = _nodes(ratio, p, q) if q else (np.full(1, -np.inf), np.zeros(1))

    a, beta, v = ratio[:3]
    with np.errstate(divide="ignore"):
        log_ratio = log_t[:, None] + np.log(2 * beta)
    log_d = -np.logaddexp(0.0, log_ratio)
    log_weights = log_weights + (log_d.sum(1) + np.expm1(log_d) @ v**2) / 2
    # The tilted form is max(d)·size·(w + z)'M(w + z), with M = diag(roots)·a·diag(roots)/size.
    log_top = log_d.max(1)
    roots, w = np.exp((log_d - log_top[:, None]) / 2), np.exp(log_d / 2) * v
    image = roots * ((roots * w) @ a)
    trace, offset = roots**2 @ a.diagonal(), (w * image).sum(1)
    spread = ((roots**2 @ a**2) * roots**2).sum(1) + 2 * (image**2).sum(1)
    size = np.maximum(np.abs(trace + offset) + np.sqrt(2 * spread), np.finfo(float).tiny)
    log_weights += p * (log_top + np.log(size))

    # A moment of the form in units of `size` is at most 2^p·p!.
    peak = float(log_weights.max())
    kept = log_weights > peak - _DEPTH - p - math.lgamma(p + 1)
    sums = np.empty((max(p, 2), kept.sum()))
    sums[0], sums[1] = (trace + offset)[kept] / size[kept], spread[kept] / size[kept] / size[kept]
    if p > 2:
        sums[2:] = _higher_power_sums(a, roots[kept] / np.sqrt(size[kept, None]), w[kept], p)
    total = float(np.exp(log_weights[kept] - peak) @ _raw_moment(sums, p))

    whole, fraction = divmod(peak / math.log(2) - q * ratio.b_exponent, 1)
    try:
        return math.ldexp(total * 2**fraction, int(whole) + p * ratio.a_exponent)
    except OverflowError:
        warn("the moment overflows a double and is returned as infinity; rescale A or B")
        return math.copysign(math.inf, total)


def check_existence(ratio: Ratio, p: int, q: float) -> float:
    """Refuse a moment that does not exist. Return the power of 1/t at which its integrand ends."""
    rank = ratio.rank
    if p == 0:
        condition, limit, decay = "q < rank/2", rank / 2, rank / 2
    elif ratio.squares:
        condition = "q < rank/2, because x'Ax need not vanish where x'Bx does"
        limit = decay = rank / 2
    elif len(ratio.a) > rank:
        condition = "q < (rank + p)/2, because A links B's range to B's null space"
        # The leading term of an odd power has mean zero.
        limit, decay = (rank + p) / 2, rank / 2 + (p + 1) // 2
    else:
        condition, limit, decay = "q < rank/2 + p", rank / 2 + p, rank / 2 + p
    if q >= limit:
        raise InputError(
            f"the moment with p = {p} and q = {q:.15g} does not exist: it needs {condition}. "
            f"B has rank {rank} on the support of x, so q must be below {limit:g}"
        )
    return decay - q


def _nodes(ratio: Ratio, p: int, q: float) -> tuple[Array, Array]:
    """The logarithms of the nodes t, and of their weights for t^(q−1) dt/Γ(q)."""
    decay = check_existence(ratio, p, q)
    a, beta, v, _, _, rank, squares = ratio
    first = -math.log(beta @ (1 + v**2)) - _DEPTH
    last = -math.log(beta[rank - 1]) + math.log(len(a) + p * p + v @ v) + _DEPTH
    # The block of A that rules in the end takes over late if it is small.
    leading = np.abs(a[rank:, rank:] if squares else a[rank:]).max(initial=0.0)
    if leading:
        last -= 2 * math.log(max(leading, 1e-30))
    # The peak narrows as 1/√q. A step of few bits keeps the nodes exactly equidistant.
    step = math.floor(2**16 / (4 + 1.6 * math.sqrt(p + q))) / 2**16
    log_t: Array = step * np.arange(first // step, last // step + 2, dtype=np.float64)
    log_weights = q * log_t + math.log(step) - math.lgamma(q)
    log_weights[0] -= math.log(-math.expm1(-max(q * step, 5e-324)))
    log_weights[-1] -= math.log(-math.expm1(-decay * step))
    return log_t, log_weights


def _higher_power_sums(a: Array, roots: Array, w: Array, p: int) -> Array:
    """Rows tr Mˢ + s·w'Mˢw for s = 3 … p; a column for each M = diag(roots)·a·diag(roots)."""
    sums = np.empty((p - 2, len(w)))
    batch = max(_BATCH_ENTRIES // a.size, 1)
    for start in range(0, len(w), batch):
        some = slice(start, start + batch)
        matrix = roots[some, :, None] * a * roots[some, None, :]
        vector = matrix @ w[some, :, None]
        high = np.concatenate((matrix, vector), axis=2)
        for s in range(3, p + 1):
            low = high
            if s % 2:
                high = matrix @ low
            products = np.einsum("kij,kij->kj", low, high)
            sums[s - 3, some] = products[:, :-1].sum(1) + s * products[:, -1]
    return sums


def _raw_moment(sums: Array, p: int) -> Array:
    """The moment of order p, from the power sums in the rows of `sums`."""
    series = np.ldexp(sums, np.arange(len(sums))[:, None])
    coefficients = np.ones((p + 1, sums.shape[1]))
    for s in range(1, p + 1):
        coefficients[s] = (series[:s] * coefficients[s - 1 :: -1]).sum(0) / s
    return np.asarray(coefficients[p] * float(math.factorial(p)))
