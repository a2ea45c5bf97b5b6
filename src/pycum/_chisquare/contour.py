"""The trapezoid rule through saddles, for the NumPy twin. Compare contour.f90.

Arrays have one point a row and one node a column; z = width·ζ.
"""

from typing import NamedTuple

import numpy as np

from pycum._chisquare.saddle import Complex, Saddle, log_one_minus, remainder_series
from pycum._chisquare.terms import Indices, Mask, take
from pycum._core.types import Array
from pycum._numerics.double_double import beyond

TAIL, DENSITY = 0, 1

_FULL_BEND = np.tan(np.pi / 8)
# Each bend, as a share of the full one, and the halvings of the step at which it is first tried.
_ATTEMPTS = ((1.0, 0), (-1.0, 0), (0.125, 2), (-0.125, 2), (0.0, 3))
_FIRST_STEP = 1 / 16
_GOOD_ENOUGH = 1e-12
_NEGLIGIBLE = 2e-16
_HIGHEST_LEVEL = 2.5
_WIDEST_TURN = 5.0
_LAST_T = 640
_BLOCK = 32
_KEPT_NODES = 16 * _BLOCK
_WORK_ENTRIES = 1 << 16
# The columns of an array of sums; the first two are TAIL and DENSITY.
_COARSE, _MAGNITUDE, _UNRESOLVED = 2, 3, 4


class Contour(NamedTuple):
    """The nodes of each point, for others nearby; `length` is 0 if they cannot serve."""

    exponent: Complex
    bend: Array
    length: Indices


