import decimal
import math
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

import pycum
from pycum import ARMACovariance
from pycum._covariance.arma import filter as arma_filter
from support import reference

DATA = reference("arma")


def assert_close(got, expected, tolerance):
    expected = np.asarray(expected, float)
    assert np.shape(got) == expected.shape
    assert np.abs(got - expected).max(initial=0) <= tolerance * np.abs(expected).max(initial=0)


def precise_acovf(n, ar, ma):
    """From the Yule-Walker equations, which owe nothing to the closed form."""
    p, b = len(ar), [1, *ma]
    psi = []
    for j in range(len(b)):
        psi.append(b[j] + sum(ar[i] * psi[j - 1 - i] for i in range(min(p, j))))
    right = [sum(b[j] * psi[j - k] for j in range(k, len(b))) for k in range(max(n, p + 1))]
    system = mpmath.eye(p + 1)
    for k in range(p + 1):
        for i in range(p):
            system[k, abs(k - 1 - i)] -= ar[i]
    gamma = list(mpmath.lu_solve(system, right[: p + 1]))
    for k in range(p + 1, n):
        gamma.append(right[k] + sum(ar[i] * gamma[k - 1 - i] for i in range(p)))
    return gamma[:n]


def precise_loglike(x, ar, ma, sigma2):
    """By the Durbin-Levinson recursion."""
    gamma = precise_acovf(len(x) + 1, ar, ma)
    total, variance, phi = 0, gamma[0], []
    for t, value in enumerate(x):
        error = value - mpmath.fdot(phi, x[:t][::-1])
        total -= (mpmath.log(2 * mpmath.pi * variance * sigma2) + error**2 / variance / sigma2) / 2
        kappa = (gamma[t + 1] - mpmath.fdot(phi, gamma[t:0:-1])) / variance
        phi = [f - kappa * g for f, g in zip(phi, phi[::-1], strict=True)] + [kappa]
        variance *= 1 - kappa**2
    return total


def precise(c, x):
    """The log-likelihood, the score, the autocovariances and their Jacobian."""
    with mpmath.workdps(120):
        p, step, x = len(c.ar), mpmath.mpf(10) ** -50, [mpmath.mpf(value) for value in x]

        def at(moved):
            theta = [mpmath.mpf(value) for value in [*c.ar, *c.ma, c.sigma2]]
            if moved is not None:
                theta[moved] += step
            ar, ma, sigma2 = theta[:p], theta[p:-1], theta[-1]
            acovf = [sigma2 * value for value in precise_acovf(c.n, ar, ma)]
            return np.array([precise_loglike(x, ar, ma, sigma2), *acovf])

        centre = at(None)
        slopes = np.array([(at(i) - centre) / step for i in range(p + len(c.ma) + 1)], float)
        return float(centre[0]), slopes[:, 0], centre[1:].astype(float), slopes[:-1, 1:]


@pytest.mark.parametrize("case", DATA["cases"] + DATA["near_unit_root"], ids=lambda c: c["name"])
def test_reference_values(case, backend):
    x = case["x"]
    c = ARMACovariance(len(x), case["ar"], case["ma"], case["sigma2"])
    got = {
        "acovf": c.acovf(),
        "acf": c.acovf() / c.acovf()[0],
        "logdet": c.logdet(),
        "loglike": c.loglike(x),
        "solve": c.solve(x),
        "dacovf": c.acovf_jacobian(),
        "score": c.score(x),
    }
    for name in case["expected"].keys() - {"innovations"}:
        expected = np.array(case["expected"][name]["value"])
        value = got[name][..., : expected.shape[-1]] if expected.ndim else got[name]
        tolerance = min(case["expected"][name]["tol"], 1e-10)
        assert np.size(value) == expected.size
        if expected.size:
            assert_allclose(value, expected, 0, tolerance * max(1, np.abs(expected).max()), name)


@pytest.mark.parametrize("case", DATA["long"])
def test_long_series(case, backend):
    t = np.arange(case["T"])
    x = (case["k"] * t**2 + 7 * t) % 10007 / 10007 - 0.5
    c = ARMACovariance(case["T"], case["ar"], case["ma"], case["sigma2"])
    expected = case["expected"]["loglike"]
    assert_allclose(c.loglike(x), expected["value"], expected["tol"])


@pytest.mark.parametrize("case", DATA["stationarity"])
def test_stationarity(case):
    if case["expected"]["stationary"]["value"]:
        assert ARMACovariance(5, case["ar"]).acovf()[0] >= 1
    else:
        with pytest.raises(pycum.InputError, match="not stationary"):
            ARMACovariance(5, case["ar"])


def from_roots(*roots):
    return np.poly(roots)[1:].real


