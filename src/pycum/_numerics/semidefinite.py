"""The one judge of matrices that should be positive semidefinite.

A matrix is scaled to unit diagonal. Its defect is the larger of its asymmetry and its most negative
eigenvalue, as a share of its largest eigenvalue. A defect within the rounding of the caller's type
passes; one up to `REPAIRABLE` is removed, with a warning; a larger one is refused.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pycum._core.errors import InputError, warn
from pycum._core.indexing import entry, first_true
from pycum._core.tolerances import (
    EPS,
    PRODUCT_NOISE,
    PROJECTED_OUT,
    RANK_GAP,
    REPAIRABLE,
    SUSPECT_PIVOT,
    asymmetry_tolerance,
    negativity_tolerance,
    pivot_tolerance,
)
from pycum._core.types import Array
from pycum._numerics.cholesky import cholesky, pivoted_cholesky, remainder_norm
from pycum._numerics.decompositions import eigh
from pycum._numerics.doubtful_ranks import apparent_eps, noise_level
from pycum._numerics.rank_evidence import RankEvidence
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.symmetric import largest_asymmetry, symmetric_part

Notify = Callable[[str], None]
Mask = NDArray[np.bool_]


class Root(NamedTuple):
    """A factor F of full column rank with FF' = the matrix; a zero matrix gives no column."""

    factor: Array
    is_triangular: bool
    evidence: RankEvidence


class _NotSemidefiniteError(Exception):
    """The scaled test has failed; the message completes a sentence that names the matrix."""


def semidefinite_root(
    matrix: Array,
    name: str,
    input_eps: float = EPS,
    index: tuple[int, ...] = (),
    notify: Notify = warn,
) -> Root:
    """Judge and factor a square matrix of finite doubles, which is left unchanged.

    `input_eps` is the precision of the type in which the caller held it, and `index` its place in
    a stack. A warning goes to `notify`. A positive definite matrix is used whole.
    """
    label = entry(name, index)
    with np.errstate(all="ignore"):
        stored_eps = apparent_eps(matrix, input_eps)
        try:
            root = _scaled_root(matrix, input_eps, stored_eps, name, index)
        except _NotSemidefiniteError as failure:
            for constant in _projected_out(matrix, input_eps):
                try:
                    rest = np.where(constant | constant[:, None], 0.0, matrix)
                    root = _scaled_root(rest, input_eps, stored_eps, name, index)
                except _NotSemidefiniteError:
                    continue
                notify(_taken_as_constant(label, constant))
                break
            else:
                raise InputError(f"{label} {failure}") from None
    if root.evidence.defect > asymmetry_tolerance(input_eps) or root.is_repaired:
        notify(
            f"{label} misses being symmetric and positive semidefinite by "
            f"{root.evidence.defect:.1e} of its largest eigenvalue, at unit diagonal. Its "
            "asymmetric and negative parts were removed, so results may be off by that share or "
            "more; give it with more digits, or build it from a factor"
        )
    evidence = replace(root.evidence, input_eps=stored_eps) if stored_eps > EPS else root.evidence
    return Root(root.factor, root.is_triangular, evidence)


def semidefinite_diagonal(
    diagonal: Array, label: str, input_eps: float = EPS, notify: Notify = warn
) -> Array:
    """Judge a diagonal matrix by the same rule, and return its diagonal with no negative entry."""
    negative = diagonal < 0
    if not negative.any():
        return diagonal
    if -diagonal.min() > _unscaled_tolerance(input_eps) * diagonal.max():
        raise InputError(f"{label} {_negative_variance(diagonal)}")
    notify(_taken_as_constant(label, negative))
    return np.where(negative, 0.0, diagonal)


class _Verdict(NamedTuple):
    factor: Array
    is_triangular: bool
    evidence: RankEvidence
    is_repaired: bool = False


def _scaled_root(
    matrix: Array, input_eps: float, stored_eps: float, name: str, index: tuple[int, ...]
) -> _Verdict:
    n, variances = len(matrix), matrix.diagonal()
    if variances.min() <= 0:
        _check_constant_variables(matrix)
        if not variances.any():
            return _Verdict(np.zeros((n, 0)), False, RankEvidence())
    deviations = np.sqrt(variances)
    divisors = np.where(deviations > 0, deviations, 1.0)
    asymmetry = largest_asymmetry(matrix, divisors)
    if asymmetry > asymmetry_tolerance(input_eps):
        asymmetry = _relative_asymmetry(matrix, divisors, name, index)
    symmetric = symmetric_part(matrix) if asymmetry else matrix

    noise = noise_level(n, stored_eps, asymmetry)
    lower = cholesky(symmetric)
    if lower is not None:
        least = float((lower.diagonal() / deviations).min()) ** 2
        if least > SUSPECT_PIVOT:
            # Without pivoting, a small eigenvalue can hide behind a pivot that is far larger.
            suspect = None if least > 100 * n * noise else lower
            return _Verdict(lower, True, RankEvidence(asymmetry, noise, suspect=suspect))

    scaled = np.divide(symmetric, divisors, order="F")
    scaled /= divisors[:, None]
    del symmetric
    _check_correlations(scaled)
    # The rounding of a few products shows as a slight asymmetry, and is in the pivots too.
    tolerance = pivot_tolerance(n) + 4 * min(asymmetry, pivot_tolerance(n))
    factor, pivots, rest = pivoted_cholesky(scaled, tolerance)
    has_gap = len(rest) > 0 and pivots[-1] > RANK_GAP * tolerance
    if lower is not None and not has_gap:
        return _Verdict(lower, True, RankEvidence(asymmetry, noise, suspect=lower))
    del lower
    if not has_gap:
        # Eigenvalues that fade away, as a kernel's do, are followed as far as doubles go.
        factor, pivots, rest = pivoted_cholesky(scaled, 4 * EPS)
    dropped = remainder_norm(scaled, factor, rest)
    largest = float(np.square(factor[:, 0]).sum())  # at most the largest eigenvalue
    if dropped <= PRODUCT_NOISE * largest:
        suspect = None if pivots[-1] > 100 * n * noise else factor
        evidence = RankEvidence(asymmetry, noise, dropped, suspect)
        verdict = _Verdict(factor, False, evidence)
    else:
        del factor
        verdict = _positive_part(scaled, input_eps, asymmetry)
    np.multiply(verdict.factor, deviations[:, None], out=verdict.factor)
    return verdict


