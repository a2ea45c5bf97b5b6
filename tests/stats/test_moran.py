import json

import libpysal
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy import linalg
from scipy.sparse.linalg import aslinearoperator

import pycum
from pycum.stats import moran_test
from structured_recipes import dataset
from support import ROOT, reference

SPDEP = json.loads((ROOT / "tests" / "data" / "spatial" / "spdep.json").read_text())
EXACT = {case["name"]: case["tails"][0]["log_p"] for case in reference("structured")["cases"]}


def standardized(links):
    return sp.diags_array(1 / np.maximum(links.sum(1), 1)) @ links


@pytest.mark.parametrize("name", ["columbus", "boston", "elect80"])
def test_public_data(name, backend):
    y, X, links = dataset(name)
    result, theirs = moran_test(y, X, standardized(links)), SPDEP[f"{name}_W"]
    # spdep leaves areas with no neighbours out of n, and out of the degrees of freedom.
    islands = (links.sum(1) == 0).sum()
    assert_allclose(result.statistic * (1 - islands / len(y)), theirs["I"], 1e-12)
    expected = [theirs["expectation"], theirs["variance"]]
    assert_allclose([result.expectation, result.variance], expected, 1e-5 if islands else 1e-11)
    assert_allclose(np.log(result.pvalue), EXACT[f"moran_{name}_W"], 0, 1e-10)
    assert isinstance(result, pycum.stats.SignificanceResult)


@pytest.mark.parametrize("unit", [1, -1e-200, 1e200])
@pytest.mark.parametrize("make", [np.array, sp.coo_matrix, pd.DataFrame])
def test_each_alternative_against_eigenvalues(make, unit, backend):
    n, rng = 300, np.random.default_rng(0)
    W = sp.random_array((n, n), density=0.01, rng=rng).toarray()
    y, X = rng.normal(size=n), np.c_[np.ones(n), rng.normal(size=n)]
    basis = linalg.null_space(X.T)
    roots = linalg.eigvalsh(basis.T @ (W + W.T) @ basis) * n / (2 * W.sum())
    results = [moran_test(y, X, make(W * unit), side) for side in ("greater", "less", "two-sided")]
    law = pycum.QuadraticForm.from_weights(roots - results[0].statistic)
    expected = [law.sf(0), law.cdf(0), 2 * min(law.sf(0), law.cdf(0))]
    assert_allclose([result.pvalue for result in results], expected, 1e-10)
    assert_allclose(results[0].expectation, roots.mean(), 1e-10)
    assert_allclose(results[0].variance, 2 * roots.var() / n, 1e-12)


def test_pysal_weights_and_graphs():
    y, X, links = dataset("columbus")
    names = [f"area {i:02}" for i in range(len(y))]
    neighbours = {a: [names[j] for j in links[[i]].indices] for i, a in enumerate(names)}
    weights = libpysal.weights.W(neighbours, id_order=names)
    weights.transform = "r"
    labelled = pd.Series(y, names)
    for W in (weights, libpysal.graph.Graph.from_W(weights)):
        assert_allclose(moran_test(labelled, X, W).pvalue, SPDEP["columbus_W"]["exact_p"], 1e-6)
        with pytest.raises(pycum.InputError, match="rows of y and the areas of W disagree"):
            moran_test(labelled[::-1], X, W)


def test_a_large_map_with_strong_dependence_needs_no_factorization(monkeypatch):
    monkeypatch.delattr("pycum._reduction.structured.factorization.SparseFactorization.__init__")
    path = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(200, 200))
    y = np.random.default_rng(0).normal(size=(200, 200)).cumsum(0).ravel()
    assert moran_test(y, np.ones(len(y)), sp.kronsum(path, path)).pvalue == 0


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize("n", [9, 300, 1100])
def test_equal_weights_for_all_pairs_leave_nothing_to_test(n, make):
    result = moran_test(np.arange(n) ** 2, np.ones(n), make(1 - np.eye(n)))
    assert_allclose(result.statistic, -1 / (n - 1), 1e-12)
    assert (result.variance, result.pvalue) == (0, 1)


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
def test_blocks_with_their_dummies_leave_nothing_to_test(make):
    dummies = np.eye(7)[np.arange(700) % 7]
    result = moran_test(np.arange(700) ** 2, dummies, make(dummies @ dummies.T - np.eye(700)))
    assert (result.variance, result.pvalue) == (0, 1)


PATH = np.eye(4, k=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 4, 3], np.ones(4), PATH, "positive"), "alternative must be one of"),
        (([1, 2], np.ones(2), np.eye(2)), "at least 3 observations"),
        (([2, 2, 2, 2], np.ones(4), PATH), "fits y exactly"),
        (([1, 2, 4, 3], np.ones((4, 2)), PATH), "rank deficient"),
        (([1, 2, 4], np.ones(3), PATH), "W must be 3×3"),
        (([1, 2, 4, 3], np.ones(4), sp.csr_array((4, 4))), "sum to zero"),
        (([1, 2, 4, 3], np.ones(4), sp.csr_array(PATH * np.nan)), "W must be finite"),
        (([1, 2, 4, 3], np.ones(4), aslinearoperator(PATH)), "LinearOperator"),
        ((pd.Series([1, 2, 4, 3], [3, 2, 1, 0]), np.ones(4), pd.DataFrame(PATH)), "labels"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(pycum.InputError, match=message):
        moran_test(*arguments)
