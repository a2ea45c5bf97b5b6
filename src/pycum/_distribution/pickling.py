"""The state of a `QuadraticForm` in a pickle: its arguments or its weights, as plain data."""

from typing import Any

from pycum._chisquare.law import ChiSquareSum
from pycum._core.errors import check_pickle_version
from pycum._distribution.matrix_laws import MatrixLaws
from pycum._distribution.members import ignore
from pycum._distribution.structured import StructuredRoutes
from pycum._reduction.base import Spectrum
from pycum._reduction.form import normal_keywords, parse_form
from pycum._reduction.structured.parser import given_arguments, plain_arguments

Source = MatrixLaws | StructuredRoutes | None


def state_of(
    matrices: Source, law: ChiSquareSum | None, backend: str, workers: int, labels: Any
) -> dict[str, Any]:
    """The dictionary to pickle. A large spectrum goes along, so that it is not found twice."""
    state = {"version": 1, "backend": backend, "workers": workers, "labels": labels}
    if matrices is None:
        return state | {"law": tuple(law or ())}
    if isinstance(matrices, StructuredRoutes):
        return state | {"structured": plain_arguments({"A": matrices.form})}
    a, _, _, linear, constant, _ = matrices.arguments
    keywords = normal_keywords(matrices.arguments) | {"linear": linear, "constant": constant}
    return state | {
        "A": a,
        "keywords": keywords,
        "spectrum": tuple(matrices.large_spectrum() or ()),
    }


def restored(state: dict[str, Any]) -> tuple[Source, ChiSquareSum | None, str, int, Any]:
    """The arguments that `state_of` was given."""
    check_pickle_version(state, "QuadraticForm")
    backend, workers, labels = state["backend"], state.get("workers", 1), state.get("labels")
    if "law" in state:
        return None, ChiSquareSum(*state["law"]), backend, workers, labels
    # Any warning was given when the form was first made.
    if "structured" in state:
        given, keywords = given_arguments(state["structured"])
        if routes := StructuredRoutes.of(given["A"], backend, workers, ignore, **keywords):
            return routes, None, backend, workers, labels
        state = given | {"keywords": keywords}
    arguments = parse_form(state["A"], stack=True, **state["keywords"])
    matrices = MatrixLaws(arguments, backend, workers, ignore)
    if state.get("spectrum"):
        matrices.known_spectrum = Spectrum(*state["spectrum"])
    return matrices, None, backend, workers, labels
