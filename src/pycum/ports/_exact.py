"""The true cumulants and moments of a case, in rational arithmetic."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pycum.legacy._packing import expand
from pycum.ports._cases import Case, original_output

_Real = TypeVar("_Real", float, Fraction)
Rationals = NDArray[np.object_]


@cache
def exact_output(case: Case) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """RKUM and RMOM of a case without a fault, each value rounded once.

    With B = AΩ, t_s = tr Bˢ + s·μ'Bˢ⁻¹Aμ, which needs no square root.
    """
    form, form_unit = _integers(expand(_fractions(case.a), case.n, symmetric=True))
    cov, cov_unit = _integers(_covariance(case))
    mean, mean_unit = _integers(_fractions(case.emu) * (case.iemu != 0))
    step, step_unit = form @ cov, form_unit * cov_unit
    power, vector = step, form @ mean
    cumulants = []
    for s in range(1, original_output(case).ls + 1):
        mean_term = (mean @ vector) * step_unit ** (s - 1) * form_unit * mean_unit**2
        t = power.trace() * step_unit**s + s * mean_term
        cumulants.append(2 ** (s - 1) * math.factorial(s - 1) * t)
        power, vector = step @ power, step @ vector
    moments = raw_moments(cumulants) if case.imom == 1 else []
    return tuple(map(float, cumulants)), tuple(map(float, moments))


def raw_moments(cumulants: Sequence[_Real]) -> list[_Real]:
    """The moments that belong to these cumulants, from order 1."""
    moments: list[_Real] = []
    for s, cumulant in enumerate(cumulants):
        lower = (math.comb(s, j) * cumulants[j] * moments[s - 1 - j] for j in range(s))
        moments.append(sum(lower, cumulant))
    return moments


def _covariance(case: Case) -> Any:
    given = expand(_fractions(case.omega), case.n, symmetric=case.iomega == 2)
    if case.iomega == 2:
        return given
    factor = given
    if case.iomega == -1:
        factor = np.eye(case.n, dtype=object)
        for i in range(case.n):
            factor[i] = (factor[i] - given[i, :i] @ factor[:i]) / given[i, i]
    return factor @ factor.T


def _fractions(values: Sequence[float]) -> Rationals:
    return np.array([Fraction(value) for value in values], dtype=object)


def _integers(array: Any) -> tuple[Any, Fraction]:
    """Whole multiples of one unit, which multiply far faster than fractions do."""
    denominator = math.lcm(*(value.denominator for value in array.flat))
    return array * denominator // 1, Fraction(1, denominator)
