import warnings

import numpy as np
import pytest

from pycum import QuadraticForm, stats
from support import reference

REFERENCE = reference("wald")
TESTS = {
    "covariance": stats.equal_covariances,
    "mean_covariance": stats.equal_means_and_covariances,
    "correlation": stats.equal_correlations,
}


def general(r, Y, n):
    pooled, unpooled = (stats.equal_moments(r, Y, n, pooled=flag) for flag in (True, False))
    assert pooled.in_range == unpooled.in_range
    return {
        "unpooled": unpooled.statistic,
        "unpooled_df": unpooled.df,
        "unpooled_pvalue": unpooled.pvalue,
        "pooled": pooled.statistic,
        "pooled_df": pooled.df,
        "in_range": int(unpooled.in_range),
    }


def power(rho, Gamma, n, level):
    return vars(stats.equal_moments_power(rho, Gamma, n, alpha=level))


def limit(Omega, Gamma, n, rho, x):
    law = stats.equal_moments_limit(Omega, Gamma, n, moments=rho)
    assert isinstance(law, QuadraticForm)
    test = stats.equal_moments(rho, Gamma, n, weight=Omega, method="weighted")
    terms = law.canonical()
    order = np.argsort(-terms.weights)
    assert np.repeat(terms.weights[order], terms.df[order].astype(int)) == pytest.approx(
        test.weights, rel=1e-12, abs=0
    )
    return {
        "weights": test.weights,
        "noncentralities": terms.nc[order],
        "offset": terms.constant,
        "mean": law.mean(),
        "variance": law.var(),
        "sf": law.sf(x),
        "a": test.scale,
    }


def multinomial(counts):
    pooled, unpooled = (stats.equal_proportions(counts, pooled=flag) for flag in (True, False))
    assert pooled.df == unpooled.df
    return {
        "pooled": pooled.statistic,
        "df": pooled.df,
        "pooled_pvalue": pooled.pvalue,
        "unpooled": unpooled.statistic,
    }


def corrections(scaled, weighted):
    assert weighted.scale == pytest.approx(scaled.scale, rel=1e-11, abs=0)
    return {
        "df": scaled.df,
        "a": scaled.scale,
        "a_common": scaled.common_scale,
        "scaled": scaled.statistic,
        "weights": weighted.weights,
        "p_weighted": weighted.pvalue,
    }


def multinomial_clustered(cluster_counts):
    rows, labels = [], []
    for table in map(np.array, cluster_counts):
        cluster, category = np.indices(table.shape).reshape(2, -1).repeat(table.ravel(), axis=1)
        rows.append(np.eye(table.shape[1])[category])
        labels.append(cluster)
    weighted = stats.equal_proportions(rows, method="weighted", clusters=labels)
    return corrections(stats.equal_proportions(cluster_counts), weighted) | {
        "pooled": weighted.statistic,
        "unpooled": stats.equal_proportions(cluster_counts, pooled=False).statistic,
        "Y": np.array(list(map(stats.moment_covariance, rows, labels))),
    }


def mean(dataset):
    groups = REFERENCE["datasets"][dataset]["groups"]
    pooled, unpooled = (stats.equal_means(*groups, pooled=flag) for flag in (True, False))
    return {"df": pooled.df, "df_pooled": pooled.statistic, "df_unpooled": unpooled.statistic}


def second_moments(test, dataset, clusters=None):
    groups = REFERENCE["datasets"][dataset]["groups"]
    found = corrections(
        *(test(*groups, method=m, clusters=clusters) for m in ("scaled", "weighted"))
    )
    for name, pooled in (("pooled", True), ("unpooled", False)):
        free = test(*groups, method="distribution-free", pooled=pooled, clusters=clusters)
        found[f"df_{name}"] = free.statistic
        found[f"nt_{name}"] = test(*groups, method="normal", pooled=pooled).statistic
    elliptical = test(*groups, method="elliptical")
    return found | {"elliptical": elliptical.statistic, "kappa": elliptical.kurtosis}


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["id"])
def test_reference_values(case, backend):
    procedure = case["procedure"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if procedure in TESTS:
            found = second_moments(TESTS[procedure], **case["input"])
        else:
            found = globals()[procedure](**case["input"])
    messages = [str(warning.message) for warning in caught]
    messages = [message for message in messages if "groups are too small" not in message]
    assert len(messages) == (2 if case["id"] == "general-out-of-range" else 0), messages
    for name, expected in case["expected"].items():
        value = np.array(expected["value"])
        assert np.shape(found[name]) == value.shape, name
        assert (abs(found[name] - value) <= expected["tol"] * np.maximum(1, abs(value))).all(), name
