from typing import Any

import numpy as np
from numpy.typing import NDArray

def small_forms(
    forms: int,
    n: int,
    order: int,
    wanted: int,
    encoding: int,
    in_lanes: int,
    cutoffs: NDArray[np.float64],
    a: NDArray[Any],
    covariance: NDArray[Any],
    mean: NDArray[Any],
    linear: NDArray[Any],
    constant: NDArray[Any],
) -> tuple[NDArray[np.float64], int]: ...
def plain_form(
    a: Any,
    order: Any,
    wanted: int,
    mean: Any,
    cov: Any,
    linear: Any,
    constant: Any,
    cutoffs: NDArray[np.float64],
    largest: int,
    /,
) -> NDArray[np.float64] | None: ...
