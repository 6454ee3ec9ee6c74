import pytest


@pytest.fixture(autouse=True)
def watchful(monkeypatch):
    """Most of these tests' time would go on waiting for a link to look at its counters."""
    for module in ("sending.sender", "receiving.receiver"):
        monkeypatch.setattr(f"xsgate.gateway.link.{module}.WATCH_SECONDS", 0.03)
