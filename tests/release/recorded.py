"""What was recorded from the release, and how closely later code must agree with it."""

import json
import math

from release.describe import FOLDER

INTERFACE = json.loads((FOLDER / "interface.json").read_text(encoding="utf-8"))
VALUES = json.loads((FOLDER / "values.json").read_text(encoding="utf-8"))

# Sentences for people, which may be reworded.
PROSE = ("detail", "diagnosis")


def tolerance(call):
    """The relative difference that two results within their documented accuracy may show."""
    if call.startswith(("legacy.", "pycum.cum(")):
        return 0.0  # the 1990 arithmetic is the same to the bit
    if "arma_regression" in call and "order=" in call:
        return 1e-4  # where a search stops, and standard errors from differences
    if "information_matrix_test" in call:
        return 1e-6  # where the iteration of its fit stops
    return 1e-9


def differences(recorded, found, rtol, where="", floor=0.0):
    """Yield a line for each place where two descriptions differ."""
    if type(recorded) is not type(found):
        yield f"{where}: {found!r} has another type than {recorded!r}"
    elif isinstance(recorded, dict):
        for key, entry in recorded.items():
            if key not in found:
                yield f"{where}: {key} is gone"
            elif key not in PROSE or type(entry) is not type(found[key]):
                yield from differences(entry, found[key], rtol, f"{where} > {key}")
    elif isinstance(recorded, list) and len(recorded) == len(found):
        # An entry of an array may be zero but for the rounding of the others.
        sizes = [abs(x) for x in recorded if type(x) is float and math.isfinite(x)]
        is_array = len(sizes) == len(recorded)
        floor = 1e-3 * rtol * max(sizes, default=0.0) if is_array else 0.0
        for old, new in zip(recorded, found, strict=True):
            yield from differences(old, new, rtol, where, floor)
    elif not _equal(recorded, found, rtol, floor):
        yield f"{where}: {found!r} was {recorded!r}"


def _equal(old, new, rtol, floor):
    if not isinstance(old, float):
        return old == new
    if math.isnan(old):
        return math.isnan(new)
    return math.isclose(old, new, rel_tol=rtol, abs_tol=floor)
