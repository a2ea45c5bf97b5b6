"""Seeded small forms of every structure, each with the dense arguments that mean the same."""

import numpy as np
import scipy.sparse as sp

import pycum

MATRICES = (
    "diagonal",
    "banded",
    "scattered",
    "hub",
    "few rows",
    "low rank",
    "sparse columns",
    "sum",
)
COVARIANCES = (
    *("identity", "variances", "some constant", "AR", "MA", "ARMA"),
    *("banded precision", "scattered precision", "banded", "scattered"),
    *("factors", "factors and variances", "factors and sparse"),
)


def banded(rng, n, band):
    lags = range(-band, band + 1)
    return sp.diags_array([rng.normal(size=n - abs(j)) for j in lags], offsets=lags).tocsr()


def scattered(rng, n):
    return sp.random_array((n, n), density=2 / n, rng=rng, data_sampler=rng.normal).tocsr()


def definite(matrix, rng):
    """Symmetric and dominant, in units that differ by variable."""
    matrix = matrix + matrix.T
    matrix = matrix + sp.diags_array(1.1 * abs(matrix).sum(1) + 0.1)
    units = sp.diags_array(rng.uniform(0.5, 3, matrix.shape[0]))
    return units @ matrix @ units


def matrix(kind, rng, n):
    columns, weights = rng.normal(size=(n, 4)) / n**0.5, 3 * rng.normal(size=4)
    match kind:
        case "diagonal":
            return sp.diags_array(rng.normal(1, 1, n))
        case "banded":
            return banded(rng, n, rng.integers(1, 6))
        case "scattered":
            return scattered(rng, n)
        case "hub":
            spokes = sp.coo_array((rng.normal(size=n) / 4, ([0] * n, range(n))), shape=(n, n))
            return banded(rng, n, 1) + spokes
        case "few rows":
            return sp.coo_array((rng.normal(size=5), rng.integers(0, n, (2, 5))), shape=(n, n))
        case "low rank":
            return pycum.LowRank(columns, weights)
        case "sparse columns":
            return pycum.LowRank(sp.random_array((n, 9), density=0.06, rng=rng), rng.random(9))
    return pycum.LowRank(columns, weights, plus=scattered(rng, n))


def covariance(kind, rng, n):
    variances, loadings = rng.uniform(0.2, 3, n), rng.normal(size=(n, 3)) / 4
    ar = -np.poly(rng.uniform(-0.8, 0.8, rng.integers(1, 4)))[1:]
    ma, sigma2 = rng.normal(size=rng.integers(1, 4)), rng.uniform(0.1, 9)
    band, other = definite(banded(rng, n, 3), rng), definite(scattered(rng, n), rng)
    return {
        "identity": {},
        "variances": {"cov": variances},
        "some constant": {"cov": variances * (rng.random(n) < 0.8)},
        "AR": {"cov": pycum.ARMACovariance(n, ar, sigma2=sigma2)},
        "MA": {"cov": pycum.ARMACovariance(n, ma=ma, sigma2=sigma2)},
        "ARMA": {"cov": pycum.ARMACovariance(n, ar, ma, sigma2)},
        "banded precision": {"precision": band},
        "scattered precision": {"precision": other},
        "banded": {"cov": band},
        "scattered": {"cov": other},
        "factors": {"cov": pycum.LowRank(loadings, [1, 2, 0.5])},
        "factors and variances": {"cov": pycum.LowRank(loadings, [1, 2, 0], plus=variances)},
        "factors and sparse": {"cov": pycum.LowRank(loadings, plus=other)},
    }[kind]


def dense(value):
    if sp.issparse(value):
        return value.toarray()
    return value.dense() if isinstance(value, (pycum.LowRank, pycum.ARMACovariance)) else value


def form(seed, matrix_kind=None, covariance_kind=None):
    """A, the keywords, and the same two in dense matrices."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(80, 130))
    a = matrix(matrix_kind or rng.choice(MATRICES), rng, n)
    keywords = covariance(covariance_kind or rng.choice(COVARIANCES), rng, n)
    extras = {
        "mean": rng.normal(size=n),
        "linear": rng.normal(size=n),
        "constant": 30 * rng.normal(),
        "regressors": np.c_[np.ones(n), rng.normal(size=(n, rng.integers(3)))],
    }
    keywords |= {name: value for name, value in extras.items() if rng.random() < 0.5}
    return a, keywords, dense(a), {name: dense(value) for name, value in keywords.items()}
