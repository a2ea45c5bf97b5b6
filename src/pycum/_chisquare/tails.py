"""A tail or the density at points anywhere, for the NumPy twin. Compare tails.f90."""

import numpy as np
from scipy.special import gammaln, xlogy

from pycum._chisquare.contour import DENSITY, TAIL, integrate, reuse
from pycum._chisquare.saddle import find_saddle
from pycum._chisquare.terms import Indices, Summary, Terms, take
from pycum._core.types import Array
from pycum._numerics.double_double import beyond

# In each round, one contour is offered to this many neighbouring points that are still unserved.
_SHARES = (256, 32, 4, 1)
_BATCH_ENTRIES = 1 << 17


def at_points(
    terms: Terms, summaries: Summary, forms: Indices, x: Array, side: Array, wanted: int
) -> tuple[Array, Array]:
    """The logarithms of the tail on `side` and of the density, and the error of the one wanted.

    `forms` says which law each point belongs to. A lower tail includes x.
    """
    law: Summary = take(summaries, forms)
    y = law.offset_of(x)
    near_side = np.where(beyond(y, law.mean) >= 0, 1.0, -1.0)
    bounded, distance = law.is_bounded(near_side), np.abs(y[:, 0])
    logarithms, error = np.full((len(x), 2), -np.inf), np.zeros(len(x))

    fixed = (law.total_df == 0) & (law.sigma == 0)
    settled = fixed | (distance == np.inf) | (bounded & (near_side * y[:, 0] > 0))
    at_end = ~settled & bounded & (distance <= 1e-18 * law.least_weight)
    if at_end.any():
        logarithms[at_end] = _near_the_end(take(law, at_end), distance[at_end])
    cusp = (distance == 0) & (law.sigma == 0) & (law.total_df <= 2) & ~at_end
    cusp &= fixed | (wanted == DENSITY)
    logarithms[cusp, DENSITY] = np.inf
    rest = ~(settled | at_end | cusp)
    logarithms[rest], error[rest] = _inside(
        terms, summaries, forms[rest], y[rest], near_side[rest], wanted
    )
    logarithms[:, DENSITY] += np.log(law.scaling)
    if wanted == DENSITY:
        return logarithms, error

    computed = np.minimum(logarithms[:, TAIL], 0.0)
    large = computed > -0.5
    other = np.where(large, np.log(-np.expm1(computed)), 0.0 + np.log1p(-np.exp(computed)))
    # The Chernoff bound holds even where the integral failed.
    other_error = np.where(
        large,
        np.maximum(error, np.finfo(float).eps) / np.abs(np.expm1(-computed)),
        np.minimum(error, 1e3) * np.exp(computed),
    )
    logarithms[:, TAIL] = np.where(side == near_side, computed, other)
    return logarithms, np.where(side == near_side, error, other_error)


def _inside(
    terms: Terms, summaries: Summary, forms: Indices, y: Array, side: Array, wanted: int
) -> tuple[Array, Array]:
    logarithms, error = np.empty((len(y), 2)), np.full(len(y), np.nan)
    pending = np.lexsort((y[:, 0], forms))
    batch = max(_BATCH_ENTRIES // (terms.w.shape[1] + 256), 1)
    # Such a density may have a spike that a neighbour's contour never reaches.
    alone = (summaries.least_df[forms] < 1) & (wanted == DENSITY)
    for share in _SHARES:
        if not pending.size:
            break
        cells, middles = _cells(2 * forms[pending] + (side[pending] > 0), share)
        for start in range(0, len(middles), batch):
            leaders = pending[middles[start : start + batch]]
            laws = take(terms, forms[leaders]), take(summaries, forms[leaders])
            saddle = find_saddle(*laws, side[leaders], y[leaders])
            logarithms[leaders], own_error, contour = integrate(saddle, wanted)
            # The integral would change only the last digits of such a logarithm.
            remote = saddle.peak < -1e17
            trusted = saddle.in_range & (saddle.found | remote)
            error[leaders] = np.where(trusted, np.where(remote, 0.0, own_error), np.inf)
            contour.length[~trusted | alone[leaders]] = 0

            waiting = (start <= cells) & (cells < start + batch) & np.isnan(error[pending])
            if waiting.any():
                others = pending[waiting]
                points = side[others, None] * y[others]
                served, values, errors = reuse(
                    saddle, contour, cells[waiting] - start, points, wanted
                )
                logarithms[others[served]], error[others[served]] = values, errors
        pending = pending[np.isnan(error[pending])]
    return logarithms, error


def _cells(groups: Indices, size: int) -> tuple[Indices, Indices]:
    """Cut each run of equal groups into cells: the cell of each entry, and each cell's middle."""
    position = np.arange(len(groups))
    run_start = np.maximum.accumulate(np.where(np.diff(groups, prepend=-1) != 0, position, 0))
    opens = (position - run_start) % size == 0
    edges = np.append(position[opens], len(groups))
    return np.cumsum(opens) - 1, (edges[:-1] + edges[1:]) // 2


def _near_the_end(law: Summary, distance: Array) -> Array:
    """At this distance from the end of the support, the first term of the power series suffices."""
    power, factor = law.total_df / 2, -(law.log_determinant + law.total_nc) / 2
    tail = factor - gammaln(power + 1) + xlogy(power, distance)
    return np.column_stack([tail, factor - gammaln(power) + xlogy(power - 1, distance)])
