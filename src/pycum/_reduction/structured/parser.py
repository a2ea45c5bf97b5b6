"""The choice of the structured route, and the arguments that take it."""

from typing import Any

import numpy as np

from pycum._checks.arrays import is_sparse, real_array
from pycum._checks.matrices import vectors
from pycum._checks.sparse import check_square, from_plain, sparse_copy, to_plain
from pycum._core.backend import resolve_backend
from pycum._core.errors import warn
from pycum._core.limits import MAX_DIMENSION
from pycum._core.types import Array
from pycum._covariance.low_rank import LowRank
from pycum._covariance.parser import parse_structured_covariance
from pycum._covariance.residual import Regressors
from pycum._covariance.sparse_model import NeedsDenseError
from pycum._covariance.structured import StructuredCovariance
from pycum._numerics.semidefinite import Notify
from pycum._reduction.form import check_form_labels, one_for_each
from pycum._reduction.structured import costs
from pycum._reduction.structured.form import StructuredForm
from pycum._reduction.structured.matrix import SparsePlusLowRank
from pycum._reduction.structured.terms import Terms


def parse_structured(
    matrices: dict[str, Any],
    backend: str = "auto",
    notify: Notify = warn,
    *,
    max_size: int = MAX_DIMENSION,
    mean: Any = None,
    regressors: Any = None,
    linear: Any = None,
    constant: Any = None,
    **covariance: Any,
) -> list[StructuredForm] | None:
    """Check and copy named forms in the same x; None if they are for the parser of dense forms.

    That one gets stacks, small forms, and any with a dense n×n argument; `max_size` is the
    caller's limit on it. Several forms have a row of `linear` and a `constant` each.
    """
    if not all(isinstance(a, LowRank) or (is_sparse(a) and a.ndim == 2) for a in matrices.values()):
        return None
    n = next(iter(matrices.values())).shape[0]
    for name, a in matrices.items():
        check_square(a.shape, name, n)
    if n < costs.STRUCTURED_FROM:
        return None
    linears, constants = {"linear": linear}, {"constant": 0.0 if constant is None else constant}
    if len(matrices) > 1:
        linears = one_for_each(linear, "linear", len(matrices), "row", None)
        constants = one_for_each(constant, "constant", len(matrices), "number", 0.0)
    along_variables = {"mean": mean, **linears}
    shaped = {k: vectors(v, k, n, stack=True) for k, v in along_variables.items() if v is not None}
    offsets = [real_array(value, name) for name, value in constants.items()]
    if any(v.ndim > 1 for v in shaped.values()) or any(offset.ndim for offset in offsets):
        return None

    held: list[str] = []
    try:
        with np.errstate(all="ignore"):
            parsed = parse_structured_covariance(n, held.append, **covariance)
            if parsed is None:
                return None
            check_form_labels(n, matrices | covariance, along_variables, regressors)
            given = {name: np.array(real_array(v, name)) for name, v in shaped.items()}
            shared, normal = _law_of_x(*parsed, given.get("mean"), regressors)
            forms = []
            for (name, a), row, offset in zip(matrices.items(), linears, offsets, strict=True):
                matrix = a if isinstance(a, LowRank) else sparse_copy(a, name)
                own = _unless_zero(given.get(row)), float(offset)
                terms = Terms(SparsePlusLowRank.of(matrix), *shared, *own)
                forms.append(StructuredForm(terms, normal, resolve_backend(backend), matrix))
            forms[0].check_covariance()
    except NeedsDenseError as error:
        costs.allow_dense(n, str(error), max_size)
        return None
    for message in held:
        notify(message)
    return forms


def arguments_of(forms: dict[str, StructuredForm]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The matrices and the keywords from which either parser reads these named forms again."""
    linear = [form.terms.linear for form in forms.values()]
    constant = [form.terms.constant for form in forms.values()]
    terms: dict[str, Any] = {"linear": linear, "constant": constant}
    if len(forms) == 1:
        terms = {"linear": linear[0], "constant": constant[0]}
    normal = next(iter(forms.values())).normal
    return {name: form.matrix for name, form in forms.items()}, normal | terms


def plain_arguments(forms: dict[str, StructuredForm]) -> list[dict[str, Any]]:
    """`arguments_of` as a pickle holds it."""
    return [{name: to_plain(value) for name, value in part.items()} for part in arguments_of(forms)]


def given_arguments(plain: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The matrices and the keywords that `plain_arguments` stands for."""
    return [{name: from_plain(value) for name, value in part.items()} for part in plain]


def _law_of_x(
    covariance: StructuredCovariance, keywords: dict[str, Any], mean: Array | None, regressors: Any
) -> tuple[tuple[StructuredCovariance, Regressors | None, Array | None], dict[str, Any]]:
    """The fields of `Terms` that all the forms share, and the keywords that give them."""
    design = None if regressors is None else Regressors(regressors, covariance.n)
    if design is not None and not design.basis.shape[1]:
        design = None
    keywords = keywords | {"mean": mean, "regressors": design and design.matrix}
    if mean is not None and design is not None:
        mean = design.residuals(mean)
    return (covariance, design, _unless_zero(mean)), keywords


def _unless_zero(vector: Array | None) -> Array | None:
    return vector if vector is not None and vector.any() else None
