"""Drawing a density."""

from typing import Any

import numpy as np

from pycum._distribution.continuous import ContinuousLaw

_POINTS = 400
_OMITTED_TAIL = 1e-3


def plot_density(law: ContinuousLaw, ax: Any, symbol: str = "Q") -> Any:
    """Draw on `ax`, or on the current axes, and return them. `symbol` names the variable."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("plot() needs matplotlib, which the extra 'plot' installs") from error
        ax = pyplot.gca()
    edges = np.linspace(law.ppf(_OMITTED_TAIL), law.isf(_OMITTED_TAIL), _POINTS + 1)
    # The middles of the cells keep clear of an infinite density at the end of the support.
    x = edges[:-1] + np.diff(edges) / 2
    ax.plot(x, law.pdf(x))
    ax.set(xlabel="x", ylabel=f"density of {symbol}")
    ax.update_datalim([(x[0], 0.0)])
    ax.autoscale_view()
    return ax
