"""The cumulants or moments of a stack of forms, a block at a time.

Blocks bound the memory, and return to Python often enough for Ctrl-C to work.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import as_doubles, check_finite, real_array
from pycum._checks.matrices import input_eps
from pycum._checks.scalars import broadcast_shape
from pycum._core.errors import warn
from pycum._core.indexing import blocks, entry
from pycum._core.limits import check_size
from pycum._core.tolerances import asymmetry_tolerance
from pycum._core.types import Array
from pycum._covariance.arguments import Encoded
from pycum._covariance.base import Covariance
from pycum._moments.dispatch import values_and_accuracy
from pycum._moments.series import Wanted, doubts, evaluate
from pycum._moments.small_kernel import ABSENT, fits_kernel, run_kernel
from pycum._reduction.dense import SharedTraces
from pycum._reduction.form import Form, FormArguments

Box = tuple[slice, ...]

_BLOCK_ENTRIES = 1 << 18
# Up to this size the kernel runs forms side by side, and itself shares what they share.
_LANE_SIZE = 24
# Above this size, LAPACK on one covariance at a time is the faster way to pivot.
_PIVOTED_SIZE = 48


class _Argument(NamedTuple):
    """An array whose first axes run over the stack, and broadcast against the others'."""

    name: str
    array: NDArray[Any]
    leading: tuple[int, ...]

    @classmethod
    def of(cls, name: str, array: NDArray[Any], item_axes: int) -> "_Argument":
        return cls(name, array, array.shape[: array.ndim - item_axes])

    @property
    def shared(self) -> bool:
        """Whether all forms have the same item, as they do in a view from `np.broadcast_to`."""
        pairs = zip(self.leading, self.array.strides, strict=False)
        return all(length == 1 or (length and not stride) for length, stride in pairs)

    def own_index(self, index: tuple[int, ...]) -> tuple[int, ...]:
        """Where the item of the form at `index` lies."""
        if self.shared:
            return (0,) * len(self.leading)
        pairs = zip(self.leading, index[len(index) - len(self.leading) :], strict=True)
        return tuple(i if length > 1 else 0 for length, i in pairs)

    def checked_item(self, index: tuple[int, ...]) -> Array:
        own = self.own_index(index)
        return real_array(self.array[own], entry(self.name, own))

    def block(self, box: Box, chosen: Any = ...) -> NDArray[Any]:
        """The items of the `chosen` forms in `box`, or the one that they all share."""
        if self.shared:
            return np.asarray(self.array[self.own_index(())])
        pairs = zip(self.leading, box[len(box) - len(self.leading) :], strict=True)
        part = self.array[tuple(cut if length > 1 else slice(1) for length, cut in pairs)]
        items = np.broadcast_to(part, _shape(box) + self.array.shape[len(self.leading) :])
        return np.asarray(items[chosen])


def stack_values(form: FormArguments, order: int, wanted: Wanted, backend: str) -> Array:
    """The values of each form, on the backend "fortran" or "numpy". Entries are unchecked."""
    return _Stack(form.in_residuals(), order, wanted, backend).evaluate()


