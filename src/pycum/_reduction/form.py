"""The arguments of Q = x'Ax + linear'x + constant, and the one parser that reads them.

`parse_forms` checks types, shapes and labels, and gives `FormArguments`, which may be stacks. A
kernel can take those as they are. `checked_forms` checks their entries too, and gives `Form`s, each
with a covariance object; a `Form` reduces itself.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import is_sparse, numeric_array, real_array
from pycum._checks.labels import (
    check_member_labels,
    check_variable_labels,
    is_labelled,
    may_be_labelled,
)
from pycum._checks.matrices import input_eps, square_matrices, vectors
from pycum._checks.sparse import refuse_operator
from pycum._core.errors import InputError, warn
from pycum._core.limits import MAX_DIMENSION
from pycum._core.tolerances import EPS
from pycum._core.types import Array
from pycum._covariance.arguments import CovarianceArgument, ResidualArgument, copy_of
from pycum._covariance.base import Covariance
from pycum._covariance.low_rank import LowRank
from pycum._covariance.parser import parse_covariance
from pycum._covariance.residual import Regressors
from pycum._numerics.semidefinite import Notify
from pycum._reduction.base import ReducedForm
from pycum._reduction.dense import DenseReducedForm


class Form(NamedTuple):
    """One form in finite doubles, for x ~ N(mean, covariance). The arrays may be the caller's.

    `a` is not yet symmetric; `input_eps` is the precision of the type that it came in.
    """

    a: Array
    mean: Array | None
    covariance: Covariance
    linear: Array | None
    constant: Array
    input_eps: float = EPS

    def reduced(self) -> ReducedForm:
        """The same form in standard normal variables."""
        return DenseReducedForm(self.a, self.mean, self.covariance, self.linear, self.constant)


class FormArguments(NamedTuple):
    """One form or a stack, with unchecked entries, in the caller's types and perhaps memory."""

    a: NDArray[Any]
    mean: NDArray[Any] | None
    covariance: CovarianceArgument
    linear: NDArray[Any] | None
    constant: NDArray[Any]
    regressors: Regressors | None = None

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.covariance.n

    @property
    def is_stack(self) -> bool:
        """Whether any argument has leading axes."""
        return bool(
            self.a.ndim > 2
            or self.constant.ndim
            or self.covariance.leading
            or (self.mean is not None and self.mean.ndim > 1)
            or (self.linear is not None and self.linear.ndim > 1)
        )

    def in_residuals(self) -> "FormArguments":
        """The same form with no regressors: the residuals of x on them take the place of x."""
        if self.regressors is None:
            return self
        mean = self.mean
        if mean is not None:
            mean = self.regressors.residuals(real_array(mean, "mean"))
        covariance = ResidualArgument(self.covariance, self.regressors)
        return self._replace(mean=mean, covariance=covariance, regressors=None)


def parse_form(
    a: Any, *, linear: Any = None, constant: Any = 0.0, stack: bool = False, **normal: Any
) -> FormArguments:
    """`parse_forms` for a single matrix named A."""
    return _parse({"A": a}, {"linear": linear}, {"constant": constant}, stack=stack, **normal)[0]


def parse_forms(
    matrices: dict[str, Any],
    *,
    linear: Any = None,
    constant: Any = None,
    max_size: int = MAX_DIMENSION,
    **normal: Any,
) -> list[FormArguments]:
    """Check the types, shapes and labels of several named forms in the same x, and no entries.

    `linear` has a row for each form and `constant` a number. `normal` holds any of `mean`, `cov`,
    `chol`, `inv_chol`, `precision` and `regressors`.
    """
    count = len(matrices)
    linears = one_for_each(linear, "linear", count, "row", None)
    constants = one_for_each(constant, "constant", count, "number", 0.0)
    return _parse(matrices, linears, constants, max_size=max_size, **normal)


def checked_forms(
    forms: Sequence[FormArguments], names: Sequence[str] = ("A",), notify: Notify = warn
) -> list[Form]:
    """Check the entries of what one call of the parser gave, and factor the covariance once."""
    matrices = [real_array(form.a, name) for form, name in zip(forms, names, strict=True)]
    shared = forms[0].in_residuals()
    mean = None if shared.mean is None else real_array(shared.mean, "mean")
    terms = [
        (
            None if form.linear is None else real_array(form.linear, "linear"),
            real_array(form.constant, "constant"),
        )
        for form in forms
    ]
    covariance = shared.covariance.covariance(notify=notify)
    return [
        Form(a, mean, covariance, linear, constant, input_eps(form.a))
        for form, a, (linear, constant) in zip(forms, matrices, terms, strict=True)
    ]


