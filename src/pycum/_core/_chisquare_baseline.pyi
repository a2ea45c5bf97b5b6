import numpy as np
from numpy.typing import ArrayLike, NDArray

def evaluate_points(
    weights: NDArray[np.float64],
    df: NDArray[np.float64],
    nc: NDArray[np.float64],
    sigma_and_constant: NDArray[np.float64],
    rows: NDArray[np.int32],
    points: ArrayLike,
    quantity: int,
) -> tuple[NDArray[np.float64], int, int]: ...
def rotate_to_diagonal(
    diagonal: NDArray[np.float64],
    squares: NDArray[np.float64],
    row: NDArray[np.float64],
    start: int,
) -> int: ...
def small_laws(
    forms: int,
    n: int,
    encoding: int,
    cutoffs: NDArray[np.float64],
    a: ArrayLike,
    cov: ArrayLike,
    mean: ArrayLike,
    linear: ArrayLike,
    constant: ArrayLike,
) -> tuple[
    NDArray[np.float64], NDArray[np.float64], NDArray[np.float64], NDArray[np.float64], float
]: ...
