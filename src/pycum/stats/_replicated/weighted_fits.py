"""Many weighted least-squares fits on one design at once."""

import numpy as np

from pycum._core.errors import warn
from pycum._core.tolerances import EPS, STIFF_FIT_ERROR, STIFF_WEIGHTS
from pycum._core.types import Array
from pycum._numerics.least_squares import graded_qr, orthonormalize
from pycum._numerics.scaling import binary_exponent, normalized


class WeightedFits:
    """Fits of n means with known standard errors on a design X of full column rank."""

    def __init__(self, X: Array) -> None:
        self.X = X
        self._basis, self._to_params = orthonormalize(X)

    def solve(self, means: Array, errors: Array, *, cov: bool = False) -> tuple[Array, Array]:
        """Coefficients (k, fits) for means and errors (n, fits), and with `cov` their roots.

        The roots of the covariances have shape (k, k, fits), or (k, 0, fits) if not asked for.
        """
        smallest = errors.min(axis=0)
        stiff = errors.max(axis=0) / STIFF_WEIGHTS > smallest
        weights = smallest / errors
        weights[:, stiff] = 1.0
        size = np.ldexp(0.5, binary_exponent(means, 0))
        solution = self._gram_schmidt(means / size, weights, cov)
        solution = np.tensordot(self._to_params, solution, 1)
        params, roots = solution[:, 0] * size, solution[:, 1:] * smallest
        for fit in np.flatnonzero(stiff):
            params[:, fit], root = self._solve_stiff(means[:, fit], errors[:, fit])
            roots[..., fit] = root[:, : roots.shape[1]]
        return params, roots

    def _gram_schmidt(self, means: Array, weights: Array, cov: bool) -> Array:
        """R⁻¹[Q'b, I] of each fit, by modified Gram–Schmidt across all of them.

        On a small design this is several times as fast as one LAPACK call for each fit.
        """
        (n, k), fits = self._basis.shape, means.shape[1]
        # NumPy is quick when the longer axis is the contiguous one.
        work = np.empty((k + 1, n, fits)) if fits > n else np.empty((k + 1, fits, n)).mT
        np.multiply(self._basis.T[:, :, None], weights, out=work[:k])
        np.multiply(means, weights, out=work[k])
        unit_triangle = np.zeros((k, k + 1 + (k if cov else 0), fits))
        for i in range(k):
            products = np.einsum("nf,jnf->jf", work[i], work[i:])
            unit_triangle[i, i : k + 1] = products / products[0]
            if cov:
                unit_triangle[i, k + 1 + i] = products[0] ** -0.5
            if i < k - 1:
                for j in range(i + 1, k + 1):
                    work[j] -= unit_triangle[i, j] * work[i]
        solution = unit_triangle[:, k:]
        for i in range(k - 1, 0, -1):
            solution[:i] -= unit_triangle[:i, i, None] * solution[i]
        return solution

    def _solve_stiff(self, means: Array, errors: Array) -> tuple[Array, Array]:
        """One fit in which some design points all but dictate their fitted values."""
        transposed, exponents = normalized(self.X.T)
        X = transposed.T
        middle = np.sqrt(errors.min()) * np.sqrt(errors.max())
        weights = middle / errors
        # If those points are collinear and disagree, rounding in X decides the fit. A second
        # fit with the last bits of X changed shows it.
        jitter = 1 + 4 * EPS * np.sin(np.arange(X.size) ** 2.0).reshape(X.shape)
        fits = []
        for design in (X * jitter, X):
            Q, inverse = graded_qr(design * weights[:, None])
            fits.append(inverse @ (Q.T * weights) @ means)
        root = inverse * middle
        if (
            abs(fits[0] - fits[1]) > STIFF_FIT_ERROR * (abs(fits[1]).max() + abs(root).max(axis=1))
        ).any():
            warn(
                "the weighted fit is sensitive to rounding: collinear design points have "
                "variances that are negligible beside the others"
            )
        return np.ldexp(fits[1], -exponents[:, 0]), np.ldexp(root, -exponents)
