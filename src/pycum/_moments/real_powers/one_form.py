"""E[N/Dᵃ] for a product N of whole powers of forms, by the integral of Magnus (1986).

With D = Σβ(y − centre)² + δ and y ~ N(v, I),

    E[N/Dᵃ] = ∫ t^(a−1)·E[N·exp(−tD)] dt/Γ(a).

With d = 1/(1 + 2tβ), the exponential tilts y to N(d∘v + (1 − d)∘centre, diag d). In log t the
integrand is analytic and ends as a pure exponential on both sides: the trapezoid rule converges
geometrically, and each end is summed as a geometric series, however near a is to zero or to the
limit of existence. Every array has a first axis over problems, which share their nodes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycum._core.types import Array
from pycum._moments.recursion import Term, product_moments, recursion_size

# A share of exp(−DEPTH) is negligible.
DEPTH = 39.0
BATCH_ENTRIES = 1 << 17
# With β at most 1, 2tβ stays in range up to this log t.
_LAST_LOG_T = 700.0


class Denominators(NamedTuple):
    """Sums of squares Σβ(y − centre)² + δ, with y ~ N(v, I); the first `rank` β are positive."""

    beta: Array
    delta: Array
    centre: Array
    v: Array
    rank: int


class Factor(NamedTuple):
    """A whole power of the form (y, 1)'matrix(y, 1)."""

    matrix: Array
    power: int


class Sums(NamedTuple):
    """Each moment is value·exp(log_scale); `size` is what it would be if nothing cancelled."""

    log_scale: Array
    value: Array
    size: Array


class _Tilted(NamedTuple):
    """A form at each node, as a multiple of u'au + 2·slope'u + offset with u ~ N(0, diag d).

    `size` is |mean| + deviation of that, and `log_size` the same of the form itself.
    """

    a: Array
    d: Array
    slope: Array
    offset: Array
    mean: Array
    variance: Array
    size: Array
    log_size: Array


def tilted_moments(
    denominators: Denominators, factors: Sequence[Factor], a: float, decay: float
) -> Sums:
    """The moments for a ≥ 0. If δ = 0, the integrand in log t ends like t^(−decay)."""
    beta, delta, centre, v, _ = denominators
    degree = sum(power for _, power in factors)
    log_t, log_weights = np.full(1, -np.inf), np.zeros(1)
    if a:
        log_t, log_weights = _nodes(denominators, degree, a, decay)
    t = np.exp(log_t)
    moved = 2 * beta[:, :, None] * t
    d = 1 / (1 + moved)
    log_weights = log_weights + np.log(d).sum(1) / 2 - delta[:, None] * t
    w = None
    if v.any() or centre.any():
        moved *= d
        log_weights -= (((v - centre) ** 2)[:, None, :] @ moved)[:, 0] / 2
        w = d * v[:, :, None] + (moved * centre[:, :, None] if centre.any() else 0.0)
    forms = [_tilted(matrix, d, w, bool(centre.any())) for matrix, _ in factors]
    for form, (_, power) in zip(forms, factors, strict=True):
        log_weights += power * form.log_size

    peak = log_weights.max(1)
    log_weights -= peak[:, None]
    powers = [power for _, power in factors]
    if degree <= 2:
        moments = _low_moments(forms, powers, log_weights.shape)
    else:
        # A moment of forms in units of their sizes is at most 2^degree·degree!.
        kept = log_weights > -DEPTH - degree - math.lgamma(degree + 1)
        moments = np.zeros(kept.shape)
        moments[kept] = _high_moments(forms, powers, *np.nonzero(kept))
    weights = np.exp(log_weights)
    return Sums(peak, np.vecdot(weights, moments), np.vecdot(weights, np.maximum(abs(moments), 1)))


def node_step(degree: int, a: float) -> float:
    """The step in log t. The peak narrows as 1/√a; few bits keep the nodes exactly equidistant."""
    return math.floor(2**16 / (4 + 1.6 * math.sqrt(degree + a))) / 2**16


