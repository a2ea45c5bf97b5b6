"""Shapes, stacks, input checks, and the methods beside the distribution functions."""

import dataclasses
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

from pycum import AccuracyWarning, InputError, InputTypeError, QuadraticForm
from pycum._chisquare import twin
from pycum._core.backend import kernel

from_weights = QuadraticForm.from_weights
FUNCTIONS = (*twin.QUANTITIES, "mgf")
MIXED = {"weights": [2, -1], "df": [3, 0.5], "nc": [1.5, 4], "sigma": 0.7, "constant": 1}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_shapes_follow_the_points(name, backend):
    function = getattr(from_weights([0.2, 0.1]), name)
    value = function(0.25)
    assert type(value) is np.float64
    assert function(np.float32(0.25)) == function(np.array(0.25)) == value
    assert type(function(1)) is np.float64
    np.testing.assert_allclose(
        function(np.full((2, 6), 0.25)[:, ::2]), np.full((2, 3), value), 1e-13
    )
    assert function(np.empty((0, 3))).shape == (0, 3)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_stack_equals_its_members(name, backend):
    rng = np.random.default_rng(0)
    weights = rng.uniform(-0.2, 0.5, (2, 3, 4)) * (np.arange(4) < rng.integers(1, 5, (2, 3, 1)))
    df, nc, sigma = [1, 2, 0.5, 300], rng.random((3, 1)), np.array([[0.0], [0.5]])
    x, constant = rng.random((2, 1, 3)), rng.random(3)
    found = getattr(from_weights(weights, df, nc, sigma=sigma, constant=constant), name)(x)
    assert found.shape == (2, 2, 3)
    for k, i, j in np.ndindex(found.shape):
        n = np.count_nonzero(weights[i, j])
        one = from_weights(
            weights[i, j, :n], df[:n], nc[j], sigma=sigma[i, 0], constant=constant[j]
        )
        assert found[k, i, j] == pytest.approx(getattr(one, name)(x[k, 0, j]), rel=1e-11, abs=0)


def test_long_stack_from_two_threads(backend):
    count = 3000 if backend == "numpy" else 100_000
    rng = np.random.default_rng(0)
    df, scale, x = rng.integers(1, 9, count), rng.uniform(1, 2, count), rng.uniform(0, 200, count)
    weights = scale[:, None] * (np.arange(8) < df[:, None])
    serial = [from_weights(weights[i::2]).sf(x[i::2]) for i in range(2)]
    np.testing.assert_allclose(serial[0], stats.chi2.sf(x / scale, df)[::2], rtol=1e-12)
    with ThreadPoolExecutor(2) as pool:
        threaded = list(pool.map(lambda i: from_weights(weights[i::2]).sf(x[i::2]), range(2)))
    np.testing.assert_array_equal(threaded, serial)


def test_empty_stack(backend):
    form = from_weights(np.empty((0, 4)))
    assert form.sf(1).shape == form.mean().shape == form.rvs().shape == (0,)
    assert form.support()[0].shape == form.approximation("liu").sf(1).shape == (0,)
    assert form.canonical().weights.shape == (0, 4)


def test_kernel_hands_back_control_and_memory_is_bounded(backend):
    routine = kernel("chisquare", twin.evaluate_points, backend)
    arrays = np.ones((1, 10)), np.ones((1, 1)), np.zeros((1, 1)), np.zeros((1, 3))
    x = np.linspace(1, 50, 1_000_000)
    rows = np.zeros(len(x), np.int32)
    tracemalloc.start()
    values, done, inaccurate = routine(*arrays, rows, x, twin.SF)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0 < done < len(x)
    assert inaccurate == -1
    assert peak < 60e6
    np.testing.assert_allclose(values[:done], stats.chi2.sf(x[:done], 10), rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"weights": [1, np.nan]}, InputError, r"weights\[1\] is NaN"),
        ({"weights": [1j]}, InputTypeError, "complex"),
        ({"weights": np.ma.array([1, 2], mask=[0, 1])}, InputError, "masked"),
        ({"weights": [1, 2], "df": [1, 0]}, InputError, r"positive.*df\[1\] is 0"),
        ({"weights": [1, 2], "df": 0}, InputError, "df must be positive"),
        ({"weights": [1], "df": "2"}, InputTypeError, "df must hold real"),
        ({"weights": [1], "df": 1e40}, InputError, "df must be in"),
        ({"weights": [1], "nc": -1}, InputError, "nc is -1"),
        ({"weights": [1], "sigma": -1}, InputError, "sigma must not be negative"),
        ({"weights": [1], "constant": np.inf}, InputError, "constant is infinite"),
        ({"weights": [1, 2], "df": [1, 2, 3]}, InputError, "do not broadcast"),
        ({"weights": np.ones((3, 2)), "sigma": [1, 2]}, InputError, "do not broadcast"),
        ({"weights": np.broadcast_to(1.0, 10**10)}, InputError, "limit"),
        ({"weights": np.broadcast_to(1.0, (10**9, 10))}, InputError, "limit"),
        ({"weights": [1], "backend": "c"}, InputError, "backend"),
    ],
)
def test_bad_weights_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        from_weights(**arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda form: form.sf([1, 2]), "do not broadcast"),
        (lambda form: form.sf("1"), "x must hold real"),
        (lambda form: form.sf(np.broadcast_to(1.0, (10**9, 1))), "limit"),
        (lambda form: form.interval(1.5), "confidence"),
        (lambda form: form.rvs(1), "shape of the stack"),
        (lambda form: form.rvs(3.0), "size must be an integer"),
        (lambda form: form.rvs((10**9, 3)), "limit"),
        (lambda form: form.rvs(rng="seed"), "rng"),
        (lambda form: form.cumulants(2.5), "order"),
        (lambda form: form.moments(2, "centered"), "kind"),
        (lambda form: form.approximation("welch"), "method"),
        (lambda form: form.approximation("satterthwaite"), r"mean of form\[1\] is 0"),
        (lambda form: form.to_scipy(), "not a stack"),
        (lambda form: form.plot(), "not a stack"),
        (lambda form: from_weights([0]).plot(), "needs a density"),
        (lambda form: QuadraticForm(np.ones((2, 2, 3))), "A must be a square"),
        (lambda form: QuadraticForm(np.eye(2), cov=[[1, 2], [2, 1]]), "indefinite"),
    ],
)
def test_bad_calls_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(from_weights([[1, 2], [1, -1], [3, 0]]))


