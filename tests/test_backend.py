"""The choice between Fortran and NumPy, and between the CPU variants."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pycum
from pycum._core import _build, _cum1990
from pycum._core import backend as backends
from pycum._moments.small_kernel import small_forms
from support import reference

# What each variant may use, in the words of /proc/cpuinfo.
V3 = "pni ssse3 sse4_1 sse4_2 popcnt cx16 lahf_lm avx avx2 bmi1 bmi2 f16c fma abm movbe xsave"
FEATURES = {
    "baseline": "",
    "avx2": V3,
    "avx512": f"{V3} avx512f avx512bw avx512cd avx512dq avx512vl",
}


def python(code, **variables):
    clean = {key: value for key, value in os.environ.items() if not key.startswith("PYCUM_")}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=clean | variables, capture_output=True, text=True)


def test_the_fastest_variant_is_chosen_unless_a_lower_one_is_asked_for():
    code = "import pycum; pycum.show_config(); print(pycum._core.backend.extensions)"
    cpu = Path("/proc/cpuinfo")
    features = set(cpu.read_text().split()) if cpu.exists() else set()
    usable = [
        variant
        for variant, needed in FEATURES.items()
        if features >= set(needed.split()) and f"_{variant}" in str(_build.KERNEL_MODULES)
    ]
    for asked, variant in [("", usable[-1]), ("avx2", usable[:2][-1]), ("baseline", "baseline")]:
        output = python(code, PYCUM_CPU=asked).stdout
        assert "backend: fortran\n1990 routine: fortran\n" in output
        assert f"CPU variant: {variant}\n" in output
        assert f"_{variant}'" in output
    assert "PYCUM_CPU must be one of" in python(code, PYCUM_CPU="sse9").stderr


def test_kernels_that_fail_to_load_warn_and_leave_numpy():
    result = python(
        "import sys; sys.modules['pycum._core._cum1990'] = None\n"
        "import pycum; pycum.show_config(); print(pycum.cumulants([[1]], 2))\n"
        "pycum.cumulants([[1]], 2, backend='fortran')"
    )
    assert (
        "PerformanceWarning: pycum's compiled kernels were built but do not load" in result.stderr
    )
    assert "backend: numpy" in result.stdout
    assert "[1. 2.]" in result.stdout
    assert "InputError: backend 'fortran' is not available" in result.stderr


def test_a_1990_routine_that_misses_its_bits_gives_way_to_the_twin(monkeypatch, capsys):
    def one_bit_off(*arguments):
        ls, rkum, rmom, ifail = _cum1990.cum(*arguments)
        rmom[-1] = np.nextafter(rmom[-1], 0)
        return ls, rkum, rmom, ifail

    monkeypatch.delenv("PYCUM_BACKEND", raising=False)
    monkeypatch.setitem(sys.modules, _cum1990.__name__, SimpleNamespace(cum=one_bit_off))
    monkeypatch.setattr(backends, "extensions", backends.load_extensions("baseline"))
    pycum.show_config()
    assert (
        "backend: fortran\n1990 routine: numpy (the compiled one lacks" in capsys.readouterr().out
    )
    for case in reference("cum-1990")["cum"]:
        found = pycum.legacy.cum(**case["input"], backend="fortran")
        assert found.rmom.tolist() == case["output"].get("rmom", [])
    assert pycum.cum(np.eye(151), 1, backend="fortran").cumulants.tolist() == [151]


def test_the_variable_sets_what_auto_means(monkeypatch, capsys):
    monkeypatch.setenv("PYCUM_BACKEND", "numpy")
    assert backends.kernel("cumulants", small_forms, "auto") is small_forms
    assert backends.kernel("cumulants", small_forms, "fortran") is not small_forms
    pycum.show_config()
    assert "backend: numpy (set by PYCUM_BACKEND)" in capsys.readouterr().out
    monkeypatch.delenv("PYCUM_BACKEND")
    assert backends.kernel("cumulants", small_forms, "auto") is not small_forms
    monkeypatch.setenv("PYCUM_BACKEND", "fortan")
    with pytest.raises(pycum.InputError, match="PYCUM_BACKEND must be one of"):
        pycum.cumulants(np.eye(2), 2)


@pytest.mark.parametrize("wrong", range(5))
def test_no_wrong_length_reaches_the_kernel(wrong):
    arrays = [np.ones(size) for size in (27, 27, 9, 9, 3)]
    arrays[wrong] = arrays[wrong][:-1]
    with pytest.raises(Exception, match="failed for"):
        backends.kernel("cumulants", small_forms, "fortran")(3, 3, 4, 0, 1, 1, np.zeros(7), *arrays)
