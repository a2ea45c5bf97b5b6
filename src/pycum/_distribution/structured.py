"""The one choice of route for a structured `QuadraticForm`: its own K(s), or else eigenvalues."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pycum._chisquare import generating, twin
from pycum._core.errors import warn
from pycum._core.tolerances import STRUCTURED_ACCURACY
from pycum._core.types import Array
from pycum._covariance.sparse_model import NeedsDenseError
from pycum._distribution.matrix_laws import MatrixLaws
from pycum._distribution.settled import SettledLaw
from pycum._distribution.structured_law import StructuredLaw
from pycum._moments.series import Wanted, checked_power_sums
from pycum._moments.structured import structured_values
from pycum._numerics.extended_range import ExtendedRange
from pycum._numerics.semidefinite import Notify
from pycum._reduction.form import checked_forms
from pycum._reduction.structured import costs
from pycum._reduction.structured.form import StructuredForm, warn_of_rounding
from pycum._reduction.structured.parser import parse_structured

# The time to draw one variable, and to take its share in the form.
_SECONDS_A_VARIABLE = 5e-8


class StructuredRoutes:
    """Dense matrices are made when first needed, or refused with the reason for needing them."""

    def __init__(self, form: StructuredForm, backend: str, workers: int) -> None:
        self.form, self._options = form, (backend, workers)
        self._law = StructuredLaw(form)
        self._equivalent: MatrixLaws | None = None
        self._whole: MatrixLaws | None = None

    @classmethod
    def of(
        cls, a: Any, backend: str, workers: int, notify: Notify = warn, **keywords: Any
    ) -> "StructuredRoutes | None":
        """Those of these arguments, unless the dense parser is to read them."""
        forms = parse_structured({"A": a}, backend, notify, **keywords)
        return cls(forms[0], backend, workers) if forms else None

    def equivalent(self, reason: str = "its eigenvalues are needed") -> MatrixLaws:
        """A dense form with the same law, which may be in fewer variables."""
        if self._equivalent is None:
            arguments = self.form.equivalent_arguments(reason)
            self._equivalent = MatrixLaws(arguments, *self._options, lambda message: None)
        return self._equivalent

    def whole(self) -> MatrixLaws:
        """The same form in dense matrices."""
        reason = "its eigenvectors are needed"
        if not self.form.is_compressible:
            return self.equivalent(reason)
        if self._whole is None:
            arguments = self.form.dense_arguments(reason)
            self._whole = MatrixLaws(arguments, *self._options, lambda message: None)
        return self._whole

    def series(self, order: int, wanted: Wanted) -> Array:
        """The cumulants or moments."""
        if self.form.is_compressible:
            return self.equivalent().series(order, wanted)
        return structured_values(self.form, order, wanted)

    def power_sums(self, order: int, what: str, with_mean: bool) -> ExtendedRange:
        """Those that give `what`, such as "the skewness", with a warning if they cancel."""
        sums = self.form.structured_power_sums(order)
        if isinstance(sums, ExtendedRange):
            return sums
        return checked_power_sums(checked_forms([sums])[0].reduced(), order, what, with_mean)

    def values(self, quantity: int, points: Array | float) -> Array:
        """One of `twin.QUANTITIES`; a scalar gives a scalar."""
        name = twin.QUANTITIES[quantity]
        values: Array = self._answer(
            name,
            np.shape(points),
            lambda: self._law.values_and_error(name, np.ravel(points)),
            lambda dense: dense.values(quantity, points),
        )
        return values

    def tail_mean(self, points: Array, upper: bool, dense: Callable[[], Any]) -> Any:
        """E[Q | Q > x] or E[Q | Q ≤ x]; `dense` gives the same from the `equivalent` form."""
        return self._answer(
            "tail mean",
            points.shape,
            lambda: self._law.tail_means(1.0 if upper else -1.0, points.ravel()),
            lambda _: dense(),
        )

    def support(self) -> Any:
        """The least and the greatest value."""
        low, high = self._answer(
            "support",
            (2,),
            lambda: (np.array([self._law.end(-1.0), self._law.end(1.0)]), 0.0),
            lambda dense: dense.law(SettledLaw.check_support).support(),
        )
        return low[()], high[()]

    def generating_function(self, t: Array, imaginary: bool) -> Any:
        """E exp(tQ) or E exp(itQ)."""
        return self._answer(
            "cf" if imaginary else "mgf",
            t.shape,
            lambda: self._law.generating_function(t.ravel(), imaginary=imaginary),
            lambda dense: dense.generating_function(t, imaginary),
        )

    def draw(self, shape: tuple[int, ...], generator: np.random.Generator) -> Any:
        """Independent values. The route depends on the sizes alone, so that a seed repeats."""
        count, n = math.prod(shape), self.form.n
        if not self.form.is_compressible and (
            _SECONDS_A_VARIABLE * count * n < costs.dense_seconds(n)
        ):
            try:
                return self.form.draw(count, generator)[0].reshape(shape)[()]
            except NeedsDenseError as failure:
                self.equivalent(str(failure))
        return generating.draw(self.equivalent().law(), shape, generator)

    def _answer(
        self,
        what: str,
        shape: tuple[int, ...],
        structured: Callable[[], tuple[Array, float]],
        dense: Callable[[MatrixLaws], Any],
    ) -> Any:
        if self.form.is_compressible or self._equivalent is not None:
            return dense(self.equivalent())
        try:
            with np.errstate(all="ignore"):
                values, error = structured()
        except NeedsDenseError as failure:
            reason = str(failure)
        else:
            if not self.form.prefers_dense(error):
                if error > STRUCTURED_ACCURACY:
                    warn_of_rounding(f"the {what}", error)
                return values.reshape(shape)[()]
            reason = f"its {what} loses digits to rounding"
        return dense(self.equivalent(reason))
