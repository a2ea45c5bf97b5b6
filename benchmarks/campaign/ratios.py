"""The oracle of a ratio N/D of two forms in the same z, with D semidefinite."""

import math
from decimal import Decimal

import numpy as np

from campaign import precise
from campaign.laws import Law, Point, UndecidedError
from campaign.precise import cleaned, doubles, long_doubles, size

_STEP = 0.25
# Beyond this range of D's eigenvalues, 76 digits cannot tell whether D vanishes anywhere.
_LEAST_BETA = Decimal("1e-24")


def at(numerator, denominator, r, copies=None):
    """The ratio's law at r, from that of N − rD at zero. `copies` adds more such pairs."""
    if math.isinf(r):
        return Point(*(-math.inf, 0.0)[:: -1 if r > 0 else 1], -math.inf)
    r = Decimal(r)
    parts = [(numerator - r * denominator, 1)]
    if copies:
        parts.append((copies[0] - r * copies[1], copies[2]))
    point = Law.of(*parts).at(0, None if copies else denominator)
    if not point.means:
        return point if point.side == 0 else point._replace(logpdf=math.nan)
    mean, error = point.means[0]
    is_known = error < 1e-12 * mean
    return point._replace(logpdf=point.logpdf + math.log(mean) if is_known else math.nan)


def support(numerator, denominator):
    """The range of u'Nu/u'Du, since multiples of (z, 1) fill the space."""
    beta, axes = precise.eigh(denominator)
    a, kept = axes.T @ numerator @ axes, doubles(beta) > 0
    scale = size(a) * 10**12
    corner, rotation = precise.eigh(cleaned(a[np.ix_(~kept, ~kept)], scale))
    corner, side = cleaned(corner, scale), cleaned(a[np.ix_(kept, ~kept)] @ rotation, scale)
    squared = doubles(corner) != 0
    if side[:, ~squared].any():
        return -math.inf, math.inf
    inner = a[np.ix_(kept, kept)] - (side[:, squared] / corner[squared]) @ side[:, squared].T
    roots = np.sqrt(beta[kept])
    values = doubles(precise.eigh(inner / roots / roots[:, None])[0])
    low = -math.inf if (doubles(corner) < 0).any() else values.min()
    return low, math.inf if (doubles(corner) > 0).any() else values.max()


class Moments:
    """E[N^p / D^q] for p up to 2, as the integral of t^(q−1)·E[N^p·exp(−tD)] / Γ(q)."""

    def __init__(self, numerator, denominator):
        # In y = z − z* along D's axes, D = Σβy² + δ and y ~ N(v, I).
        beta, axes = precise.eigh(denominator[:-1, :-1])
        beta, m = cleaned(beta, size(denominator)), len(beta)
        kept = doubles(beta) > 0
        if not kept.any() or min(beta[kept]) < _LEAST_BETA * max(beta):
            raise UndecidedError
        v = denominator[-1, :-1] @ axes / np.where(kept, beta, 1) * kept.astype(int)
        self.delta = cleaned(denominator[-1, -1:] - beta @ v**2, size(denominator) * 10**12)[0]
        change = precise.eye(m + 1)
        change[:-1, :-1], change[:-1, -1] = axes, -axes @ v
        a = change.T @ numerator @ change
        a = cleaned(a, max(size(a), size(numerator)) * 10**12)
        null = np.append(~kept, True)
        self.rank = int(kept.sum())
        self.order = 0 if a[np.ix_(null, null)].any() else 1 if a[null].any() else 2
        self.beta, self.v, self.a = (long_doubles(part) for part in (beta, v, a))

    def bound(self, p):
        """The moment exists for q below this."""
        return math.inf if self.delta else (self.rank + p * self.order) / 2

    def moment(self, p, q, absolute=False):
        """The moment, or None if it does not exist. q must be at least 1/4 from its bounds.

        With `absolute`, a bound on E[|N| / D^q] in its place, which is the scale of its error.
        """
        if q >= self.bound(p):
            return None
        beta, v, delta = self.beta, self.v, float(self.delta)
        mean = float(beta @ (1 + v**2)) + delta
        far = 1e3 / delta if delta else (1 + float(v @ v)) / float(beta[beta > 0].min())
        decay = 0.0 if delta else 36 / min(self.bound(p) - q, 2)
        logs = np.arange(-math.log(mean) - 36 / min(q, 2), math.log(far) + decay, _STEP)
        t = np.exp(logs.astype(np.longdouble))[:, None]
        d = 1 / (1 + 2 * t * beta)
        exponent = (np.log(d) / 2 - t * beta * d * v**2).sum(1) - t[:, 0] * delta + q * logs
        weights = np.exp(exponent) * _STEP / math.gamma(q)
        centre = np.column_stack([d * v, np.ones(len(d))])
        root_mean_square = np.sqrt(_power(self.a, centre, d, 2))
        scale = weights @ root_mean_square**p
        if p:
            sizes = np.sqrt(_power(abs(self.a), abs(centre), d, 2))
            rounding = weights @ (sizes * root_mean_square ** (p - 1)) * np.finfo(t.dtype).eps
            if not rounding <= 1e-12 * scale:
                raise UndecidedError
        return float(scale if absolute else weights @ _power(self.a, centre, d, p))


def _power(a, centre, d, p):
    """E N^p for y ~ N(centre, diag d)."""
    slope = centre @ a
    mean = d @ a.diagonal()[:-1] + (slope * centre).sum(1)
    if p < 2:
        return mean**p
    return mean**2 + (2 * (d @ a[:-1, :-1] ** 2) * d + 4 * d * slope[:, :-1] ** 2).sum(1)
