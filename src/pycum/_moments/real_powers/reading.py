"""Ranks that rounding leaves in doubt, and the record of them."""

import numpy as np

from pycum._core.tolerances import DOUBT_FACTOR
from pycum._core.types import Array

LOW, LIKELY, HIGH = -1, 0, 1


class Reading:
    """Settles every doubtful rank at its `LIKELY` value, or as `LOW` or as `HIGH` as it can be.

    An answer hangs on rounding noise if the readings disagree on it.

    Attributes
    ----------
    doubtful_sizes : dict
        What was in doubt so far, in words, each with the size of the entries in question.
    others : set
        The readings that would have differed from the likely one so far.
    """

    def __init__(self, side: int = LIKELY) -> None:
        self._side = side
        self.doubtful_sizes: dict[str, float] = {}
        self.others: set[int] = set()

    def choose(self, ranks: tuple[int, int, int], subject: str, size: float) -> int:
        """One of a low, a likely and a high rank; if they differ, the doubt is recorded."""
        for side in (LOW, HIGH):
            if ranks[1 + side] != ranks[1]:
                self.others.add(side)
                self.doubtful_sizes[subject] = max(size, self.doubtful_sizes.get(subject, 0.0))
        return ranks[1 + self._side]

    def count(self, sizes: Array, noise: float, subject: str, doubtful: float = 0.0) -> int:
        """How many of these sizes are more than noise; those a little above it are in doubt."""
        real = sizes[sizes > noise]
        clear = real > max(doubtful, min(DOUBT_FACTOR * noise, np.sqrt(noise)))
        ranks = int(clear.sum()), len(real), len(real)
        return self.choose(ranks, subject, real[~clear].max(initial=0.0))
