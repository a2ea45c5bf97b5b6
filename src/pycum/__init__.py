"""Quadratic forms in normal variables: cumulants, moments and the exact distribution.

For Q = x'Ax with x ~ N(mean, cov), start here:

cumulants, moments
    Its cumulants and raw moments: ``pycum.cumulants(A, 4, mean=mean, cov=cov)``.
QuadraticForm, QuadraticRatio
    P-values, densities and quantiles of a form, or of a ratio of two.
CUM
    The routine of Magnus and Pesaran (1990), with its own arguments and packed matrices.
cum
    The same arithmetic, bit for bit, on full matrices.
ports
    Checks your own translation of CUM, as does the command ``pycum validate``.
stats
    Tests and regressions that are built on quadratic forms.

Examples
--------
>>> import pycum
>>> pycum.cumulants([[2, 1], [1, 3]], 3).round().tolist()
[5.0, 30.0, 400.0]
"""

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
from pycum._covariance.low_rank import LowRank
from pycum._distribution.canonical import Canonical
from pycum._distribution.quadratic_form import QuadraticForm
from pycum._moments.cumulants import cumulants, moments
from pycum._moments.products import product_moment
from pycum._ratio.quadratic_ratio import QuadraticRatio
from pycum.legacy._in_place import CUM
from pycum.legacy._matrix_cum import CumResult, cum

__all__ = [
    "CUM",
    "ARMACovariance",
    "AccuracyWarning",
    "Canonical",
    "CumResult",
    "InputError",
    "InputTypeError",
    "LowRank",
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
