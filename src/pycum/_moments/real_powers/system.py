"""Several forms in the same normal vector, with all that is known of their ranks."""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pycum._core.errors import warn
from pycum._core.tolerances import (
    ENTRY_NOISE,
    EPS,
    PRODUCT_NOISE,
    PROJECTED_OUT,
    VISIBLE_NOISE_FACTOR,
    eigenvalue_noise,
)
from pycum._core.types import Array
from pycum._moments.real_powers.frame import Frame, cleaned, diagonal_frame, matrix_in
from pycum._moments.real_powers.least_rank import least_rank
from pycum._moments.real_powers.reading import Choice, Reading
from pycum._moments.real_powers.root import Root, form_root
from pycum._moments.real_powers.variables import (
    conditioning,
    perturbed,
    rounded_again,
    standard_variables,
)
from pycum._moments.real_powers.zero_set import (
    Ranks,
    ZeroSet,
    ranks_on,
    without_idle_parts,
    zero_set,
)
from pycum._numerics.doubtful_ranks import visible_asymmetry, without_doubtful_parts
from pycum._numerics.scaling import binary_exponent
from pycum._numerics.semidefinite import Notify
from pycum._reduction.form import Form

Subset = tuple[int, ...]


def silence(message: str) -> None:
    """Drop a warning that was given before, or that concerns a result nobody sees."""


