"""Cases of a ratio of forms, and of real powers."""

import math
from decimal import Decimal
from functools import cache, partial

import numpy as np

from campaign import inputs, points, precise, problems, ratios
from campaign.form_cases import affine_terms, cancellation, case_of, is_well_conditioned
from campaign.inputs import Input, pick
from campaign.judge import Call, difference
from campaign.laws import Law, UndecidedError
from campaign.precise import exact
from campaign.problems import Form

MOMENT_TOLERANCE = 1e-10
RATIO = "QuadraticRatio(A, B, **x, **terms)"


def _problem(rng):
    n = max(problems.random_size(rng), 3)
    cov = problems.covariance(rng, n)
    if rng.random() < 0.25:
        # As in the Durbin-Watson test: the numerator is a form in the same residuals.
        b, inner = inputs.stored(rng, inputs.residual_maker(rng, n)), inputs.differences(rng, n)
        maker = b.given.astype(float)
        given, meant = maker @ inner.given @ maker, b.meant @ exact(inner.given) @ b.meant
        numerator = Form(Input("B·squared differences·B", given.astype(b.given.dtype), meant, True))
    else:
        b, numerator = inputs.semidefinite(rng, n), problems.random_form(rng, cov, affine=0.15)
    denominator = Form(b, is_semidefinite=True)
    if numerator.linear is not None and rng.random() < 0.7:
        # (x − a)'B(x − a) + c, written out. With a short a, Ba is in the range of an integer B.
        a = (1024 * rng.normal(size=n)).round() / 1024 * b.clean
        slope = b.given.astype(float) @ a
        linear = -2 * slope if a.any() and b.meant is None else None
        denominator = Form(b, linear, abs(a @ slope) + rng.exponential(), True)
    return problems.random_problem(rng, [numerator, denominator], cov)


def ratio(rng):
    """Its tails, density, quantiles, support and moments."""
    problem = _problem(rng)
    reading = problem.readings[-1]
    numerator, denominator = reading.forms
    if not all(each.forms[1][:-1, :-1].any() for each in problem.readings):
        raise UndecidedError
    support_of = cache(lambda reading: ratios.support(*reading.forms))
    low, high = support_of(reading)
    centre = float(numerator.trace() / denominator.trace())
    width = math.sqrt(((numerator - exact(centre)[()] * denominator) ** 2).sum())
    width /= float(denominator.trace())
    if not width > 1e-6 * abs(centre):
        raise UndecidedError
    # So remote an end comes from the rounding of a factor, for which there is no other reading.
    pairs = reading.forms, reading.bordered
    scale = min(float(precise.size(a[:-1, :-1]) / precise.size(b[:-1, :-1])) for a, b in pairs)
    if any(inputs.REMOTE * scale < abs(end) < math.inf for end in (low, high) if scale):
        raise UndecidedError
    pairs = zip(reading.forms, reading.bordered, strict=True)
    is_clean = all(is_well_conditioned(reading, *pair) for pair in pairs)
    is_clean = is_clean and max(Law.of((form, 1)).condition() for form in reading.forms) < 1e3

    @cache
    def law_at(reading, r):
        return ratios.at(*reading.forms, r)

    def support_errors(found, reading):
        ends = np.array(support_of(reading))
        return difference(found, ends, max(abs(ends[np.isfinite(ends)]), default=0) + width)

    side = pick(rng, 1, -1)
    end = high if side > 0 else low
    share = pick(rng, rng.uniform(0.2, 1), 10 ** -rng.uniform(1, 4))
    r = float(centre + side * width / share if math.isinf(end) else end + (centre - end) * share)
    r = points.within_range(partial(law_at, reading), r, centre)
    calls = [points.at_point(rng, RATIO, law_at, reading, r, is_clean and share >= 0.2)]
    extra = pick(rng, "support", "support", "quantile", "moment", "moment", "moment", "variance")
    if extra == "support":
        calls.append(Call(f"{RATIO}.support()", support_errors, 1e-9, (low, high), is_clean))
    elif extra == "quantile":
        calls.append(points.quantile(rng, RATIO, law_at, is_clean))
    elif extra == "variance":
        calls.append(_variance(problem.readings, is_clean))
    else:
        calls.append(_moment(rng, problem.readings, is_clean))
    return _case(problem, calls)


