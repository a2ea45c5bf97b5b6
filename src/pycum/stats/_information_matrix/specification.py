"""White's information matrix test for a regression with AR(p) errors (Bera and Lee, 1993)."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from pycum._checks.scalars import flag, integer
from pycum._core.errors import InputError, InputTypeError, own_errstate, warn
from pycum._core.options import choice
from pycum._core.tolerances import INDICATOR_RANK_CUTOFF
from pycum._core.types import Array
from pycum._numerics.decompositions import svd
from pycum._numerics.least_squares import norm
from pycum.stats._information_matrix import indicators as _indicators
from pycum.stats._information_matrix.conditional_fit import ConditionalFit, conditional_fit, lagged
from pycum.stats._information_matrix.indicators import Projection
from pycum.stats._information_matrix.random_coefficients import is_safely_stationary
from pycum.stats._shared.inputs import regression_data, series
from pycum.stats._shared.results import ChiSquareResult, chi_square_pvalue, chi_square_result, table
from pycum.stats._shared.streaming import check_order, pair_count, pair_products

_DETECTS = {
    "T1": "variance that depends on x",
    "T2": "variance that depends on past errors (augmented ARCH)",
    "T3": "kurtosis",
    "T4": "variance that depends on x times past errors; omitted lags of x",
    "T5": "skewness, constant or depending on x",
    "T6": "skewness that depends on past errors",
    "total": "any of these: T1 + ... + T6",
    "het": "heteroskedasticity: T1 + T2 + T4",
    "T2diag": "ARCH: T2 with squares only",
    "T4r": "T4 without the omitted lags of x",
    "total_r": "the total with T4r for T4",
    "het_r": "heteroskedasticity: T1 + T2 + T4r",
    "opg": "any misspecification, in outer-product form; rejects far too often",
}
_SUMS = {
    "total": ("T1", "T2", "T3", "T4", "T5", "T6"),
    "het": ("T1", "T2", "T4"),
    "total_r": ("T1", "T2", "T3", "T4r", "T5", "T6"),
    "het_r": ("T1", "T2", "T4r"),
}
# The factors of a term in each block: a regressor or a lagged error.
_FACTORS = {"T1": "xx", "T2": "ee", "T4": "xe", "T4r": "xe", "T5": "x", "T6": "e"}


@dataclass(frozen=True, eq=False, repr=False)
class InformationMatrixResult(ChiSquareResult):
    """The outcome of `information_matrix_test`.

    Attributes
    ----------
    statistic, df, pvalue
        Those of the total, T1 + … + T6.
    fit : ConditionalFit
        The regression that was tested.
    """

    fit: ConditionalFit
    _components: dict[str, ChiSquareResult]
    _blocks: dict[str, Projection]
    _origins: dict[str, Array]

    @property
    def components(self) -> Mapping[str, ChiSquareResult]:
        """The tests by name; the title of each says what it detects.

        "T1" to "T6" are the six components, and "total" and "het" their sums. "T2diag" is T2
        with squares only and "T4r" is T4 without its exogeneity part, which "total_r" and
        "het_r" use in place of T4.
        """
        return MappingProxyType(self._components)

    @own_errstate
    def subtest(self, component: str, terms: Iterable[Any]) -> ChiSquareResult:
        """Test some of a component's terms only, for more power against what you suspect.

        Parameters
        ----------
        component : {"T1", "T2", "T4", "T4r", "T5", "T6"}
            The component.
        terms : iterable
            Pairs of regressors for T1, pairs of lags for T2, (regressor, lag) for T4 and T4r,
            regressors for T5 and lags for T6. A regressor is a column name or, failing that, a
            position; lags count from 1. Choose them before looking at the data.

        Returns
        -------
        ChiSquareResult

        Examples
        --------
        >>> import numpy as np
        >>> from pycum.stats import information_matrix_test
        >>> x, z, noise = np.random.default_rng(1).standard_normal((3, 200))
        >>> result = information_matrix_test(x * noise, np.column_stack([np.ones(200), x, z]))
        >>> result.components["T1"].df, result.subtest("T1", [(1, 1), (2, 2)]).df
        (5, 2)
        """
        kinds = _FACTORS[choice(component, "component", tuple(_FACTORS))]
        if isinstance(terms, str) or not isinstance(terms, Iterable):
            raise InputTypeError(f"terms must be a list, not {terms!r}")
        chosen = set()
        for term in terms:
            factors = (term,) if len(kinds) == 1 else term
            if not isinstance(factors, (tuple, list, np.ndarray)) or len(factors) != len(kinds):
                raise InputError(f"each term of {component} must be a pair, not {term!r}")
            places = list(map(self._place, kinds, factors))
            chosen.add(tuple(sorted(places) if len(set(kinds)) == 1 else places))
        if not chosen:
            raise InputError("terms is empty")
        combinations = _combinations(kinds, sorted(chosen), self._origins)
        statistic, df = self._blocks[component].statistic_and_df(combinations)
        return chi_square_result(f"{component}, on {len(chosen)} of its terms", statistic, df)

    def _place(self, kind: str, factor: Hashable) -> int:
        if kind == "e":
            return integer(factor, "a lag", 1, len(self.fit.ar)) - 1
        names = self.fit.names
        if factor in names:
            return names.index(factor)
        if isinstance(factor, str):
            raise InputError(f"X has no column {factor!r}; its columns are {list(names)}")
        return integer(factor, "the position of a regressor", 0, len(names) - 1)

    def _lines(self) -> list[str]:
        rows = [["", "statistic", "df", "p-value", "detects"]]
        hidden = () if len(self.fit.ar) else ("het", "total_r", "het_r")
        for name, test in self._components.items():
            if test.df and name not in hidden:
                figures = f"{test.statistic:.3f}", str(test.df), f"{test.pvalue:.3g}"
                rows.append([name, *figures, test.title])
        model = f"AR({len(self.fit.ar)}) errors, n = {self.fit.nobs}"
        return [f"{self.title}; {model}", *table(rows, text_columns=(0, 4))]


@own_errstate
def information_matrix_test(
    y: ArrayLike,
    X: ArrayLike,
    ar_order: SupportsIndex = 0,
    *,
    studentize: bool = False,
    outer_product: bool = False,
) -> InformationMatrixResult:
    """Test a normal regression with AR errors for heteroskedasticity, ARCH and non-normality.

    Parameters
    ----------
    y : array_like, shape (N,)
        The response, in order of time.
    X : array_like, shape (N, k)
        Strictly exogenous regressors (no lags of y), with a column of ones if one is wanted.
    ar_order : int
        The order p of the errors' autoregression. The first p rows serve only as lags.
    studentize : bool
        Whether to estimate the variances of the indicators rather than take them from the
        normal law. Under heavy tails only the studentized tests of the variance keep their size.
    outer_product : bool
        Whether to add the outer-product form of the total, as ``components["opg"]``. It rejects
        true models far too often, and serves only for comparison with other programs.

    Returns
    -------
    InformationMatrixResult
        The total, its `components`, and the `fit`. Degrees of freedom are numerical ranks.

    Raises
    ------
    InputError
        If N − p ≤ k + p, the regressors are collinear before or after filtering, the fit is
        exact, or it does not converge.

    Warns
    -----
    AccuracyWarning
        If the estimated autoregression is not stationary, or a component has so many terms
        that it fits any data.

    Notes
    -----
    The sum of squares of trending series often has several minima. The fit searches the region
    where one could beat that reached from OLS. That search, the degrees of freedom by rank and
    the studentized T3 to T6 are pycum's own.

    References
    ----------
    Bera, A. K. and Lee, S. (1993). Information matrix test, parameter heterogeneity and ARCH:
    a synthesis. CentER Reprint Series, Tilburg University.

    White, H. (1982). Maximum likelihood estimation of misspecified models. Econometrica 50,
    1–25.

    Examples
    --------
    >>> import numpy as np
    >>> from pycum.stats import information_matrix_test
    >>> x, noise = np.random.default_rng(1).standard_normal((2, 300))
    >>> y = 1 + x + np.sqrt(1 + x**2) * noise
    >>> result = information_matrix_test(y, np.column_stack([np.ones(300), x]), ar_order=1)
    >>> result.df, result.components["T1"].pvalue < 0.001
    (9, True)
    """
    p = integer(ar_order, "ar_order", 0)
    studentize, outer_product = flag(studentize, "studentize"), flag(outer_product, "outer_product")
    data = regression_data(y, X)
    n, k = len(data.y) - p, data.X.shape[1]
    if n <= k + p:
        raise InputError(
            f"y has {len(data.y)} observations, but {k} regressors and ar_order = {p} need "
            f"at least {k + 2 * p + 1}"
        )
    widest = _indicators.outer_product_width(k, p) if outer_product else k * p
    check_order(max(pair_count(max(k, p)), widest), "the number of terms in one component")

    fit, model = conditional_fit(data, p)
    if not is_safely_stationary(fit.ar):
        warn(f"the estimated AR coefficients {fit.ar} are not stationary; the p-values do not hold")
    blocks = _indicators.blocks(model, studentize)
    origins = {"x": model.r_origin, "e": model.e_origin}
    found = {name: block.statistic_and_df() for name, block in blocks.items()}
    found["T2diag"] = found["T2"]
    if p > 1:
        squares = _combinations("ee", [(lag, lag) for lag in range(p)], origins)
        found["T2diag"] = blocks["T2"].statistic_and_df(squares)
    if outer_product:
        found["opg"] = _indicators.outer_product_form(model)
    _warn_if_saturated([name for name, (_, rank) in found.items() if rank >= n - 1], n)
    if outer_product:
        found["opg"] = found["opg"][0], max(0, found["opg"][1] - (k + p + 1))
    for name, parts in _SUMS.items():
        found[name] = sum(found[part][0] for part in parts), sum(found[part][1] for part in parts)

    components = {
        name: chi_square_result(detects, *found[name])
        for name, detects in _DETECTS.items()
        if name in found
    }
    statistic, df = found["total"]
    title = f"Information matrix test, {_form(studentize)}"
    return InformationMatrixResult(
        title, statistic, chi_square_pvalue(statistic, df), df, fit, components, blocks, origins
    )


@own_errstate
def arch_test(
    resid: ArrayLike, lags: SupportsIndex, *, augmented: bool = False, studentize: bool = True
) -> ChiSquareResult:
    """Engle's test for autoregressive conditional heteroskedasticity, or its augmented form.

    The errors must be serially uncorrelated. If they are not, use the components "T2diag"
    (ARCH) and "T2" (augmented ARCH) of `information_matrix_test`.

    Parameters
    ----------
    resid : array_like, shape (N,)
        Regression residuals, in order of time. They are used as they are, not centred.
    lags : int
        The number q of past errors on which the variance may depend; 1 ≤ q < N/2.
    augmented : bool
        Whether it may depend on their cross products too, which makes q(q + 1)/2 terms.
    studentize : bool
        Whether to use (N − q)R², which keeps its size under heavy tails, rather than the
        statistic that assumes normal errors.

    Returns
    -------
    ChiSquareResult

    References
    ----------
    Engle, R. F. (1982). Autoregressive conditional heteroscedasticity with estimates of the
    variance of United Kingdom inflation. Econometrica 50, 987–1007.

    Bera, A. K. and Lee, S. (1993). Information matrix test, parameter heterogeneity and ARCH:
    a synthesis. CentER Reprint Series, Tilburg University.

    Examples
    --------
    >>> from pycum.stats import arch_test
    >>> arch_test([0.1, -0.2, 0.1, 0.3, -2.0, 2.5, -1.8, 2.2, 0.4, -0.1, 0.2, -0.3], 1)
    ARCH(1) test, studentized
    statistic = 3.06954, df = 1, p-value = 0.07977
    """
    q = integer(lags, "lags", 1)
    augmented, studentize = flag(augmented, "augmented"), flag(studentize, "studentize")
    values = series(resid, "resid")
    n = len(values) - q
    if n <= q:
        raise InputError(f"resid has {len(values)} values, but {q} lags need at least {2 * q + 1}")
    check_order(pair_count(q) if augmented else q, "the number of terms in the test")
    if not values[q:].any():
        raise InputError(f"resid is all zero after its first {q} values: the fit is exact")
    v = values[q:] / norm(values[q:]) * math.sqrt(n)
    past = lagged(values[:-1] / (norm(values[:-1]) or 1.0) * math.sqrt(n), q - 1)
    if augmented:
        # Products of orthonormal lags span the same space, and are better conditioned.
        _, singular, Vt = svd(
            _indicators.triangle_of(lambda t: [past[:, t]], n), full_matrices=True
        )
        kept = singular > INDICATOR_RANK_CUTOFF
        mix = Vt[kept] / singular[kept, None]

    def terms(span: slice) -> Array:
        return pair_products(mix @ past[:, span]) if augmented else past[:, span] ** 2

    target = _indicators.hermite(v, 2, studentize)
    statistic, df = _indicators.projections(terms, target, INDICATOR_RANK_CUTOFF)[
        1
    ].statistic_and_df()
    name = f"{'Augmented ' * augmented}ARCH({q}) test"
    _warn_if_saturated([f"the {name}"] * (df >= n - 1), n)
    return chi_square_result(f"{name}, {_form(studentize)}", statistic, df)


def _combinations(kinds: str, terms: list[tuple[int, ...]], origins: dict[str, Array]) -> Array:
    """The caller's terms as combinations of a block's columns, which are in another basis."""
    combinations = []
    for term in terms:
        vector, *other = (origins[kind][:, i] for kind, i in zip(kinds, term, strict=True))
        if other:
            product = np.outer(vector, other[0])
            if kinds[0] == kinds[1]:
                product = (product + np.tril(product, -1).T)[np.triu_indices(len(product))]
            vector = product.ravel()
        combinations.append(vector)
    return np.column_stack(combinations)


def _warn_if_saturated(names: list[str], n: int) -> None:
    if names:
        warn(
            f"{n} observations are too few for {' and '.join(names)}: "
            "so many terms fit any data, and the p-value means nothing"
        )


def _form(studentize: bool) -> str:
    return "studentized" if studentize else "normal form"
