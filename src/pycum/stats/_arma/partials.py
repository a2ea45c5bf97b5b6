"""Lag polynomials and their partial autocorrelations, with a row for each of many models.

A polynomial has no root inside the unit circle if and only if its partials lie in [−1, 1].
"""

import numpy as np

from pycum._core.types import Array


def levinson(partials: Array) -> list[Array]:
    """The polynomials of orders 0 … r that have the leading partials."""
    filters = [np.ones((len(partials), 1))]
    for order, partial in enumerate(partials.T, 1):
        longer = np.zeros((len(partials), order + 1))
        longer[:, :-1] = filters[-1]
        filters.append(longer - partial[:, None] * longer[:, ::-1])
    return filters


def levinson_adjoint(partials: Array, filters: list[Array], on_filters: list[Array]) -> Array:
    """Turn derivatives in the polynomials of `levinson` into derivatives in the partials."""
    on_partials, on_filter = np.empty_like(partials), on_filters[-1]
    for order in reversed(range(partials.shape[1])):
        on_partials[:, order] = -np.vecdot(on_filter[:, :0:-1], filters[order])
        carried = on_filter[:, :-1] - partials[:, order, None] * on_filter[:, :0:-1]
        on_filter = on_filters[order] + carried
    return on_partials


def partials_of(polynomials: Array, bound: float) -> Array:
    """The inverse of `levinson`, with each partial cut to ±bound, which is below 1."""
    partials = -polynomials[:, 1:]
    for order in reversed(range(partials.shape[1])):
        last = partials[:, order, None]
        np.minimum(np.maximum(last, -bound), bound, out=last)
        if order:
            head = partials[:, :order]
            head[:] = (head + last * head[:, ::-1]) / (1 - last * last)
    return partials
