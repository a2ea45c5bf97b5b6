from typing import Any

import numpy as np
from numpy.typing import NDArray

def small_forms(
    forms: int,
    n: int,
    order: int,
    wanted: int,
    spread_kind: int,
    asymmetry: float,
    a: NDArray[Any],
    spread: NDArray[Any],
    mean: NDArray[Any],
    linear: NDArray[Any],
    constant: NDArray[Any],
) -> tuple[NDArray[np.float64], int]: ...
