"""The input rules, limits and warnings of `pycum.cum`."""

import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import pycum

A = np.array([[2.0, 1.0, 0.0], [1.0, -3.0, 4.0], [0.0, 4.0, 0.0]])
CHOL = np.array([[2.0, 0.0, 0.0], [1.0, 4.0, 0.0], [-1.0, 2.0, 1.0]])
COV = CHOL @ CHOL.T
MEAN = np.array([1.0, -2.0, 3.0])
NAMES = ["x", "y", "z"]


def first_two_cumulants(form, mean, cov):
    product = form @ cov
    return [
        np.trace(product) + mean @ form @ mean,
        2 * np.trace(product @ product) + 4 * mean @ product @ form @ mean,
    ]


def frame(matrix):
    return pd.DataFrame(matrix, NAMES, NAMES)


def read_only(array):
    return np.broadcast_to(array, array.shape)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.int64,
        np.float32,
        np.asfortranarray,
        read_only,
        lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
        lambda array: np.atleast_2d(array).view(np.matrix),
        lambda array: sparse.csr_array(np.atleast_2d(array)),
        lambda array: frame(array) if array.ndim == 2 else pd.Series(array, NAMES),
    ],
)
def test_any_real_array_like(convert, backend):
    found = pycum.cum(convert(A), 2, mean=convert(MEAN), cov=convert(COV))
    assert found.cumulants.tolist() == first_two_cumulants(A, MEAN, COV)


@pytest.mark.parametrize(
    ("given", "cov"),
    [
        ({}, np.eye(3)),
        ({"cov": 3}, 3 * np.eye(3)),
        ({"cov": [1, 2, 5]}, np.diag([1, 2, 5])),
        ({"cov": stats.Covariance.from_cholesky(CHOL)}, COV),
        ({"cov": pycum.ARMACovariance(3, ar=[0.5], sigma2=3)}, [[4, 2, 1], [2, 4, 2], [1, 2, 4]]),
        ({"chol": CHOL}, COV),
        ({"inv_chol": np.tril(np.linalg.inv(CHOL))}, COV),
    ],
)
def test_every_kind_of_covariance(given, cov, backend):
    found = pycum.cum(A, 2, mean=MEAN[:, None], **given)
    np.testing.assert_allclose(found.cumulants, first_two_cumulants(A, MEAN, cov), rtol=1e-14)


def test_one_variable(backend):
    found = pycum.cum([[3]], 2, mean=5, cov=4)
    assert found.cumulants.tolist() == [3 * (4 + 25), 9 * (2 * 16 + 4 * 25 * 4)]


@pytest.mark.parametrize(
    ("changes", "message", "ifail"),
    [
        ({"A": np.zeros((0, 0))}, "empty", 1),
        ({"order": 0}, "at least 1", 3),
        ({"cov": np.ones((3, 3))}, r"pycum\.cumulants", 4),
        ({"cov": 1e-12}, "very small units", 4),
        ({"cov": [1, 0, 1]}, "not positive definite", 4),
        ({"chol": np.diag([1, -1, 1])}, r"chol\[1, 1\] is -1", 4),
        ({"inv_chol": np.diag([1, 1, 1e-12])}, r"inv_chol\[2, 2\]", 4),
        ({"order": 41}, r"limit of 40.*pycum\.cumulants", None),
        ({"order": 3.9}, "integer", None),
        ({"order": True}, "integer", None),
        ({"moments": "no"}, "True or False", None),
        ({"A": np.broadcast_to(1.0, (1001, 1001))}, r"limit of 1000.*pycum\.cumulants", None),
        ({"A": sparse.eye_array(19_000)}, "limit of 1000", None),
        ({"A": np.tril(A)}, "not symmetric.*mirror", None),
        ({"A": 1e-150 * np.triu(A)}, "not symmetric", None),
        ({"A": np.tril(A) + np.diag([1e12, 0, 0]) + np.diag([1, 0], 1)}, r"A\[1, 2\]", None),
        ({"A": [1, 0, 1]}, "unpack", None),
        ({"A": [A, A]}, "not a stack", None),
        ({"A": A * np.nan}, "NaN", None),
        ({"A": A * 1j}, "complex", None),
        ({"A": np.ma.masked_equal(A, 4)}, "masked", None),
        ({"mean": [0, np.inf, 0]}, r"mean\[1\] is infinite", None),
        ({"mean": [0, 0]}, "length 3", None),
        ({"cov": np.tril(COV)}, "cov is not symmetric", None),
        ({"chol": CHOL.T}, "transpose", None),
        ({"cov": COV, "chol": CHOL}, "at most one", None),
        ({"cov": frame(COV), "mean": pd.Series(MEAN, NAMES[::-1])}, "labels", None),
        ({"A": frame(A), "cov": pd.Series(1.0, NAMES[::-1])}, "labels", None),
    ],
)
def test_refusals(changes, message, ifail, backend):
    with pytest.raises(pycum.InputError, match=message) as caught:
        pycum.cum(**{"A": A, "order": 4} | changes)
    assert caught.value.ifail == ifail


