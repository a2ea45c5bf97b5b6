"""Finding, naming and walking the entries of arrays."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def entry(name: str, index: Sequence[Any]) -> str:
    """Name an entry, or a member of a stack, as the caller would write it: ``cov[3, 0, 1]``."""
    return f"{name}[{', '.join(str(int(i)) for i in index)}]" if len(index) else name


def first_true(mask: NDArray[np.bool_]) -> tuple[int, ...]:
    """The index of the first true entry."""
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), mask.shape))


def without_repeats(array: NDArray[Any]) -> NDArray[Any]:
    """Cut to length one each axis along which a broadcast view only repeats itself."""
    if 0 not in array.strides:
        return array
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def blocks(shape: tuple[int, ...], most: int) -> Iterator[tuple[slice, ...]]:
    """Cover `shape`, in C order, with boxes of at most `most` entries each."""
    axis, inner = len(shape), 1
    while axis and inner * shape[axis - 1] <= most:
        axis -= 1
        inner *= shape[axis]
    whole = tuple(slice(0, length) for length in shape[axis:])
    if axis == 0:
        yield whole
        return
    step, length = most // inner, shape[axis - 1]
    for outer in np.ndindex(shape[: axis - 1]):
        for start in range(0, length, step):
            run = slice(start, min(start + step, length))
            yield (*(slice(i, i + 1) for i in outer), run, *whole)
