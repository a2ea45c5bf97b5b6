"""The cumulants or moments of a stack of forms, a block at a time.

Blocks bound the memory, return to Python often enough for Ctrl-C to work, and are what workers
share out. They do not depend on the number of workers, and so neither does any bit of the result.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from pycum._checks.arrays import as_doubles, check_finite
from pycum._checks.matrices import input_eps
from pycum._checks.scalars import broadcast_shape
from pycum._core.errors import warn
from pycum._core.indexing import blocks
from pycum._core.limits import check_size
from pycum._core.tolerances import PRODUCT_NOISE
from pycum._core.types import Array
from pycum._core.workers import map_blocks
from pycum._covariance.arguments import Encoded
from pycum._covariance.base import Covariance
from pycum._moments.dispatch import member_values
from pycum._moments.series import Problems, Wanted, values_and_problems
from pycum._moments.small_kernel import ABSENT, Request, cutoffs_for, run_kernel
from pycum._numerics.rank_evidence import RankEvidence
from pycum._reduction.dense import SharedTraces
from pycum._reduction.form import Form, FormArguments
from pycum._reduction.members import Box, StackArgument, box_shape, place

BLOCK_ENTRIES = 1 << 18
# The kernel runs forms side by side up to this size, above which they outgrow the cache.
LANE_SIZE = 48
# Its groups hold up to this many forms; a stack of less than half as many goes one at a time.
LANES = 16
# Up to this size the kernel is faster than BLAS for forms that share A and the covariance.
SHARED_IN_KERNEL_SIZE = 24
# Above this size, LAPACK on one covariance at a time is the faster way to pivot.
PIVOTED_SIZE = 48


def stack_values(
    form: FormArguments, order: int, wanted: Wanted, backend: str, workers: int = 1
) -> Array:
    """The values of each form, on the backend "fortran" or "numpy". Entries are unchecked."""
    return _Stack(form.in_residuals(), Request(order, wanted, backend)).all_values(workers)


class _Stack:
    """Each route is a method that fills the values of one block, and returns its problems."""

    def __init__(self, form: FormArguments, request: Request) -> None:
        self.n, self.request = form.n, request
        self.given = given = form.covariance
        self.a = StackArgument.of("A", form.a, 2)
        self.covariances = StackArgument(given.name, given.array, given.leading)
        self.mean = None if form.mean is None else StackArgument.of("mean", form.mean, 1)
        self.linear = None if form.linear is None else StackArgument.of("linear", form.linear, 1)
        self.constant = StackArgument.of("constant", form.constant, 0)
        self.arguments = [
            each
            for each in (self.a, self.covariances, self.mean, self.linear, self.constant)
            if each
        ]
        self.shape = broadcast_shape(
            {each.name: each.leading for each in self.arguments}, "leading axes"
        )
        check_size((*self.shape, request.order), "the result")
        self.values = np.empty((*self.shape, request.order))
        self.count = math.prod(self.shape)
        self.shared: Covariance | None = None

    def all_values(self, workers: int) -> Array:
        problems: Problems = {}
        if self.covariances.shared:
            self.shared = self.covariance(self.covariances.own_index(()), problems)
        if not self.count:
            for argument in self.arguments:
                check_finite(argument.array, argument.name)
        else:
            route, block_forms = self.choose_route()
            for found in map_blocks(route, blocks(self.shape, block_forms), workers):
                _add(problems, found)
        for message in problems.values():
            warn(message)
        return self.values

    def choose_route(self) -> tuple[Callable[[Box], Problems], int]:
        """The route, and the most forms in one of its blocks."""
        n, order, shared = self.n, self.request.order, self.shared
        small = self.request.fits_kernel(n)
        if shared and self.a.shared and not (small and n <= SHARED_IN_KERNEL_SIZE):
            traces = SharedTraces(self.a.checked_item(()), shared, order)
            # A quarter block, since each form has several vectors and two arrays for each order.
            most = BLOCK_ENTRIES // (4 * (n + order))
            return partial(self.with_shared_traces, traces), _even_share(self.count, most)
        if small:
            most = _even_share(self.count, BLOCK_ENTRIES // (n * n + order))
            if n <= LANE_SIZE:
                most = LANES * math.ceil(most / LANES)
            return partial(self.by_kernel, shared.encoded() if shared else None), most
        # A run of forms with one covariance stays together, to factor it once.
        run, leading = 1, self.covariances.leading
        for own, length in zip(leading[::-1], self.shape[::-1], strict=False):
            if shared or own > 1:
                break
            run *= length
        return self.one_by_one, run

    def covariance(self, own: tuple[int, ...], problems: Problems) -> Covariance:
        return self.given.covariance(own, lambda message: _add(problems, {"rounding": message}))

    def by_kernel(self, common: Encoded | None, box: Box) -> Problems:
        n, shape = self.n, box_shape(box)
        in_lanes = n <= LANE_SIZE and self.count >= LANES // 2

        def run(
            chosen: Any, forms: int, encoded: Encoded, evidence: RankEvidence | None
        ) -> tuple[Array, int]:
            others = self.a, self.mean, self.linear, self.constant
            a, mean, linear, constant = (x.block(box, chosen) if x else ABSENT for x in others)
            arrays = cutoffs_for(input_eps(self.given.array), evidence), a, encoded, mean, linear
            return run_kernel(self.request, n, *arrays, constant, forms=forms, in_lanes=in_lanes)

        members = ABSENT if common else self.covariances.block(box)
        encoded = common or self.given.encoded(members)
        if encoded is None:
            return self.one_by_one(box)
        values, failed = run(
            ..., math.prod(shape), encoded, self.shared.evidence if self.shared else None
        )
        values = values.reshape(*shape, -1)
        if failed and not common and n <= PIVOTED_SIZE:
            # Singular covariances may need pivoting, which costs far less together.
            again = np.isnan(values[..., 0])
            if encoded := self.given.encoded_if_singular(members[again]):
                found, failed = run(again, failed, encoded, RankEvidence(dropped=PRODUCT_NOISE))
                values[again] = found.reshape(-1, self.request.order)
        self.values[box] = values
        return self.one_by_one(box, np.argwhere(np.isnan(values[..., 0]))) if failed else {}

    def with_shared_traces(self, traces: SharedTraces, box: Box) -> Problems:
        mean, linear = (_doubles(each, box) for each in (self.mean, self.linear))
        constant = np.broadcast_to(as_doubles(self.constant.block(box), "constant"), box_shape(box))
        found = traces.power_sums(mean, linear, constant)
        if found is None:
            return self.one_by_one(box)
        (sums, cancellation), origin = found, place(box, [0] * len(box))
        values, problems = values_and_problems(sums, self.request.wanted, cancellation, origin)
        self.values[box] = values
        return problems

    def one_by_one(self, box: Box, chosen: Iterable[Any] | None = None) -> Problems:
        """All the forms of a block, or those at the `chosen` places in it."""
        problems: Problems = {}
        covariance, last = self.shared, self.covariances.own_index(()) if self.shared else None
        for local in np.ndindex(box_shape(box)) if chosen is None else chosen:
            index = place(box, local)
            a = self.a.checked_item(index)
            mean, linear = (x.checked_item(index) if x else None for x in (self.mean, self.linear))
            own = self.covariances.own_index(index)
            if covariance is None or own != last:
                covariance = None  # its memory is free for the next
                covariance, last = self.covariance(own, problems), own
            constant = self.constant.checked_item(index)
            self.values[index], found = member_values(
                Form(a, mean, covariance, linear, constant), self.request, index
            )
            _add(problems, found)
        return problems


def _add(problems: Problems, later: Problems) -> None:
    for cause, message in later.items():
        problems.setdefault(cause, message)


def _even_share(count: int, most: int) -> int:
    """A size of block, up to `most`, that cuts `count` forms into an even number of blocks."""
    most = max(most, 1)
    return count if count <= most else math.ceil(count / (2 * math.ceil(count / (2 * most))))


def _doubles(argument: StackArgument | None, box: Box) -> Array | None:
    return as_doubles(argument.block(box), argument.name) if argument else None
