"""Calls at a point of a law: tails, densities and quantiles, of a form or a ratio."""

import math
from functools import cache

import numpy as np

from campaign.inputs import pick
from campaign.judge import SLACK, Call, difference
from campaign.laws import UndecidedError

TAIL_TOLERANCE, QUANTILE_TOLERANCE = 1e-10, 1e-9
# No call is asked to resolve x more finely than this many neighbouring doubles.
_ULPS = 32


def _toward_zero(error, slack):
    return math.copysign(max(abs(error) - slack, 0.0), error)


def at_point(rng, subject, law_at, reading, x, is_clean, names=("cdf", "sf", "pdf")):
    """A call of `subject` at x, where ``law_at(reading, x)`` is the oracle's `Point`."""
    law_at, name = cache(law_at), pick(rng, *names)
    point = law_at(reading, x)
    if name != "pdf" and rng.random() < 0.8:
        name = "cdf" if point.logcdf < point.logsf else "sf"
    logarithm = getattr(point, f"log{name}")
    is_log = logarithm < -600 or rng.random() < 0.5

    def errors(found, reading):
        point = law_at(reading, x)
        expected = getattr(point, f"log{name}")
        if math.isnan(expected):
            raise UndecidedError
        if not is_log and found < 1e-305 and expected < -702:
            return 0.0
        found = found if is_log else np.log(found)
        scale = max(1, abs(expected) / 700)
        error = float(difference(found, expected, scale))
        if abs(error) > TAIL_TOLERANCE and x:
            nearby = (law_at(reading, x + sign * _ULPS * math.ulp(x)) for sign in (-1, 1))
            change = max(abs(getattr(p, f"log{name}") - expected) for p in nearby)
            return 0.0 if math.isinf(change) else _toward_zero(error, np.nan_to_num(change) / scale)
        return error

    expected = logarithm if is_log else math.exp(logarithm)
    expression = f"{subject}.{'log' * is_log}{name}({x!r})"
    sensitivity = max(1.0, np.nan_to_num(abs(logarithm), posinf=1.0))
    return Call(expression, errors, TAIL_TOLERANCE, expected, is_clean, sensitivity=sensitivity)


def quantile(rng, subject, law_at, is_clean):
    """A quantile is right if the oracle's tail there, or within rounding of it, is p."""
    name, tail = pick(rng, ("ppf", "logcdf"), ("isf", "logsf"))
    p = pick(rng, 0.5, 0.05, 0.01, 1e-4, 5e-8, 1e-17)
    law_at = cache(law_at)

    def errors(found, reading):
        if math.isnan(found := float(found)):
            return math.inf
        error = getattr(law_at(reading, found), tail) - math.log(p)
        if abs(error) > QUANTILE_TOLERANCE and math.isfinite(found):
            # The neighbours of 0 would underflow in the oracle.
            rounding = _ULPS * math.ulp(found) if found else 1e-280
            step = max(rounding, SLACK * getattr(reading, "noise", 0) * abs(found))
            steps = found - step, found + step
            low, high = sorted(getattr(law_at(reading, x), tail) - math.log(p) for x in steps)
            return 0.0 if low <= 0 <= high else min(low, high, key=abs)
        return error

    is_clean &= p >= 0.01
    method = f"{name}({p})"
    if p == 0.05 and rng.random() < 0.5:
        method = f"interval(0.9)[{int(name == 'isf')}]"
    return Call(f"{subject}.{method}", errors, QUANTILE_TOLERANCE, "the tail at p", is_clean)


def point_of(rng, law):
    """A point in the bulk, far out, near an end of the support or at zero; and if it is easy."""
    side = pick(rng, 1, -1)
    end = float(law.high if side > 0 else law.low)
    x = law.mean + side * law.std * pick(rng, abs(rng.normal()), 10 ** rng.uniform(0.5, 2))
    is_easy = law.condition() < 1e3
    if min(-law.low, law.high) > 1e-6 * law.std and rng.random() < 0.15:
        x, is_easy = 0.0, False
    elif math.isfinite(end):
        share = pick(rng, rng.uniform(0.2, 1), 10 ** -rng.uniform(1, 8))
        x, is_easy = end + (law.mean - end) * share, is_easy and share >= 0.2
    return within_range(law.at, x, law.mean), is_easy


def within_range(law_at, x, centre):
    """Move x towards the centre until its tail is one that a double can hold."""
    for _ in range(60):
        if min(law_at(x)[:2]) > -700:
            return x
        x = centre + (x - centre) * 0.6
    raise UndecidedError
