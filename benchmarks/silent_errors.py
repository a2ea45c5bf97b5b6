"""Count how often pycum is silently wrong on input made as users make it.

    python benchmarks/silent_errors.py --cases 20000 --seed 1 --processes 2
    python benchmarks/silent_errors.py --seed 1 --case 417

Each case is a seeded problem with a few calls, run on both backends under
``np.errstate(all="raise")``, and compared with an oracle in 76-digit arithmetic. A result is right
if it is within the documented accuracy; campaign/judge.py has the rule for input whose rounding
leaves a rank open. A case whose oracle breaks down is printed and counted as "no oracle". The exit
status is 1 if any case fails.
"""

import argparse
import decimal
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from campaign import arma, form_cases, judge, large_cases, precise, ratio_cases

# Each family, and its number of cases in a hundred.
FAMILIES = {
    "forms": (form_cases.one_form, 49),
    "ratios": (ratio_cases.ratio, 22),
    "products": (form_cases.product, 8),
    "powers": (ratio_cases.real_powers, 5),
    "arma": (arma.covariance, 8),
    "regressions": (arma.regression, 3),
    "large": (large_cases.copies, 4),
    "series": (large_cases.time_series, 1),
}
_TURNS = [name for name, (_, share) in FAMILIES.items() for _ in range(share)]


def family_of(number):
    # 37 is prime to 100, so that a short run already holds a mixture.
    return _TURNS[37 * number % len(_TURNS)]


def make_case(seed, number):
    """Draw until the oracle has something to ask: a ratio, say, may turn out constant."""
    rng = np.random.default_rng([seed, number])
    while True:
        try:
            with np.errstate(all="ignore"):
                return FAMILIES[family_of(number)][0](rng)
        except (ArithmeticError, np.linalg.LinAlgError):
            continue


def run_case(seed, number):
    """The case's number and title, and the verdict on each call."""
    with decimal.localcontext(precise.CONTEXT):
        try:
            case = make_case(seed, number)
        except Exception as error:
            return number, "no case", [judge.Verdict("no oracle", "", "any", repr(error))]
        return number, f"{'clean; ' * case.clean}{case.title}", list(judge.verdicts(case))


def worst(verdicts):
    return max(verdicts, key=lambda verdict: judge.OUTCOMES.index(verdict.outcome))


def show_case(seed, number):
    """Print a case's inputs in full, and every verdict."""
    with decimal.localcontext(precise.CONTEXT), np.printoptions(floatmode="unique", linewidth=200):
        case = make_case(seed, number)
        used = " ".join(call.expression for call in case.calls)
        for name, value in case.names.items():
            if name != "np" and name in used:
                print(f"{name} = {value!r}")
        _, title, verdicts = run_case(seed, number)
    print(title)
    for outcome, expression, backend, detail in verdicts:
        print(f"{outcome}: {expression} on {backend}: {detail}")
    return worst(verdicts).outcome in judge.FAILURES


def run_campaign(seed, numbers, processes):
    """Print each failure as it turns up, and then the counts."""
    cases, calls = Counter(), Counter()
    with ProcessPoolExecutor(processes) as pool:
        each = partial(pool.map, chunksize=20) if processes > 1 else map
        for number, title, verdicts in each(partial(run_case, seed), numbers):
            cases[family_of(number), worst(verdicts).outcome] += 1
            calls.update(verdict.outcome for verdict in verdicts)
            failed = {v.expression: v for v in verdicts if v.outcome in judge.PRINTED}
            for outcome, expression, backend, detail in failed.values():
                line = f"case {number} | {outcome} | {expression} on {backend} | {title} | {detail}"
                print(" ".join(line.split())[:600], flush=True)
    rows = {name: [cases[name, outcome] for outcome in judge.OUTCOMES] for name in FAMILIES}
    rows["all cases"] = np.sum(list(rows.values()), axis=0)
    rows["all calls"] = [calls[outcome] for outcome in judge.OUTCOMES]
    print(f"\n{f'seed {seed}':12}", *judge.OUTCOMES, sep="  ")
    for name, counts in (row for row in rows.items() if any(row[1])):
        cells = (f"{n:{len(outcome)}}" for n, outcome in zip(counts, judge.OUTCOMES, strict=True))
        print(f"{name:12}", *cells, sep="  ")
    return any(calls[outcome] for outcome in judge.FAILURES)


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--case", type=int, metavar="N", help="show case N alone, with its input")
    parser.add_argument("--only", type=int, metavar="N", nargs="+", help="count just these cases")
    parser.add_argument("--family", choices=FAMILIES, nargs="+", help="skip the other families")
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args(argv)
    if options.case is not None:
        return int(show_case(options.seed, options.case))
    chosen = options.family or FAMILIES
    numbers = [n for n in options.only or range(options.cases) if family_of(n) in chosen]
    return int(run_campaign(options.seed, numbers, options.processes))


if __name__ == "__main__":
    sys.exit(main())
