"""The inversion of any cumulant generating function K, along a hyperbola through its saddle.

With c > 0 inside the strip of convergence, and a path that leaves c upward,

    P(Q > x) = (1/π)·Im ∫ exp(K(s) − sx) ds/s,

and the density omits the divisor s. `find_saddle` chooses c, so that the integrand is largest
there and a tiny value keeps its relative accuracy. `integrate` sums the trapezoid rule.
"""

import math
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._core.types import Array

Complex = NDArray[np.complex128]
Integrand = Callable[[Complex], Complex]
# K(c) − cx and K'(c) − x at real points; both are NaN beyond the strip of convergence.
Slopes = Callable[[Array], tuple[Array, Array]]

# cosh t overflows just beyond this.
_LAST_T = 700.0
# The rounding of one term, as a share of its size.
_TERM_ROUNDING = 1e-15
# Terms that rise again by this factor lie near a pole, where the phase turns so fast that two rules
# can agree by aliasing. They count in the gap with this weight, since they are not squared away.
_SECOND_RISE, _RISE_WEIGHT = 1e4, 1e5
# Below this share of the largest term, aliasing does no harm.
_MATTERS = 1e-12
# A point this many widths from the saddle serves as well as the saddle itself.
_NEAR_SADDLE = 0.3
_MOST_SEARCH_STEPS = 80


class Saddle(NamedTuple):
    """A real point near the least value of K(c) − cx − log c.

    `log_bound` is K(c) − cx, the logarithm of Chernoff's bound on the tail. The integrand falls
    off like a normal density of deviation `width`. If the search stopped short, `found` is false.
    """

    point: float
    log_bound: float
    width: float
    found: bool


class Rule(NamedTuple):
    """How to integrate along s(t) = centre + width·(bend·(cosh t − 1) + i·sinh t).

    The step in t starts at `step`, and is halved at most `halvings` times, until the rule of
    twice the step agrees to `tolerance`. The integrand is asked for `batch` nodes at a time. The
    sum ends when `run` terms in a row are below `negligible` times the largest. A bend is given
    up if the integrand exceeds `highest`, or if it needs more than `most_nodes` at the first
    step. A `cheap` integrand is tried on every bend before the step is halved.
    """

    step: float
    halvings: int
    tolerance: float
    bends: tuple[float, ...] = (0.0,)
    batch: int = 64
    run: int = 4
    negligible: float = 1e-17
    highest: float = math.inf
    most_nodes: int = 1 << 20
    cheap: bool = True


class Contour(NamedTuple):
    """The nodes s, in order from the real axis, and the trapezoid terms ω at them."""

    nodes: Complex
    terms: Complex

    @property
    def value(self) -> float:
        """(1/π)·Im ∫ f(s) ds, which is Im Σω."""
        return float(self.terms.imag.sum())

    @property
    def error(self) -> float:
        """The relative gap to the rule of twice the step, plus rounding; infinite if value ≤ 0.

        The rule converges geometrically, so that the true error is nearer the gap's square.
        """
        fine, coarse = self.value, 2 * float(self.terms.imag[::2].sum())
        sizes = np.abs(self.terms)
        # Two nodes at a time, so that a zero of the integrand is not taken for a trough.
        troughs = np.minimum.accumulate(np.maximum(sizes[:-1], sizes[1:]))
        risen = float(sizes[1:] @ (sizes[1:] > _SECOND_RISE * troughs))
        gap = abs(fine - coarse) + _TERM_ROUNDING * float(sizes.sum()) + _RISE_WEIGHT * risen
        return gap / fine if 0 < fine < math.inf and gap < math.inf else math.inf

    def coarse(self) -> "Contour":
        """The rule of twice the step, on every other node."""
        return Contour(self.nodes[::2], 2 * self.terms[::2])

    def times(self, factors: Complex) -> "Contour":
        """The rule for the integrand times a function with these values at the nodes."""
        return Contour(self.nodes, self.terms * factors)

    def moved(self, distance: float) -> "Contour | None":
        """The rule for x + distance, over exp(−c·distance); None if the nodes are too far apart.

        If the new factor turned by whole circles between nodes, this rule and that of twice the
        step would alias alike, and `error` would not show it.
        """
        moved = self.times(np.exp(distance * (self.nodes[0].real - self.nodes)))
        sizes = np.abs(moved.terms)
        gaps = np.abs(np.diff(self.nodes.imag))[sizes[1:] > _MATTERS * sizes.max()]
        return moved if abs(distance) * gaps.max(initial=0.0) < math.pi / 2 else None

    def mean(self, values: NDArray[Any]) -> Array:
        """The contour mean Im Σωφ / Im Σω, for values φ(s) with the nodes along the first axis."""
        sums = self.terms @ values.reshape(len(values), -1)
        return np.asarray(sums.imag.reshape(values.shape[1:]) / self.value)


def integrate(
    integrand: Integrand,
    centre: float,
    width: float,
    rule: Rule,
    error: Callable[[Contour], float] = lambda contour: contour.error,
) -> Contour | None:
    """The first contour whose `error` is within the tolerance, or else the best; None if none ends.

    The integrand should be near 1 at the centre. The caller sets NumPy's error state.
    """
    by_bend = [_refinements(integrand, centre, width, bend, rule) for bend in rule.bends]
    best, least = None, math.inf
    for contour in _in_turn(by_bend) if rule.cheap else chain(*by_bend):
        gap = error(contour)
        if gap < least:
            best, least = contour, gap
        if gap <= rule.tolerance:
            break
    return best


def _in_turn(sources: list[Iterator[Contour]]) -> Iterator[Contour]:
    while sources:
        source = sources.pop(0)
        if (contour := next(source, None)) is not None:
            yield contour
            sources.append(source)


