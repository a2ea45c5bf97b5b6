"""The reference cases. benchmarks/accuracy_structured.py runs those that take long."""

import warnings

import pytest

import pycum
from structured_recipes import errors
from support import reference

CASES = reference("structured")["cases"]
# The largest n that each backend gets through in about a second.
LARGEST = {"fortran": 100_000, "numpy": 1500}
ILL_CONDITIONED = {"brownian_bridge_1e5"}


@pytest.mark.parametrize(
    ("case", "backend"),
    [
        pytest.param(case, backend, id=f"{case['name']}-{backend}")
        for case in CASES
        for backend in ("fortran", "fortran-baseline", "numpy")
        if case["recipe"]["n"] <= LARGEST[backend.partition("-")[0]]
    ],
    indirect=["backend"],
)
def test_reference_case(case, backend, structured):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pycum.AccuracyWarning)
        found = errors(case)
    tolerance = case["tolerance"]
    if backend == "numpy":
        tolerance = case.get("tolerance_without_kernel", tolerance)
    assert found["cumulants"] <= tolerance["cumulants"]
    assert found["log_p"] <= tolerance["log_p"]
    if case["name"] in ILL_CONDITIONED:
        assert len(caught) == 1 + len(case["tails"])
    elif max(tolerance.values()) <= 1e-10:
        assert not caught
