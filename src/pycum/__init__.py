"""Quadratic forms in normal variables: cumulants, moments and the exact distribution."""

from pycum import _pickles, legacy, ports, stats
from pycum._core._build import VERSION as __version__
from pycum._core.config import show_config
from pycum._core.errors import (
    AccuracyWarning,
    InputError,
    InputTypeError,
    PerformanceWarning,
    PycumError,
)
from pycum._covariance.arma.covariance import ARMACovariance
from pycum._distribution.canonical import Canonical
from pycum._distribution.quadratic_form import QuadraticForm
from pycum._moments.cumulants import cumulants, moments
from pycum._moments.products import product_moment
from pycum._ratio.quadratic_ratio import QuadraticRatio
from pycum.legacy._matrix_cum import CumResult, cum

__all__ = [
    "ARMACovariance",
    "AccuracyWarning",
    "Canonical",
    "CumResult",
    "InputError",
    "InputTypeError",
    "PerformanceWarning",
    "PycumError",
    "QuadraticForm",
    "QuadraticRatio",
    "__version__",
    "cum",
    "cumulants",
    "legacy",
    "moments",
    "ports",
    "product_moment",
    "show_config",
    "stats",
]

_pickles.install()
