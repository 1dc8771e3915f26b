"""A `twin run` process, and the data layer's parts, for the length of a `with` block."""

import contextlib
import signal
import subprocess
import sys
import threading
import time

import httpx

from benchmarks.harness.servers import free_port, wait_until
from layers.data.journal import Journal
from layers.data.mqtt.ingest import Ingest
from layers.service.sending import publish_records


def send(site, server, made):
    return publish_records(site, server.broker, made, threading.Event())


class Running:
    def __init__(self, folder, *words, env=None):
        self.folder, self.env = folder, env
        self.data_dir, self.log = folder / "data", folder / "twin.log"
        self.url = f"http://127.0.0.1:{free_port()}"
        self.words = ["run", *words, "--data-dir", self.data_dir, "--http", self.url[7:]]
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False, verify=False)

    def __enter__(self):
        return self.start()

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(self.log.read_text())

    def start(self):
        with self.log.open("ab") as log:
            command = [sys.executable, "-m", "layers.cli", *map(str, self.words)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self.env)
        return self

    def get(self, path, **query):
        """The answer, or None while there is none or it is a refusal."""
        assert self.process.poll() is None, self.log.read_text()
        try:
            answer = self.http.get(path, params=query)
        except httpx.TransportError:
            return None
        return answer.json() if answer.is_success else None

    def ready(self, timeout=120):
        wait_until(lambda: self.get("/healthz"), timeout, "the twin to subscribe")
        return self

    def reaches(self, record, site="line"):
        """Waits until the models have come to a record."""

        def there():
            state = self.get(f"/api/sites/{site}/state")
            moment = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(record[0] / 1e9))
            return state and (state["time"] or "") >= moment and state

        return wait_until(there, 120, f"the models of {site}")

    def events(self, site="line"):
        path = f"/api/sites/{site}/alerts/history"
        [events] = wait_until(
            lambda: (e := self.get(path, after=0, limit=1000)) is not None and [e]
        )
        return [
            (event["event"], event["alert"]["kind"], event["alert"]["asset"])
            for event in events
            if event["event"] != "updated"
        ]

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        assert self.process.wait(90) == 0, self.log.read_text()
        assert "Traceback" not in self.log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait(60)


@contextlib.contextmanager
def running(part):
    part.start()
    try:
        yield part
    finally:
        part.stop()


@contextlib.contextmanager
def ingesting(folder, site, broker):
    with Journal(folder, site) as journal, running(Ingest(site, journal, broker)) as ingest:
        assert ingest.wait_subscribed(60), ingest.health()
        yield journal, ingest
