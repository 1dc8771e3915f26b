import pytest

from tests.servers import InfluxDB, Mosquitto
from tests.service.running import LINE
from twin import load_site


@pytest.fixture(scope="module")
def mosquitto(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("mosquitto")) as server:
        yield server


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influx")) as server:
        yield server


@pytest.fixture(scope="session")
def line():
    return load_site(LINE)
