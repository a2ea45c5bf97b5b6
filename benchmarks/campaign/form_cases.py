"""Cases of one form, and of products of forms."""

import math
from functools import cache

import numpy as np

from campaign import inputs, laws, points, precise, problems
from campaign.inputs import pick
from campaign.judge import Call, Case, difference
from campaign.laws import Law, UndecidedError
from campaign.precise import doubles, exact

MOMENT_TOLERANCE = 1e-8


def case_of(problem, names, calls):
    """The case of these calls. `x` holds the arguments that describe the normal vector."""
    names = {"x": problem.keywords()} | names
    may_refuse = problem.readings[0].may_refuse
    title = f"n = {problem.n}; {problem}"
    return Case(title, names, calls, problem.readings, problem.noise, problem.clean, may_refuse)


def _summed(reading, bordered):
    sizes = abs(doubles(reading.unprojected[:, :-1]))
    return (sizes.T @ abs(doubles(bordered)) @ sizes).max(initial=0.0)


def cancellation(reading, form, bordered):
    """How many times smaller the reduced form is than the terms that it sums."""
    return np.divide(_summed(reading, bordered), float(precise.size(form[:-1, :-1])))


def is_well_conditioned(reading, form, bordered):
    return cancellation(reading, form, bordered) < 1e3


def moment_call(rng, template, kappa_of, reading, is_clean):
    """Cumulants or moments. An odd order is judged beside its neighbours, as the manual says."""
    order, kind = pick(rng, 1, 2, 3, 4, 6), pick(rng, "cumulants", "cumulants", "raw", "central")

    @cache
    def expected(reading):
        kappa = kappa_of(reading, order + 1 + (order == 1))
        mean = abs(float(kappa[0]))
        if kind == "central":
            kappa = np.append(0 * kappa[0], kappa[1:])
        values = doubles(kappa if kind == "cumulants" else laws.moments(kappa))
        roots = np.sqrt(abs(np.append(1, values)))
        scales = abs(values[:order])
        scales[::2] = np.maximum(scales[::2], (roots[:-2] * roots[2:])[:order:2])
        # A form that is constant but for rounding has no spread to judge it by.
        return values[:order], np.maximum(scales, (1e-7 * mean) ** np.arange(1, order + 1))

    def errors(found, reading):
        return difference(found, *expected(reading))

    name, options = ("cumulants", "") if kind == "cumulants" else ("moments", f", kind='{kind}'")
    expression = template.format(name=name, order=f"{order}{options}")
    return _polynomial_call(expression, errors, expected(reading)[0], is_clean)


def _polynomial_call(expression, errors, expected, is_clean):
    return Call(expression, errors, MOMENT_TOLERANCE, expected, is_clean, depends_on_ranks=False)


def _stacked(rng, problem, arguments):
    """The form at a random place in a stack of easy ones."""
    count, n = pick(rng, 2, 9, 17), problem.n
    place, stacked = int(rng.integers(count)), dict(arguments)
    easy = {"A": np.eye(n), "cov": np.eye(n) + 0.25, "chol": np.tri(n), "mean": np.zeros(n)}
    for name in easy.keys() & arguments.keys():
        value = arguments[name]
        if isinstance(value, np.ndarray) and value.shape == easy[name].shape:
            stacked[name] = np.stack([easy[name].astype(value.dtype)] * count)
            stacked[name][place] = value
    return stacked, place


def one_form(rng):
    """Cumulants, the law and what derives from it, alone and in a stack."""
    cov = problems.covariance(rng, problems.random_size(rng))
    problem = problems.random_problem(rng, [problems.random_form(rng, cov)], cov)
    (form,), reading = problem.forms, problem.readings[-1]
    arguments = {"A": form.a.given, "linear": form.linear, "constant": form.constant}
    arguments |= problem.keywords()
    if rng.random() < 0.2:
        arguments["A"] = np.asfortranarray(arguments["A"])
    stack, place = _stacked(rng, problem, arguments)
    law_of = cache(lambda reading: Law.of((reading.forms[0], 1)))
    law = law_of(reading)
    is_clean = is_well_conditioned(reading, reading.forms[0], reading.bordered[0])

    def kappa_of(reading, order):
        return laws.cumulants(reading.forms[0], order)

    def law_at(reading, x):
        return law_of(reading).at(x)

    templates = ["{name}(**q, order={order})"] * 2 + ["QuadraticForm(**q).{name}({order})"]
    templates.append(f"{{name}}(**stack, order={{order}}, workers={1 + place % 2})[{place}]")
    calls = [moment_call(rng, pick(rng, *templates), kappa_of, reading, is_clean)]
    # A form that is constant but for noise has no points to ask about.
    if law.std > max(1e-12 * abs(law.mean), _summed(reading, reading.bordered[0]) / inputs.REMOTE):
        subject = "QuadraticForm(**q)"
        for is_stacked in (False, rng.random() < 0.4):
            x, is_easy = points.point_of(rng, law)
            call = points.at_point(rng, subject, law_at, reading, x, is_clean and is_easy)
            if is_stacked:
                # The other members get no point, since they might warn of it.
                method, _, _ = call.expression.removeprefix(subject).partition("(")
                where = f"np.where(np.arange({len(stack['A'])}) == {place}, {x!r}, np.nan)"
                call = call._replace(expression=f"QuadraticForm(**stack){method}({where})[{place}]")
            calls.append(call)
        is_clean &= law.condition() < 1e3
        extras = _quantile, _support, _tail_mean, _gradient, _generating_function, _summary
        calls += pick(rng, *extras)(rng, problem, law_of, is_clean)
    return case_of(problem, {"q": arguments, "stack": stack, "np": np}, calls)


