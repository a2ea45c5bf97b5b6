"""The errors of cumulants whose terms cancel, as shares of pycum's own estimate of them.

The reference is the trace formula in long doubles, which must be wider than doubles here.
"""

import math
import warnings
from collections.abc import Iterator

import numpy as np

import pycum
from pycum._reduction import cancellation
from pycum._reduction.form import checked_forms, parse_form

SIZES_AND_ROUNDS = [(2, 60), (5, 30), (30, 8), (100, 2), (340, 1)]


def forms(n: int, rng: np.random.Generator) -> Iterator[tuple[str, tuple[np.ndarray, ...]]]:
    """A, the mean and the covariance of forms that cancel by a factor of 1e4 to 1e7."""
    gap, t, zero, identity = 10 ** -rng.uniform(4, 7), np.arange(n), np.zeros(n), np.eye(n)
    lags, steps, centre = np.abs(t[:, None] - t), np.diff(identity, axis=0), identity - 1 / n
    serial, equal = 1.3 * (1 - gap) ** lags, 1.7 * (1 - gap + gap * identity)
    smooth = np.exp(-8 * (lags / n) ** 2) + gap * identity
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
    scales = np.logspace(0, math.log10(gap) / 2, n)
    root, inverse = axes * scales, axes / scales
    yield "centring", (centre, zero, equal)
    yield "differences", (steps.T @ steps, zero, serial)
    yield "Mahalanobis", (np.linalg.inv(smooth), zero, smooth)
    yield "signs", (np.diag((-1.0) ** t * (t < n // 2 * 2)), zero, equal)
    yield "large mean", (centre, zero + 1.1 / math.sqrt(gap), 1.1 * identity)
    indefinite = inverse @ rng.normal(size=(n, n)) @ inverse.T
    yield "random", (indefinite, root @ rng.normal(size=n), root @ root.T)


def reference(*form: np.ndarray) -> np.ndarray:
    a, mean, cov = (each.astype(np.longdouble) for each in form)
    a = (a + a.T) / 2
    step = a @ cov
    square, slope = step @ step, a @ mean
    left, right = cov @ slope, step @ slope
    traces = [step.trace(), square.trace(), (square * step.T).sum(), (square * square.T).sum()]
    shifts = [mean @ slope, 2 * slope @ left, 3 * left @ right, 4 * right @ cov @ right]
    return (np.add(traces, shifts) * [1, 2, 8, 48]).astype(float)


def share_of_estimate(a: np.ndarray, mean: np.ndarray, cov: np.ndarray) -> float:
    exact = reference(a, mean, cov)
    scale = np.maximum(np.abs(exact), np.sqrt([exact[1], 0, exact[1] * exact[3], 0]))
    estimate = checked_forms([parse_form(a, mean=mean, cov=cov)])[0].reduced().cancellation()
    allowed = scale * [estimate.error(order) for order in range(1, 5)]
    found = (pycum.cumulants(a, 4, mean=mean, cov=cov, backend=b) for b in ("auto", "numpy"))
    return max((np.abs(values - exact) / allowed).max() for values in found)


def main() -> None:
    if np.finfo(np.longdouble).eps > 1e-18:
        raise SystemExit("long doubles are no wider than doubles here")
    warnings.simplefilter("ignore", pycum.AccuracyWarning)
    cancellation.CANCELLATION_ERROR = 1e-300  # so that no estimate stops at its first, loose bound
    rng = np.random.default_rng(0)
    for n, rounds in SIZES_AND_ROUNDS:
        shares: dict[str, list[float]] = {}
        for _ in range(rounds):
            for name, form in forms(n, rng):
                shares.setdefault(name, []).append(share_of_estimate(*form))
        print(f"n = {n}:", ", ".join(f"{name} {max(own):.2g}" for name, own in shares.items()))


if __name__ == "__main__":
    main()