HARD = {
    "double AR root": (-from_roots(0.99999, 0.99999), [0.3]),
    "triple AR root": (-from_roots(0.999, 0.999, 0.999), []),
    "AR root a rounding from 1": ([1 - 2**-53], [0.5, 0.2]),
    "nearly common root": ([0.999999], [-0.9999]),
    "unit and explosive MA roots": ([0.5], from_roots(1, 2)),
    "double unit and complex explosive MA roots": ([], from_roots(-1, -1, 1 + 1j, 1 - 1j)),
    "reciprocal MA roots": ([0.2, 0.1, -0.3], from_roots(2, 0.5)),
    "double MA root at the margin": ([], from_roots(1 + 1 / 24, 1 + 1 / 24)),
    "explosive MA with trailing zeros": ([0.4, 0], [3, 0, 0]),
    "huge MA": ([0.4], [1e6, 1]),
    "seasonal": ([0.9999, 0, 0, 0.9, -0.89991], [-1, 0, 0, -1.5, 1.5]),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_models_against_120_digits(name, backend):
    c = ARMACovariance(24, *HARD[name], sigma2=1.7)
    x = np.random.default_rng(1).normal(size=24).cumsum()
    loglike, score, acovf, jacobian = precise(c, x)
    assert_allclose(c.loglike(x), loglike, 1e-12)
    assert_close(c.score(x), score, 1e-10)
    assert_close(c.acovf(), acovf, 1e-12)
    assert_close(c.acovf_jacobian(), jacobian, 1e-11)


@st.composite
def models(draw):
    ar = np.zeros(0)
    for kappa in draw(st.lists(st.floats(-0.8, 0.8), max_size=3)):
        ar = np.append(ar - kappa * ar[::-1], kappa)
    ma = draw(st.lists(st.integers(-20, 20).map(lambda i: i / 8), max_size=4))
    return ARMACovariance(draw(st.integers(1, 14)), ar, ma, draw(st.floats(0.1, 10)))


@given(c=models())
def test_every_operation_agrees_with_the_dense_matrix(c, backend):
    x = np.random.default_rng(c.n).normal(size=(c.n, 2))
    loglike, score, acovf, jacobian = precise(c, x[:, 1])
    dense = linalg.toeplitz(acovf)
    factor = c.colorize(np.eye(c.n))
    assert_close(c.dense(), dense, 1e-12)
    assert_close(factor @ factor.T, dense, 1e-12)
    assert_close(c @ x, dense @ x, 1e-11)
    assert_close(x.T @ c, x.T @ dense, 1e-11)
    assert_close(c.inverse(), np.linalg.inv(dense), 1e-9)
    assert_close(c.solve(x), np.linalg.solve(dense, x), 1e-9)
    assert_close(c.whiten(factor), np.eye(c.n), 1e-11)
    assert_allclose(c.acovf_jacobian(), jacobian, 1e-10, 1e-11 * acovf[0])
    assert_allclose(c.loglike(x)[1], loglike, 1e-11)
    assert_close(c.score(x)[:, 1], score, 1e-9)


@pytest.mark.parametrize(
    "ma", [[0.4], [-0.97], [0.3, 0, 0, 0.5], [2.5], [1.04], from_roots(1.04, -0.5)]
)
def test_cutting_the_filter_response_changes_nothing(ma, backend):
    n = 700
    c = ARMACovariance(n, [0.5, -0.3], ma)
    x = np.random.default_rng(2).normal(size=n)
    inverse = np.linalg.inv(c.dense())
    weights = np.outer(inverse @ x, inverse @ x) - inverse
    score = [(weights * linalg.toeplitz(row)).sum() / 2 for row in [*c.acovf_jacobian(), c.acovf()]]
    assert_close(c.score(x), score, 1e-10)
    assert_close(c.solve(x), inverse @ x, 1e-11)
    assert_close(c.colorize(c.whiten(x)), x, 1e-12)
    assert_allclose(c.logdet(), np.linalg.slogdet(c.dense())[1], 1e-11)


def test_ma_unit_roots_in_a_long_series(backend):
    n = 300_000
    assert_allclose(ARMACovariance(n, ma=[-1]).logdet(), math.log(n + 1), 1e-12)
    double = (n + 1) * (n + 2) ** 2 * (n + 3) // 12
    assert_allclose(ARMACovariance(n, ma=[-2, 1]).logdet(), math.log(double), 1e-11)
    triple = (n + 1) * (n + 2) ** 2 * (n + 3) ** 3 * (n + 4) ** 2 * (n + 5) // 8640
    assert_allclose(ARMACovariance(n, ma=[-3, 3, -1]).logdet(), math.log(triple), 1e-6)


def test_score_with_unit_and_explosive_roots_needs_no_matrix(backend):
    n = 100_000
    x = np.diff(np.random.default_rng(3).normal(size=n + 1))
    score = ARMACovariance(n, ma=from_roots(1, 2)).score(x)

    # Move the explosive root, and follow its invertible twin.
    def loglike(root):
        return ARMACovariance(n, ma=from_roots(1, 1 / root), sigma2=root**2).loglike(x)

    step = 2.0**-10
    assert_allclose(score[1] - score[0], (loglike(2 + step) - loglike(2 - step)) / 2 / step, 1e-5)


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("order", [2, 5])
def test_filter_resumes_between_spans(order, transpose, backend, monkeypatch):
    rng = np.random.default_rng(4)
    numerator, x = rng.normal(size=order + 1), rng.normal(size=(23, 2))
    denominator = np.append(1, rng.normal(size=order) / 4)
    step = -1 if transpose else 1
    expected = signal.lfilter(numerator, denominator, x[::step], axis=0)[::step]
    for work in (1, 100):
        monkeypatch.setattr(arma_filter, "_SPAN_WORK", work)
        got = arma_filter.filtered(numerator, denominator, x, transpose=transpose)
        assert_close(got, expected, 1e-13)


@pytest.mark.parametrize("n", [3, 150])
def test_serves_as_cov(n, backend):
    rng = np.random.default_rng(5)
    A, mean = rng.normal(size=(n, n)), rng.normal(size=n)
    c = ARMACovariance(n, [0.5, -0.3], [1.5], 2.0)
    A += A.T
    product = A @ c.dense()
    expected = [
        np.trace(product) + mean @ A @ mean,
        2 * np.trace(product @ product) + 4 * mean @ product @ A @ mean,
    ]
    assert_allclose(pycum.cumulants(A, 2, mean=mean, cov=c), expected, 1e-11)
    assert_allclose(pycum.cum(A, 2, mean=mean, cov=c).cumulants, expected, 1e-10)


@pytest.mark.parametrize("unit", [1e-150, 1e153])
def test_units_change_nothing(unit, backend):
    x = np.random.default_rng(6).normal(size=2000)
    plain, scaled = (ARMACovariance(2000, [0.9], [2.0], u**2) for u in (1.0, unit))
    assert_allclose(scaled.loglike(unit * x), plain.loglike(x) - 2000 * math.log(unit), 1e-13)
    assert_close(scaled.whiten(unit * x), plain.whiten(x), 1e-13)
    assert_close(scaled.solve(unit * x) * unit, plain.solve(x), 1e-13)
    assert_close(scaled.score(unit * x) * [1, 1, unit**2], plain.score(x), 1e-12)


def test_overflow_warns(backend):
    with pytest.warns(pycum.AccuracyWarning, match="overflows"):
        assert ARMACovariance(2, sigma2=1e-300).loglike([1e100, 0]) == -np.inf


def test_callers_decimal_context_is_ignored(backend):
    expected = ARMACovariance(5, [0.9999999]).logdet()
    with decimal.localcontext(prec=2, traps=[decimal.Inexact, decimal.FloatOperation]):
        assert ARMACovariance(5, [0.9999999]).logdet() == expected


def test_inputs_are_copied_and_the_object_pickles(backend):
    ar, x = np.array([0.5]), np.array([1.0, 2.0, 4.0])
    c = ARMACovariance(3, ar, 0.25)
    ar[0] = 0.9
    x.flags.writeable = False
    twin = pickle.loads(pickle.dumps(c))
    assert repr(twin) == "ARMACovariance(3, ar=[0.5], ma=[0.25], sigma2=1.0)"
    assert not twin.ar.flags.writeable
    for same in ([1, 2, 4], pd.Series(x), x.astype(np.float32), np.repeat(x, 2)[::2]):
        assert_array_equal(twin.solve(same), c.solve(x))
        assert_array_equal(twin @ same, x @ c)
    assert c.whiten(np.empty((3, 0))).shape == (3, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ARMACovariance(0), "n must be at least 1"),
        (lambda: ARMACovariance(3.0), "n must be an integer"),
        (lambda: ARMACovariance(10**9), "above the limit"),
        (lambda: ARMACovariance(3, [1.0], [-1.0]), "not stationary"),
        (lambda: ARMACovariance(3, [0.25, 0.375, 0.375]), "not stationary"),
        (lambda: ARMACovariance(3, [np.nan]), r"ar\[0\] is NaN"),
        (lambda: ARMACovariance(3, ma=np.eye(2)), "vector of coefficients"),
        (lambda: ARMACovariance(3, ma=np.zeros(401)), "above the limit"),
        (lambda: ARMACovariance(3, ma=[1e200]), "beyond the limit"),
        (lambda: ARMACovariance(3, sigma2=0), "sigma2 must be positive"),
        (lambda: ARMACovariance(3).solve([1, 2]), "x must have shape"),
        (lambda: ARMACovariance(2).loglike([1, np.inf]), r"x\[1\] is infinite"),
        (lambda: ARMACovariance(10**6).dense(), "for a dense matrix"),
        (lambda: ARMACovariance(10**6).inverse(), "for a dense matrix"),
        (lambda: ARMACovariance(10**8, ma=np.ones(9)).acovf_jacobian(), "above the limit"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(pycum.InputError, match=message):
        call()
