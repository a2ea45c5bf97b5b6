"""Two or three special forms and their numerator, set up for the sum over log s."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from pycum._core.types import Array
from pycum._moments.real_powers.existence import (
    decay,
    extent,
    orders_on,
    whole_part,
)
from pycum._moments.real_powers.frame import cleaned, near_part
from pycum._moments.real_powers.one_form import Factor
from pycum._moments.real_powers.several_forms import (
    Divisor,
    Numerator,
    Total,
    divisor,
    half_sum,
    three_forms,
    with_unit_mean,
)
from pycum._moments.real_powers.system import Subset, System
from pycum._numerics.refined import refined_svd, rescaled


def several_special(
    system: System, powers: Sequence[float], special: Subset
) -> tuple[Total, Fraction]:
    """The moment for two or three special forms, and its power of two."""
    if len(special) == 3:
        numerator, roots, log_scale, exponent = _in_common(system, powers, special)
        divisors = [
            divisor(root, whole_part(powers[i]) - powers[i], numerator.v)[0]
            for i, root in zip(special, roots, strict=True)
        ]
        return three_forms(numerator, divisors).times_exp(log_scale), exponent
    halves = []
    for start, (i, j) in enumerate((special, special[::-1])):
        numerator, roots, log_scale, exponent = _in_common(system, powers, (i, j))
        frame, excess = system.frame(i), math.inf
        if not frame.delta and extent(system, (i,)) != extent(system, special):
            excess = decay(system, powers, (i,))
        sizes = np.append(frame.beta, frame.delta)
        least = sizes[sizes > 0].min() / (
            frame.beta @ (1 + (frame.v - frame.centre) ** 2) + sizes[-1]
        )
        first = Divisor(roots[0], whole_part(powers[i]) - powers[i], float(least), excess)
        second = Divisor(roots[1], whole_part(powers[j]) - powers[j], 1.0)
        halves.append((half_sum(numerator, first, second, start).times_exp(log_scale), exponent))
    (one, exponent), (other, its_exponent) = halves
    return one.plus(other.times_exp(float(its_exponent - exponent) * math.log(2))), exponent


def whole_factors(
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


def _in_common(
    system: System, powers: Sequence[float], special: Subset
) -> tuple[Numerator, list[Array], float, Fraction]:
    """All forms in the first special one's frame, turned so that the common zero set shows too.

    Returns the numerator, the special roots at mean 1, and the factor that their scaling took
    out, as a logarithm and a power of two.
    """
    frame, union = system.frame(special[0]), tuple(sorted(special))
    (rank, vanishes), own_rank, m = extent(system, union), frame.rank, len(frame.v)
    factors, whole_exponent = whole_factors(system, powers, special)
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
    log_scale, orders = 0.0, orders_on(system, powers, union)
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
            factors.append(Factor(roots[k].T @ roots[k], whole_part(powers[j])))
    ends = decay(system, powers, union) if vanishes else math.inf
    return Numerator(factors, v, rank, vanishes, ends), roots, log_scale, exponent
