"""Cumulants and moments in exact rational arithmetic, and random forms to try them on."""

import math
from fractions import Fraction

import numpy as np

rational = np.vectorize(Fraction, otypes=[object])


def exact_cumulants(A, order, mean=None, cov=None, linear=None, constant=0.0):
    """By powers of AΩ, so that nothing is factored."""
    n = len(A)
    a = rational(np.asarray(A, float))
    a = (a + a.T) / 2
    omega = rational(np.eye(n) if cov is None else np.asarray(cov, float))
    mu, b = (rational(np.zeros(n) if v is None else np.asarray(v, float)) for v in (mean, linear))
    slope = column = a @ mu + b / 2
    power = step = a @ omega
    kappa = [step.trace() + mu @ a @ mu + b @ mu + Fraction(constant)]
    for s in range(2, order + 1):
        power = power @ step
        power_sum = power.trace() + s * (slope @ omega @ column)
        kappa.append(2 ** (s - 1) * math.factorial(s - 1) * power_sum)
        column = step @ column
    return kappa


def exact_moments(kappa):
    moments = [1]
    for s in range(1, len(kappa) + 1):
        moments.append(sum(math.comb(s - 1, j) * kappa[j] * moments[s - 1 - j] for j in range(s)))
    return moments[1:]


def doubles(fractions):
    return np.array([float(value) for value in fractions])


def spectral_cumulants(A, order, mean, cov):
    """Through two eigendecompositions, for sizes beyond the reach of rationals."""
    variances, axes = np.linalg.eigh(cov)
    root = axes * np.sqrt(variances.clip(0))
    a = (A + A.T) / 2
    weights, rotation = np.linalg.eigh(root.T @ a @ root)
    shift = rotation.T @ root.T @ a @ mean
    kappa = [weights.sum() + mean @ a @ mean]
    for s in range(2, order + 1):
        power_sum = (weights**s).sum() + s * (shift**2 * weights ** (s - 2)).sum()
        kappa.append(2.0 ** (s - 1) * math.factorial(s - 1) * power_sum)
    return np.array(kappa)


def random_form(n, stack=(), rank=None, seed=0):
    """An asymmetric, mostly positive A, a mean and a covariance, all with short binary entries.

    The covariance is therefore exactly of the rank asked for.
    """
    rng = np.random.default_rng([n, seed])
    root = rng.integers(-8, 9, (*stack, n, 2 * n + 3 if rank is None else rank)) / 8
    size = 2.0 ** math.ceil(math.log2(n))
    return {
        "A": (rng.integers(-8, 9, (*stack, n, n)) / 8 / size + 2 * np.eye(n)) / 4,
        "mean": rng.integers(-8, 9, (*stack, n)) / 4,
        "cov": root @ root.mT / size,
    }
