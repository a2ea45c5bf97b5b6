from pycum._core._arma_baseline import descend_points as descend_points
from pycum._core._arma_baseline import filter_span as filter_span
from pycum._core._arma_baseline import profile_points as profile_points
