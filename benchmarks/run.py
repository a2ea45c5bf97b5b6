"""Print pycum's speed-up over its peers, on one thread, as a Markdown table.

``python benchmarks/run.py [NAME ...]`` runs ``comparisons()`` of each ``bench_NAME.py``.
"""

import importlib
import sys
from pathlib import Path

import scipy.linalg  # noqa: F401  (loaded first, so that the thread limit reaches its BLAS)
from threadpoolctl import threadpool_limits

import pycum
from harness import Comparison, duration


def times(ratio: float | None) -> str:
    if ratio is None:
        return ""
    return f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"


def line(row: Comparison) -> str:
    ratio = row.theirs / row.ours
    verdict = " (below floor)" if row.floor and ratio < row.floor else ""
    cells = [row.work, row.peer, duration(row.ours), duration(row.theirs), times(ratio) + verdict]
    return "| " + " | ".join([*cells, times(row.floor), times(row.goal)]) + " |"


def main() -> None:
    found = sorted(path.stem for path in Path(__file__).parent.glob("bench_*.py"))
    pycum.show_config()
    print("\n| Work | Peer | pycum | Peer's time | Speed-up | Floor | Goal |\n" + "|---" * 7 + "|")
    with threadpool_limits(1):
        for name in [f"bench_{name}" for name in sys.argv[1:]] or found:
            for row in importlib.import_module(name).comparisons():
                print(line(row), flush=True)


if __name__ == "__main__":
    main()
