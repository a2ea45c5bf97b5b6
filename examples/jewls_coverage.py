"""How often 95% intervals cover the truth in the Monte Carlo design of the JEWLS paper.

The design is that of Kleijnen, Karremans, Oortwijn and van Groenendaal (1986): two factorial
experiments, three spreads of the variances, 4, 9 or 25 replications and five laws of the errors.
Progress goes to standard error and the table to standard output.

    python examples/jewls_coverage.py [--runs 10000] [--alpha 0.05] [--seed 1986]
"""

import argparse
import itertools
import sys

import numpy as np

from pycum.stats import replicated_regression

METHODS = ("ols", "ewls", "jewls", "jewls2")
LAWS = ("normal", "erlang10", "erlang5", "erlang1", "lognormal")
REPLICATIONS = (4, 9, 25)
COEFFICIENTS = {1: (-1.42, -0.769, 13.4, -11.508), 2: (1.0, 1.0, 1.0)}
VARIANCES = {
    1: (
        (1,) * 8,
        (1, 2, 4, 5, 6, 7, 9, 11.83),
        # The paper's list lacks the 64, which its range and its skewness both imply.
        (64, 93228.38, 821.78, 2809.64, 2567.11, 177.78, 15129, 576),
    ),
    2: ((1,) * 4, (1, 4, 8, 11.38), (1, 200, 600, 1290.15)),
}
BATCH = 5000


def factorial_design(factors):
    """A column of ones and the ±1 main effects of a full two-level factorial."""
    bits = np.arange(2**factors)[:, None] >> np.arange(factors) & 1
    return np.column_stack([np.ones(2**factors), 2 * bits - 1])


def draw_errors(rng, law, variances, runs, m):
    """Errors of mean zero, of shape (runs, design points, m)."""
    variances = np.array(variances, float)[:, None]
    shape = (runs, len(variances), m)
    if law == "normal":
        return np.sqrt(variances) * rng.standard_normal(shape)
    if law == "lognormal":  # of mean 5 before centring
        log_variances = np.log1p(variances / 25)
        return 5 * np.expm1(np.sqrt(log_variances) * rng.standard_normal(shape) - log_variances / 2)
    stages = int(law.removeprefix("erlang"))
    return np.sqrt(variances / stages) * (rng.standard_gamma(stages, shape) - stages)


def coverage(rng, design, variances, m, law, runs, alpha=0.05):
    """For each method, the coverage of each coefficient and then that of Bonferroni's box."""
    beta = np.array(COEFFICIENTS[design])
    X = factorial_design(len(beta) - 1)
    hits = {method: np.zeros(len(beta) + 1) for method in METHODS}
    for done in range(0, runs, BATCH):
        Y = (X @ beta)[:, None] + draw_errors(rng, law, variances, min(BATCH, runs - done), m)
        for method in METHODS:
            fits = replicated_regression(Y, X, method)
            limits = np.array([fits.conf_int(alpha), fits.conf_int(alpha, bonferroni=True)])
            single, joint = (limits[..., 0] <= beta) & (beta <= limits[..., 1])
            hits[method] += np.append(single.sum(axis=0), joint.all(axis=1).sum())
    return {method: count / runs for method, count in hits.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10_000, help="data sets in each cell")
    parser.add_argument("--alpha", type=float, default=0.05, help="one minus the confidence level")
    parser.add_argument("--seed", type=int, default=1986)
    options = parser.parse_args()
    if options.runs < 1 or not 0 < options.alpha < 1 or options.seed < 0:
        parser.error("--runs must be positive, --alpha between 0 and 1, and --seed at least 0")

    rng = np.random.default_rng(options.seed)
    designs = [(design, variances) for design in VARIANCES for variances in VARIANCES[design]]
    cells = list(itertools.product(LAWS, REPLICATIONS, designs))
    rates = {}
    for number, (law, m, (design, variances)) in enumerate(cells, 1):
        found = coverage(rng, design, variances, m, law, options.runs, options.alpha)
        for method in METHODS:
            rates.setdefault((law, m), {}).setdefault(method, []).extend(found[method][:-1])
        print(f"\rcell {number} of {len(cells)}", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)

    error = np.sqrt(options.alpha * (1 - options.alpha) / options.runs)
    print(f"Coverage of {100 * (1 - options.alpha):g}% intervals, lowest to highest over designs")
    print(f"and coefficients; {options.runs} runs a cell, standard error about {error:.4f}\n")
    print(f"{'errors':10}{'m':>3}" + "".join(f"{method:>14}" for method in METHODS))
    for (law, m), row in rates.items():
        print(f"{law:10}{m:3}" + "".join(f"   {min(r):.3f}-{max(r):.3f}" for r in row.values()))


if __name__ == "__main__":
    main()
