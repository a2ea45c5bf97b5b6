"""What rounding in a semidefinite matrix may have done to its rank."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from pycum._core.tolerances import DERIVED_FACTOR, EPS
from pycum._core.types import Array
from pycum._numerics.cholesky import cholesky


@dataclass(frozen=True, eq=False)
class RankEvidence:
    """Sizes are at unit diagonal. A factor or variances that the caller gave have no noise.

    Attributes
    ----------
    defect : float
        The asymmetry or negativity that the matrix shows, as a share of its largest eigenvalue.
    noise : float
        Rounding could explain eigenvalues up to this size.
    dropped : float
        The size of what the factor leaves out.
    suspect : ndarray or None
        The factor, unless its pivots are too large to hide such an eigenvalue.
    magnified : float
        How many times larger than usual the rounding of the factor is, beside the variances;
        regressors may leave little of those.
    input_eps : float
        The precision of the type that the matrix came in, or was evidently widened from.
    """

    defect: float = 0.0
    noise: float = 0.0
    dropped: float = 0.0
    suspect: Array | None = None
    magnified: float = 1.0
    input_eps: float = EPS

    @cached_property
    def doubtful(self) -> int:
        """How many of the eigenvalues that were kept are within the noise; it costs time n³."""
        return self.count_below(self.noise)

    def count_below(self, level: float) -> int:
        """How many of them are below this level, if the pivots leave any suspect."""
        if self.suspect is None:
            return 0
        with np.errstate(all="ignore"):
            lengths = np.sqrt(np.einsum("ij,ij->i", self.suspect, self.suspect))
            scaled = self.suspect / np.where(lengths > 0, lengths, 1.0)[:, None]
        shifted = blas.dsyrk(1.0, scaled, trans=1, lower=1)
        shifted[np.diag_indices_from(shifted)] -= level
        if cholesky(shifted) is not None:
            return 0
        return int((linalg.eigvalsh(shifted, overwrite_a=True, check_finite=False) <= 0).sum())


# That of a factor which pycum derived from an operator, an inverse factor or a precision.
DERIVED = RankEvidence(magnified=DERIVED_FACTOR)
