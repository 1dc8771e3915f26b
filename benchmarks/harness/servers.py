"""Real servers on free loopback ports."""

import getpass
import random
import shutil
import socket
import subprocess
import time
from pathlib import Path
from unittest import SkipTest

import httpx

from layers.data.influx.api import InfluxTarget
from layers.data.mqtt.broker import Broker

PACKAGES = {
    "influxd": "influxdb",
    "mosquitto_passwd": "mosquitto",
    "mosquitto_pub": "mosquitto-clients",
    "mosquitto_sub": "mosquitto-clients",
}
_claims = []


def require(program):
    """The path of a program. A test is skipped, with the install line, where it is absent."""
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/usr/local/sbin")
    if not path:
        raise SkipTest(
            f"{program} is absent: sudo apt-get install {PACKAGES.get(program, program)}"
        )
    return path


def free_port():
    """A port that stays free until its server starts, and while that restarts.

    It lies below the range from which Linux serves outgoing connections. A named socket, which
    lasts as long as this process, keeps tests that run side by side from choosing it too.
    """
    for port in random.SystemRandom().sample(range(20_000, 32_000), 100):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0gas-twin-port-{port}")
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port
    raise OSError("no port is free")


def wait_until(predicate, timeout=60, what=""):
    """The first true value of `predicate()`."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (value := predicate()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what or predicate}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value


class Server:
    """A server that keeps its port and its folder over restarts."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.log = self.folder / f"{type(self).__name__}.log"
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command(), stdout=log, stderr=log)
        wait_until(lambda: self.process.poll() is not None or self.ready(), what=str(self.log))
        assert self.process.poll() is None, self.log.read_text()
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait(60)

    def restart(self):
        self.stop()
        self.start()

    def ready(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Mosquitto(Server):
    """`settings` are further lines of mosquitto.conf."""

    def __init__(self, folder, persistence=True, settings=""):
        super().__init__(folder)
        self.persistence = persistence
        self.settings = settings
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.broker = Broker.from_url(self.url)

    def command(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(f"""
user {getpass.getuser()}
max_queued_messages 1000000
persistence {str(self.persistence).lower()}
persistence_location {self.folder}/
set_tcp_nodelay true
listener {self.port} 127.0.0.1
{"" if "allow_anonymous" in self.settings else "allow_anonymous true"}
{self.settings}
""")
        return [require("mosquitto"), "-c", config]


class InfluxDB(Server):
    """With `admin`, a user and password, it demands credentials. `settings` go under [http]."""

    def __init__(self, folder, admin=None, settings=""):
        super().__init__(folder)
        self.admin = admin
        self.settings = settings
        self.address = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.address, timeout=60, trust_env=False, verify=False)

    def url(self, database="twin"):
        return f"{self.address}/{database}"

    def target(self, database="twin"):
        return InfluxTarget.from_url(self.url(database))

    def command(self):
        config = self.folder / "influxdb.conf"
        config.write_text(f"""
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:{free_port()}"
[meta]
dir = "{self.folder}/meta"
[data]
dir = "{self.folder}/data"
wal-dir = "{self.folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{self.port}"
log-enabled = false
auth-enabled = {str(bool(self.admin)).lower()}
{self.settings}
""")
        return [require("influxd"), "-config", config]

    def start(self):
        super().start()
        if self.admin:
            self.query(
                "", "CREATE USER {} WITH PASSWORD '{}' WITH ALL PRIVILEGES".format(*self.admin)
            )
        return self

    def query(self, database, text):
        """Rows as dicts, with their tags, and times in nanoseconds."""
        form = {"db": database, "q": text, "epoch": "ns"}
        answer = self.http.post("/query", data=form, auth=self.admin)
        assert answer.status_code == 200, answer.text
        rows = []
        for result in answer.json()["results"]:
            assert "database not found" in result.get("error", "database not found"), result
            for series in result.get("series", []):
                for values in series.get("values", []):
                    row = dict(zip(series["columns"], values, strict=True))
                    rows.append(series.get("tags", {}) | row)
        return rows

    def count(self, database="twin", where=""):
        """The number of readings that have a value."""
        rows = self.query(
            database, f"SELECT count(value) FROM reading {where and 'WHERE ' + where}"
        )
        return rows[0]["count"] if rows else 0
