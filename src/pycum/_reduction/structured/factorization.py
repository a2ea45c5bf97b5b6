"""The cumulant generating function of a pencil, at one factorization a point.

    K(s) = s·offset − ½·log[det(P − 2sH)/det P] + 2s²·g'(P − 2sH)⁻¹g

For Im s > 0, (P − 2sS)/2s has a definite imaginary part. So elimination needs no pivoting, and
no pivot crosses the logarithm's cut: the branch is known however fast the phase turns.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.linalg import lapack

from pycum._chisquare.inversion import Complex
from pycum._core.backend import kernel
from pycum._core.limits import MAX_ENTRIES
from pycum._core.types import Array
from pycum._covariance.fill import Analysis, analysed, check_superlu
from pycum._covariance.sparse_model import NeedsDenseError, product_of_band
from pycum._numerics.sparse import (
    Indices,
    Sparse,
    half_bandwidth,
    lower_band,
    permuted,
    row_indices,
)
from pycum._reduction.structured import costs, twins
from pycum._reduction.structured.pencil import Pencil

# Beyond this half-bandwidth, ordering the variables saves more than the band's simplicity does.
MAX_BAND, _ALWAYS_BANDED = 64, 16
# The kernels factor at this many points at once.
LANES = 8
# Multiplying P and s by this changes nothing but the rounding.
_PERTURBATION = 1.1
# At c·(1 + i·this), the imaginary part gives the derivative with no difference taken.
COMPLEX_STEP = 1e-30

Results = tuple[Complex, Indices, Complex, int]
# The pattern last ordered, and its analysis: the forms A − rB of a ratio share them.
AnalysisCache = dict[str, tuple[Sparse, Analysis]]


class Factorization(ABC):
    """K(s) − s·offset. It is best asked for `batch` points at a time, which take `seconds`."""

    seconds: float

    def __init__(self, pencil: Pencil, backend: str) -> None:
        self.pencil, self._backend = pencil, backend
        self.batch = LANES if backend == "fortran" else 1

    def cgf(self, points: Complex, perturbed: bool = False) -> Complex:
        """Its values for Im s > 0; `perturbed` gives the same with other rounding errors."""
        return self._evaluate(points, perturbed)[0]

    def on_real_axis(self, points: Array, perturbed: bool = False) -> tuple[Array, Array]:
        """Its values and slopes at points other than 0; NaN beyond the strip of convergence."""
        steps = COMPLEX_STEP * np.abs(points)
        values, turns = self._evaluate(points + 1j * steps, perturbed)
        # Only the total counts: a projection can remove the eigenvalue behind a pole of S.
        values[turns != 0] = complex(math.nan, math.nan)
        return values.real, values.imag / steps

    @abstractmethod
    def check_definite(self) -> None:
        """Refuse a P that is not positive definite."""

    @abstractmethod
    def _factor(self, points: Complex, perturbed: bool) -> Results:
        """One call of the kernel."""

    def _evaluate(self, points: Complex, perturbed: bool) -> tuple[Complex, Indices]:
        values, turns = np.empty(len(points), complex), np.empty(len(points), np.int32)
        # The kernel returns after each batch, so that Ctrl-C acts.
        for start in range(0, len(points), LANES):
            part = slice(start, start + LANES)
            s = points[part]
            logs, turns[part], corner, status = self._factor(
                s * _PERTURBATION if perturbed else s, perturbed
            )
            if status:
                raise NeedsDenseError("its sparse factorization ran out of memory")
            values[part] = 0.5j * math.pi * turns[part] - logs / 2 - s * corner
        return values, turns


class BandedFactorization(Factorization):
    """For P and S with a narrow band."""

    def __init__(self, pencil: Pencil, backend: str, band: int) -> None:
        super().__init__(pencil, backend)
        self.band, n = band, pencil.model.size
        if n * (band + 1) > MAX_ENTRIES:
            raise NeedsDenseError(
                f"its band of {n * (band + 1):,} entries would exhaust the memory"
            )
        if backend == "numpy":
            check_superlu(n, pencil.sparse.nnz + n, n * (band + 1))
        self.seconds = costs.batch_seconds(
            n, n * band, n * band**2, len(pencil.rows), backend, True
        )
        self._lowers: dict[bool, Array] = {}

    def check_definite(self) -> None:
        self._lower(False)

    @cached_property
    def _diagonals(self) -> Array:
        return lower_band(self.pencil.sparse, self.band)

    def _lower(self, perturbed: bool) -> Array:
        """L and D of P. A given P is factored again when perturbed, to show that rounding too."""
        if perturbed not in self._lowers:
            model, scale = self.pencil.model, _PERTURBATION if perturbed else 1.0
            if model.precision is None:
                lower = np.ones((1, 1)) if model.lower is None else model.lower.copy("F")
                lower[0] *= scale
            else:
                band = scale * lower_band(model.precision, half_bandwidth(model.precision))
                lower, info = lapack.dpbtrf(band, lower=1)
                model.check_pivots(lower[0] ** 2 / band[0] if info == 0 else np.zeros(1))
                lower[1:] /= lower[0]
                lower[0] **= 2
            self._lowers[perturbed] = lower
        return self._lowers[perturbed]

    def _factor(self, points: Complex, perturbed: bool) -> Results:
        factor = kernel("structured", twins.factor_banded, self._backend)
        pencil = self.pencil
        return factor(points, self._lower(perturbed), self._diagonals, pencil.rows, pencil.signs)


class SparseFactorization(Factorization):
    """For any pattern, in an order that keeps the factor sparse."""

    def __init__(self, pencil: Pencil, backend: str, cache: AnalysisCache) -> None:
        super().__init__(pencil, backend)
        model, n = pencil.model, pencil.model.size
        precision = model.precision
        if precision is None:
            precision = scipy.sparse.eye_array(n, format="csr")
            if model.lower is not None:
                precision = product_of_band(model.lower, n)
        # As the two parts of one complex matrix, P and S share a pattern and cannot cancel.
        joint = precision + 1j * pencil.sparse
        joint.sort_indices()
        seen = cache.get("last")
        if seen is None or not _have_same_pattern(seen[0], joint):
            seen = cache["last"] = joint, analysed(joint, backend)
        order, self._parent, self._counts = seen[1]
        counts = self._counts.astype(np.float64)
        if backend == "numpy":
            check_superlu(n, joint.nnz, int(counts.sum()))
        width = len(pencil.rows)
        self.seconds = costs.batch_seconds(
            n, counts.sum(), float(counts @ counts), width, backend, False
        )

        joint = permuted(joint, order)
        self._pattern = joint.indptr.astype(np.int32), joint.indices.astype(np.int32)
        self._p_values = np.where(joint.indices == row_indices(joint), 0.0, joint.data.real)
        self._s_values = joint.data.imag.copy()
        self._diagonal = precision.diagonal()[order]
        self._rows = np.asfortranarray(pencil.rows[:, order])
        self._precisions: dict[bool, tuple[Array, Array, Array]] = {}

    def check_definite(self) -> None:
        self._precision(False)

    def _precision(self, perturbed: bool) -> tuple[Array, Array, Array]:
        """P off its diagonal and on it, and its pivots."""
        if perturbed not in self._precisions:
            scale = _PERTURBATION if perturbed else 1.0
            values, diagonal = scale * self._p_values, scale * self._diagonal
            pivots = diagonal
            if not self.pencil.model.is_white:
                *_, pivots, status = self._call(np.zeros(1, complex), values, diagonal, diagonal)
                if status:
                    raise NeedsDenseError("its sparse factorization ran out of memory")
                self.pencil.model.check_pivots(pivots / diagonal)
            self._precisions[perturbed] = values, diagonal, pivots
        return self._precisions[perturbed]

    def _factor(self, points: Complex, perturbed: bool) -> Results:
        logs, turns, corner, _, status = self._call(points, *self._precision(perturbed))
        return logs, turns, corner, status

    def _call(
        self, points: Complex, values: Array, diagonal: Array, pivots: Array
    ) -> tuple[Complex, Indices, Complex, NDArray[Any], int]:
        return kernel("structured", twins.factor_sparse, self._backend)(
            points,
            *self._pattern,
            values,
            self._s_values,
            diagonal,
            pivots,
            self._parent,
            self._counts,
            self._rows,
            self.pencil.signs,
        )


def narrow_band(pencil: Pencil) -> int | None:
    """The half-bandwidth of P and S together, if the banded kernel should take them."""
    model = pencil.model
    order = 0 if model.lower is None else len(model.lower) - 1
    matrices = [pencil.sparse] + [model.precision] * (model.precision is not None)
    band = max(order, *map(half_bandwidth, matrices))
    # With P = I the general kernel is as accurate, and it skips the zeros inside the band.
    if model.is_white and band > _ALWAYS_BANDED and 2 * pencil.sparse.nnz < band * model.size:
        return None
    return band if band <= MAX_BAND + order else None


def _have_same_pattern(a: Sparse, b: Sparse) -> bool:
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)
