"""Matrices, covariances and means, made in the ways that users make them."""

from typing import NamedTuple

import numpy as np

from campaign import precise
from campaign.precise import doubles, exact

# An eigenvalue below this share of the largest cannot be told from a rounded zero.
INVISIBLE = 5e-14
# An end of a support this many scales away is the inverse square of a rounding error.
REMOTE = 1e28
# Noise below this, or below this many times the defect on show, is for pycum to suspect.
EVIDENT_NOISE, HIDDEN_NOISE_FACTOR = 1e-9, 2.5e4


class Input(NamedTuple):
    """An array as pycum gets it.

    `meant` is the same computation in decimals, kept only if rounding may have changed a rank.
    A `clean` input is well conditioned, in doubles, and has exact zeros or nearly so.
    A `literal` one is not judged for its rank, so that none of its digits counts as noise.
    `shows_noise` keeps the verdict of `_shows_its_noise` through a change of units.
    """

    recipe: str
    given: np.ndarray
    meant: np.ndarray | None = None
    clean: bool = False
    literal: bool = False
    shows_noise: bool | None = None

    def value(self, reading):
        """The array "as given", "as meant", or "denoised": without its evident noise."""
        given = exact(self.given)
        if self.meant is None or reading == "as given":
            return given
        if reading == "as meant" or self.given.ndim == 1:
            return self.meant
        # Units that balance the rows.
        sizes = np.sqrt(abs(self.meant.diagonal()))
        units = exact(np.ones(len(sizes))) if not sizes.all() else np.outer(sizes, sizes)
        if self.literal or not self._shows_its_noise():
            return without_invisible_part(given / units) * units if sizes.all() else given
        # Keep what was given, on the range of what was meant.
        meant = self.meant / units
        basis = precise.root(meant @ meant)[0]
        if basis.shape[1] in (0, len(meant)):
            return given if basis.size else self.meant
        projector = precise.eye(len(meant)) - precise.residual_maker(basis)
        return precise.cleaned(projector @ (given / units) @ projector, precise.size(meant)) * units

    def _shows_its_noise(self):
        """Whether its type, its asymmetry or a negative eigenvalue could betray the noise."""
        if self.shows_noise is not None:
            return self.shows_noise
        given = self.given.astype(float)
        if self.given.dtype.itemsize < 8 or self.noise() < EVIDENT_NOISE:
            return True
        defect = abs(given - given.T).max()
        if np.linalg.eigvalsh(doubles(self.meant))[0] > -INVISIBLE * abs(given).max():
            defect = max(defect, -np.linalg.eigvalsh(given + given.T)[0] / 2)
        return self.noise() < HIDDEN_NOISE_FACTOR * defect / abs(given).max()

    def noise(self):
        """How far the array is from what was meant, as a share of its largest entry."""
        if self.meant is None or not self.meant.any():
            return 0.0
        return float(precise.size(exact(self.given) - self.meant) / precise.size(self.meant))

    def times(self, factors):
        meant = None if self.meant is None else self.meant * exact(factors)
        shows_noise = meant is not None and meant.ndim == 2 and bool(self._shows_its_noise())
        return self._replace(given=self.given * factors, meant=meant, shows_noise=shows_noise)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def truncated(matrix):
    """What a matrix of doubles means, if its invisible eigenvalues are zeros."""
    values, axes = np.linalg.eigh(matrix)
    values[abs(values) < INVISIBLE * abs(values).max()] = 0
    return exact(axes) * exact(values) @ exact(axes).T


def without_invisible_part(matrix):
    """The symmetric part of a matrix of decimals, without its invisible eigenvalues."""
    values, axes = precise.eigh(precise.symmetric(matrix))
    is_visible = doubles(abs(values)) >= INVISIBLE * float(precise.size(values))
    return matrix if is_visible.all() else (axes * values)[:, is_visible] @ axes[:, is_visible].T


def design(rng, n):
    """Regressors, their name, and whether they are well conditioned."""
    time, first = np.arange(n, dtype=float), rng.integers(1950, 2015)
    name, columns = pick(
        rng,
        ("constant", []),
        ("normal", [rng.normal(size=n)]),
        ("trend", [time]),
        ("dummy", [time == rng.integers(n)]),
        ("years", [first + time]),
        ("incomes", [rng.normal(5e4, 1e4, n).round()]),
        ("squared years", [first + time, (first + time) ** 2]),
    )
    x = np.column_stack([np.ones(n), *columns[: max(n - 2, 0)]])
    return x, name, name in ("constant", "normal", "trend")


