"""The cumulants and moments of a `QuadraticForm`, and the summaries that come from them."""

from __future__ import annotations

from typing import SupportsIndex, cast

import numpy as np

from pycum._checks.scalars import integer
from pycum._core.errors import own_errstate
from pycum._core.options import choice
from pycum._core.types import Array
from pycum._distribution.canonical import Value
from pycum._distribution.functions import Distribution
from pycum._distribution.moment_matching import standardized
from pycum._distribution.weights import law_power_sums
from pycum._moments.series import MAX_ORDER, MOMENT_KINDS, MomentKind, Wanted, values_with_warnings
from pycum._numerics.extended_range import ExtendedRange


class Summaries(Distribution[Value]):
    """For one form in matrices they come from traces, which need no eigenvalues."""

    @own_errstate
    def _power_sums(self, order: int, what: str, with_mean: bool = False) -> ExtendedRange:
        if matrices := self._structured or self._get_matrices():
            return matrices.power_sums(order, what, with_mean)
        return law_power_sums(self._get_law(), order)

    @own_errstate
    def _series(self, order: SupportsIndex, wanted: Wanted) -> Array:
        order = integer(order, "order", 1, MAX_ORDER)
        if matrices := self._structured or self._get_matrices():
            return matrices.series(order, wanted)
        return values_with_warnings(law_power_sums(self._get_law(), order), wanted)

    def cumulants(self, order: SupportsIndex) -> Array:
        """The cumulants of orders 1 to `order` (at most 1000), along the last axis.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> QuadraticForm.from_weights([2, 1]).cumulants(3)
        array([ 3., 10., 72.])
        """
        return self._series(order, "cumulants")

    def moments(self, order: SupportsIndex, kind: MomentKind = "raw") -> Array:
        """The "raw", "central" or "standardized" moments of orders 1 to `order`.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> QuadraticForm.from_weights([1]).moments(3)
        array([ 1.,  3., 15.])
        """
        return self._series(order, choice(kind, "kind", MOMENT_KINDS))

    def mean(self) -> Value:
        """The mean.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(QuadraticForm.from_weights([2, 1], nc=[1, 0]).mean())
        5.0
        """
        return cast(Value, self.cumulants(1)[..., 0][()])

    def var(self) -> Value:
        """The variance.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(QuadraticForm.from_weights([2, 1]).var())
        10.0
        """
        return cast(Value, self.cumulants(2)[..., 1][()])

    @own_errstate
    def std(self) -> Value:
        """The standard deviation, also where the variance would overflow.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([1e200], df=2).std():.3g}")
        2e+200
        """
        return cast(Value, standardized(self._power_sums(2, "the standard deviation"))[0][()])

    @own_errstate
    def skewness(self) -> Value:
        """The skewness; NaN if Q is constant.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([1], df=2).skewness():.6f}")
        2.000000
        """
        sums = self._power_sums(3, "the skewness")
        return cast(Value, np.sqrt(8) * standardized(sums)[1][..., 0])

    @own_errstate
    def kurtosis(self) -> Value:
        """The excess kurtosis; NaN if Q is constant.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([1], df=2).kurtosis():.6f}")
        6.000000
        """
        return cast(Value, 12 * standardized(self._power_sums(4, "the kurtosis"))[1][..., 1])
