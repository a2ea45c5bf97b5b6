"""A program written against release 0.1.0. It calls every public name, on ordinary input.

Each call is an expression in the names of `inputs()`. Do not edit the calls to suit a change in
pycum: they stand for programs that users have already written.
"""

import contextlib
import hashlib
import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse
import scipy.stats

import pycum
import pycum.cli

COVARIANCES = [
    "",
    "cov=2.5",
    "cov=[1, 2, 0.5, 4]",
    "cov=[1, 2, 0.5, 0]",
    "cov=cov",
    "cov=singular",
    "chol=chol",
    "inv_chol=np.linalg.inv(chol) * np.tri(4)",
    "cov=pycum.ARMACovariance(4, [0.5], [0.3], 2.0)",
    "cov=scipy.stats.Covariance.from_cholesky(chol)",
]

# Whatever these return is also recorded as a pickle.
OBJECTS = [
    *(f"pycum.QuadraticForm(A, mean=mean, {cov})" for cov in COVARIANCES),
    *(f"pycum.QuadraticRatio(A, B, mean=mean, {cov})" for cov in COVARIANCES),
    "pycum.QuadraticForm(A)",
    "pycum.QuadraticForm(B, cov=singular, backend='numpy')",
    "pycum.QuadraticForm(np.triu(A), cov=cov, linear=[1, 0, -2, 1], constant=1.5)",
    "pycum.QuadraticForm(np.diag([2, 1, 0, 0]), mean=mean, linear=[0, 1, 1, 0])",
    "pycum.QuadraticForm(A, chol=chol * [1, 1, 0, 1])",
    "pycum.QuadraticForm(frame(A), mean=series(mean), cov=frame(cov))",
    "pycum.QuadraticForm(scipy.sparse.csr_array(A), cov=cov.astype(np.float32))",
    "pycum.QuadraticForm(A, mean=mean, cov=cov).approximation('liu')",
    "pycum.QuadraticForm(B).approximation('pearson')",
    "pycum.QuadraticForm.from_weights([3, 1, 0.5])",
    "pycum.QuadraticForm.from_weights([3, -1], [1, 2.5], [0.5, 2], sigma=0.7, constant=-1)",
    "pycum.QuadraticForm.from_weights([1, 2], 3, backend='numpy')",
    "pycum.QuadraticForm.from_weights([[3, 1, 0.5], [2, 0, 0]], nc=[0, 1, 0], constant=[0, 1])",
    "pycum.QuadraticForm.from_weights([1, 2], sigma=[[0.5], [1]], constant=[0, 1])",
    "pycum.QuadraticForm.from_weights(frame(np.abs(A[:2])))",
    "pycum.QuadraticForm.from_weights(frame(np.abs(A[:2]))).approximation('satterthwaite')",
    "pycum.QuadraticForm(A, mean=mean, cov=cov).canonical()",
    "pycum.QuadraticForm.from_weights([[3, 1], [2, 0]], sigma=[0, 1]).canonical()",
    "pycum.QuadraticForm(A, mean=mean, cov=cov).to_scipy()",
    "pycum.QuadraticForm.from_weights([2, 1], df=2).to_scipy()",
    "pycum.QuadraticRatio(np.diag([1, 2, 3]), np.eye(3))",
    "pycum.QuadraticRatio(np.diag([1, 2, 3, 4, 5, 6, 7]), np.diag([1] * 6 + [0]))",
    "pycum.QuadraticRatio(np.eye(8, k=1), np.diag([1] * 7 + [0]), cov=ARMACovariance(8, 0.5))",
    "pycum.QuadraticRatio(centre @ A @ centre, centre, mean=mean)",
    "pycum.ARMACovariance(5)",
    "pycum.ARMACovariance(5, ar=[0.5, -0.2], ma=[0.4], sigma2=1.5)",
    "pycum.cum(A, 4, mean=mean, cov=cov)",
    "pycum.cum(A, 3, chol=chol, moments=False)",
    "legacy.cum(1, 4, 5, legacy.pack(A), 1, mean, 2, legacy.pack(cov))",
    "legacy.cum(1, 0, 5, [], 0, None, 2, [])",
    "ports.validate(legacy.cum, case=3)",
    "ports.validate(legacy.cum, case=3).worst",
    "ports.validate(forgetful, case=1, single=True)",
    "ports.validate_results(io.StringIO(results('--case', '2')), case=2)",
    "stats.durbin_watson(y[:30], X[:30], 'two-sided')",
    "stats.arch_test(y, 2)",
    "stats.arma_regression(y, X, ar=[0.4], ma=[0.2])",
    "stats.arma_regression(y, frame(X), order=(1, 0))",
    "stats.equal_means(first, second, pooled=False)",
    "stats.equal_covariances(frame(first), frame(second), method='weighted')",
    "stats.equal_covariances(first, second, method='elliptical')",
    "stats.equal_moments_limit(np.eye(2), cov[:2, :2], [50, 80])",
    "stats.equal_moments_power([[0.0], [0.5]], [[1.0]], [64, 64], alpha=0.01)",
    "stats.information_matrix_test(y, frame(X), 1)",
    "stats.information_matrix_test(y, X, studentize=True)",
    "stats.information_matrix_test(y, X, 2).fit",
    "stats.random_coefficient_moments(0.3, 0.1, 2.0)",
    "stats.random_coefficient_moments([0.3, 0.1], [0.1, 0.05])",
    "stats.replicated_regression(Y, frame(X[:8]))",
    "stats.replicated_regression(np.stack([Y, Y[::-1]]), X[:8], 'jewls2')",
    "stats.replicated_regression([row[: 3 + i % 2] for i, row in enumerate(Y)], X[:8], 'ols')",
    "stats.RegressionResult('A fit', 5, mean, chol, None)",
    "stats.SignificanceResult('A test', 2.5, 0.0124)",
    "stats.ChiSquareResult('A test', 4.0, 0.1353, 2)",
    "pycum.PycumError('a message')",
    "pycum.InputError('a message', 3)",
    "pycum.InputTypeError('a message')",
    "pycum.AccuracyWarning('a message')",
    "pycum.PerformanceWarning('a message')",
]

