"""What the tests of several parts share."""

import json
import warnings
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@cache
def reference(name):
    """Expected values from outside pycum; each file in tests/data says where they come from."""
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text(encoding="utf-8"))


def with_warnings(call):
    """The result of a call, and the text of all its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), " ".join(str(one.message) for one in caught)