class System:
    """Forms by their positions. Each rank is judged once, when it is first needed."""

    def __init__(
        self,
        forms: Sequence[Form],
        names: Sequence[str],
        notify: Notify = warn,
        choice: Choice | None = None,
    ) -> None:
        self.forms, self.names, self.notify = forms, names, notify
        self.reading = Reading(choice or Choice())
        self.variables = standard_variables(forms, self.reading)
        self._jitter: np.random.Generator | None = None
        self._readings: dict[Choice, System] = {}
        self._perturbed: dict[int, System] = {}
        self._term_sizes: dict[tuple[int, int], Array] = {}
        self._numerators: dict[int, Array] = {}
        self._roots: dict[int, Root] = {}
        self._zero_sets: dict[Subset, ZeroSet] = {}
        self._ranks: dict[tuple[int, Subset, bool], Ranks] = {}
        self._least_ranks: dict[int, int] = {}
        self._frames: dict[int, Frame] = {}
        self._bases: dict[tuple[int, int], Array] = {}
        self._matrices: dict[tuple[int, int], tuple[Array, int]] = {}

    def root(self, i: int, notify: Notify | None = None) -> Root:
        """That of a form which must be semidefinite; an error if it is not."""
        if i not in self._roots:
            form, name = self.forms[i], self.names[i]
            if form.constant or (form.linear is not None and form.linear.any()):
                name += ", bordered by its linear and constant terms,"
            # The rows of variables that are always zero may be those that show the noise.
            is_part = len(self.variables.kept) < len(form.a)
            self._roots[i] = form_root(
                self._numerator(i) if is_part else self.variables.matrix(form),
                name,
                form.input_eps,
                self.variables,
                self.reading,
                notify or self.notify,
                form.a,
            )
        return self._roots[i]

    def zero_set(self, subset: Subset) -> ZeroSet:
        """Where these forms, in ascending order, vanish together."""
        if subset not in self._zero_sets:
            roots = [self.root(i) for i in subset]
            subject = f"the rank of {self.listed(subset)} on the support of x"
            self._zero_sets[subset] = zero_set(roots, self.variables, self.reading, subject)
        return self._zero_sets[subset]

    def ranks(self, i: int, subset: Subset, with_point: bool = True) -> Ranks:
        """Those of form i on the zero set of others."""
        key = i, subset, with_point or not self.zero_set(subset).point.size
        if key not in self._ranks:
            self._ranks[key] = ranks_on(
                self._numerator(i),
                self.forms[i].input_eps,
                self.zero_set(subset),
                self.variables,
                self.reading,
                f"whether {self.names[i]} vanishes with {self.listed(subset)}",
                with_point,
            )
        return self._ranks[key]

    def settled_rank(self, i: int, found: int, size: float) -> int:
        """That of form i, if dropping eigenvalues up to this `size` has left the rank `found`.

        It is in doubt if the ranks of the form's matrix and of Ω call for more.
        """
        if i not in self._least_ranks:
            self._least_ranks[i] = least_rank(self.forms[i], self.variables)
        ranks = found, found, max(found, self._least_ranks[i])
        return self.reading.choose(ranks, f"the rank of {self.names[i]} on the support of x", size)

    def frame(self, i: int) -> Frame:
        """The variables in which form i is a sum of squares."""
        if i not in self._frames:
            root, zeros = self.root(i), self.zero_set((i,))
            if self._jitter is not None:
                # Larger noise than this puts the rank in doubt, and is checked as that.
                share = min(max(EPS, root.noise), PRODUCT_NOISE)
                root = root._replace(directions=rounded_again(root.directions, self._jitter, share))
            self._frames[i] = diagonal_frame(root, zeros, self.variables, self.names[i])
        return self._frames[i]

    def matrix(self, i: int, frame_of: int) -> tuple[Array, int]:
        """Form i in the frame of another, without noise on that one's zero set; not to be changed.

        The form is 2^e·(y, 1)'a(y, 1), and this returns a and e.
        """
        if (i, frame_of) not in self._matrices:
            frame = self.frame(frame_of)
            moved = frame._replace(basis=self.basis(i, frame_of))
            a, exponent, gross = matrix_in(moved, self._numerator(i), self.variables)
            if self._jitter is not None:
                a = np.tril(rounded_again(a, self._jitter, EPS))
                a += np.tril(a, -1).T
            cleaned(a, self.ranks(i, (frame_of,)).order, frame.rank, frame.vanishes_at_origin)
            own = binary_exponent(a)
            self._term_sizes[i, frame_of] = np.ldexp(gross, -own) * a.any()
            self._matrices[i, frame_of] = np.ldexp(a, -own), exponent + own
        return self._matrices[i, frame_of]

    def basis(self, i: int, frame_of: int) -> Array:
        """That of a frame, without the parts that neither its form nor form i depends on."""
        if not self.root(frame_of).null.size:
            return self.frame(frame_of).basis
        if (i, frame_of) not in self._bases:
            root, zeros = self.root(frame_of), self.zero_set((frame_of,))
            involved = self.ranks(i, (frame_of,)).involved
            noise = max(VISIBLE_NOISE_FACTOR * root.noise, ENTRY_NOISE)
            if not involved and (zeros.directions.size or zeros.point[:-1].any()):
                # The ranks have taken this much for noise.
                noise = max(
                    noise, root.tilt, eigenvalue_noise(len(root.null), self.forms[i].input_eps)
                )
            self._bases[i, frame_of] = without_idle_parts(
                self.frame(frame_of).basis,
                self._numerator(i),
                root,
                self.variables,
                involved,
                noise,
            )
        return self._bases[i, frame_of]

    def term_sizes(self, i: int, frame_of: int) -> Array:
        """For each diagonal entry of `matrix`, the size of the terms that were summed for it."""
        self.matrix(i, frame_of)
        return self._term_sizes[i, frame_of]

    def listed(self, subset: Subset) -> str:
        """The names of these forms, for a message."""
        return " and ".join(self.names[i] for i in subset)

    def in_reading(self, choice: Choice) -> "System":
        """The same forms, with their doubtful ranks read low or high."""
        if choice not in self._readings:
            self._readings[choice] = System(self.forms, self.names, silence, choice)
        return self._readings[choice]

    def other_choices(self) -> Iterator[Choice]:
        """Those worth asking in turn. If a reading raises new doubts, its cause is tried alone."""
        choices = self.reading.others
        yield from choices
        for side, subject in choices:
            if not subject and (whole := self._readings.get(Choice(side))):
                for choice in whole.reading.others:
                    is_own = choice.side == side and choice.subject in self.reading.doubtful_sizes
                    if is_own and choice not in choices:
                        yield choice

    def perturbed(self, seed: int) -> "System":
        """The same forms and ranks, with other rounding errors in the factors."""
        if seed not in self._perturbed:
            twin = self._perturbed[seed] = copy.copy(self)
            twin.notify, twin._frames, twin._matrices, twin._term_sizes = silence, {}, {}, {}
            twin._bases = {}
            twin._jitter = np.random.default_rng(seed)
            covariance = self.forms[0].covariance
            twin.variables = perturbed(self.variables, covariance, twin._jitter)
        return self._perturbed[seed]

    def input_noise(self) -> float:
        """The rounding that the arguments came with or a repair removed, if it is in doubt."""
        defects = [root.defect for root in self._roots.values()]
        return min(max([self.variables.input_noise, *defects]), self.reading.noise)

    def magnification(self) -> float:
        """A rough bound on how far rounding has grown in the reductions so far, over EPS."""
        frames = [
            frame.magnification * max(1.0, min(self.root(i).noise, PRODUCT_NOISE) / EPS)
            for i, frame in self._frames.items()
        ]
        forms = [float(sizes.max()) for sizes in self._term_sizes.values()]
        return max([self._conditioning, *frames, *forms])

    @cached_property
    def shown_noise(self) -> float:
        """The largest asymmetry of the matrices, or defect of the covariance."""
        defect = self.forms[0].covariance.evidence.defect
        return max(defect, *(visible_asymmetry(form.a) for form in self.forms))

    @cached_property
    def mean_size(self) -> float:
        """One more than the length of the mean, in standard deviations."""
        return 1 + float(np.linalg.norm(self.variables.v))

    @cached_property
    def _conditioning(self) -> float:
        return conditioning(self.variables, self.forms[0].covariance)

    def _numerator(self, i: int) -> Array:
        if i not in self._numerators:
            form = self.forms[i]
            self._numerators[i] = self.variables.matrix(self._with_rank_read(form, self.names[i]))
        return self._numerators[i]

    def _with_rank_read(self, form: Form, name: str) -> Form:
        """Read low, a matrix that shows its rounding loses the parts which that could explain."""
        if form.input_eps == EPS and visible_asymmetry(form.a) <= eigenvalue_noise(len(form.a)):
            return form
        deviations = form.covariance.deviations()
        truncated = without_doubtful_parts(form.a, form.input_eps, deviations, PROJECTED_OUT)
        if truncated and self.reading.choose((-1, 0, 0), f"the rank of {name}", truncated.size):
            return form._replace(a=truncated.matrix)
        return form