def integrate(saddle: Saddle, wanted: int) -> tuple[Array, Array, Contour]:
    """The logarithms of tail and density, the relative error of the one wanted, and the nodes."""
    count, n = saddle.r.shape
    # The Chernoff bound stands in if every attempt fails.
    best = np.column_stack([saddle.peak, saddle.peak - np.log(2 * saddle.u)])
    least_error = np.full(count, np.inf)
    kept = Contour(np.zeros((count, _KEPT_NODES), complex), np.zeros(count), np.zeros(count, int))
    budget = np.full(count, max(2**11, min(2**17, 2**26 // (n + 1))))
    viable = np.tile(saddle.peak >= -1e17, (len(_ATTEMPTS), 1))
    for halvings in range(9):
        for choice, (share, first_halving) in enumerate(_ATTEMPTS):
            rows = np.flatnonzero(viable[choice])
            if halvings < first_halving or not rows.size:
                continue
            part, step = take(saddle, rows), _FIRST_STEP / 2**halvings
            bend = np.copysign(_FULL_BEND, part.y[:, 0]) * share
            sums, complete, spent, contour = _sum_nodes(part, wanted, bend, step, budget[rows])
            budget[rows] -= spent
            logarithms, error, discretization = _integral_from_sums(part, sums, wanted, step)
            error[~complete] = np.inf
            better, good = error < np.minimum(least_error[rows], 0.5), error <= _GOOD_ENOUGH
            best[rows[better]], least_error[rows[better]] = logarithms[better], error[better]
            if halvings == 0:
                for field, new in zip(kept, contour, strict=True):
                    field[rows[good]] = new[good]
            only_rounding = (discretization <= np.maximum(_GOOD_ENOUGH, error / 2)) & (error < 1)
            viable[choice, rows[~complete | only_rounding]] = False
            viable[2:, rows[only_rounding]] = False
            viable[:, rows[good]] = False
    return best, least_error, kept


def reuse(
    saddle: Saddle, contour: Contour, rows: Indices, y: Array, wanted: int
) -> tuple[Indices, Array, Array]:
    """Integrate at each side·y along the contour in `rows`; return the points that it serves."""
    shift = beyond(y, saddle.y[rows]) / (2 * saddle.u[rows])
    near = np.flatnonzero((np.abs(shift * saddle.width[rows]) < 4) & (contour.length[rows] > 0))
    rows, shift = rows[near], shift[near]
    # Without the terms, which would be copied for every point.
    part = take(saddle.with_terms(slice(0)), rows)
    length = contour.length[rows]
    t = _FIRST_STEP * np.arange(length.max(initial=1))
    zeta, slope = _hyperbola(contour.bend[rows], t)
    z = part.width[:, None] * zeta
    exponent = contour.exponent[rows, : len(t)] - shift[:, None] * z
    exponent[np.arange(len(t)) >= length[:, None]] = -np.inf
    sums, magnitude = _sum_block(exponent, z, slope, np.zeros(len(rows)), wanted)
    part = part._replace(peak=part.peak - shift)
    logarithms, error, _ = _integral_from_sums(part, sums, wanted, _FIRST_STEP)
    served = (error <= _GOOD_ENOUGH / 10) & (exponent.real <= _HIGHEST_LEVEL).all(1)
    served &= magnitude[np.arange(len(rows)), length - 1] <= 10 * _NEGLIGIBLE * sums[:, _MAGNITUDE]
    return near[served], logarithms[served], error[served]


def _sum_nodes(
    saddle: Saddle, wanted: int, bend: Array, step: float, budget: Indices
) -> tuple[Array, Mask, Indices, Contour]:
    """Sum outward until each integrand has decayed, or has diverged."""
    count = len(bend)
    sums, last_phase = np.zeros((count, 5)), np.zeros(count)
    complete, spent = np.zeros(count, bool), np.zeros(count, int)
    contour = Contour(np.zeros((count, _KEPT_NODES), complex), bend, np.zeros(count, int))
    rows, part, start = np.arange(count), saddle, 0
    while rows.size:
        t = step * np.arange(start, start + _BLOCK, dtype=np.float64)
        zeta, slope = _hyperbola(bend[rows], t)
        z = part.width[:, None] * zeta
        exponent = _exponent(part, z)
        block, magnitude = _sum_block(exponent, z, slope, last_phase[rows], wanted)
        sums[rows] += block
        last_phase[rows] = exponent[:, -1].imag
        start += _BLOCK
        spent[rows] = start
        growth_bound = _growth_bound(part, z[:, -1].imag) if wanted == DENSITY else 1.0
        diverged = ~(exponent.real <= _HIGHEST_LEVEL).all(1)
        decayed = (
            magnitude[:, -1] * growth_bound <= _NEGLIGIBLE * sums[rows, _MAGNITUDE]
        ) & ~diverged
        complete[rows[decayed]] = True
        if start <= _KEPT_NODES:
            contour.exponent[rows, start - _BLOCK : start] = exponent
            contour.length[rows[decayed]] = start
        going = ~(decayed | diverged) & (start < budget[rows])
        if t[0] > _LAST_T:
            last = np.exp(exponent[:, -1]) * slope[:, -1]
            last /= 1 + z[:, -1] if wanted == TAIL else 1
            for i in np.flatnonzero(going):
                complete[rows[i]] = _add_far_nodes(
                    take(part, int(i)), z[i, -1], last[i], step, wanted, sums[rows[i]]
                )
            break
        if not going.all():
            rows, part = rows[going], take(part, going)
    return sums, complete, spent, contour


def _hyperbola(bend: Array, t: Array) -> tuple[Complex, Complex]:
    """ζ and dζ/dt, the latter halved at t = 0 as the trapezoid rule asks."""
    sinh, cosh = np.sinh(t), np.cosh(t)
    slope = bend[:, None] * sinh + 1j * np.where(t == 0, 0.5, cosh)
    return bend[:, None] * (cosh - 1) + 1j * sinh, slope


def _exponent(saddle: Saddle, z: Complex) -> Complex:
    """K(s) − sy, less its value at z = 0."""
    normal = (saddle.sigma / (2 * saddle.u))[:, None] * z
    total: Complex = saddle.slope[:, None] * z + normal * normal / 2
    run = max(_WORK_ENTRIES // z.size, 1)
    for start in range(0, saddle.r.shape[1], run):
        part = saddle.with_terms(slice(start, start + run))
        df, m, centred = part.df[:, None], part.m[:, None], part.centred[:, None]
        v = part.r[:, None] * z[:, :, None]
        logarithm, factor = log_one_minus(v), m
        if centred.any():
            small = centred & (np.abs(v) <= 0.25)
            logarithm += centred * v
            logarithm[small] = -remainder_series(v[small])
            factor = m * np.where(centred, v, 1.0)
        logarithm *= -df / 2
        if m.any():
            logarithm += factor * (v / (1 - v))
        total += logarithm.sum(-1)
    return total


def _sum_block(
    exponent: Complex, z: Complex, slope: Complex, last_phase: Array, wanted: int
) -> tuple[Array, Array]:
    """The sums of a run of nodes that starts at an even one, and the size of each term."""
    density = np.exp(exponent) * slope
    terms = (density / (1 + z), density)
    magnitude = np.abs(terms[wanted])
    turn = np.abs(np.diff(exponent.imag, prepend=last_phase[:, None]))
    sums = [term.imag.sum(1) for term in terms] + [2 * terms[wanted].imag[:, ::2].sum(1)]
    sums += [magnitude.sum(1), (magnitude * (turn >= _WIDEST_TURN)).sum(1)]
    return np.column_stack(sums), magnitude


def _integral_from_sums(
    saddle: Saddle, sums: Array, wanted: int, step: float
) -> tuple[Array, Array, Array]:
    """The logarithms, the relative error, and the part of it that a finer step removes."""
    total = sums[:, wanted]
    discretization = 1e3 * (sums[:, _COARSE] / total - 1) ** 2 + sums[:, _UNRESOLVED] / abs(total)
    error = discretization + 4 * np.finfo(float).eps * sums[:, _MAGNITUDE] / total
    error[~((total > 0) & (error < np.inf))] = np.inf
    integrals = sums[:, :2] * (saddle.width * step / np.pi)[:, None]
    logarithms = saddle.peak[:, None] + np.log(np.fmax(integrals, np.finfo(float).tiny))
    logarithms[:, DENSITY] -= np.log(2 * saddle.u)
    return logarithms, error, discretization


def _growth_bound(saddle: Saddle, height: Array) -> Array:
    """How much the density's integrand may yet grow, with under two degrees of freedom in play."""
    df = saddle.df.sum(1, where=np.abs(saddle.r) * height[:, None] > 1)
    fractional = ((saddle.df > 0) & (saddle.df < 1)).any(1)
    reach = np.maximum(np.abs(saddle.y[:, 0]), saddle.sigma) * height
    growth = 2 * saddle.u / np.maximum(reach, np.finfo(float).tiny)
    return np.where(fractional & (df < 2), np.maximum(growth, 1.0), 1.0)


def _add_far_nodes(
    saddle: Saddle, z: complex, last: complex, step: float, wanted: int, sums: Array
) -> bool:
    """Go on, for one point, where z would overflow and the integrand is a power times exp(−cyz)."""
    far = (np.minimum(np.abs(saddle.r), 1) * z.imag > 1e17 * (1 + saddle.m)) | (saddle.df == 0)
    linear = saddle.y[0] * z / (2 * saddle.u)
    decay = (saddle.df.sum() / 2 - (wanted == DENSITY)) * step
    if saddle.sigma or saddle.centred.any() or not far.all():
        return False
    if linear == 0:
        terms = last / np.array([2 * np.sinh(decay), np.expm1(2 * decay)])
    else:
        j = np.arange(1, (np.log(1e4) - np.log(abs(linear))) / step)
        stretch = np.exp(j * step + np.log(abs(linear)))
        terms = last * np.exp(linear - linear / abs(linear) * stretch - j * decay)
    sums[wanted] += terms.imag.sum()
    sums[_COARSE] += 2 * terms.imag[::2].sum()
    sums[_MAGNITUDE] += np.abs(terms).sum()
    return bool(linear.real > 0 or (linear == 0 and decay > 0))
