"""The reduced form of dense matrices, at any scale and with any kind of covariance."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from pycum._core.errors import InputError
from pycum._core.types import Array
from pycum._covariance.base import Covariance
from pycum._numerics.extended_range import ExtendedRange
from pycum._numerics.scaling import normalized
from pycum._numerics.symmetric import is_diagonal, symmetric_part
from pycum._reduction.base import Coefficients, ReducedForm, Spectrum
from pycum._reduction.cancellation import Cancellation, Norms, estimate_cancellation
from pycum._reduction.power_sums import rescaled_in_place, shift_sums, symmetric_times, traces
from pycum._reduction.spectrum import spectrum

# A reduced matrix below this size is close to losing digits in subnormal numbers.
_TINY = 2.0**-900


class _Parts(NamedTuple):
    """M in Fortran order, or its diagonal if that is all; g, or None if it is zero; and c₀."""

    matrix: Array
    shift: Array | None
    offset: Array


class DenseReducedForm(ReducedForm):
    """Forms M anew for each question, since LAPACK overwrites it and it may fill the memory."""

    def __init__(
        self,
        a: Array,
        mean: Array | None,
        covariance: Covariance,
        linear: Array | None,
        constant: Array,
    ) -> None:
        self._a, self._mean, self._covariance = a, mean, covariance
        self._linear, self._constant = linear, constant
        self._norms: tuple[Norms, int] | None = None

    def power_sums(self, order: int) -> ExtendedRange:
        (matrix, shift, offset), norms, exponent = self._reduce()
        self._norms = norms, exponent
        matrix, own = rescaled_in_place(matrix, norms.matrix)
        shifted = shift_sums(matrix, own, shift, offset, order)
        sums = traces(matrix, own, order) + shifted
        return ExtendedRange.of(sums.mantissa, sums.exponent + exponent * np.arange(1, order + 1))

    def spectrum(self, backend: str) -> Spectrum:
        (matrix, shift, offset), exponent = self._parts_in_range()
        if matrix.ndim == 1:
            shift = np.zeros(len(matrix)) if shift is None else shift
            return Spectrum(matrix, shift, float(offset), exponent, True)
        return Spectrum(*spectrum(matrix, shift, backend), float(offset), exponent, False)

    def times(self, z: Array | None = None) -> Coefficients:
        (matrix, shift, offset), exponent = self._parts_in_range()
        shift = np.zeros(len(matrix)) if shift is None else shift
        if z is not None:
            matrix = symmetric_times(matrix, z.T).T
        elif matrix.ndim == 1:
            matrix = np.diag(matrix)
        return Coefficients(matrix, shift, float(offset), exponent)

    def cancellation(self) -> Cancellation:
        norms, exponent = self._norms or self._reduce()[1:]
        a, linear, constant = self._coefficients(exponent)
        return estimate_cancellation(a, self._mean, self._covariance, linear, constant, norms)

    def _parts_in_range(self) -> tuple[_Parts, int]:
        parts, norms, exponent = self._reduce()
        self._norms = norms, exponent
        return parts, exponent

    def _reduce(self) -> tuple[_Parts, Norms, int]:
        """Reduce Q/2^exponent, with exponent = 0 unless Q itself leaves the range of doubles."""
        parts = self._parts(0)
        norms, size = _measure(*parts)
        if _TINY < size < math.inf:
            return parts, norms, 0
        del parts
        x_exponent = math.frexp(_largest(self._covariance.factor(), self._mean))[1]
        terms = enumerate(map(_largest, (self._constant, self._linear, self._a)))
        bounds = [math.frexp(term)[1] + degree * x_exponent for degree, term in terms if term]
        # Move no further than needed, so that the coefficients stay in range themselves.
        bound = max(bounds, default=0)
        exponent = min(bound + 500, 0) if size <= _TINY else bound - 900
        parts = self._parts(exponent)
        norms, size = _measure(*parts)
        if not size < math.inf:
            raise InputError(
                "the form spans more than the range of a double; rescale its variables"
            )
        return parts, norms, exponent

    def _coefficients(self, exponent: int) -> tuple[Array, Array | None, Array]:
        """A, b and c of Q/2^exponent."""
        a, linear, constant = self._a, self._linear, self._constant
        if not exponent:
            return a, linear, constant
        with np.errstate(all="ignore"):
            linear = None if linear is None else np.ldexp(linear, -exponent)
            return np.ldexp(a, -exponent), linear, np.ldexp(constant, -exponent)

    def _parts(self, exponent: int) -> _Parts:
        """Substitute x = μ + Fz in Q/2^exponent. An overflow is left for the caller to find."""
        a, linear, constant = self._coefficients(exponent)
        with np.errstate(all="ignore"):
            symmetric = symmetric_part(a)
            del a
            shift, offset = _reduce_means(symmetric, self._covariance, self._mean, linear)
            return _Parts(_reduce_matrix(symmetric, self._covariance), shift, offset + constant)


class SharedTraces:
    """Forms that differ only in mean, linear term and constant, and so share M and its traces."""

    def __init__(self, a: Array, covariance: Covariance, order: int) -> None:
        self._covariance, self._order = covariance, order
        self._traces: ExtendedRange | None = None
        with np.errstate(all="ignore"):
            self._symmetric = symmetric_part(a)
            matrix = _reduce_matrix(self._symmetric.copy("F"), covariance)
        self._norms, size = _measure(matrix, None, np.zeros(()))
        if _TINY < size < math.inf or not self._symmetric.any():
            self._matrix, self._exponent = rescaled_in_place(matrix, self._norms.matrix)
            self._traces = traces(self._matrix.copy("F"), self._exponent, order)

    def power_sums(
        self, mean: Array | None, linear: Array | None, constant: Array
    ) -> tuple[ExtendedRange, Cancellation] | None:
        """Those of each form and their errors, or None if an entry is not finite or out of range.

        `constant` has the leading axes of the result.
        """
        if self._traces is None:
            return None
        with np.errstate(all="ignore"):
            shift, offset = _reduce_means(self._symmetric, self._covariance, mean, linear)
            offset = offset + constant
            lengths = 0.0 if shift is None else _lengths(shift)
            norms = Norms(self._norms.matrix, lengths, self._norms.mean + offset)
        if not (np.isfinite(norms.mean).all() and np.isfinite(lengths).all()):
            return None
        sums = self._traces + shift_sums(self._matrix, self._exponent, shift, offset, self._order)
        form = self._symmetric, mean, self._covariance, linear, constant
        return sums, estimate_cancellation(*form, norms)


def _reduce_matrix(symmetric: Array, covariance: Covariance) -> Array:
    """M = F'AF, or its diagonal if that is all. `symmetric` is overwritten."""
    diagonal = None
    if is_diagonal(symmetric):
        diagonal = covariance.diagonal_congruence(symmetric.diagonal())
    return covariance.congruence(symmetric) if diagonal is None else diagonal


