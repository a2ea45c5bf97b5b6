"""The reduced form of sparse, banded and low-rank matrices."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from pycum._checks.arrays import is_sparse
from pycum._checks.matrices import input_eps
from pycum._core.errors import warn
from pycum._core.tolerances import (
    CLEAR_OF_NOISE,
    EPS,
    FURTHEST_POINT,
    FURTHEST_POINT_IF_DIAGONAL,
    STRUCTURED_ACCURACY,
    STRUCTURED_USELESS,
)
from pycum._core.types import Array
from pycum._covariance.sparse_model import NeedsDenseError
from pycum._covariance.structured import Independent
from pycum._numerics.extended_range import ExtendedRange
from pycum._reduction.base import Coefficients, ReducedForm, Spectrum
from pycum._reduction.form import FormArguments, checked_forms, parse_form
from pycum._reduction.structured import costs
from pycum._reduction.structured.compression import SmallForm, compressed, is_compressible
from pycum._reduction.structured.factorization import (
    AnalysisCache,
    BandedFactorization,
    Factorization,
    SparseFactorization,
    narrow_band,
)
from pycum._reduction.structured.matrix import SparsePlusLowRank
from pycum._reduction.structured.pencil import Pencil, reduce_to_pencil
from pycum._reduction.structured.power_sums import MAX_STRUCTURED_ORDER, SparsePowers, by_cauchy
from pycum._reduction.structured.terms import Terms

# Multiplications a row that sparse powers may take before factorizations are cheaper. A pattern
# that is large and not banded is far dearer to factor.
_POWER_BUDGET, _POWER_BUDGET_IF_LARGE = 10_000, 50_000
LARGE_PATTERN = 20_000
# Entries of x that are drawn at a time.
_DRAWN_AT_ONCE = 1 << 21


class StructuredForm(ReducedForm):
    """A form that is asked for K(s) or its power sums, and is made dense only for the rest.

    `normal` holds the keywords that gave the law of x, and `matrix` what was given as A, both in
    memory of their own.
    """

    def __init__(
        self,
        terms: Terms,
        normal: dict[str, Any],
        backend: str,
        matrix: Any = None,
        cache: AnalysisCache | None = None,
    ) -> None:
        self.terms, self.normal, self.backend, self._matrix = terms, normal, backend, matrix
        self.n = terms.covariance.n
        self.is_compressible = is_compressible(terms)
        self._cache: AnalysisCache = {} if cache is None else cache
        self._known_sums: ExtendedRange | None = None

    @property
    def matrix(self) -> Any:
        """A, as a CSR matrix or a `LowRank`."""
        return self.terms.a.public() if self._matrix is None else self._matrix

    @property
    def input_eps(self) -> float:
        """The precision of the type that A came in."""
        return input_eps(self._matrix.data) if is_sparse(self._matrix) else EPS

    def minus(self, factor: float, other: "StructuredForm") -> "StructuredForm":
        """The form less a multiple of another in the same x, which has no linear term."""
        a = self.terms.a.minus(factor, other.terms.a)
        constant = self.terms.constant - factor * other.terms.constant
        terms = self.terms._replace(a=a, constant=constant, is_rounded=True)
        return StructuredForm(terms, self.normal, self.backend, cache=self._cache)

    @cached_property
    def pencil(self) -> Pencil:
        """The form as sparse plus low rank, in variables with a sparse precision."""
        model = self.terms.covariance.model()
        assert model is not None
        with np.errstate(all="ignore"):
            return reduce_to_pencil(self.terms, model)

    @cached_property
    def band(self) -> int | None:
        """The half-bandwidth of the pencil, if it is narrow."""
        return narrow_band(self.pencil)

    @cached_property
    def factorization(self) -> Factorization:
        """The source of K(s)."""
        if self.band is None:
            return SparseFactorization(self.pencil, self.backend, self._cache)
        return BandedFactorization(self.pencil, self.backend, self.band)

    @cached_property
    def powers(self) -> SparsePowers:
        """The source of power sums, if the pencil's P is the identity."""
        return SparsePowers(self.pencil, self.backend)

    @property
    def power_budget(self) -> float:
        """The multiplications a row that `powers` may take."""
        is_large = self.band is None and self.n > LARGE_PATTERN
        return _POWER_BUDGET_IF_LARGE if is_large else _POWER_BUDGET

    @property
    def furthest(self) -> float:
        """The largest |s| at which K of the pencil is still not rounding noise."""
        is_diagonal = self.band == 0 and not len(self.pencil.signs)
        return FURTHEST_POINT_IF_DIAGONAL if is_diagonal else FURTHEST_POINT

    @cached_property
    def small(self) -> SmallForm:
        """The arguments of a dense form with the same law, if `is_compressible`."""
        with np.errstate(all="ignore"):
            return compressed(self.terms)

    def check_covariance(self) -> None:
        """Factor a sparse cov or precision, so that one that is not definite is found at once."""
        if self.is_compressible:
            self.terms.covariance.transpose_times(np.zeros((self.n, 1)))
        elif self.pencil.model.precision is not None:
            self.factorization.check_definite()

    def dense_arguments(self, reason: str) -> FormArguments:
        """The same form in dense matrices, or a refusal that gives this reason for needing them."""
        costs.allow_dense(self.n, reason)
        linear, constant = self.terms.linear, self.terms.constant
        return parse_form(self.matrix, linear=linear, constant=constant, **self.normal)

    def equivalent_arguments(self, reason: str) -> FormArguments:
        """A dense form with the same law, in as few variables as can be."""
        if self.is_compressible:
            try:
                a, keywords = self.small
            except NeedsDenseError as error:
                return self.dense_arguments(str(error))
            return parse_form(a, **keywords)
        return self.dense_arguments(reason)

    def prefers_dense(self, error: float) -> bool:
        """Whether a result with this relative error should be computed again densely."""
        seconds = costs.dense_seconds(self.n)
        return not error <= costs.allowed_error(seconds) and (
            seconds < costs.PATIENCE or (seconds < math.inf and not error < STRUCTURED_USELESS)
        )

    def power_sums(self, order: int) -> ExtendedRange:
        sums = self.structured_power_sums(order)
        return sums if isinstance(sums, ExtendedRange) else _reduced(sums).power_sums(order)

    def structured_power_sums(self, order: int) -> ExtendedRange | FormArguments:
        """The power sums, or else the dense form that must give them."""
        if self.is_compressible or order > MAX_STRUCTURED_ORDER:
            return self.equivalent_arguments(f"the order is above {MAX_STRUCTURED_ORDER}")
        known = self._known_sums
        if known is None or len(known.mantissa) < order:
            try:
                with np.errstate(all="ignore"):
                    known, error = self._power_sums(order + order % 2)
            except NeedsDenseError as failure:
                return self.dense_arguments(str(failure))
            if self.prefers_dense(error):
                return self.dense_arguments("its cumulants lose digits to rounding")
            if error <= STRUCTURED_ACCURACY:
                self._known_sums = known
            else:
                warn_of_rounding("the cumulants", error)
        return ExtendedRange.of(known.mantissa[:order], known.exponent[:order])

    def spectrum(self, backend: str) -> Spectrum:
        return _reduced(self.equivalent_arguments("its eigenvalues are needed")).spectrum(backend)

    def times(self, z: Array | None = None) -> Coefficients:
        terms, covariance = self.terms, self.terms.covariance
        if z is None:
            costs.allow_dense(self.n, "its whole matrix is needed")
            z = np.eye(covariance.columns)
        image = terms.residuals(terms.a.times(terms.residuals(covariance.times(z))))
        slope, offset = terms.slope_and_offset()
        slopes = np.zeros((self.n, 1)) if slope is None else terms.residuals(slope[:, None])
        shift = covariance.transpose_times(slopes)[:, 0]
        return Coefficients(covariance.transpose_times(image), shift, offset + terms.constant, 0)

    def is_semidefinite(self, sign: float, noise: float = 0.0) -> bool:
        """Whether sign times the matrix is so on the residuals, to rounding or to `noise`."""
        terms = self.terms
        if terms.a.is_evidently_semidefinite(sign):
            return True
        white = Independent(np.ones(self.n))
        try:
            whole = StructuredForm(Terms(terms.a, white, terms.regressors), {}, self.backend)
            return whole.is_bounded(-sign, noise)
        except NeedsDenseError:
            # Low-rank terms beside a singular sparse part cancel, so try that part alone.
            sparse = SparsePlusLowRank.of(terms.a.sparse)
            alone = StructuredForm(Terms(sparse, white), {}, self.backend)
            if (sign * terms.a.weights >= 0).all() and alone.is_bounded(-sign, noise):
                return True
            raise

    def is_bounded(self, side: float, noise: float = 0.0) -> bool:
        """Whether the pencil has no eigenvalue of this sign, to rounding or to `noise`."""
        factorization = self.factorization
        costs.announce(2 * factorization.seconds, "testing this matrix for definiteness")
        far = min(self.furthest, 0.1 / noise) if noise else self.furthest
        points = [far, min(far, CLEAR_OF_NOISE)] if len(self.pencil.signs) else [far]
        with np.errstate(all="ignore"):
            is_inside = np.isfinite(factorization.on_real_axis(side * np.array(points))[0])
        if is_inside[0] != is_inside[-1]:
            raise NeedsDenseError("rounding hides whether its matrix is semidefinite")
        return bool(is_inside[0])

    def draw(self, count: int, generator: np.random.Generator, *others: "StructuredForm") -> Array:
        """Independent values of this form, and of others in the same x: a row for each form."""
        terms, covariance = self.terms, self.terms.covariance
        values = np.empty((1 + len(others), count))
        for start in range(0, count, step := max(_DRAWN_AT_ONCE // self.n, 1)):
            z = generator.standard_normal((min(step, count - start), covariance.columns))
            x = terms.residuals(covariance.times(z.T))
            if terms.mean is not None:
                x += terms.mean[:, None]
            for row, form in zip(values, (self, *others), strict=True):
                a, linear, constant = form.terms.a, form.terms.linear, form.terms.constant
                image = a.times(x) if linear is None else a.times(x) + linear[:, None]
                row[start : start + step] = np.einsum("ij,ij->j", x, image) + constant
        return values

    def _power_sums(self, order: int) -> tuple[ExtendedRange, float]:
        """Those up to an even order, and their relative error."""
        pencil, j = self.pencil, np.arange(1, order + 1)
        powers = self.powers.up_to(order, self.power_budget) if pencil.model.is_white else None
        if powers is not None:
            sums, scale, error = powers.traces + j * powers.shifts, powers.scale, 0.0
        else:
            factorization = self.factorization
            seconds = factorization.seconds * (6.5 * order + 30) / factorization.batch
            if seconds > costs.dense_seconds(self.n):
                raise NeedsDenseError("that is faster")
            costs.announce(seconds, "finding these cumulants")
            sums, scale, error = by_cauchy(factorization, order)
            error *= pencil.magnified
        deviation = scale * math.sqrt(2 * abs(sums[1]))
        if pencil.offset_error:
            error += pencil.offset_error / max(
                deviation, abs(sums[0] * scale + pencil.offset), 1e-300
            )
        mantissa, exponent = math.frexp(scale)
        scaled = ExtendedRange.of(sums * mantissa**j, (exponent + pencil.exponent) * j)
        first = j == 1
        offset = ExtendedRange.of(first * pencil.offset, pencil.exponent)
        return scaled + offset + ExtendedRange.of(first * self.terms.constant), error


def warn_of_rounding(what: str, error: float) -> None:
    """Say that a structured result misses its accuracy."""
    warn(
        f"{what} of this structured form may have a relative error of {error:.1e}, which misses "
        f"{STRUCTURED_ACCURACY:.0e}. The usual causes are an ill-conditioned precision, a root "
        "near the unit circle, a point near the end of the support, and a large mean or factor "
        "that A all but annihilates, which should be subtracted first"
    )


def _reduced(arguments: FormArguments) -> ReducedForm:
    return checked_forms([arguments])[0].reduced()