def _nodes(denominators: Denominators, degree: int, a: float, decay: float) -> tuple[Array, Array]:
    """The logarithms of the nodes t, and of their weights for t^(a−1) dt/Γ(a).

    What a geometric end leaves out dies away faster than the end itself by one power of t.
    """
    beta, delta, centre, v, rank = denominators
    squares = (v - centre) ** 2
    mean = np.vecdot(beta, 1 + squares) + delta
    first = -math.log(mean.max() * (1 + 2 * degree + a)) - DEPTH / (1 + a)
    if delta.all():
        last = math.log((50 + 2 * a) / delta.min())
    else:
        reach = beta.shape[1] + (degree + a) ** 2 + squares.sum(1).max()
        last = math.log(reach) - math.log(beta[:, rank - 1].min())
        last += (DEPTH - math.log(min(decay, 1.0))) / (1 + decay)
    step = node_step(degree, a)
    log_t: Array = step * np.arange(first // step, min(last, _LAST_LOG_T) // step + 2, dtype=float)
    log_weights = a * log_t + math.log(step) - math.lgamma(a)
    log_weights[0] -= math.log(-math.expm1(-max(a * step, 5e-324)))
    if not delta.all():
        log_weights[-1] -= math.log(-math.expm1(-decay * step))
    return log_t, log_weights


def _tilted(matrix: Array, d: Array, w: Array | None, is_off_centre: bool) -> _Tilted:
    """The form under N(w, diag d)."""
    a, g, c = matrix[:, :-1, :-1], matrix[:, :-1, -1:], matrix[:, -1, -1:]
    has_border, top = matrix[:, -1].any(), np.ones(1)
    if not (has_border or is_off_centre):
        # The form shrinks with the variables that it holds, and its variance would underflow.
        count = int(np.flatnonzero(a.any((0, 1))).max(initial=0)) + 1
        a, top = a[:, :count, :count], d[:, count - 1]
        if count < d.shape[1]:
            d, w = d[:, :count], None if w is None else w[:, :count]
        d = d / top[:, None]
        w = None if w is None else w / np.sqrt(top)[:, None]
    slope, offset = g[:, : d.shape[1]], c
    if w is not None:
        slope = a @ w + slope if has_border else a @ w
        offset = _over_variables(w, slope + g if has_border else slope) + c
    mean = offset + (a.diagonal(axis1=1, axis2=2)[:, None, :] @ d)[:, 0]
    variance = 2 * _over_variables(d, (a * a) @ d + 2 * slope**2)
    size = np.maximum(np.abs(mean) + np.sqrt(variance), np.finfo(float).tiny)
    return _Tilted(a, d, slope, offset, mean, variance, size, np.log(size) + np.log(top))


def _over_variables(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("pvt,pvt->pt", left, right))


def _low_moments(forms: list[_Tilted], powers: list[int], shape: tuple[int, ...]) -> Array:
    """Degrees up to two, in O(m²) a node."""
    means = [form.mean / form.size for form in forms]
    if len(forms) == 2:
        one, other = forms
        count = min(one.d.shape[1], other.d.shape[1])
        both = np.sqrt(one.d[:, :count] * other.d[:, :count])
        products = (one.a[:, :count, :count] * other.a[:, :count, :count]) @ both
        products += 2 * one.slope[:, :count] * other.slope[:, :count]
        covariance = 2 * _over_variables(both, products)
        return np.asarray(means[0] * means[1] + covariance / one.size / other.size)
    if powers == [2]:
        return means[0] ** 2 + forms[0].variance / forms[0].size / forms[0].size
    return means[0] if forms else np.ones(shape)


def _high_moments(
    forms: list[_Tilted], powers: list[int], problems: np.ndarray, nodes: np.ndarray
) -> Array:
    """Any degree, at these nodes of these problems."""
    m = max(form.d.shape[1] for form in forms)
    entries = recursion_size(powers, m)[0] if len(forms) > 1 else m * m
    moments, batch = np.empty(len(nodes)), max(int(BATCH_ENTRIES // entries), 1)
    for start in range(0, len(nodes), batch):
        some = slice(start, start + batch)
        terms = [_standardized(form, m, problems[some], nodes[some]) for form in forms]
        if len(forms) == 1:
            moments[some] = _raw_moment(terms[0], powers[0])
        else:
            moments[some] = np.ldexp(*product_moments(terms, powers))
    return moments


def _standardized(form: _Tilted, m: int, problems: np.ndarray, nodes: np.ndarray) -> Term:
    """The form at some nodes, in m standard normal variables and in units of its size."""
    count, size = form.d.shape[1], form.size[problems, nodes, None]
    roots = np.sqrt(form.d[problems, :, nodes])
    slope = np.broadcast_to(form.slope, form.d.shape)[problems, :, nodes]
    matrix, shift = np.zeros((len(nodes), m, m)), np.zeros((len(nodes), m))
    matrix[:, :count, :count] = (roots / size)[:, :, None] * form.a[problems] * roots[:, None, :]
    shift[:, :count] = roots * slope / size
    offset = np.broadcast_to(form.offset, form.size.shape)[problems, nodes] / size[:, 0]
    return Term(matrix, shift, offset)


def _raw_moment(term: Term, p: int) -> Array:
    """The moment of order p of one form, from its power sums tr Mˢ + s·g'Mˢ⁻²g."""
    matrix, shift, offset = term
    series = np.empty((p, len(offset)))
    series[0] = np.trace(matrix, axis1=1, axis2=2) + offset
    high = np.concatenate((matrix, shift[:, :, None]), axis=2)
    for s in range(2, p + 1):
        low = high
        if s % 2:
            high = matrix @ low
        products = np.einsum("kij,kij->kj", low, high)
        series[s - 1] = 2.0 ** (s - 1) * (products[:, :-1].sum(1) + s * products[:, -1])
    coefficients = np.ones((p + 1, len(offset)))
    for s in range(1, p + 1):
        coefficients[s] = (series[:s] * coefficients[s - 1 :: -1]).sum(0) / s
    return np.asarray(coefficients[p] * float(math.factorial(p)))
