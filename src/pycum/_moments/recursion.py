"""Expected products of powers of quadratic forms (after Hillier, Kan and Wang, 2014).

With Q_i = z'M_i z + 2g_i'z + c_i, the moment for the powers k is 2^|k|·k!·h_k. Write ′ for the
value at k − e_i, sum over the i with k_i > 0, and start from h = 1 and G = u = v = 0:

    G = Σ (h′I + G′)M_i      u = Σ (h′g_i + M_i u′)      v = u + Σ M_i v′
    2|k|·h = tr G + Σ (h′c_i + g_i'(u′ + v′))
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._core.errors import InputError
from pycum._core.limits import MAX_ENTRIES
from pycum._core.types import Array

# Limits on the multi-indices that the recursion visits, and on its multiply-adds.
MAX_STATES = 10_000_000
MAX_WORK = 1e13
# Copies of the widest degree that are alive at once.
_COPIES = 4
_NO_EXPONENT = -(1 << 40)


class Term(NamedTuple):
    """The form z'Mz + 2·shift'z + offset, near 1 in size, with a first axis over problems."""

    matrix: Array
    shift: Array
    offset: Array


class _Degree(NamedTuple):
    """The states of one total degree, each in its own unit of 2^exponent.

    A code is a multi-index in mixed radix. The rows of a state are those of hI + G, then u and v.
    `h` and `rows` have a first axis over problems.
    """

    codes: NDArray[np.int64]
    h: Array
    rows: Array
    exponents: NDArray[np.int64]


def recursion_size(powers: Sequence[int], n: int) -> tuple[float, float]:
    """The entries held at once and the multiply-adds, for one problem in n variables."""
    widths = np.ones(1)
    for power in powers:
        widths = np.convolve(widths, np.ones(power + 1))
    entries = (_COPIES * widths.max() + len(powers)) * (n + 2) ** 2
    return float(entries), float(widths[2:-1].sum() * len(powers) * n**3)


def check_recursion(powers: Sequence[int], n: int) -> None:
    """Refuse positive powers that would take too much time or memory."""
    states = math.prod(power + 1 for power in powers)
    if states > MAX_STATES:
        cause = f"visit about 10^{math.log10(states):.0f} multi-indices, above the limit of 10^7"
    else:
        entries, work = recursion_size(powers, n)
        if entries > MAX_ENTRIES:
            cause = f"need {entries * 8e-9:.3g} GB of memory, above the limit of 4 GB"
        elif work > MAX_WORK:
            cause = f"take {work:.2g} multiply-adds, above the limit of {MAX_WORK:.0e}"
        else:
            return
    raise InputError(f"the recursion for these powers would {cause}; use fewer or lower powers")


def product_moments(terms: Sequence[Term], powers: Sequence[int]) -> tuple[Array, int]:
    """The moment of each problem for positive powers, as numbers and a shared power of two."""
    (count, r), total = terms[0].shift.shape, sum(powers)
    zero = np.zeros(1, np.int64)
    level = _Degree(zero, np.ones((count, 1)), np.tile(np.eye(r + 2, r), (count, 1, 1, 1)), zero)
    for degree in range(1, total + 1):
        level = _next_degree(level, degree, terms, powers)
    whole = math.prod(map(math.factorial, powers))
    exponent = total + whole.bit_length() + int(level.exponents[0]) if level.h.any() else 0
    return level.h[:, 0] * (whole / (1 << whole.bit_length())), exponent


def _next_degree(
    last: _Degree, degree: int, terms: Sequence[Term], powers: Sequence[int]
) -> _Degree:
    count, r = terms[0].shift.shape
    radices = np.add(powers, 1)
    strides = np.cumprod(radices) // radices
    parents = [
        np.flatnonzero(last.codes // stride % (power + 1) < power)
        for stride, power in zip(strides, powers, strict=True)
    ]
    reached = [last.codes[some] + stride for some, stride in zip(parents, strides, strict=True)]
    codes = np.unique(np.concatenate(reached))
    children = [np.searchsorted(codes, some) for some in reached]
    exponents = np.full(len(codes), _NO_EXPONENT)
    for source, target in zip(parents, children, strict=True):
        exponents[target] = np.maximum(exponents[target], last.exponents[source])

    is_final = degree == sum(powers)
    h, rows = np.zeros((count, len(codes))), np.zeros((count, len(codes), r + 2, r))
    for (matrix, shift, offset), source, target in zip(terms, parents, children, strict=True):
        weights = np.ldexp(1.0, last.exponents[source] - exponents[target])
        old_h, old = weights * last.h[:, source], last.rows.take(source, 1)
        old *= weights[:, None, None]
        traces = old[:, :, :r].reshape(count, len(source), -1) @ matrix.reshape(count, -1, 1)
        traces += (old[:, :, r] + old[:, :, r + 1]) @ shift[:, :, None]
        h[:, target] += traces[:, :, 0] + old_h * offset[:, None]
        if is_final:
            continue
        if degree == 1:
            old[:, 0, :r] = matrix
        else:
            old = (old.reshape(count, -1, r) @ matrix).reshape(old.shape)
        old[:, :, r] += old_h[:, :, None] * shift[:, None, :]
        rows[:, target] += old
    h /= 2 * degree
    rows[:, :, r + 1] += rows[:, :, r]
    rows[:, :, range(r), range(r)] += h[:, :, None]

    largest = np.maximum(rows.max((2, 3)), -rows.min((2, 3)))
    largest = np.maximum(largest, np.abs(h)).max(0)
    own = np.frexp(largest)[1]
    np.ldexp(rows, -own[:, None, None], out=rows)
    exponents = np.where(largest > 0, exponents + own, _NO_EXPONENT)
    return _Degree(codes, np.ldexp(h, -own), rows, exponents)
