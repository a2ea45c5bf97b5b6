"""Regression on a replicated design: OLS, estimated weighted least squares and its jackknives.

The method is that of Kleijnen, Karremans, Oortwijn and van Groenendaal (1986). Inside, the
responses have shape (replications, design points, data sets).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycum._core.errors import InputError, own_errstate
from pycum._core.indexing import entry, first_true
from pycum._core.limits import check_size
from pycum._core.options import choice
from pycum._core.tolerances import DELETION_CANCELS
from pycum._core.types import Array
from pycum._numerics.least_squares import orthonormalize
from pycum._numerics.scaling import binary_exponent
from pycum.stats._replicated.responses import checked_responses, warn_if_sorted
from pycum.stats._replicated.weighted_fits import WeightedFits
from pycum.stats._shared.inputs import (
    check_full_rank,
    check_row_labels,
    column_labels,
    design_matrix,
)
from pycum.stats._shared.results import LabelledArray, RegressionResult, labelled
from pycum.stats._shared.streaming import check_order, spans

Method = Literal["ols", "ewls", "jewls", "jewls2"]

_TITLES = {
    "ols": "Ordinary least squares",
    "ewls": "Estimated weighted least squares",
    "jewls": "Jackknifed estimated weighted least squares",
    "jewls2": "Jackknifed estimated weighted least squares, two pseudovalues",
}

# Names a row of Y, given the design point and the data set.
_RowName = Callable[[int, int], str]


@dataclass(frozen=True, eq=False, repr=False)
class ReplicatedResult(RegressionResult):
    """The outcome of `replicated_regression`: a `RegressionResult` with these additions.

    Attributes
    ----------
    method : str
        The estimator.
    replications : ndarray, shape (n,)
        The number of replications at each design point.
    """

    method: str
    replications: NDArray[np.intp]
    _pseudovalues: Array | None

    @property
    def pseudovalues(self) -> LabelledArray | None:
        """A jackknife's pseudovalues, of shape (..., m, k) or (..., 2, k); otherwise None."""
        if self._pseudovalues is None:
            return None
        is_table = self._labels is not None and self._params.ndim == 1
        return labelled(
            self._pseudovalues, tuple(range(int(self.df) + 1)) if is_table else None, self._labels
        )

    def _lines(self) -> list[str]:
        title, *table = super()._lines()
        fewest, most = self.replications.min(), self.replications.max()
        count = f"{fewest}" if fewest == most else f"{fewest} to {most}"
        design = f"{len(self.replications)} design points, {count} replications, df = {self.df}"
        return [title, design, *table]


