"""E Π Qᵢ^pᵢ for real powers: whether it exists, what it costs, and which integral gives it.

A form is special if its power is negative or fractional. That power is written as k − a, with a
whole k ≥ 0 and a > 0. The whole powers of all forms make up the numerator N.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pycum._core.errors import InputError
from pycum._core.tolerances import eigenvalue_noise
from pycum._core.types import Array
from pycum._moments.real_powers.frame import Frame, cleaned, near_part
from pycum._moments.real_powers.one_form import Denominators, Factor, node_step, tilted_moments
from pycum._moments.real_powers.several_forms import (
    Divisor,
    Numerator,
    Total,
    divisor,
    half_sum,
    step_in_log_s,
    three_forms,
    with_unit_mean,
)
from pycum._moments.real_powers.system import Subset, System
from pycum._moments.recursion import MAX_WORK, check_recursion, recursion_size
from pycum._numerics.refined import refined_svd, rescaled

# With a special form, the positive powers sum to at most this, and the negative ones to the second.
MAX_POWER = 100
MAX_NEGATIVE_POWER = 10_000
# The reduction holds about twenty matrices at once.
MAX_SIZE = 5000
_ACCURACY = 1e-10


class Moment(NamedTuple):
    """A moment, and the size that it would have if nothing cancelled."""

    value: float
    size: float

    def gap(self, other: "Moment") -> float:
        """The relative difference from another."""
        if self.value == other.value:
            return 0.0
        return abs(self.value - other.value) / (self.size or other.size)


def is_special(power: float) -> bool:
    """Whether a power is negative or fractional."""
    return power < 0 or power % 1 != 0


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
    degree, a = sum(whole), min(sum(_whole(p) - p for p in special), MAX_NEGATIVE_POWER)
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
    if len(special) == 3 and len({_extent(system, s) for s in _subsets(special)}) > 1:
        raise InputError(
            f"{system.listed(special)} have negative or fractional powers. Three such forms must "
            "be positive definite, with no linear or constant terms"
        )
    powers, log_factor, exponent = _without_spherical_forms(system, list(powers))
    special = tuple(i for i in special if powers[i])
    if len(special) <= 1:
        total, more = _one_form(system, powers, special[0] if special else base)
    else:
        total, more = _several_forms(system, powers, special)
    return scaled_moment(system, total.times_exp(log_factor), exponent + more)


def is_zero(system: System, powers: Sequence[float], base: int) -> bool:
    """Whether a form with a positive power is always zero; an error for one with a negative."""
    special = [i for i, p in enumerate(powers) if is_special(p)]
    zero = [i for i in special if _extent(system, (i,)) == (0, True)]
    for i in zero:
        if powers[i] < 0:
            raise InputError(
                f"{system.names[i]} has a negative power, but is zero with probability 1"
            )
    whole = (i for i, p in enumerate(powers) if p and i not in special)
    return bool(zero) or any(not system.matrix(i, base)[0].any() for i in whole)


def check_existence(system: System, powers: Sequence[float]) -> None:
    """Refuse a moment that does not exist.

    At a distance ρ from the zero set of some special forms, the integrand and the volume together
    are of size ρ^(rank + Σ power·order − 1).
    """
    special = tuple(i for i, p in enumerate(powers) if is_special(p))
    for subset in _subsets(special):
        rank, vanishes = _extent(system, subset)
        orders = _orders(system, powers, subset) if vanishes else []
        total = math.fsum([rank, *(p * order for p, order in zip(powers, orders, strict=False))])
        if vanishes and total <= 0:
            terms = " + ".join(f"({p:.15g})·{k}" for p, k in zip(powers, orders, strict=True) if p)
            raise InputError(
                f"the moment does not exist: where {system.listed(subset)} "
                f"{'vanish together' if subset[1:] else 'vanishes'}, it needs "
                f"rank + Σ power·order > 0, but {rank} + {terms} = {total:.3g}. The rank is {rank} "
                "on the support of x, and a form's order is the power of the distance at which it "
                "vanishes there"
            )


def frame_moment(frame: Frame, factors: Sequence[Factor], a: float, decay: float) -> Total:
    """E[N/Dᵃ] for the form D of this frame, without its power of two."""
    beta, delta, centre, v, rank = frame[:5]
    denominators = Denominators(beta[None], np.array([delta]), centre[None], v[None], rank)
    stacked = [Factor(matrix[None], power) for matrix, power in factors]
    return Total(*(float(part[0]) for part in tilted_moments(denominators, stacked, a, decay)))


def scaled_moment(system: System, total: Total, exponent: Fraction | int) -> Moment:
    """The total times 2^exponent, with a warning if it is doubtful or overflows."""
    if not total.error <= _ACCURACY * total.size:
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


def decay(system: System, powers: Sequence[float], subset: Subset) -> float:
    """The power of 1/t at which the integral for these special forms ends."""
    orders = _orders(system, powers, subset)
    # The leading term of an odd total has mean zero.
    halves = sum(_whole(p) * order for p, order in zip(powers, orders, strict=True))
    rest = (part for i in subset for part in (-_whole(powers[i]), powers[i]))
    return math.fsum([system.zero_set(subset).rank / 2, (halves + 1) // 2, *rest])


def _whole(power: float) -> int:
    return max(math.ceil(power), 0)


def _subsets(special: Subset) -> list[Subset]:
    return [some for size in range(len(special)) for some in combinations(special, size + 1)]


def _extent(system: System, subset: Subset) -> tuple[int, bool]:
    zeros = system.zero_set(subset)
    return zeros.rank, zeros.vanishes


def _orders(system: System, powers: Sequence[float], subset: Subset) -> list[int]:
    """The order of each form on a zero set. A semidefinite one has order 2 or 0."""

    def order(i: int, power: float) -> int:
        if not is_special(power):
            return system.ranks(i, subset).order if power else 0
        return 2 * (_extent(system, tuple(sorted({i, *subset}))) == _extent(system, subset))

    return [order(i, power) for i, power in enumerate(powers)]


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
    factors, exponent = _whole_factors(system, powers, (i,))
    if power > 0:
        root = frame.root()
        factors.append(Factor(root.T @ root, _whole(power)))
    a = _whole(power) - power
    ends = decay(system, powers, (i,)) if a and not frame.delta else math.inf
    return frame_moment(frame, factors, a, ends), exponent + Fraction(power) * frame.exponent


def _whole_factors(
    system: System, powers: Sequence[float], special: Subset
) -> tuple[list[Factor], int]:
    """The other forms in the frame of the first special one, and their joint power of two."""
    factors, exponent = [], 0
    for j, power in enumerate(powers):
        if power and j not in special:
            matrix, own = system.matrix(j, special[0])
            factors.append(Factor(matrix, int(power)))
            exponent += int(power) * own
    return factors, exponent


def _several_forms(system: System, powers: Sequence[float], special: Subset) -> tuple[Total, int]:
    if len(special) == 3:
        numerator, roots, log_scale, exponent = _in_common(system, powers, special)
        divisors = [
            divisor(root, _whole(powers[i]) - powers[i], numerator.v)[0]
            for i, root in zip(special, roots, strict=True)
        ]
        return three_forms(numerator, divisors).times_exp(log_scale), exponent
    halves = []
    for start, (i, j) in enumerate((special, special[::-1])):
        numerator, roots, log_scale, exponent = _in_common(system, powers, (i, j))
        frame, excess = system.frame(i), math.inf
        if not frame.delta and _extent(system, (i,)) != _extent(system, special):
            excess = decay(system, powers, (i,))
        sizes = np.append(frame.beta, frame.delta)
        least = sizes[sizes > 0].min() / (
            frame.beta @ (1 + (frame.v - frame.centre) ** 2) + sizes[-1]
        )
        first = Divisor(roots[0], _whole(powers[i]) - powers[i], float(least), excess)
        second = Divisor(roots[1], _whole(powers[j]) - powers[j], 1.0)
        halves.append((half_sum(numerator, first, second, start).times_exp(log_scale), exponent))
    (one, exponent), (other, its_exponent) = halves
    return one.plus(other.times_exp(float(its_exponent - exponent) * math.log(2))), exponent


def _in_common(
    system: System, powers: Sequence[float], special: Subset
) -> tuple[Numerator, list[Array], float, Fraction]:
    """All forms in the first special one's frame, turned so that the common zero set shows too.

    Returns the numerator, the special roots at mean 1, and the factor that their scaling took
    out, as a logarithm and a power of two.
    """
    frame, union = system.frame(special[0]), tuple(sorted(special))
    (rank, vanishes), own_rank, m = _extent(system, union), frame.rank, len(frame.v)
    factors, whole_exponent = _whole_factors(system, powers, special)
    roots, exponent = [frame.root()], Fraction(powers[special[0]]) * frame.exponent + whole_exponent
    for j in special[1:]:
        columns, first = system.root(j).standardized(system.variables)
        root, second = rescaled(columns.T @ frame.basis, np.zeros(1, np.int64))
        roots.append(root)
        exponent += Fraction(powers[j]) * 2 * (first + second)

    # Only the variables that the first form leaves free are turned and moved.
    change, v, at_origin = np.eye(m + 1), frame.v.copy(), vanishes and frame.vanishes_at_origin
    if rank > own_rank:
        free, new = slice(own_rank, m), slice(own_rank, rank)
        rotation, lengths, right = refined_svd(roots[1][:, free].T)
        change[free, free], v[free] = rotation, v[free] @ rotation
        if at_origin:
            point = -(roots[1][:, -1] @ right[:, : rank - own_rank]) / lengths[: rank - own_rank]
            move = near_part(point, v)
            change[:, -1] += change[:, new] @ move
            v[new] -= move
            at_origin = bool((move == point).all())
    log_scale, orders = 0.0, _orders(system, powers, union)
    whole = [j for j, power in enumerate(powers) if power and j not in special]
    factors = [
        Factor(cleaned(change.T @ matrix @ change, orders[j], rank, at_origin), power)
        for j, (matrix, power) in zip(whole, factors, strict=True)
    ]
    for k, j in enumerate(special):
        root = roots[k] @ change
        root[:, rank : None if at_origin else -1] = 0.0
        roots[k], log_mean = with_unit_mean(root, v)
        log_scale += powers[j] * log_mean
        if powers[j] > 0:
            factors.append(Factor(roots[k].T @ roots[k], _whole(powers[j])))
    ends = decay(system, powers, union) if vanishes else math.inf
    return Numerator(factors, v, rank, vanishes, ends), roots, log_scale, exponent
