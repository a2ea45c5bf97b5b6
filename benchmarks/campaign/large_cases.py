"""Large dense, sparse and low-rank problems whose exact law a small oracle still knows.

Each has k copies of a small problem along the diagonal. Means, linear terms, regressors and
low-rank columns are the same in every copy, so they act on the average of the copies alone. The
law is that of one small form in the average, plus k − 1 copies of the central form.
"""

import math
from decimal import Decimal
from functools import cache

import numpy as np
from scipy import linalg, sparse

import pycum
from campaign import arma, inputs, laws, points, problems, ratios
from campaign.form_cases import case_of, is_well_conditioned, moment_call
from campaign.inputs import pick
from campaign.judge import Case
from campaign.laws import Law, UndecidedError
from campaign.precise import doubles, exact
from campaign.problems import Form

# Sizes on both sides of pycum's changes of route.
DENSE_SIZES, SPARSE_SIZES = (24, 30, 48, 70, 70, 140, 140, 340), (60, 60, 300, 700, 700, 2200)


def _small_problem(rng, is_ratio):
    n = int(rng.integers(3, 6))
    cov = problems.covariance(rng, n)
    while not all(isinstance(value, np.ndarray) for value in cov.keywords.values()):
        cov = problems.covariance(rng, n)
    forms = [problems.random_form(rng, cov, affine=0.0 if is_ratio else 0.3)]
    forms += [Form(inputs.semidefinite(rng, n), is_semidefinite=True)] * is_ratio
    return problems.random_problem(rng, forms, cov)


def copies(rng):
    """A form or a ratio of many copies, dense, sparse, or with a low-rank part."""
    is_ratio, is_sparse = rng.random() < 0.3, rng.random() < 0.5
    problem = _small_problem(rng, is_ratio)
    n, first = problem.n, problem.forms[0]
    k = int(pick(rng, *(SPARSE_SIZES if is_sparse else DENSE_SIZES))) // n
    # A dense matrix would be the route of these, and too slow at such sizes.
    if problem.cov.keywords.keys() & {"chol", "inv_chol"} or not problem.cov.omega.clean:
        k = min(k, 100)
    if problem.cov.factor is None and problem.readings[-1].change.shape[1] <= n:
        k = min(k, 100)
    is_shuffled = rng.random() < 0.3 and not problem.cov.keywords.keys() & {"chol", "inv_chol"}
    order = rng.permutation(n * k) if is_shuffled else np.arange(n * k)

    def enlarged(value, name=""):
        if value.ndim == 1 or name == "regressors":
            return np.concatenate([value] * k)[order]
        wide = value.astype(np.float32) if value.dtype == np.float16 else value
        matrix = sparse.block_diag([wide] * k, format="csr")[order][:, order]
        return matrix if is_sparse and "chol" not in name else matrix.toarray().astype(value.dtype)

    names = {"x": {name: enlarged(value, name) for name, value in problem.keywords().items()}}
    names |= {name: enlarged(f.a.given) for name, f in zip("AB", problem.forms, strict=False)}
    low_rank, title = np.zeros((n, n)), f"{k} {'sparse' if is_sparse else 'dense'} copies"
    if is_sparse and rng.random() < 0.4:
        u = rng.normal(size=(n, 2)) * np.sqrt(abs(first.a.given.astype(float)).max(1))[:, None]
        weights = np.array([1.0, pick(rng, 2.0, -0.5)]) / k
        names |= {"U": enlarged(u, "regressors"), "weights": weights}
        low_rank, title = k * exact(u) * exact(weights) @ exact(u).T, f"{title} plus rank 2"
    if first.linear is not None:
        names["x"] |= {"linear": enlarged(first.linear), "constant": k * first.constant}

    @cache
    def parts(reading):
        """For each form: that in the average, and the central one."""
        change, central = reading.change.copy(), reading.unprojected.copy()
        change[:, -1] *= Decimal(k).sqrt()
        central[:, -1] *= 0
        whole = [reading.bordered[0] + problems.bordered(low_rank), *reading.bordered[1:]]
        pairs = zip(whole, reading.bordered, strict=True)
        return [(reading.reduced(a, change), reading.reduced(b, central)) for a, b in pairs]

    reading = problem.readings[-1]
    pairs = zip(parts(reading), reading.bordered, strict=True)
    is_clean = all(is_well_conditioned(reading, part[1], matrix) for part, matrix in pairs)
    calls = (_ratio_calls if is_ratio else _form_calls)(rng, parts, k, reading, is_clean)
    if not (is_sparse or is_ratio) and n * k <= 70 and rng.random() < 0.6:
        names["nine"] = np.stack([names["A"]] * 9)
        calls = _with_argument(calls, "(A, ", "(nine, ")
        calls = [call._replace(expression=f"{call.expression}[8]") for call in calls]
    if "U" in names:
        calls = _with_argument(calls, "(A, ", "(LowRank(U, weights, plus=A), ")
    case = case_of(problem, names, calls)
    return case._replace(title=f"{title}{', shuffled' * is_shuffled}; {case.title}")


def _with_argument(calls, old, new):
    return [call._replace(expression=call.expression.replace(old, new)) for call in calls]


