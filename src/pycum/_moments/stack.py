"""The cumulants or moments of a stack of forms, a block at a time.

Blocks bound the memory, and return to Python often enough for Ctrl-C to work.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import as_doubles, check_finite, real_array
from pycum._checks.matrices import asymmetry_tolerance
from pycum._checks.scalars import broadcast_shape
from pycum._core.backend import kernel
from pycum._core.errors import warn
from pycum._core.indexing import blocks, entry
from pycum._core.limits import check_size
from pycum._core.types import Array
from pycum._covariance.factor import Factor
from pycum._covariance.factorize import factorize
from pycum._covariance.normal import checked_entries
from pycum._covariance.stacked_factors import from_inverses, from_semidefinite
from pycum._moments.dispatch import reduced_values
from pycum._moments.series import Wanted, doubts, evaluate
from pycum._moments.small_kernel import (
    ABSENT,
    AS_CHOL,
    AS_COV,
    AS_VARIANCES,
    KERNEL_ORDER,
    KERNEL_SIZE,
    WANTED_CODES,
    small_forms,
)
from pycum._numerics.symmetric import symmetric_part
from pycum._reduction.dense import in_range, reduce_in_range
from pycum._reduction.form import Form, reduce_matrix, reduce_means
from pycum._reduction.power_sums import shift_sums, tamed, traces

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


def is_stack(form: Form) -> bool:
    """Whether any argument has leading axes."""
    _, mean, _, spread, _ = form.normal
    return (
        form.a.ndim > 2
        or form.constant.ndim > 0
        or getattr(spread, "ndim", 0) > 2
        or (mean is not None and mean.ndim > 1)
        or (form.linear is not None and form.linear.ndim > 1)
    )


def stack_values(form: Form, order: int, wanted: Wanted, backend: str) -> Array:
    """The values of each form, on the backend "fortran" or "numpy". Entries are unchecked."""
    return _Stack(form, order, wanted, backend).evaluate()


class _Stack:
    def __init__(self, form: Form, order: int, wanted: Wanted, backend: str) -> None:
        self.normal, self.order, self.wanted, self.backend = form.normal, order, wanted, backend
        self.n, mean, kind, spread, _ = form.normal
        self.a = _Argument.of("A", form.a, 2)
        self.spread = _Argument.of(kind, spread, 2) if getattr(spread, "ndim", 0) >= 2 else None
        self.mean = None if mean is None else _Argument.of("mean", mean, 1)
        self.linear = None if form.linear is None else _Argument.of("linear", form.linear, 1)
        self.constant = _Argument.of("constant", form.constant, 0)
        self.arguments = [
            each for each in (self.a, self.spread, self.mean, self.linear, self.constant) if each
        ]
        self.shape = broadcast_shape(
            {each.name: each.leading for each in self.arguments}, "leading axes"
        )
        check_size((*self.shape, order), "the result")
        self.values = np.empty((*self.shape, order))
        self.doubts: dict[str, str] = {}
        self.last_factor: tuple[tuple[int, ...], Factor] | None = None

    def evaluate(self) -> Array:
        shared_law = self.spread is None or self.spread.shared
        factor = self.factor(()) if shared_law else None
        small = self.n <= KERNEL_SIZE[self.backend] and self.order <= KERNEL_ORDER
        if not self.values.size:
            for argument in self.arguments:
                check_finite(argument.array, argument.name)
        elif factor and self.a.shared and not (small and self.n <= _LANE_SIZE):
            self.with_shared_traces(factor)
        elif small:
            self.by_kernel(factor)
        else:
            self.one_by_one(tuple(slice(0, length) for length in self.shape))
        for message in self.doubts.values():
            warn(message)
        return self.values

    def factor(self, index: tuple[int, ...]) -> Factor:
        """The factor for the form at `index`; a run of forms with one covariance shares it."""
        own = self.spread.own_index(index) if self.spread else ()
        if self.last_factor is None or self.last_factor[0] != own:
            self.last_factor = None
            normal = self.normal._replace(mean=None)
            if self.spread:
                normal = checked_entries(normal._replace(spread=self.spread.array[own]), own)
            self.last_factor = own, factorize(normal, own)
        return self.last_factor[1]

    def by_kernel(self, factor: Factor | None) -> None:
        n, _, kind, spread, unit = self.normal
        code = AS_COV if kind == "cov" and not factor else AS_CHOL
        if kind in ("identity", "variances"):
            code, spread = AS_VARIANCES, ABSENT if spread is None else spread
        elif factor:
            spread = np.ascontiguousarray(factor.lower())
        compute = kernel("cumulants", small_forms, self.backend)
        settings = n, self.order, WANTED_CODES[self.wanted]
        asymmetry = asymmetry_tolerance(unit)
        others = self.a, self.mean, self.linear, self.constant
        for box in blocks(self.shape, max(_BLOCK_ENTRIES // (n * n + self.order), 2)):
            if self.spread and not factor:
                spread = self.spread.block(box)
                spread = from_inverses(as_doubles(spread, kind)) if kind == "inv_chol" else spread
            shape = _shape(box)
            a, *rest = (each.block(box) if each else ABSENT for each in others)
            values, declined = compute(
                math.prod(shape), *settings, code, asymmetry, a, spread, *rest
            )
            values = values.reshape(*shape, self.order)
            if declined and code == AS_COV and n <= _PIVOTED_SIZE:
                # Singular covariances may need pivoting, which costs far less together.
                again = np.isnan(values[..., 0])
                lower = from_semidefinite(as_doubles(spread[again], kind))
                a, *rest = (each.block(box, again) if each else ABSENT for each in others)
                found, declined = compute(declined, *settings, AS_CHOL, asymmetry, a, lower, *rest)
                values[again] = found.reshape(-1, self.order)
            self.values[box] = values
            if declined:
                for local in np.argwhere(np.isnan(values[..., 0])):
                    self.one_form(_place(box, local))

    def with_shared_traces(self, factor: Factor) -> None:
        """Only means, linear terms and constants differ, so M and its traces serve all."""
        with np.errstate(all="ignore"):
            symmetric = symmetric_part(self.a.checked_item(()))
            matrix = reduce_matrix(symmetric.copy("F"), factor)
        usable = in_range(matrix) or not symmetric.any()
        if usable:
            matrix, unit = tamed(matrix)
            shared = traces(matrix.copy("F"), unit, self.order)
        # A quarter block, since each form has several vectors and two arrays for each order.
        for box in blocks(self.shape, _BLOCK_ENTRIES // (4 * (self.n + self.order))):
            mean, linear = (_doubles(each, box) for each in (self.mean, self.linear))
            with np.errstate(all="ignore"):
                shift, offset = reduce_means(symmetric, factor, mean, linear)
                offset = np.broadcast_to(offset + self.constant.block(box), _shape(box))
            if usable and np.isfinite(offset).all() and (shift is None or np.isfinite(shift).all()):
                sums = shared + shift_sums(matrix, unit, shift, offset, self.order)
                self.store(box, _place(box, [0] * len(box)), *evaluate(sums, self.wanted))
            else:
                self.one_by_one(box)

    def one_by_one(self, box: Box) -> None:
        for local in np.ndindex(_shape(box)):
            self.one_form(_place(box, local))

    def one_form(self, index: tuple[int, ...]) -> None:
        form = Form(
            self.a.checked_item(index),
            self.normal._replace(mean=self.mean.checked_item(index) if self.mean else None),
            self.linear.checked_item(index) if self.linear else None,
            self.constant.checked_item(index),
        )
        reduced, unit = reduce_in_range(form, self.factor(index))
        found = reduced_values(reduced, unit, self.order, self.wanted, self.backend)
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
