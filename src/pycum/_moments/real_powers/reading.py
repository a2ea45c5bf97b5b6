"""Ranks that rounding leaves in doubt, and the record of them."""

import math
from typing import NamedTuple

import numpy as np

from pycum._core.tolerances import DOUBT_FACTOR, PROJECTED_OUT
from pycum._core.types import Array

LOW, LIKELY, HIGH = -1, 0, 1


class Choice(NamedTuple):
    """How to read the doubtful rank of one subject, or with none named, all of them."""

    side: int = LIKELY
    subject: str = ""


class Reading:
    """Settles doubtful ranks at their `LIKELY` values, or as `LOW` or as `HIGH` as they can be.

    An answer hangs on rounding noise if the readings disagree on it.

    Attributes
    ----------
    doubtful_sizes : dict
        What was in doubt so far, in words, each with the size of the entries in question.
    """

    def __init__(self, choice: Choice) -> None:
        self._choice, self._most_noise = choice, math.inf
        self.doubtful_sizes: dict[str, float] = {}
        self._doubts: set[Choice] = set()

    @property
    def others(self) -> list[Choice]:
        """The readings that would have differed from the likely one so far.

        Each doubt is tried alone too, since another could make it moot.
        """
        if not self._doubts:
            return []
        sides = [side for side, _ in self._doubts]
        whole = {Choice(side) for side in sides}
        return sorted(whole | {doubt for doubt in self._doubts if sides.count(doubt.side) > 1})

    @property
    def noise(self) -> float:
        """The change of the input that the other readings stand for."""
        return min(max(self.doubtful_sizes.values(), default=0.0), self._most_noise)

    def choose(
        self, ranks: tuple[int, int, int], subject: str, size: float, noise: float = math.inf
    ) -> int:
        """One of a low, a likely and a high rank; if they differ, the doubt is recorded.

        `noise` is what the input shows, if the likely rank removes more than that.
        """
        self._most_noise = min(self._most_noise, noise)
        for side in (LOW, HIGH):
            if ranks[1 + side] != ranks[1]:
                self._doubts.add(Choice(side, subject))
                self.doubtful_sizes[subject] = max(size, self.doubtful_sizes.get(subject, 0.0))
        return ranks[1 + self._choice.side if self._choice.subject in ("", subject) else 1]

    def count(
        self,
        sizes: Array,
        noise: float,
        subject: str,
        doubtful: float = 0.0,
        least: float = PROJECTED_OUT,
    ) -> int:
        """How many of these sizes are more than noise.

        Those a little above it, or up to `doubtful`, are in doubt. So are those below it, down to
        `least`: a large bound on the noise is a rough one, and may hide what is real.
        """
        real = sizes[sizes > noise]
        clear = real > max(doubtful, min(DOUBT_FACTOR * noise, np.sqrt(noise)))
        hidden = sizes[(sizes <= noise) & (sizes > least)]
        ranks = int(clear.sum()), len(real), len(real) + len(hidden)
        return self.choose(ranks, subject, np.append(real[~clear], hidden).max(initial=0.0))