def _case(problem, calls):
    a, b = (form.a.given for form in problem.forms)
    case = case_of(problem, {"A": a, "B": b, "terms": affine_terms(problem)}, calls)
    reading = problem.readings[-1]
    is_all_noise = (
        cancellation(reading, reading.forms[1], reading.bordered[1]) * problem.noise > 0.01
    )
    return case._replace(may_refuse=case.may_refuse or is_all_noise)


def _moment(rng, readings, is_clean):
    """A moment that exists, or one that does not and must be refused."""
    moments_of = cache(lambda reading: ratios.Moments(*reading.forms))
    p, q = pick(rng, (1, 1), (1, 1), (2, 2), (0, 0.75), (1, 0.25), (2, 1.25), (1, 1.75))

    @cache
    def expected(reading):
        moments = moments_of(reading)
        value = moments.moment(p, q)
        if value is None or p != 1:
            return value, value
        return value, moments.moment(p, q, absolute=True)

    def errors(found, reading):
        value, scale = expected(reading)
        return math.inf if value is None else difference(found, value, scale)

    values = [expected(reading)[0] for reading in readings]
    expression = pick(
        rng,
        f"{RATIO}.mean()" if p == q == 1 else f"{RATIO}.moment({p}, {q})",
        f"product_moment([A, B], [{p}, {-q}], **x, **terms)",
    )
    return Call(expression, errors, MOMENT_TOLERANCE, values[-1], is_clean, None in values)


def _variance(readings, is_clean):
    @cache
    def expected(reading):
        numerator, denominator = reading.forms
        moments = ratios.Moments(numerator, denominator)
        if moments.bound(2) <= 2:
            return None
        # The mean is a double, so a constant ratio would keep its rounding as a spread.
        rough = numerator.trace() / denominator.trace()
        if not precise.cleaned(numerator - rough * denominator, precise.size(numerator)).any():
            return 0.0
        centred = numerator - Decimal(moments.moment(1, 1)) * denominator
        variance = ratios.Moments(centred, denominator).moment(2, 2)
        if variance is None:  # the two counts of powers disagree
            raise UndecidedError
        return math.sqrt(variance)

    def errors(found, reading):
        value = expected(reading)
        return math.inf if value is None else difference(found, value, value)

    values = [expected(reading) for reading in readings]
    return Call(f"{RATIO}.std()", errors, MOMENT_TOLERANCE, values[-1], is_clean, None in values)


def real_powers(rng):
    """E√B, which is E[B/√B]; and E[(A + B)/(AB)], which is E[1/A] + E[1/B]."""
    n = int(rng.integers(3, 7))
    cov = problems.covariance(rng, n)
    is_pair = rng.random() < 0.3
    exact_recipes = inputs.differences, inputs.identity, inputs.diagonal
    first = pick(rng, *exact_recipes)(rng, n) if is_pair else inputs.semidefinite(rng, n)
    loadings = rng.integers(-4, 5, (n, n + 1)) + np.eye(n, n + 1) / 2
    second = Input("exact and definite", loadings @ loadings.T, clean=True)
    if is_pair:
        # Then the sum of the two is exact too.
        first = first._replace(given=(first.given * 1024).round() / 1024 + np.eye(n) / 1024)
    problem = problems.Problem(
        [Form(matrix, is_semidefinite=True) for matrix in (first, second)],
        cov,
        inputs.mean(rng, cov.omega),
    )
    reading, power = problem.readings[-1], pick(rng, 0.5, 1.25)
    if not all(form[:-1, :-1].any() for each in problem.readings for form in each.forms):
        raise UndecidedError

    @cache
    def expected(reading):
        if not is_pair:
            whole = math.ceil(power)
            return ratios.Moments(*reading.forms[:1] * 2).moment(whole, whole - power)
        parts = [ratios.Moments(form, form).moment(0, 1) for form in reading.forms]
        return None if None in parts else sum(parts)

    def errors(found, reading):
        value = expected(reading)
        return math.inf if value is None else difference(found, value, value)

    forms = "[A + B, A, B], [1, -1, -1]" if is_pair else f"[A], [{power}]"
    is_clean = is_well_conditioned(reading, reading.forms[0], reading.bordered[0])
    is_clean = is_clean and Law.of((reading.forms[0], 1)).condition() < 1e3
    values = [expected(reading) for reading in problem.readings]
    expression = f"product_moment({forms}, **x)"
    call = Call(expression, errors, MOMENT_TOLERANCE, values[-1], is_clean, None in values)
    return _case(problem, [call])
