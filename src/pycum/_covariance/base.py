"""The covariance object: all that the rest of pycum may ask of Ω."""

from abc import ABC, abstractmethod
from enum import IntEnum

import numpy as np

from pycum._core.types import Array
from pycum._numerics.rank_evidence import RankEvidence
from pycum._numerics.scaling import row_lengths


class Encoding(IntEnum):
    """How an array stands for Ω in a compiled kernel; form_basics.f90 has the same codes."""

    VARIANCES = 0  # an empty array means the identity
    MATRIX = 1
    LOWER_FACTOR = 2


class Covariance(ABC):
    """A checked Ω = FF', whose n×r factor F has full column rank. It may share the caller's memory.

    The one exception is `CommonFactors`, which only structured forms hold.

    Large products go to SciPy's BLAS, not NumPy's: each library has its own pool of threads, and
    the idle one spins while the other works.

    Attributes
    ----------
    n, rank : int
        The size and the rank of Ω.
    columns : int
        Those of F: the rank, but for Ω = 0, which keeps one column of zeros.
    evidence : RankEvidence
        What rounding in a matrix that the caller gave may have done to F and its rank.
    """

    def __init__(self, n: int, rank: int, evidence: RankEvidence | None = None) -> None:
        self.n, self.rank, self.columns = n, rank, max(rank, 1)
        self.evidence = evidence or RankEvidence()

    @abstractmethod
    def times(self, z: Array) -> Array:
        """Fz as a new array, for z of shape (columns, k)."""

    @abstractmethod
    def transpose_times(self, x: Array) -> Array:
        """F'x as a new array, for x of shape (n, k)."""

    @abstractmethod
    def congruence(self, symmetric: Array) -> Array:
        """F'SF, exactly symmetric and in Fortran order. S, in that order too, is overwritten."""

    def diagonal_congruence(self, diagonal: Array) -> Array | None:
        """The diagonal of F'·diag(d)·F, if the variables are independent and so that is all."""
        return None

    def factor(self) -> Array:
        """F as a dense matrix, not to be written to."""
        return self.times(np.eye(self.columns))

    def variances(self) -> Array:
        """The diagonal of Ω."""
        factor = self.factor()
        return np.asarray(np.einsum("ij,ij->i", factor, factor))

    def deviations(self) -> Array:
        """The roots of the variances, also where those of a given factor would leave the range."""
        variances = self.variances()
        if 1e-290 < variances.min() <= variances.max() < 1e290:
            return np.sqrt(variances)
        return row_lengths(self.factor())

    def dense(self) -> Array:
        """Ω as a dense matrix."""
        factor = self.factor()
        return factor @ factor.T

    def encoded(self) -> tuple[Encoding, Array]:
        """Ω as the kernels for small forms take it."""
        lower = np.zeros((self.n, self.n))
        lower[:, : self.columns] = np.transpose(np.linalg.qr(self.factor().T, mode="r"))
        return Encoding.LOWER_FACTOR, lower
