"""The members of a stack of forms in matrices, and their first laws. One form is a stack too."""

import math
from typing import Any

import numpy as np

from pycum._checks.arrays import check_finite
from pycum._checks.matrices import input_eps
from pycum._checks.scalars import broadcast_shape
from pycum._core.indexing import blocks
from pycum._core.limits import check_size
from pycum._core.tolerances import EPS, FIRST_LAW_CHANGE, HANGS_ON_ZERO_WEIGHTS, SINGULAR_ROUNDING
from pycum._core.types import Array
from pycum._covariance.arguments import Encoded
from pycum._covariance.base import Covariance
from pycum._distribution.first_law import FirstLaws, complete_squares, cutoffs
from pycum._distribution.sizes import FormSizes, form_sizes
from pycum._distribution.small_kernel import ABSENT, KERNEL_SIZE, run_kernel
from pycum._numerics.doubtful_ranks import forgiven_change, noise_level
from pycum._numerics.semidefinite import Notify
from pycum._reduction.base import Spectrum
from pycum._reduction.form import Form, FormArguments
from pycum._reduction.members import Box, StackArgument, box_shape

Index = tuple[int, ...]

# A block holds about so many entries of each matrix argument, and at most so many forms.
_BLOCK_ENTRIES, _BLOCK_FORMS = 1 << 17, 2048
# Above this size, LAPACK on one covariance at a time is the faster way to pivot.
_PIVOTED_SIZE = 48
# From this size and this count on, forms that share their matrices share one set of eigenvectors.
_SHARED_FROM = 8


def ignore(message: str) -> None:
    """A `Notify` for a covariance that has been judged before."""