def _quantile(rng, problem, law_of, is_clean):
    return [points.quantile(rng, "QuadraticForm(**q)", lambda r, x: law_of(r).at(x), is_clean)]


def _support(rng, problem, law_of, is_clean):
    def unless_remote(ends, law):
        limit = inputs.REMOTE * (law.std + abs(law.mean))
        return tuple(end * math.inf if abs(end) > limit > 0 else end for end in map(float, ends))

    def ends(reading):
        law = law_of(reading)
        return unless_remote((law.low, law.high), law)

    def errors(found, reading):
        law = law_of(reading)
        scale = np.abs(ends(reading)) + abs(law.mean) + law.std
        return difference(unless_remote(found, law), ends(reading), scale)

    expected = ends(problem.readings[-1])
    return [Call("QuadraticForm(**q).support()", errors, 1e-9, expected, is_clean)]


def _summary(rng, problem, law_of, is_clean):
    """The mean, spread and shape: directly, from the canonical form, or from an approximation."""
    way, count = pick(
        rng,
        ("QuadraticForm(**q)", 4),
        ("QuadraticForm(**q).approximation('pearson')", 3),
        ("QuadraticForm(**q).canonical()", 2),
    )

    def expected(reading):
        kappa = laws.cumulants(reading.forms[0], 4)
        std = kappa[1].sqrt()
        if not std:
            raise UndecidedError
        return doubles([kappa[0], std, kappa[2] / std**3, kappa[3] / std**4])[:count]

    def errors(found, reading):
        mean, std, *shape = right = expected(reading)
        scales = [abs(mean) + std, std, *np.maximum(np.abs(shape), 1)]
        if count == 2:
            # The constant of a canonical form may all but cancel its noncentralities.
            w, df, nc, sigma, constant = found
            found = [w @ (df + nc) + constant, math.sqrt(w**2 @ (2 * df + 4 * nc) + sigma**2)]
            scales[0] += 1e-6 * (abs(w) @ nc)
        return difference(found, right, scales)

    if count > 2:
        way = f"(lambda f: [f.mean(), f.std(), f.skewness(), f.kurtosis()][:{count}])({way})"
    return [_polynomial_call(way, errors, expected(problem.readings[-1]), is_clean)]


def _generating_function(rng, problem, law_of, is_clean):
    law = law_of(problem.readings[-1])
    t = rng.uniform(-0.3, 0.3) / max(law.std, abs(law.mean) / 30)
    name, s = pick(rng, ("mgf", t), ("cf", 1j * t))

    def expected(reading):
        law = law_of(reading)
        d = 1 / (1 - 2 * s * doubles(law.weights))
        if name == "mgf" and d.min(initial=1) < 0:
            return math.inf
        terms = np.log(d) / 2 + 2 * (s * doubles(law.shifts)) ** 2 * d
        return np.exp(terms.sum() + s * float(law.constant))

    def errors(found, reading):
        error = 0.0 if found == expected(reading) else found / expected(reading) - 1
        return error.real, error.imag

    expression = f"QuadraticForm(**q).{name}({t!r})"
    return [Call(expression, errors, 1e-8, expected(problem.readings[-1]), is_clean)]


def _known(mean, scale):
    value, error = mean
    if error > 1e-11 * scale:
        raise UndecidedError
    return value


