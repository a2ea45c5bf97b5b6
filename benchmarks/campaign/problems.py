"""A problem: forms in one normal vector, as pycum gets them and as the oracle reads them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.stats

import pycum
from campaign import arma, inputs, precise
from campaign.inputs import Input, pick
from campaign.precise import exact

# A matrix further than this from semidefinite, both at unit diagonal and as it stands, may be
# refused. The manual's bounds are 1e-3 and 1e-10, gauged by cheap estimates.
REFUSABLE, REFUSABLE_UNSCALED = 3e-4, 3e-11


class Covariance(NamedTuple):
    """Ω, the keywords that give it to pycum, and the factor that they state, if they do."""

    omega: Input
    keywords: dict
    factor: np.ndarray | None = None


def covariance(rng, n):
    """Any way to give Ω."""
    way = pick(rng, *["cov"] * 12, "none", "none", "variances", "factor", "factor", "arma")
    if way == "none":
        return Covariance(inputs.identity(rng, n), {})
    if way == "variances":
        omega = inputs.diagonal(rng, n)
        return Covariance(omega, {"cov": omega.given.diagonal()})
    if way == "arma":
        model = arma.model(rng)
        omega = arma.dense(n, model.parameters(), len(model.ar))
        operator = pycum.ARMACovariance(n, model.ar, model.ma, model.sigma2)
        return _stated(model.recipe, {"cov": operator}, precise.root(omega)[0], model.clean)
    if way == "factor":
        return _from_factor(rng, n)
    omega = inputs.semidefinite(rng, n)
    return Covariance(omega, {"cov": omega.given})


def _from_factor(rng, n):
    source = pick(rng, inputs.sample_covariance, inputs.correlated, inputs.graded_spectrum)(rng, n)
    lower = np.linalg.cholesky(source.given)
    way = pick(rng, "chol", "singular chol", "inv_chol", "precision", "precision", "SciPy's")
    if way == "singular chol":
        lower[:, rng.integers(1, n)] = 0
    keywords, factor = {"chol": lower}, exact(lower[:, lower.any(0)])
    if way == "inv_chol":
        keywords, factor = {"inv_chol": lower}, precise.inverse(factor)
    elif way == "precision":
        keywords = {"precision": source.given}
        factor = precise.inverse(precise.root(exact(source.given))[0]).T
    elif way == "SciPy's":
        keywords = {"cov": scipy.stats.Covariance.from_cholesky(lower)}
        if rng.random() < 0.5:
            values, axes = np.linalg.eigh(source.given)
            values[0] *= rng.integers(2)
            keywords = {"cov": scipy.stats.Covariance.from_eigendecomposition((values, axes))}
            factor = (exact(axes) * np.sqrt(exact(values)))[:, values > 0]
    return _stated(f"{way} from {source.recipe}", keywords, factor, source.clean)


def _stated(recipe, keywords, factor, is_clean):
    omega = factor @ factor.T
    return Covariance(Input(recipe, precise.doubles(omega), omega, is_clean), keywords, factor)


class Form(NamedTuple):
    a: Input
    linear: np.ndarray | None = None
    constant: float = 0.0
    is_semidefinite: bool = False


class Problem:
    """Forms in x ~ N(mean, Ω), or in the residuals of x on `regressors`."""

    def __init__(self, forms, cov, mean=None, regressors=None):
        self.forms, self.cov, self.mean, self.regressors = forms, cov, mean, regressors
        self.n = len(cov.omega.given)
        omega = cov.omega if cov.factor is None else cov.omega._replace(meant=None)
        named = zip("AB", (form.a for form in forms), strict=False)
        parts = {**dict(named), "Ω": omega, "mean": mean, "X": regressors}
        self.parts = {name: part for name, part in parts.items() if part is not None}
        self.noise = max(part.noise() for part in self.parts.values())
        self.clean = all(part.clean for part in self.parts.values())

    def __str__(self):
        recipes = [f"{name}: {part.recipe}" for name, part in self.parts.items()]
        return "; ".join(recipes + ["linear term"] * any(f.linear is not None for f in self.forms))

    def keywords(self):
        """The arguments that describe x."""
        given = {"mean": self.mean, "regressors": self.regressors}
        return self.cov.keywords | {k: v.given for k, v in given.items() if v is not None}

    @cached_property
    def readings(self):
        """The readings that differ; see `Input.value`. The last one picks the points."""
        names = ("as given", "denoised", "as meant") if self.noise else ("as given",)
        return [Reading(self, name) for name in names]

    def in_other_units(self, rng):
        """Rescale the variables: everywhere, which changes nothing, or in Ω and the mean alone."""
        omega = self.cov.omega
        if self.cov.keywords.get("cov") is not omega.given or self.regressors is not None:
            return self
        is_consistent = rng.random() < 0.5
        units = 2.0 ** rng.integers(-20, 21, self.n) if is_consistent else None
        if units is None:
            units = 2.0 ** rng.integers(-12, 13, self.n)
            omega = omega._replace(recipe=f"{omega.recipe}, graded", clean=False)
        else:
            omega = omega._replace(recipe=f"{omega.recipe}, all in other units")
        if any(part.given.dtype.itemsize < 8 for part in self.parts.values()):
            return self
        forms, omega = self.forms, omega.times(np.outer(units, units))
        if is_consistent:
            forms = [
                form._replace(
                    a=form.a.times(1 / np.outer(units, units)),
                    linear=None if form.linear is None else form.linear / units,
                )
                for form in forms
            ]
        cov = Covariance(omega, {"cov": omega.given})
        problem = Problem(forms, cov, self.mean and self.mean.times(units))
        problem.noise = self.noise
        return problem


class Reading:
    """The forms of a problem in standard normal variables, under one reading of the input.

    A matrix that should be semidefinite loses its negative part. If that is large, pycum
    `may_refuse` it.
    """

    def __init__(self, problem, name):
        n, cov, self.noise = problem.n, problem.cov, problem.noise
        factor, self.may_refuse = cov.factor, False
        if factor is None:
            factor = self._root(cov.omega.value(name))
        mean = precise.zeros(n) if problem.mean is None else problem.mean.value(name)
        if name == "denoised":
            mean = _in_range_if_near(mean, factor)
        # (x, 1) = change·(z, 1)
        self.change = precise.zeros(n + 1, factor.shape[1] + 1)
        self.change[:n, :-1], self.change[:n, -1] = factor, mean
        self.change[n, -1] += 1
        self.unprojected, self._removed = self.change.copy(), np.zeros(self.change.shape)
        if problem.regressors is not None:
            maker = precise.residual_maker(exact(problem.regressors.given))
            self._removed[:n] = abs(precise.doubles(self.change[:n])).max(0)
            self.change[:n] = maker @ self.change[:n]
        self.bordered = [self._bordered(form, name) for form in problem.forms]
        self.forms = [self.reduced(matrix) for matrix in self.bordered]

    def reduced(self, bordered, change=None):
        change = self.change if change is None else change
        # Regressors can leave nothing but the rounding of what they removed.
        sizes = np.maximum(abs(precise.doubles(change)), self._removed)
        scale = exact((sizes.T @ abs(precise.doubles(bordered)) @ sizes).max())[()]
        return precise.cleaned(precise.symmetric(change.T @ bordered @ change), scale / 10**10)

    def _root(self, matrix):
        factor, negativity = precise.root(matrix)
        given = precise.doubles(matrix)
        skew, deviations = abs(given - given.T), np.sqrt(given.diagonal().clip(1e-300))
        scales = np.outer(deviations, deviations)
        scaled = max(negativity, (skew / scales).max(), (abs(given) / scales).max() - 1)
        unscaled = max(skew.max(), -np.linalg.eigvalsh(given + given.T)[0] / 2) / abs(given).max()
        self.may_refuse |= bool(scaled > REFUSABLE and unscaled > REFUSABLE_UNSCALED)
        return factor

    def _bordered(self, form, name):
        a = form.a.value(name)
        if form.is_semidefinite:
            factor = self._root(a)
            a = factor @ factor.T
        return bordered(a, form.linear, form.constant)


def bordered(a, linear=None, constant=0.0):
    """The H with (x, 1)'H(x, 1) = x'Ax + linear'x + constant."""
    matrix = precise.zeros(len(a) + 1, len(a) + 1)
    matrix[:-1, :-1], matrix[-1, -1] = exact(a), exact(constant)[()]
    if linear is not None:
        matrix[-1, :-1] = exact(linear)
    return precise.symmetric(matrix)


