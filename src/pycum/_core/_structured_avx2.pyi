from pycum._core._structured_baseline import elimination_tree as elimination_tree
from pycum._core._structured_baseline import factor_banded as factor_banded
from pycum._core._structured_baseline import factor_sparse as factor_sparse
from pycum._core._structured_baseline import power_traces as power_traces