CALLS = [
    *OBJECTS,
    *(f"pycum.cumulants(A, 4, mean=mean, {cov})" for cov in COVARIANCES),
    *(f"pycum.product_moment([A, B], [2, 1], mean=mean, {cov})" for cov in COVARIANCES),
    "pycum.cumulants(A, 3, cov=cov, linear=mean, constant=2, backend='numpy')",
    "pycum.cumulants(np.stack([A, B]), 3, mean=[[mean], [2 * mean]], cov=[cov, singular])",
    "pycum.cumulants(frame(A), 2, mean=series(mean), cov=frame(cov))",
    "pycum.cumulants(scipy.sparse.csr_array(A), 3, cov=scipy.sparse.csr_array(cov))",
    *(
        f"pycum.moments(A, 4, kind='{kind}', mean=mean, chol=chol, linear=mean, constant=1)"
        for kind in ("raw", "central", "standardized")
    ),
    "pycum.QuadraticForm(A, mean=mean, cov=cov).sf(3000)",
    "pycum.QuadraticForm(B).cdf(1e-3)",
    "pycum.QuadraticForm(B).sf(series(mean + 3))",
    "pycum.QuadraticForm(A).plot(axes()).get_ylabel()",
    "pycum.QuadraticRatio(A, B, cov=cov).moment(p=1, q=0.5)",
    "pycum.cum(A, 3, inv_chol=chol, backend='numpy')",
    "type(pycum.__version__).__name__",
    "printed(pycum.show_config)[1].startswith('pycum: ')",
    "raised(pycum.cumulants, np.ones((2, 3)), 2)",
    "raised(pycum.cumulants, A, 2.5)",
    "raised(pycum.cumulants, A, 2, cov=A)",
    "raised(pycum.cum, A, 2, cov=A)",
    "raised(pycum.QuadraticRatio, A, A)",
    "raised(pycum.QuadraticRatio(A, np.diag([1, 0, 0, 0])).mean)",
    "raised(pycum.ARMACovariance, 5, [1.5])",
    "legacy.cum(0, 4, 13, legacy.pack(A), 0, None, 1, legacy.pack(cov), dtype=np.float32)",
    "legacy.fact(7)",
    "legacy.inx(2, 5)",
    "legacy.lowinv(legacy.pack(cov), 4)",
    "legacy.mult1(legacy.pack(A), legacy.pack(cov), 4)",
    "legacy.parint(4)",
    "legacy.sep(legacy.pack(cov), 4)",
    "legacy.unpack([1, 2, 3]), legacy.unpack([1, 2, 3], symmetric=False)",
    "ports.validate(legacy.cum).verdict, len(ports.validate(legacy.cum, numbers_only=True).cases)",
    "ports.validate(forgetful).mistakes",
    "command('cases')",
    "command('cases', '--numbers-only')",
    "command('cases', '--case', '7')",
    "printed(pycum.cli.main, ['tables', '2'])[0]",
    "judged(results())",
    "judged(results('--numbers-only'), '--numbers-only', '--single')",
    "judged(results('--case', '2').replace('e', '1e').replace('.', '.1'), '--case', '2')",
    "stats.durbin_watson(y, X)",
    "stats.durbin_watson(y[:20], X[:20], alternative='less')",
    "stats.arch_test(y, 2, augmented=True, studentize=False)",
    "stats.arma_regression(y, X, order=(0, 1))",
    "stats.information_matrix_test(y, X, 1, outer_product=True).statistic",
    "stats.replicated_regression(Y, X[:8], method='ewls')",
    "stats.equal_means(first, second, clusters=[np.arange(400) // 2] * 2)",
    "stats.equal_covariances(first, second)",
    "stats.equal_covariances(first, second, method='normal')",
    "stats.equal_covariances(first, second, method='distribution-free', pooled=False)",
    "stats.equal_correlations(first, second)",
    "stats.equal_means_and_covariances(first, second)",
    "stats.equal_proportions([[130, 110, 60], [120, 120, 90]])",
    "stats.equal_correlations_from_stats([np.corrcoef(first.T), np.eye(2)], [400, 300])",
    "stats.equal_covariances_from_stats([np.cov(first.T), np.eye(2)], [400, 300], ddof=0)",
    "stats.equal_means_and_covariances_from_stats([[0], [0.2]], [[[1]], [[1.2]]], [400, 300])",
    "stats.equal_moments([[1.0], [1.5]], [[[1.0]], [[4.0]]], [100, 100], pooled=False)",
    "stats.equal_moments([[1.0], [1.5]], [[2.0]], [100, 100], weight=[[1.0]], method='scaled')",
    "stats.moment_covariance(first), stats.moment_covariance(frame(first), np.arange(400) // 2)",
]