@own_errstate
def replicated_regression(Y: Any, X: ArrayLike, method: Method = "jewls") -> ReplicatedResult:
    """Linear regression on a replicated design whose error variance differs between points.

    Parameters
    ----------
    Y : array_like, shape (..., n, m)
        The m replications at each of n design points, in the order in which they were made,
        never sorted. Leading axes hold separate data sets. For "ols" and "ewls", Y may also be
        a list of n vectors of unequal lengths.
    X : array_like, shape (n, k)
        The design, of full column rank, with a column of ones if an intercept is wanted.
    method : {"jewls", "jewls2", "ewls", "ols"}
        "ewls" weights each point by the inverse of its sample variance, and needs m ≥ 2.
        "jewls" jackknifes that estimate, deleting one replication at a time (m ≥ 3), and
        "jewls2" by deleting each half of them (m ≥ 4). "ols" does not weight, but its
        covariance allows for unequal variances (m ≥ 2).

    Returns
    -------
    ReplicatedResult
        With `params`, `cov`, `bse`, `df`, `pseudovalues` and `conf_int`.

    Raises
    ------
    InputError
        If a variance that serves as a weight is zero, in the whole row or after a deletion.

    Warns
    -----
    AccuracyWarning
        If a jackknife is given sorted rows, or if rounding decides the weighted fit.

    References
    ----------
    Kleijnen, J. P. C., Karremans, P. C. A., Oortwijn, W. K. and van Groenendaal, W. J. H. (1986).
    Jackknifing estimated weighted least squares. FEW 228, Tilburg University.

    The intervals for "ols" and for unequal replications, and the halves for odd m, are pycum's own.

    Examples
    --------
    >>> from pycum.stats import replicated_regression
    >>> X = [[1, 0], [1, 1], [1, 2]]
    >>> Y = [[1.0, 1.2, 0.9, 1.1], [2.6, 3.5, 2.9, 3.2], [3.1, 7.0, 4.4, 5.9]]
    >>> fit = replicated_regression(Y, X)
    >>> fit.params.round(3), fit.df
    (array([1.051, 2.   ]), 3)
    """
    method = choice(method, "method", get_args(Method))
    check_row_labels({"Y": Y, "X": X})
    design, labels = design_matrix(X), column_labels(X)
    n, k = design.shape
    check_order(k, "the number of columns of X")
    responses, counts = checked_responses(Y, n, method)
    check_full_rank(design, labels)

    stack, fewest = responses.shape[:-2], int(counts.min())
    pseudo_count = {"jewls": fewest, "jewls2": 2}.get(method, 0)
    check_size((*stack, k, max(k, pseudo_count)), "the result")
    total = math.prod(stack)
    if pseudo_count and total:
        warn_if_sorted(responses[(0,) * len(stack)])
    params, roots = np.empty((total, k)), np.empty((total, k, pseudo_count or k))
    pseudovalues = np.empty((total, pseudo_count, k))
    fits = WeightedFits(design)
    estimator = _ols_estimator(design, counts) if method == "ols" else None
    for span in spans(total, n * max(k, fewest // 4)):

        def row_name(point: int, member: int, start: int = span.start) -> str:
            return f"row {point} of {entry('Y', np.unravel_index(start + member, stack))}"

        if responses.ndim == 1:
            rows = _unequal_rows(responses, counts)
        else:
            block = _block(responses, span)
            rows = _rows(block)
        if estimator is not None:
            params[span] = rows.means.T @ estimator
            roots[span] = np.asarray(np.linalg.qr(rows.errors.T[..., None] * estimator, "r")).mT
            continue
        _refuse_constant(rows.errors, row_name)
        ewls, root = fits.solve(rows.means, rows.errors, cov=not pseudo_count)
        if not pseudo_count:
            params[span], roots[span] = ewls.T, root.transpose(2, 0, 1)
            continue
        # Fitting residuals gives each pseudovalue's distance from EWLS free of cancellation.
        jackknife = _delete_each if method == "jewls" else _delete_halves
        shifts = (1 - pseudo_count) * jackknife(fits, block, design @ ewls, row_name)
        mean_shift = shifts.mean(axis=1, keepdims=True)
        params[span] = (ewls + mean_shift[:, 0]).T
        pseudovalues[span] = (ewls[:, None] + shifts).T
        centred = (shifts - mean_shift) / math.sqrt(pseudo_count * (pseudo_count - 1))
        roots[span] = centred.transpose(2, 0, 1)

    return ReplicatedResult(
        _TITLES[method],
        (pseudo_count or fewest) - 1,
        params.reshape(*stack, k),
        roots.reshape(*stack, k, pseudo_count or k),
        labels,
        method,
        counts,
        pseudovalues.reshape(*stack, pseudo_count, k) if pseudo_count else None,
    )


def _block(responses: Array, span: slice) -> Array:
    """Some of the data sets, as (m, n, sets), laid out so that sums over m are quick."""
    if responses.ndim == 2:
        block = responses.T[:, :, None]
    else:
        index = np.unravel_index(np.arange(span.start, span.stop), responses.shape[:-2])
        block = responses[index].T
    return np.asarray(block, order="C" if len(block) < block[0].size else "F")


class _Rows(NamedTuple):
    """The mean of each row and its standard error, which is exactly 0 for a constant row."""

    means: Array
    errors: Array


def _deviations(block: Array) -> tuple[Array, Array, Array]:
    """Means along the first axis, deviations from them over a power of two, and that power."""
    scale = np.ldexp(0.5, binary_exponent(block, 0))
    deviations = block / scale
    # Starting from a member of the row makes a constant row exactly zero, as its mean may not.
    first = deviations[0].copy()
    deviations -= first
    rest = deviations.mean(axis=0)
    deviations -= rest
    return (first + rest) * scale, deviations, scale


def _rows(block: Array) -> _Rows:
    m = len(block)
    means, deviations, scale = _deviations(block)
    squares = np.einsum("j...,j...->...", deviations, deviations)
    return _Rows(means, scale * np.sqrt(squares / (m * (m - 1.0))))


def _unequal_rows(responses: Array, counts: NDArray[np.intp]) -> _Rows:
    rows = _Rows(np.empty((len(counts), 1)), np.empty((len(counts), 1)))
    starts = np.cumsum(counts) - counts
    for count in np.unique(counts):
        points = np.flatnonzero(counts == count)
        block = responses[starts[points] + np.arange(count)[:, None]]
        rows.means[points, 0], rows.errors[points, 0] = _rows(block)
    return rows


def _refuse_constant(errors: Array, row_name: _RowName, when: str = "") -> None:
    if not errors.all():
        member, point = first_true(errors.T == 0)
        raise _constant_row(row_name(point, member), when)


def _constant_row(row: str, when: str) -> InputError:
    remedy = "'ewls' or 'ols'" if when else "'ols'"
    return InputError(
        f"{row} is constant{when}, so its weight would be infinite; "
        f"make more replications, or use {remedy}"
    )


def _ols_estimator(X: Array, counts: NDArray[np.intp]) -> Array:
    """The (n, k) matrix that turns row means into the OLS estimate from all observations."""
    weights = np.sqrt(counts)[:, None]
    basis, to_params = orthonormalize(X * weights)
    return np.asarray((basis * weights) @ to_params.T)


def _delete_halves(fits: WeightedFits, block: Array, fitted: Array, row_name: _RowName) -> Array:
    """How EWLS moves when either half of the replications is deleted, as (k, 2, sets)."""
    m = len(block)
    moves = []
    for half, start, stop in (("second", m // 2, m), ("first", 0, m // 2)):
        rows = _rows(block[start:stop])
        when = f" within the {half} half (replications {start} to {stop - 1})"
        _refuse_constant(rows.errors, row_name, when)
        moves.append(fits.solve(rows.means - fitted, rows.errors)[0])
    return np.stack(moves, axis=1)


def _delete_each(fits: WeightedFits, block: Array, fitted: Array, row_name: _RowName) -> Array:
    """How EWLS moves when each replication in turn is deleted, as (k, m, sets)."""
    m, n, sets = block.shape
    means, deviations, scale = _deviations(block)
    squares = np.einsum("j...,j...->...", deviations, deviations)
    resid = means - fitted
    moves = np.empty((fits.X.shape[1], m, sets))
    for span in spans(m, n * sets):
        deleted = deviations[span]
        left = squares - m / (m - 1) * deleted**2
        errors = scale * np.sqrt(np.abs(left) / ((m - 1.0) * (m - 2)))
        targets = resid - deleted * (scale / (m - 1))
        # At most one value in a row can dominate it so, which keeps the work linear in m.
        j, point, member = lost = np.nonzero(left < DELETION_CANCELS * squares)
        if len(j):
            kept = np.arange(m - 1)[:, None]
            rows = _rows(block[kept + (kept >= j + span.start), point, member])
            if not rows.errors.all():
                i = rows.errors.argmin()
                when = f" once replication {j[i] + span.start} is deleted"
                raise _constant_row(row_name(point[i], member[i]), when)
            targets[lost], errors[lost] = rows.means - fitted[point, member], rows.errors
        solved, _ = fits.solve(*(a.swapaxes(0, 1).reshape(n, -1) for a in (targets, errors)))
        moves[:, span] = solved.reshape(len(moves), -1, sets)
    return moves
