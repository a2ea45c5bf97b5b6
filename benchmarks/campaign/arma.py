"""Cases of ARMA covariances and regressions, against dense algebra in decimals."""

import math
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np

from campaign import inputs, precise
from campaign.inputs import pick
from campaign.judge import Call, Case, difference
from campaign.precise import doubles, exact

TOLERANCE = 1e-10
_STEP = Decimal("1e-25")


class Model(NamedTuple):
    recipe: str
    ar: np.ndarray
    ma: np.ndarray
    sigma2: float
    clean: bool

    def parameters(self):
        return exact([*self.ar, *self.ma, self.sigma2])


def _from_roots(inverse_roots):
    return np.atleast_1d(np.poly(inverse_roots)).real[1:]


def model(rng):
    near, angle = 1 - 10 ** -rng.uniform(1.5, 5), np.exp(1j * rng.uniform(0.1, 3))
    ordinary = _from_roots(rng.uniform(-0.7, 0.7, rng.integers(0, 3)))
    ar_name, ar = pick(
        rng,
        *[("ordinary", ordinary)] * 4,
        ("near unit root", _from_roots([near])),
        ("double root", _from_roots([min(near, 0.999)] * 2)),
        ("cyclical", _from_roots([near * angle, near / angle])),
        ("seasonal", np.convolve([1, -0.5], [1, 0, 0, 0, -0.9])[1:]),
    )
    ma_name, ma = pick(
        rng,
        *[("ordinary", _from_roots(rng.uniform(-0.7, 0.7, rng.integers(0, 3))))] * 4,
        ("unit root", _from_roots([1.0] * rng.integers(1, 3))),
        ("non-invertible", 2 * rng.normal(size=rng.integers(1, 4))),
        ("moving sum", np.ones(rng.integers(2, 12))),
        ("long", rng.normal(size=rng.integers(20, 90))),
        ("cancelling", ar * (1 + pick(rng, 0, 1e-8))),
    )
    is_clean = ar_name == ma_name == "ordinary"
    return Model(f"{ar_name} AR, {ma_name} MA", -ar, ma, 10 ** rng.uniform(-3, 3), is_clean)


def autocovariances(n, parameters, p):
    """From the first p + 1 Yule-Walker equations, and their recursion beyond."""
    ar, ma, sigma2 = parameters[:p], np.append(Decimal(1), parameters[p:-1]), parameters[-1]
    psi = []
    for j, coefficient in enumerate(ma):
        psi.append(coefficient + sum(ar[i] * psi[j - 1 - i] for i in range(min(p, j))))
    right = precise.zeros(max(n, p + 1))
    for k in range(min(len(right), len(ma))):
        right[k] = sigma2 * ma[k:] @ psi[: len(ma) - k]
    system = precise.eye(p + 1)
    for k, i in np.ndindex(p + 1, p):
        system[k, abs(k - 1 - i)] -= ar[i]
    gamma = list(precise.solve(system, right[: p + 1]))
    for k in range(p + 1, n):
        gamma.append(right[k] + sum(ar[i] * gamma[k - 1 - i] for i in range(p)))
    return np.array(gamma[:n])


def dense(n, parameters, p):
    return autocovariances(n, parameters, p)[abs(np.arange(n)[:, None] - np.arange(n))]


def whitened(gamma, columns):
    """Standardized one-step errors and the log-determinant, by Durbin and Levinson's recursion."""
    phi, variance, rows, determinant = precise.zeros(0), gamma[0], [], Decimal(1)
    for t in range(len(gamma)):
        if t:
            last = (gamma[t] - (phi * gamma[t - 1 : 0 : -1]).sum()) / variance
            phi, variance = np.append(phi - last * phi[::-1], last), variance * (1 - last * last)
        rows.append((columns[t] - (phi @ columns[:t][::-1] if t else 0)) / variance.sqrt())
        determinant *= variance
    return np.array(rows), determinant.ln()


def _plain(expression, expected, scale=None, tolerance=TOLERANCE):
    expected = doubles(expected)
    scale = abs(expected).max() if scale is None else scale
    return Call(
        expression, lambda found, _: difference(found, expected, scale), tolerance, expected
    )


