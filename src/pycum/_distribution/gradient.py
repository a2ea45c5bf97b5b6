"""Gradients of the logarithm of a tail or a density, as contour means of the derivatives of K(s).

With Ω = FF', F'AF = VΛV' and W = FV, put x = μ + Wz, g = W'(Aμ + b/2) and d = 1/(1 − 2λs). Under
the weight exp(sQ), z has mean ζ = 2s·d∘g and variances d, and x has mean m = μ + Wζ. Then ∂K is

    constant: s      linear: s·m      A: s·(W diag(d) W' + mm')
    mean: W⁻ᵀζ       cov: ½·W⁻ᵀ(diag(2sλ∘d) + ζζ')W⁻¹
"""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from pycum._chisquare.inversion import Complex, Contour
from pycum._chisquare.law import ChiSquareSum
from pycum._core.errors import InputError, warn
from pycum._core.tolerances import CLEAR_WEIGHT, EPS, GRADIENT_INACCURATE, REFINED_BELOW
from pycum._core.types import Array
from pycum._distribution.contour_mean import Integrands, Nodes, Terms, saddle_nodes
from pycum._distribution.eigenvalue_error import graded_terms
from pycum._numerics.decompositions import eigh
from pycum._numerics.refined import refined_eigh
from pycum._reduction.form import Form

Logarithm = Literal["logsf", "logcdf", "logpdf"]
LOGARITHMS: tuple[Logarithm, ...] = ("logsf", "logcdf", "logpdf")
_NEAR_VERTEX = 0.1


def gradient_at(
    get_law: Callable[[], ChiSquareSum],
    form: Form | None,
    x: float,
    of: Logarithm,
    log_value: Callable[[str], float],
) -> dict[str, Any]:
    """The gradient in the arguments of `form`, or in those of the law if there is none.

    `log_value` gives each of `LOGARITHMS` at x, with any warning that it deserves.
    """
    logarithm = log_value(of)
    with np.errstate(all="ignore"):
        if form is None:
            weights, df, nc, rest = _checked_terms(get_law(), x, of)
            terms = Terms.of_law(weights, df, nc, rest)
            gradient = _in_weights(terms, nc, x, of)
        else:
            terms, gradient = _in_matrices(form, get_law, x, of, -np.inf < logarithm != 0)
        integrated = "logcdf" if np.signbit(terms.excess(x)) else "logsf"
        factor = 1.0 if of in ("logpdf", integrated) else -np.exp(log_value(integrated) - logarithm)
        gradient = {name: (factor * value)[()] + 0.0 for name, value in gradient.items()}
    if not all(np.isfinite(value).all() for value in gradient.values()):
        warn("the gradient overflows a double; rescale the form")
    return gradient


def _checked_terms(law: ChiSquareSum, x: float, of: Logarithm) -> tuple[Array, ...]:
    """The one row of the law, if it has a derivative at x."""
    low, high = map(float, law.support())
    if not low < x < high:
        raise InputError(f"x must lie inside the support ({low:.6g}, {high:.6g}), but is {x:.6g}")
    weights, df, nc, rest = (part[0] for part in law.rows(np.zeros(1, int)))
    total_df, least = df[weights != 0].sum(), 4 if of == "logpdf" else 2
    if x == rest[1] and not rest[0] and total_df <= least:
        raise InputError(
            f"{of} has no derivative at the constant {x:.6g}, since there is no normal term and "
            f"the degrees of freedom sum to {total_df:g}, not more than {least}"
        )
    return weights, df, nc, rest


def _in_weights(terms: Terms, nc: Array, x: float, of: Logarithm) -> dict[str, Array]:
    def derivatives(s: Complex, d: Complex) -> list[Complex]:
        sd = s[:, None] * d
        return [
            sd * (terms.df + nc * d),
            # Near s = 0, d itself has lost the digits of its logarithm.
            np.where(abs(d - 1) < 0.5, np.arctanh(terms.weights * sd * 2 / (1 + d)), np.log(d) / 2),
            sd * terms.weights,
            terms.sigma * s * s,
            s,
        ]

    contour, d = _nodes(terms, x, of, derivatives)
    names = "weights", "df", "nc", "sigma", "constant"
    return dict(zip(names, map(contour.mean, derivatives(contour.nodes, d)), strict=True))


