"""The input rules, on every public function that takes a form."""

import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

import pycum
from exact_forms import doubles, exact_cumulants, random_form

pytestmark = pytest.mark.usefixtures("backend")

A = np.array([[2.0, 1.0, 0.0], [1.0, 3.0, -1.0], [0.0, -1.0, 1.0]])
MEAN = np.array([1.0, -2.0, 3.0])
COV = np.array([[4.0, 2.0, 1.0], [2.0, 5.0, 0.0], [1.0, 0.0, 3.0]])
LABELS = ["u", "v", "w"]

# Each gives the first `order` cumulants, or the last of the moments that they imply.
CALLS = {
    "cumulants": lambda a, order=3, **normal: pycum.cumulants(a, order, **normal),
    "cum": lambda a, order=3, **normal: pycum.cum(a, order, **normal).cumulants,
    "QuadraticForm": lambda a, order=3, **normal: pycum.QuadraticForm(a, **normal).cumulants(order),
}


@pytest.fixture(params=CALLS)
def call(request):
    return CALLS[request.param]


@pytest.fixture(params=["cumulants", "QuadraticForm"])
def modern_call(request):
    return CALLS[request.param]


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


def misaligned(x):
    copy = np.zeros(x.nbytes + 1, np.uint8)[1:].view(np.float64).reshape(x.shape)
    copy[...] = x
    return copy


def labelled(x, labels=LABELS):
    return pd.Series(x, labels) if x.ndim == 1 else pd.DataFrame(x, labels, labels)


DISGUISES = {
    "list": lambda x: x.tolist(),
    "int": lambda x: x.astype(int),
    "int8": lambda x: x.astype(np.int8),
    "float32": lambda x: x.astype(np.float32),
    "longdouble": lambda x: x.astype(np.longdouble),
    "big-endian": lambda x: x.astype(">f8"),
    "misaligned": misaligned,
    "Fraction": np.vectorize(Fraction, otypes=[object]),
    "Decimal": np.vectorize(Decimal, otypes=[object]),
    "Fortran order": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, -1)[..., ::2],
    "reversed": lambda x: np.flip(np.flip(x).copy()),
    "read-only": read_only,
    "np.matrix": lambda x: np.atleast_2d(x).view(np.matrix),
    "column": lambda x: x.reshape(3, -1),
    "nothing masked": np.ma.masked_invalid,
    "pandas": labelled,
    "nullable pandas": lambda x: labelled(x).astype("Float64"),
    "pandas columns only": lambda x: pd.DataFrame(x, columns=LABELS) if x.ndim > 1 else labelled(x),
    "sparse array": lambda x: scipy.sparse.csr_array(x.reshape(3, -1)),
    "sparse matrix": scipy.sparse.coo_matrix,
}


@pytest.mark.parametrize("disguise", DISGUISES.values(), ids=DISGUISES)
def test_any_real_array_like_gives_the_same_result(call, disguise):
    got = call(disguise(A), mean=disguise(MEAN), cov=disguise(COV))
    assert_array_equal(got, call(A, mean=MEAN, cov=COV))
    assert_allclose(got, doubles(exact_cumulants(A, 3, MEAN, COV)), rtol=1e-13)
    lower = np.tril(COV)
    assert_array_equal(call(A, chol=disguise(lower)), call(A, chol=lower))


@pytest.mark.parametrize("n", [3, 330])
@pytest.mark.parametrize("layout", "CF")
@pytest.mark.parametrize("order", [3, 6])
def test_inputs_are_never_modified(modern_call, n, layout, order):
    a, mean, cov = random_form(n).values()
    lower = np.linalg.cholesky(cov)
    singular = random_form(n, rank=2)["cov"]
    laws = [("cov", cov), ("cov", singular), ("cov", mean**2), ("chol", lower), ("inv_chol", lower)]
    for name, spread in laws:
        originals = {"a": a, "mean": mean, "linear": mean, name: spread}
        given = {key: np.array(value, order=layout) for key, value in originals.items()}
        modern_call(order=order, **given)
        for key, value in originals.items():
            assert_array_equal(given[key], value)


