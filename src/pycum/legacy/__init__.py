"""The routines of Magnus and Pesaran (1990), with their arguments, faults and bits.

Matrices here are packed: the lower triangle, row by row. `pycum.CUM` also takes the output
arguments, `pycum.cum` does the same arithmetic on full matrices, and `pycum.cumulants` is the
fast path.
"""

from pycum.legacy._cum_output import CumOutput
from pycum.legacy._packing import inx, pack, unpack
from pycum.legacy._routines import cum, fact, lowinv, mult1, parint, sep

__all__ = [
    "CumOutput",
    "cum",
    "fact",
    "inx",
    "lowinv",
    "mult1",
    "pack",
    "parint",
    "sep",
    "unpack",
]
