"""Moments of a ratio: those of a product of real powers, in the words of one denominator."""

import math

import numpy as np

from pycum._core.errors import InputError
from pycum._core.tolerances import eigenvalue_noise
from pycum._moments.real_powers.existence import decay, is_special, is_zero
from pycum._moments.real_powers.moment import (
    Moment,
    check_powers,
    frame_moment,
    real_moment,
    scaled_moment,
)
from pycum._moments.real_powers.one_form import Factor
from pycum._moments.real_powers.system import System
from pycum._moments.recursion import MAX_WORK
from pycum._numerics.scaling import binary_exponent
from pycum._ratio.reduction import DENOMINATOR, NUMERATOR

# With a whole p, the limits on n and p are the only ones on the work.
MAX_WHOLE_WORK = math.inf


def ratio_moment(system: System, p: float, q: float) -> Moment:
    """E[N^p/D^q], or an error if it does not exist."""
    check_powers(
        [p, -q], system.forms[0].covariance.n, MAX_WORK if is_special(p) else MAX_WHOLE_WORK
    )
    if not is_special(p) and q > 0:
        _check_existence(system, int(p), q)
    return real_moment(system, [p, -q], DENOMINATOR)


def central_moment(system: System, p: int) -> Moment:
    """E(R − E R)^p. R − E R is a ratio too, so that nothing cancels."""
    check_powers([p, -p], system.forms[0].covariance.n, MAX_WHOLE_WORK)
    _check_existence(system, p, p)
    frame = system.frame(DENOMINATOR)
    a, exponent = system.matrix(NUMERATOR, DENOMINATOR)
    if not a.any():
        return Moment(0.0, 0.0)
    ends = [decay(system, [k, -k], (DENOMINATOR,)) for k in (1, p)]
    mean, root = frame_moment(frame, [Factor(a, 1)], 1, ends[0]), frame.root()
    centred = a - mean.value * math.exp(mean.log_scale) * (root.T @ root)
    if np.abs(centred).max() <= eigenvalue_noise(len(a)) * np.abs(a).max():
        return Moment(0.0, 0.0)  # a constant, as its support says too
    own = binary_exponent(centred)
    total = frame_moment(frame, [Factor(centred * 2.0**-own, p)], p, ends[1])
    return scaled_moment(system, total, p * (exponent + own - frame.exponent))


def _check_existence(system: System, p: int, q: float) -> None:
    """The general rule of existence, which for one denominator has three cases."""
    zeros = system.zero_set((DENOMINATOR,))
    if not zeros.vanishes or is_zero(system, [p, -q], DENOMINATOR):
        return
    order = system.ranks(NUMERATOR, (DENOMINATOR,)).order if p else 0
    limit = (zeros.rank + p * order) / 2
    if q >= limit:
        condition = (
            "q < rank/2" + (", because x'Ax need not vanish where x'Bx does" if p else ""),
            "q < (rank + p)/2, because A links B's range to B's null space",
            "q < rank/2 + p",
        )[order]
        raise InputError(
            f"the moment with p = {p} and q = {q:.15g} does not exist: it needs {condition}. "
            f"B has rank {zeros.rank} on the support of x, so q must be below {limit:g}"
        )
