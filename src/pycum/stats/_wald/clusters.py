"""Labels of groups and clusters, and totals over clusters."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._core.errors import InputError, InputTypeError, warn
from pycum._core.types import Array
from pycum._numerics.least_squares import norm
from pycum.stats._shared.inputs import check_row_labels
from pycum.stats._shared.streaming import spans

Codes = NDArray[np.intp]

# Independent groups seldom reach this many standard errors: 2 times in 10,000, with many clusters.
_SPANNING_SCORE = 3.5


def group_clusters(
    clusters: Any, groups: Sequence[Any], name: str, lengths: Sequence[int]
) -> list[Codes | None]:
    """Check one array of labels for each group; without any, each row is its own cluster."""
    if clusters is None:
        return [None] * len(groups)
    if not isinstance(clusters, (list, tuple, np.ndarray)) or getattr(clusters, "ndim", 1) == 0:
        raise InputTypeError(
            "clusters must be a list with one array of labels for each group, or a column's name"
        )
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
    codes = label_codes(labels, name, data, data_name, n)[0]
    check_several_clusters(codes, data_name)
    return codes


def check_several_clusters(codes: Codes | None, name: str) -> None:
    """Refuse a group that is one cluster."""
    if codes is not None and not np.ptp(codes):
        raise InputError(f"{name} has only one cluster; its variance needs at least two")


def label_codes(
    labels: Any, name: str, data: Any, data_name: str, n: int
) -> tuple[Codes, list[Any]]:
    """Number the labels of the n rows of `data`, and list them: sorted, or as their categories."""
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
            found = [numbers.setdefault(label, len(numbers)) for label in array]
        except TypeError as error:
            raise InputTypeError(f"{name} holds a value that cannot be a label: {error}") from None
        codes, distinct = np.array(found, np.intp), list(numbers)
        missing = np.array(list(map(_is_missing, numbers)), bool)[codes]
    else:
        values, codes = np.unique(array, return_inverse=True)
        distinct, missing = (
            list(values) if values.dtype.kind in "mM" else values.tolist(),
            array != array,
        )
    if np.ma.isMaskedArray(labels):
        missing |= np.ma.getmaskarray(labels).ravel()
    if missing.any():
        raise InputError(f"{name}[{missing.argmax()}] is a missing value")
    order = _label_order(distinct, getattr(labels, "dtype", None))
    return np.argsort(order)[codes], [distinct[i] for i in order]


def _label_order(distinct: list[Any], dtype: Any) -> list[int]:
    keys = distinct
    if type(dtype).__name__ in ("CategoricalDtype", "Enum"):
        places = {category: i for i, category in enumerate(dtype.categories)}
        keys = [places.get(label) for label in distinct]
    try:
        return sorted(range(len(keys)), key=keys.__getitem__)
    except TypeError:
        return list(range(len(keys)))


def warn_if_clusters_span_groups(centred: Sequence[Array], clusters: Sequence[Codes]) -> None:
    """Warn if the totals of like-labelled clusters in different groups are clearly correlated.

    Labels that merely start afresh in each group stay quiet; subjects seen in two groups do not.
    """
    present = [np.unique(codes) for codes in clusters]
    shared = np.bincount(np.concatenate(present))
    pairs = float(shared @ (shared - 1)) / 2
    if not pairs:
        return
    sums, gram = np.zeros((len(centred[0]), len(shared))), np.zeros((len(centred[0]),) * 2)
    for block, codes, own in zip(centred, clusters, present, strict=True):
        own = own[shared[own] > 1]
        if len(own):
            totals = np.array([np.bincount(codes, variable)[own] for variable in block], float)
            lengths = norm(totals, 1)[:, None] / np.sqrt(len(own))
            totals /= np.where(lengths > 0, lengths, 1.0)
            sums[:, own] += totals
            gram += totals @ totals.T
    products = (np.vdot(sums, sums) - gram.trace()) / 2
    standard_error = np.sqrt(pairs) * np.linalg.norm(gram) / shared[shared > 1].sum()
    if products > _SPANNING_SCORE * standard_error:
        warn(
            "some cluster labels occur in several groups, and their observations are correlated "
            "across them, as paired data are. The test takes the groups for independent, so its "
            "p-value does not hold"
        )


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def effective_count(codes: Codes | None, sizes: Array) -> float:
    """How many equal clusters weigh as evenly as these do, whose rows have these sizes (Kish)."""
    totals = sizes if codes is None else np.bincount(codes, sizes)
    shares = totals / totals.sum()
    return 1 / float(shares @ shares)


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