def _form_calls(rng, parts, k, reading, is_clean):
    def kappa_of(reading, order):
        average, central = parts(reading)[0]
        return laws.cumulants(average, order) + (k - 1) * laws.cumulants(central, order)

    law_of = cache(lambda reading: Law.of(*zip(parts(reading)[0], (1, k - 1), strict=True)))
    call = moment_call(rng, "{name}(A, {order}, **x)", kappa_of, reading, is_clean)
    law = law_of(reading)
    if not law.std > 1e-12 * abs(law.mean):
        return [call]
    is_clean &= law.condition() < 1e3
    return [call, _tail(rng, law, lambda reading, x: law_of(reading).at(x), reading, is_clean)]


def _tail(rng, law, law_at, reading, is_clean):
    subject = "QuadraticForm(A, **x)"
    x = law.mean + law.std * pick(rng, rng.normal(), rng.uniform(-6, 25))
    if rng.random() < 0.15 or not law.low < x < law.high:
        return points.quantile(rng, subject, law_at, is_clean)
    return points.at_point(rng, subject, law_at, reading, x, is_clean)


def _ratio_calls(rng, parts, k, reading, is_clean):
    def law_at(reading, r):
        (a, central_a), (b, central_b) = parts(reading)
        return ratios.at(a, b, r, (central_a, central_b, k - 1))

    (a, central_a), (b, central_b) = parts(reading)
    if not central_b.any():
        raise UndecidedError
    mean = b.trace() + (k - 1) * central_b.trace()
    centre = (a.trace() + (k - 1) * central_a.trace()) / mean
    law = Law.of((a - centre * b, 1), (central_a - centre * central_b, k - 1))
    if not law.std > 1e-6 * abs(float(centre * mean)):
        raise UndecidedError
    r = float(centre) + law.std / float(mean) * rng.uniform(-3, 3)
    is_clean &= law.condition() < 1e3 and min(law_at(reading, r)[:2]) > -20
    subject = "QuadraticRatio(A, B, **x)"
    return [points.at_point(rng, subject, law_at, reading, r, is_clean, ("cdf", "sf"))]


def _law_in_doubles(half, factor, mean):
    weights, axes = np.linalg.eigh(factor.T @ (half @ factor))
    weights[abs(weights) < 1e-13 * abs(weights).max()] = 0
    shifts = (half @ mean) @ factor @ axes * (weights != 0)
    counts = np.ones(len(mean), object)
    return Law(exact(weights), exact(shifts), counts, Decimal(mean @ half @ mean))


def _serial_correlation(rng, half, factor, mean):
    """A tail of x'Ax / x'x."""
    squares, identity = (factor**2).sum() + mean @ mean, sparse.eye_array(len(mean))
    centre = ((factor * (half @ factor)).sum() + mean @ half @ mean) / squares
    width = _law_in_doubles(half - centre * identity, factor, mean).std / squares
    if not width > 1e-6 * abs(centre):
        raise UndecidedError

    def law_at(_, r):
        return _law_in_doubles(half - r * identity, factor, mean).at(0)

    r, subject = float(centre + width * rng.uniform(-3, 3)), "QuadraticRatio(A, B, **x)"
    return points.at_point(rng, subject, law_at, None, r, True, ("cdf", "sf"))


def time_series(rng):
    """A banded form under ARMA errors or a factor model.

    These are well conditioned, so that LAPACK's eigenvalues in doubles can be the oracle.
    """
    n, model = int(pick(rng, 50, 250, 420)), arma.model(rng)
    while not model.clean:
        model = arma.model(rng)
    omega = linalg.toeplitz(doubles(arma.autocovariances(n, model.parameters(), len(model.ar))))
    x, title = {"cov": pycum.ARMACovariance(n, model.ar, model.ma, model.sigma2)}, model.recipe
    loadings, variances = rng.normal(size=(n, 3)) / 3, rng.uniform(0.5, 2, n)
    if rng.random() < 0.3:
        omega, x, title = loadings @ loadings.T + np.diag(variances), {}, "factor model"
    bands = rng.normal(size=rng.integers(1, 4))
    a = sparse.diags_array(list(bands), offsets=range(len(bands)), shape=(n, n))
    factor, mean = np.linalg.cholesky(omega), np.zeros(n)
    if rng.random() < 0.5:
        mean = x["mean"] = rng.normal(size=n) * math.sqrt(omega[0, 0])
    if rng.random() < 0.5:
        x["regressors"] = np.column_stack([np.ones(n), 1950 + np.arange(n)])
        basis = np.linalg.qr(x["regressors"] - [0, 1950 + n // 2])[0]
        factor, mean = factor - basis @ (basis.T @ factor), mean - basis @ (basis.T @ mean)
    half = (a + a.T) / 2
    law = _law_in_doubles(half, factor, mean)
    weights, shifts = doubles(law.weights), doubles(law.shifts)

    def kappa_of(_, order):
        s = np.arange(2, order + 1)[:, None]
        sums = (weights**s + s * shifts**2 * weights ** (s - 2)).sum(1)
        return exact([law.mean, *(np.cumprod(2.0 * np.arange(1, order)) * sums)])

    calls = [moment_call(rng, "{name}(A, {order}, **x)", kappa_of, None, True)]
    calls.append(_tail(rng, law, lambda _, x: law.at(x), None, True))
    if rng.random() < 0.4:
        calls[1] = _serial_correlation(rng, half, factor, mean)
    names = {"A": a.asformat(pick(rng, "csr", "coo", "dia")), "B": sparse.eye_array(n), "x": x}
    if "cov" not in x:
        names |= {"loadings": loadings, "variances": variances}
        calls = _with_argument(calls, "**x", "cov=LowRank(loadings, plus=variances), **x")
    return Case(f"n = {n}; banded A; Ω: {title}; {list(x)}", names, calls, [None], clean=True)
