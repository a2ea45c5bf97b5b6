"""What an expert would write for the cumulants of x'Ax. None of these checks its input.

With B = AΩ, κ_s = 2ˢ⁻¹(s−1)!·(tr Bˢ + s·μ'Bˢ⁻¹Aμ).
"""

import math

import numba
import numpy as np
import scipy.linalg

_FACTORS = np.array([2.0**s * math.factorial(s) for s in range(64)])


def giant_steps(A: np.ndarray, order: int, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """The powers P of B up to b = ⌊√order⌋, then the powers G of Bᵇ; tr GP is a sum of products."""
    b = math.isqrt(order)
    powers = [A @ cov]
    for _ in range(b - 1):
        powers.append(powers[-1] @ powers[0])
    sums = [power.trace(0, -2, -1) for power in powers]
    giant = powers[-1]
    while len(sums) < order:
        if len(sums) > b:
            giant = giant @ powers[-1]
        sums += [np.einsum("...ij,...ji", giant, p) for p in powers[: order - len(sums)]]
    columns = [A @ mean[..., None]]
    for _ in range(order - 1):
        columns.append(powers[0] @ columns[-1])
    return _cumulants(np.stack(sums, -1), mean[..., None, :] @ np.concatenate(columns, -1))


def giant_steps_numba(A: np.ndarray, order: int, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """The same, compiled, with the loop over a stack inside."""
    return (_compiled_form if A.ndim == 2 else _compiled_stack)(A, order, mean, cov)


def eigenvalues(A: np.ndarray, order: int, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """The traces from the eigenvalues of B, which is never formed."""
    values = scipy.linalg.eigh(A, cov, type=2, eigvals_only=True, driver="gv", check_finite=False)
    sums = np.cumprod(np.repeat(values[..., None], order, -1), -1).sum(-2)
    # μ'Bⁱ⁺ʲAμ pairs the vectors (B')ⁱμ and BʲAμ, so half the powers are enough.
    left, products = mean[..., None], []
    while len(products) < order:
        right = A @ left
        products.append(left.mT @ right)
        left = cov @ right
        products.append(left.mT @ right)
    return _cumulants(sums, np.concatenate(products[:order], -1))


def _cumulants(traces: np.ndarray, products: np.ndarray) -> np.ndarray:
    order = traces.shape[-1]
    return _FACTORS[:order] * (traces + np.arange(1, order + 1) * products[..., 0, :])


@numba.njit(fastmath=True)
def _compiled_form(A, order, mean, cov):
    n, b = len(A), int(math.sqrt(order))
    powers = np.empty((b, n, n))
    np.dot(A, cov, powers[0])
    for k in range(1, b):
        np.dot(powers[k - 1], powers[0], powers[k])
    result = np.empty(order)
    for k in range(b):
        result[k] = np.trace(powers[k])
    # G is held transposed, so that tr GP runs along the rows of both.
    giant = np.ascontiguousarray(powers[b - 1].T)
    for start in range(b, order, b):
        if start > b:
            giant = giant @ powers[b - 1].T
        for k in range(min(b, order - start)):
            result[start + k] = _inner(giant.ravel(), powers[k].ravel())
    column, following = A @ mean, np.empty(n)
    for s in range(order):
        result[s] = _FACTORS[s] * (result[s] + (s + 1) * _inner(mean, column))
        if s + 1 < order:
            np.dot(powers[0], column, following)
            column, following = following, column
    return result


@numba.njit(fastmath=True)
def _compiled_stack(A, order, mean, cov):
    result = np.empty((len(A), order))
    for i in range(len(A)):
        result[i] = _compiled_form(A[i], order, mean[i], cov[i])
    return result


@numba.njit(fastmath=True)
def _inner(x, y):
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total
