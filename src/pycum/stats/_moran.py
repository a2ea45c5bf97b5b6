"""Moran's test of regression residuals, with its exact p-value.

Under the null hypothesis P(I > r) = P(e'(hW − rI)e > 0), where e is standard normal on the
residual space of X.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pycum._checks.arrays import is_sparse, real_array
from pycum._checks.labels import check_same_labels, check_variable_labels, is_labelled
from pycum._checks.matrices import square_matrices
from pycum._checks.sparse import refuse_operator, sparse_copy
from pycum._core.errors import InputError, own_errstate
from pycum._core.options import choice
from pycum._core.tolerances import EPS, MORAN_CONSTANT
from pycum._core.types import Array
from pycum._distribution.quadratic_form import QuadraticForm
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.sparse import symmetric_part
from pycum.stats._shared.residuals import residuals_to_test
from pycum.stats._shared.results import SignificanceResult

_ALTERNATIVES = {
    "greater": "positive spatial autocorrelation",
    "less": "negative spatial autocorrelation",
    "two-sided": "spatial autocorrelation of either sign",
}
# A dense W with a smaller share of entries other than zero is treated as sparse.
_SPARSE_BELOW = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class MoranResult(SignificanceResult):
    """The outcome of `moran_test`.

    Attributes
    ----------
    title, statistic, pvalue
        As in `SignificanceResult`. The statistic is Moran's I.
    expectation, variance : float
        Those of I under the null hypothesis.

    Examples
    --------
    >>> from pycum.stats import MoranResult
    >>> MoranResult("A test", 0.21, 0.0072, -0.033, 0.0084)
    A test
    statistic = 0.21, p-value = 0.0072
    expectation = -0.033, variance = 0.0084
    """

    expectation: float
    variance: float

    def _lines(self) -> list[str]:
        moments = f"expectation = {self.expectation:.6g}, variance = {self.variance:.6g}"
        return [*super()._lines(), moments]


@own_errstate
def moran_test(
    y: ArrayLike,
    X: ArrayLike,
    W: Any,
    alternative: Literal["greater", "less", "two-sided"] = "greater",
) -> MoranResult:
    """Test the errors of a linear regression for spatial autocorrelation.

    The statistic is I = (n/ΣW)·e'We/e'e for the least-squares residuals e. Its p-value is exact
    for independent normal errors and fixed regressors, and keeps its relative accuracy however
    small it is.

    Parameters
    ----------
    y : array_like, shape (n,)
        The response.
    X : array_like, shape (n, k)
        The regressors, of full column rank with k ≤ n − 2; no constant is added.
    W : array_like or sparse matrix, shape (n, n)
        The spatial weights, used as given: they need be neither symmetric nor standardized. Any
        object with a ``.sparse`` attribute will do, such as PySAL's weights and graphs. Areas
        with no neighbours are allowed, and count in n.
    alternative : {"greater", "less", "two-sided"}
        The sign of the autocorrelation under the alternative; "two-sided" doubles the smaller tail.

    Returns
    -------
    MoranResult
        With ``statistic``, ``pvalue``, ``expectation`` and ``variance``.

    References
    ----------
    Bivand, R., Müller, W. G. and Reder, M. (2009). Power calculations for global and local Moran's
    I. Computational Statistics & Data Analysis 53, 2859–2872. The computation of the tail from
    sparse factorizations is pycum's own.

    Examples
    --------
    Eight areas in a row:

    >>> import numpy as np, pycum
    >>> W = np.eye(8, k=1) + np.eye(8, k=-1)
    >>> pycum.stats.moran_test([1, 2, 4, 5, 4, 6, 8, 9], np.ones(8), W)
    Moran's test against positive spatial autocorrelation
    statistic = 0.623776, p-value = 0.006136
    expectation = -0.142857, variance = 0.104956
    """
    title = _ALTERNATIVES[choice(alternative, "alternative", tuple(_ALTERNATIVES))]
    unit, design, basis = residuals_to_test(y, X)
    weights = _scaled_weights(W, len(unit))
    _check_areas(W, len(unit), {"y": y, "X": X})
    statistic = float((unit * (weights @ unit)).sum())
    expectation, variance = _moments(weights, basis)

    pvalue = 1.0
    if variance:
        form = QuadraticForm(_shifted(weights, statistic), regressors=design)
        if alternative == "two-sided":
            near, far = (form.sf, form.cdf) if statistic > expectation else (form.cdf, form.sf)
            tail = float(near(0.0))
            pvalue = min(2 * (tail if tail <= 0.5 else float(far(0.0))), 1.0)
        else:
            pvalue = float(form.sf(0.0) if alternative == "greater" else form.cdf(0.0))
    return MoranResult(f"Moran's test against {title}", statistic, pvalue, expectation, variance)


def _scaled_weights(value: Any, n: int) -> Any:
    """The symmetric part of (n/ΣW)·W, dense or sparse."""
    refuse_operator(value, "W")
    if not is_labelled(value):  # a frame of pandas has an accessor of that name
        value = getattr(value, "sparse", value)
    if is_sparse(value):
        matrix = sparse_copy(value, "W").astype(np.float64, copy=False)
    else:
        matrix = real_array(square_matrices(value, "W"), "W")
        is_mostly_zero = np.count_nonzero(matrix) < _SPARSE_BELOW * matrix.size
        matrix = scipy.sparse.csr_array(matrix) if is_mostly_zero else matrix.copy()
    if matrix.shape != (n, n):
        raise InputError(f"W must be {n}×{n} to match y, but has shape {matrix.shape}")
    entries = matrix.data if is_sparse(matrix) else matrix
    np.ldexp(entries, -binary_exponent(entries), out=entries)
    total = entries.sum()
    if abs(total) <= 100 * EPS * np.abs(entries).sum():
        raise InputError("the weights in W sum to zero, so that Moran's I is not defined")
    entries *= n / total
    return symmetric_part(matrix) if is_sparse(matrix) else (matrix + matrix.T) / 2


def _check_areas(weights: Any, n: int, data: dict[str, Any]) -> None:
    """Refuse data whose rows are labelled as the areas of W are, but in another order."""
    rows = {
        f"the rows of {name}": value.index for name, value in data.items() if is_labelled(value)
    }
    if is_labelled(weights):
        check_variable_labels(
            n, {"W": weights}, {k: index.to_series() for k, index in rows.items()}
        )
        return
    areas = getattr(weights, "unique_ids" if hasattr(weights, "unique_ids") else "id_order", None)
    for name, index in rows.items():
        # PySAL counts from 0 if it is given no names, which then say nothing.
        if areas is not None and list(areas) != list(range(n)) and set(areas) == set(index):
            check_same_labels({name: index, "the areas of W": index[index.get_indexer(areas)]})


def _moments(weights: Any, basis: Array) -> tuple[float, float]:
    """The mean and the variance of I, from the traces of MWM."""
    d = len(basis) - basis.shape[1]
    image = weights @ basis
    expectation = float(weights.diagonal().sum() - np.vdot(basis, image)) / d
    image -= expectation * basis
    entries = weights.data if is_sparse(weights) else weights
    # NumPy sums pairwise, which matters where the terms below cancel.
    whole = np.square(entries).sum() + len(basis) * expectation**2
    squares = whole - 2 * expectation * weights.diagonal().sum() - 2 * np.square(image).sum()
    squares += np.square(basis.T @ image).sum()
    if squares < math.sqrt(MORAN_CONSTANT) * whole:
        # The image of a random residual has this expected square, and is free of the cancellation.
        probe = np.random.default_rng(0).standard_normal(len(basis))
        probe -= basis @ (probe @ basis)
        probe = weights @ probe - expectation * probe
        rough = np.square(probe - basis @ (probe @ basis)).sum()
        squares = 0.0 if rough < MORAN_CONSTANT * whole else squares
    return expectation, float(2 * max(squares, 0.0) / (d * (d + 2)))


def _shifted(weights: Any, shift: float) -> Any:
    n = weights.shape[0]
    identity = scipy.sparse.eye_array(n, format="csr") if is_sparse(weights) else np.eye(n)
    return weights - shift * identity
