from pycum._core._arma_baseline import filter_span as filter_span
