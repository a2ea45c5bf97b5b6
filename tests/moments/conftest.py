import pytest

from pycum._core import backend as backends


@pytest.fixture(params=["fortran", "fortran-avx2", "fortran-baseline", "numpy"])
def every_backend(request, monkeypatch):
    """Like `backend`, with AVX2 as well: where AVX-512 runs, its tiles and lanes differ."""
    name, _, variant = request.param.partition("-")
    if variant:
        monkeypatch.setattr(backends, "extensions", backends.load_extensions(variant))
    monkeypatch.setenv("PYCUM_BACKEND", name)
    return name
