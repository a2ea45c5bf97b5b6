"""What the drop-in returns."""

from typing import NamedTuple

from pycum.legacy._packing import Reals


class CumOutput(NamedTuple):
    """The output arguments of CUM.

    Attributes
    ----------
    rkum : ndarray
        The cumulants of orders 1 to `ls`; empty after a fault.
    rmom : ndarray
        The raw moments likewise; also empty unless `imom` was 1.
    ls : int
        The highest order, as CUM left it.
    ifail : int
        0, or the fault code.

    Examples
    --------
    >>> from pycum import legacy
    >>> legacy.cum(0, 2, 3, [1, 0, 1], 0, None, 2, [1, 0, 1])
    CumOutput(rkum=array([ 2.,  4., 16.]), rmom=array([], dtype=float64), ls=3, ifail=0)
    """

    rkum: Reals
    rmom: Reals
    ls: int
    ifail: int