@pytest.mark.parametrize(
    ("cov", "dense"),
    [
        (2, 2 * np.eye(3)),
        ([1, 2, 3], np.diag([1.0, 2.0, 3.0])),
        (scipy.stats.Covariance.from_diagonal([1, 2, 3]), np.diag([1.0, 2.0, 3.0])),
        (scipy.stats.Covariance.from_cholesky(np.linalg.cholesky(COV)), COV),
        (scipy.stats.Covariance.from_precision(np.linalg.inv(COV)), COV),
        (scipy.stats.Covariance.from_eigendecomposition(np.linalg.eigh(COV)), COV),
    ],
)
def test_other_forms_of_cov(call, cov, dense):
    assert_allclose(call(A, mean=MEAN, cov=cov), doubles(exact_cumulants(A, 3, MEAN, dense)), 1e-13)


def test_duplicate_sparse_entries_do_not_overflow(call):
    a = scipy.sparse.coo_array((np.int8([100, 100, 1]), ([0, 0, 1], [0, 0, 1])))
    assert_allclose(call(a, order=1), [201], rtol=1e-15)


def changed(x, index, value):
    x = x.astype(type(value) if isinstance(value, (float, complex)) else object)
    x[index] = value
    return x


MASKED = np.ma.masked_equal(MEAN, -2)
REFUSALS = [
    ({"a": changed(A, (0, 2), np.nan)}, r"A\[0, 2\] is NaN"),
    ({"mean": changed(MEAN, 1, np.inf)}, r"mean\[1\] is infinite"),
    ({"cov": changed(COV, (0, 2), np.nan)}, r"cov\[0, 2\] is NaN"),
    ({"cov": changed(COV, (2, 2), np.inf)}, r"cov\[2, 2\] is infinite"),
    ({"cov": np.nan}, "cov is NaN"),
    ({"chol": changed(np.eye(3), (0, 2), np.nan)}, r"chol\[0, 2\] is NaN"),
    ({"mean": MASKED}, r"mean\[1\] is masked"),
    ({"a": [MEAN, MASKED, MEAN]}, r"A\[1, 1\] is masked"),
    ({"mean": [1, None, 3]}, r"mean\[1\] is a missing value"),
    ({"mean": pd.Series([1, pd.NA, 3], dtype="Float64")}, r"mean\[1\] is .*missing value"),
    ({"mean": [1, 10**400, 3]}, "not a finite double"),
    ({"a": [[1, 2], [3]]}, "A is not a rectangular array"),
    ({"a": np.ones((3, 2))}, "A must be a square matrix"),
    ({"a": np.ones((0, 0))}, "A is empty"),
    ({"mean": np.ones(4)}, "mean must have length 3"),
    ({"mean": 1.0}, "mean must have length 3"),
    ({"cov": np.eye(4)}, "cov must be 3×3"),
    ({"cov": [1, -1e-6, 1]}, r"(cov\[1\] is|variable 1 has) a negative variance"),
    ({"cov": COV, "chol": np.eye(3)}, "at most one of"),
    ({"cov": np.tril(COV)}, "cov is not symmetric"),
    ({"cov": changed(COV, (0, 1), 2.1)}, "cov is not symmetric"),
    ({"chol": scipy.linalg.cholesky(COV)}, "upper triangular.*lower=True"),
    ({"chol": COV}, "chol must be lower triangular"),
    ({"inv_chol": np.triu(COV)}, "inv_chol must be lower triangular"),
    ({"a": np.ones(6)}, "pycum.legacy.unpack"),
    ({"cov": np.ones(6)}, "pycum.legacy.unpack"),
    ({"chol": np.ones(6)}, "pycum.legacy.unpack"),
    ({"cov": labelled(COV), "mean": labelled(MEAN, LABELS[::-1])}, "labels .* disagree"),
    ({"a": labelled(A), "cov": labelled(MEAN**2, list("uvx"))}, "'w' and 'x' at position 2"),
    ({"a": labelled(A).set_axis(LABELS[::-1])}, "rows of A and the columns of A disagree"),
    ({"a": pd.DataFrame(A), "mean": pd.Series(MEAN).sort_values()}, "labels .* disagree"),
    ({"order": 0}, "order must be at least 1"),
    ({"order": 1001}, "order"),
    ({"backend": "c"}, "backend must be one of"),
]


