"""Answers that check themselves against a doubtful rank, and against magnified rounding.

Both checks ask the question again: of the system under another reading of its ranks, or of one
whose factors are perturbed by as much as rounding has perturbed them.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pycum._core.errors import InputError, warn
from pycum._core.tolerances import ACCURACY, EPS, HANGS_ON_RANK, MOST_MOVED
from pycum._moments.real_powers.reading import HIGH, Choice
from pycum._moments.real_powers.system import System
from pycum._numerics.doubtful_ranks import forgiven_change

_Answer = TypeVar("_Answer")

# The bound on the magnification of rounding is rough, so it must clear the accuracy by this factor.
_MARGIN = 10
# One perturbed answer can be near the first by chance.
_PERTURBATIONS = 2
# So can two, if one rounding decides. More are tried once they use this share of what is allowed.
_MOST_PERTURBATIONS, _NEAR_MISS = 6, 0.03

_EXACT_RANKS = (
    "Give the ranks exactly: pass a design matrix as regressors= and leave its residual maker out "
    "of the matrices, build a projection from a QR basis, or pass a factor of cov as chol="
)


class Question(NamedTuple, Generic[_Answer]):
    """What to ask of a system, and how to compare two answers.

    `gap` is their relative difference. `sensitivity` roughly bounds how much an answer magnifies
    a relative change in the reduced forms. `what` names it in a message.
    """

    ask: Callable[[System], _Answer]
    gap: Callable[[_Answer, _Answer], float]
    sensitivity: Callable[[_Answer], float]
    what: str


def checked_answer(system: System, question: Question[_Answer]) -> _Answer:
    """The answer, with a warning if it may miss its accuracy."""
    answer = with_doubtful_ranks_in_errors(system, question.ask)
    if system.reading.others and _warn_of_rank(system, question, answer):
        return answer
    if _MARGIN * EPS * system.magnification() * question.sensitivity(answer) <= ACCURACY:
        return answer
    moved = 0.0
    for seed in range(_MOST_PERTURBATIONS):
        if seed >= _PERTURBATIONS and not _NEAR_MISS * MOST_MOVED < moved <= MOST_MOVED:
            break
        other = _tried(question.ask, system.perturbed(seed))
        moved = float(np.maximum(moved, question.gap(answer, other[0]) if other else math.inf))
    if not moved <= MOST_MOVED:
        cost = f"a relative error of about {moved:.0e}" if moved < 1 else "all its digits"
        warn(
            f"rounding may have cost {question.what} {cost}: it hangs on combinations of x that "
            "are small beside x itself, or on a small difference of the forms. Make those "
            "combinations the variables, subtract a large mean first, or pass a factor of an "
            "ill-conditioned cov as chol="
        )
    return answer


def with_doubtful_ranks_in_errors(system: System, ask: Callable[[System], _Answer]) -> _Answer:
    """The answer; an error says so if another reading of the ranks would have none."""
    try:
        return ask(system)
    except InputError as error:
        if any(_tried(ask, system, choice) for choice in system.other_choices()):
            raise InputError(
                f"{error}. That hangs on {_doubtful_ranks(system)}. {_EXACT_RANKS}"
            ) from None
        raise


def _warn_of_rank(system: System, question: Question[_Answer], answer: _Answer) -> bool:
    others = {choice: _tried(question.ask, system, choice) for choice in system.other_choices()}
    gaps = {c: question.gap(answer, other[0]) if other else math.inf for c, other in others.items()}
    if all(gap <= _forgiven(system, choice) for choice, gap in gaps.items()):
        return False
    moved = max(gaps.values())
    effect = f"move by a relative {moved:.0e}" if moved < 1 else "be quite different"
    warn(
        f"{question.what} hangs on {_doubtful_ranks(system)}. Read another way, it would "
        f"{effect if all(others.values()) else 'not exist'}. {_EXACT_RANKS}"
    )
    return True


def _forgiven(system: System, choice: Choice) -> float:
    """What was dropped from matrices that show no noise may be real, and so must cost nothing."""
    least = HANGS_ON_RANK
    if choice.side == HIGH:
        least = min(forgiven_change(system.shown_noise, ACCURACY), least)
    return forgiven_change(system.input_noise(), least)


def _tried(
    ask: Callable[[System], _Answer], system: System, choice: Choice | None = None
) -> list[_Answer]:
    """The answer in a list, which is empty if there is none."""
    try:
        return [ask(system if choice is None else system.in_reading(choice))]
    except InputError:
        return []


def _doubtful_ranks(system: System) -> str:
    sizes = system.reading.doubtful_sizes
    return (
        f"{' and on '.join(sizes)}, which rounding leaves in doubt: parts of relative size "
        f"{max(sizes.values()):.0e} may be noise"
    )
