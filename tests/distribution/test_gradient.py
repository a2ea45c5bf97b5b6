"""Gradients, against reference values, closed forms and central differences."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pycum
from pycum import QuadraticForm
from support import reference

pytestmark = pytest.mark.usefixtures("backend")

CASES = [case for case in reference("real-powers")["cases"] if case["id"].startswith("gradient-")]
LOGARITHMS = ["logsf", "logcdf", "logpdf"]
LEVELS = [1e-40, 1e-6, 0.2, 0.5]


def assert_close(got, expected, share):
    assert_allclose(got, expected, rtol=0, atol=share * np.abs(expected).max() or 1e-12)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_values(case):
    got = eval(case["call"], {"pycum": pycum, **case["inputs"]})
    assert got.keys() == case["expected"].keys()
    for name, expected in case["expected"].items():
        assert np.shape(got[name]) == np.shape(expected)
        assert_close(got[name], expected, case["atol_of_largest"] / 10)


def assert_matches_differences(build, arguments, x, of, rng):
    found = build(**arguments).gradient(x, of)
    for name, value in arguments.items():
        direction = rng.normal(size=np.shape(value))
        direction = direction + direction.T if name == "cov" else direction
        size = np.abs(found[name] * direction).sum()
        step = 1e-3 / max(size, 10)
        near, far = (
            np.diff(
                [getattr(build(**arguments | {name: value + h * direction}), of)(x) for h in pair]
            )[0]
            for pair in ([-step, step], [-2 * step, 2 * step])
        )
        expected = (8 * near - far) / (12 * step)
        assert_allclose(np.sum(found[name] * direction), expected, rtol=0, atol=1e-7 * max(size, 1))


def point_of(form, level, upper):
    return form.isf(level) if upper else form.ppf(max(level, 1e-3))


draws = given(
    st.integers(0, 2**32), st.sampled_from(LEVELS), st.booleans(), st.sampled_from(LOGARITHMS)
)


@draws
def test_forms_of_weights_against_central_differences(seed, level, upper, of):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 6)
    arguments = {
        "weights": rng.choice([-1, 1], n) * rng.uniform(0.2, 3, n),
        "df": rng.uniform(0.5, 5, n),
        "nc": rng.uniform(0.1, 9, n),
        "sigma": rng.uniform(0.3, 2),
        "constant": rng.normal(),
    }
    x = point_of(QuadraticForm.from_weights(**arguments), level, upper)
    assert_matches_differences(QuadraticForm.from_weights, arguments, x, of, rng)


@draws
def test_forms_of_matrices_against_central_differences(seed, level, upper, of):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 8)
    arguments = {
        "A": rng.normal(size=(n, n)) + np.diag([4, -4] + [0] * (n - 2)),
        "linear": rng.normal(size=n),
        "constant": rng.normal(),
        "mean": rng.normal(size=n),
        "cov": np.cov(rng.normal(size=(n, 4 * n))),
    }
    x = point_of(QuadraticForm(**arguments), level, upper)
    assert_matches_differences(QuadraticForm, arguments, x, of, rng)


def log_chi_square(of, x, df):
    if of == "logpdf":
        return (df / 2 - 1) * mpmath.log(x / 2) - x / 2 - mpmath.loggamma(df / 2) - mpmath.log(2)
    ends = (x / 2, mpmath.inf) if of == "logsf" else (0, x / 2)
    return mpmath.log(mpmath.gammainc(df / 2, *ends, regularized=True))


@pytest.mark.parametrize("of", LOGARITHMS)
@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
@pytest.mark.parametrize(("df", "x"), [(1, 1e-30), (0.1, 0.05), (3, 2), (3, 60), (5000, 5400)])
def test_a_chi_square_in_any_units(of, scale, df, x):
    got = QuadraticForm.from_weights([scale], df).gradient(scale * x, of)
    with mpmath.workdps(90):
        in_df = mpmath.diff(lambda k: log_chi_square(of, mpmath.mpf(x), k), df)
        in_log_x = mpmath.diff(lambda t: log_chi_square(of, x * mpmath.exp(t), mpmath.mpf(df)), 0)
    expected = [in_df, -in_log_x / x, -in_log_x - (of == "logpdf")]
    got = [got["df"][0], got["constant"] * scale, got["weights"][0] * scale]
    assert_allclose(got, np.array(expected, float), rtol=1e-10)


@pytest.mark.parametrize("x", [1e-3, 1e-12])
def test_near_the_end_of_the_support(x):
    """There P(x'Ax ≤ t) is the density at the origin times the volume of an ellipsoid."""
    rng = np.random.default_rng(1)
    A, cov = (np.cov(rng.normal(size=(3, 12))) for _ in range(2))
    mean = rng.normal(size=3)
    got = QuadraticForm(A, mean=mean, cov=cov).gradient(x, "logcdf")
    score = np.linalg.solve(cov, mean)
    assert_close(got["A"], -np.linalg.inv(A) / 2, 30 * x + 1e-11)
    assert_close(got["mean"], -score, 30 * x + 1e-11)
    assert_close(got["cov"], (np.outer(score, score) - np.linalg.inv(cov)) / 2, 30 * x + 1e-11)


def test_a_variable_with_almost_no_variance():
    """For a tiny variance v of x₁, Q = x₀² + x₁² has logsf = logsf of χ²(1) + v·hazard."""
    rotation = np.array([[1, 0, 0], [0, 0.6, 0.8], [0, -0.8, 0.6]])
    A = np.array([[1, 0, 0], [0, 1, 0.5], [0, 0.5, 2]]) @ rotation
    A[0, 1:] = 0.3
    got = QuadraticForm(A, cov=[1, 1e-10, 1e-11]).gradient(9.0)
    expected = QuadraticForm(A, cov=[1, 1e-7, 1e-8]).gradient(9.0)
    assert_close(got["cov"], expected["cov"], 1e-6)
    coupling, law = (A + A.T)[0, 1] / 2, QuadraticForm.from_weights([1])
    # x₁ adds A₁₁·x₁² + 2·coupling·x₀x₁, which is completed to a square with x₀.
    density, slope = law.pdf(9.0), -law.pdf(9.0) * (1 / 18 + 1 / 2)
    right = (A[1, 1] - coupling**2) * density - 2 * coupling**2 * (9 * slope + density / 2)
    assert_allclose(got["cov"][1, 1], right / law.sf(9.0), rtol=1e-8)


def test_every_way_of_giving_the_covariance_has_the_same_gradient():
    cov = pycum.ARMACovariance(4, [0.5])
    A, dense = np.eye(4, k=1), cov.dense()
    expected = QuadraticForm(A, cov=dense).gradient(3.0)
    for given_as in (
        {"cov": cov},
        {"chol": np.linalg.cholesky(dense)},
        {"precision": np.linalg.inv(dense)},
    ):
        for name, value in QuadraticForm(A, **given_as).gradient(3.0).items():
            assert_close(value, expected[name], 1e-11)


@pytest.mark.parametrize(
    ("form", "arguments", "message"),
    [
        (lambda: QuadraticForm(np.eye(2), cov=np.ones((2, 2))), (1,), "positive definite"),
        (lambda: QuadraticForm.from_weights([[1], [2]]), (1,), "not a stack"),
        (lambda: QuadraticForm.from_weights([1]), (0,), "inside the support"),
        (lambda: QuadraticForm(np.eye(2), mean=[1, 2]), (-5,), "inside the support"),
        (lambda: QuadraticForm.from_weights([0]), (1,), "inside the support"),
        (lambda: QuadraticForm.from_weights([1]), ([1, 2],), "single number"),
        (lambda: QuadraticForm.from_weights([1]), (np.nan,), "NaN"),
        (lambda: QuadraticForm.from_weights([1]), (1, "sf"), "of must be one of"),
        (lambda: QuadraticForm.from_weights([1, -1]), (0,), "no derivative"),
        (lambda: QuadraticForm(np.diag([1, -1, 2, 3])), (0, "logpdf"), "no derivative"),
    ],
)
def test_refusals(form, arguments, message):
    with pytest.raises(pycum.InputError, match=message):
        form().gradient(*arguments)
