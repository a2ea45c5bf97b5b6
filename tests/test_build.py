"""Builds under conditions that users bring: no compiler, or aggressive flags."""

import ctypes
import importlib.util
import os
import subprocess
import sys
import sysconfig
import tomllib
import zipfile

import ninja
import numpy as np
import pytest

import pycum
from pycum import legacy
from pycum._core import backend as backends
from pycum._core import strict
from support import ROOT, reference


def build_wheel(directory, **variables):
    """Build with the tools of this environment, and return the wheel unpacked."""
    path = os.pathsep.join([ninja.BIN_DIR, sysconfig.get_path("scripts"), os.environ["PATH"]])
    result = subprocess.run(
        [sys.executable, "-c", f"import mesonpy; mesonpy.build_wheel({str(directory)!r})"],
        cwd=ROOT,
        env=os.environ | {"PATH": path} | variables,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    (wheel,) = directory.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(directory)
    return wheel.name


def test_without_a_compiler_the_package_is_pure_and_works(tmp_path):
    assert build_wheel(tmp_path, FC="no-such-compiler").endswith("py3-none-any.whl")
    assert (tmp_path / "pycum" / "py.typed").exists()
    assert (tmp_path / "pycum" / "ports" / "_source" / "cum.f").exists()
    # -S keeps an editable install of pycum from taking over the import.
    code = "import pycum; pycum.show_config(); print(pycum.cum([[1]], 3).cumulants)"
    result = subprocess.run(
        [sys.executable, "-S", "-W", "error", "-c", code],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])},
        capture_output=True,
        text=True,
    )
    assert "backend: numpy (pycum was installed without a Fortran compiler)" in result.stdout
    assert "[1. 2. 8.]" in result.stdout


def test_the_version_is_the_same_in_both_places():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["version"] == pycum.__version__


@pytest.mark.parametrize(
    ("flags", "is_strict"),
    [
        ("-O0", True),
        ("-O3 -march=native", True),
        ("-O3 -fassociative-math -fno-signed-zeros -fno-trapping-math", False),
    ],
)
def test_the_known_answer_tells_strict_builds_from_others(flags, is_strict, tmp_path):
    sources = (ROOT / "fortran" / "cum1990").glob("*.f")
    command = ["gfortran", "-shared", "-fPIC", "-ffp-contract=off", *flags.split(), *sources]
    subprocess.run([*command, "-o", tmp_path / "cum.so"], check=True)

    def cum(*inputs):
        arrays = [np.array(x, np.int32 if isinstance(x, int) else float) for x in inputs]
        rkum, rmom, *workspace = np.zeros((6, len(arrays[3])))
        arrays += [rkum, rmom, *workspace, np.zeros(1, np.int32)]
        ctypes.CDLL(str(tmp_path / "cum.so")).cum_(*(array.ctypes for array in arrays))
        return 12, rkum[:12], rmom[:12], 0

    assert (strict.checksum(cum) == strict.CHECKSUM_1990) == is_strict


def test_a_users_flags_do_not_change_the_1990_bits(tmp_path, monkeypatch):
    build_wheel(tmp_path, FFLAGS="-O3 -march=native -ffp-contract=fast")
    (library,) = (tmp_path / "pycum" / "_core").glob("_cum1990.*so")
    extension = importlib.util.module_from_spec(
        importlib.util.spec_from_file_location("flagged._cum1990", library)
    )
    monkeypatch.setitem(backends.extensions, "cum1990", extension)
    for case in reference("cum-1990")["cum"]:
        result = legacy.cum(**case["input"], backend="fortran")
        assert result.rkum.tolist() == case["output"].get("rkum", [])
        assert result.rmom.tolist() == case["output"].get("rmom", [])
