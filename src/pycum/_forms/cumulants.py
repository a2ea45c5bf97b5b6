"""Cumulants and moments of Q = x'Ax + linear'x + constant."""

from typing import Any

from pycum._core.arrays import Array
from pycum._core.backend import resolve_backend
from pycum._core.checks import choice, integer
from pycum._covariance.factorize import factorize
from pycum._forms.form import checked_form
from pycum._forms.general import form_power_sums
from pycum._forms.series import MAX_ORDER, MOMENT_KINDS, finish


def cumulants(
    A: Any,
    order: int,
    *,
    mean: Any = None,
    cov: Any = None,
    chol: Any = None,
    inv_chol: Any = None,
    linear: Any = None,
    constant: Any = 0.0,
    backend: str = "auto",
) -> Array:
    """The cumulants of one form."""
    resolve_backend(backend)
    form = checked_form(A, mean, cov, chol, inv_chol, linear, constant)
    return finish(
        form_power_sums(form, factorize(form.normal), integer(order, "order", 1, MAX_ORDER)),
        "cumulants",
    )


def moments(
    A: Any,
    order: int,
    *,
    kind: str = "raw",
    mean: Any = None,
    cov: Any = None,
    chol: Any = None,
    inv_chol: Any = None,
    linear: Any = None,
    constant: Any = 0.0,
    backend: str = "auto",
) -> Array:
    """The moments of one form."""
    resolve_backend(backend)
    form = checked_form(A, mean, cov, chol, inv_chol, linear, constant)
    return finish(
        form_power_sums(form, factorize(form.normal), integer(order, "order", 1, MAX_ORDER)),
        choice(kind, "kind", MOMENT_KINDS),
    )
