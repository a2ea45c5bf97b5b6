"""Expected products of powers of quadratic forms (after Hillier, Kan and Wang, 2014).

With Q_i = z'M_i z + 2g_i'z + c_i, the moment for the powers k is 2^|k|·k!·h_k. Write ′ for the
value at k − e_i, sum over the i with k_i > 0, and start from h = 1 and G = u = v = 0:

    G = Σ (h′I + G′)M_i      u = Σ (h′g_i + M_i u′)      v = u + Σ M_i v′
    2|k|·h = tr G + Σ (h′c_i + g_i'(u′ + v′))
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycum._checks.arrays import is_sparse
from pycum._checks.labels import is_labelled
from pycum._checks.scalars import integer
from pycum._core.errors import InputError, InputTypeError, own_errstate, warn
from pycum._core.limits import MAX_ENTRIES
from pycum._core.types import Array
from pycum._moments.series import MAX_ORDER
from pycum._reduction.base import Coefficients
from pycum._reduction.form import checked_forms, parse_forms

# Limits on the multi-indices that the recursion visits, and on its multiply-adds.
MAX_STATES = 10_000_000
MAX_WORK = 1e13
# Copies of the widest degree that are alive at once.
_COPIES = 4
_NO_EXPONENT = -(1 << 40)


class _Term(NamedTuple):
    """A reduced form in units of 2^exponent."""

    matrix: Array
    shift: Array
    offset: float
    exponent: int


class _Degree(NamedTuple):
    """The states of one total degree, each in its own unit of 2^exponent.

    A code is a multi-index in mixed radix. The rows of a state are those of hI + G, then u and v.
    """

    codes: NDArray[np.int64]
    h: Array
    rows: Array
    exponents: NDArray[np.int64]


@own_errstate
def product_moment(
    forms: Iterable[ArrayLike] | ArrayLike,
    powers: ArrayLike,
    *,
    mean: ArrayLike | None = None,
    cov: Any = None,
    chol: ArrayLike | None = None,
    inv_chol: ArrayLike | None = None,
    precision: Any = None,
    regressors: ArrayLike | None = None,
) -> float:
    """The expected product E[Π (x'A_i x)^k_i] of quadratic forms in x ~ N(mean, Ω).

    Parameters
    ----------
    forms : sequence of array_like, each of shape (n, n)
        The matrices A_i; their symmetric parts are used.
    powers : sequence of int
        The power k_i ≥ 0 of each form. Their sum is at most 1000.
    mean, cov, chol, inv_chol, precision, regressors
        The law of x, as in `pycum.cumulants`. Ω may be singular, with any mean.

    Returns
    -------
    float
        The moment; infinite, with a warning, if it overflows.

    Notes
    -----
    The recursion takes a matrix product for each form at each of Π(k_i + 1) multi-indices. It
    is refused at once if it needs more than 4 GB, 10⁷ multi-indices or 10¹³ multiply-adds.

    Examples
    --------
    E[x₀⁴·x₁²] for two standard normal variables with correlation ½:

    >>> import numpy as np, pycum
    >>> forms = [np.diag([1, 0]), np.diag([0, 1])]
    >>> round(pycum.product_moment(forms, [2, 1], cov=[[1, 0.5], [0.5, 1]]), 12)
    6.0
    """
    named = {f"forms[{i}]": form for i, form in enumerate(_members(forms, "forms", "matrices"))}
    counts = [
        integer(power, f"powers[{i}]", 0, MAX_ORDER)
        for i, power in enumerate(_members(powers, "powers", "integers"))
    ]
    if not named or len(counts) != len(named):
        raise InputError(
            f"give one power for each of at least one form, not {len(counts)} for {len(named)}"
        )
    arguments = parse_forms(
        named,
        mean=mean,
        cov=cov,
        chol=chol,
        inv_chol=inv_chol,
        precision=precision,
        regressors=regressors,
    )
    _check_cost([count for count in counts if count], arguments[0].n)
    pairs = zip(checked_forms(arguments, list(named)), counts, strict=True)
    terms = [_normalized(form.reduced().times()) for form, count in pairs if count]
    return _moment(terms, [count for count in counts if count]) if terms else 1.0


def _members(value: Any, name: str, what: str) -> list[Any]:
    one_table = is_sparse(value) or (is_labelled(value) and value.ndim == 2)
    if one_table or isinstance(value, (str, set, dict)) or not np.iterable(value):
        raise InputTypeError(f"{name} must be a sequence of {what}, not {type(value).__name__}")
    return list(value)


def _check_cost(powers: list[int], n: int) -> None:
    integer(sum(powers), "the sum of the powers", high=MAX_ORDER)
    states = math.prod(power + 1 for power in powers)
    if states > MAX_STATES:
        cause = f"visit about 10^{math.log10(states):.0f} multi-indices, above the limit of 10^7"
    else:
        widths = np.ones(1)
        for power in powers:
            widths = np.convolve(widths, np.ones(power + 1))
        entries = (_COPIES * widths.max() + len(powers)) * (n + 2) ** 2
        work = widths[2:-1].sum() * len(powers) * n**3
        if entries > MAX_ENTRIES:
            cause = f"need {entries * 8e-9:.3g} GB of memory, above the limit of 4 GB"
        elif work > MAX_WORK:
            cause = f"take {work:.2g} multiply-adds, above the limit of {MAX_WORK:.0e}"
        else:
            return
    raise InputError(f"the recursion for these powers would {cause}; use fewer or lower powers")


def _normalized(coefficients: Coefficients) -> _Term:
    matrix, shift, offset, outer = coefficients
    matrix = np.ascontiguousarray(matrix.T)
    exponent = math.frexp(max(np.abs(part).max() for part in (matrix, shift, offset)))[1]
    matrix, shift = np.ldexp(matrix, -exponent), np.ldexp(shift, -exponent)
    return _Term(matrix, shift, math.ldexp(offset, -exponent), exponent + outer)


def _moment(terms: list[_Term], powers: list[int]) -> float:
    r, total = len(terms[0].matrix), sum(powers)
    zero = np.zeros(1, np.int64)
    level = _Degree(zero, np.ones(1), np.eye(r + 2, r)[None], zero)
    for degree in range(1, total + 1):
        level = _next_degree(level, degree, terms, powers)
    whole = math.prod(map(math.factorial, powers))
    exponent = total + whole.bit_length() + int(level.exponents[0])
    exponent += sum(term.exponent * power for term, power in zip(terms, powers, strict=True))
    try:
        return math.ldexp(level.h[0] * (whole / (1 << whole.bit_length())), exponent)
    except OverflowError:
        warn("the product moment overflows a double and is returned as infinity; rescale the forms")
        return math.copysign(math.inf, level.h[0])


def _next_degree(last: _Degree, degree: int, terms: list[_Term], powers: list[int]) -> _Degree:
    r = last.rows.shape[-1]
    radices = np.add(powers, 1)
    strides = np.cumprod(radices) // radices
    parents = [
        np.flatnonzero(last.codes // stride % (power + 1) < power)
        for stride, power in zip(strides, powers, strict=True)
    ]
    reached = [last.codes[some] + stride for some, stride in zip(parents, strides, strict=True)]
    codes = np.unique(np.concatenate(reached))
    children = [np.searchsorted(codes, some) for some in reached]
    exponents = np.full(len(codes), _NO_EXPONENT)
    for source, target in zip(parents, children, strict=True):
        exponents[target] = np.maximum(exponents[target], last.exponents[source])

    is_final = degree == sum(powers)
    h, rows = np.zeros(len(codes)), np.zeros((len(codes), r + 2, r))
    for (matrix, shift, offset, _), source, target in zip(terms, parents, children, strict=True):
        weights = np.ldexp(1.0, last.exponents[source] - exponents[target])
        old_h, old = weights * last.h[source], last.rows[source]
        old *= weights[:, None, None]
        traces = old[:, :r].reshape(len(old), -1) @ matrix.reshape(-1)
        h[target] += traces + old_h * offset + (old[:, r] + old[:, r + 1]) @ shift
        if is_final:
            continue
        if degree == 1:
            old[:, :r] = matrix
        else:
            old = (old.reshape(-1, r) @ matrix).reshape(old.shape)
        old[:, r] += np.outer(old_h, shift)
        rows[target] += old
    h /= 2 * degree
    rows[:, r + 1] += rows[:, r]
    rows[:, range(r), range(r)] += h[:, None]

    largest = np.maximum(np.maximum(rows.max((1, 2)), -rows.min((1, 2))), np.abs(h))
    own = np.frexp(largest)[1]
    np.ldexp(rows, -own[:, None, None], out=rows)
    exponents = np.where(largest > 0, exponents + own, _NO_EXPONENT)
    return _Degree(codes, np.ldexp(h, -own), rows, exponents)