def test_rounding_asymmetry_is_allowed_and_the_lower_triangle_read(backend):
    for form in (A, A - np.diag(A.diagonal())):
        assert pycum.cum(form + 1e-12 * np.triu(np.ones(3), 1), 6) == pycum.cum(form, 6)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_residual_maker_with_rows_of_rounding_noise(dtype, backend):
    regressors = np.hstack([np.random.default_rng(1).normal(size=(12, 3)), np.eye(12, 2)])
    regressors = regressors.astype(dtype)
    residual_maker = np.eye(12, dtype=dtype) - regressors @ np.linalg.pinv(regressors)
    found = pycum.cum(residual_maker, 2)
    np.testing.assert_allclose(found.cumulants, [7, 14], rtol=20 * np.finfo(dtype).eps)


def test_a_large_form_warns_of_its_cost():
    assert pycum.cum(np.eye(300), 1).cumulants.tolist() == [300]
    with pytest.warns(pycum.PerformanceWarning, match=r"pycum\.cumulants") as caught:
        assert pycum.cum(np.eye(301), 1).cumulants.tolist() == [301]
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("form", "order", "mean", "message"),
    [
        (1e100, 5, 0, "overflowed at order 4"),
        (1.0, 3, 1e60, "overflowed at order 3"),  # the moment alone
        (1e-9, 40, 0, "underflowed"),  # the true cumulant is near 1e-302
        (1e-170, 2, 1e150, "underflowed"),  # and here 4e-40
    ],
)
def test_leaving_the_range_of_doubles_warns(form, order, mean, message, backend):
    with pytest.warns(pycum.AccuracyWarning, match=message):
        pycum.cum([[form]], order, mean=mean)


@pytest.mark.parametrize("scale", [1e-160, 1e-320, 1.0, 1e150, 1e308])
def test_a_callers_error_state_changes_nothing(scale, backend):
    form = A / 4 * scale

    def outcome():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = pycum.cum(form, 5, mean=MEAN, cov=pycum.ARMACovariance(3, [1e-200]))
        return repr(found), [(w.category, str(w.message)) for w in caught]

    expected = outcome()
    with np.errstate(all="raise"):
        assert outcome() == expected


def test_the_1990_arguments_are_sent_to_the_drop_in():
    inputs = {"imom": 1, "n": 2, "ls": 3, "a": [1, 0, 1], "iemu": 0, "emu": None, "iomega": 2}
    for call in (lambda: pycum.cum(*inputs.values(), [1, 0, 1]), lambda: pycum.cum(**inputs)):
        with pytest.raises(TypeError, match=r"pycum\.CUM") as caught:
            call()
        assert isinstance(caught.value, pycum.PycumError)


def test_true_zeros_do_not_warn(backend):
    assert pycum.cum(np.zeros((2, 2)), 3).moments.tolist() == [0, 0, 0]
    assert pycum.cum([[0, 1], [1, 0]], 3).cumulants.tolist() == [0, 4, 0]


@pytest.mark.parametrize("moments", [True, False])
def test_the_result_is_frozen_and_pickles(moments, backend):
    found = pycum.cum(A, 3, moments=moments)
    copy = pickle.loads(pickle.dumps(found))
    assert copy == found != pycum.cum(A, 3, moments=not moments)
    assert ("moment" in repr(copy)) == moments
    assert not copy.cumulants.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.moments = None
