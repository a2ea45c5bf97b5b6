import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special, stats

import pycum
from pycum import QuadraticRatio, product_moment
from ratio.disguises import KINDS, chi_square_moment, disguised, squares


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "powers", [(-0.4999, -0.999, 0), (0.5, -0.3, 1), (-1e-3, -1e-3, 2), (-0.25, 0, 3), (2.5, 0, 1)]
)
def test_independent_chi_squares(powers, kind, backend):
    v, parts = np.array([1.0, 0.5, -2, 1]), ((1, 0, 0, 0), (0, 1, 1, 0), (0, 0, 0, 1))
    forms, keywords = disguised([squares(*p) for p in parts], v, kind, np.random.default_rng(0))
    moments = (chi_square_moment(sum(s), p, v**2 @ s) for s, p in zip(parts, powers, strict=True))
    assert_allclose(product_moment(forms, powers, **keywords), math.prod(moments), 1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("p", "q"), [(-1.99, -0.02), (-1.5, -0.999), (-0.3, 1.5)])
def test_one_zero_set_inside_another(p, q, kind, backend):
    """B/D has a beta law, and is independent of D."""
    B, D = squares(1, 1, 0), squares(1, 1, 1)
    forms, keywords = disguised([B, B, D], np.zeros(3), kind, np.random.default_rng(1))
    exact = special.beta(2 + p, 0.5) / special.beta(1, 0.5) * chi_square_moment(3, 1 + p + q)
    assert_allclose(product_moment(forms, [1, p, q], **keywords), exact, 1e-10)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), n=st.integers(1, 5), kind=st.sampled_from(KINDS))
def test_partial_fractions(seed, n, kind, backend):
    """(B + D)·B^p·D^q splits in two, for singular and affine forms too."""
    rng = np.random.default_rng(seed)
    roots = [rng.normal(size=(rng.integers(1, n + 2), n + 1)) for _ in range(2)]
    (B, D), (p, q) = (root.T @ root for root in roots), -rng.uniform(0, 0.25, 2)
    forms, keywords = disguised([B, D, B + D], rng.normal(size=n), kind, rng)
    whole, *parts = (
        product_moment(forms, powers, **keywords)
        for powers in ([p, q, 1], [p + 1, q, 0], [p, q + 1, 0])
    )
    assert_allclose(whole, sum(parts), 1e-11)


def test_two_denominators_of_condition_1e10(backend):
    B, mean = linalg.hilbert(8), np.arange(8.0) / 4
    both = product_moment([np.eye(8), B, 2 * B], [1, -1.25, -2], mean=mean)
    assert_allclose(both, QuadraticRatio(np.eye(8), B, mean=mean).moment(1, 3.25) / 4, 1e-10)


def test_large_powers_of_two_denominators(backend):
    """The constant keeps both forms from vanishing, so that any power has a moment."""
    got = product_moment([[[1.0]], [[0.5]]], [-300, -500], constant=[1, 1])
    with mpmath.workdps(30):
        density = lambda z: mpmath.npdf(z) * (1 + z * z) ** -300 * (1 + z * z / 2) ** -500  # noqa: E731
        exact = 2 * mpmath.quad(density, [0, 0.05, 0.1, 0.2, 0.5, 2])
    assert_allclose(got, float(exact), 1e-10)


def test_zero_set_far_from_the_mean(backend):
    """Moving the origin to where (1 + x/2³⁰)² vanishes would cancel every digit of x²."""
    small = 2.0**-30
    terms = {"linear": [[0], [2 * small]], "constant": [0, 1], "mean": [1.0]}
    exact = 2 - 0.5 * small * 4  # E x² − small·E x³/2
    assert_allclose(product_moment([[[1]], [[small**2]]], [1, -0.25], **terms), exact, 1e-12)


def test_spherical_forms_agree_with_the_general_sum(backend):
    G = linalg.toeplitz([3.0, 1, 0.5, 0])
    forms, powers = [G, G @ G, 3 * np.eye(4)], [1, -0.5, -0.5]
    general = product_moment(forms, powers, mean=np.full(4, 1e-100))
    assert_allclose(product_moment(forms, powers), general, 1e-12)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units_change_nothing(unit, backend):
    rng = np.random.default_rng(2)
    forms, mean = [np.cov(rng.normal(size=(3, 9))) for _ in range(2)], rng.normal(size=3)
    scaled = [forms[0] * unit, forms[1] / unit]
    got = product_moment(scaled, [0.5, -0.75], mean=mean * unit, cov=unit**2)
    assert_allclose(got, unit**0.75 * product_moment(forms, [0.5, -0.75], mean=mean), 1e-12)


def test_whole_powers_with_linear_and_constant_terms(backend):
    """E[(x + 2)²·(x² − x)] for a standard normal x."""
    got = product_moment([[[0]], [[1]]], [2, 1], linear=[[1], [-1]], constant=[2, 0])
    assert_allclose(got, 3 + 4 - 4, 1e-14)


def test_moments_of_a_ratio_take_any_real_powers(backend):
    ratio = QuadraticRatio(np.diag([1, 1, 1, 0]), np.diag([0, 0, 0, 1]))
    for p, q in ((0.5, 0.25), (-1, -2), (2, -0.5), (2, -1), (-1.25, 0)):
        exact = chi_square_moment(3, p) * chi_square_moment(1, -q)
        assert_allclose(ratio.moment(p, q), exact, 1e-12)


def test_forms_that_are_always_zero(backend):
    zero = np.zeros((2, 2))
    assert product_moment([zero, np.eye(2)], [0.5, -0.5]) == 0
    assert product_moment([zero, np.eye(2)], [1, -5]) == 0
    assert_allclose(product_moment([np.eye(2)], [-0.5], mean=[3, 4], cov=0), 0.2, 1e-12)