def test_labels_must_agree(backend):
    weights = pd.DataFrame([[1, 1], [2, 2]], index=["a", "b"], columns=["u", "v"])
    x = pd.Series([2.0, 8.0], index=["a", "b"])
    np.testing.assert_allclose(from_weights(weights).sf(x), np.exp([-1, -2]))
    with pytest.raises(InputError, match="labels"):
        from_weights(weights).sf(x[::-1])
    with pytest.raises(InputError, match="labels"):
        from_weights(weights, constant=x[::-1])
    with pytest.raises(InputError, match="labels"):
        from_weights(weights, df=pd.Series([1, 2], index=["v", "u"]))


def test_forms_keep_their_own_copies_and_pickle(backend):
    arrays = w, df, a, chol = np.ones(2), np.ones(2), np.eye(2), np.eye(2, order="F")
    mean = np.zeros(2)
    forms = [from_weights(w), from_weights(w, df), QuadraticForm(a, mean=mean, chol=chol)]
    for array in (*arrays, mean):
        array += 1
    for form in forms + pickle.loads(pickle.dumps(forms)):
        assert (form.sf(2), form.mean()) == pytest.approx((np.exp(-1), 2), rel=1e-13, abs=0)
    assert repr(forms[1:]) == "[<QuadraticForm of 2 weights>, <QuadraticForm of a 2×2 matrix>]"


def test_canonical_is_frozen_and_as_given():
    canonical = from_weights(**MIXED).canonical()
    for copy in (canonical, pickle.loads(pickle.dumps(canonical))):
        for (name, given), found in zip(MIXED.items(), copy, strict=True):
            np.testing.assert_array_equal(found, given)
            assert getattr(copy, name) is found
        assert not copy.weights.flags.writeable
        with pytest.raises(dataclasses.FrozenInstanceError):
            copy.sigma = 1


def test_summary_statistics():
    peer = stats.ncx2([3, 0.5], [1.5, 4], loc=1, scale=2)
    form = from_weights(2, [[3], [0.5]], [[1.5], [4]], constant=1)
    found = [form.mean(), form.var(), form.skewness(), form.kurtosis(), form.std()]
    np.testing.assert_allclose(found, [*peer.stats("mvsk"), peer.std()], rtol=1e-14)
    np.testing.assert_allclose(form.moments(3)[:, 2], peer.moment(3), rtol=1e-13)
    np.testing.assert_allclose(from_weights(**MIXED).cumulants(3), [5.5, 65.49, 380], rtol=1e-14)
    assert from_weights(-1e300, nc=1e10).skewness() == pytest.approx(
        -stats.ncx2.stats(1, 1e10, moments="s"), rel=1e-12, abs=0
    )


def test_generating_functions():
    def exact(s):
        first = (1 - 4 * s) ** -1.5 * np.exp(3 * s / (1 - 4 * s))
        return first * (1 + 2 * s) ** -0.25 * np.exp(-4 * s / (1 + 2 * s) + 0.245 * s**2 + s)

    form, t = from_weights(**MIXED), np.array([-0.49, -0.1, 0, 0.2])
    np.testing.assert_allclose(form.mgf(t), exact(t), rtol=1e-12)
    np.testing.assert_allclose(form.cf(20 * t), exact(20j * t), rtol=1e-13)
    np.testing.assert_array_equal(form.mgf([-0.5, 0.25, np.inf, np.nan]), [np.inf] * 3 + [np.nan])
    assert from_weights([1, 0], nc=3).mgf(-np.inf) == form.cf(np.inf) == form.cf(1e308) == 0
    assert from_weights(1e10).mgf(-1e308) == pytest.approx(1e-159 / np.sqrt(2), rel=1e-12, abs=0)
    assert np.isnan(form.cf(np.nan))


