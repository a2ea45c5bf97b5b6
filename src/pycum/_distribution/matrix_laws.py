"""The one choice of route from matrices to values, for one form or a stack.

Every member gets a first law: from the kernel if it is small, else from LAPACK when first needed. A
member is settled, in Python and at about a millisecond or more, only for values that its first law
cannot give, and for its support and its weights.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pycum._chisquare.generating import generating_function
from pycum._chisquare.law import ChiSquareSum, law_values, of_form, values_by_row
from pycum._core.backend import resolve_backend
from pycum._core.errors import warn
from pycum._core.tolerances import CLEAR_MEAN
from pycum._core.types import Array
from pycum._core.workers import map_blocks
from pycum._distribution.diagonalize import diagonalize
from pycum._distribution.first_law import FirstLaws, depends_on_error
from pycum._distribution.members import Index, Members, ignore
from pycum._distribution.settled import Check, Report, SettledLaw
from pycum._distribution.sizes import FormSizes
from pycum._distribution.weights import law_power_sums
from pycum._moments.dispatch import form_values
from pycum._moments.series import Wanted, checked_power_sums
from pycum._moments.stack import stack_values
from pycum._numerics.extended_range import ExtendedRange
from pycum._numerics.semidefinite import Notify
from pycum._reduction.base import Spectrum
from pycum._reduction.form import Form, FormArguments
from pycum._reduction.members import Box, box_shape

_POINTS_AT_ONCE = 1 << 16
# For more points than so many to a variable, settling one form costs less than checking each.
_POINTS_PER_VARIABLE = 100


class MatrixLaws:
    """The laws of the forms with these `arguments`, which must be pycum's own copy.

    Making it checks every entry, unless the kernel has done so and given the `first` laws. A
    warning about a covariance goes to `notify`.
    """

    def __init__(
        self,
        arguments: FormArguments,
        backend: str,
        workers: int,
        notify: Notify = warn,
        first: FirstLaws | None = None,
    ) -> None:
        self.arguments, self._backend, self._workers = arguments, backend, workers
        self._members = members = Members(arguments, resolve_backend(backend))
        self.shape, self._count = members.shape, math.prod(members.shape)
        self.known_spectrum: Spectrum | None = None
        self._spectra: dict[int, tuple[Spectrum, FormSizes]] = {}
        self._settled: dict[int, SettledLaw] = {}
        self._first = first
        if first is not None:
            return
        notes: list[str] = []
        with np.errstate(all="ignore"):
            if not self._count:
                members.check_finite()
            if members.fit_kernel:
                self._first = self._small_laws(notes)
            else:
                for index in np.ndindex(self.shape):
                    members.form(index, notes.append)
        if notes:
            notify(notes[0])

    def form(self) -> Form:
        """The checked form, if this is not a stack."""
        return self._members.form(())

    def large_spectrum(self) -> Spectrum | None:
        """That of a single form, if it has cost a large eigenvalue problem."""
        if self.shape or self._members.fit_kernel or 0 not in self._spectra:
            return self.known_spectrum
        return self._spectra[0][0]

    def series(self, order: int, wanted: Wanted) -> Array:
        """The cumulants or moments, from traces."""
        backend = resolve_backend(self._backend)
        if self.shape:
            return stack_values(self.arguments, order, wanted, backend, self._workers)
        return form_values(self.form(), order, wanted, backend)

    def power_sums(self, order: int, what: str, with_mean: bool) -> ExtendedRange:
        """Those that give `what`, such as "the skewness", with a warning if they cancel."""
        if not self.shape:
            return checked_power_sums(self.form().reduced(), order, what, with_mean)
        with _Reporting() as report:
            notify = partial(report, "cancellation")
            for index in map(self._index, self._imprecise()):
                reduced, own = self._members.form(index).reduced(), f"{what}{of_form(index)}"
                checked_power_sums(reduced, order, own, with_mean, notify)
        return law_power_sums(self.bulk_law(), order)

    def values(self, quantity: int, points: Any) -> Any:
        """One of `twin.QUANTITIES` at points that broadcast against the stack."""
        with _Reporting() as report:
            first, n = self._first_laws(), self._members.n
            if self.shape:
                return self._stack_values(first, quantity, points, report)
            errors = first.errors[0]
            if not errors[0] or np.size(points) <= _POINTS_PER_VARIABLE * n:
                law, options = first.law(()), (self._backend, self._workers)
                values, inaccurate = law_values(law, quantity, points, *options)

                def at(wanted: int, x: Any) -> Any:
                    return law_values(law, wanted, x, *options)[0]

                unsure = (
                    errors[0] and depends_on_error(at, quantity, points, values, errors, n).any()
                )
                if inaccurate is None and not unsure:
                    return values
            return self._settled_values(0, quantity, points, report)

    def law(self, check: Check | None = None) -> ChiSquareSum:
        """The settled laws, after any `check` of each. In a stack a clear law counts as settled."""
        with _Reporting() as report:
            rows = self._unclear() if self.shape else [0]
            if check:
                for row in rows:
                    check(self._settle(row), self._index(row), report)
            return self._with_settled(rows)

    def bulk_law(self) -> ChiSquareSum:
        """Laws whose first cumulants are right, for as few settled members as that takes."""
        with np.errstate(all="ignore"):
            return self._with_settled(self._imprecise())

    def generating_function(self, t: Array, imaginary: bool) -> Any:
        """E exp(tQ) or E exp(itQ), with a warning where it hangs on rounding."""
        name = "cf" if imaginary else "mgf"
        values = generating_function(self.law(), t, imaginary=imaginary)
        with _Reporting() as report:
            rows = [row for row, settled in self._settled.items() if settled.rivals]
            for row, chosen in self._entries_of(rows, np.shape(values)):
                own = np.broadcast_to(t, np.shape(values)).flat[chosen]
                logarithm = _cumulant_generating(own, imaginary)
                self._settle(row).compare(name, own, logarithm, self._index(row), report)
        return values

    def _small_laws(self, notes: list[str]) -> FirstLaws:
        members = self._members
        if not self._count:
            return self._no_laws()
        boxes = members.boxes(notes.append)
        first = self._no_laws()

        def fill(box: Box) -> list[str]:
            # A box is a run of members in C order.
            start = int(np.ravel_multi_index([cut.start for cut in box], self.shape)) if box else 0
            rows = slice(start, start + math.prod(box_shape(box)))
            _store(first, rows, members.block_laws(box))
            own: list[str] = []
            for row in (start + np.flatnonzero(np.isinf(first.errors[rows, 0]))).tolist():
                form = members.form(self._index(row), own.append)
                if members.is_small:
                    _store(first, slice(row, row + 1), members.small_law(form))
            return own[:1]

        for own in map_blocks(fill, boxes, self._workers):
            notes += own
        return first

    def _no_laws(self) -> FirstLaws:
        count, n = self._count, self._members.n
        weights, nc = np.zeros((2, count, n))
        return FirstLaws(weights, nc, np.zeros((count, 3)), np.full((count, 3), np.inf))

    def _first_laws(self) -> FirstLaws:
        if self._first is None:
            first = self._no_laws()

            def fill(row: int) -> None:
                form = self._members.form(self._index(row), ignore)
                law = self._members.large_law(form, *self._spectrum(row, form))
                _store(first, slice(row, row + 1), law)

            map_blocks(fill, range(self._count), self._workers)
            self._first = first
        return self._first

    def _spectrum(self, row: int, form: Form) -> tuple[Spectrum, FormSizes]:
        if row not in self._spectra:
            self._spectra[row] = self._members.spectrum(form, self.known_spectrum)
        return self._spectra[row]

    def _settle(self, row: int) -> SettledLaw:
        if row not in self._settled:
            form = self._members.form(self._index(row))
            spectrum, sizes = self._spectrum(row, form)
            self._settled[row] = diagonalize(form, spectrum, sizes, self._members.backend)
        return self._settled[row]

    def _index(self, row: int) -> Index:
        return tuple(map(int, np.unravel_index(row, self.shape)))

    def _unclear(self) -> list[int]:
        rows: list[int] = np.flatnonzero(self._first_laws().errors[:, 0]).tolist()
        return rows

    def _imprecise(self) -> list[int]:
        """The members whose first laws are not even right in the bulk."""
        first = self._first_laws()
        precise = first.errors.sum(1) <= CLEAR_MEAN * np.abs(first.weights).max(1)
        rows: list[int] = np.flatnonzero(~precise).tolist()
        return rows

    def _with_settled(self, rows: list[int]) -> ChiSquareSum:
        """The first laws, with those of these members replaced."""
        if rows and not self.shape:
            return self._settle(0).law
        law = self._first_laws().law(self.shape)
        if not rows:
            return law
        w, nc, rest = law.weights.copy(), law.nc.copy(), law.sigma_and_constant.copy()
        df = np.ones(w.shape)
        for row in rows:
            own = self._settle(row).law
            count = own.weights.shape[1]
            w[row], nc[row], rest[row] = 0.0, 0.0, own.sigma_and_constant
            w[row, :count], df[row, :count], nc[row, :count] = own[:3]
        return ChiSquareSum(w, df, nc, rest, self.shape)

    def _settled_values(self, row: int, quantity: int, points: Any, report: Report) -> Any:
        options = self._backend, self._workers, self._index(row), report
        return self._settle(row).values(quantity, points, *options)

    def _stack_values(self, first: FirstLaws, quantity: int, points: Any, report: Report) -> Any:
        law, options = first.law(self.shape), (self._backend, self._workers)
        values, inaccurate = law_values(law, quantity, points, *options)
        unclear = first.errors[:, 0] > 0
        if inaccurate is not None:
            unclear[inaccurate[1]] = True
        if not unclear.any():
            return values
        points = np.broadcast_to(points, values.shape)
        for box, forms in law.runs(values.shape, _POINTS_AT_ONCE):
            entries = np.flatnonzero(unclear[forms])
            rows, x = forms.flat[entries], points[box].flat[entries]
            found = values[box].flat[entries]
            if inaccurate is None and entries.size:

                def at(wanted: int, shifted: Array, rows: NDArray[np.int32] = rows) -> Array:
                    return values_by_row(law, wanted, rows, shifted, *options)[0]

                errors = first.errors[rows].T
                unsure = depends_on_error(at, quantity, x, found, errors, self._members.n)
                entries, rows, x = entries[unsure], rows[unsure], x[unsure]
            for row, chosen in _grouped(rows):
                values[box].flat[entries[chosen]] = self._settled_values(
                    row, quantity, x[chosen], report
                )
        return values

    def _entries_of(
        self, rows: list[int], shape: tuple[int, ...]
    ) -> Iterator[tuple[int, NDArray[np.intp]]]:
        """The flat positions of each of these members in a result of this shape."""
        forms = np.broadcast_to(np.arange(self._count).reshape(self.shape), shape)
        entries = np.flatnonzero(np.isin(forms, rows))
        for row, chosen in _grouped(forms.flat[entries]):
            yield row, entries[chosen]


class _Reporting:
    """Collects the first warning of each kind, and gives them at the end. NumPy's own are off."""

    def __enter__(self) -> Report:
        self._messages: dict[str, str] = {}
        self._errstate = np.errstate(all="ignore")
        self._errstate.__enter__()
        return self._messages.setdefault

    def __exit__(self, *error: Any) -> None:
        self._errstate.__exit__(*error)
        for message in self._messages.values():
            warn(message)


def _store(laws: FirstLaws, rows: slice, part: FirstLaws | None) -> None:
    for whole, own in zip(laws, part or (), strict=False):
        whole[rows] = own


def _grouped(rows: NDArray[Any]) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Each distinct entry of a vector, and where it stands."""
    if rows.size:
        order = np.argsort(rows, kind="stable")
        for chosen in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            yield int(rows[chosen[0]]), chosen


def _cumulant_generating(t: Array, imaginary: bool) -> Callable[[ChiSquareSum], Any]:
    return lambda law: np.log(generating_function(law, t, imaginary=imaginary))
