"""Chi-squares that match the first cumulants of a form."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pycum._chisquare.law import DOUBLE_DOUBLE_FROM, ChiSquareSum
from pycum._core.errors import InputError
from pycum._core.indexing import entry, first_true
from pycum._core.tolerances import NORMAL_FROM
from pycum._core.types import Array
from pycum._numerics.double_double import exact_dot
from pycum._numerics.extended_range import ExtendedRange

Method = Literal["satterthwaite", "pearson", "liu"]
CUMULANTS_MATCHED: dict[Method, int] = {"satterthwaite": 2, "pearson": 3, "liu": 4}


def standardized(sums: ExtendedRange) -> tuple[Array, Array]:
    """The standard deviation, and t_s/t₂^(s/2) for s from 3 on; those of a constant are NaN."""
    half = sums.exponent[..., 1:2] // 2
    root = np.sqrt(sums[..., 1:2].doubles(2 * half))
    orders = np.arange(3, sums.mantissa.shape[-1] + 1)
    with np.errstate(invalid="ignore"):
        ratios = sums[..., 2:].doubles(half * orders) / root**orders
    return ExtendedRange.of(np.sqrt(2) * root, half).doubles()[..., 0], ratios


def approximate(sums: ExtendedRange, method: Method) -> ChiSquareSum:
    """The law that `method` fits to these power sums; a constant is its own approximation."""
    mean, (deviation, ratios) = sums[..., 0].doubles(), standardized(sums)
    if not (np.isfinite(mean) & np.isfinite(deviation)).all():
        raise InputError("the mean or standard deviation of the form overflows; rescale it")
    with np.errstate(all="ignore"):
        nc = np.zeros_like(mean)
        if method == "satterthwaite":
            sign, df = np.sign(mean), 2 * (mean / deviation) ** 2
            _check_mean((df == 0) & (deviation > 0))
        else:
            sign, skew = np.sign(ratios[..., 0]), np.abs(ratios[..., 0])
            df = 1 / skew**2
            if method == "liu":
                df, nc = _liu(skew, ratios[..., 1])
        normal = ~(df + nc < NORMAL_FROM)
        df, nc = np.where(normal, 1.0, df), np.where(normal, 0.0, nc)
        weight = np.where(normal, 0.0, sign * deviation / np.sqrt(2 * df + 4 * nc))[..., None]
        start = np.stack([mean, np.zeros_like(mean)], -1)
        constant = exact_dot(-weight, np.stack([df, nc], -1), start)
    constant[..., 1] *= df + nc > DOUBLE_DOUBLE_FROM
    if method == "satterthwaite":
        constant[~normal] = 0.0
    return ChiSquareSum.of(
        weight, df[..., None], nc[..., None], np.where(normal, deviation, 0.0), constant
    )


def _liu(s1: Array, s2: Array) -> tuple[Array, Array]:
    """The df and nc of Liu, Tang and Zhang (2009), in a form that does not cancel."""
    noncentral = s1**2 > s2
    root = np.sqrt(np.where(noncentral, s1**2 - s2, 0.0))
    a = 1 / (s1 - root)
    nc = np.where(noncentral, root * a**3, 0.0)
    # In exact arithmetic df is positive; beside a huge nc, rounding can make it anything small.
    return np.maximum(a**2 - 2 * nc, np.finfo(float).eps * nc), nc


def _check_mean(zero: NDArray[np.bool_]) -> None:
    if zero.any():
        raise InputError(
            f"the mean of {entry('form', first_true(zero)) if zero.ndim else 'the form'} is 0, "
            "which no scaled chi-square matches; use 'pearson' or 'liu'"
        )
