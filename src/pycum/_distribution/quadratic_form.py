"""The class `QuadraticForm`."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING, Any, SupportsIndex, cast

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from pycum._checks.labels import check_term_labels, may_be_labelled
from pycum._chisquare.law import ChiSquareSum
from pycum._core.backend import Backend, resolve_backend
from pycum._core.errors import InputError, own_errstate
from pycum._core.options import choice
from pycum._core.types import Array
from pycum._core.workers import worker_count
from pycum._distribution.canonical import Canonical, Value, canonical_of
from pycum._distribution.continuous import require_density
from pycum._distribution.contour_methods import ContourMethods
from pycum._distribution.first_law import ONE_DF, FirstLaws
from pycum._distribution.matrix_laws import MatrixLaws
from pycum._distribution.moment_matching import CUMULANTS_MATCHED, Method, approximate
from pycum._distribution.pickling import restored, state_of
from pycum._distribution.plot import plot_density
from pycum._distribution.scipy_adapter import to_scipy
from pycum._distribution.settled import SettledLaw
from pycum._distribution.small_kernel import KERNEL_SIZE, plain_law
from pycum._distribution.structured import StructuredRoutes
from pycum._distribution.summaries import Summaries
from pycum._distribution.weights import checked_law
from pycum._moments.series import Wanted
from pycum._reduction.form import copied_forms, parse_form

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DOUBLE = np.dtype(np.float64)
_PLAIN_SIZE = KERNEL_SIZE["fortran"]


class QuadraticForm(ContourMethods[Value], Summaries[Value]):
    """The exact distribution of Q = x'Ax + linear'x + constant, for x ~ N(mean, Ω).

    Tails and densities have a relative error near 1e-10 or below, however small they are, or else
    come with an `AccuracyWarning`. Leading axes of the arguments broadcast, to give a stack of
    forms; points then broadcast against the stack.

    Parameters
    ----------
    A : array_like, shape (..., n, n)
        Any real matrix, definite or not; its symmetric part is used.
        A SciPy sparse matrix or a `LowRank` is not made dense, unless Ω is; Ω may be given so too.
    mean : array_like, shape (..., n), optional
        The mean of x; zero by default.
    cov, chol, inv_chol, precision : array_like, optional
        At most one of: Ω itself (matrices that may be singular, a vector of variances, a scalar
        or an `ARMACovariance`), a lower triangular L with Ω = LL', L⁻¹, or Ω⁻¹. By default Ω = I.
    regressors : array_like, shape (n, k), optional
        Independent columns X. Then x is replaced by its least-squares residuals on X.
    linear : array_like, shape (..., n), optional
    constant : array_like, shape (...), optional
    backend : {"auto", "fortran", "numpy"}, optional
    workers : int, optional
        Threads for a stack or for many points; −1 is one for each CPU. The results do not depend
        on it.

    See Also
    --------
    QuadraticForm.from_weights : The same law from its weights.

    Notes
    -----
    Tails come from the inversion formula that Imhof (1961) and Davies (1980) integrate along the
    imaginary axis. Here the path goes through the saddle point, at which Kuonen (1999) takes an
    approximation. That path, its error control and the treatment of rounding are pycum's own.

    A type checker takes a scalar point to give a scalar. Annotate a stack as
    ``QuadraticForm[NDArray[np.float64]]``.

    References
    ----------
    Davies, R. B. (1980). Algorithm AS 155: the distribution of a linear combination of χ² random
    variables. Applied Statistics 29, 323–333.

    Imhof, J. P. (1961). Computing the distribution of quadratic forms in normal variables.
    Biometrika 48, 419–426.

    Kuonen, D. (1999). Saddlepoint approximations for distributions of quadratic forms in normal
    variables. Biometrika 86, 929–935.

    Examples
    --------
    >>> from pycum import QuadraticForm
    >>> q = QuadraticForm([[2, 1], [1, -1]], mean=[1, 0], cov=[[1, 0.5], [0.5, 2]])
    >>> print(f"{q.mean():.1f} {q.sf(10):.4f} {q.sf(1000):.3e}")
    3.0 0.1368 2.148e-71
    """

    _matrices: MatrixLaws | None = None
    # A, mean and cov that the kernel has checked, and their first law, until `_matrices` is needed.
    _plain: tuple[Array, Array | None, Array | None, tuple[Any, ...]] | None = None

    def __init__(
        self,
        A: ArrayLike | Any,
        *,
        mean: ArrayLike | None = None,
        cov: Any = None,
        chol: ArrayLike | None = None,
        inv_chol: ArrayLike | None = None,
        precision: Any = None,
        regressors: ArrayLike | None = None,
        linear: ArrayLike | None = None,
        constant: ArrayLike = 0.0,
        backend: Backend = "auto",
        workers: SupportsIndex | None = 1,
    ) -> None:
        self._backend = backend
        if type(workers) is not int or workers != 1:
            self._workers = worker_count(workers)
        # One small form in plain arrays of doubles takes less time than the general checks of
        # types and shapes do, so it goes straight to the kernel, which checks the entries.
        if (
            type(A) is ndarray
            and A.dtype == _DOUBLE
            and A.ndim == 2
            and 0 < (n := len(A)) <= _PLAIN_SIZE
            and A.shape == (square := (n, n))
            and (mean is None or (type(mean) is ndarray and mean.dtype == _DOUBLE))
            and (mean is None or mean.shape == (n,))
            and (cov is None or (type(cov) is ndarray and cov.dtype == _DOUBLE))
            and (cov is None or cov.shape == square)
            and chol is inv_chol is precision is regressors is linear is None
            and type(constant) is float
            and not constant
        ):
            A = A.copy()
            mean, cov = None if mean is None else mean.copy(), None if cov is None else cov.copy()
            weights, nc, rest, _, error = first = plain_law(A, mean, cov, backend)
            if error < inf:
                self._plain = A, mean, cov, first
                if not error:
                    self._law = ChiSquareSum(weights, ONE_DF, nc, rest, ())
                return
        normal = {"cov": cov, "chol": chol, "inv_chol": inv_chol, "precision": precision}
        self._read(A, mean, linear, constant, regressors=regressors, **normal)

    @own_errstate
    def _read(self, a: Any, mean: Any, linear: Any, constant: Any, **normal: Any) -> None:
        resolve_backend(self._backend)
        keywords = {"mean": mean, "linear": linear, "constant": constant, **normal}
        self._structured = StructuredRoutes.of(a, self._backend, self._workers, **keywords)
        if self._structured:
            return
        given = parse_form(a, stack=True, **keywords)
        self._matrices = MatrixLaws(copied_forms([given])[0], self._backend, self._workers)
        if self._matrices.shape and may_be_labelled():
            vectors = ("mean", mean, given.mean), ("linear", linear, given.linear)
            rows = {name: value for name, value, array in vectors if getattr(array, "ndim", 0) == 2}
            self._labels = check_term_labels(rows, {"constant": constant})

    def _get_matrices(self) -> MatrixLaws | None:
        if self._structured:
            return self._structured.whole()
        if self._matrices is None and self._plain is not None:
            a, mean, cov, first = self._plain
            arguments, laws = parse_form(a, mean=mean, cov=cov), FirstLaws(*first[:4])
            self._matrices = MatrixLaws(arguments, self._backend, self._workers, first=laws)
        return self._matrices

    def __getstate__(self) -> dict[str, Any]:
        source = self._structured or self._get_matrices()
        return state_of(source, self._law, self._backend, self._workers, self._labels)

    @own_errstate
    def __setstate__(self, state: dict[str, Any]) -> None:
        source, self._law, self._backend, self._workers, self._labels = restored(state)
        if isinstance(source, StructuredRoutes):
            self._structured = source
        else:
            self._matrices = source

    @classmethod
    def from_weights(
        cls,
        weights: ArrayLike,
        df: ArrayLike = 1,
        nc: ArrayLike = 0,
        *,
        sigma: ArrayLike = 0.0,
        constant: ArrayLike = 0.0,
        backend: Backend = "auto",
        workers: SupportsIndex | None = 1,
    ) -> QuadraticForm[Value]:
        """The law of Σ weights·χ²(df, nc) + sigma·Z + constant, with independent terms.

        Parameters
        ----------
        weights : array_like, shape (..., terms)
            Of either sign; at most 1,000,000 to a form. Leading axes make a stack of forms,
            the shorter ones padded with zeros.
        df, nc : array_like, optional
            Degrees of freedom (positive, not necessarily whole) and noncentralities (as in
            `scipy.stats.ncx2`), up to 1e36. They broadcast against `weights`.
        sigma, constant : array_like, optional
            They broadcast against the leading axes of `weights`.
        backend : {"auto", "fortran", "numpy"}, optional
        workers : int, optional
            Threads for a stack or for many points; −1 is one for each CPU.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> genes = QuadraticForm.from_weights([[3, 1, 0.5], [2, 0, 0]])
        >>> print(*(f"{p:.4e}" for p in genes.sf([150, 8])))
        2.0770e-12 4.5500e-02
        """
        if type(backend) is not str or backend != "auto":
            resolve_backend(backend)
        form = cls._of(checked_law(weights, df, nc, sigma, constant), backend)
        if type(workers) is not int or workers != 1:
            form._workers = worker_count(workers)
        if may_be_labelled():
            terms = {"weights": weights, "df": df, "nc": nc}
            form._labels = check_term_labels(terms, {"sigma": sigma, "constant": constant})
        return form

    @classmethod
    def _of(cls, law: ChiSquareSum, backend: str) -> QuadraticForm[Value]:
        form = cls.__new__(cls)
        form._law, form._backend = law, backend
        return form

    def __repr__(self) -> str:
        if self._structured:
            n = self._structured.form.n
            return f"<QuadraticForm of a {n}×{n} matrix>"
        if matrices := self._get_matrices():
            what, shape = f"a {matrices.arguments.n}×{matrices.arguments.n} matrix", matrices.shape
        else:
            law = self._get_law()
            count = law.weights.shape[1]
            what, shape = f"{count} weight{'s' * (count != 1)}", law.shape
        return f"<QuadraticForm of {what}{f', in a stack of shape {shape}' if shape else ''}>"

    def canonical(self) -> Canonical[Value]:
        """Q as Σ weights·χ²(df, nc) + sigma·Z + constant.

        Weights from a matrix are in descending order, with equal ones joined and those that
        are rounding noise left out. In a stack they are padded with zeros, and equal ones
        may stay apart. The caller's own weights come back as they were given.

        Returns
        -------
        Canonical
            With the attributes `weights`, `df`, `nc`, `sigma` and `constant`.

        Examples
        --------
        >>> import numpy as np
        >>> from pycum import QuadraticForm
        >>> QuadraticForm(np.eye(4) - 1 / 4, mean=[1, 1, 3, 3]).canonical()
        Q = Σ weights·χ²(df, nc) + sigma·Z + constant
        weights  [1.]
        df       [3.]
        nc       [4.]
        sigma    0.
        constant 0.
        """
        law = self._get_law(SettledLaw.check_weights)
        return canonical_of(law, from_matrices=bool(self._structured or self._get_matrices()))

    @own_errstate
    def approximation(self, method: Method) -> QuadraticForm[Value]:
        """A single chi-square that matches the first cumulants. It is poor in the far tails.

        Parameters
        ----------
        method : {"satterthwaite", "pearson", "liu"}
            A scaled chi-square from two cumulants; a scaled and shifted one from three; or the
            noncentral one of Liu, Tang and Zhang (2009), from four.

        References
        ----------
        Liu, H., Tang, Y. and Zhang, H. H. (2009). A new chi-square approximation to the
        distribution of non-negative definite quadratic forms in non-central normal variables.
        Computational Statistics & Data Analysis 53, 853–856.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> q = QuadraticForm.from_weights([3, 1, 0.5])
        >>> print(f"{q.sf(150):.1e} {q.approximation('liu').sf(150):.1e}")
        2.1e-12 4.0e-13
        """
        chosen = choice(method, "method", tuple(CUMULANTS_MATCHED))
        sums = self._power_sums(CUMULANTS_MATCHED[chosen], "the approximation", with_mean=True)
        form = self._of(approximate(sums, chosen), self._backend)
        form._labels, form._workers = self._labels, self._workers
        return form

    def to_scipy(self) -> Any:
        """Q as a SciPy random variable, like an instance of `scipy.stats.Normal`.

        It can be shifted, scaled, truncated and mixed, and it pickles. Its upper tail is `ccdf`.
        SciPy integrates the moments of a truncated or transformed variable itself, and can miss a
        density that is narrow or far from the bounds; truncate on both sides, near the bulk.

        Examples
        --------
        >>> from scipy import stats
        >>> from pycum import QuadraticForm
        >>> variable = QuadraticForm.from_weights([1], df=2).to_scipy()
        >>> print(f"{stats.truncate(variable, lb=10).mean():.4f}")
        12.0000
        """
        self._require_one_density("to_scipy")
        return to_scipy(self, lambda order, kind: self._series(order, cast(Wanted, kind))[-1])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the density between the 0.1% and 99.9% points. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; the current axes by default. They are returned.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from pycum import QuadraticForm
        >>> QuadraticForm.from_weights([3, 1, 0.5]).plot(Figure().subplots()).get_ylabel()
        'density of Q'
        """
        self._require_one_density("plot")
        return cast("Axes", plot_density(self, ax))

    def _require_one_density(self, name: str) -> None:
        if not self._structured and (shape := (self._get_matrices() or self._get_law()).shape):
            raise InputError(f"{name}() takes one form, not a stack of shape {shape}")
        require_density(self, name, "form")
