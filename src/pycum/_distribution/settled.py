"""A law that warns where its values hang on what rounding has left unknown."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pycum._chisquare import twin
from pycum._chisquare.law import ChiSquareSum, inaccuracy_message, law_values, of_form
from pycum._core.errors import warn
from pycum._core.indexing import first_true
from pycum._core.tolerances import ACCURACY
from pycum._numerics.double_double import exact_dot

# Receives the kind of a warning, of which a stack reports only the first, and its message.
Report = Callable[[str, str], object]
Index = tuple[int, ...]

# A rival is one guess at the noise, which may move the law this many times as far.
_REACH = 10

UPPER_TAILS = (twin.SF, twin.LOGSF)
SMALL_EIGENVALUES = (
    "It is decided by eigenvalues too small to be known precisely; if you know the weights, use "
    "QuadraticForm.from_weights, and if you have a factor of the covariance, give it as chol="
)
NEAR_THE_END = (
    "It is decided by the last digits of the constant that is left when the squares are completed; "
    "if you know that constant and the weights, use QuadraticForm.from_weights"
)
LARGE_MEAN = (
    "The mean of x is so large beside its standard deviations that rounding moves Q; measure x "
    "from a point near its mean"
)


def doubtful_rank(matrix: str, share: float) -> str:
    """The cause for eigenvalues up to this `share` of the largest, which may be zeros."""
    return (
        f"It is decided by eigenvalues too small to be told from the noise in {matrix}: up to "
        f"{share:.0e} of the largest. If they are zeros, give regressors=, build the projection "
        "from a QR basis, or give chol=; if they are not, use chol= or QuadraticForm.from_weights"
    )


def cancellation(share: float) -> str:
    """The cause for weights that are off by this `share` of the largest."""
    return (
        "A and the covariance nearly cancel, so rounding may have moved the weights by "
        f"{share:.0e} of the largest; write the form in variables that are less nearly dependent"
    )


class Rival(NamedTuple):
    """A law that the input supports as well, why, and the relative change that is forgiven."""

    law: ChiSquareSum
    cause: str
    forgiven: float
    is_for_quantiles: bool = False


class SettledLaw:
    """The law of one form, the error of its weights as a share of the largest, and its rivals.

    That error is infinite if all the weights were dropped, though some may be real.
    """

    def __init__(
        self, law: ChiSquareSum, weight_error: float, find_rivals: Callable[[], Iterable[Rival]]
    ) -> None:
        self.law, self._weight_error, self._find_rivals = law, weight_error, find_rivals

    @cached_property
    def rivals(self) -> tuple[Rival, ...]:
        """They are found when first needed, since one may cost another eigenvalue problem."""
        return tuple(self._find_rivals())

    def values(
        self, quantity: int, points: Any, backend: str, workers: int, index: Index, report: Report
    ) -> Any:
        """One of `twin.QUANTITIES`. `index` is the form's place in a stack, for messages."""
        values, inaccurate = law_values(self.law, quantity, points, backend, workers)
        if inaccurate is not None:
            report("inaccurate", inaccuracy_message(quantity, inaccurate[0], index))
        if quantity in UPPER_TAILS:
            check_point_mass(self.law, quantity, points, values, index, report)
        if self._weight_error == math.inf:
            self.check_weights(index, report)
            return values
        if not self.rivals:
            return values

        x, logarithms = points, [quantity | 1]
        if quantity >= twin.PPF:
            x, logarithms = values, [twin.LOGCDF, twin.LOGSF]
            ends = (points == 0) | (points == 1)
            if np.any(ends):
                self.check_support(index, report)
                x = np.where(ends, np.nan, x)
        for logarithm in logarithms:
            function = partial(_at, logarithm, x, backend, workers)
            self.compare(twin.QUANTITIES[quantity], x, function, index, report)
        if quantity < twin.PPF:
            is_flat = np.isin(values, (0.0, -np.inf) if quantity % 2 else (0.0, 1.0))
            self._check_beyond(twin.QUANTITIES[quantity], points, is_flat, index, report)
        return values

    def _check_beyond(self, name: str, x: Any, is_flat: Any, index: Index, report: Report) -> None:
        """Report a value of 0 or 1 within reach of a rival that lies apart from the law.

        The two may agree there, while a law between them or beyond them would not.
        """
        if not is_flat.any():
            return
        mean, deviation = _mean_and_deviation(self.law)
        for rival in self.rivals:
            distance = abs(_mean_and_deviation(rival.law)[0] - mean)
            is_near = is_flat & (np.abs(x - mean) <= _REACH * distance)
            if distance > deviation and is_near.any():
                subject = f"{name}{of_form(index)} near {np.extract(is_near, x)[0]:.6g}"
                report("rounding", f"{subject} may have no correct digit. {rival.cause}")
                return

    def compare(
        self,
        name: str,
        x: Any,
        logarithm: Callable[[ChiSquareSum], Any],
        index: Index,
        report: Report,
    ) -> None:
        """Report if the `logarithm` of the function `name`, at x, differs under a rival."""
        ours, told, sentences = logarithm(self.law), 0.0, []
        for rival in self.rivals:
            if rival.is_for_quantiles and name not in twin.QUANTITIES[twin.PPF :]:
                continue
            theirs = logarithm(rival.law)
            # Two phases may differ by a whole turn.
            gaps = np.expm1(theirs - ours) if np.iscomplexobj(ours) else theirs - ours
            change = np.where(ours == theirs, 0.0, np.abs(gaps))
            differs = change > rival.forgiven * np.clip(np.abs(ours) / 700, 1.0, 1e300)
            if not name.startswith("log"):
                # A value that underflows is zero under both laws.
                differs &= np.exp(np.minimum(np.maximum(ours.real, theirs.real), 0.0)) > 0
            if differs.any():
                place = np.argmax(np.where(differs, change, 0.0))
                size, point = min(float(change.flat[place]), 1.0), np.ravel(x)[place]
                # A second cause is named only if it could cost far more.
                if size > 10 * told:
                    subject = (
                        "It may even" if told else f"{name}{of_form(index)} near {point:.6g} may"
                    )
                    cost = f"a relative error of {size:.0e}" if size < 1 else "no correct digit"
                    told = size
                    sentences.append(f"{subject} have {cost}. {rival.cause}")
        if sentences:
            report("rounding", ". ".join(sentences))

    def check_support(self, index: Index, report: Report) -> None:
        """Report if a rival has another support."""
        ours = np.array(self.law.support())
        scale = np.abs(self.law.weights).max() + np.where(np.isfinite(ours), np.abs(ours), 0.0)
        for rival in self.rivals:
            low, high = theirs = np.array(rival.law.support())
            if (np.abs(ours - theirs) > rival.forgiven * scale).any():
                report(
                    "support",
                    f"the support{of_form(index)} may as well be [{low:.10g}, {high:.10g}]. "
                    f"{rival.cause}",
                )
                return

    def check_weights(self, index: Index, report: Report) -> None:
        """Report if even the large weights are uncertain."""
        if self._weight_error > ACCURACY:
            cause = cancellation(min(self._weight_error, 1.0))
            report("weights", f"the weights{of_form(index)} are inaccurate. {cause}")


