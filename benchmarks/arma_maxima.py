"""Count how often the fits with ARMA errors miss a maximum that another search finds.

``python benchmarks/arma_maxima.py [FIRST_SEED [CASES]]`` takes a few minutes.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
import statsmodels.api as sm
from scipy import optimize, signal
from threadpoolctl import threadpool_limits

from pycum import stats
from pycum.stats._arma.partials import levinson
from pycum.stats._arma.profile import Profile

MACRO = sm.datasets.macrodata.load_pandas().data
LEVELS = ["realgdp", "realcons", "realinv", "realgovt", "realdpi", "cpi", "m1", "pop"]
SERIES = MACRO[[*LEVELS, "tbilrate", "unemp", "infl"]].to_numpy()
KINDS = ["trend", "random walks", "near a unit root", "too many parameters", "US macro data"]
ORDERS = [(1, 0), (2, 0), (4, 0), (0, 1), (0, 2), (1, 1), (2, 1), (1, 2), (3, 1)]
ORDERS += [(2, 2), (3, 2), (3, 3)]
# Log-likelihoods that differ by more than this belong to different maxima.
DIFFERENT = 1e-3


def problem(kind: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    n = int(rng.choice([30, 50, 100, 200]))
    t, (e, f, g, h) = np.arange(n), rng.normal(size=(4, n))
    if kind == "trend":
        y = t + signal.lfilter([rng.uniform(0.1, 2)], [1, -rng.uniform(0, 0.9)], e)
        regressors = [t + rng.uniform(0.3, 3) * f]
    elif kind == "random walks":
        walk = np.cumsum(e + rng.random())
        y, regressors = (
            walk + rng.random() * f,
            [walk + rng.uniform(0.2, 3) * g, (h + 0.3).cumsum()],
        )
    elif kind == "near a unit root":
        y = signal.lfilter([1, rng.uniform(-1, 1)], [1, -rng.choice([0.95, 0.99, 1, -0.98])], e)
        regressors = [t]
    elif kind == "too many parameters":
        y, regressors = signal.lfilter([1], [1, -rng.choice([0, 0.5])], e), [f]
    else:
        chosen = rng.permutation(SERIES.shape[1])[: rng.integers(2, 5)]
        columns, logged = SERIES[-n:, chosen], (chosen < len(LEVELS)) & (rng.random() < 0.5)
        columns[:, logged] = np.log(columns[:, logged])
        y, *regressors = columns.T
    return y, np.column_stack([np.ones(n), *regressors])


def standardized(y: np.ndarray, X: np.ndarray) -> np.ndarray:
    basis = np.linalg.qr(X)[0]
    return np.asfortranarray(np.column_stack((basis, y - basis @ (y @ basis))))


def many_starts(data: np.ndarray, p: int, q: int, rng: np.random.Generator) -> float:
    """The descent that `arma_regression` uses, from up to 400 random points."""
    n, count = len(data), min(25 * (p + q) ** 2, 400)
    starts = np.hstack((rng.normal(0, 1.5, (count, p)), rng.uniform(-1.57, 1.57, (count, q))))
    least = Profile(data, p, q).descend(starts, 1e-7, 60 * (p + q))[0].min()
    return -n * (least + (np.log(2 * np.pi / n) + 1) / 2)


def conditional_many_starts(data: np.ndarray, p: int, rng: np.random.Generator) -> float:
    """SciPy's least squares from the best 8 of 300 random filters, some of them explosive."""
    lags = np.stack([data[p - lag : len(data) - lag] for lag in range(p + 1)], axis=2)

    def innovations(polynomial: np.ndarray) -> np.ndarray:
        filtered = lags @ np.append(1, polynomial)
        basis = np.linalg.qr(filtered[:, :-1])[0]
        return filtered[:, -1] - basis @ (filtered[:, -1] @ basis)

    starts = levinson(np.tanh(rng.normal(0, 1.8, (300, p))))[-1][:, 1:]
    starts *= rng.uniform(0.97, 1.1, (300, 1)) ** np.arange(1, p + 1)
    best = sorted(starts, key=lambda start: np.linalg.norm(innovations(start)))[:8]
    least = min(
        np.linalg.norm(optimize.leastsq(innovations, x, full_output=True)[2]["fvec"]) for x in best
    )
    return -len(lags) * (np.log(least) + (np.log(2 * np.pi / len(lags)) + 1) / 2)


def statsmodels_fit(y: np.ndarray, X: np.ndarray, p: int, q: int) -> float:
    """The exact likelihood at its estimates, since its own is inexact near a unit root."""
    fit = sm.tsa.ARIMA(y, X, order=(p, 0, q), trend="n").fit(cov_type="none")
    return stats.arma_regression(y, X, ar=fit.arparams, ma=fit.maparams).llf


def attempt(search: Callable[..., float], *arguments: object) -> float:
    try:
        return search(*arguments)
    except (ValueError, np.linalg.LinAlgError):
        return -np.inf


def compare(seed: int) -> dict[str, dict[str, bool]]:
    rng = np.random.default_rng(seed)
    y, X = problem(KINDS[seed % len(KINDS)], rng)
    p, q = ORDERS[seed // len(KINDS) % len(ORDERS)]
    data, fit = standardized(y, X), stats.arma_regression(y, X, (p, q))
    lower = [order for order in ((p - 1, q), (p, q - 1)) if min(order) >= 0]
    nested = max(stats.arma_regression(y, X, order).llf for order in lower)
    peer, many = attempt(statsmodels_fit, y, X, p, q), many_starts(data, p, q, rng)
    group = "p, q ≥ 2" if min(p, q) > 1 else "other mixed" if p and q else "pure AR or MA"
    outcomes = {
        f"arma_regression, {group}": {
            "not converged": not fit.converged,
            "below a nested order": fit.llf < nested - 1e-6,
            "below many starts": fit.llf < many - DIFFERENT,
            "above many starts": fit.llf > many + DIFFERENT,
            "below statsmodels": fit.llf < peer - DIFFERENT,
            "above statsmodels": fit.llf > peer + DIFFERENT,
        }
    }
    if p:
        llf = stats.information_matrix_test(y, X, p).fit.llf
        many = conditional_many_starts(data, p, rng)
        outcomes["information_matrix_test"] = {
            "below many starts": llf < many - DIFFERENT,
            "above many starts": llf > many + DIFFERENT,
        }
    return outcomes


def main(first: int = 10_000, cases: int = 600) -> None:
    warnings.simplefilter("ignore")
    counts: dict[str, Counter[str]] = {}
    with threadpool_limits(1):
        for seed in range(first, first + cases):
            for name, outcome in compare(seed).items():
                counts.setdefault(name, Counter()).update({"cases": 1} | outcome)
                if any(missed and "below" in how for how, missed in outcome.items()):
                    print(f"seed {seed}: {name} missed", flush=True)
    for name, count in counts.items():
        print(f"{name}: " + ", ".join(f"{how} {int(number)}" for how, number in count.items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
