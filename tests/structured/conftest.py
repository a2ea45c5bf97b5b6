import pytest

from pycum._reduction.structured import costs


@pytest.fixture
def structured(monkeypatch):
    """Send forms of any size down the structured route, and refuse to make them dense."""
    monkeypatch.setattr(costs, "STRUCTURED_FROM", 1)
    monkeypatch.setattr(costs, "DENSE_LIMIT", 0)
