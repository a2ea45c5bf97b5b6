"""Random laws and points that are meant to be hard."""

import numpy as np


def random_case(rng):
    """The arguments of `from_weights`, and a point inside the support."""
    n = rng.integers(1, 8)
    weights = 10 ** rng.uniform(-rng.choice([0.5, 3, 12]), 0, n) * 10 ** rng.uniform(-8, 8)
    weights *= np.where(rng.random(n) < rng.choice([0, 0.4, 1], p=[0.4, 0.5, 0.1]), -1, 1)
    kinds = [1, rng.integers(1, 12, n), 10 ** rng.uniform(-1.3, 1, n), 10 ** rng.uniform(1, 7, n)]
    df = np.choose(rng.choice(4, n, p=[0.5, 0.15, 0.15, 0.2]), kinds).astype(float)
    nc = (rng.random(n) < rng.choice([0, 0.5])) * 10 ** rng.uniform(-2, rng.choice([3, 6, 15]), n)
    sigma = (rng.random() < 0.25) * np.abs(weights).max() * 10 ** rng.uniform(-9, 1)
    mean = weights @ (df + nc)
    deviation = np.sqrt(weights**2 @ (2 * df + 4 * nc) + sigma**2)
    # The sum of the means of some terms is where the rest decide the shape.
    some = rng.random(n) < 0.5
    points = [
        mean + deviation * rng.normal(),
        mean + deviation * rng.choice([-1, 1]) * 10 ** rng.uniform(0, 3),
        mean * 10 ** rng.uniform(-12, 0),
        deviation * rng.choice([-1, 1]) * 10 ** rng.uniform(-14, 0),
        weights @ (some * (df + nc)) + rng.choice(weights) * rng.normal(),
    ]
    x = rng.choice(points)
    if sigma == 0 and (weights * x <= 0).all():
        x = -x
    return {"weights": weights, "df": df, "nc": nc, "sigma": sigma}, x
