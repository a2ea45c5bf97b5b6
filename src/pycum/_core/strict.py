"""A known-answer test of the compiled 1990 routine.

Flags cannot promise strict arithmetic: a compiler may lack or ignore them. Fused multiply-add,
reordered sums and extended precision each change the last bits of these problems.
"""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

# Large enough for vectorized loops to run, and odd so that their remainders run too.
_N = 19
# What `checksum` gives in the 1990 arithmetic; the tests take it from the NumPy twin.
CHECKSUM_1990 = 1061413686


def checksum(cum: Callable[..., tuple[int, Any, Any, int]]) -> int:
    """The CRC-32 of the cumulants and moments of one problem for each value of IOMEGA."""
    steps = np.arange(_N * (_N + 1) // 2)
    a, omega, emu = (steps * 37 % 101 - 50) / 97, (steps * 53 % 103 - 51) / 997, steps[:_N] / 7
    omega[np.cumsum(steps[1 : _N + 1]) - 1] += 1.1
    outputs = [cum(1, _N, 12, a, 1, emu, iomega, omega)[1:3] for iomega in (2, 1, -1)]
    return zlib.crc32(np.array(outputs, "<f8").tobytes())
