"""Polars frames get the checks of pandas ones, and errors name the column at fault."""

import datetime
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import pycum
from pycum import InputError, stats

RNG = np.random.default_rng(0)
A, B = RNG.standard_normal((2, 200, 3)) * [1, 5, 25]
COV, Y = np.cov(A.T), RNG.standard_normal((200, 5))
REGRESSIONS = {
    "replicated_regression": lambda X: stats.replicated_regression(Y, X),
    "arma_regression": lambda X: stats.arma_regression(Y[:, 0], X, ar=[0.3]),
    "information_matrix_test": lambda X: stats.information_matrix_test(Y[:, 0], X).fit,
    "durbin_watson": lambda X: stats.durbin_watson(Y[:, 0], X),
}
# Each takes a maker of frames, and the column names of one of its arguments.
PAIRED = {
    "equal_means": lambda f, names: stats.equal_means(f(A), f(B, names)).pvalue,
    "equal_proportions": lambda f, names: stats.equal_proportions([f(A**2), f(B**2, names)]).pvalue,
    "from_stats": lambda f, names: (
        stats.equal_means_and_covariances_from_stats(
            [f(A[:1]), f(B[:1], names)], [f(COV), f(COV)], [200, 200]
        ).pvalue
    ),
    "equal_moments": lambda f, names: stats.equal_moments(f(A[:2]), f(COV, names), [9, 9]).pvalue,
    "cumulants": lambda f, names: pycum.cumulants(f(COV), 2, cov=f(COV, names)),
    "means in a stack": lambda f, names: pycum.cumulants(f(COV), 2, mean=f(A, names)),
    "cum": lambda f, names: pycum.cum(f(COV), 2, cov=f(COV, names)).moments,
    "product_moment": lambda f, names: pycum.product_moment([f(COV), f(COV, names)], [1, 1]),
    "QuadraticForm": lambda f, names: pycum.QuadraticForm(f(COV), mean=f(A[:1], names)).mean(),
    "from_weights": lambda f, names: pycum.QuadraticForm.from_weights(
        f(A), nc=f(B**2, names)
    ).mean(),
    "QuadraticRatio": lambda f, names: pycum.QuadraticRatio(f(COV**2), f(COV, names)).cdf(9.0),
}


def polars_frame(values, names="xyz"):
    return pl.DataFrame(values, schema=list(names), orient="row")


def pandas_frame(values, names="xyz"):
    return pd.DataFrame(values, columns=list(names))


@pytest.fixture(params=[pandas_frame, polars_frame])
def frame(request):
    return request.param


@pytest.mark.parametrize("call", PAIRED.values(), ids=PAIRED)
def test_swapped_columns_are_refused(call, frame):
    assert_array_equal(call(frame, "xyz"), call(pandas_frame, "xyz"))
    with pytest.raises(InputError, match=r"labels .* disagree"):
        call(frame, "xzy")


def test_the_two_libraries_are_compared_and_made_up_names_are_not():
    with pytest.raises(InputError, match="'y' and 'z' at position 1"):
        stats.equal_means(pl.DataFrame(A), pandas_frame(A), polars_frame(B, "xzy"))
    with pytest.raises(InputError, match="'column_0' and 'column_2'"):
        stats.equal_means(pl.DataFrame(A), pl.DataFrame(B)[:, ::-1])
    expected = pycum.cumulants(COV, 2, mean=A[0], cov=COV)
    for cov in (pl.DataFrame(COV), polars_frame(COV)):
        assert_array_equal(pycum.cumulants(COV, 2, mean=pd.Series(A[0]), cov=cov), expected)


@pytest.mark.parametrize("name", list(REGRESSIONS)[:3])
def test_polars_names_label_the_table_and_leave_the_arrays(name):
    fit = pickle.loads(pickle.dumps(REGRESSIONS[name](polars_frame(A))))
    assert (fit.names, type(fit.params)) == (("x", "y", "z"), np.ndarray)
    assert str(fit) == str(REGRESSIONS[name](pandas_frame(A)))


def test_polars_needs_no_pandas():
    code = """if True:
        import sys, numpy, polars, pycum
        sys.modules["pandas"] = None
        X = polars.DataFrame({"a": [1.0, 1, 1], "b": [0, 1, 3]})
        print(pycum.stats.replicated_regression(numpy.sin(numpy.arange(12).reshape(3, 4)), X).names)
        print(pycum.stats.moment_covariance(X).shape)
    """
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True) == "('a', 'b')\n(2, 2)\n"
    )


@pytest.mark.parametrize("regression", REGRESSIONS.values(), ids=REGRESSIONS)
def test_categorical_regressors_are_refused(regression):
    codes = np.arange(200) % 3
    for X in (
        pandas_frame(A).assign(kind=pd.Categorical(codes)),
        pandas_frame(A).assign(kind=codes.astype(str)),
        pandas_frame(A).assign(kind=codes.astype(str)).astype({"kind": object}),
        pd.Series(codes, name="kind", dtype="category"),
        polars_frame(A).with_columns(kind=pl.Series(codes.astype(str), dtype=pl.Categorical)),
        polars_frame(A).with_columns(kind=pl.Series(codes.astype(str))),
    ):
        with pytest.raises(TypeError, match=r"column 'kind' of X .*get_dummies"):
            regression(X)
    regression(pd.get_dummies(pandas_frame(A).assign(kind=pd.Categorical(codes)), drop_first=True))


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize("item", ["a", datetime.datetime(2020, 1, 1), None])
def test_the_column_at_fault_is_named(library, item):
    table = library.DataFrame({"x": [1.0, 2.0], "note": [item, item]})
    for call in (lambda: stats.equal_means(table, table), lambda: pycum.cumulants(table, 2)):
        with pytest.raises(InputError, match=r"column 'note'|A\[0, 1\] is NaN"):
            call()


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128, object])
def test_complex_input_gets_its_remedy(dtype):
    for weights, remedy in [
        ([3, 1e-17 + 2e-15j, 1e-17 - 2e-15j], r"rounding noise.*weights\.real"),
        ([3 + 0j, 1], r"all zero.*weights\.real"),
        ([3e-30, 1e-30 + 2e-31j], "Complex variables"),
    ]:
        with pytest.raises(TypeError, match=remedy):
            pycum.QuadraticForm.from_weights(np.array(weights, dtype))