def _tail_mean(rng, problem, law_of, is_clean):
    law = law_of(problem.readings[-1])
    x, is_easy = points.point_of(rng, law)
    side = 1 if x >= law.mean else -1

    def expected(reading):
        point = law_of(reading).at(x, reading.forms[0])
        if point.side != side:
            raise UndecidedError
        return _known(point.means[1], max(abs(point.means[1][0]), abs(x)))

    def errors(found, reading):
        return difference(found, expected(reading), max(abs(expected(reading)), abs(x)))

    expression = f"QuadraticForm(**q).tail_mean({x!r}, side='{'upper' if side > 0 else 'lower'}')"
    return [Call(expression, errors, 1e-9, expected(problem.readings[-1]), is_clean and is_easy)]


def _gradient(rng, problem, law_of, is_clean):
    """The derivative of a tail along a change dQ of the form is its density times E[dQ | Q = x]."""
    reading, n = problem.readings[-1], problem.n
    is_singular = reading.change.shape[1] <= n or problem.cov.omega.given.diagonal().min() <= 0
    if is_singular or problem.regressors is not None:
        return []
    x, is_easy = points.point_of(rng, law_of(reading))
    deviations = np.sqrt(problem.cov.omega.given.diagonal().astype(float))
    name, v = pick(rng, "A", "linear", "mean"), rng.normal(size=n)
    step = {"A": np.outer(*[v / deviations] * 2), "linear": v / deviations, "mean": v * deviations}

    def change_of(reading):
        if name == "A":
            return problems.bordered(step[name])
        if name == "linear":
            return problems.bordered(np.zeros((n, n)), step[name])
        row = 2 * exact(step[name]) @ reading.bordered[0][:n]
        return problems.bordered(np.zeros((n, n)), row[:-1], row[-1])

    def expected(reading):
        change = reading.reduced(change_of(reading))
        point = law_of(reading).at(x, change)
        if not point.means:
            raise UndecidedError
        # Beside the spread of dQ, since its mean may vanish.
        scale = abs(point.means[0][0]) + math.sqrt(laws.cumulants(change, 2)[1])
        hazard = math.exp(point.logpdf - (point.logsf if of == "logsf" else point.logcdf))
        sign = 1 if of == "logsf" else -1
        return sign * hazard * _known(point.means[0], scale), hazard * scale

    def errors(found, reading):
        return difference((found[name] * step[name]).sum(), *expected(reading))

    of = "logsf" if x >= law_of(reading).mean else "logcdf"
    expression = f"QuadraticForm(**q).gradient({x!r}, of='{of}')"
    # It is refused for a singular Ω, and rounding may have made one.
    may_refuse = not problem.cov.omega.clean or x == 0
    right = f"{expected(reading)[0]} along {name} = {step[name].tolist()}"
    return [Call(expression, errors, 1e-8, right, is_clean and is_easy, may_refuse)]


def product(rng):
    """E[Q₁Q₂] and E[Q₁²Q₂], from the moments of Q₁ ± Q₂."""
    cov = problems.covariance(rng, problems.random_size(rng))
    forms = [problems.random_form(rng, cov, affine=0.2) for _ in range(2)]
    if rng.random() < 0.3:
        forms[1] = problems.Form(inputs.residual_maker(rng, len(cov.omega.given)))
    problem, power = problems.random_problem(rng, forms, cov), pick(rng, 1, 2)

    def raw(form, order):
        return laws.moments(laws.cumulants(form, order))[-1]

    @cache
    def expected(reading):
        first, second = reading.forms
        scale = (raw(first, 2 * power) * raw(second, 2)).sqrt()
        plus, minus = (raw(first + sign * second, power + 1) for sign in (1, -1))
        return (plus - minus) / 4 if power == 1 else (plus - minus - 2 * raw(second, 3)) / 6, scale

    def errors(found, reading):
        return difference(found, *expected(reading))

    reading = problem.readings[-1]
    pairs = zip(reading.forms, reading.bordered, strict=True)
    is_clean = all(is_well_conditioned(reading, *pair) for pair in pairs)
    names = {"forms": [form.a.given for form in problem.forms], "terms": affine_terms(problem)}
    expression = f"product_moment(forms, [{power}, 1], **x, **terms)"
    call = _polynomial_call(expression, errors, float(expected(reading)[0]), is_clean)
    return case_of(problem, names, [call])


def affine_terms(problem):
    """The `linear` and `constant` of several forms, if they have any."""
    if all(form.linear is None and not form.constant for form in problem.forms):
        return {}
    rows = [np.zeros(problem.n) if form.linear is None else form.linear for form in problem.forms]
    return {"linear": np.array(rows), "constant": [form.constant for form in problem.forms]}
