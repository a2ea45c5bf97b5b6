"""Forms with known answers, in variables that turn their zeros into rounding errors."""

import math

import numpy as np
from scipy import linalg, special

KINDS = ("plain", "shifted", "fixed variable", "outside the range")


def chi_square_moment(df, power, nc=0.0):
    gammas = math.lgamma(df / 2 + power) - math.lgamma(df / 2)
    return math.exp(power * math.log(2) + gammas) * special.hyp1f1(-power, df / 2, -nc / 2)


def rotation(n, rng):
    return linalg.qr(rng.normal(size=(n, n)))[0]


def disguised(bordered, v, kind, rng):
    """Matrices and keywords for the forms (y, 1)'H(y, 1) with y ~ N(v, I)."""
    n = len(v)
    mixing = rotation(n, rng) * rng.uniform(0.5, 2, n) @ rotation(n, rng)
    shift = rng.normal(size=n) * (kind != "plain")
    back = np.linalg.inv(np.block([[mixing, shift[:, None]], [np.zeros(n), 1]]))
    forms = [back.T @ form @ back for form in bordered]
    mean, cov = mixing @ v + shift, mixing @ mixing.T
    if kind in KINDS[:2]:
        terms = {
            "linear": [form[n, :n] + form[:n, n] for form in forms],
            "constant": [form[n, n] for form in forms],
        }
        return [form[:n, :n] for form in forms], {"mean": mean, "cov": cov, **terms}
    turn = np.eye(n + 1) if kind == "fixed variable" else rotation(n + 1, rng)
    keywords = {"mean": turn @ np.append(mean, 1), "cov": turn @ np.pad(cov, (0, 1)) @ turn.T}
    return [turn @ form @ turn.T for form in forms], keywords


def squares(*which):
    """The bordered matrix of the sum of these squares."""
    return np.diag([*which, 0.0])
