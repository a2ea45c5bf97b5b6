"""What a port gave for one case, however it was reached."""

from typing import NamedTuple

# With this many significant digits, a double is given in full.
FULL_DIGITS = 17
# Fewer than this many cannot tell a right port from a wrong one.
MIN_DIGITS = 6


class Number(NamedTuple):
    """A value, and how precisely it was given.

    `digits` counts the significant digits that were printed, and is None for a binary value.
    `lead` is the power of ten of the first. `implied` adds the trailing zeros that the format
    seems to have dropped, and `unpadded` leaves out those that were printed.
    """

    value: float
    digits: int | None = None
    lead: int = 0
    implied: int | None = None
    unpadded: int = 0

    def slack(self, digits: int | None) -> float:
        """The most by which rounding to so many digits can have moved the value."""
        return 0.0 if digits is None else float(f"5e{self.lead - digits}")


class Outcome(NamedTuple):
    """The outputs of one call.

    `breakdown` says why there are none. `breach` names a broken convention of the 1990
    interface that leaves the numbers usable.
    """

    ls: int = 0
    ifail: int = 0
    rkum: tuple[Number, ...] = ()
    rmom: tuple[Number, ...] = ()
    breakdown: str | None = None
    breach: str | None = None