def covariance(rng):
    """Every method of `ARMACovariance`, on a draw of the process or on white noise."""
    m, n = model(rng), int(pick(rng, 1, 2, 5, 9, 16))
    p, parameters = len(m.ar), m.parameters()
    omega = dense(n, parameters, p)
    y = rng.normal(size=n)
    if rng.random() < 0.7:
        y = doubles(precise.root(omega)[0]) @ y
    v = exact(y)

    def loglike(parameters):
        errors, logdet = whitened(autocovariances(n, parameters, p), v)
        return -(errors @ errors + logdet + n * Decimal(math.log(2 * math.pi))) / 2

    def derivative(function, k):
        step = _STEP * precise.eye(len(parameters))[k]
        return (function(parameters + step) - function(parameters - step)) / (2 * _STEP)

    def score():
        chosen = sorted({0, int(rng.integers(len(parameters))), len(parameters) - 1})
        units = np.where(np.array(chosen) == len(parameters) - 1, m.sigma2, 1.0)
        expected = doubles([derivative(loglike, k) for k in chosen]) * units
        scale = max(abs(expected).max(), n)
        return _plain(f"c.score(y)[{chosen}] * {units.tolist()}", expected, scale)

    def jacobian():
        if len(parameters) == 1:
            return _plain("c.acovf()", omega[0])
        k = int(rng.integers(len(parameters) - 1))
        row = derivative(lambda at: autocovariances(n, at, p), k)
        scale = max(abs(doubles(row)).max(), float(omega[0, 0]))
        return _plain(f"c.acovf_jacobian()[{k}]", row, scale)

    errors, logdet = whitened(omega[0], v)
    squares, product_scale = float(errors @ errors), (abs(doubles(omega)) @ abs(y)).max()
    inverse = cache(lambda: precise.inverse(omega))
    makers = [
        lambda: _plain("c.acovf()", omega[0]),
        lambda: _plain("c.logdet()", logdet, max(abs(float(logdet)), n)),
        lambda: _plain("c.loglike(y)", loglike(parameters), abs(float(logdet)) + squares + n),
        lambda: _plain("c @ y", omega @ v, product_scale),
        lambda: _plain("c.solve(y)", inverse() @ v, (abs(doubles(inverse())) @ abs(y)).max()),
        lambda: _plain("c.inverse()", inverse()),
        lambda: _plain("(c.whiten(y) ** 2).sum()", squares, tolerance=1e-9),
        lambda: _plain("(lambda f: f @ f.T)(c.colorize(np.eye(n)))", omega),
        score,
        jacobian,
    ]
    calls = [makers[k]() for k in rng.choice(len(makers), 3, replace=False)]
    operator = "ARMACovariance(n, ar, ma, sigma2)"
    for k, call in enumerate(calls):
        expression = call.expression.replace("c.", f"{operator}.").replace("c @", f"{operator} @")
        calls[k] = call._replace(expression=expression)
    names = {"n": n, "ar": m.ar, "ma": m.ma, "sigma2": m.sigma2, "y": y, "np": np}
    return Case(f"n = {n}; {m.recipe}", names, calls, [None], clean=m.clean)


def _profile(gamma, x, y):
    """The coefficients of generalized least squares, their errors, and the log-likelihood."""
    n, (data, logdet) = len(y), whitened(gamma, exact(np.column_stack([x, y])))
    inverse = precise.inverse(data[:, :-1].T @ data[:, :-1])
    beta = inverse @ data[:, :-1].T @ data[:, -1]
    squares = float(((data[:, -1] - data[:, :-1] @ beta) ** 2).sum())
    llf = -(n * (math.log(2 * math.pi * squares / n) + 1) + float(logdet)) / 2
    return doubles(beta), np.sqrt(doubles(inverse.diagonal()) * squares / (n - len(beta))), llf


def _best_on_a_grid(x, y):
    """The AR(1) coefficient of the highest likelihood on a grid that crowds towards ±1."""
    n, grid = len(y), np.tanh(np.linspace(-6, 6, 241))[:, None, None]
    data = np.column_stack([np.linalg.qr(x)[0], y])
    data = np.concatenate([np.sqrt(1 - grid**2) * data[:1], data[1:] - grid * data[:-1]], axis=1)
    squares = np.linalg.qr(data, mode="r")[:, -1, -1] ** 2
    return grid.ravel()[np.argmax(np.log(1 - grid.ravel() ** 2) - n * np.log(squares))]


def regression(rng):
    """Generalized least squares; or a maximum of the likelihood, for series in levels."""
    n, m = int(pick(rng, 15, 25, 40)), model(rng)
    x, name, is_clean = inputs.design(rng, n)
    walks = rng.normal(0.5, 1, (n, 2)).cumsum(0)
    if rng.random() < 0.5:
        x, name, is_clean = np.column_stack([np.ones(n), walks[:, 0]]), "a random walk", False
    y = x @ rng.normal(size=x.shape[1]) + pick(rng, walks[:, 1], rng.normal(size=n))
    names = {"y": y, "X": x, "ar": m.ar, "ma": m.ma}

    def profile(ar, ma):
        return _profile(autocovariances(n, exact([*ar, *ma, 1]), len(ar)), x, y)

    def errors(fit, _):
        beta, bse, llf = profile(fit.ar, fit.ma)
        return np.append((fit.params - beta) / (bse + abs(beta)), (fit.llf - llf) / (abs(llf) + n))

    if rng.random() < 0.6:
        call = Call("stats.arma_regression(y, X, ar=ar, ma=ma)", errors, 1e-8)
        return Case(f"n = {n}; {m.recipe}; X: {name}", names, [call], [None], 0, is_clean & m.clean)
    best, order = profile([_best_on_a_grid(x, y)], [])[2], pick(rng, (1, 0), (1, 0), (1, 1), (2, 0))

    def shortfall(fit, _):
        return np.append(errors(fit, _), max(best - fit.llf, 0.0) / (abs(best) + n))

    call = Call(f"stats.arma_regression(y, X, {order})", shortfall, 1e-8, f"llf ≥ {best}")
    return Case(f"n = {n}; X: {name}", names, [call], [None], clean=is_clean and order == (1, 0))
