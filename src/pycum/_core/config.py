"""The report of how this installation was built."""

import platform

import numpy as np

from pycum._core import _build, backend


def show_config() -> None:
    """Print the backend in use, the compiler, the CPU variant and the BLAS.

    The 1990 routine has a line of its own, because it runs on NumPy if the compiler did not
    keep its arithmetic strict.

    Examples
    --------
    >>> import pycum
    >>> pycum.show_config()
    pycum: ...
    backend: ...
    """
    import scipy

    blas = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
    in_use: str = backend.resolve_backend("auto")
    if in_use == "numpy":
        why = "set by PYCUM_BACKEND" if backend.extensions else backend.why_not_compiled
        in_use += f" ({why})"
    print(f"pycum: {_build.VERSION}")
    print(f"backend: {in_use}")
    print(f"1990 routine: {_routine_1990()}")
    print(f"compiler: {_build.COMPILER or 'none'}")
    print(f"CPU variant: {backend.cpu_variant or 'none'}")
    print(f"BLAS: {blas.get('name', 'unknown')} {blas.get('version', '')}")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}")


def _routine_1990() -> str:
    if backend.is_compiled("cum1990", "auto"):
        return "fortran"
    if backend.extensions and "cum1990" not in backend.extensions:
        return "numpy (the compiled one lacks strict arithmetic, and misses the 1990 bits)"
    return "numpy"