Check = Callable[[SettledLaw, Index, Report], None]


def check_point_mass(
    law: ChiSquareSum, quantity: int, points: Any, values: Any, index: Index, report: Report
) -> None:
    """Report an upper tail of 0 at the very point of a point mass, in a law or a stack."""
    zero = values == (0.0 if quantity == twin.SF else -np.inf)
    if not (zero.any() if zero.ndim else zero):
        return
    low, high = law.support()
    at_mass = zero & (low == high) & (points == low)
    if at_mass.any():
        own = first_true(at_mass)[at_mass.ndim - low.ndim :]
        own = tuple(i if length > 1 else 0 for i, length in zip(own, law.shape, strict=True))
        report(
            "point mass",
            f"sf({low[own]:.6g}){of_form(index or own)} is 0 because the form is that constant. "
            "The p-value there, P(Q ≥ x), is 1; leave out forms with no variance",
        )


def warn_at_once(kind: str, message: str) -> None:
    """A `Report` for a single form."""
    warn(message)


def _mean_and_deviation(law: ChiSquareSum) -> tuple[float, float]:
    w, df, nc, (sigma, *constant) = (part[0] for part in law[:4])
    mean = exact_dot(np.tile(w, 2), np.append(df, nc), constant)[0]
    return float(mean), math.hypot(sigma, *(w * np.sqrt(2 * df + 4 * nc)))


def _at(quantity: int, x: Any, backend: str, workers: int, law: ChiSquareSum) -> Any:
    return law_values(law, quantity, x, backend, workers)[0]
