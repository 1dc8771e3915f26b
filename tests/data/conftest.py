import pytest

from tests.servers import InfluxDB, Mosquitto


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    """Shared by a module's tests, each of which uses a database of its own."""
    with InfluxDB(tmp_path_factory.mktemp("influx")) as server:
        yield server
