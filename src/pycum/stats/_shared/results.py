"""The result types that all of `pycum.stats` shares, and their printed tables."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import special

from pycum._checks.labels import PolarsNames
from pycum._checks.scalars import flag
from pycum._core.errors import own_errstate, warn
from pycum._core.types import Array
from pycum.stats._shared.inputs import Labels, significance_level

if TYPE_CHECKING:

    class LabelledArray(np.ndarray[tuple[Any, ...], np.dtype[np.float64]]):
        """An array of doubles, or a pandas object if the input was one.

        A type checker knows it as an array, and lets labels and pandas' attributes through.
        """

        def __getitem__(self, key: Any, /) -> Any: ...

        def __getattr__(self, name: str) -> Any: ...

else:
    LabelledArray = Array


class Result:
    """Base of every result: its arrays are read-only copies, and it prints its summary.

    Declare a subclass with ``@dataclass(frozen=True, eq=False, repr=False)``.
    """

    def __post_init__(self) -> None:
        self.__setstate__(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickling and copying come through here too, since both make arrays writeable.
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                value = value.copy()
                value.flags.writeable = False
            elif isinstance(value, PolarsNames):
                value = tuple(value)
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return self.summary()

    @own_errstate
    def summary(self) -> str:
        """The text that printing the result shows."""
        return "\n".join(self._lines())

    def _lines(self) -> list[str]:
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class SignificanceResult(Result):
    """The outcome of a hypothesis test.

    Attributes
    ----------
    title : str
        The name of the test.
    statistic : float
        The test statistic.
    pvalue : float
        The probability, under the null hypothesis, of a statistic at least this extreme.

    Examples
    --------
    >>> from pycum.stats import SignificanceResult
    >>> SignificanceResult("A test", 2.5, 0.0124)
    A test
    statistic = 2.5, p-value = 0.0124
    """

    title: str
    statistic: float
    pvalue: float

    def _lines(self) -> list[str]:
        return [self.title, f"statistic = {self.statistic:.6g}, p-value = {self.pvalue:.4g}"]


@dataclass(frozen=True, eq=False, repr=False)
class ChiSquareResult(SignificanceResult):
    """The outcome of a test whose statistic has degrees of freedom.

    Attributes
    ----------
    title, statistic, pvalue
        As in `SignificanceResult`. The p-value is NaN if there is nothing to test.
    df : int
        The degrees of freedom.

    Examples
    --------
    >>> from pycum.stats import ChiSquareResult
    >>> ChiSquareResult("A test", 4.0, 0.1353, 2)
    A test
    statistic = 4, df = 2, p-value = 0.1353
    """

    df: int

    def _lines(self) -> list[str]:
        figures = f"statistic = {self.statistic:.6g}, df = {self.df}, p-value = {self.pvalue:.4g}"
        return [self.title, figures]


def chi_square_pvalue(statistic: float, df: int) -> float:
    """The upper tail of χ²(df); NaN without degrees of freedom."""
    return float(special.chdtrc(df, statistic)) if df else math.nan


def chi_square_result(title: str, statistic: float, df: int) -> ChiSquareResult:
    """Refer a statistic to χ²(df)."""
    return ChiSquareResult(title, float(statistic), chi_square_pvalue(statistic, df), df)


@dataclass(frozen=True, eq=False, repr=False)
class RegressionResult(Result):
    """Estimated coefficients, with their covariance and confidence intervals.

    If X was a pandas object, a single fit labels its vectors and matrices with X's column
    names. Otherwise, and for a stack of fits, they are arrays. `names` and the printed table
    have the column names of a Polars frame too.

    Attributes
    ----------
    title : str
        The name of the estimator.
    df : int or float
        The degrees of freedom of the t distribution behind the intervals and p-values;
        infinite where the normal distribution is used.

    Examples
    --------
    >>> from pycum.stats import replicated_regression
    >>> fit = replicated_regression([[1, 2, 4, 5]], [[1]])
    >>> fit.names, fit.params.round(2), fit.bse.round(2)
    (('x0',), array([3.]), array([0.91]))
    """

    title: str
    df: float
    _params: Array
    # Any (..., k, r) factor of the covariance, whose own entries may overflow where its do not.
    _cov_root: Array
    _labels: Labels
    # Names that label no array, as those from Polars.
    _names: Labels = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self._labels, PolarsNames):
            vars(self).update(_names=self._labels, _labels=None)
        super().__post_init__()

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The column names of X, or "x0", "x1", … if it had none."""
        return coefficient_names(self._names or self._labels, self._params.shape[-1])

    @property
    def params(self) -> LabelledArray:
        """The coefficients, of shape (..., k)."""
        return self._vector(self._params)

    @property
    @own_errstate
    def cov(self) -> LabelledArray:
        """The estimated covariance of the coefficients, of shape (..., k, k)."""
        with np.errstate(over="ignore", invalid="ignore"):
            cov = self._cov_root @ self._cov_root.mT
        if not np.isfinite(cov).all() and np.isfinite(self._cov_root).all():
            warn("cov overflows in these units, although bse and conf_int do not")
        return self._matrix(cov, self._labels)

    @property
    @own_errstate
    def bse(self) -> LabelledArray:
        """The standard errors of the coefficients, of shape (..., k)."""
        return self._vector(self._standard_errors())

    @property
    @own_errstate
    def tvalues(self) -> LabelledArray:
        """The coefficients divided by their standard errors."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._vector(self._params / self._standard_errors())

    @property
    @own_errstate
    def pvalues(self) -> LabelledArray:
        """The two-sided p-value of each coefficient against zero."""
        return self._vector(2 * special.stdtr(self.df, -np.abs(np.asarray(self.tvalues))))

    @own_errstate
    def conf_int(self, alpha: float = 0.05, bonferroni: bool = False) -> LabelledArray:
        """Confidence intervals for the coefficients.

        Parameters
        ----------
        alpha : float
            One minus the confidence level, strictly between 0 and 1.
        bonferroni : bool
            Whether the level is to hold for all k intervals at once, by using alpha / k.

        Returns
        -------
        ndarray or DataFrame, shape (..., k, 2)
            The lower and upper limits.

        Examples
        --------
        >>> from pycum.stats import replicated_regression
        >>> replicated_regression([[1, 2, 4, 5]], [[1]]).conf_int(0.1).round(2)
        array([[0.85, 5.15]])
        """
        tail = significance_level(alpha) / 2
        if flag(bonferroni, "bonferroni"):
            tail /= self._params.shape[-1]
        quantile = special.ndtri(tail) if math.isinf(self.df) else special.stdtrit(self.df, tail)
        margin = abs(float(quantile)) * self._standard_errors()
        limits = np.stack([self._params - margin, self._params + margin], axis=-1)
        return self._matrix(limits, ("lower", "upper"))

    def _standard_errors(self) -> Array:
        return np.asarray(np.hypot.reduce(self._cov_root, axis=-1, initial=0.0))

    def _vector(self, values: Array) -> LabelledArray:
        return labelled(values, self._labels if self._params.ndim == 1 else None)

    def _matrix(self, values: Array, columns: Labels) -> LabelledArray:
        return labelled(values, self._labels if self._params.ndim == 1 else None, columns)

    def _lines(self) -> list[str]:
        if self._params.ndim > 1:
            names = ", ".join(map(str, self.names))
            return [self.title, f"a stack of shape {self._params.shape[:-1]} of fits on {names}"]
        ratio = "z" if math.isinf(self.df) else "t"
        rows = [["", "coef", "std err", ratio, f"P>|{ratio}|", "[0.025", "0.975]"]]
        figures = [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int()]
        formats = (".6g", ".4g", ".4g", ".3g", ".6g", ".6g")
        for name, row in zip(self.names, np.column_stack(figures), strict=True):
            rows.append([str(name), *map(format, row, formats)])
        return [self.title, *table(rows)]


def coefficient_names(labels: Labels, k: int) -> tuple[Hashable, ...]:
    """The caller's column names, or ones that count the columns."""
    return labels or tuple(f"x{i}" for i in range(k))


def labelled(values: Array, index: Labels, columns: Labels = None) -> LabelledArray:
    """Make `values` read-only and, if there is an `index` from pandas, a Series or DataFrame."""
    values.flags.writeable = False
    if index is None or isinstance(index, PolarsNames):
        return cast(LabelledArray, values)
    import pandas  # type: ignore[import-untyped]

    rows = pandas.Index(list(index))
    if values.ndim == 1:
        return cast(LabelledArray, pandas.Series(values, rows, copy=False))
    frame = pandas.DataFrame(values, rows, pandas.Index(list(columns or index)), copy=False)
    return cast(LabelledArray, frame)


def table(rows: Sequence[Sequence[str]], text_columns: Sequence[int] = (0,)) -> list[str]:
    """Align cells in columns: text to the left, figures to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if i in text_columns else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
