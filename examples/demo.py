"""The 1990 paper's Table 2, and the exact moments of a residual sum of squares on real data.

US inflation is regressed on unemployment and the Treasury bill rate. The residual sum of
squares is the quadratic form y'Ay, with A the residual maker. With independent errors it would
be a scaled chi-square; these errors are autocorrelated, and it is not.
"""

import time
from importlib.resources import files

import numpy as np

import pycum
from pycum.cli import main as pycum_command

DATA = files("pycum") / "data" / "us-macro.csv"
DRAWS = 100_000


def describe(kappa: np.ndarray) -> list[float]:
    """Mean, variance, skewness and excess kurtosis, from four cumulants."""
    return [kappa[0], kappa[1], kappa[2] / kappa[1] ** 1.5, kappa[3] / kappa[1] ** 2]


def simulated_cumulants(A: np.ndarray, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
    rng = np.random.default_rng(1990)
    batches = (
        rng.multivariate_normal(mean, cov, DRAWS // 10, method="cholesky") for _ in range(10)
    )
    sums = np.concatenate([((y @ A) * y).sum(axis=1) for y in batches])
    second, third, fourth = (np.mean((sums - sums.mean()) ** k) for k in (2, 3, 4))
    return np.array([sums.mean(), second, third, fourth - 3 * second**2])


def main() -> None:
    pycum.show_config()
    print()
    pycum_command(["tables", "2"])

    data = np.loadtxt(DATA, delimiter=",")
    y, X = data[:, 0], np.column_stack([np.ones(len(data)), data[:, 1:]])
    n = len(y)
    basis = np.linalg.qr(X).Q
    A = np.eye(n) - basis @ basis.T
    residuals = A @ y
    rho = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    mean = y - residuals
    cov = residuals.var() * rho ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))

    print(f"\nUS inflation on unemployment and the Treasury bill rate, {n} quarters to 2009Q3.")
    print("Data: FRED and the Bureau of Labor Statistics, public domain.")
    print(f"Residual sum of squares under AR(1) errors with coefficient {rho:.3f}:\n")
    print(f"{'':20}{'mean':>14}{'variance':>14}{'skewness':>14}{'ex. kurtosis':>14}{'ms':>9}")
    for name, compute in {
        "pycum.cumulants": lambda: pycum.cumulants(A, 4, mean=mean, cov=cov),
        "1990 routine": lambda: pycum.cum(A, 4, mean=mean, cov=cov).cumulants,
        f"{DRAWS:,} draws": lambda: simulated_cumulants(A, mean, cov),
    }.items():
        start = time.perf_counter()
        kappa = compute()
        milliseconds = 1e3 * (time.perf_counter() - start)
        figures = "".join(f"{value:14.9g}" for value in describe(kappa))
        print(f"{name:20}{figures}{milliseconds:9.1f}")


if __name__ == "__main__":
    main()
