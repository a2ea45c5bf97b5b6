"""The rule for parts of a matrix that may be rounded zeros, and the decompositions beside it."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pycum._numerics import doubtful_ranks, refined

EPS, SINGLE = 2.0**-52, 2.0**-23


@pytest.mark.parametrize(
    ("sizes", "evident", "hidden", "count"),
    [
        ([1e-10, 1e-9, 0.5, 1], 1e-13, 1e-8, 2),
        ([1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1], 1e-13, 1e-8, 0),
        ([1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1], 1e-7, 1e-7, 2),
        ([5e-3, 0.5, 1], 1e-13, 1e-8, 0),
        ([5e-3, 0.5, 1], 1e-13, 3e-2, 1),
        ([1e-20, 1e-20], 1e-13, 1e-8, 1),
    ],
)
def test_noise_is_evident_or_set_apart_by_a_gap(sizes, evident, hidden, count):
    assert doubtful_ranks.doubtful_count(np.array(sizes), evident, hidden) == count


def test_a_matrix_that_was_widened_is_known_by_its_digits():
    cov = np.cov(np.random.default_rng(0).normal(size=(4, 9)))
    assert doubtful_ranks.apparent_eps(cov.astype(np.float32).astype(float), EPS) == SINGLE
    for exact in cov, (cov * 64).round() / 64, np.eye(3):
        assert doubtful_ranks.apparent_eps(exact, EPS) == EPS


@given(st.lists(st.integers(-20, 20), min_size=6, max_size=6), st.integers(0, 99))
def test_doubtful_parts_do_not_depend_on_units(exponents, seed):
    basis = np.linalg.qr(np.random.default_rng(seed).normal(size=(6, 6))).Q
    units = 2.0 ** np.array(exponents)
    clean, noise = basis[:, :4] @ basis[:, :4].T, 1e-10 * np.outer(basis[:, 4], basis[:, 4])
    scaled = (clean + noise) * units * units[:, None]
    truncated = doubtful_ranks.without_doubtful_parts(scaled, EPS, 1 / units, 1e-13)
    values = np.linalg.eigvalsh(truncated.matrix / units / units[:, None])
    np.testing.assert_allclose(values[:2], 0, rtol=0, atol=1e-13)
    np.testing.assert_allclose(values[2:], 1, rtol=1e-8)


@pytest.mark.parametrize("decades", [1, 6])
def test_corrected_axes_give_the_matrix_back_to_its_last_digits(decades):
    rng = np.random.default_rng(decades)
    basis = np.linalg.qr(rng.normal(size=(5, 5))).Q
    matrix = basis * np.logspace(-decades, 0, 5) @ basis.T
    matrix = matrix + matrix.T
    values, vectors = np.linalg.eigh(matrix)
    vectors += 1e-13 * rng.normal(size=(5, 5)) * np.sqrt(values / values[:, None]).clip(max=1)
    axes = refined.corrected_axes(matrix, matrix, values, vectors)
    exact = np.vectorize(Fraction, [object])
    residual = exact(axes) * exact(values) @ exact(axes).T - exact(matrix)
    assert np.abs(residual.astype(float)).max() < 16 * EPS
