"""Print how many reference tails pycum and its peers get right, as a Markdown table.

Each case asks for the smaller tail; those below 1e-300 are left out. The peers run at their
default accuracy. With ``--random N``, N fresh hard cases also go against the tests' oracle.
"""

import argparse
import math
import sys
import warnings
from functools import partial
from pathlib import Path

import gx2
import numpy as np
from fastlmmclib.quadform import qf

from pycum import QuadraticForm

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from distribution.cases import random_case
from distribution.oracle import logarithms
from support import reference

BACKENDS = ("fortran", "numpy")
LOGARITHMS = ("logcdf", "logsf", "logpdf")


def with_pycum(x, weights, df, nc, sigma, upper, backend):
    form = QuadraticForm.from_weights(weights, df, nc, sigma=sigma, backend=backend)
    return form.sf(x) if upper else form.cdf(x)


def with_gx2(x, weights, df, nc, sigma, upper):
    return float(gx2.cdf(x, weights, df, nc, sigma, 0, side="upper" if upper else "lower"))


def with_davies(x, weights, df, nc, sigma, upper):
    p = qf(x, weights, df.astype(np.int32), nc, sigma)[0]
    return p if upper else 1 - p


def compare_with_peers(cases) -> None:
    # Davies's algorithm takes whole degrees of freedom only.
    cases = [
        (law, x, truth)
        for law, x, truth in cases
        if min(truth["logcdf"], truth["logsf"]) > math.log(1e-300) and not (law["df"] % 1).any()
    ]
    methods = {f"pycum, {name}": partial(with_pycum, backend=name) for name in BACKENDS}
    methods |= {"gx2.cdf": with_gx2, "fastlmmclib qf": with_davies}
    print(f"| Of {len(cases)} tails | Within 1e-10 | Within 1e-6 | Within 1% | Zero or less |")
    print("|---" * 5 + "|")
    for name, method in methods.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = np.array(
                [method(x, **law, upper=t["logsf"] < t["logcdf"]) for law, x, t in cases]
            )
        exact = np.exp([min(truth["logcdf"], truth["logsf"]) for _, _, truth in cases])
        counts = [(np.abs(found - exact) <= bound * exact).sum() for bound in (1e-10, 1e-6, 1e-2)]
        print(f"| {name} | " + " | ".join(map(str, [*counts, (found <= 0).sum()])) + " |")


def report_worst(title, cases) -> None:
    for backend in BACKENDS:
        errors = [0.0]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for law, x, truth in cases:
                form = QuadraticForm.from_weights(**law, backend=backend)
                for name, exact in truth.items():
                    if (found := getattr(form, name)(x)) != exact:
                        errors.append(abs(found - exact) / max(1, abs(exact) / 700))
        print(
            f"{len(cases)} {title}, {backend}: worst {np.max(errors):.1e}, {len(caught)} warnings"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--random", type=int, default=0, metavar="N")
    count = parser.parse_args().random
    cases = [
        (
            {name: np.array(case[name], float) for name in ("weights", "df", "nc")}
            | {"sigma": case["sigma"]},
            case["x"],
            {name: float(case[name]) for name in LOGARITHMS},
        )
        for case in reference("distribution")["cases"] + reference("distribution")["random"]
    ]
    compare_with_peers(cases)
    print()
    report_worst("reference cases", cases)
    if count:
        drawn = [random_case(np.random.default_rng(seed)) for seed in range(count)]
        report_worst("random cases", [(law, x, logarithms(x, **law)) for law, x in drawn])


if __name__ == "__main__":
    main()
