import numpy as np
from numpy.typing import NDArray

def filter_span(
    numerator: NDArray[np.float64],
    denominator: NDArray[np.float64],
    x: NDArray[np.float64],
    y: NDArray[np.float64],
    start: int,
    finish: int,
    backward: int,
) -> None: ...
def profile_points(
    data: NDArray[np.float64],
    points: NDArray[np.float64],
    p: int,
    with_gradient: int,
    edge: float,
    negligible: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def descend_points(
    data: NDArray[np.float64],
    starts: NDArray[np.float64],
    p: int,
    tolerance: float,
    budget: int,
    edge: float,
    negligible: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