def _in_matrices(
    form: Form, get_law: Callable[[], ChiSquareSum], x: float, of: Logarithm, is_inside: bool
) -> tuple[Terms, dict[str, Array]]:
    weights, shifts, offset, basis, dual, exponent = _diagonalized(form)
    n = len(weights)
    mean = np.zeros(n) if form.mean is None else form.mean
    near_end, completed = False, np.zeros(n, bool)
    # Only near the constant that completed squares leave does it matter which weights are zero.
    clear = np.abs(weights) > CLEAR_WEIGHT * np.abs(weights).max()
    vertex = offset - shifts[clear] @ (shifts[clear] / weights[clear])
    # A mean near the null space of A leaves c₀ as rough as a far larger number, unlike the end.
    scale, rough = np.hypot(weights, shifts).max(), 0.0
    if form.mean is not None:
        rough = REFINED_BELOW * float(np.abs(mean) @ np.abs(form.a) @ np.abs(mean))
    if not is_inside or abs(x - vertex) <= _NEAR_VERTEX * scale or rough > abs(offset) + scale:
        law = get_law()
        own, df, _, (sigma, end, _) = _checked_terms(law, x, of)
        if near_end := not sigma and abs(x - end) <= abs(x - offset) + rough:
            if np.abs(weights).min() < REFINED_BELOW * np.abs(weights).max():
                # A completed square has the mean γ²/λ, which needs the digits of a small λ.
                weights, shifts, basis, dual = _with_small_weights(form, exponent)
            completed[np.argsort(-np.abs(weights))[: round(df[own != 0].sum())]] = True
            weights, shifts, offset = weights * completed, shifts * completed, end
    terms = Terms(weights, np.ones(n), shifts, 0.0, np.array([offset, 0.0]), completed)

    def tilted_mean(s: Complex, d: Complex) -> Complex:
        return 2 * s[:, None] * d * shifts

    def checked(s: Complex, d: Complex) -> list[Complex]:
        zeta = tilted_mean(s, d)
        return [s, s[:, None] * d, zeta, s[:, None] * zeta * zeta]

    contour, d = _nodes(terms, x, of, checked)
    s, zeta = contour.nodes, tilted_mean(contour.nodes, d)
    sd = contour.mean(s[:, None] * d)
    if near_end:
        # There μ + Wζ cancels. With μ = Wv and h = W'b/2, it equals W·d∘(v + 2sh).
        half = 0.0 if form.linear is None else form.linear @ basis / 2 * completed
        m = _times(d * (mean @ dual + 2 * s[:, None] * half), basis)
    else:
        m = mean + _times(zeta, basis)
    in_a, in_cov = (basis * sd) @ basis.T, (dual * (weights * sd)) @ dual.T
    if m.any():
        in_a += _mean_of_outer(contour, s[:, None] * m, m)
        scores = _times(zeta, dual)
        in_cov += _mean_of_outer(contour, scores, scores) / 2
    return terms, {
        "A": (in_a + in_a.T) / 2,
        "linear": contour.mean(s[:, None] * m),
        "constant": contour.mean(s),
        "mean": dual @ contour.mean(zeta),
        "cov": (in_cov + in_cov.T) / 2,
    }


def _diagonalized(form: Form) -> tuple[Array, Array, float, Array, Array, int]:
    """λ, g, c₀, W and W⁻ᵀ, and the power of two that the reduction took out."""
    covariance = form.covariance
    if covariance.rank < covariance.n:
        raise InputError(
            f"gradient() needs a positive definite covariance, but this one has rank "
            f"{covariance.rank} of {covariance.n}; so has that of residuals on regressors"
        )
    matrix, shift, offset, exponent = form.reduced().times()
    factor = covariance.factor()
    inverse = np.linalg.inv(factor)
    # W⁻ᵀ magnifies the error of the small eigenvalues by this much, beside the size of A.
    size = np.abs(form.a).max()
    reach = np.abs(inverse).max() * math.sqrt(math.ldexp(np.abs(matrix).max(), exponent))
    magnification = (reach / math.sqrt(size)) ** 2 if size else 1.0
    if magnification * REFINED_BELOW > 1:
        values, vectors = refined_eigh(matrix)
    else:
        values, vectors = eigh(matrix)
    if (error := EPS * math.sqrt(magnification)) > GRADIENT_INACCURATE:
        warn(
            f"the covariance is so ill-conditioned that the gradient in mean and cov may be off by "
            f"{error:.0e} of its largest entry; rescale or decorrelate the variables"
        )
    weights, shifts = np.ldexp(values, exponent), np.ldexp(shift @ vectors, exponent)
    offset = float(np.ldexp(offset, exponent))
    return weights, shifts, offset, factor @ vectors, inverse.T @ vectors, exponent


def _with_small_weights(form: Form, exponent: int) -> tuple[Array, Array, Array, Array]:
    """λ, g, W and W⁻ᵀ again, from a factor that keeps small weights apart from large ones."""
    terms, deviations = graded_terms(form, exponent), form.covariance.deviations()[:, None]
    assert terms.displacement is not None
    basis = terms.displacement(np.eye(len(deviations)))
    dual = np.linalg.inv(basis / deviations).T / deviations
    return np.ldexp(terms.weights, exponent), np.ldexp(terms.shifts, exponent), basis, dual


def _nodes(terms: Terms, x: float, of: Logarithm, integrands: Integrands) -> Nodes:
    nodes = saddle_nodes(terms, x, of == "logpdf", integrands)
    if nodes is None:
        raise InputError(
            f"the integral for the gradient of {of} does not converge at x = {x:.6g}, which is "
            "too far out, or too near a point where there is no derivative"
        )
    contour = nodes.contour
    if (error := 4 * EPS * np.abs(contour.terms).sum() / contour.value) > GRADIENT_INACCURATE:
        warn(f"the integral for the gradient cancels, and may have a relative error of {error:.0e}")
    return nodes


def _times(rows: Complex, matrix: Array) -> Complex:
    """rows·matrix', without making the matrix complex."""
    return np.asarray(rows.real @ matrix.T + 1j * (rows.imag @ matrix.T))


def _mean_of_outer(contour: Contour, left: Complex, right: Complex) -> Array:
    """The contour mean of the outer products of the rows, with no conjugation."""
    weighted = left * (contour.terms / contour.value)[:, None]
    parts = np.vstack([weighted.real, weighted.imag]), np.vstack([right.imag, right.real])
    return parts[0].T @ parts[1]
