"""Variables that are dependent but for rounding, in data and in the matrices of summaries.

A total, or shares that add up to one, leave a combination whose variance is only the rounding of
the digits given. A Wald statistic would take that for one more variable.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import real_array
from pycum._checks.matrices import input_eps
from pycum._core.errors import warn
from pycum._core.tolerances import NEARLY_DEPENDENT, WALD_RANK_CUTOFF
from pycum._core.types import Array
from pycum._numerics.decompositions import svd
from pycum._numerics.least_squares import norm
from pycum._numerics.semidefinite import semidefinite_root
from pycum.stats._shared.inputs import Labels, column_name

# The digits of a table are read off this many of its numbers.
_SAMPLE = 100
# Numbers with more significant digits than this were not rounded for printing.
_MOST_PRINTED_DIGITS = 10


def rounding_steps(values: Array) -> Array:
    """The spacing of the grid on which each value lies: decimals, significant digits or float32."""
    sample = values[values != 0]
    sample = sample[:: len(sample) // _SAMPLE + 1]
    with np.errstate(all="ignore"):
        single = sample.astype(np.float32)
        is_single = bool((single == sample).all())
        # The shortest digits of a float32 are those that it was read from.
        printed = [f"{float(str(x)):.12e}" for x in (single if is_single else sample)]
        parts = [text.lstrip("-").replace(".", "").split("e") for text in printed]
        digits = [len(mantissa.rstrip("0")) for mantissa, _ in parts]
        if not digits or max(digits) > _MOST_PRINTED_DIGITS:
            return np.zeros(values.shape)
        last_place = min(int(power) - n + 1 for (_, power), n in zip(parts, digits, strict=True))
        places = np.maximum(np.floor(np.log10(abs(values))) - max(digits) + 1, last_place)
        return np.asarray(np.maximum(10.0**places, is_single * 2.0**-23 * abs(values)))


def least_variance(root: Array) -> tuple[float, Array]:
    """The smallest eigenvalue of root·root' at unit diagonal, and its eigenvector."""
    is_narrow = root.shape[1] < len(root)
    vectors, singular, _ = svd(root / norm(root, 1)[:, None], full_matrices=is_narrow)
    return 0.0 if is_narrow else float(singular[-1] ** 2), vectors[:, -1]


def listed_columns(combination: Array, names: Labels) -> str:
    """Name the columns that take part in a combination, for a message."""
    involved = np.flatnonzero(abs(combination) > 0.05 * abs(combination).max())
    listed = ", ".join(column_name(int(j), names).removeprefix("column ") for j in involved[:8])
    return f"columns {listed}" + ", …" * (len(involved) > 8)


def warn_if_dependent_data(lower: Array, scale: Array, rows: Array, names: Labels) -> None:
    """Judge the Cholesky factor of a covariance of data over `scale`, given some of its rows."""
    variance, combination = least_variance(lower)
    if variance > NEARLY_DEPENDENT:
        return
    steps = np.array([rounding_steps(column) for column in rows.T]) / scale[:, None]
    # An error that is uniform over a step has a twelfth of its square as variance.
    rounding = (combination / norm(lower, 1)) ** 2 @ (steps**2).mean(axis=1) / 12
    if variance <= max(WALD_RANK_CUTOFF, 3 * rounding):
        warn(
            f"{listed_columns(combination, names)} are nearly dependent, as a total or shares "
            f"are: a combination of them keeps {variance:.1g} of their variance, which may be "
            "rounding alone. The test takes it for one more variable; leave one of them out"
        )


def supplied_root(matrix: NDArray[Any], name: str, cutoff: float = WALD_RANK_CUTOFF) -> Array:
    """A root of a caller's covariance without the eigenvalues below `cutoff`, at unit diagonal.

    Its rank gives degrees of freedom, so a kept eigenvalue that may be rounding draws a warning.
    """
    doubles = real_array(matrix, name)
    root, _, evidence = semidefinite_root(doubles, name, input_eps(matrix))
    varies = root.any(axis=1)
    if not varies.any():
        return root[:, :0]
    deviations = norm(root[varies], 1)
    vectors, singular, _ = svd(root[varies] / deviations[:, None])
    rank = int(np.count_nonzero(singular**2 > cutoff))
    if rank < root.shape[1]:
        root = np.zeros((len(root), rank))
        root[varies] = deviations[:, None] * vectors[:, :rank] * singular[:rank]
    least = float(singular[rank - 1] ** 2)
    if least < NEARLY_DEPENDENT:
        printing = _printing_error(
            doubles[np.ix_(varies, varies)], vectors[:, rank - 1], deviations
        )
        if least <= max(printing, evidence.noise * (evidence.noise > WALD_RANK_CUTOFF)):
            warn(
                f"{name} has rank {rank} as given, but its eigenvalue {least:.1g} (at unit "
                "diagonal) may be only the rounding of its digits, as if its variables were "
                "dependent. Leave one of them out, or give the matrix with more digits"
            )
    return root


def _printing_error(matrix: Array, vector: Array, deviations: Array) -> float:
    """How far the rounding of the entries can well have moved the eigenvalue of this vector."""
    if not (matrix % 1).any():
        return 0.0
    errors = rounding_steps(matrix) / deviations / deviations[:, None] / 2
    errors *= abs(np.outer(vector, vector))
    if (matrix.diagonal() == 1).all():  # exact in a table of correlations
        np.fill_diagonal(errors, 0.0)
    standard_error = float(np.linalg.norm(errors)) * math.sqrt(2 / 3)
    return min(float(errors.sum()), 4 * standard_error)
