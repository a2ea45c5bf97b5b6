"""The arguments of a stack of forms, a member or a block at a time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycum._checks.arrays import real_array
from pycum._core.indexing import entry
from pycum._core.types import Array

Box = tuple[slice, ...]


class StackArgument(NamedTuple):
    """An array whose first axes run over the stack, and broadcast against the others'."""

    name: str
    array: NDArray[Any]
    leading: tuple[int, ...]

    @classmethod
    def of(cls, name: str, array: NDArray[Any], item_axes: int) -> "StackArgument":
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
        shape = box_shape(box) + self.array.shape[len(self.leading) :]
        return np.asarray((part if part.shape == shape else np.broadcast_to(part, shape))[chosen])


def box_shape(box: Box) -> tuple[int, ...]:
    """The shape of the part of a stack that `box` cuts out."""
    return tuple(cut.stop - cut.start for cut in box)


def place(box: Box, local: Any) -> tuple[int, ...]:
    """The index in the whole stack of an index within `box`."""
    return tuple(cut.start + int(i) for cut, i in zip(box, local, strict=True))