X, Y, ONE = np.eye(3)


def product(u, v):
    return (np.outer(u, v) + np.outer(v, u)) / 2


# Bordered forms in (x, y), the powers of all but the last, and the bound on the last one's.
# Each is singular on the line x = 0 or at the origin only.
BOUNDS = {
    "order 0 on a line": ([product(Y, Y), product(X, X)], [1], -0.5),
    "order 1 on a line": ([product(X, Y + ONE), product(X, X)], [2], -1.5),
    "order 2 on a line": ([product(X, X), product(X, X)], [2], -2.5),
    "linear at a point": ([product(X + Y, ONE), squares(1, 2)], [2], -2),
    "constant at a point": ([product(X + ONE, ONE), squares(1, 2)], [2], -1),
    "line, then point": ([product(X, X), squares(1, 2)], [-0.25], -0.75),
    "point, then line": ([squares(1, 2), product(X, X)], [0.75], -0.5),
    "point decides": ([squares(1, 2), product(X, X)], [-0.75], -0.25),
    "three orders": ([product(Y, ONE), product(X, X), squares(1, 2)], [2, 0.25], -2.25),
}


def mass_in_cells(forms, powers, levels=60):
    """The integral of the product over cells that halve towards r = 0 and towards the line x = 0.

    Returns the masses by the level of the radius and the level of the angle.
    """
    nodes, weights = special.roots_legendre(12)

    def cells(top, outer):
        edges = np.append(outer, top / 2.0 ** np.arange(levels + 1))
        half = -np.diff(edges)[:, None] / 2
        return edges[1:, None] + half * (1 + nodes), half * weights

    radius, radial = (part[:, :, None, None] for part in cells(1, [12, 9, 6, 4, 2]))
    angle, angular = cells(np.pi / 4, [np.pi / 2, 3 * np.pi / 8])
    mass = 0.0
    for x_sign, y_sign in itertools.product((1, -1), repeat=2):
        x, y = x_sign * radius * np.sin(angle), y_sign * radius * np.cos(angle)
        values = np.exp(-((x - 0.5) ** 2 + (y + 1) ** 2) / 2) / (2 * np.pi) * radius
        for h, power in zip(forms, powers, strict=True):
            form = h[0, 0] * x * x + 2 * h[0, 1] * x * y + h[1, 1] * y * y
            values = values * (form + 2 * h[0, 2] * x + 2 * h[1, 2] * y + h[2, 2]) ** power
        mass += (values * radial * angular).sum((1, 3))
    return mass


@pytest.mark.parametrize("name", BOUNDS)
def test_existence_on_both_sides_of_the_bound_against_quadrature(name, backend):
    bordered, powers, bound = BOUNDS[name]
    forms, keywords = disguised(bordered, np.array([0.5, -1]), "shifted", np.random.default_rng(3))
    for margin in (0.05, -0.05):
        mass = mass_in_cells(bordered, [*powers, bound + margin], levels=44)
        by_radius, by_angle = mass[-1] / mass[-2], mass[:, -1] / mass[:, -2]
        converges = max(by_radius.max(), by_angle.max()) < 1
        assert converges == (margin > 0)
        if not converges:
            continue
        # The cells that are left out continue as geometric series.
        mass[-1] /= 1 - by_radius
        mass[:, -1] /= 1 - by_angle
        got = product_moment(forms, [*powers, bound + margin], **keywords)
        assert_allclose(got, mass.sum(), 1e-9)
    for margin in (0, -0.05):
        with pytest.raises(pycum.InputError, match=r"does not exist.*rank \+ Σ power·order > 0"):
            product_moment(forms, [*powers, bound + margin], **keywords)


def test_forms_that_never_vanish_together(backend):
    """x² and (x − 1)² each allow powers above −1/2, whatever their sum."""
    terms = {"linear": [[0], [-2]], "constant": [0, 1]}
    pieces = (
        integrate.quad(f, low, high, weight="alg", wvar=ends, epsabs=0, epsrel=1e-12)[0]
        for f, low, high, ends in (
            (lambda x: stats.norm.pdf(x) * (1 - x) ** -0.8, -12, 0, (0, -0.9)),
            (stats.norm.pdf, 0, 1, (-0.9, -0.8)),
            (lambda x: stats.norm.pdf(x) * x**-0.9, 1, 12, (-0.8, 0)),
        )
    )
    assert_allclose(product_moment([[[1]]] * 2, [-0.45, -0.4], **terms), sum(pieces), 1e-10)


I3 = np.eye(3)


@pytest.mark.parametrize(
    ("forms", "powers", "message"),
    [
        ([I3] * 4, [0.5] * 4, "4 powers are negative or fractional"),
        ([I3, I3, np.diag([1, 1, 0])], [0.5] * 3, "must be positive definite"),
        ([I3, I3], [100, 0.5], "sum to 100.5, above the limit of 100"),
        ([0 * I3], [-0.1], "zero with probability 1"),
        ([I3, np.diag([1, 1, -1])], [1, 0.5], r"forms\[1\] must be positive semidefinite"),
        ([np.broadcast_to(1.0, (5001, 5001))], [0.5], "above the limit"),
        ([np.broadcast_to(1.0, (3000, 3000))] * 2, [0.5, -0.5], "multiply-adds"),
        ([I3] * 31, [1] * 30 + [-1], "multi-indices"),
    ],
)
def test_refusals(forms, powers, message):
    with pytest.raises(pycum.InputError, match=message):
        product_moment(forms, powers)


def test_limit_on_negative_powers():
    with pytest.raises(pycum.InputError, match="beyond the limit of -10000"):
        product_moment([I3], [-1e9], constant=[1])
