import pytest

from ersim.policies import history
from ersim.policies.move_up.hierarchical import high_level


@pytest.fixture(autouse=True)
def small_samples(monkeypatch):
    monkeypatch.setattr(history, "_STOCK_CALLS", 20_000)
    monkeypatch.setattr(high_level, "_TREES", 30)
