"""Every reference case of structured forms, those with a million variables too.

It prints the errors beside their tolerances, and exits with 1 if one is missed.
"""

import json
import sys
import warnings
from pathlib import Path

import pycum
from pycum._reduction.structured import costs

TESTS = Path(__file__).parents[1] / "tests"
sys.path.append(str(TESTS))
from structured_recipes import errors  # noqa: E402


def main() -> int:
    # Small cases would otherwise take the dense route.
    costs.STRUCTURED_FROM, costs.DENSE_LIMIT = 1, 0
    missed = False
    print("| Case | Cumulants | Allowed | Log tails | Allowed | Warnings |\n" + "|---" * 6 + "|")
    for case in json.loads((TESTS / "data" / "structured.json").read_text())["cases"]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pycum.AccuracyWarning)
            found = errors(case)
        cells = [f"{error:.0e} | {case['tolerance'][key]:.0e}" for key, error in found.items()]
        print(f"| {case['name']} | {' | '.join(cells)} | {len(caught)} |", flush=True)
        missed |= any(not error <= case["tolerance"][key] for key, error in found.items())
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