def residual_maker(rng, n):
    x, name, is_clean = design(rng, n)
    how = pick(rng, "inv", "solve", "pinv", "qr")
    hat = {
        "inv": lambda: x @ np.linalg.inv(x.T @ x) @ x.T,
        "solve": lambda: x @ np.linalg.solve(x.T @ x, x.T),
        "pinv": lambda: x @ np.linalg.pinv(x),
        "qr": lambda: np.linalg.qr(x)[0] @ np.linalg.qr(x)[0].T,
    }[how]()
    meant = precise.cleaned(precise.residual_maker(exact(x)), 1)
    is_clean &= bool(doubles(meant.diagonal()).min() > 1e-2)
    return Input(f"residual maker by {how} on {name}", np.eye(n) - hat, meant, is_clean)


def sample_covariance(rng, n):
    data = rng.normal(size=(3 * n + 5, n)) @ (np.eye(n) + rng.normal(size=(n, n)) / (3 * n**0.5))
    return Input("np.cov", np.cov(data.T), clean=True)


def few_rows(rng, n):
    data = rng.normal(size=(rng.integers(2, n + 1), n)) + pick(rng, 0, 0, 100)
    centred = exact(data) - exact(data).sum(0) / len(data)
    meant = centred.T @ centred / (len(data) - 1)
    if rng.random() < 0.5:
        return Input("np.cov of few rows", np.cov(data.T), meant, True)
    deviations = np.sqrt(meant.diagonal())
    meant = meant / deviations / deviations[:, None]
    return Input("np.corrcoef of few rows", np.corrcoef(data.T), meant, True)


def kernel(rng, n):
    points = pick(rng, np.linspace(0, 1, n), rng.random(n))
    distances = abs(points[:, None] - points) / 10 ** rng.uniform(-1, 1)
    name, power = pick(rng, ("Gaussian", 2), ("exponential", 1))
    jitter = pick(rng, 0, 1e-10, 1e-6, 1e-2)
    matrix = np.exp(-(distances**power)) + jitter * np.eye(n)
    meant = truncated(matrix) if np.linalg.cond(matrix) > 1 / INVISIBLE else None
    return Input(f"{name} kernel with jitter {jitter}", matrix, meant, jitter == 1e-2)


def schur_complement(rng, n):
    data = rng.binomial(2, 0.3, (30, n)).astype(float)
    name, column = pick(rng, ("a variable", data[:, 0]), ("a covariate", rng.normal(50, 9, 30)))
    x = np.column_stack([np.ones(30), column])
    given = data.T @ data - data.T @ x @ np.linalg.solve(x.T @ x, x.T @ data)
    g, z = exact(data), exact(x)
    meant = precise.cleaned(g.T @ g - g.T @ z @ precise.solve(z.T @ z, z.T @ g), 100)
    return Input(f"Schur complement given {name}", given, meant)


def multinomial(rng, n):
    counts = rng.integers(1, 30, n)
    p, exactly = counts / counts.sum(), exact(counts) / int(counts.sum())
    meant = np.diag(exactly) - np.outer(exactly, exactly)
    return Input("multinomial", np.diag(p) - np.outer(p, p), meant, True)


def low_rank(rng, n):
    loadings = rng.normal(size=(n, rng.integers(1, n)))
    if rng.random() < 0.5:
        loadings = (3 * loadings).round() + np.eye(*loadings.shape) / 2
    meant = exact(loadings) @ exact(loadings).T
    return Input("factor times its transpose", loadings @ loadings.T, meant, True)


def correlated(rng, n):
    rho = pick(rng, 0.3, 0.8, 1 - 10 ** -rng.uniform(2, 12))
    lags = abs(np.arange(n)[:, None] - np.arange(n))
    name, matrix = pick(rng, ("AR(1)", rho**lags), ("equal", np.where(lags, rho, 1.0)))
    return Input(f"{name} correlations of {rho}", matrix, clean=rho < 0.9)


def graded_spectrum(rng, n):
    decades, axes = pick(rng, 2, 6, 10, 13), rotation(rng, n)
    matrix = axes * np.logspace(0, -decades, n) @ axes.T
    return Input(f"spectrum over {decades} decades", matrix, clean=decades == 2)


def inverted(rng, n):
    source = pick(rng, sample_covariance, correlated, graded_spectrum)(rng, n)
    return Input(f"inverse of {source.recipe}", np.linalg.inv(source.given), clean=source.clean)


