"""E Π Qᵢ^pᵢ for real powers: what it costs, and which integral gives it."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pycum._core.errors import InputError
from pycum._core.tolerances import ACCURACY, eigenvalue_noise
from pycum._moments.real_powers.answers import Question, checked_answer
from pycum._moments.real_powers.common_frame import several_special, whole_factors
from pycum._moments.real_powers.existence import (
    check_existence,
    decay,
    extent,
    is_special,
    is_zero,
    subsets,
    whole_part,
)
from pycum._moments.real_powers.frame import Frame
from pycum._moments.real_powers.one_form import Denominators, Factor, node_step, tilted_moments
from pycum._moments.real_powers.several_forms import (
    Total,
    step_in_log_s,
)
from pycum._moments.real_powers.system import System
from pycum._moments.recursion import MAX_WORK, check_recursion, recursion_size

# With a special form, the positive powers sum to at most this, and the negative ones to the second.
MAX_POWER = 100
MAX_NEGATIVE_POWER = 10_000
# The reduction holds about twenty matrices at once.
MAX_SIZE = 5000


class Moment(NamedTuple):
    """A moment, and the size that it would have if nothing cancelled."""

    value: float
    size: float

    def gap(self, other: "Moment") -> float:
        """The relative difference from another."""
        if self.value == other.value:
            return 0.0
        return abs(self.value - other.value) / (self.size or other.size)


def checked_moment(
    system: System, ask: Callable[[System], Moment], powers: Sequence[float]
) -> float:
    """A moment with these powers, with a warning if it may miss its accuracy."""
    sensitivity = 1 + sum(map(abs, powers))
    question = Question(ask, Moment.gap, lambda _: sensitivity * system.mean_size, "the moment")
    return checked_answer(system, question).value


def check_powers(powers: Sequence[float], n: int, most_work: float = MAX_WORK) -> None:
    """Refuse at once what is beyond the limits, for powers of which some are special."""
    special = [p for p in powers if is_special(p)]
    if len(special) > 3:
        raise InputError(
            f"{len(special)} powers are negative or fractional, above the limit of 2, or of 3 for "
            "definite forms"
        )
    if (positive := sum(p for p in powers if p > 0)) > MAX_POWER:
        raise InputError(
            f"the positive powers sum to {positive:g}, above the limit of {MAX_POWER} that holds "
            "beside a negative or fractional one"
        )
    whole = [math.ceil(p) for p in powers if p > 0]
    degree, a = sum(whole), min(sum(whole_part(p) - p for p in special), MAX_NEGATIVE_POWER)
    in_s = (20 / step_in_log_s(a) + 40) ** max(len(special) - 1, 0)
    work = 30.0 * n**3 + (30 / node_step(degree, a)) * (n + 30) ** 2 * (len(whole) + 1)
    if degree > 2:
        each = degree * (n + 10) ** 3 / 2
        if len(whole) > 1:
            check_recursion(whole, n)
            each = recursion_size(whole, n + 30)[1]
        work += 20 / node_step(degree, a) * each
    if in_s * work > most_work:
        raise InputError(
            f"these powers of {n}×{n} matrices would take {in_s * work:.2g} multiply-adds, above "
            f"the limit of {most_work:.0e}; use fewer or lower powers"
        )


def real_moment(system: System, powers: Sequence[float], base: int | None = None) -> Moment:
    """The moment; an error if it does not exist.

    If no power is special, `base` must name a semidefinite form, whose frame is then used.
    """
    special = tuple(i for i, p in enumerate(powers) if is_special(p))
    base = special[0] if base is None else base
    if is_zero(system, powers, special[0] if special else base):
        return Moment(0.0, 0.0)
    check_existence(system, powers)
    if (negative := -sum(p for p in powers if p < 0)) > MAX_NEGATIVE_POWER:
        raise InputError(
            f"the negative powers sum to -{negative:g}, beyond the limit of -{MAX_NEGATIVE_POWER}"
        )
    if len(special) == 3 and len({extent(system, s) for s in subsets(special)}) > 1:
        raise InputError(
            f"{system.listed(special)} have negative or fractional powers. Three such forms must "
            "be positive definite, with no linear or constant terms"
        )
    powers, log_factor, exponent = _without_spherical_forms(system, list(powers))
    special = tuple(i for i in special if powers[i])
    if len(special) <= 1:
        total, more = _one_form(system, powers, special[0] if special else base)
    else:
        total, more = several_special(system, powers, special)
    return scaled_moment(system, total.times_exp(log_factor), exponent + more)


def frame_moment(frame: Frame, factors: Sequence[Factor], a: float, decay: float) -> Total:
    """E[N/Dᵃ] for the form D of this frame, without its power of two."""
    beta, delta, centre, v, rank = frame[:5]
    denominators = Denominators(beta[None], np.array([delta]), centre[None], v[None], rank)
    stacked = [Factor(matrix[None], power) for matrix, power in factors]
    return Total(*(float(part[0]) for part in tilted_moments(denominators, stacked, a, decay)))


def scaled_moment(system: System, total: Total, exponent: Fraction | int) -> Moment:
    """The total times 2^exponent, with a warning if it is doubtful or overflows."""
    if not total.error <= ACCURACY * total.size:
        system.notify(
            f"the moment may be off by {total.error / total.size:.0e} of its size, since two of "
            "its powers are very near zero or their bounds"
        )
    whole, fraction = divmod(total.log_scale / math.log(2) + float(exponent % 1), 1)
    with np.errstate(over="ignore"):
        shift = max(min(int(whole) + math.floor(exponent), 9999), -9999)
        value, size = np.ldexp(np.multiply(total[1:3], 2**fraction), shift).tolist()
    if math.isinf(value):
        system.notify(
            "the moment overflows a double and is returned as infinity; rescale the forms"
        )
    return Moment(value, size)


def _without_spherical_forms(
    system: System, powers: list[float]
) -> tuple[list[float], float, Fraction]:
    """Take out special forms c·y'y, if the direction of y is independent of its length.

    Returns the other powers, and the factor taken out as a logarithm and a power of two.
    """
    variables, log_factor, exponent = system.variables, 0.0, Fraction(0)
    m = len(variables.v)
    if variables.is_bordered or variables.v.any():
        return powers, log_factor, exponent
    for i, power in enumerate(powers):
        if not is_special(power) or system.zero_set((i,)).rank < m:
            continue
        frame, rest = system.frame(i), math.fsum([m / 2, *powers, -power])
        if rest > 0 and frame.beta[-1] >= (1 - eigenvalue_noise(m)) * frame.beta[0]:
            log_factor += math.lgamma(math.fsum([m / 2, *powers])) - math.lgamma(rest)
            log_factor += power * math.log(2 * frame.beta.mean())
            exponent += Fraction(power) * frame.exponent
            powers[i] = 0
    return powers, log_factor, exponent


def _one_form(system: System, powers: Sequence[float], i: int) -> tuple[Total, Fraction]:
    frame, power = system.frame(i), powers[i]
    factors, exponent = whole_factors(system, powers, (i,))
    if power > 0:
        root = frame.root()
        factors.append(Factor(root.T @ root, whole_part(power)))
    a = whole_part(power) - power
    ends = decay(system, powers, (i,)) if a and not frame.delta else math.inf
    return frame_moment(frame, factors, a, ends), exponent + Fraction(power) * frame.exponent
