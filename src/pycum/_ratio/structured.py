"""The law of a ratio of structured forms, through P(N/D ≤ r) = P(N − rD ≤ 0).

A method returns None where the dense route must answer, and `dense_arguments` then gives the
arguments for it, or refuses with the reason.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pycum._core.errors import InputError
from pycum._core.tolerances import negativity_tolerance
from pycum._core.types import Array
from pycum._covariance.sparse_model import NeedsDenseError
from pycum._distribution.quadratic_form import QuadraticForm
from pycum._distribution.structured import StructuredLaw
from pycum._reduction.form import FormArguments, parse_forms
from pycum._reduction.structured import costs
from pycum._reduction.structured.form import ACCURACY, StructuredForm, warn_of_rounding
from pycum._reduction.structured.matrix import SparsePlusLowRank
from pycum._reduction.structured.parser import arguments_of

_NEEDS_EIGENVALUES = "the moments, the density and the support of a ratio need eigenvalues"
# Tails that the search for one quantile takes.
_TAILS_A_QUANTILE = 8
# The normal score that stands for a probability of 0 or 1, outside the support.
_LARGEST_SCORE = 1e3
_MOST_EXPANSIONS = 60


class StructuredRatio:
    """Tails, quantiles and draws without eigenvalues. `max_size` limits the dense route."""

    def __init__(
        self, numerator: StructuredForm, denominator: StructuredForm, max_size: int
    ) -> None:
        self.forms = {"A": numerator, "B": denominator}
        self._max_size, self._reason = max_size, _NEEDS_EIGENVALUES

    @classmethod
    def of(cls, forms: list[StructuredForm] | None, max_size: int) -> "StructuredRatio | None":
        """The ratio of what `parse_structured` gave; None if the dense route must judge B."""
        if forms is None:
            return None
        numerator, denominator = forms
        try:
            with np.errstate(all="ignore"):
                if denominator.terms.linear is not None or denominator.terms.constant < 0:
                    raise NeedsDenseError(
                        "its denominator has a linear term or a negative constant"
                    )
                noise = negativity_tolerance(denominator.input_eps)
                if denominator.is_semidefinite(1.0, noise) and not _vanishes(denominator):
                    return cls(numerator, denominator, max_size)
        except NeedsDenseError as error:
            costs.allow_dense(numerator.n, str(error), max_size)
            return None
        if costs.dense_seconds(numerator.n, max_size) == math.inf:
            raise InputError(
                "B must be positive semidefinite, with x'Bx not always zero, but is indefinite or "
                "vanishes where x varies"
            )
        return None

    def dense_arguments(self) -> list[FormArguments]:
        """The same ratio in dense matrices."""
        reason, self._reason = self._reason, _NEEDS_EIGENVALUES
        costs.allow_dense(self.forms["A"].n, reason, self._max_size)
        matrices, keywords = arguments_of(self.forms)
        return parse_forms(matrices, **keywords)

    def log_tail(self, points: Array, upper: bool, underflows: bool = False) -> Array | None:
        """The logarithm of P(R > r) or of P(R ≤ r), for a vector of points.

        With `underflows` the caller takes the exponential, so that a tiny tail may be −∞.
        """
        return self._answered(points, 1, lambda r: self._log_tail(r, upper, underflows))

    def quantiles(self, probabilities: Array, upper: bool) -> Array | None:
        """The points with these probabilities above them, or at and below them."""
        return self._answered(probabilities, _TAILS_A_QUANTILE, lambda q: self._quantile(q, upper))

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """Independent values of the ratio."""
        numerators, denominators = self.forms["A"].draw(count, generator, self.forms["B"])
        return np.asarray(numerators / denominators)

    def _answered(self, points: Array, tails_each: int, compute: Any) -> Array | None:
        dense = costs.dense_seconds(self.forms["A"].n, self._max_size)
        values, worst = np.full(len(points), np.nan), 0.0
        try:
            with np.errstate(all="ignore"):
                if dense < math.inf and len(points) * tails_each * self._tail_seconds > 3 * dense:
                    raise NeedsDenseError("that is faster")
                for i in np.flatnonzero(~np.isnan(points)):
                    values[i], error = compute(float(points[i]))
                    worst = max(worst, error)
        except NeedsDenseError as failure:
            self._reason = str(failure)
            return None
        if worst > ACCURACY:
            if dense < math.inf:
                self._reason = "its tail loses digits to rounding"
                return None
            warn_of_rounding("the tail", worst)
        return values

    @cached_property
    def _tail_seconds(self) -> float:
        difference = self.forms["A"].minus(math.pi, self.forms["B"])
        if difference.is_compressible:
            return 2 * costs.dense_seconds(len(difference.terms.a.weights)) + 1e-3
        factorization = difference.factorization
        return factorization.seconds * costs.POINTS_A_TAIL / factorization.batch + 1e-3

    def _log_tail(self, r: float, upper: bool, underflows: bool) -> tuple[float, float]:
        if math.isinf(r):
            return (-math.inf if (r > 0) == upper else 0.0), 0.0
        difference = self.forms["A"].minus(r, self.forms["B"])
        quantity = ("sf" if upper else "cdf") if underflows else ("logsf" if upper else "logcdf")
        if difference.is_compressible:
            a, keywords = difference.small
            value, error = getattr(QuadraticForm(a, **keywords), quantity)(0.0), 0.0
        else:
            (value,), error = StructuredLaw(difference).values_and_error(quantity, np.zeros(1))
        return float(np.log(value) if underflows else value), error

    def _quantile(self, probability: float, upper: bool) -> tuple[float, float]:
        """Brent's method on the normal score of the tail, which is nearly linear in r."""
        from scipy.optimize import brentq

        if not 0 <= probability <= 1:
            return math.nan, 0.0
        if probability > 0.5:
            probability, upper = 1 - probability, not upper
        if probability == 0:
            raise NeedsDenseError(_NEEDS_EIGENVALUES)
        target, side = float(special.ndtri(probability)), 1.0 if upper else -1.0
        seen: dict[float, tuple[float, float]] = {}

        def excess(r: float) -> float:
            """Positive where the tail is too large."""
            if r not in seen:
                seen[r] = self._log_tail(r, upper, underflows=probability > 1e-300)
            score = np.clip(special.ndtri_exp(seen[r][0]), -_LARGEST_SCORE, _LARGEST_SCORE)
            return float(score) - target

        centre, deviation = self._bulk
        near = centre - side * max(target, -3.0) * deviation
        direction, step = side * math.copysign(1.0, excess(near)), deviation
        step *= min(1.2 * abs(excess(near)), 4.0) + 1e-3
        for _ in range(_MOST_EXPANSIONS):
            far = near + direction * step
            if excess(far) * excess(near) <= 0:
                root = float(brentq(excess, near, far, xtol=1e-12 * deviation, rtol=1e-15))
                return root, seen[min(seen, key=lambda r: abs(r - root))][1]
            near, step = far, 2 * step
        raise NeedsDenseError("the search for this quantile does not converge")

    @cached_property
    def _bulk(self) -> tuple[float, float]:
        """A rough centre and deviation, from a few draws: they exist even if the moments do not."""
        values = self.draw(8, np.random.default_rng(0))
        centre = float(np.median(values))
        return centre, max(
            1.5 * float(np.median(np.abs(values - centre))), 1e-15 * abs(centre), 1e-300
        )


def _vanishes(form: StructuredForm) -> bool:
    """Whether a semidefinite form is zero but for rounding: one draw shows it, almost surely."""
    terms, covariance = form.terms, form.terms.covariance
    if terms.constant:
        return False
    if terms.regressors is None and covariance.rank == form.n and terms.a.sparse.nnz:
        return False
    x = covariance.times(np.random.default_rng(0).standard_normal((covariance.columns, 1)))
    x = terms.residuals(x) + (0.0 if terms.mean is None else terms.mean[:, None])
    magnitudes = SparsePlusLowRank(*(abs(part) for part in terms.a))
    return not (x * terms.a.times(x)).sum() > 1e-14 * (abs(x) * magnitudes.times(abs(x))).sum()