def _reduce_means(
    symmetric: Array, covariance: Covariance, mean: Array | None, linear: Array | None
) -> tuple[Array | None, Array]:
    """The pair g = F'(Aμ + b/2) and μ'Aμ + b'μ; μ and b may have leading axes."""
    slope = None if linear is None else 0.5 * linear
    offset = np.zeros(())
    if mean is not None:
        slope = symmetric_times(symmetric, mean) + (0.0 if slope is None else slope)
        offset = (mean * (slope if linear is None else slope + 0.5 * linear)).sum(-1)
    if slope is None:
        return None, offset
    shift = covariance.transpose_times(slope.reshape(-1, covariance.n).T)
    return shift.T.reshape(*slope.shape[:-1], covariance.columns), offset


def _measure(matrix: Array, shift: Array | None, offset: Array) -> tuple[Norms, float]:
    """The norms of a reduced form, and its size, which is infinite if an entry is not finite."""
    entries = matrix.reshape(-1, order="A")
    with np.errstate(all="ignore"):
        square = blas.ddot(entries, entries)
        norm = math.sqrt(square) if _TINY < square < math.inf else float(blas.dnrm2(entries))
        trace = matrix.sum() if matrix.ndim == 1 else matrix.trace()
        norms = Norms(norm, 0.0 if shift is None else _lengths(shift), trace + offset)
        size = float(norm + norms.shift + abs(trace) + abs(offset))
    return norms, math.inf if math.isnan(size + square) else size


def _lengths(rows: Array) -> Array:
    scaled, exponent = normalized(rows)
    return np.asarray(np.ldexp(np.sqrt(np.vecdot(scaled, scaled)), exponent[..., 0]))


def _largest(*arrays: Array | None) -> float:
    """The largest magnitude; infinite if any entry is not finite."""
    ends = [end for array in arrays if array is not None for end in (array.max(), -array.min())]
    return float(max(ends, default=0.0)) if np.isfinite(ends).all() else math.inf
