"""The fast path against the 1990 algorithm, as pycum's own Fortran 77 runs it."""

from functools import partial

import numpy as np

import pycum
from harness import Comparison, best_times
from pycum import legacy

ORDER = 12


def comparisons():
    rng = np.random.default_rng(1990)
    for n in (10, 50, 200):
        form = legacy.unpack(rng.normal(size=n * (n + 1) // 2)) / n
        cov, mean = np.cov(rng.normal(size=(n, 3 * n))), rng.normal(size=n)
        ours = partial(pycum.cumulants, form, ORDER, mean=mean, cov=cov)
        # Packed beforehand and without moments, so that the peer does no extra work.
        theirs = partial(legacy.cum, 0, n, ORDER, legacy.pack(form), 1, mean, 2, legacy.pack(cov))
        np.testing.assert_allclose(ours(), theirs().rkum, rtol=1e-9)
        work = f"cumulants, n = {n}, order {ORDER}"
        yield Comparison(work, "1990 algorithm", *best_times(ours, theirs, seconds=0.5))
