"""The reference values for real powers and affine ratios."""

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import pycum
from support import reference

CASES = [
    case
    for case in reference("real-powers")["cases"]
    if not case["id"].startswith(("gradient-", "recipe-tail-mean-"))
]


def run(case):
    inputs = {k: np.array(v) if isinstance(v, list) else v for k, v in case["inputs"].items()}
    return eval(case["call"], {"pycum": pycum, "np": np, "scipy": scipy, **inputs})


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_values(case, backend):
    if "raises" in case:
        with pytest.raises(pycum.InputError, match=r"does not exist.*> 0|positive semidefinite"):
            run(case)
    else:
        assert_allclose(run(case), case["expected"], case["rtol"])
