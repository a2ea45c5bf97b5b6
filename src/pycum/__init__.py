"""Quadratic forms in normal variables: cumulants, moments and the exact distribution."""

from importlib import import_module
from typing import Any

from pycum._core._build import VERSION as __version__
from pycum._core.config import show_config
from pycum._core.errors import (
    AccuracyWarning,
    InputError,
    InputTypeError,
    PerformanceWarning,
    PycumError,
)

_HOMES = {
    "ARMACovariance": "pycum._covariance.arma",
    "QuadraticForm": "pycum._forms.quadratic_form",
    "QuadraticRatio": "pycum._forms.ratio",
    "cum": "pycum.legacy._matrix_cum",
    "cumulants": "pycum._forms.cumulants",
    "moments": "pycum._forms.cumulants",
    "product_moment": "pycum._forms.products",
}

__all__ = [
    "AccuracyWarning",
    "InputError",
    "InputTypeError",
    "PerformanceWarning",
    "PycumError",
    "__version__",
    "show_config",
]


def __getattr__(name: str) -> Any:
    if name in ("legacy", "ports", "stats"):
        return import_module(f"pycum.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'pycum' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOMES[name]), name)
    return value
