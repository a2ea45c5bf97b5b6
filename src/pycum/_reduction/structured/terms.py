"""The checked parts of a structured form."""

from typing import NamedTuple

from pycum._core.types import Array
from pycum._covariance.residual import Regressors
from pycum._covariance.structured import StructuredCovariance
from pycum._reduction.structured.matrix import SparsePlusLowRank


class Terms(NamedTuple):
    """Q = e'Ae + linear'e + constant, with e the residuals of x on the regressors, if any.

    `mean` is that of e, and `covariance` that of x. `is_rounded` says that A was computed.
    """

    a: SparsePlusLowRank
    covariance: StructuredCovariance
    regressors: Regressors | None = None
    mean: Array | None = None
    linear: Array | None = None
    constant: float = 0.0
    is_rounded: bool = False

    def residuals(self, columns: Array) -> Array:
        """M times these columns."""
        if self.regressors is None or not columns.size:
            return columns
        return self.regressors.residuals(columns.T).T

    def slope_and_offset(self) -> tuple[Array | None, float]:
        """Aμ + b/2, before its projection, and μ'Aμ + b'μ."""
        slope = None if self.linear is None else self.linear / 2
        if self.mean is None:
            return slope, 0.0
        image = self.a.times(self.mean[:, None])[:, 0]
        # NumPy sums pairwise; a BLAS dot product costs two digits at n = 100,000.
        offset = (self.mean * (image if self.linear is None else image + self.linear)).sum()
        return image if slope is None else image + slope, float(offset)
