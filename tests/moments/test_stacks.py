"""Broadcasting over leading axes."""

import itertools
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pycum
from exact_forms import doubles, exact_cumulants, exact_moments, random_form, spectral_cumulants
from pycum._moments import stack

pytestmark = pytest.mark.usefixtures("backend")


def by_spectrum(A, order, mean, cov):
    each = np.vectorize(spectral_cumulants, signature="(n,n),(),(n),(n,n)->(k)")
    return each(A, order, mean, cov)


@pytest.mark.parametrize("n", [1, 2, 3, 10, 24, 25, 64, 65])
@pytest.mark.parametrize("count", [1, 2, 7, 8, 9, 19])
def test_stacks_that_do_not_fill_the_lanes(n, count):
    form = random_form(n, (count,))
    expected = by_spectrum(order=12, **form)
    for order in (1, 2, 3, 12):
        assert_allclose(pycum.cumulants(order=order, **form), expected[:, :order], rtol=1e-11)


@pytest.mark.parametrize(("n", "order"), [(3, 6), (3, 65), (26, 6), (321, 5)])
def test_any_mix_of_shared_and_stacked_arguments(n, order):
    stacked = random_form(n, (9 if n < 100 else 2,))
    for shared in itertools.product([False, True], repeat=3):
        form = {k: v[0] if s else v for (k, v), s in zip(stacked.items(), shared, strict=True)}
        assert_allclose(
            pycum.cumulants(order=order, **form), by_spectrum(order=order, **form), 1e-11
        )


@pytest.mark.parametrize("block_entries", [150, 1 << 18])
@pytest.mark.parametrize("n", [3, 26])
@pytest.mark.parametrize("a_axes", [(), (2, 1, 1)])
def test_axes_broadcast_across_blocks(n, a_axes, block_entries, monkeypatch):
    monkeypatch.setattr(stack, "BLOCK_ENTRIES", block_entries)
    a, cov = random_form(n, a_axes)["A"], random_form(n)["cov"]
    mean = random_form(n, (3, 1))["mean"]
    linear, constant = random_form(n, (11,))["mean"], np.arange(33.0).reshape(3, 11)
    got = pycum.cumulants(a, 4, mean=mean, cov=cov, linear=linear, constant=constant)
    # Completing the square turns the linear term into a mean.
    symmetric = (a + a.mT) / 2
    centre = np.linalg.solve(symmetric, linear[..., None] / 2)[..., 0]
    expected = by_spectrum(a, 4, mean + centre, cov)
    expected[..., 0] += constant - (centre * linear).sum(-1) / 2
    assert got.shape == (*a_axes[:1], 3, 11, 4)
    assert_allclose(got, expected, rtol=1e-11)