def diagonal(rng, n):
    decades = pick(rng, 1, 1, 16)
    values = 10 ** rng.uniform(-decades, 0, n) * np.append(1, rng.random(n - 1) < 0.8)
    return Input(f"diagonal over {decades} decades", np.diag(values), clean=decades == 1)


def identity(rng, n):
    return Input("identity", np.eye(n), clean=True)


def differences(rng, n):
    steps = np.diff(np.eye(n), axis=0)
    return Input("squared differences", steps.T @ steps, clean=True)


SEMIDEFINITE = [sample_covariance, few_rows, kernel, schur_complement, multinomial, low_rank]
SEMIDEFINITE += [correlated, graded_spectrum, inverted, diagonal, identity, differences]
SEMIDEFINITE += [sample_covariance, few_rows, residual_maker, residual_maker]


def semidefinite(rng, n):
    """A matrix that should be semidefinite, perhaps stored with few digits."""
    return stored(rng, pick(rng, *SEMIDEFINITE)(rng, n))


def stored(rng, matrix):
    if rng.random() < 0.75 or not 1e-2 < abs(matrix.given).max() < 1e3:
        return matrix
    decimals = rng.integers(4, 11)
    name, given = pick(
        rng,
        ("float32", matrix.given.astype(np.float32)),
        ("float32", matrix.given.astype(np.float32)),
        ("float32 widened", matrix.given.astype(np.float32).astype(float)),
        ("float16", matrix.given.astype(np.float16)),
        (f"{decimals} decimals", matrix.given.round(decimals)),
        (f"{decimals} decimals", matrix.given.round(decimals)),
    )
    meant, widened = matrix.meant, given.astype(float)
    if meant is None and np.linalg.eigvalsh(widened + widened.T)[0] < INVISIBLE * widened.trace():
        meant = exact(matrix.given)
    return Input(f"{matrix.recipe}, in {name}", given, meant)


def with_invisible_zeros(recipe, matrix, clean=False):
    """A matrix whose eigenvalues may be meant as zeros only where no one could see them."""
    half = (matrix.astype(float) + matrix.T) / 2
    sizes = abs(np.linalg.eigvalsh(half))
    is_diagonal = np.count_nonzero(half) == np.count_nonzero(half.diagonal())
    is_open = sizes.min() < INVISIBLE * sizes.max() and not is_diagonal
    return Input(recipe, matrix, truncated(half) if is_open else None, clean, literal=True)


def numerator(rng, n):
    """Any matrix of a form. Stored with few digits, it means just what it says."""
    if rng.random() < 0.45:
        matrix = pick(rng, *SEMIDEFINITE)(rng, n)
        narrow = stored(rng, matrix)
        return narrow._replace(literal=narrow is not matrix)
    dense, axes = rng.normal(size=(n, n)), rotation(rng, n)
    repeated = np.append(1, rng.choice([-1.0, 0.0, 1.0, 2.0], n - 1))
    tiny = np.append(rng.normal(size=n - 1), pick(rng, 1, -1) * 10 ** -rng.uniform(6, 18))
    meant = exact(axes) * exact(repeated) @ exact(axes).T
    return pick(
        rng,
        Input("symmetric", dense + dense.T, clean=True),
        Input("asymmetric", dense, clean=True),
        Input("triangular", np.triu(dense), clean=True),
        Input("integers", np.triu((2 * dense).round()).astype(int) + np.eye(n, dtype=int)),
        Input("lag product", np.eye(n, k=1), clean=True),
        Input("diagonal plus skew", np.diag(dense[0]) + dense - dense.T, clean=True),
        Input("signed diagonal", np.diag(repeated), clean=True),
        Input("repeated eigenvalues", axes * repeated @ axes.T, meant, True),
        with_invisible_zeros("one tiny eigenvalue", axes * tiny @ axes.T),
        Input("one tiny diagonal entry", np.diag(tiny)),
    )


def mean(rng, omega):
    """A mean for variables of covariance `omega`, which is an `Input`; or None."""
    n = len(omega.given)
    v = rng.normal(size=n) * np.sqrt(abs(omega.given.astype(float)).max())
    kind = pick(rng, None, None, None, "moderate", "moderate", "level", "large", "in range")
    if kind == "in range":
        v = rng.normal(size=n) / np.sqrt(abs(omega.given.astype(float)).max())
        meant = omega.value("as meant") @ exact(v)
        return Input("mean in the range", doubles(meant), meant, True)
    factor = 10 ** rng.uniform(1, 4)
    means = {"moderate": v, "level": np.full(n, v[0] * factor), "large": v * factor}
    return kind and Input(f"{kind} mean", means[kind], clean=kind == "moderate")
