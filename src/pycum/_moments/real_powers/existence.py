"""Whether E Π Qᵢ^pᵢ exists, by counting powers at the zero sets of its special forms.

A form is special if its power is negative or fractional. That power is written as k − a, with a
whole k ≥ 0 and a > 0. The whole powers of all forms make up the numerator N.
"""

import math
from collections.abc import Sequence
from itertools import combinations

from pycum._core.errors import InputError
from pycum._moments.real_powers.system import Subset, System


def is_special(power: float) -> bool:
    """Whether a power is negative or fractional."""
    return power < 0 or power % 1 != 0


def whole_part(power: float) -> int:
    """The k ≥ 0 of a power k − a."""
    return max(math.ceil(power), 0)


def subsets(special: Subset) -> list[Subset]:
    """Those that are not empty, the smallest first."""
    return [some for size in range(len(special)) for some in combinations(special, size + 1)]


def extent(system: System, subset: Subset) -> tuple[int, bool]:
    """The rank of these forms, and whether they vanish together."""
    zeros = system.zero_set(subset)
    return zeros.rank, zeros.vanishes


def orders_on(system: System, powers: Sequence[float], subset: Subset) -> list[int]:
    """The order of each form on a zero set. A semidefinite one has order 2 or 0."""

    def order(i: int, power: float) -> int:
        if not is_special(power):
            return system.ranks(i, subset).order if power else 0
        return 2 * (extent(system, tuple(sorted({i, *subset}))) == extent(system, subset))

    return [order(i, power) for i, power in enumerate(powers)]


def is_zero(system: System, powers: Sequence[float], base: int) -> bool:
    """Whether a form with a positive power is always zero; an error for one with a negative."""
    special = [i for i, p in enumerate(powers) if is_special(p)]
    zero = [i for i in special if extent(system, (i,)) == (0, True)]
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
    for subset in subsets(special):
        rank, vanishes = extent(system, subset)
        orders = orders_on(system, powers, subset) if vanishes else []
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


def decay(system: System, powers: Sequence[float], subset: Subset) -> float:
    """The power of 1/t at which the integral for these special forms ends."""
    orders = orders_on(system, powers, subset)
    # The leading term of an odd total has mean zero.
    halves = sum(whole_part(p) * order for p, order in zip(powers, orders, strict=True))
    rest = (part for i in subset for part in (-whole_part(powers[i]), powers[i]))
    return math.fsum([system.zero_set(subset).rank / 2, (halves + 1) // 2, *rest])
