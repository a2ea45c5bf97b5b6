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
    off_diagonal: NDArray[np.float64],
    row: NDArray[np.float64],
    start: int,
) -> int: ...
