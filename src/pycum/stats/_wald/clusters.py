"""Cluster labels, and totals over clusters."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._core.errors import InputError, InputTypeError
from pycum._core.types import Array
from pycum.stats._shared.inputs import check_row_labels
from pycum.stats._shared.streaming import spans

Codes = NDArray[np.intp]


def group_clusters(
    clusters: Any, groups: Sequence[Any], name: str, lengths: Sequence[int]
) -> list[Codes | None]:
    """Check one array of labels for each group; without any, each row is its own cluster."""
    if clusters is None:
        return [None] * len(groups)
    if not isinstance(clusters, (list, tuple, np.ndarray)) or getattr(clusters, "ndim", 1) == 0:
        raise InputTypeError("clusters must be a list with one array of labels for each group")
    if len(clusters) != len(groups):
        raise InputError(
            f"clusters must hold one array of labels for each of the {len(groups)} groups, "
            f"but has length {len(clusters)}"
        )
    return [
        cluster_codes(labels, f"clusters[{g}]", group, f"{name}[{g}]", n)
        for g, (labels, group, n) in enumerate(zip(clusters, groups, lengths, strict=True))
    ]


def cluster_codes(labels: Any, name: str, data: Any, data_name: str, n: int) -> Codes:
    """Number the clusters of the n rows of `data`."""
    check_row_labels({data_name: data, name: labels})
    # As objects, since NumPy would turn a NaN among strings into the label "nan".
    array = np.asarray(labels, dtype=object if isinstance(labels, (list, tuple)) else None)
    if array.shape not in ((n,), (n, 1)):
        raise InputError(
            f"{name} must hold a label for each of the {n} rows of {data_name}, "
            f"but has shape {array.shape}"
        )
    array = array.ravel()
    if array.dtype == object:
        numbers: dict[Any, int] = {}
        try:
            codes = np.array([numbers.setdefault(label, len(numbers)) for label in array])
        except TypeError as error:
            raise InputTypeError(f"{name} holds a value that cannot be a label: {error}") from None
        missing = np.array(list(map(_is_missing, numbers)))[codes]
    else:
        codes, missing = np.unique(array, return_inverse=True)[1], array != array
    if np.ma.isMaskedArray(labels):
        missing |= np.ma.getmaskarray(labels).ravel()
    if missing.any():
        raise InputError(f"{name}[{missing.argmax()}] is a missing value")
    if not codes.any():
        raise InputError(f"{data_name} has only one cluster; its variance needs at least two")
    return codes


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def cluster_totals(
    vectors: Callable[[Any], Array], n: int, width: int, codes: Codes | None
) -> Iterator[Array]:
    """Blocks with a column for each cluster: the sum of `vectors(rows)` over its rows."""
    if codes is None:
        yield from map(vectors, spans(n, width))
        return
    order = np.argsort(codes, kind="stable")
    opens = np.diff(codes[order], prepend=-1) != 0
    unfinished: Array | None = None
    for span in spans(n, width):
        starts = np.flatnonzero(np.append(True, opens[span][1:]))
        totals = np.add.reduceat(vectors(order[span]), starts, axis=1)
        if unfinished is not None:
            totals[:, 0] += unfinished
        is_cut = span.stop < n and not opens[span.stop]
        unfinished = totals[:, -1] if is_cut else None
        yield totals[:, :-1] if is_cut else totals
