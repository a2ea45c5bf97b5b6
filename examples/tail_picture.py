"""Draw the exact upper tail of a form beside its three approximations.

``python examples/tail_picture.py [FILE]`` writes the manual's picture, docs/images/tail.png.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pycum import QuadraticForm

STYLES = {
    "satterthwaite": {"color": "#D55E00", "linestyle": "-.", "label": "Satterthwaite"},
    "pearson": {"color": "#0072B2", "linestyle": "--", "label": "Pearson"},
    "liu": {
        "color": "#009E73",
        "linewidth": 5,
        "alpha": 0.3,
        "label": "Liu (here equal to Pearson)",
    },
}


def draw() -> Figure:
    form = QuadraticForm.from_weights(1 / np.arange(1, 201))
    x = np.linspace(0, form.isf(1e-20), 400)
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    ax = figure.subplots()
    ax.semilogy(x, form.sf(x), color="black", linewidth=2, label="exact")
    for method, style in STYLES.items():
        ax.semilogy(x, form.approximation(method).sf(x), **style)
    ax.set(xlim=(0, x[-1]), ylim=(1e-20, 2), xlabel="x", ylabel="P(Q > x)")
    ax.set_yticks(10.0 ** np.arange(-20, 1, 4))
    ax.set_title(
        "Upper tail of a sum of 200 squared normals with weights 1, 1/2, …, 1/200", fontsize=11
    )
    ax.grid(color="0.92")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return figure


if __name__ == "__main__":
    default = Path(__file__).resolve().parent.parent / "docs" / "images" / "tail.png"
    draw().savefig(sys.argv[1] if len(sys.argv) > 1 else default, dpi=130)
