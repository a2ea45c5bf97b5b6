"""NumPy's `eigh` and `svd`, with a second method for when theirs fails.

Divide and conquer can fail to converge on many equal values, as projections and block matrices
have. The slower QR method does not.
"""

import numpy as np
from scipy.linalg import lapack

from pycum._core.types import Array
from pycum._numerics.lapack import check_info


def eigh(matrix: Array) -> tuple[Array, Array]:
    """The ascending eigenvalues and the eigenvectors, from the lower triangle; stacks too."""
    try:
        values, vectors = np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        if matrix.ndim > 2:
            values, vectors = map(np.stack, zip(*map(eigh, matrix), strict=True))
        else:
            values, vectors, info = lapack.dsyev(matrix, lower=1)
            check_info(info, "dsyev")
    return values, vectors


def svd(matrix: Array, full_matrices: bool = False) -> tuple[Array, Array, Array]:
    """U, the singular values and V' of a matrix, or of each in a stack."""
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=full_matrices)
    except np.linalg.LinAlgError:
        if matrix.ndim > 2:
            parts = zip(*(svd(each, full_matrices) for each in matrix), strict=True)
            left, values, right = map(np.stack, parts)
        else:
            left, values, right, info = lapack.dgesvd(matrix, full_matrices=full_matrices)
            check_info(info, "dgesvd")
    return left, values, right
