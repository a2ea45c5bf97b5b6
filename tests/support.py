"""What the tests of several parts share."""

import json
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@cache
def reference(name):
    """Expected values from outside pycum; each file in tests/data says where they come from."""
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text(encoding="utf-8"))
