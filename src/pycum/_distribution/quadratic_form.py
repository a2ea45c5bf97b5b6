"""The class `QuadraticForm`."""

import sys
from typing import Any

import numpy as np

from pycum._checks.scalars import integer
from pycum._chisquare.law import ChiSquareSum
from pycum._core.backend import resolve_backend
from pycum._core.errors import InputError, check_pickle_version, own_errstate
from pycum._core.options import choice
from pycum._core.types import Array
from pycum._distribution.canonical import Canonical
from pycum._distribution.diagonalize import diagonalize
from pycum._distribution.eigenvalue_error import nudged
from pycum._distribution.functions import Distribution
from pycum._distribution.moment_matching import CUMULANTS_MATCHED, approximate, standardized
from pycum._distribution.plot import plot_density
from pycum._distribution.scipy_adapter import to_scipy
from pycum._distribution.weights import checked_labels, checked_law, law_power_sums
from pycum._moments.dispatch import form_values
from pycum._moments.series import MAX_ORDER, MOMENT_KINDS, Wanted, finish
from pycum._numerics.extended_range import ExtendedRange
from pycum._reduction.form import (
    Form,
    FormArguments,
    checked_forms,
    copied_forms,
    normal_keywords,
    parse_form,
)


class QuadraticForm(Distribution):
    """The exact distribution of Q = x'Ax + linear'x + constant, for x ~ N(mean, Ω).

    Tails and densities have a relative error below 1e-10 however small they are, or else come
    with an `AccuracyWarning`. The eigenvalues are computed once, when first needed; cumulants,
    moments and approximations do without them.

    Parameters
    ----------
    A : array_like, shape (n, n)
        Any real matrix, definite or not; its symmetric part is used.
    mean : array_like, shape (n,), optional
        The mean of x; zero by default.
    cov, chol, inv_chol, precision : array_like, optional
        At most one of: Ω itself (a matrix that may be singular, a vector of variances, a scalar
        or an `ARMACovariance`), a lower triangular L with Ω = LL', L⁻¹, or Ω⁻¹. By default Ω = I.
    regressors : array_like, shape (n, k), optional
        Independent columns X. Then x is replaced by its least-squares residuals on X.
    linear : array_like, shape (n,), optional
    constant : float, optional
    backend : {"auto", "fortran", "numpy"}, optional

    See Also
    --------
    QuadraticForm.from_weights : The same law from its weights, or a stack of such laws.

    Examples
    --------
    >>> from pycum import QuadraticForm
    >>> q = QuadraticForm([[2, 1], [1, -1]], mean=[1, 0], cov=[[1, 0.5], [0.5, 2]])
    >>> print(f"{q.mean():.1f} {q.sf(10):.4f} {q.sf(1000):.3e}")
    3.0 0.1368 2.148e-71
    """

    _arguments: FormArguments
    _form: Form | None = None
    _law: ChiSquareSum | None = None

    @own_errstate
    def __init__(
        self,
        A: Any,
        *,
        mean: Any = None,
        cov: Any = None,
        chol: Any = None,
        inv_chol: Any = None,
        precision: Any = None,
        regressors: Any = None,
        linear: Any = None,
        constant: Any = 0.0,
        backend: str = "auto",
    ) -> None:
        resolve_backend(backend)
        arguments = parse_form(
            A,
            mean=mean,
            cov=cov,
            chol=chol,
            inv_chol=inv_chol,
            precision=precision,
            regressors=regressors,
            linear=linear,
            constant=constant,
        )
        (self._arguments,) = copied_forms([arguments])
        (self._form,) = checked_forms([self._arguments])
        self._backend = backend

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = {"version": 1, "backend": self._backend}
        if self._form is None:
            return state | {"law": tuple(self._get_law()), "labels": self._labels}
        a, _, _, linear, constant, _ = self._arguments
        keywords = normal_keywords(self._arguments) | {"linear": linear, "constant": constant}
        return state | {"A": a, "keywords": keywords}

    @own_errstate
    def __setstate__(self, state: dict[str, Any]) -> None:
        check_pickle_version(state, "QuadraticForm")
        self._backend = state["backend"]
        if "law" in state:
            self._law, self._labels = ChiSquareSum(*state["law"]), state["labels"]
        else:
            self._arguments = parse_form(state["A"], **state["keywords"])
            # Any warning was given when the form was first made.
            (self._form,) = checked_forms([self._arguments], notify=lambda message: None)

    @classmethod
    def from_weights(
        cls,
        weights: Any,
        df: Any = 1,
        nc: Any = 0,
        *,
        sigma: Any = 0.0,
        constant: Any = 0.0,
        backend: str = "auto",
    ) -> "QuadraticForm":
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
        if "pandas" in sys.modules:
            form._labels = checked_labels(weights, df, nc, sigma, constant)
        return form

    @classmethod
    def _of(cls, law: ChiSquareSum, backend: str) -> "QuadraticForm":
        form = cls.__new__(cls)
        form._law, form._backend = law, backend
        return form

    def __repr__(self) -> str:
        if self._form is not None:
            return f"<QuadraticForm of a {self._arguments.n}×{self._arguments.n} matrix>"
        law = self._get_law()
        count = law.weights.shape[1]
        stack = f", in a stack of shape {law.shape}" if law.shape else ""
        return f"<QuadraticForm of {count} weight{'s' * (count != 1)}{stack}>"

    def _get_law(self) -> ChiSquareSum:
        if self._law is None:
            assert self._form is not None
            law, exact = diagonalize(self._form, self._backend)
            self._nudged = None if exact else nudged(law)
            self._law = law
        return self._law

    @own_errstate
    def _power_sums(self, order: int) -> ExtendedRange:
        if self._form is None:
            return law_power_sums(self._get_law(), order)
        return self._form.reduced().power_sums(order)

    @own_errstate
    def _values(self, order: int, wanted: Wanted) -> Array:
        order = integer(order, "order", 1, MAX_ORDER)
        if self._form is None:
            return finish(self._power_sums(order), wanted)
        return form_values(self._form, order, wanted, resolve_backend(self._backend))

    def cumulants(self, order: int) -> Array:
        """The cumulants of orders 1 to `order` (at most 1000), along the last axis.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> QuadraticForm.from_weights([2, 1]).cumulants(3)
        array([ 3., 10., 72.])
        """
        return self._values(order, "cumulants")

    def moments(self, order: int, kind: str = "raw") -> Array:
        """The "raw", "central" or "standardized" moments of orders 1 to `order`.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> QuadraticForm.from_weights([1]).moments(3)
        array([ 1.,  3., 15.])
        """
        return self._values(order, choice(kind, "kind", MOMENT_KINDS))

    def mean(self) -> Any:
        """The mean.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(QuadraticForm.from_weights([2, 1], nc=[1, 0]).mean())
        5.0
        """
        return self.cumulants(1)[..., 0][()]

    def var(self) -> Any:
        """The variance.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(QuadraticForm.from_weights([2, 1]).var())
        10.0
        """
        return self.cumulants(2)[..., 1][()]

    def std(self) -> Any:
        """The standard deviation, also where the variance would overflow.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([1e200], df=2).std():.3g}")
        2e+200
        """
        return standardized(self._power_sums(2))[0][()]

    def skewness(self) -> Any:
        """The skewness; NaN if Q is constant.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([1], df=2).skewness():.6f}")
        2.000000
        """
        return np.sqrt(8) * standardized(self._power_sums(3))[1][..., 0]

    def kurtosis(self) -> Any:
        """The excess kurtosis; NaN if Q is constant.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> print(f"{QuadraticForm.from_weights([1], df=2).kurtosis():.6f}")
        6.000000
        """
        return 12 * standardized(self._power_sums(4))[1][..., 1]

    def canonical(self) -> Canonical:
        """Q as Σ weights·χ²(df, nc) + sigma·Z + constant.

        Weights from a matrix are in descending order, with equal ones joined and those that
        are rounding noise left out. The caller's own weights come back as they were given.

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
        law = self._get_law()
        weights = law.stacked(law.weights)
        terms = [np.broadcast_to(law.stacked(part), weights.shape) for part in law[:3]]
        if self._form is not None and not weights.any():
            terms = [part[:0] for part in terms]
        sigma, constant = (law.stacked(law.sigma_and_constant[:, column])[()] for column in (0, 1))
        return Canonical(terms[0], terms[1], terms[2], sigma, constant)

    def approximation(self, method: str) -> "QuadraticForm":
        """A single chi-square that matches the first cumulants. It is poor in the far tails.

        Parameters
        ----------
        method : {"satterthwaite", "pearson", "liu"}
            A scaled chi-square from two cumulants; a scaled and shifted one from three; or the
            noncentral one of Liu, Tang and Zhang (2009), from four.

        Examples
        --------
        >>> from pycum import QuadraticForm
        >>> q = QuadraticForm.from_weights([3, 1, 0.5])
        >>> print(f"{q.sf(150):.1e} {q.approximation('liu').sf(150):.1e}")
        2.1e-12 4.0e-13
        """
        chosen = choice(method, "method", tuple(CUMULANTS_MATCHED))
        law = approximate(self._power_sums(CUMULANTS_MATCHED[chosen]), chosen)
        form = self._of(law, self._backend)
        form._labels = self._labels
        return form

    def to_scipy(self) -> Any:
        """Q as a SciPy random variable, like an instance of `scipy.stats.Normal`.

        It can be shifted, scaled, truncated and mixed, and it pickles. Its upper tail is `ccdf`.

        Examples
        --------
        >>> from scipy import stats
        >>> from pycum import QuadraticForm
        >>> variable = QuadraticForm.from_weights([1], df=2).to_scipy()
        >>> print(f"{stats.truncate(variable, lb=10).mean():.4f}")
        12.0000
        """
        self._require_one_density("to_scipy")
        return to_scipy(self, lambda order, kind: self.moments(order, kind)[-1])

    def plot(self, ax: Any = None) -> Any:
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
        return plot_density(self, ax)

    def _require_one_density(self, name: str) -> None:
        law = self._get_law()
        if law.shape:
            raise InputError(f"{name}() takes one form, not a stack of shape {law.shape}")
        low, high = law.support()
        if low == high:
            raise InputError(f"{name}() needs a density, but the form is the constant {low:.6g}")