def _positive_part(scaled: Array, input_eps: float, asymmetry: float) -> _Verdict:
    """The nearest semidefinite matrix to a symmetric one of unit diagonal."""
    values, vectors = eigh(scaled)
    largest = float(values[-1])
    negativity = max(-float(values[0]) / largest, 0.0)
    if negativity > max(REPAIRABLE, negativity_tolerance(input_eps)):
        raise _indefinite(
            f"at unit diagonal it has the eigenvalue {values[0]:.3g}, beside a largest of "
            f"{largest:.3g}"
        )
    # The rounding of doubles leaves positive eigenvalues as large as the negative ones. That of
    # a narrower type or of a table does too, but there the numbers given are the problem.
    zero_below = (4 * negativity if negativity <= PRODUCT_NOISE else 0.0) + 4 * EPS
    first = int(np.searchsorted(values, zero_below * largest))
    defect = max(asymmetry, negativity)
    noise = noise_level(len(values), input_eps, defect * largest)
    dropped = float(np.abs(values[:first]).max(initial=0.0))
    factor = vectors[:, first:] * np.sqrt(values[first:])
    evidence = RankEvidence(defect, noise, dropped, None if values[first] > noise else factor)
    return _Verdict(factor, False, evidence, negativity > negativity_tolerance(input_eps))


def _check_constant_variables(matrix: Array) -> None:
    variances = matrix.diagonal()
    if variances.min() < 0:
        raise _NotSemidefiniteError(_negative_variance(variances))
    idle = variances == 0
    if matrix[idle].any() or matrix[:, idle].any():
        i, j = first_true((idle | idle[:, None]) & (matrix != 0))
        raise _indefinite(
            f"variable {i if idle[i] else j} has variance 0 but covariance {matrix[i, j]:.6g} "
            f"with variable {j if idle[i] else i}"
        )


def _check_correlations(scaled: Array) -> None:
    """Refuse early what no repair could mend, so that nothing overflows later."""
    limit = 2 + REPAIRABLE * len(scaled)
    if not max(scaled.max(), -scaled.min()) <= limit:
        i, j = first_true(~(np.abs(scaled) <= limit))
        raise _indefinite(f"variables {i} and {j} have correlation {scaled[i, j]:.6g}")


def _relative_asymmetry(matrix: Array, divisors: Array, name: str, index: tuple[int, ...]) -> float:
    """The asymmetry over the largest eigenvalue, each gauged by the longest column."""
    scaled = matrix / divisors / divisors[:, None]
    skew = np.abs(scaled - scaled.T)
    share = float(np.linalg.norm(skew, axis=0).max() / np.linalg.norm(scaled, axis=0).max())
    if not share <= REPAIRABLE:
        j, i = first_true(~(skew < skew.max()))
        raise _NotSemidefiniteError(
            f"is not symmetric: {entry(name, (*index, i, j))} is {matrix[i, j]:.12g} but "
            f"{entry(name, (*index, j, i))} is {matrix[j, i]:.12g}"
        )
    return share


def _projected_out(matrix: Array, input_eps: float) -> Iterator[Mask]:
    """Sets of variables whose variances may be rounding noise, the smallest set first."""
    tolerance = _unscaled_tolerance(input_eps)
    matrix = np.ldexp(matrix, -binary_exponent(matrix))
    variances = matrix.diagonal()
    if variances.min() > tolerance * variances.sum():
        return
    values = linalg.eigvalsh(symmetric_part(matrix), overwrite_a=True, check_finite=False)
    skew = np.abs(matrix - matrix.T)
    if max(-values[0], skew.max()) > tolerance * values[-1]:
        return
    tiny = variances <= tolerance * values[-1]
    # Variables in small units are spared, unless a pair that they are in gives them away.
    deviations = np.sqrt(np.abs(variances))
    bounds = np.outer(deviations, deviations)
    unfit = (skew > REPAIRABLE * bounds) | (np.abs(matrix) > (1 + REPAIRABLE) * bounds)
    evident = tiny & ((variances <= 0) | (unfit & (variances[:, None] <= variances)).any(1))
    yield from (mask for mask in (evident, tiny) if mask.any())


def _unscaled_tolerance(input_eps: float) -> float:
    return max(PROJECTED_OUT, negativity_tolerance(input_eps))


def _taken_as_constant(label: str, constant: Mask) -> str:
    places = np.flatnonzero(constant)
    listed = ", ".join(map(str, places[:8])) + ", …" * (len(places) > 8)
    which = f"variable {listed}" if len(places) == 1 else f"variables {listed}"
    return (
        f"{label} holds only rounding noise for {which}, as after a projection, and was taken as "
        "zero there. Set those rows and columns to 0 if that is meant; if not, check them"
    )


def _negative_variance(diagonal: Array) -> str:
    i = int(diagonal.argmin())
    return str(_indefinite(f"variable {i} has a negative variance, {diagonal[i]:.6g}"))


def _indefinite(cause: str) -> _NotSemidefiniteError:
    return _NotSemidefiniteError(f"is indefinite; it must be positive semidefinite, but {cause}")
