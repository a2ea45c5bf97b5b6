"""Limits on sizes, which are checked before anything is allocated."""

import math
from collections.abc import Sequence

from pycum._core.errors import InputError

# LAPACK counts entries in 32 bits, and five work matrices of this size already take 16 GB.
MAX_DIMENSION = 20_000
# Entries in one array that pycum allocates: 4 GB of doubles.
MAX_ENTRIES = 500_000_000


def check_size(shape: Sequence[int], name: str) -> None:
    """Refuse an array of this shape before it is allocated, if it would be enormous."""
    if math.prod(shape) > MAX_ENTRIES:
        raise InputError(
            f"{name} would have shape {tuple(shape)}, above the limit of "
            f"{MAX_ENTRIES:,} entries; split the work into parts"
        )