@pytest.mark.parametrize(
    "law",
    [MIXED, {"weights": [1, 0], "df": [30, 0], "nc": 300}, {"weights": 1, "df": 0.5, "nc": 1e20}],
)
def test_draws_follow_the_law(law, backend):
    form = from_weights(**law)
    draws = form.rvs(20_000, rng=1)
    assert stats.kstest(draws, form.cdf).pvalue > 1e-3
    np.testing.assert_array_equal(draws, form.rvs(20_000, np.random.default_rng(1)))
    assert type(form.rvs()) is np.float64


def test_draws_from_a_stack():
    draws = from_weights([[1, 1], [-1, 0]], nc=[[0], [300]]).rvs((100_000, 2), rng=0)
    np.testing.assert_allclose(draws.mean(0), [2, -301], rtol=0, atol=0.4)


@pytest.mark.parametrize("sign", [1, -1])
def test_approximations_match_their_cumulants(sign):
    form = from_weights(sign * np.array([0.5, 0.4, 0.1]), [1, 2, 1], [[1, 0.6, 0.8], [30, 20, 0]])
    for method, order in (("satterthwaite", 2), ("pearson", 3), ("liu", 4)):
        found = form.approximation(method).cumulants(order)
        np.testing.assert_allclose(found, form.cumulants(order), rtol=1e-12)


def test_approximations_by_hand(backend):
    form = from_weights([3, 1])  # The sums of powers of the weights are 4, 10 and 28.
    assert form.approximation("satterthwaite").sf(20) == pytest.approx(
        stats.chi2.sf(8, 1.6), rel=1e-12, abs=0
    )
    df = 10**3 / 28**2
    shifted = stats.chi2.sf(df + (20 - 4) / 2.8, df)
    for method in ("pearson", "liu"):
        assert form.approximation(method).sf(20) == pytest.approx(shifted, rel=1e-12, abs=0)
        for nearly_symmetric in ([1, -1], [1, -1 - 1e-15]):
            found = from_weights(nearly_symmetric).approximation(method).sf(3)
            assert found == pytest.approx(stats.norm.sf(1.5), rel=1e-12, abs=0)


def test_to_scipy(backend):
    variable, peer = from_weights([2, 2], nc=1).to_scipy(), stats.ncx2(2, 2, scale=2)
    for copy in (variable, pickle.loads(pickle.dumps(variable))):
        found = [copy.pdf(3), copy.cdf(3), copy.logccdf(500), copy.icdf(0.1), copy.iccdf(1e-20)]
        expected = [peer.pdf(3), peer.cdf(3), peer.logsf(500), peer.ppf(0.1), peer.isf(1e-20)]
        np.testing.assert_allclose(found, expected, rtol=1e-10)
    found = [variable.mean(), variable.variance(), variable.skewness(), variable.kurtosis() - 3]
    np.testing.assert_allclose(found, peer.stats("mvsk"), rtol=1e-13)
    assert variable.support() == (0, np.inf)
    assert variable.sample((3, 2), rng=0).shape == (3, 2)
    assert (2 * variable + 1).cdf(7) == pytest.approx(peer.cdf(3), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("law", "peer", "mode"),
    [
        ({"weights": 1, "df": 1e7}, stats.chi2(1e7), 1e7 - 2),
        ({"weights": 1e30, "df": 5}, stats.chi2(5, scale=1e30), 3e30),
        ({"weights": 1e-30, "df": 0.1}, stats.chi2(0.1, scale=1e-30), 0),
        ({"weights": [1, -1], "df": 2, "constant": 3}, stats.laplace(3, 2), 3),
        ({"weights": [], "sigma": 1e-3, "constant": 1e4}, stats.norm(1e4, 1e-3), 1e4),
    ],
)
def test_scipy_finds_a_narrow_or_distant_density(law, peer, mode):
    variable = from_weights(**law).to_scipy()
    assert variable.entropy() == pytest.approx(peer.entropy(), abs=1e-9)
    assert variable.mode() == pytest.approx(mode, abs=1e-6 * peer.std())


def test_entropy_of_a_density_that_doubles_do_not_resolve_warns():
    with pytest.warns(AccuracyWarning, match="entropy"):
        from_weights([], sigma=1, constant=1e14).to_scipy().entropy()


def test_plot_draws_the_density(backend):
    ax = from_weights(1).plot()
    x, y = ax.lines[0].get_data()
    pyplot.close(ax.figure)
    np.testing.assert_allclose(y, stats.chi2.pdf(x, 1), rtol=1e-12)
    assert x[-1] == pytest.approx(stats.chi2.isf(1e-3, 1), rel=0.01, abs=0)
