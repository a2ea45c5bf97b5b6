"""Square roots of the covariance matrices that a caller supplies."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import real_array
from pycum._checks.matrices import check_symmetric, input_eps
from pycum._core.errors import InputError
from pycum._core.indexing import entry, first_true
from pycum._core.types import Array

# At unit diagonal, an eigenvalue below this counts as zero.
RANK_CUTOFF = 1e-10


def semidefinite_root(matrix: NDArray[Any], name: str, cutoff: float = RANK_CUTOFF) -> Array:
    """F of full column rank with FF' = matrix, which must be symmetric and semidefinite.

    The rank is decided at unit diagonal, so that the units of the variables do not matter.
    """
    unit = input_eps(matrix)
    matrix = real_array(matrix, name)
    scale = np.sqrt(np.abs(matrix.diagonal()))
    check_symmetric(matrix, name, scale, unit)
    negative = matrix.diagonal() < 0
    if negative.any():
        raise InputError(f"{entry(name, first_true(negative) * 2)} is a negative variance")
    excessive = np.abs(matrix) / 2 > np.outer(scale, scale)
    if excessive.any():
        raise InputError(
            f"{name} is not positive semidefinite: {entry(name, first_true(excessive))} is too "
            "large for the variances in its row and column"
        )
    varies = scale > 0
    standard = matrix[np.ix_(varies, varies)] / scale[varies] / scale[varies, None]
    values, vectors = np.linalg.eigh((standard + standard.T) / 2)
    cutoff = max(cutoff, 2 * len(values) * unit)
    if len(values) and values[0] < -max(cutoff, RANK_CUTOFF):
        raise InputError(
            f"{name} is not positive semidefinite: scaled to unit diagonal, it has the "
            f"eigenvalue {values[0]:.3g}"
        )
    kept = values > cutoff
    root = np.zeros((len(matrix), np.count_nonzero(kept)))
    root[varies] = scale[varies, None] * vectors[:, kept] * np.sqrt(values[kept])
    return root
