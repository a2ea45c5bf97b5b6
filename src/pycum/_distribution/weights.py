"""A form given by its weights: the checks of its arguments, and its power sums."""

from typing import Any

import numpy as np

from pycum._checks.arrays import numeric_array, real_array
from pycum._checks.scalars import broadcast_shape
from pycum._chisquare.law import ChiSquareSum
from pycum._core.errors import InputError
from pycum._core.indexing import entry, first_true
from pycum._core.limits import check_size
from pycum._core.types import Array
from pycum._numerics.double_double import exact_dot
from pycum._numerics.extended_range import ExtendedRange
from pycum._reduction.power_sums import diagonal_power_sums

MAX_WEIGHTS = 1_000_000
# Beyond this, a term's standard deviation is lost beside its mean, even in double-double.
MAX_COUNT = 1e36

_ONE, _ZERO, _NO_SIGMA_OR_CONSTANT = np.ones((1, 1)), np.zeros((1, 1)), np.zeros((1, 3))
_PLAIN = (int, float)
_BLOCK_ENTRIES = 1 << 18


def checked_law(weights: Any, df: Any, nc: Any, sigma: Any, constant: Any) -> ChiSquareSum:
    """Check and copy the arguments of `QuadraticForm.from_weights`."""
    w = numeric_array(weights, "weights")
    if w.ndim and w.shape[-1] > MAX_WEIGHTS:
        raise InputError(f"a form has {w.shape[-1]:,} weights, above the limit of {MAX_WEIGHTS:,}")
    plain = type(df) in _PLAIN and type(nc) in _PLAIN
    plain = plain and type(sigma) in _PLAIN and type(constant) in _PLAIN
    if plain and df == 1 and nc == sigma == constant == 0 and w.ndim == 1 and w.size:
        # The commonest call: the general route below would take longer than its p-value.
        return ChiSquareSum(
            real_array(w, "weights")[None].copy(), _ONE, _ZERO, _NO_SIGMA_OR_CONSTANT, ()
        )

    terms = {"weights": w, "df": numeric_array(df, "df"), "nc": numeric_array(nc, "nc")}
    sigma_and_constant = {
        "sigma": numeric_array(sigma, "sigma"),
        "constant": numeric_array(constant, "constant"),
    }
    shape = broadcast_shape({name: a.shape for name, a in terms.items()}) or (1,)
    if shape[-1] > MAX_WEIGHTS:
        raise InputError(f"a form has {shape[-1]:,} terms, above the limit of {MAX_WEIGHTS:,}")
    stacks = {"the stack of weights": shape[:-1]} | {
        name: a.shape for name, a in sigma_and_constant.items()
    }
    check_size((*broadcast_shape(stacks), max(shape[-1], 3)), "the stack of forms")
    w, k, lam, s, c = (real_array(a, name) for name, a in (terms | sigma_and_constant).items())
    _refuse(s < 0, "sigma", s, "must not be negative")
    for name, values in (("df", k), ("nc", lam)):
        _refuse((values < 0) | (values > MAX_COUNT), name, values, f"must be in [0, {MAX_COUNT}]")
    if not k.all():
        unpadded = np.broadcast_to((k == 0) & (w != 0), shape)
        _refuse(
            unpadded, "df", np.broadcast_to(k, shape), "must be positive unless its weight is 0"
        )
    return ChiSquareSum.of(w, k, lam, s, c[..., None] * [1.0, 0.0])


def law_power_sums(law: ChiSquareSum, order: int) -> ExtendedRange:
    """The power sums t₁ … t_order of each form."""
    check_size((*law.shape, order), "the result")
    sums = ExtendedRange.of(np.zeros((*law.shape, order)))
    for box, forms in law.runs(law.shape, max(_BLOCK_ENTRIES // law.weights.shape[1], 1)):
        w, df, nc, sigma_and_constant = law.rows(forms.ravel())
        # Scaled down, w·√nc and w·nc cannot overflow.
        exponent = np.maximum(np.frexp(np.abs(w).max(1, keepdims=True))[1] - 800, 0)
        w, sigma_and_constant, blank = (
            np.ldexp(w, -exponent),
            np.ldexp(sigma_and_constant, -exponent),
            np.zeros((len(w), 1)),
        )
        part = diagonal_power_sums(
            np.hstack([w, blank]),
            np.hstack([df * (w != 0), blank]),
            np.hstack([w * np.sqrt(nc), sigma_and_constant[:, :1] / 2]),
            0.0,
            order,
        )
        # The constant may all but cancel the means of the terms.
        constant = sigma_and_constant[:, 1:]
        if constant.any():
            mean = exact_dot(np.hstack([w, w]), np.hstack(np.broadcast_arrays(df, nc)), constant)
            part[:, 0] = ExtendedRange.of(mean[:, 0])
        elif nc.any():
            part[:, 0] += ExtendedRange.of(exact_dot(w, nc)[:, 0])
        exponents = part.exponent + exponent * np.arange(1, order + 1)
        shape = (*forms.shape, order)
        sums[box] = ExtendedRange.of(part.mantissa.reshape(shape), exponents.reshape(shape))
    return sums


def _refuse(wrong: Any, name: str, values: Array, rule: str) -> None:
    if wrong.any():
        index = first_true(np.asarray(wrong))
        raise InputError(f"{name} {rule}, but {entry(name, index)} is {values[index]:.6g}")
