"""Rounding in the input, and cancellation, by every route."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import pycum
from exact_forms import doubles, exact_cumulants, random_form
from pycum._moments import dispatch, stack
from pycum._moments.small_kernel import KERNEL_ORDER

pytestmark = pytest.mark.usefixtures("every_backend")
DIFFERENCE = np.array([[1.0, -1.0], [-1.0, 1.0]])


def by_one_form(A, order, **normal):
    return pycum.cumulants(A, order, **normal)


def by_lanes(A, order, **normal):
    copies = {key: np.array([value] * stack.LANES) for key, value in normal.items()}
    return pycum.cumulants(np.array([A] * stack.LANES), order, **copies)[-1]


def by_shared_traces(A, order, cov, mean=None):
    extra = stack.SHARED_IN_KERNEL_SIZE
    mean = np.pad(np.zeros(len(A)) if mean is None else mean, (0, extra))
    a, cov = np.pad(A, (0, extra)), block_diag(cov, np.eye(extra))
    return pycum.cumulants(a, order, cov=cov, mean=[mean, mean])[-1]


def by_lapack(A, order, **normal):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch.Request, "fits_kernel", lambda *_: False)
        return pycum.cumulants(A.tolist(), order, **normal)


every_route = pytest.mark.parametrize("route", [by_one_form, by_lanes, by_shared_traces, by_lapack])


def with_estimate(route, *args, **kwargs):
    """The values, and the error that a warning admits to."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values = route(*args, **kwargs)
    if not caught:
        return values, 1e-8
    (message,) = (str(each.message) for each in caught)
    assert message.startswith("cancellation between")
    size = re.search(r"up to (\S+)\.", message)
    return values, float(size[1]) if size else np.inf


@every_route
@pytest.mark.parametrize("layout", ["C", "F"])
def test_a_slightly_asymmetric_covariance_is_symmetrized(route, layout):
    cov = np.array([[1, 0.5 + 4e-9], [0.5 - 4e-9, 1]], order=layout)
    assert_allclose(route(1 - np.eye(2), 2, cov=cov), [1, 5], rtol=1e-14)
    singular = np.array([[1, 1, 1], [1, 1, 1 + 1e-10], [1, 1 - 1e-10, 1]], order=layout)
    assert_allclose(route(np.eye(3), 2, cov=singular), [3, 18], rtol=1e-14)


@every_route
def test_no_route_passes_what_the_judge_would_not(route):
    for cov in ([[1, 0.5 + 1e-7], [0.5, 1]], [[1, 1 + 1e-9], [1 + 1e-9, 1]]):
        with pytest.warns(pycum.AccuracyWarning, match="misses being symmetric") as caught:
            route(np.eye(2), 3, cov=np.array(cov))
        assert len(caught) == 1


@every_route
@pytest.mark.parametrize(
    ("gap", "warns"), [(1e-3, False), (1e-5, False), (1e-10, True), (1e-13, True)]
)
@pytest.mark.parametrize(("A", "order"), [(DIFFERENCE, 1), (np.diag([1.0, -1.0]), 2)])
def test_nearly_equal_variables(route, gap, warns, A, order):
    """The second form is their sum times their difference, where M itself hardly cancels."""
    cov = np.array([[3, 3 - gap], [3 - gap, 3]])
    values, estimate = with_estimate(route, A, order, cov=cov)
    assert (estimate > 1e-8) == warns
    assert_allclose(values[-1], float(exact_cumulants(A, order, cov=cov)[-1]), rtol=estimate)


@every_route
@pytest.mark.parametrize(("level", "warns"), [(100.1, False), (1e6 + 0.1, True)])
def test_a_large_mean_that_the_form_removes(route, level, warns):
    form = {"mean": np.full(3, level), "cov": np.eye(3)}
    values, estimate = with_estimate(route, np.eye(3) - 1 / 3, 2, **form)
    assert (estimate > 1e-8) == warns
    assert_allclose(values, doubles(exact_cumulants(np.eye(3) - 1 / 3, 2, **form)), rtol=estimate)
    central = pycum.moments(np.eye(3) - 1 / 3, 2, kind="central", **form)
    assert_allclose(central, [0, 4], rtol=1e-13)


