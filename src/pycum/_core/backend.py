"""The one place that chooses between a compiled kernel and its NumPy twin."""

import os
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any, Literal, TypeVar

from pycum._core import _build
from pycum._core.errors import InputError, PerformanceWarning, warn
from pycum._core.options import choice

Backend = Literal["auto", "fortran", "numpy"]
_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])

_BACKENDS = ("auto", "fortran", "numpy")


def _choose_cpu_variant() -> str:
    """The fastest build of the tuned kernels that runs here, unless PYCUM_CPU forbids it."""
    requested = os.environ.get("PYCUM_CPU") or "auto"
    if choice(requested, "the variable PYCUM_CPU", ("auto", "baseline")) == "baseline":
        return "baseline"
    from pycum._core._cpu import has_avx2

    return "avx2" if "avx2" in _build.CPU_VARIANTS and has_avx2() else "baseline"


def load_extensions(variant: str) -> dict[str, ModuleType]:
    """Import each family of compiled kernels, the tuned ones in this CPU variant."""
    names = {name: f"_{name}_{variant}" for name in _build.KERNEL_FAMILIES}
    names["cum1990"] = "_cum1990"
    return {family: import_module(f"pycum._core.{name}") for family, name in names.items()}


cpu_variant: str | None = None
extensions: dict[str, ModuleType] = {}
why_not_compiled = "pycum was installed without a Fortran compiler"
if _build.COMPILER:
    try:
        cpu_variant = _choose_cpu_variant()
        extensions = load_extensions(cpu_variant)
    except ImportError as error:
        cpu_variant = None
        why_not_compiled = f"pycum's compiled kernels were built but do not load ({error})"
        warn(f"{why_not_compiled}; running on NumPy. Reinstall pycum.", PerformanceWarning)


def resolve_backend(backend: str) -> Literal["fortran", "numpy"]:
    """Check a ``backend=`` argument and say which backend it means now."""
    if choice(backend, "backend", _BACKENDS) == "auto":
        backend = os.environ.get("PYCUM_BACKEND") or "auto"
        choice(backend, "the variable PYCUM_BACKEND", _BACKENDS)
    if backend == "numpy":
        return "numpy"
    if extensions:
        return "fortran"
    if backend == "fortran":
        raise InputError(f"backend 'fortran' is not available: {why_not_compiled}")
    return "numpy"


def kernel(family: str, twin: _Kernel, backend: str) -> _Kernel:
    """Return `twin`, or the compiled kernel of `family` with the same name and signature."""
    if resolve_backend(backend) == "numpy":
        return twin
    compiled: _Kernel = getattr(extensions[family], twin.__name__)
    return compiled
