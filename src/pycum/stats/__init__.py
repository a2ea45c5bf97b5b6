"""Statistical tests and regressions that rest on quadratic forms."""

from importlib import import_module
from typing import Any

from pycum.stats._results import ChiSquareResult, RegressionResult, SignificanceResult

_HOMES = {
    "arma_regression": "pycum.stats._arma_regression",
    "durbin_watson": "pycum.stats._durbin_watson",
}

__all__ = [
    "ChiSquareResult",
    "RegressionResult",
    "SignificanceResult",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pycum.stats' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