@every_route
def test_what_is_truly_near_zero_does_not_warn(route):
    cov = np.array([[2.0, 0.3], [0.3, 2.0]])
    values = route(np.diag([1.0, -1.0]), 5, cov=cov, mean=np.array([1e3, 1e3]))
    assert np.abs(values[::2] / np.sqrt(values[1]) ** [1, 3, 5]).max() < 1e-11
    assert not route(np.diag([0.0, 1.0]), 4, cov=np.diag([1.0, 0.0])).any()


def test_a_given_factor_is_spared_the_rounding_of_a_factorization():
    lower = np.array([[1, 0], [1, 2.0**-17]])
    for route in (by_one_form, by_lanes):
        assert_allclose(route(np.diag([1.0, -1.0]), 2, chol=lower)[1], 2.0**-32 + 2.0**-67, 1e-13)


@pytest.mark.parametrize("stack_shape", [(), (stack.LANES,)])
def test_regressors_that_leave_little_of_the_covariance(stack_shape):
    lags = np.abs(np.subtract.outer(range(4), range(4)))
    form = {"A": np.tile(np.eye(4), (*stack_shape, 1, 1)), "regressors": np.ones((4, 1))}
    centre = np.eye(4) - 1 / 4
    expected = doubles(exact_cumulants(centre, 3, cov=0.999**lags))
    assert_allclose(pycum.cumulants(order=3, cov=0.999**lags, **form) / expected, 1, rtol=1e-11)
    with pytest.warns(pycum.AccuracyWarning, match="cancellation between"):
        pycum.cumulants(order=3, cov=(1 - 3e-9) ** lags, **form)


def test_the_kernel_itself_clears_a_mahalanobis_distance(monkeypatch):
    """Its first bound does not, and the general route would take a hundred times as long."""
    monkeypatch.setattr(dispatch.Form, "reduced", None)
    cov = 0.9999 ** np.abs(np.subtract.outer(range(11), range(11)))
    for route in (by_one_form, by_lanes):
        assert_allclose(route(np.linalg.inv(cov), 3, cov=cov), [11, 22, 88], rtol=1e-9)


@given(
    n=st.integers(2, 6),
    digits=st.floats(0, 14),
    seed=st.integers(0, 999),
    power=st.sampled_from([0.5, 1.0]),
    route=st.sampled_from([by_one_form, by_lanes, by_lapack]),
)
def test_the_error_is_within_what_is_admitted(n, digits, seed, power, route):
    rng = np.random.default_rng(seed)
    axes, scales = np.linalg.qr(rng.normal(size=(n, n)))[0], np.logspace(0, -digits / 2, n)
    root, inverse = axes * scales, axes / scales**power
    form = {"mean": root @ rng.normal(size=n), "cov": root @ root.T}
    A = inverse @ rng.normal(size=(n, n)) @ inverse.T
    values, estimate = with_estimate(route, A, 4, **form)
    assert digits > 5 or estimate == 1e-8
    assert_allclose(values[1::2], doubles(exact_cumulants(A, 4, **form))[1::2], rtol=2 * estimate)


def test_a_stack_warns_once_and_names_the_first_form():
    cov = np.tile(np.eye(2), (3, 10, 1, 1))
    cov[1, 4] = cov[2, 0] = [[1, 1 - 1e-12], [1 - 1e-12, 1]]
    with pytest.warns(
        pycum.AccuracyWarning, match=r"cost the raw moments of form\[1, 4\]"
    ) as caught:
        pycum.moments(DIFFERENCE, 3, cov=cov)
    assert len(caught) == 1


@pytest.mark.parametrize("stack_shape", [(), (9,)])
@pytest.mark.parametrize("order", [6, KERNEL_ORDER + 1])
def test_the_callers_error_state_changes_nothing(stack_shape, order):
    form = random_form(4, stack_shape)
    form["A"] *= 1e-170
    expected = pycum.moments(order=order, **form)
    with np.errstate(all="raise"):
        assert_allclose(pycum.moments(order=order, **form), expected, rtol=0)