def random_size(rng):
    """Mostly small, which keeps the oracle fast; large problems are made of copies."""
    return int(rng.choice([2, 3, 4, 5, 6, 8, 12], p=[0.15, 0.22, 0.22, 0.17, 0.13, 0.09, 0.02]))


def random_problem(rng, forms, cov):
    """Add a mean, and sometimes regressors or other units."""
    n, regressors = len(cov.omega.given), None
    if n > 2 and rng.random() < 0.12:
        x, name, _ = inputs.design(rng, n)
        regressors = Input(name, x, clean=name != "squared years")
    problem = Problem(forms, cov, _random_mean(rng, cov), regressors)
    return problem.in_other_units(rng) if rng.random() < 0.2 else problem


def _random_mean(rng, cov):
    mean = inputs.mean(rng, cov.omega)
    if mean is None or mean.meant is not None or cov.factor is None:
        return mean
    given = exact(mean.given)
    meant = _in_range_if_near(given, cov.factor)
    return mean if meant is given else mean._replace(meant=meant)


def _in_range_if_near(mean, factor):
    """A mean that misses the range of a factor by an invisible amount is meant to lie in it."""
    if factor.shape[1] == len(mean):
        return mean
    outside = precise.residual_maker(factor) @ mean
    is_near = float(precise.size(outside)) < inputs.INVISIBLE * float(precise.size(mean))
    return mean - outside if is_near else mean


def random_form(rng, cov, affine=0.3):
    """A form for variables of this covariance; some are built from it, and so cancel."""
    given = cov.omega.given.astype(float)
    n = len(given)
    a = inputs.numerator(rng, n)
    if rng.random() < 0.08:
        is_clean = cov.omega.clean and np.linalg.cond(given) < 1e3
        a = inputs.with_invisible_zeros(
            "pinv of Ω", np.linalg.pinv(given, hermitian=True), is_clean
        )
        factor = precise.root(cov.omega.value("as meant"))[0]
        if a.meant is not None and factor.shape[1] == np.linalg.matrix_rank(a.given) < n:
            # It is meant to have exactly the null space of Ω.
            half = precise.solve(factor.T @ factor, factor.T)
            a = a._replace(meant=half.T @ half)
    if rng.random() >= affine:
        return Form(a)
    scale = np.sqrt(abs(given).max()) * abs(a.given.astype(float)).max()
    return Form(a, rng.normal(size=n) * scale, pick(rng, 0.0, rng.normal()))
