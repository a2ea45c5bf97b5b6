"""Several forms in the same normal vector, with all that is known of their ranks."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from pycum._core.errors import InputError, warn
from pycum._core.tolerances import HANGS_ON_RANK
from pycum._core.types import Array
from pycum._moments.real_powers.frame import Frame, cleaned, diagonal_frame, matrix_in
from pycum._moments.real_powers.reading import Reading
from pycum._moments.real_powers.root import Root, form_root
from pycum._moments.real_powers.variables import standard_variables
from pycum._moments.real_powers.zero_set import Ranks, ZeroSet, ranks_on, zero_set
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.semidefinite import Notify
from pycum._reduction.form import Form

Subset = tuple[int, ...]
_Answer = TypeVar("_Answer")

_REMEDY = (
    "Give the ranks exactly: pass a design matrix as regressors= and leave its residual maker out "
    "of the matrices, build a projection from a QR basis, or pass a factor of cov as chol="
)


def silence(message: str) -> None:
    """Drop a warning that was given before, or that concerns a result nobody sees."""


class System:
    """Forms by their positions. Each rank is judged once, when it is first needed."""

    def __init__(
        self,
        forms: Sequence[Form],
        names: Sequence[str],
        notify: Notify = warn,
        contrary: bool = False,
    ) -> None:
        self.forms, self.names, self.notify = forms, names, notify
        self.reading = Reading(contrary)
        self.variables = standard_variables(forms, self.reading)
        self._roots: dict[int, Root] = {}
        self._zero_sets: dict[Subset, ZeroSet] = {}
        self._ranks: dict[tuple[int, Subset, bool], Ranks] = {}
        self._frames: dict[int, Frame] = {}
        self._matrices: dict[tuple[int, int], tuple[Array, int]] = {}

    def root(self, i: int, notify: Notify | None = None) -> Root:
        """That of a form which must be semidefinite; an error if it is not."""
        if i not in self._roots:
            form, name = self.forms[i], self.names[i]
            if form.constant or (form.linear is not None and form.linear.any()):
                name += ", bordered by its linear and constant terms,"
            self._roots[i] = form_root(
                self.variables.matrix(form),
                name,
                form.input_eps,
                self.variables,
                self.reading,
                notify or self.notify,
            )
        return self._roots[i]

    def zero_set(self, subset: Subset) -> ZeroSet:
        """Where these forms, in ascending order, vanish together."""
        if subset not in self._zero_sets:
            roots = [self.root(i) for i in subset]
            subject = f"the rank of {self.listed(subset)} on the support of x"
            self._zero_sets[subset] = zero_set(roots, self.variables, self.reading, subject)
        return self._zero_sets[subset]

    def ranks(self, i: int, subset: Subset, with_point: bool = True) -> Ranks:
        """Those of form i on the zero set of others."""
        key = i, subset, with_point or not self.zero_set(subset).point.size
        if key not in self._ranks:
            self._ranks[key] = ranks_on(
                self.variables.matrix(self.forms[i]),
                self.forms[i].input_eps,
                self.zero_set(subset),
                self.variables,
                self.reading,
                f"whether {self.names[i]} vanishes with {self.listed(subset)}",
                with_point,
            )
        return self._ranks[key]

    def frame(self, i: int) -> Frame:
        """The variables in which form i is a sum of squares."""
        if i not in self._frames:
            zeros = self.zero_set((i,))
            self._frames[i] = diagonal_frame(self.root(i), zeros, self.variables, self.names[i])
        return self._frames[i]

    def matrix(self, i: int, frame_of: int) -> tuple[Array, int]:
        """Form i in the frame of another, without noise on that one's zero set; not to be changed.

        The form is 2^e·(y, 1)'a(y, 1), and this returns a and e.
        """
        if (i, frame_of) not in self._matrices:
            frame = self.frame(frame_of)
            a, exponent = matrix_in(frame, self.variables.matrix(self.forms[i]), self.variables)
            cleaned(a, self.ranks(i, (frame_of,)).order, frame.rank, frame.vanishes_at_origin)
            own = binary_exponent(a)
            self._matrices[i, frame_of] = np.ldexp(a, -own), exponent + own
        return self._matrices[i, frame_of]

    def listed(self, subset: Subset) -> str:
        """The names of these forms, for a message."""
        return " and ".join(self.names[i] for i in subset)

    def answer(
        self,
        question: Callable[["System"], _Answer],
        gap: Callable[[_Answer, _Answer], float],
        what: str,
    ) -> _Answer:
        """Ask a question, and say so if its answer hangs on a doubtful rank.

        `gap` is the relative difference of two answers, and `what` names one.
        """
        try:
            answer = question(self)
        except InputError as error:
            if self.reading.doubts and self._contrary_answer(question):
                message = f"{error}. That hangs on {self._doubts()}. {_REMEDY}"
                raise InputError(message) from None
            raise
        if self.reading.doubts:
            other = self._contrary_answer(question)
            moved = gap(answer, other[0]) if other else np.inf
            if not moved <= max(HANGS_ON_RANK, *(16 * form.input_eps for form in self.forms)):
                effect = f"move by a relative {moved:.0e}" if moved < 1 else "be quite different"
                warn(
                    f"{what} hangs on {self._doubts()}. Read the other way, it would "
                    f"{effect if other else 'not exist'}. {_REMEDY}"
                )
        return answer

    @cached_property
    def _contrary(self) -> "System":
        return System(self.forms, self.names, silence, contrary=True)

    def _contrary_answer(self, question: Callable[["System"], _Answer]) -> list[_Answer]:
        try:
            return [question(self._contrary)]
        except InputError:
            return []

    def _doubts(self) -> str:
        doubts = self.reading.doubts
        return (
            f"{' and on '.join(doubts)}, which rounding leaves in doubt: parts of relative size "
            f"{max(doubts.values()):.0e} may be noise"
        )
