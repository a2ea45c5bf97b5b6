"""P-values of every Wald test on many null samples at once, from the dense definitions.

`small_groups.py` needs millions of them. A test holds these to the public functions; only the
p-value of "weighted" differs, since its limit law is replaced by a two-moment fit.
"""

import numpy as np
from scipy.special import chdtrc

# Stands in for a generalized inverse. Where it matters, pycum warns of a lost rank.
RIDGE = 1e-9


def inverse(matrices):
    return np.linalg.inv(matrices + RIDGE * np.eye(matrices.shape[-1]))


def quadratic(vectors, matrices):
    return ((vectors[..., None, :] @ matrices)[..., 0, :] * vectors).sum(axis=-1)


def gram(rows):
    return rows.mT @ rows / rows.shape[-2]


def centred(rows):
    return rows - rows.mean(axis=-2, keepdims=True)


def unpooled(r, Y, n):
    W = inverse(Y) * n[:, None, None]
    common = np.linalg.solve(W.sum(axis=1), (W @ r[..., None]).sum(axis=1))
    return quadratic(r - common.mT, W).sum(axis=1)


def pvalues(r, Y, V, n):
    """From moments (runs, G, p), their covariances and the normal-theory weight; and T itself."""
    w, k = n / n.sum(), (len(n) - 1) * r.shape[-1]
    r = r - (w @ r)[:, None]
    weight = inverse(V)[:, None]
    T, L = quadratic(r, weight) @ n, weight @ Y
    mean = np.einsum("rgii->rg", L) @ (1 - w)
    pooled = np.einsum("g,rgij->rij", w, L)
    squares = np.einsum("rgij,rgji->rg", L, L) @ (1 - 2 * w)
    squares += np.einsum("rij,rji->r", pooled, pooled)
    free = quadratic(r, inverse(np.einsum("g,rgij->rij", w, Y))[:, None]) @ n
    return T, {
        ("normal", True): chdtrc(k, T),
        ("scaled", True): chdtrc(k, T * k / mean),
        ("weighted", True): chdtrc(mean**2 / squares, T * mean / squares),
        ("distribution-free", True): chdtrc(k, free),
        ("distribution-free", False): chdtrc(k, unpooled(r, Y, n)),
    }


def means(groups):
    """Groups are (runs, n_g, h). The known weight I stands for one estimated from many rows."""
    n = np.array([x.shape[1] for x in groups], float)
    r = np.stack([x.mean(axis=1) for x in groups], axis=1)
    Y = np.stack([gram(centred(x)) for x in groups], axis=1)
    found = pvalues(r, Y, np.eye(r.shape[-1])[None], n)[1]
    del found["normal", True]
    return found


def proportions(counts):
    """Counts are (runs, G, categories), with no category empty in all groups."""
    n = counts[0].sum(axis=1).astype(float)
    r = counts[..., 1:] / n[:, None]
    Y, V = (q[..., None] * (np.eye(r.shape[-1]) - q[..., None, :]) for q in (r, n / n.sum() @ r))
    return pvalues(r, Y, V, n)[1]


def clustered_proportions(tables):
    """Each group's counts are (runs, clusters, categories), with clusters of one size."""
    cluster = tables[0].sum(axis=2).max(initial=1)
    n = np.array([cluster * table.shape[1] for table in tables], float)
    r = np.stack([table[..., 1:].mean(axis=1) / cluster for table in tables], axis=1)
    Y = np.stack([gram(centred(table[..., 1:])) / cluster for table in tables], axis=1)
    pooled = n / n.sum() @ r
    found = pvalues(r, Y, pooled[..., None] * (np.eye(r.shape[-1]) - pooled[..., None, :]), n)[1]
    del found["normal", True]
    return found


def normal_covariance(subject, S, u, v):
    j, k = u[:, None], v[:, None]
    ju, jv, ku, kv = (S[..., a, b] for a in (j, k) for b in (u, v))
    gamma = ju * kv + jv * ku
    if subject == "means and covariances":
        products = S[..., u, -1] * S[..., v, -1]
        gamma -= 2 * products[..., None] * products[..., None, :]
    if subject == "correlations":
        jk, uv = S[..., u, v][..., None], S[..., u, v][..., None, :]
        gamma += jk * uv * (ju**2 + jv**2 + ku**2 + kv**2) / 2
        gamma -= jk * (ju * jv + ku * kv) + uv * (ju * ku + jv * kv)
    return gamma


def second_moments(subject, groups, cluster=1):
    """Groups are (runs, n_g, h), with so many consecutive rows in each cluster."""
    n, h = np.array([x.shape[1] for x in groups], float), groups[0].shape[2]
    w = n / n.sum()
    u, v = np.tril_indices(h, -1 if subject == "correlations" else 0)
    if subject == "means and covariances":
        u, v = (index[:-1] for index in np.tril_indices(h + 1))
    grand = sum(x.sum(axis=1, keepdims=True) for x in groups) / n.sum()
    S, Y, kurtosis = [], [], -1.0
    for x, share in zip(groups, w, strict=True):
        z = centred(x)
        distances = ((z @ inverse(gram(z))) * z).sum(axis=2)
        kurtosis += share * (distances**2).mean(axis=1) / (h * (h + 2))
        if subject == "means and covariances":
            z = np.concatenate([x - grand, np.ones((*x.shape[:2], 1))], axis=2)
        elif subject == "correlations":
            z = z / z.std(axis=1, keepdims=True)
        S.append(gram(z))
        z = z.mT.copy()
        d = z[:, u] * z[:, v]
        if subject == "correlations":
            d -= S[-1][:, u, v, None] * ((z * z)[:, u] + (z * z)[:, v]) / 2
        if cluster > 1:
            d = d.reshape(*d.shape[:2], -1, cluster).sum(axis=3) / np.sqrt(cluster)
        Y.append(gram(centred(d.mT)))
    S = np.stack(S, axis=1)
    pooled, r, k = np.einsum("g,rgij->rij", w, S), S[..., u, v], (len(n) - 1) * len(u)
    T, found = pvalues(r, np.stack(Y, axis=1), normal_covariance(subject, pooled, u, v), n)
    if cluster > 1:
        del found["normal", True]
        return found
    found["normal", False] = chdtrc(k, unpooled(r, normal_covariance(subject, S, u, v), n))
    if n.min() > h + 1:
        precision, along, shift = inverse(pooled[:, :h, :h])[:, None], 0.0, 0.0
        if subject != "correlations":
            along = (np.einsum("rgii->rg", precision @ S[..., :h, :h]) - h) ** 2 @ n / (2 * h)
        if subject == "means and covariances":
            shift = quadratic(S[..., :h, h], precision) @ n
        T = shift + (T - shift - along) / (1 + kurtosis) + along / (1 + kurtosis * (1 + h / 2))
        found["elliptical", True] = chdtrc(k, T)
    return found
