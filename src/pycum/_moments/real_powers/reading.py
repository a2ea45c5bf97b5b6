"""Ranks that rounding leaves in doubt, and the record of them."""

from typing import TypeVar

import numpy as np

from pycum._core.tolerances import DOUBT_FACTOR
from pycum._core.types import Array

_Choice = TypeVar("_Choice", int, bool)


class Reading:
    """Settles every doubtful rank the likely way or, if `contrary`, the other way.

    An answer hangs on rounding noise if the two readings disagree on it.

    Attributes
    ----------
    doubts : dict
        What was in doubt so far, in words, each with the size of the entries in question.
    """

    def __init__(self, contrary: bool = False) -> None:
        self.contrary = contrary
        self.doubts: dict[str, float] = {}

    def choose(self, likely: _Choice, other: _Choice, subject: str, size: float) -> _Choice:
        """One of two verdicts; if they differ, the doubt is recorded."""
        if likely != other:
            self.doubts[subject] = max(size, self.doubts.get(subject, 0.0))
        return other if self.contrary else likely

    def count(self, sizes: Array, noise: float, subject: str, doubtful: float = 0.0) -> int:
        """How many of these sizes are more than noise; those a little above it are in doubt."""
        real = sizes[sizes > noise]
        clear = real > max(doubtful, min(DOUBT_FACTOR * noise, np.sqrt(noise)))
        return self.choose(len(real), int(clear.sum()), subject, real[~clear].max(initial=0.0))
