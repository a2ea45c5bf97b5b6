"""The short way into the kernel for one form in plain arrays: its reach, and its NumPy twin."""

from typing import Any

import numpy as np

from pycum._core import backend
from pycum._core.types import Array
from pycum._covariance.base import Encoding
from pycum._moments.small_kernel import ABSENT, KERNEL_ORDER, KERNEL_SIZE, small_forms
from pycum._numerics.lapack import thread_count

# While BLAS has one thread, the AVX-512 kernel is the faster up to this size.
ONE_THREAD_SIZE = 1200


def largest_plain_size() -> int:
    """The largest n for which the compiled `plain_form` is the faster route now."""
    outruns_blas = backend.cpu_variant == "avx512" and thread_count() == 1
    return ONE_THREAD_SIZE if outruns_blas else KERNEL_SIZE["fortran"]


def plain_form(
    a: Any,
    order: Any,
    wanted: int,
    mean: Any,
    cov: Any,
    linear: Any,
    constant: Any,
    cutoffs: Array,
    largest: int,
) -> Array | None:
    """The values, or None if an argument is not plain, n is above `largest`, or the kernel fails.

    Plain are an int order, a float constant, and contiguous arrays of doubles or None. This is the
    twin of plain_form.h.
    """
    n = len(a) if type(a) is np.ndarray and a.ndim == 2 else 0
    arrays = (a, (n, n)), (cov, (n, n)), (mean, (n,)), (linear, (n,))
    if not (
        0 < n <= min(largest, KERNEL_SIZE["numpy"])
        and type(order) is int
        and 0 < order <= KERNEL_ORDER
        and type(constant) is float
        and all(array is None or _is_plain(array, shape) for array, shape in arrays)
    ):
        return None
    encoding = Encoding.VARIANCES if cov is None else Encoding.MATRIX
    a, cov, mean, linear = (ABSENT if array is None else array for array, _ in arrays)
    values, failed = small_forms(
        1, n, order, wanted, encoding, 0, cutoffs, a, cov, mean, linear, np.array(constant)
    )
    return None if failed else values


def _is_plain(array: Any, shape: tuple[int, ...]) -> bool:
    is_doubles = type(array) is np.ndarray and array.dtype == np.float64
    return bool(is_doubles and array.shape == shape and array.flags.forc)