def _refinements(
    integrand: Integrand, centre: float, width: float, bend: float, rule: Rule
) -> Iterator[Contour]:
    """The rules of one bend, each with half the step of the last and all of its nodes."""

    def at(t: Array) -> tuple[Complex, Complex, Complex]:
        sinh, cosh = np.sinh(t), np.cosh(t)
        nodes = centre + width * (bend * (cosh - 1) + 1j * sinh)
        values = integrand(nodes)
        return nodes, values, values * (bend * sinh + 1j * cosh)

    step, parts, largest, quiet = rule.step, [], 0.0, 0
    for start in range(0, min(int(_LAST_T / step), rule.most_nodes), rule.batch):
        nodes, values, terms = at(step * np.arange(start, start + rule.batch, dtype=float))
        count = 0
        for size in np.abs(terms).tolist():
            count += 1
            quiet = quiet + 1 if size < rule.negligible * largest else 0
            if size > largest:
                largest = size
            elif quiet == rule.run:
                break
        if not np.abs(values[:count]).max() < rule.highest:
            return
        parts.append((nodes[:count], terms[:count]))
        if quiet == rule.run:
            break
    else:
        return
    nodes, terms = map(np.concatenate, zip(*parts, strict=True))
    terms *= width * step / math.pi
    terms[0] /= 2
    yield (contour := Contour(nodes, terms))

    for _halving in range(rule.halvings):
        step /= 2
        count = 2 * len(nodes) - 1
        nodes, terms = np.empty(count, np.complex128), np.empty(count, np.complex128)
        nodes[::2], terms[::2] = contour.nodes, contour.terms / 2
        for start in range(1, count, 2 * rule.batch):
            new = slice(start, min(start + 2 * rule.batch, count), 2)
            nodes[new], _, terms[new] = at(step * np.arange(new.start, new.stop, 2.0))
        terms[1::2] *= width * step / math.pi
        yield (contour := Contour(nodes, terms))


def find_saddle(
    slopes: Slopes,
    excess: float,
    variance: float,
    *,
    batch: int = 1,
    limit: float = math.inf,
    floor: float = -math.inf,
) -> Saddle | None:
    """The saddle of the upper tail at x = mean + `excess`; None if no point of the strip is found.

    The variance need only be rough. `slopes` is asked for up to `batch` points at a time, none
    above `limit`. The search stops early where Chernoff's bound falls below `floor`.

    In u = 1/c, the function f = 1/(K'(c) − mean) is a line for a chi-square or a normal variable,
    and nearly one otherwise. Each step solves f·(excess + u) = 1 on a secant of f.
    """
    low, high = 0.0, math.inf
    seen: list[tuple[float, float, float, float]] = []  # c, K − cx, φ', f
    gradient, intercept = 1 / variance, 0.0
    best = None
    for attempt in range(_MOST_SEARCH_STEPS):
        guess = _root_of_line(gradient, intercept, excess)
        # The secant can creep along one side of the saddle, so every fourth step bisects.
        trusted = low < guess < high and not (attempt % 4 == 3 and high < math.inf)
        points = np.unique(
            np.minimum(_candidates(guess, trusted, low, high, batch, attempt), limit)
        )
        for c, bound, slope in zip(*(a.tolist() for a in (points, *slopes(points))), strict=True):
            if c >= high:
                break
            if bound < math.inf and math.isfinite(slope):
                # For a huge excess, K'(c) − mean is lost in the rounding; take a normal law's.
                rise = slope + excess if slope + excess > 1e-13 * excess else variance * c
                seen.append((c, bound, slope - 1 / c, 1 / rise))
            low, high = (c, high) if slope < 1 / c else (low, c)
        if not seen:
            continue
        seen.sort(key=lambda point: point[1] - math.log(point[0]))
        c, bound, derivative, f = seen[0]
        if len(seen) > 1:
            other = min(seen[1:], key=lambda point: abs(math.log(point[0] / c)) or math.inf)
            secant = (f - other[3]) / (1 / c - 1 / other[0]) if 1 / other[0] != 1 / c else 0.0
            gradient = secant if secant > 0 else gradient
        intercept = f - gradient / c
        width = c / math.sqrt(gradient / f / f + 1)
        found = len(seen) > 1 and abs(derivative) * width < _NEAR_SADDLE
        best = Saddle(c, bound, width, found)
        if found or bound < floor or low >= limit or high - low <= 1e-14 * low:
            break
    return best


def _root_of_line(gradient: float, intercept: float, excess: float) -> float:
    """1/u for the larger root of (intercept + gradient·u)·(excess + u) = 1; NaN if u ≤ 0."""
    b, c = intercept + gradient * excess, intercept * excess - 1
    root = math.hypot(intercept - gradient * excess, 2 * math.sqrt(gradient))
    u = -2 * c / (b + root) if b > 0 else (root - b) / (2 * gradient)
    return 1 / u if u > 0 else math.nan


def _candidates(
    guess: float, trusted: bool, low: float, high: float, count: int, attempt: int
) -> Array:
    """Points inside the bracket: the guess and its neighbours, or else an even division."""
    steps = np.arange(1.0, count + 1)
    if trusted:
        below = guess - (guess - low) * 0.7 / 2.5 ** (steps[: count // 2] - 1)
        above = guess + (min(high, 3 * guess) - guess) / 3 ** steps[: (count - 1) // 2]
        return np.concatenate((below, [guess], above))
    if high == math.inf:
        return np.asarray(low * 8 ** (steps / math.sqrt(count)) if low else steps)
    if low == 0:
        return np.asarray(high / 2 ** (steps * attempt))
    return np.asarray(low * (high / low) ** (steps / (count + 1)))
