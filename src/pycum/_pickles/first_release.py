"""Opening the pickles of release 0.1.0, which name private modules and hold private classes.

Each old path leads to today's public object, or to a stand-in that only collects the old data.
Forms and ratios are then built anew from those data. tests/release/ holds such pickles.
"""

import sys
from collections.abc import Callable
from operator import attrgetter, methodcaller
from types import ModuleType
from typing import Any

import numpy as np

from pycum._core.types import Array
from pycum._distribution.quadratic_form import QuadraticForm
from pycum._ratio.quadratic_ratio import QuadraticRatio
from pycum.legacy import CumOutput
from pycum.stats import SignificanceResult
from pycum.stats._information_matrix.indicators import Projection


class _Tuple(tuple[Any, ...]):
    """Stands in for a private named tuple."""

    def __new__(cls, *items: Any) -> "_Tuple":
        return super().__new__(cls, items)


class _Attributes:
    """Stands in for any other private class."""


def _cum_output(rkum: Array, rmom: Array, ls: int, ifail: int) -> CumOutput:
    rkum.flags.writeable = rmom.flags.writeable = False
    return CumOutput(rkum, rmom, ls, ifail)


# Each module of the release, and the public names that it defined.
_PUBLIC = {
    "_core.config": "show_config",
    "_core.errors": "PycumError InputError InputTypeError AccuracyWarning PerformanceWarning",
    "_covariance.arma": "ARMACovariance",
    "_forms.canonical": "Canonical",
    "_forms.cumulants": "cumulants moments",
    "_forms.products": "product_moment",
    "_forms.quadratic_form": "QuadraticForm",
    "_forms.ratio": "QuadraticRatio",
    "legacy._matrix_cum": "cum CumResult",
    "legacy._packing": "legacy.inx legacy.pack legacy.unpack",
    "legacy._routines": "legacy.CumOutput legacy.cum legacy.fact legacy.lowinv legacy.mult1 "
    "legacy.parint legacy.sep",
    "ports._report": "ports.CaseReport ports.Report",
    "ports._validate": "ports.validate ports.validate_results",
    "stats._arma_regression": "stats.ARMARegressionResult stats.arma_regression",
    "stats._conditional_fit": "stats.ConditionalFit",
    "stats._durbin_watson": "stats.durbin_watson",
    "stats._equal_groups": "stats.equal_means stats.equal_correlations stats.equal_covariances "
    "stats.equal_means_and_covariances stats.equal_correlations_from_stats "
    "stats.equal_covariances_from_stats stats.equal_means_and_covariances_from_stats",
    "stats._equal_moments": "stats.PowerResult stats.equal_moments stats.equal_moments_limit "
    "stats.equal_moments_power stats.moment_covariance",
    "stats._information_matrix": "stats.InformationMatrixResult stats.arch_test "
    "stats.information_matrix_test",
    "stats._proportions": "stats.equal_proportions",
    "stats._random_coefficients": "stats.RandomCoefficientMoments stats.random_coefficient_moments",
    "stats._replicated": "stats.ReplicatedResult stats.replicated_regression",
    "stats._results": "stats.ChiSquareResult stats.RegressionResult stats.SignificanceResult",
    "stats._wald_result": "stats.WaldResult",
}
_PRIVATE: dict[str, Any] = {
    "_chisquare.law.Law": _Tuple,
    "_core.normal.Normal": _Tuple,
    "_covariance.factor.DenseFactor": _Attributes,
    "_covariance.factor.DiagonalFactor": _Attributes,
    "_covariance.factor.OperatorFactor": _Attributes,
    "_covariance.factor.TriangularFactor": _Attributes,
    "_forms.distribution.Distribution": QuadraticForm,
    "_forms.form.Form": _Tuple,
    "_forms.ratio_law.RatioLaw": _Attributes,
    "_forms.ratio_reduce.Ratio": _Tuple,
    "_forms.scipy_adapter.to_scipy": methodcaller("to_scipy"),
    "legacy._routines._output": _cum_output,
    "stats._indicators.Projection": Projection,
    "stats._results.Result": SignificanceResult,
}


def alias_old_modules() -> None:
    """Let each old path be imported. A module that still exists gains the names that it lacks."""
    pycum, objects = sys.modules["pycum"], dict(_PRIVATE)
    for module, paths in _PUBLIC.items():
        for path in paths.split():
            objects[f"{module}.{path.rpartition('.')[2]}"] = attrgetter(path)(pycum)
    for path, value in objects.items():
        module, _, name = f"pycum.{path}".rpartition(".")
        vars(_module(module)).setdefault(name, value)


def accept_old_states() -> None:
    """Send a state without a version through its migration."""
    _migrate(QuadraticForm, _form_state)
    _migrate(QuadraticRatio, _ratio_state)


def _module(name: str) -> ModuleType:
    if name not in sys.modules:
        _module(name.rpartition(".")[0])
        sys.modules[name] = ModuleType(name, "A path that only old pickles use.")
    return sys.modules[name]


def _migrate(cls: Any, upgrade: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
    restore = cls.__setstate__

    def restore_any(self: Any, state: dict[str, Any]) -> None:
        restore(self, state if "version" in state else upgrade(state))

    cls.__setstate__ = restore_any


def _form_state(old: dict[str, Any]) -> dict[str, Any]:
    backend = old["_backend"]
    if "_matrices" not in old:
        # from_weights could not take the second part of the constant.
        law = tuple(old["_law"])
        return {"version": 1, "backend": backend, "law": law, "labels": old.get("_labels")}
    (a, (_, mean, *_), linear, constant), factor = old["_matrices"]
    keywords = {"mean": mean, "linear": linear, "constant": constant} | _covariance(vars(factor))
    return QuadraticForm(a, **keywords).__getstate__() | {"backend": backend}


def _covariance(factor: dict[str, Any]) -> dict[str, Any]:
    """The argument that stands for an old factor F, which is never squared."""
    if "operator" in factor:
        return {"cov": factor["operator"]}
    if "deviations" in factor:
        return {} if (factor["deviations"] == 1).all() else {"chol": np.diag(factor["deviations"])}
    if "_lower" in factor:
        return {"chol": factor["_lower"]}
    lower = np.zeros((factor["n"], factor["n"]))
    lower[:, : factor["columns"]] = np.transpose(np.linalg.qr(factor["_factor"].T, mode="r"))
    return {"chol": lower}


def _ratio_state(old: dict[str, Any]) -> dict[str, Any]:
    """The release kept only 2^i·y'ay / 2^j·Σβy² with y ~ N(v, I), in n variables or fewer."""
    a, beta, v, i, j, *_ = old["_ratio"]
    padding = (0, old["_n"] - len(a))
    # With x = 2^k·y, both matrices are in range even if 2^i and 2^j are not.
    k = (i + j) // 4
    return QuadraticRatio(
        np.ldexp(np.pad(a, padding), i - 2 * k),
        np.diag(np.ldexp(np.pad(beta, padding), j - 2 * k)),
        mean=np.ldexp(np.pad(v, padding), k),
        chol=np.ldexp(np.eye(old["_n"]), k),
    ).__getstate__()
