"""The layers, the cost of importing, and the public surface."""

import ast
import graphlib
import inspect
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

import pycum
from support import ROOT

SOURCE = ROOT / "src" / "pycum"
LAYERS = {"_core": 0, "_checks": 1, "_numerics": 1, "_chisquare": 2, "_covariance": 2}
LAYERS |= {"legacy": 3, "_reduction": 3, "_moments": 4, "_distribution": 5, "_ratio": 6}
LAYERS |= {"ports": 7, "stats": 7, "cli": 8, "_pickles": 8, "__main__": 9, "__init__": 9}
PACKAGES = [pycum, pycum.legacy, pycum.ports, pycum.stats]
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in PACKAGES
    for name in package.__all__
}


MODULES = {
    ".".join(("pycum", *path.relative_to(SOURCE).with_suffix("").parts)).removesuffix(
        ".__init__"
    ): path
    for path in SOURCE.rglob("*.py")
}


def imported_modules(path):
    """Those of pycum, wherever the import stands: in a function, or for type checkers only."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                candidates = f"{node.module}.{alias.name}", node.module
                yield from [name for name in candidates if name in MODULES][:1]


IMPORTS = {name: set(imported_modules(path)) for name, path in MODULES.items()}


def edges_between(depth, within):
    """Imports from one part of a package into another."""
    pairs = ((own, other) for own, others in IMPORTS.items() for other in others)
    edges = {
        tuple(f"{name}.__init__".split(".")[depth] for name in pair)
        for pair in pairs
        if all(f"{name}.".startswith(f"{within}.") for name in pair)
    }
    return {(own, other) for own, other in edges if own != other}


def test_a_package_imports_only_from_lower_layers():
    edges = edges_between(1, "pycum")
    assert ("_reduction", "_covariance") in edges
    assert not [(own, other) for own, other in edges if LAYERS[other] >= LAYERS[own]]


def test_no_statistical_method_imports_another():
    edges = edges_between(2, "pycum.stats")
    assert ("_wald", "_shared") in edges
    assert not [(own, other) for own, other in edges if own != "__init__" and other != "_shared"]


def test_there_is_no_import_cycle():
    order = list(graphlib.TopologicalSorter(IMPORTS).static_order())
    assert order.index("pycum._core.errors") < order.index("pycum")


def test_importing_loads_nothing_heavy():
    code = "import sys, pycum; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "pycum.stats" in loaded
    assert not {"scipy.stats", "scipy.signal", "scipy.optimize", "matplotlib", "pandas"} & {*loaded}


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_the_api_index_lists_exactly_what_is_public(package):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    section = page.split(f"## `{package.__name__}`\n")[1].split("\n## ")[0]
    rows = "".join(line for line in section.splitlines() if line.startswith("|"))
    assert set(re.findall(r"`(\w+)`", rows)) == set(package.__all__)
    exposed = {name for name in vars(package) if not name.startswith("_")} - {"cli"}
    assert exposed <= set(package.__all__)


def test_every_public_function_has_an_example():
    functions = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
    for owner in (pycum.QuadraticForm, pycum.QuadraticRatio, pycum.ARMACovariance):
        members = inspect.getmembers(owner, inspect.isroutine)
        functions |= {f"{owner.__name__}.{key}": value for key, value in members if key[0] != "_"}
    assert not [name for name, value in functions.items() if ">>>" not in (value.__doc__ or "")]


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w\- ]", "", t).lower().replace(" ", "-") for t in titles]
                assert anchor in slugs, f"{page.name} links to {path}#{anchor}"


def test_the_map_of_formulas_names_files_that_exist():
    page = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    table = page.split("## Where each formula is")[1].split("\n## ")[0].split("|---|\n")[1]
    paths = re.findall(r"`([^`]+)`", table)
    assert len(paths) > 20
    assert not [
        p for p in paths if not (SOURCE / p).exists() and not (ROOT / "fortran" / p).exists()
    ]


def test_every_public_object_pickles(backend):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(60), rng.normal(size=60)])
    y, groups = rng.normal(size=60), rng.normal(size=(2, 60, 2))
    stats, arma = pycum.stats, pycum.ARMACovariance(3, [0.5], [0.2])
    form = pycum.QuadraticForm(np.eye(3), mean=[1, 0, 0], cov=arma)
    ratio = pycum.QuadraticRatio(np.diag([1, 2, 3]), np.eye(3), cov=arma)
    report = pycum.ports.validate(pycum.legacy.cum, case=1)
    information = stats.information_matrix_test(y, X, 1)
    results = [
        *(arma, form, form.canonical(), ratio, report, report.worst, information, information.fit),
        pycum.cum(np.eye(2), 3),
        pycum.legacy.cum(1, 2, 3, [1, 0, 1], 0, None, 2, [1, 0, 1]),
        stats.durbin_watson(y, X),
        stats.arch_test(y, 2),
        pycum.LowRank(X),
        stats.moran_test(y, X, np.eye(60, k=1)),
        stats.arma_regression(y, X, ar=[0.3]),
        stats.equal_covariances(*groups, method="weighted"),
        stats.equal_moments_power([0, 1], [1, 1], [9, 9]),
        stats.random_coefficient_moments(0.3, 0.1),
        stats.replicated_regression(rng.normal(size=(60, 4)), X),
    ]
    for result in results:
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    for law in (form, ratio, form.approximation("liu"), form.to_scipy()):
        assert pickle.loads(pickle.dumps(law)).cdf(1.5) == law.cdf(1.5)

    for name, value in PUBLIC.items():
        if inspect.isclass(value) and not issubclass(value, BaseException):
            assert any(isinstance(result, value) for result in results), name
        if callable(value):
            assert pickle.loads(pickle.dumps(value)) is value
