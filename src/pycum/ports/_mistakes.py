"""The usual mistakes in a port, and a model of CUM that can make them."""

import math
from collections.abc import Collection
from enum import Enum, auto

import numpy as np

from pycum.legacy._packing import Reals, expand
from pycum.ports._cases import Case, original_output
from pycum.ports._exact import raw_moments


class Slip(Enum):
    """One step done wrong, where M = L'AL and v = L⁻¹μ."""

    A_BY_COLUMNS = auto()
    OMEGA_BY_COLUMNS = auto()
    REPACKED_BY_COLUMNS = auto()
    TRANSPOSED_IN_M = auto()
    TRANSPOSED_IN_V = auto()
    TRIANGLE_OF_OMEGA_AS_L = auto()
    ALL_OF_OMEGA_AS_L = auto()
    L_AS_OMEGA = auto()
    INVERSE_AS_L = auto()
    L_AS_INVERSE = auto()
    INVERSE_IN_M = auto()
    L_IN_V = auto()
    NO_FACTOR_S = auto()
    NO_FACTOR_2 = auto()
    HALF_THE_MEAN_TERM = auto()
    NO_MEAN = auto()
    MEAN_ALWAYS = auto()
    CENTRAL = auto()
    CENTRAL_AFTER_THE_FIRST = auto()


# Each mistake, with the sets of slips in which it may show.
FORMS_OF_MISTAKE = {
    "column-packing": [
        {Slip.A_BY_COLUMNS, Slip.OMEGA_BY_COLUMNS},
        {Slip.A_BY_COLUMNS},
        {Slip.OMEGA_BY_COLUMNS},
        {Slip.REPACKED_BY_COLUMNS},
    ],
    "transposed-factor": [
        {Slip.TRANSPOSED_IN_M, Slip.TRANSPOSED_IN_V},
        {Slip.TRANSPOSED_IN_M},
        {Slip.TRANSPOSED_IN_V},
    ],
    "omega-as-factor": [{Slip.TRIANGLE_OF_OMEGA_AS_L}, {Slip.ALL_OF_OMEGA_AS_L}],
    "factor-as-omega": [{Slip.L_AS_OMEGA}],
    "factor-for-inverse": [
        {Slip.INVERSE_AS_L},
        {Slip.INVERSE_AS_L, Slip.L_AS_INVERSE},
        {Slip.INVERSE_IN_M},
        {Slip.L_IN_V},
        {Slip.INVERSE_IN_M, Slip.L_IN_V},
    ],
    "missing-factor-s": [{Slip.NO_FACTOR_S}],
    "missing-factor-2": [{Slip.NO_FACTOR_2}, {Slip.HALF_THE_MEAN_TERM}],
    "mean-ignored": [{Slip.NO_MEAN}],
    "iemu-ignored": [{Slip.MEAN_ALWAYS}],
    "central-moments": [{Slip.CENTRAL}, {Slip.CENTRAL_AFTER_THE_FIRST}],
}


def predict(case: Case, slips: Collection[Slip]) -> tuple[list[float], list[float]] | None:
    """RKUM and RMOM of a port with these slips, or None if it finds no valid factor."""
    orders = original_output(case).ls
    if Slip.REPACKED_BY_COLUMNS in slips:
        case = case._replace(a=_repacked(case.a, case.n), omega=_repacked(case.omega, case.n))
    factor = _factor(case, slips)
    if factor is None:
        return None
    inverse = np.linalg.inv(factor)
    in_m = inverse if Slip.INVERSE_IN_M in slips and case.iomega == -1 else factor
    in_m = in_m.T if Slip.TRANSPOSED_IN_M in slips else in_m
    in_v = factor if Slip.L_IN_V in slips else inverse
    in_v = in_v.T if Slip.TRANSPOSED_IN_V in slips else in_v
    with_mean = (case.iemu != 0 or Slip.MEAN_ALWAYS in slips) and Slip.NO_MEAN not in slips

    form = _unpacked(case.a, case.n, by_columns=Slip.A_BY_COLUMNS in slips)
    power = matrix = in_m.T @ form @ in_m
    v = in_v @ case.emu * with_mean
    cumulants = []
    for s in range(1, orders + 1):
        mean_term = v @ (np.tril(power) if Slip.NO_FACTOR_2 in slips else power) @ v
        mean_term *= 1 if Slip.NO_FACTOR_S in slips else s
        mean_term /= 2 if Slip.HALF_THE_MEAN_TERM in slips else 1
        cumulants.append(2 ** (s - 1) * math.factorial(s - 1) * float(power.trace() + mean_term))
        power = matrix @ power

    if Slip.CENTRAL in slips or Slip.CENTRAL_AFTER_THE_FIRST in slips:
        first = 0.0 if Slip.CENTRAL in slips else cumulants[0]
        return cumulants, [first, *raw_moments([0.0, *cumulants[1:]])[1:]]
    return cumulants, raw_moments(cumulants)


def _factor(case: Case, slips: Collection[Slip]) -> Reals | None:
    by_columns = Slip.OMEGA_BY_COLUMNS in slips
    full = _unpacked(case.omega, case.n, by_columns=by_columns)
    if (full.diagonal() <= 0).any():
        return None
    if case.iomega == -1:
        return np.tril(full) if Slip.INVERSE_AS_L in slips else np.linalg.inv(np.tril(full))
    if case.iomega == 2 and Slip.ALL_OF_OMEGA_AS_L in slips:
        return full if np.linalg.eigvalsh(full)[0] > 0 else None
    if case.iomega == 2 and Slip.TRIANGLE_OF_OMEGA_AS_L in slips:
        return np.tril(full)
    if case.iomega == 1 and Slip.L_AS_OMEGA not in slips:
        return np.linalg.inv(np.tril(full)) if Slip.L_AS_INVERSE in slips else np.tril(full)
    try:
        return np.linalg.cholesky(full)
    except np.linalg.LinAlgError:
        return None


def _unpacked(packed: tuple[float, ...], n: int, *, by_columns: bool) -> Reals:
    """The symmetric matrix that a port sees in a packed triangle."""
    if not by_columns:
        return expand(np.array(packed), n, symmetric=True)
    # Column by column is row by row, read backward from the opposite corner.
    return expand(np.array(packed[::-1]), n, symmetric=True)[::-1, ::-1]


def _repacked(packed: tuple[float, ...], n: int) -> tuple[float, ...]:
    """A triangle packed column by column, as a wrapper might hand it on."""
    return tuple(expand(np.array(packed), n, symmetric=True)[np.triu_indices(n)])
