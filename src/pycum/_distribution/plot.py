"""Drawing the density of a form."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pycum._distribution.quadratic_form import QuadraticForm

_POINTS = 400
_OMITTED_TAIL = 1e-3


def plot_density(form: "QuadraticForm", ax: Any) -> Any:
    """Draw on `ax`, or on the current axes, and return them."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("plot() needs matplotlib, which the extra 'plot' installs") from error
        ax = pyplot.gca()
    edges = np.linspace(form.ppf(_OMITTED_TAIL), form.isf(_OMITTED_TAIL), _POINTS + 1)
    # The middles of the cells keep clear of an infinite density at the end of the support.
    x = edges[:-1] + np.diff(edges) / 2
    ax.plot(x, form.pdf(x))
    ax.set(xlabel="x", ylabel="density of Q")
    ax.update_datalim([(x[0], 0.0)])
    ax.autoscale_view()
    return ax
