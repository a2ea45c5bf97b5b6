"""Loading the compiled kernels, and choosing between each and its NumPy twin."""

import os
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any, Literal, TypeVar

from pycum._core import _build, strict
from pycum._core.errors import InputError, PerformanceWarning, warn
from pycum._core.options import choice

Backend = Literal["auto", "fortran", "numpy"]
_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])

_BACKENDS = ("auto", "fortran", "numpy")
# The level of x86-64 that each CPU variant is compiled for, fastest first.
_X86_64_LEVELS = {"avx512": 4, "avx2": 3, "baseline": 1}


def _usable_variants(highest: str) -> list[str]:
    """The CPU variants up to `highest` that were built and run here, fastest first."""
    from pycum._core._cpu import x86_64_level

    limit = min(x86_64_level(), _X86_64_LEVELS[highest])
    built = {module.rpartition("_")[2] for module in _build.KERNEL_MODULES}
    return [name for name, level in _X86_64_LEVELS.items() if level <= limit and name in built]


def _choose_cpu_variant() -> str:
    """The fastest usable variant that PYCUM_CPU allows."""
    highest = os.environ.get("PYCUM_CPU") or "auto"
    choice(highest, "the variable PYCUM_CPU", ("auto", *_X86_64_LEVELS))
    return _usable_variants("avx512" if highest == "auto" else highest)[0]


def load_extensions(variant: str) -> dict[str, ModuleType]:
    """Import each family of compiled kernels, in its fastest usable variant up to this one.

    The 1990 routine has one variant, and is left out if that does not give the 1990 bits.
    """
    modules = {}
    for family in _build.KERNEL_FAMILIES:
        names = (f"_{family}_{usable}" for usable in _usable_variants(variant))
        name = next(name for name in names if name in _build.KERNEL_MODULES)
        modules[family] = import_module(f"pycum._core.{name}")
    cum1990 = import_module("pycum._core._cum1990")
    if strict.checksum(cum1990.cum) == strict.CHECKSUM_1990:
        modules["cum1990"] = cum1990
    return modules


cpu_variant: str | None = None
extensions: dict[str, ModuleType] = {}
why_not_compiled = "pycum was installed without a Fortran compiler"
if _build.COMPILER:
    try:
        from pycum._core._cpu import backend_is_set

        cpu_variant = _choose_cpu_variant()
        extensions = load_extensions(cpu_variant)
    except ImportError as error:
        cpu_variant = None
        why_not_compiled = f"pycum's compiled kernels were built but do not load ({error})"
        warn(f"{why_not_compiled}; running on NumPy. Reinstall pycum.", PerformanceWarning)


def resolve_backend(backend: str) -> Literal["fortran", "numpy"]:
    """Check a ``backend=`` argument and say which backend it means now."""
    if type(backend) is str and backend == "auto" and extensions and not backend_is_set():
        return "fortran"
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


def is_compiled(family: str, backend: str) -> bool:
    """Whether the kernels of `family` run as Fortran under this ``backend=``."""
    return resolve_backend(backend) == "fortran" and (family != "cum1990" or family in extensions)


def kernel(family: str, twin: _Kernel, backend: str) -> _Kernel:
    """Return `twin`, or the compiled kernel of `family` with the same name and signature."""
    # The usual case comes first: the checks would be much of the time of a small call.
    is_usual = type(backend) is str and family in extensions
    is_usual = is_usual and (not backend_is_set() if backend == "auto" else backend == "fortran")
    if not (is_usual or is_compiled(family, backend)):
        return twin
    compiled: _Kernel = getattr(extensions[family], twin.__name__)
    return compiled
