"""The law of a ratio of structured forms, through P(N/D ≤ r) = P(N − rD ≤ 0)."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pycum._chisquare import twin
from pycum._core.errors import InputError, warn
from pycum._core.tolerances import EPS, negativity_tolerance
from pycum._core.types import Array
from pycum._covariance.sparse_model import NeedsDenseError
from pycum._distribution.quadratic_form import QuadraticForm
from pycum._distribution.structured_law import StructuredLaw
from pycum._moments.real_powers.moment import MAX_SIZE
from pycum._numerics.semidefinite import Notify
from pycum._ratio.dense import DenseRatio
from pycum._reduction.form import parse_forms
from pycum._reduction.structured import costs
from pycum._reduction.structured.form import StructuredForm, warn_of_rounding
from pycum._reduction.structured.parser import arguments_of, parse_structured

_NEEDS_EIGENVALUES = "the moments, the density and the support of a ratio need eigenvalues"
# Tails that the search for one quantile takes.
_TAILS_A_QUANTILE = 8
# The reduction of a dense ratio takes about this many times that of a form.
_DENSE_RATIO_COST = 5
# The normal score that stands for a probability of 0 or 1.
_LARGEST_SCORE = 40.0
_MOST_EXPANSIONS = 60


class StructuredRatio:
    """Tails, quantiles and draws without eigenvalues; a `DenseRatio` is made for the rest."""

    def __init__(
        self, numerator: StructuredForm, denominator: StructuredForm, backend: str
    ) -> None:
        self.forms, self._backend = {"A": numerator, "B": denominator}, backend
        self.n = numerator.n
        self._known_dense: DenseRatio | None = None

    @classmethod
    def of(
        cls, matrices: dict[str, Any], backend: str, notify: Notify = warn, **keywords: Any
    ) -> "StructuredRatio | None":
        """The ratio of these arguments; None if the dense route must read and judge them."""
        held: list[str] = []
        forms = parse_structured(matrices, backend, held.append, max_size=MAX_SIZE, **keywords)
        if forms is None:
            return None
        numerator, denominator = forms
        try:
            if denominator.terms.linear is not None or denominator.terms.constant < 0:
                raise NeedsDenseError("its denominator has a linear term or a negative constant")
            with np.errstate(all="ignore"):
                # Only the dense route can remove the negative part that a narrow type leaves.
                is_large = costs.dense_seconds(numerator.n, MAX_SIZE) >= costs.PATIENCE
                noise = negativity_tolerance(denominator.input_eps if is_large else EPS)
                is_semidefinite = denominator.is_semidefinite(1.0, noise)
                is_valid = is_semidefinite and not _vanishes(denominator)
        except NeedsDenseError as error:
            costs.allow_dense(numerator.n, str(error), MAX_SIZE)
            return None
        if is_valid:
            for message in held:
                notify(message)
            return cls(numerator, denominator, backend)
        if costs.dense_seconds(numerator.n, MAX_SIZE) < math.inf:
            return None
        if is_semidefinite:
            raise InputError("the denominator is zero with probability 1")
        raise InputError("B must be positive semidefinite, but is indefinite")

    def moment(self, p: float, q: float) -> float:
        """E[N^p/D^q]."""
        return self._dense().moment(p, q)

    def central_moment(self, p: int) -> float:
        """E(R − E R)^p."""
        return self._dense().central_moment(p)

    def support(self) -> Array:
        """The least and greatest values."""
        return self._dense().support()

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """Independent values."""
        try:
            numerators, denominators = self.forms["A"].draw(count, generator, self.forms["B"])
        except NeedsDenseError as failure:
            return self._dense(str(failure)).draw(count, generator)
        return np.asarray(numerators / denominators)

    def evaluate(self, quantity: int, points: Array) -> Array:
        """One of `twin.QUANTITIES`, at a vector of points."""
        try:
            with np.errstate(all="ignore"):
                return self._evaluate(quantity, points)
        except NeedsDenseError as failure:
            reason = str(failure)
        return self._dense(reason).evaluate(quantity, points)

    def _dense(self, reason: str = _NEEDS_EIGENVALUES) -> DenseRatio:
        if self._known_dense is None:
            costs.allow_dense(self.n, reason, MAX_SIZE)
            matrices, keywords = arguments_of(self.forms)
            arguments = parse_forms(matrices, **keywords)
            self._known_dense = DenseRatio(arguments, self._backend, lambda message: None)
        return self._known_dense

    def _evaluate(self, quantity: int, points: Array) -> Array:
        if quantity in (twin.PDF, twin.LOGPDF):
            raise NeedsDenseError(_NEEDS_EIGENVALUES)
        name, upper = twin.QUANTITIES[quantity], quantity in (twin.SF, twin.LOGSF, twin.ISF)
        is_quantile = quantity in (twin.PPF, twin.ISF)
        dense = _DENSE_RATIO_COST * costs.dense_seconds(self.n, MAX_SIZE)
        tails = len(points) * (_TAILS_A_QUANTILE if is_quantile else 1)
        if dense < math.inf and tails * self._tail_seconds > dense:
            raise NeedsDenseError("that is faster")
        values, worst = np.full(len(points), np.nan), 0.0
        for i in np.flatnonzero(~np.isnan(points)):
            point = float(points[i])
            values[i], error = (
                self._quantile(point, upper) if is_quantile else self._tail(name, point)
            )
            worst = max(worst, error)
        if worst > costs.allowed_error(dense):
            if dense < math.inf:
                raise NeedsDenseError("its tail loses digits to rounding")
            warn_of_rounding(f"the {name}", worst)
        return values

    @cached_property
    def _tail_seconds(self) -> float:
        difference = self.forms["A"].minus(math.pi, self.forms["B"])
        if difference.is_compressible:
            return 2 * costs.dense_seconds(len(difference.terms.a.weights)) + 1e-3
        factorization = difference.factorization
        return factorization.seconds * costs.POINTS_A_TAIL / factorization.batch + 1e-3

    def _tail(self, name: str, r: float) -> tuple[float, float]:
        """The tail of that name or its logarithm, and the relative error."""
        if math.isinf(r):
            tail = np.float64((r > 0) == name.endswith("cdf"))
            return float(np.log(tail) if name.startswith("log") else tail), 0.0
        difference = self.forms["A"].minus(r, self.forms["B"])
        if difference.is_compressible:
            a, keywords = difference.small
            return float(getattr(QuadraticForm(a, **keywords), name)(0.0)), 0.0
        values, error = StructuredLaw(difference).values_and_error(name, np.zeros(1))
        return float(values[0]), error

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
                seen[r] = self._tail("sf" if upper else "cdf", r)
            score = np.clip(special.ndtri(seen[r][0]), -_LARGEST_SCORE, _LARGEST_SCORE)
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
    return not (x * terms.a.times(x)).sum() > 100 * terms.a.rounding_of_squares(x)