# What the program does with an object `it` of each class, beside reading its fields and properties.
USES = {
    "QuadraticForm": [
        *(f"it.{name}(5.0)" for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf")),
        *(f"it.{name}()" for name in ("mean", "var", "std", "skewness", "kurtosis", "support")),
        "it.ppf(0.25), it.isf(1e-6), it.interval(0.9), it.mgf(0.01), it.cf(0.1)",
        "it.cumulants(3), it.moments(3), it.canonical()",
        "kind(it.rvs(rng=1)), kind(it.cdf(np.ones((3, 1, 1))))",
    ],
    "SciPy variable": [
        "it.pdf(5.0), it.cdf(5.0), it.ccdf(5.0), it.icdf(0.25), it.support()",
        "it.mean(), it.variance(), kind(it.sample(3, rng=1))",
    ],
    "QuadraticRatio": [
        "it.mean(), it.var(), it.std(), it.moment(2, 1), it.support()",
        "it.cdf(it.mean()), it.sf([it.mean()]), it.pdf(it.mean() + 0.125)",
        "it.ppf(0.25), it.isf(0.25)",
        "kind(it.rvs(rng=1)), kind(it.rvs((2, 3), rng=1))",
    ],
    "ARMACovariance": [
        *(f"it.{name}()" for name in ("acovf", "acovf_jacobian", "dense", "inverse", "logdet")),
        "it @ y[:5], y[:5] @ it, it.solve(y[:5]), it.loglike(y[:5]), it.score(y[:5])",
        "it.whiten(y[:5]), it.colorize(X[:5])",
    ],
    "Canonical": ["tuple(it)"],
    "CumResult": ["it == it"],
    "CumOutput": ["tuple(it)"],
    "Report": ["json.loads(it.to_json())['verdict']"],
    "SignificanceResult": ["it.summary() == repr(it)"],
    "RegressionResult": ["it.conf_int(), it.conf_int(0.1, bonferroni=True)"],
    "InformationMatrixResult": ["it.subtest('T1', [(1, 1)]), it.subtest('T5', [1])"],
    "PycumError": ["it.args"],
    "InputError": ["it.ifail"],
    "AccuracyWarning": ["it.args"],
    "PerformanceWarning": ["it.args"],
}


def inputs():
    """The names that the calls use. RandomState gives the same numbers in every NumPy."""
    random = np.random.RandomState(0)
    A = np.array([[2, 1, 0, -1], [1, -1, 0.5, 0], [0, 0.5, 3, 1], [-1, 0, 1, 0.5]])
    B = np.array([[2, 0.5, 0, 0], [0.5, 1, 0.25, 0], [0, 0.25, 3, 1], [0, 0, 1, 1.5]])
    chol = np.array([[1, 0, 0, 0], [0.5, 2, 0, 0], [-0.25, 0.5, 1, 0], [0, 1, -0.5, 0.5]])
    # Exactly of rank 3, with the mean in its range.
    loadings = np.array([[1, 0, 0], [1, 2, 0], [0, 1, 1], [2, 2, 0.5]])
    mean = loadings @ [1, -1, 0]
    cov, singular, centre = chol @ chol.T, loadings @ loadings.T, np.eye(4) - 0.25
    X = np.column_stack([np.ones(60), random.standard_normal(60)])
    noise = random.standard_normal(61)
    y = X @ [1, 2] + noise[1:] + 0.4 * noise[:-1]
    Y = X[:8] @ [[1], [2]] + random.standard_normal((8, 6)) * np.arange(1, 9)[:, None] / 4
    first, second = random.standard_normal((2, 400, 2)) @ [[1, 0.5], [0, 1]]
    legacy, ports, stats = pycum.legacy, pycum.ports, pycum.stats
    ARMACovariance = pycum.ARMACovariance
    return globals() | locals() | {"scipy": scipy}


def frame(array):
    rows, columns = (pd.Index([f"v{i}" for i in range(n)], dtype=object) for n in array.shape)
    return pd.DataFrame(array, rows, columns)


def series(vector):
    return frame(vector[:, None])["v0"]


def kind(value):
    """All that is promised of random draws."""
    return type(value).__name__, np.shape(value)


def axes():
    from matplotlib.figure import Figure

    return Figure().subplots()


def raised(function, *arguments, **options):
    try:
        function(*arguments, **options)
    except pycum.InputError as error:
        return isinstance(error, ValueError), isinstance(error, TypeError), error.ifail
    return None


def printed(function, *arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        return function(*arguments), output.getvalue()


def command(*arguments):
    status, text = printed(pycum.cli.main, arguments)
    return status, hashlib.sha256(text.encode()).hexdigest()


def forgetful(imom, n, ls, a, iemu, emu, iomega, omega):
    """A port that ignores the mean."""
    return pycum.legacy.cum(imom, n, ls, a, 0, emu, iomega, omega)


def results(*selection):
    """What a right port prints for the output of `pycum cases`."""
    lines = printed(pycum.cli.main, ["cases", *selection])[1].splitlines()
    output = [lines[0]]
    for start in range(1, len(lines) - 1, 5):
        number, flags, *arrays = lines[start : start + 5]
        imom, n, ls, iemu, iomega = map(int, flags.split())
        a, emu, omega = ([float(word) for word in line.split()] for line in arrays)
        rkum, rmom, ls, ifail = pycum.legacy.cum(imom, n, ls, a, iemu, emu, iomega, omega)
        output += [number, f"{ls} {ifail}", *(f"{value:.16e}" for value in (*rkum, *rmom))]
    return "\n".join([*output, "0"])


def judged(text, *flags):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.txt")
        path.write_text(text, encoding="utf-8")
        status, report = printed(pycum.cli.main, ["validate", str(path), "--json", *flags])
    report = json.loads(report)
    return status, report["passed"], report["verdict"], len(report["cases"]), dict.fromkeys(report)
