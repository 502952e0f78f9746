import pytest

from tests.host.web.browser import chromium
from tests.host.web.harness import served


@pytest.fixture(scope="session")
def owner(tmp_path_factory):
    """The owner of a server that the tests share. Each enrols participants of its own."""
    folder = tmp_path_factory.mktemp("server")
    with served(folder / "data", env={"BEATWISE_KEYS": str(folder / "keys")}) as client:
        client.keys = folder / "keys"
        yield client


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched
