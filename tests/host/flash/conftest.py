import pytest


@pytest.fixture(autouse=True)
def _private_keys(monkeypatch, tmp_path):
    monkeypatch.setenv("BEATWISE_KEYS", str(tmp_path / "keys"))
