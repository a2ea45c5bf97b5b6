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
