import os

import pytest
from hypothesis import HealthCheck, settings

from pycum._core import backend as backends

os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(params=["fortran", "fortran-baseline", "numpy"])
def backend(request, monkeypatch):
    """Run a test on both CPU variants of the kernels and on NumPy; "auto" follows suit."""
    name, _, variant = request.param.partition("-")
    if name == "fortran" and not backends.extensions:
        pytest.fail(backends.why_not_compiled)
    if variant:
        monkeypatch.setattr(backends, "extensions", backends.load_extensions(variant))
    monkeypatch.setenv("PYCUM_BACKEND", name)
    return name
