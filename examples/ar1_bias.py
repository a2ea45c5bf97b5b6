"""The exact bias and mean squared error of the least-squares AR(1) coefficient.

The estimate from a stationary series with a fitted intercept is a ratio of two quadratic forms,
so its moments need no simulation. One is plotted all the same, as a check.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import pycum

LENGTHS = (10, 20, 50)


def exact_bias_and_mse(n, coefficient):
    lagged, current = np.eye(n)[:-1], np.eye(n)[1:]
    lagged = lagged - lagged.mean(axis=0)
    # The error of the estimate is x'Ax / x'Bx.
    A, B = lagged.T @ (current - coefficient * lagged), lagged.T @ lagged
    error = pycum.QuadraticRatio(A, B, cov=pycum.ARMACovariance(n, ar=[coefficient]))
    return error.moment(1), error.moment(2)


def simulated_errors(n, coefficient, runs, rng):
    x = rng.standard_normal((n, runs))
    x[0] /= np.sqrt(1 - coefficient**2)
    for t in range(1, n):
        x[t] += coefficient * x[t - 1]
    lagged = x[:-1] - x[:-1].mean(axis=0)
    return (lagged * x[1:]).sum(axis=0) / (lagged**2).sum(axis=0) - coefficient


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20_000, help="simulated series for each dot")
    parser.add_argument("--output", default="ar1_bias.png", help="where to save the plot")
    options = parser.parse_args(arguments)

    rng = np.random.default_rng(0)
    curve, dots = 0.99 * np.cos(np.linspace(0, np.pi, 45)), np.linspace(-0.9, 0.9, 10)
    figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for n in LENGTHS:
        exact = np.array([exact_bias_and_mse(n, value) for value in curve])
        errors = np.array([simulated_errors(n, value, options.runs, rng) for value in dots])
        for power, panel in enumerate(panels, 1):
            (line,) = panel.plot(curve, exact[:, power - 1], label=f"n = {n}")
            panel.plot(dots, (errors**power).mean(axis=1), "o", ms=4, color=line.get_color())
    for panel, name in zip(panels, ("bias", "mean squared error"), strict=True):
        panel.set(xlabel="true coefficient", ylabel=name)
        panel.axhline(0, color="0.6", linewidth=0.8)
    panels[0].legend()
    figure.suptitle(f"Least-squares AR(1) coefficient: exact (lines), {options.runs:,} runs (dots)")
    figure.savefig(options.output, dpi=120)
    plt.close(figure)
    print(f"saved {options.output}")


if __name__ == "__main__":
    main()