def copied_forms(forms: Sequence[FormArguments]) -> list[FormArguments]:
    """The same arguments in memory of their own, for an object that outlives the call."""
    mean, covariance = _copy(forms[0].mean), forms[0].covariance.copied()
    return [
        FormArguments(copy_of(a), mean, covariance, _copy(linear), copy_of(constant), regressors)
        for a, _, _, linear, constant, regressors in forms
    ]


def normal_keywords(form: FormArguments) -> dict[str, Any]:
    """The plain data from which the parser reads the law of x again."""
    regressors = form.regressors.matrix if form.regressors else None
    return {"mean": form.mean, "regressors": regressors, **form.covariance.keywords()}


def check_form_labels(
    n: int, matrices: dict[str, Any], along_variables: dict[str, Any], regressors: Any
) -> None:
    """Refuse arguments that label the variables differently."""
    if not may_be_labelled():
        return
    if is_labelled(regressors):
        along_variables["the rows of regressors"] = regressors.index.to_series()
    for name, matrix in matrices.items():
        if isinstance(matrix, LowRank) and matrix._labels is not None:
            along_variables[f"the rows of {name}"] = matrix._labels.to_series()
    check_variable_labels(n, matrices, along_variables)


def _parse(
    matrices: dict[str, Any],
    linears: dict[str, Any],
    constants: dict[str, Any],
    *,
    stack: bool = False,
    max_size: int = MAX_DIMENSION,
    mean: Any = None,
    regressors: Any = None,
    **covariance: Any,
) -> list[FormArguments]:
    arrays: list[NDArray[Any]] = []
    for name, matrix in matrices.items():
        size = arrays[0].shape[-1] if arrays else None
        if type(matrix) is not np.ndarray:
            refuse_operator(matrix, name)
            _check_dense_size(matrix, name, max_size)
        arrays.append(square_matrices(matrix, name, size, stack=stack, max_size=max_size))
    n = arrays[0].shape[-1]
    argument = parse_covariance(n, **covariance, stack=stack)
    means = None if mean is None else vectors(mean, "mean", n, stack=stack)
    design = None if regressors is None else Regressors(regressors, n)
    forms = []
    for a, (name, linear), (label, constant) in zip(
        arrays, linears.items(), constants.items(), strict=True
    ):
        slopes = None if linear is None else vectors(linear, name, n, stack=stack)
        offsets = numeric_array(constant, label)
        if offsets.ndim and not stack:
            raise InputError(f"{label} must be a single number, but has shape {offsets.shape}")
        if offsets.ndim or (means is not None and slopes is not None):
            members = ("mean", mean, means), (name, linear, slopes)
            rows = {key: given for key, given, array in members if getattr(array, "ndim", 0) == 2}
            check_member_labels(rows | {label: constant})
        forms.append(FormArguments(a, means, argument, slopes, offsets, design))
    check_form_labels(n, matrices | covariance, {"mean": mean, **linears}, regressors)
    return forms


def _check_dense_size(matrix: Any, name: str, limit: int) -> None:
    if (is_sparse(matrix) or isinstance(matrix, LowRank)) and max(matrix.shape) > limit:
        raise InputError(
            f"{name} has {max(matrix.shape)} rows, above the limit of {limit} for dense matrices. "
            "It stays sparse only in cumulants, moments, QuadraticForm and QuadraticRatio, for one "
            "form with no dense n×n argument and no chol or inv_chol"
        )


def one_for_each(value: Any, name: str, count: int, what: str, absent: Any) -> dict[str, Any]:
    """Split an argument that has a row or a number for each form, and name the parts."""
    if value is None:
        items = [absent] * count
    elif isinstance(value, (list, tuple)):
        items = [absent if item is None else item for item in value]
    elif is_labelled(value):
        items = [value.iloc[i] for i in range(len(value))]
    else:
        items = list(np.atleast_1d(numeric_array(value, name)))
    if len(items) != count:
        raise InputError(f"{name} must have one {what} for each of {count} forms, not {len(items)}")
    return {f"{name}[{i}]": item for i, item in enumerate(items)}


def _copy(array: NDArray[Any] | None) -> NDArray[Any] | None:
    return None if array is None else copy_of(array)
