"""The cumulants or moments of a sparse, banded or low-rank form."""

from pycum._core.types import Array
from pycum._moments.dispatch import argument_values
from pycum._moments.series import Wanted, values_with_warnings
from pycum._numerics.extended_range import ExtendedRange
from pycum._reduction.structured.form import StructuredForm


def structured_values(form: StructuredForm, order: int, wanted: Wanted) -> Array:
    """From its own power sums, or else as the dense form that it hands back."""
    sums = form.structured_power_sums(order)
    if isinstance(sums, ExtendedRange):
        return values_with_warnings(sums, wanted)
    return argument_values(sums, order, wanted, form.backend)
