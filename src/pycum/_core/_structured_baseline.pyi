import numpy as np
from numpy.typing import NDArray

def factor_banded(
    points: NDArray[np.complex128],
    lower: NDArray[np.float64],
    diagonals: NDArray[np.float64],
    columns: NDArray[np.float64],
    signs: NDArray[np.float64],
) -> tuple[NDArray[np.complex128], NDArray[np.int32], NDArray[np.complex128], int]: ...
def elimination_tree(
    indptr: NDArray[np.int32], indices: NDArray[np.int32], limit: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
def factor_sparse(
    points: NDArray[np.complex128],
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    p_values: NDArray[np.float64],
    s_values: NDArray[np.float64],
    diagonal: NDArray[np.float64],
    pivots: NDArray[np.float64],
    parent: NDArray[np.int32],
    counts: NDArray[np.int32],
    columns: NDArray[np.float64],
    signs: NDArray[np.float64],
) -> tuple[
    NDArray[np.complex128], NDArray[np.int32], NDArray[np.complex128], NDArray[np.float64], int
]: ...
def power_traces(
    indptr: NDArray[np.int32],
    indices: NDArray[np.int32],
    values: NDArray[np.float64],
    half: int,
    start: int,
    finish: int,
    budget: float,
) -> tuple[NDArray[np.float64], float]: ...
