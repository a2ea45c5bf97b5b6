import runpy

import numpy as np
from numpy.testing import assert_allclose

from support import ROOT, reference


def test_the_program_for_type_checkers_runs(backend, capsys):
    runpy.run_path(str(ROOT / "examples" / "typed_program.py"))
    assert capsys.readouterr().out.startswith("3.5 ")  # the trace of its A


def test_the_demo_prints_exact_moments(backend, capsys):
    runpy.run_path(str(ROOT / "examples" / "demo.py"), run_name="__main__")
    output = capsys.readouterr().out
    fast, old, simulated = (
        np.array(line.split()[-5:-1], float) for line in output.splitlines()[-3:]
    )

    macro = reference("information-matrix")["datasets"]["macro"]
    y, X = np.array(macro["y"]), np.array(macro["X"])
    maker = np.eye(len(y)) - X @ np.linalg.pinv(X)
    e = maker @ y
    lags = np.abs(np.subtract.outer(np.arange(len(y)), np.arange(len(y))))
    w = np.linalg.eigvalsh(maker @ (e.var() * (e[1:] @ e[:-1] / (e @ e)) ** lags) @ maker)
    variance = 2 * sum(w**2)
    expected = [sum(w), variance, 8 * sum(w**3) / variance**1.5, 48 * sum(w**4) / variance**2]

    assert f"backend: {backend}" in output
    assert "1920.00000000" in output
    assert_allclose(fast, expected, rtol=1e-8)
    assert_allclose(old, expected, rtol=1e-8)
    assert_allclose(simulated[:2], expected[:2], rtol=0.02)
    assert_allclose(simulated[2:], expected[2:], rtol=0, atol=0.1)