class _Stack:
    def __init__(self, form: FormArguments, order: int, wanted: Wanted, backend: str) -> None:
        self.n, self.order, self.wanted, self.backend = form.n, order, wanted, backend
        self.given = given = form.covariance
        self.a = _Argument.of("A", form.a, 2)
        self.covariances = _Argument(given.name, given.array, given.leading)
        self.mean = None if form.mean is None else _Argument.of("mean", form.mean, 1)
        self.linear = None if form.linear is None else _Argument.of("linear", form.linear, 1)
        self.constant = _Argument.of("constant", form.constant, 0)
        self.arguments = [
            each
            for each in (self.a, self.covariances, self.mean, self.linear, self.constant)
            if each
        ]
        self.shape = broadcast_shape(
            {each.name: each.leading for each in self.arguments}, "leading axes"
        )
        check_size((*self.shape, order), "the result")
        self.values = np.empty((*self.shape, order))
        self.doubts: dict[str, str] = {}
        self.last_covariance: tuple[tuple[int, ...], Covariance] | None = None

    def evaluate(self) -> Array:
        shared = self.covariance(()) if self.covariances.shared else None
        small = fits_kernel(self.n, self.order, self.backend)
        if not self.values.size:
            for argument in self.arguments:
                check_finite(argument.array, argument.name)
        elif shared and self.a.shared and not (small and self.n <= _LANE_SIZE):
            self.with_shared_traces(shared)
        elif small:
            self.by_kernel(shared)
        else:
            self.one_by_one(tuple(slice(0, length) for length in self.shape))
        for message in self.doubts.values():
            warn(message)
        return self.values

    def covariance(self, index: tuple[int, ...]) -> Covariance:
        """That of the form at `index`; a run of forms with one covariance factors it once."""
        own = self.covariances.own_index(index)
        if self.last_covariance is None or self.last_covariance[0] != own:
            self.last_covariance = None
            self.last_covariance = own, self.given.covariance(own, self.note_rounding)
        return self.last_covariance[1]

    def note_rounding(self, message: str) -> None:
        self.doubts.setdefault("rounding", message)

    def by_kernel(self, shared: Covariance | None) -> None:
        n, order = self.n, self.order
        asymmetry = asymmetry_tolerance(input_eps(self.given.array))
        common = shared.encoded() if shared else None

        def run(box: Box, chosen: Any, count: int, encoded: Encoded) -> tuple[Array, int]:
            others = self.a, self.mean, self.linear, self.constant
            a, mean, linear, constant = (x.block(box, chosen) if x else ABSENT for x in others)
            arrays = a, encoded, mean, linear, constant
            return run_kernel(self.backend, count, n, order, self.wanted, *arrays, asymmetry)

        for box in blocks(self.shape, max(_BLOCK_ENTRIES // (n * n + order), 2)):
            members = ABSENT if common else self.covariances.block(box)
            encoded = common or self.given.encoded(members)
            if encoded is None:
                self.one_by_one(box)
                continue
            values, failed = run(box, ..., math.prod(_shape(box)), encoded)
            values = values.reshape(*_shape(box), order)
            if failed and not common and n <= _PIVOTED_SIZE:
                # Singular covariances may need pivoting, which costs far less together.
                again = np.isnan(values[..., 0])
                if encoded := self.given.encoded_if_singular(members[again]):
                    found, failed = run(box, again, failed, encoded)
                    values[again] = found.reshape(-1, order)
            self.values[box] = values
            if failed:
                for local in np.argwhere(np.isnan(values[..., 0])):
                    self.one_form(_place(box, local))

    def with_shared_traces(self, covariance: Covariance) -> None:
        shared = SharedTraces(self.a.checked_item(()), covariance, self.order)
        # A quarter block, since each form has several vectors and two arrays for each order.
        for box in blocks(self.shape, _BLOCK_ENTRIES // (4 * (self.n + self.order))):
            mean, linear = (_doubles(each, box) for each in (self.mean, self.linear))
            constant = np.broadcast_to(
                as_doubles(self.constant.block(box), "constant"), _shape(box)
            )
            sums = shared.power_sums(mean, linear, constant)
            if sums is None:
                self.one_by_one(box)
            else:
                self.store(box, _place(box, [0] * len(box)), *evaluate(sums, self.wanted))

    def one_by_one(self, box: Box) -> None:
        for local in np.ndindex(_shape(box)):
            self.one_form(_place(box, local))

    def one_form(self, index: tuple[int, ...]) -> None:
        form = Form(
            self.a.checked_item(index),
            self.mean.checked_item(index) if self.mean else None,
            self.covariance(index),
            self.linear.checked_item(index) if self.linear else None,
            self.constant.checked_item(index),
        )
        found = values_and_accuracy(form, self.order, self.wanted, self.backend)
        self.store(index, index, *found)

    def store(
        self, where: Any, origin: tuple[int, ...], values: Array, sound_orders: NDArray[np.int16]
    ) -> None:
        self.values[where] = values
        self.doubts = doubts(values, sound_orders, self.wanted, origin) | self.doubts


def _shape(box: Box) -> tuple[int, ...]:
    return tuple(cut.stop - cut.start for cut in box)


def _place(box: Box, local: Any) -> tuple[int, ...]:
    return tuple(cut.start + int(i) for cut, i in zip(box, local, strict=True))


def _doubles(argument: _Argument | None, box: Box) -> Array | None:
    return as_doubles(argument.block(box), argument.name) if argument else None