class Members:
    """Arguments that broadcast. Their entries are checked as they are used."""

    def __init__(self, arguments: FormArguments, backend: str) -> None:
        a, mean, given, linear, constant, _ = arguments.in_residuals()
        self.n, self.backend, self._given = given.n, backend, given
        self._a = StackArgument.of("A", a, 2)
        self._covariances = StackArgument(given.name, given.array, given.leading)
        self._mean = None if mean is None else StackArgument.of("mean", mean, 1)
        self._linear = None if linear is None else StackArgument.of("linear", linear, 1)
        self._constant = StackArgument.of("constant", constant, 0)
        every = self._a, self._covariances, self._mean, self._linear, self._constant
        self._arguments = [each for each in every if each]
        leading = {each.name: each.leading for each in self._arguments}
        self.shape = broadcast_shape(leading, "leading axes")
        check_size((*self.shape, max(self.n, 3)), "the weights of the stack")
        self.input_eps = max(input_eps(a), input_eps(given.array))
        self._shared: Covariance | None = None
        many = min(math.prod(self.shape), self.n) >= _SHARED_FROM
        self._shares_matrices = many and self._a.shared and self._covariances.shared
        self.is_small = self.n <= KERNEL_SIZE[backend]
        self.fit_kernel = self.is_small or self._shares_matrices

    def check_finite(self) -> None:
        """Refuse NaN and infinity anywhere."""
        for argument in self._arguments:
            check_finite(argument.array, argument.name)

    def form(self, index: Index, notify: Notify = ignore) -> Form:
        """The member at `index`, checked."""
        return Form(
            self._a.checked_item(index),
            self._mean.checked_item(index) if self._mean else None,
            self.covariance(index, notify),
            self._linear.checked_item(index) if self._linear else None,
            self._constant.checked_item(index),
            input_eps(self._a.array),
        )

    def covariance(self, index: Index, notify: Notify) -> Covariance:
        """That of the member at `index`. One that all share is judged and factored once."""
        covariance = self._shared or self._given.covariance(
            self._covariances.own_index(index), notify
        )
        if self._covariances.shared:
            self._shared = covariance
        return covariance

    def boxes(self, notify: Notify) -> list[Box]:
        """The blocks of the stack, for `block_laws`."""
        if self.shape and self._covariances.shared:
            self.covariance((), notify)
        if self._shares_matrices:
            return list(blocks(self.shape, 8 * _BLOCK_ENTRIES // self.n))
        return list(blocks(self.shape, min(_BLOCK_ENTRIES // self.n**2, _BLOCK_FORMS)))

    def block_laws(self, box: Box) -> FirstLaws | None:
        """What the kernel makes of a block, if it can read this kind of covariance."""
        count = math.prod(box_shape(box))
        if self._shared:
            return self._run(box, ..., count, self._shared.encoded(), self._cutoffs(self._shared))
        given = self._covariances.block(box)
        encoded = self._given.encoded(given)
        if encoded is None:
            return None
        laws = self._run(box, ..., count, encoded, self._cutoffs(None))
        again = np.isinf(laws.errors[:, 0])
        if self.shape and self.n <= _PIVOTED_SIZE and again.any():
            # Singular covariances may need pivoting, which costs far less together.
            chosen = again.reshape(box_shape(box))
            if encoded := self._given.encoded_if_singular(given[chosen]):
                limits = self._cutoffs(None, singular=True)
                found = self._run(box, chosen, int(again.sum()), encoded, limits)
                for whole, part in zip(laws, found, strict=True):
                    whole[again] = part
        return laws

    def small_law(self, form: Form) -> FirstLaws:
        """What the kernel makes of a checked member."""
        a, mean, covariance, linear, constant, _ = form
        limits = self._cutoffs(covariance)
        arrays = a, covariance.encoded(), mean, linear, constant
        return FirstLaws(*run_kernel(self.backend, 1, self.n, limits, *arrays)[:4])

    def spectrum(self, form: Form, known: Spectrum | None) -> tuple[Spectrum, FormSizes]:
        """The spectrum of a checked member by LAPACK, unless it is `known`, and its sizes."""
        spectrum = known or form.reduced().spectrum(self.backend)
        return spectrum, form_sizes(form, spectrum.exponent)

    def large_law(self, form: Form, spectrum: Spectrum, sizes: FormSizes) -> FirstLaws:
        """The first law of a member from its spectrum."""
        w, gamma = np.zeros((2, 1, self.n))
        if not spectrum.exponent:
            w[0, : len(spectrum.weights)], gamma[0, : len(spectrum.shifts)] = spectrum[:2]
        is_pure = form.linear is None or not form.linear.any()
        limits = self._cutoffs(form.covariance)
        return complete_squares(
            w, gamma, spectrum.offset, form.constant, is_pure, sizes.totals, limits
        )

    def _cutoffs(self, judged: Covariance | None, singular: bool = False) -> Array:
        if judged is not None:
            evidence = judged.evidence
            # What a repair has removed is in doubt, and counts as far as doubtful weights do.
            share = FIRST_LAW_CHANGE / forgiven_change(evidence.input_eps, HANGS_ON_ZERO_WEIGHTS)
            dropped = max(min(evidence.dropped, SINGULAR_ROUNDING), share * evidence.dropped)
            rounding = (EPS + dropped) * evidence.magnified
            return cutoffs(self.n, self.input_eps, EPS, evidence.noise, rounding)
        eps = input_eps(self._given.array)
        noise = noise_level(self.n, eps, 0.0) if self._given.name == "cov" else 0.0
        return cutoffs(self.n, self.input_eps, eps, noise, SINGULAR_ROUNDING if singular else EPS)

    def _run(self, box: Box, chosen: Any, count: int, encoded: Encoded, limits: Array) -> FirstLaws:
        others = self._a, self._mean, self._linear, self._constant
        a, mean, linear, constant = (each.block(box, chosen) if each else ABSENT for each in others)
        # The twin diagonalizes shared matrices once, which the compiled kernel does not.
        backend = "numpy" if self._shares_matrices else self.backend
        found = run_kernel(backend, count, self.n, limits, a, encoded, mean, linear, constant)
        return FirstLaws(*found[:4])
