"""The power sums t_j + j·m_j of a pencil, with t_j = tr (P⁻¹H)ʲ and m_j = g'(P⁻¹H)ʲ⁻²P⁻¹g."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from pycum._core.backend import kernel
from pycum._core.tolerances import EPS, POWER_CANCELLATION
from pycum._core.types import Array
from pycum._covariance.sparse_model import NeedsDenseError
from pycum._numerics.sparse import half_bandwidth, permuted
from pycum._reduction.structured import twins
from pycum._reduction.structured.factorization import COMPLEX_STEP, Factorization
from pycum._reduction.structured.pencil import Pencil

# Cauchy's formula magnifies rounding a hundredfold up to this order, with 208 factorizations.
MAX_STRUCTURED_ORDER = 64
# From this size, rows in no particular order no longer fit the cache.
_REORDER_FROM = 50_000
# The kernel returns this often, for Ctrl-C and to see that the work is within its budget.
_PARTS = 16
_LOST_IN_ROUNDING = "its variance is zero, or lost in the rounding of its terms"


class Powers(NamedTuple):
    """t_j/scaleʲ and m_j/scaleʲ from j = 1. `scale` is a power of two, and `norm` ≥ ‖H‖."""

    traces: Array
    shifts: Array
    scale: float
    norm: float


class SparsePowers:
    """The power sums for P = I, from the rows of the powers of S."""

    def __init__(self, pencil: Pencil, backend: str) -> None:
        sparse, rows, n = pencil.sparse, pencil.rows, pencil.model.size
        if n >= _REORDER_FROM and half_bandwidth(sparse) > n // 20:
            order = scipy.sparse.csgraph.reverse_cuthill_mckee(sparse, symmetric_mode=True)
            sparse, rows = permuted(sparse, order), rows[:, order]
        self._signs, self._backend = pencil.signs, backend
        self._columns = rows[: len(self._signs)].T
        self._shift = None if pencil.shift is None else rows[-1]
        self._gram = self._columns.T @ self._columns
        # The positive and the negative terms each move the spectrum one way only.
        parts = [np.flatnonzero(self._signs == sign) for sign in (1, -1)]
        norms = [np.linalg.eigvalsh(self._gram[np.ix_(j, j)])[-1] for j in parts if len(j)]
        self._norm = float(abs(sparse).sum(1).max() + max(norms, default=0.0))
        self._scale = 2.0 ** math.frexp(self._norm)[1]
        self._sparse = sparse / self._scale if self._scale != 1 else sparse

    def up_to(self, order: int, budget: float) -> Powers | None:
        """For an even order; None if they cancel, or need over `budget` multiplications a row."""
        sparse, n = self._sparse, self._sparse.shape[0]
        indptr, indices = (np.asarray(a, np.int32) for a in (sparse.indptr, sparse.indices))
        row_traces = kernel("structured", twins.power_traces, self._backend)
        own = np.zeros(order)
        for start in range(0, n, step := max(n // _PARTS + 1, 4096)):
            finish, most = min(start + step, n), budget * min(step, n)
            part, work = row_traces(indptr, indices, sparse.data, order // 2, start, finish, most)
            if work > most:
                return None
            own += part
        traces = own + self._low_rank_traces(order)
        low_rank = np.square(self._gram.diagonal() / self._scale).sum()
        if (
            own[1::2] > POWER_CANCELLATION * traces[1::2]
        ).any() or low_rank > POWER_CANCELLATION * traces[1]:
            return None
        return Powers(traces, self._shift_sums(order), self._scale, self._norm)

    def _low_rank_traces(self, order: int) -> Array:
        """Each tr Hʲ − tr Sʲ is tr R_j, with G_j = J·U'Sʲ⁻¹U and R_j = j·G_j + Σ G_i·R_(j−i)."""
        if not len(self._signs):
            return np.zeros(order)
        signs, power = self._signs[:, None] / self._scale, self._columns
        moments = []
        for _ in range(order // 2):
            image = self._sparse @ power
            moments += [signs * (power.T @ power), signs * (power.T @ image)]
            power = image
        sums: list[Array] = []
        for j, moment in enumerate(moments):
            sums.append(sum((moments[i] @ sums[j - 1 - i] for i in range(j)), (j + 1) * moment))
        return np.array([matrix.trace() for matrix in sums])

    def _shift_sums(self, order: int) -> Array:
        sums = np.zeros(order + 1)
        if self._shift is not None:
            power = self._shift / self._scale
            for j in range(1, order, 2):
                image = self._sparse @ power
                image += self._columns @ (self._signs / self._scale * (power @ self._columns))
                sums[j], sums[j + 1] = (power * power).sum(), (power * image).sum()
                power = image
        return sums[:order]


def mean_and_variance(factorization: Factorization) -> tuple[float, float]:
    """The mean less the offset, and the variance to within a factor of about two.

    They are read from K(ih) = i·mean·h − variance·h²/2 + …, at an h where that stands clear of
    both the rounding and the later terms.
    """
    pencil = factorization.pencil
    squares = np.einsum("ij,ij->i", pencil.rows, pencil.rows)
    squares[: len(pencil.signs)] **= 2
    size = math.sqrt(pencil.sparse.data @ pencil.sparse.data + squares.sum())
    if not size:
        raise NeedsDenseError(_LOST_IN_ROUNDING)
    h = 0.01 / size
    tiny = COMPLEX_STEP * h
    near_zero, value = factorization.cgf(np.array([1j * tiny, 1j * h]))
    for _ in range(20):
        if 1e-6 < -value.real < 0.3:
            return float(near_zero.imag / tiny), float(-2 * value.real / h**2)
        h *= 100 if -value.real <= 1e-6 else 0.01
        if h * size > 1e9:
            break
        (value,) = factorization.cgf(np.array([1j * h]))
    raise NeedsDenseError(_LOST_IN_ROUNDING)


def by_cauchy(factorization: Factorization, order: int) -> tuple[Array, float, float]:
    """The sums over scaleʲ up to an even order, that scale, and their relative error.

    2K(s) = Σ (2s)ʲ·(t_j + j·m_j)/j, so they are Fourier coefficients on a circle. The circle is as
    large as rounding wants, and has as many nodes as that leaves for aliasing of 1e-13.
    """
    radius = _spectral_radius(factorization, order)
    scale = radius * 10 ** (2 / order)
    count = 2 * math.ceil(3.25 * order)
    j, odd = np.arange(1, order + 1), np.arange(1, count, 2)
    # Whole turns are taken out in integers, since a large angle rounds coarsely.
    halves = (np.outer(j, odd) + count) % (2 * count) - count
    transform = (4 * j / count)[:, None] * np.exp(-1j * np.pi / count * halves)
    nodes = np.exp(1j * np.pi / count * odd) / (2 * scale)
    values = factorization.cgf(nodes)
    sums = (transform @ values).real
    other = (transform @ factorization.cgf(nodes, perturbed=True)).real
    errors = np.abs(sums - other) + 4 * EPS * j * np.abs(values).max() / math.sqrt(count)
    # An odd sum may be near zero, and is measured against its neighbours.
    sizes, even = np.abs(sums), np.abs(sums[1::2])
    sizes[::2] = np.maximum(sizes[::2], np.sqrt(np.append(1.0, even[:-1]) * even))
    return sums, scale, float((errors / sizes).max())


def _spectral_radius(factorization: Factorization, order: int) -> float:
    """A bound on that of P⁻¹H, whose `order`-th power is at most three times too large.

    K is finite at ±1/(2ρ) just when ρ exceeds the radius, so that bisection finds it.
    """
    _, variance = mean_and_variance(factorization)
    high = 2 * math.sqrt(variance)
    # If the radius is below this, a normal term rules the cumulants, and any circle will do.
    low = high * 1e-12
    count = max(factorization.batch // 2, 1)
    trials = high / (2 * math.sqrt(factorization.pencil.model.size)) ** np.linspace(0, 1, count)
    high *= 1e3
    while high > low * 3 ** (1 / order):
        points = 0.5 / trials
        inside = np.isfinite(factorization.on_real_axis(np.append(points, -points))[0])
        inside = inside[:count] & inside[count:]
        low = trials[~inside].max(initial=low)
        high = trials[inside & (trials > low)].min(initial=high)
        trials = low * (high / low) ** (np.arange(1, count + 1) / (count + 1))
    return float(high)