@pytest.mark.parametrize(("bad", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_bad_values_are_refused(call, bad, message):
    with pytest.raises(ValueError, match=message) as caught:
        call(**{"a": A} | bad)
    assert isinstance(caught.value, pycum.PycumError)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"a": A + 0j}, "A must hold real numbers, not complex"),
        ({"mean": ["1", "2", "3"]}, "mean must hold real numbers, not strings"),
        ({"mean": pd.Series(["1", "2", "3"])}, r"mean\[0\] is of type str"),
        ({"cov": "1"}, "cov must hold real numbers"),
        ({"cov": {"u": 1}}, "cov is of type dict"),
        ({"a": None}, "A is of type NoneType"),
        ({"mean": np.arange(3).astype("M8[D]")}, "not datetime64"),
        ({"order": 3.9}, "order must be an integer"),
        ({"order": True}, "order must be an integer"),
        ({"order": "3"}, "order must be an integer"),
        ({"backend": None}, "backend must be one of"),
    ],
)
def test_wrong_types_are_refused(call, bad, message):
    with pytest.raises(TypeError, match=message) as caught:
        call(**{"a": A} | bad)
    assert isinstance(caught.value, pycum.PycumError)


def test_the_fast_path_takes_the_symmetric_part(modern_call):
    one_triangle = np.tril(A) + np.tril(A, -1)
    assert_allclose(modern_call(one_triangle, cov=COV), doubles(exact_cumulants(A, 3, None, COV)))


@pytest.mark.parametrize(("n", "rows"), [(3, 2), (8, 4), (40, 15), (330, 100)])
@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-11), (np.float32, 1e-4)])
def test_rounding_noise_in_cov_is_accepted(modern_call, n, rows, dtype, rtol):
    rng = np.random.default_rng(n)
    for _ in range(8):
        units = 10.0 ** rng.integers(-6, 7, n)
        data = rng.normal(size=(rows, n))
        cov = np.cov(data * units, rowvar=False).astype(dtype)
        cov[0, 1] = np.nextafter(cov[0, 1], np.inf)
        variances = np.linalg.svd(data - data.mean(0), compute_uv=False) ** 2 / (rows - 1)
        expected = [variances.sum(), 2 * (variances**2).sum(), 8 * (variances**3).sum()]
        assert_allclose(modern_call(np.diag(units**-2), cov=cov), expected, rtol=rtol)


def test_members_of_a_stack_must_be_labelled_alike():
    means = pd.DataFrame(np.ones((2, 3)), ["first", "second"], LABELS)
    constants = pd.Series([1.0, 2.0], ["first", "second"])
    assert_allclose(pycum.cumulants(np.eye(3), 1, mean=means, constant=constants), [[7], [8]])
    for bad in ({"constant": constants[::-1]}, {"linear": means[::-1]}):
        with pytest.raises(pycum.InputError, match="'first' and 'second'"):
            pycum.cumulants(np.eye(3), 1, mean=means, **bad)
    with pytest.raises(pycum.InputError, match=r"A\[0\] and the rows of A\[1\] disagree"):
        pycum.cumulants([labelled(A), labelled(A, LABELS[::-1])], 1)


def test_an_unknown_kind_of_moment():
    with pytest.raises(pycum.InputError, match="kind must be one of 'raw'"):
        pycum.moments(A, 2, kind="cumulants")