@pytest.mark.parametrize("n", [4, 26])
@pytest.mark.parametrize("law_axes", [(), (10,)])
def test_every_way_to_give_the_covariance(n, law_axes):
    form = random_form(n, (10,))
    cov = random_form(n, law_axes)["cov"]
    singular = random_form(n, law_axes, rank=n // 2)["cov"]
    lower = np.linalg.cholesky(cov)
    arma = pycum.ARMACovariance(n, ar=[0.6], ma=[0.3])
    for given_as, dense in [
        ({}, np.eye(n)),
        ({"cov": np.arange(n) / n}, np.diag(np.arange(n) / n)),
        ({"cov": singular}, singular),
        ({"cov": arma}, arma.dense()),
        ({"chol": lower}, cov),
        ({"inv_chol": np.tril(np.linalg.inv(lower))}, cov),
    ]:
        got = pycum.cumulants(form["A"], 7, mean=form["mean"], **given_as)
        assert_allclose(got, by_spectrum(form["A"], 7, form["mean"], dense), rtol=1e-11)


@pytest.mark.parametrize("with_mean", [False, True])
def test_moments_of_each_kind(with_mean):
    form = random_form(3, (9,))
    if not with_mean:
        del form["mean"]
    got = {kind: pycum.moments(order=7, kind=kind, **form) for kind in ("raw", "central")}
    standardized = pycum.moments(order=7, kind="standardized", **form)
    for i in range(9):
        kappa = exact_cumulants(order=7, **{key: value[i] for key, value in form.items()})
        central = doubles(exact_moments([0, *kappa[1:]]))
        assert_allclose(got["raw"][i], doubles(exact_moments(kappa)), rtol=1e-12)
        assert_allclose(got["central"][i], central, rtol=1e-12)
        assert_allclose(standardized[i], central / central[1] ** (np.arange(1, 8) / 2), rtol=1e-12)


def test_awkward_members_leave_their_neighbours_alone():
    form = random_form(4, (12,))
    form["cov"][1] = random_form(4, rank=1)["cov"]
    form["cov"][3] = 0
    form["A"][5] = 0
    form["A"][9] *= 2.0**-25
    got = pycum.cumulants(order=45, **form)
    for i in range(12):
        kappa = exact_cumulants(order=45, **{key: value[i] for key, value in form.items()})
        assert_allclose(got[i], doubles(kappa), rtol=1e-11)


@pytest.mark.parametrize("shape", [(0,), (2, 0), (0, 5)])
def test_an_empty_stack(shape):
    assert pycum.cumulants(np.zeros((*shape, 3, 3)), 4).shape == (*shape, 4)
    assert pycum.moments(np.eye(3), 4, cov=np.zeros((*shape, 3, 3))).shape == (*shape, 4)
    with pytest.raises(pycum.InputError, match=r"A\[0, 0\] is NaN"):
        pycum.cumulants([[np.nan]], 2, constant=np.zeros(shape))


@pytest.mark.parametrize("n", [2, 30])
def test_one_warning_names_the_first_form_that_overflows(n, monkeypatch):
    monkeypatch.setattr(stack, "BLOCK_ENTRIES", 300)
    mean = np.ones((2, 20, n))
    mean[1, [13, 19]] = 1e100
    with pytest.warns(pycum.AccuracyWarning, match=r"order 2 of form\[1, 13\]") as caught:
        got = pycum.moments(np.eye(n), 2, mean=mean)
    assert len(caught) == 1
    assert np.isinf(got).sum() == 2


@pytest.mark.parametrize("n", [3, 26])
@pytest.mark.parametrize("name", ["A", "mean", "cov", "chol", "inv_chol", "linear", "constant"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_entry_is_found_with_its_index(n, name, bad):
    a, mean, cov = random_form(n, (2, 6)).values()
    lower = np.linalg.cholesky(cov)
    given = {"A": a, "mean": mean, "linear": mean, "cov": cov, "chol": lower, "inv_chol": lower}
    value = given.get(name, np.zeros((2, 6)))
    value[1, 4, ...].flat[-1] = bad
    with pytest.raises(pycum.InputError, match=rf"{name}\[1, 4\] must be finite"):
        pycum.moments(**{"A": np.eye(n), name: value}, order=1, kind="central")


@pytest.mark.parametrize("n", [3, 26])
def test_a_bad_matrix_is_found_with_its_index(n):
    for name, position, value, cause in [
        ("cov", (0, 2), 0.5, "not symmetric"),
        ("cov", (1, 1), -1e-6, "indefinite"),
        ("cov", ([0, 2], [2, 0]), 1.01, "indefinite"),
        ("chol", (0, 2), 1e-30, "must be lower triangular"),
        ("inv_chol", (0, 2), 0.5, "must be lower triangular"),
        ("inv_chol", (1, 1), 0.0, "singular"),
    ]:
        matrices = np.tile(np.eye(n), (11, 1, 1))
        matrices[9][position] = value
        with pytest.raises(pycum.InputError, match=rf"{name}\[9\] (is )?{cause}"):
            pycum.cumulants(np.ones((2, 1, n, n)), 3, **{name: matrices})


def test_a_constant_member_has_no_standardized_moments():
    a = np.ones((5, 2, 2))
    a[3] = 0
    with pytest.raises(pycum.InputError, match=r"variance of form\[3\] is zero"):
        pycum.moments(a, 4, kind="standardized")


def test_axes_that_do_not_broadcast():
    with pytest.raises(pycum.InputError, match=r"do not broadcast: A \(4,\), mean \(5,\)"):
        pycum.cumulants(np.ones((4, 3, 3)), 2, mean=np.ones((5, 3)))


@pytest.mark.parametrize("n", [10, 40])
def test_memory_is_the_result_and_a_bounded_block(n):
    form = {key: value.astype(np.float32) for key, value in random_form(n, (150,)).items()}
    form["A"] = form["A"][: 1500 // n, None]
    tracemalloc.start()
    result = pycum.cumulants(order=4, **form)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - result.nbytes < 24e6 < result[..., 0].size * 2 * n * n * 8


def test_threads_give_the_serial_bits():
    forms = [random_form(n, (count,), seed=n) for n, count in [(9, 999), (10, 999), (70, 9)] * 2]
    serial = [pycum.cumulants(order=12, **form) for form in forms]
    with ThreadPoolExecutor(3) as pool:
        threaded = pool.map(lambda form: pycum.cumulants(order=12, **form), forms)
    for ours, expected in zip(threaded, serial, strict=True):
        assert_array_equal(ours, expected)


@pytest.mark.parametrize("n", [3, 10, 48, 49])
def test_singular_members_of_any_rank_and_units(n):
    form = random_form(n, (2, 6))
    for i, rank in zip(np.ndindex(2, 6), np.linspace(1, n, 12).astype(int), strict=True):
        root = np.random.default_rng(rank).standard_normal((n, rank))
        root[0] = root[1] + 1e-6 * root[2]  # makes the natural order of pivots a bad one
        root[-1] *= i[0]
        form["cov"][i] = root @ root.T / n
    form["mean"] = form["mean"][0]
    expected = by_spectrum(order=6, **form)
    units = 2.0 ** np.linspace(-200, 200, n).round()
    scale = np.outer(units, units)
    got = pycum.cumulants(form["A"] / scale, 6, mean=form["mean"] * units, cov=form["cov"] * scale)
    assert_allclose(got, expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ([[1, 1, 0], [1, 1, 1e-6], [0, 1e-6, 0]], "variance 0 but covariance"),
        ([[1, 1, 1], [1, 1, 0.9], [1, 0.9, 1]], "indefinite"),
        ([[1, 1, 1], [1, 1, 1], [1, 0.9, 1]], "not symmetric"),
        ([[1, 0, 0], [0, 1, 0], [0, 0, -1e-6]], "indefinite"),
        ([[np.inf, 0, 0], [0, 1, 0], [0, 0, 0]], "infinite"),
    ],
)
def test_a_bad_member_among_singular_ones_is_named(bad, cause):
    covs = np.ones((5, 3, 3))
    covs[3] = 1e-20 * np.array(bad)
    with pytest.raises(pycum.InputError, match=rf"cov\[3\].*{cause}"):
        pycum.cumulants(np.eye(3), 4, cov=covs)
