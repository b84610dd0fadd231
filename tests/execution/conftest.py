import pytest

from ovs.execution import processes


@pytest.fixture(autouse=True)
def one_thread_a_worker(monkeypatch):
    """Pools of any size can then take over each other's workers, so that few are started."""
    monkeypatch.setattr(processes, "CORES", 1)
