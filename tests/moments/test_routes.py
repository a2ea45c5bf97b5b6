"""Which route a form takes, on both sides of each switch, and that each gives the right values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pycum
from exact_forms import random_form, spectral_cumulants
from pycum._core import backend as backends
from pycum._moments import dispatch, entry, plain_form, stack
from pycum._moments.small_kernel import KERNEL_ORDER, KERNEL_SIZE
from pycum._numerics import lapack
from pycum._reduction import power_sums, traces


@pytest.fixture
def routes(monkeypatch):
    """The routes taken so far. It stays empty while the plain entry to the kernel serves."""
    taken = []

    def watch(owner, name, describe):
        original = getattr(owner, name)

        def watched(*args, **kwargs):
            result = original(*args, **kwargs)
            taken.append(describe(result, kwargs))
            return result

        monkeypatch.setattr(owner, name, watched)

    def kernel_route(result, kwargs):
        return "failed" if result[1] else "lanes" if kwargs.get("in_lanes") else "kernel"

    watch(dispatch, "run_kernel", kernel_route)
    watch(stack, "run_kernel", kernel_route)
    watch(stack, "SharedTraces", lambda *_: "shared")
    watch(power_sums, "choose_route", lambda route, _: route)
    monkeypatch.setattr(entry, "largest_plain_size", lambda: KERNEL_SIZE["fortran"])
    return taken


def check(form, order, **given_as):
    each = np.vectorize(spectral_cumulants, signature="(n,n),(),(n),(n,n)->(k)")
    expected = each(form["A"], order, form["mean"], form["cov"])
    assert_allclose(pycum.cumulants(order=order, **(form | given_as)), expected, rtol=1e-11)


def test_the_kernel_at_every_small_size(every_backend, routes):
    """This crosses the edges of its tiles and panels, and its own switch to powers of M."""
    for n in range(1, KERNEL_SIZE["numpy"] + 1):
        form = random_form(n)
        expected = spectral_cumulants(order=13, **form)
        for order in range(1, 14):
            assert_allclose(pycum.cumulants(order=order, **form), expected[:order], rtol=1e-11)
    assert not routes


@pytest.mark.parametrize("n", [1, 2, 7, 8, 9, 17, stack.LANE_SIZE])
def test_the_kernel_fails_no_ordinary_form(n, every_backend, routes):
    form = random_form(n, (2 * stack.LANES + 1,))
    cov = form["cov"]
    for members, route in [(slice(None), "lanes"), (slice(stack.LANES // 2 - 1), "kernel")]:
        part = {key: value[members] for key, value in form.items()}
        check(part, 7)
        check(part, 7, cov=None, chol=np.linalg.cholesky(cov[members]))
        check(part | {"cov": np.diag(cov[0].diagonal())}, 7, cov=cov[0].diagonal())
        for kind in ("raw", "central", "standardized"):
            pycum.moments(order=9, kind=kind, linear=part["mean"], constant=1, **part)
        assert set(routes) == {route}
        routes.clear()


def test_a_bad_member_does_not_spoil_the_next_in_its_lane(every_backend, routes):
    form = random_form(5, (3 * stack.LANES,))
    form["A"][2] *= 1e200
    form["cov"][3] *= 1e200
    with pytest.warns(pycum.AccuracyWarning, match=r"form\[2\] overflows"):
        got = pycum.cumulants(order=6, **form)
    assert routes.count("tridiagonal") == 2
    assert_allclose(got[4:], pycum.cumulants(order=6, **{k: v[4:] for k, v in form.items()}), 1e-13)


def test_routes_by_size_and_order(backend, routes):
    size = KERNEL_SIZE[backend]
    for n, order, expected in [
        (size, KERNEL_ORDER, []),
        (5, max(KERNEL_ORDER, traces.BANDED_ORDER) + 1, ["eigenvalues"]),
        (size + 1, traces.SQUARING_ORDER, ["squaring"]),
        (size + 1, traces.SQUARING_ORDER + 1, ["tridiagonal"]),
        (size + 1, traces.BANDED_ORDER, ["tridiagonal"]),
    ]:
        routes.clear()
        check(random_form(n), order)
        assert routes == expected


@pytest.mark.parametrize(("n", "order"), [(50, 5), (56, 8), (57, 13), (63, 30)])
def test_the_route_by_blocks(n, order, routes, monkeypatch):
    assert traces.choose_route(12 * traces.ROWS_AN_ORDER, 12) == "blocks"
    assert traces.choose_route(12 * traces.ROWS_AN_ORDER - 1, 12) == "tridiagonal"
    monkeypatch.setitem(KERNEL_SIZE, "numpy", 0)
    monkeypatch.setattr(traces, "ROWS_AN_ORDER", 1)
    monkeypatch.setattr(traces, "BLOCK", 8)
    check(random_form(n), order, backend="numpy")
    assert routes == ["blocks"]


def test_a_large_form_by_blocks_and_by_the_kernel(routes, monkeypatch):
    form = random_form(10 * traces.ROWS_AN_ORDER + 1)
    expected = spectral_cumulants(order=10, **form)
    assert_allclose(pycum.cumulants(order=10, **form), expected, rtol=1e-11)
    monkeypatch.setattr(entry, "largest_plain_size", lambda: plain_form.ONE_THREAD_SIZE)
    for order in (4, 10):
        got = pycum.cumulants(order=order, **form, backend="fortran")
        assert_allclose(got, expected[:order], rtol=1e-11)
    assert routes == ["blocks"]


def test_the_kernel_takes_large_forms_only_from_a_single_thread_of_blas(monkeypatch):
    assert lapack.thread_count() >= 1
    for variant, threads, size in [
        ("avx512", 1, plain_form.ONE_THREAD_SIZE),
        ("avx512", 2, KERNEL_SIZE["fortran"]),
        ("avx2", 1, KERNEL_SIZE["fortran"]),
    ]:
        monkeypatch.setattr(backends, "cpu_variant", variant)
        monkeypatch.setattr(plain_form, "thread_count", lambda threads=threads: threads)
        assert plain_form.largest_plain_size() == size


def test_what_is_not_plain_is_parsed_first(backend, routes):
    form = random_form(6)
    check(form, 5, A=np.asfortranarray(form["A"]), cov=np.asfortranarray(form["cov"]))
    assert not routes
    for given_as in [
        {"A": form["A"].tolist()},
        {"A": form["A"].astype(">f8")},
        {"A": np.repeat(form["A"], 2, 1)[:, ::2]},
        {"mean": form["mean"][:, None]},
        {"mean": np.repeat(form["mean"], 2)[::2]},
        {"cov": form["cov"].astype(np.float32)},
    ]:
        check(form, 5, **given_as)
        assert routes.pop() == "kernel"


def test_routes_of_a_stack(backend, routes):
    for n, shared, expected in [
        (stack.LANE_SIZE + 1, [], {"kernel"}),
        (stack.SHARED_IN_KERNEL_SIZE, ["A", "cov"], {"lanes"}),
        (stack.SHARED_IN_KERNEL_SIZE + 1, ["A", "cov"], {"shared", "tridiagonal"}),
    ]:
        routes.clear()
        form = random_form(n, (stack.LANES,))
        check(form | {key: form[key][0] for key in shared}, 6)
        assert set(routes) == expected


@pytest.mark.parametrize(
    ("n", "order", "shared"), [(6, 12, []), (26, 5, ["A", "cov"]), (3, 65, [])]
)
def test_workers_give_the_serial_bits(n, order, shared, backend, monkeypatch):
    monkeypatch.setattr(stack, "BLOCK_ENTRIES", 1000)
    form = random_form(n, (3, 23) if order <= KERNEL_ORDER else (2, 6))
    form["cov"][1, 5] = random_form(n, rank=2)["cov"]
    form |= {key: form[key][0, 0] for key in shared}
    for function in (pycum.cumulants, pycum.moments):
        serial = function(order=order, **form)
        for workers in (3, -1):
            assert_array_equal(function(order=order, **form, workers=workers), serial)


def test_workers_report_the_first_form_at_fault(backend, monkeypatch):
    monkeypatch.setattr(stack, "BLOCK_ENTRIES", 200)
    mean = np.ones((200, 2))
    mean[[70, 150]] = 1e200
    with pytest.warns(pycum.AccuracyWarning, match=r"form\[70\] overflows") as caught:
        pycum.cumulants(np.eye(2), 2, mean=mean, workers=2)
    assert [each.filename for each in caught] == [__file__]
    mean[[90, 190], 1] = np.nan
    with pytest.raises(pycum.InputError, match=r"mean\[90\] must be finite"):
        pycum.cumulants(np.eye(2), 2, mean=mean, workers=2)
    for workers in (0, 1.0, True):
        with pytest.raises(pycum.InputError, match="workers must be"):
            pycum.moments(np.eye(2), 2, workers=workers)
