"""A small site, a running site for the API, and receivers on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from layers.application.alerts.book import AlertBook
from layers.application.delivery import Deliveries
from tests.servers import Server, require
from twin.errors import InputError, TwinError
from twin.scan import Finding
from twin.site import Site
from twin.site.elements import Node, Pipe
from twin.site.gas import GasSpec

T0 = 1_700_000_000.0
ODD = "a/b +#%2F \"<i>'x,é"


def make_site(name="line", subscribers=(), **alerts):
    pipe = {"id": "P1", "from": "in", "to": "out", "length": 1e4, "diameter": 0.5}
    return Site(
        name=name,
        gas=GasSpec(model="ideal", specific_gravity=0.6, temperature=288.15),
        nodes=(Node(id="in", pressure=70e5), Node(id="out", offtake=30.0)),
        links=(Pipe(**pipe, roughness=1e-5),),
        subscribers=subscribers,
        alerts=alerts,
    )


def finding(kind="limit", asset="PT-1", severity="warning", explains=(), **evidence):
    return Finding(kind, asset, severity, f"{kind} at {asset}: {evidence}", evidence, explains)


class Book(AlertBook):
    """An alert book with a scan a second."""

    time = T0

    def scan(self, *findings, times=1):
        for _ in range(times):
            self.time += 1
            self.update("scan", self.time, findings)

    def story(self):
        return [(e["event"], e["alert"]["asset"]) for e in self.events(0, 1000)]

    def state_of(self, asset):
        return next((a["state"] for a in self.alerts() if a["asset"] == asset), "normal")

    def do(self, action, asset="PT-1", seconds=0.0):
        (alert,) = [a for a in self.alerts() if a["asset"] == asset]
        return self.act(alert["id"], action, "ann", "seen", seconds)


class RunningSite:
    """A real alert book and deliveries, with given results in place of the models."""

    def __init__(self, folder, site):
        self.site = site
        self.book = Book(folder, site)
        self.deliveries = Deliveries(site, self.book, None, None)
        self.deliveries.start()
        self.report = {"ok": True, "subscribed": True, "age_s": 0.5, "stale": False}
        self.results = {}
        self.pigged = []
        self.alerts = self.book.alerts
        self.alert_events = self.book.events
        self.act_on_alert = self.book.act
        self.send_test_alert = self.book.send_test

    def health(self):
        return self.deliveries.health() | self.report

    def state(self):
        age = {"time": "2026-01-01T00:00:00Z", "age_s": 0.5, "stale": False, "scan_interval_s": 1}
        return {"site": self.site.name, "results": self.results, "sensors": {}} | age

    def trend(self, asset, seconds):
        return {"asset": asset, "series": [], "seconds": seconds}

    def forecast(self, changes, horizon):
        return {"changes": changes, "horizon_s": horizon}

    def record_pig_run(self, pipe):
        if pipe not in self.site.link_index:
            raise InputError(f'there is no pipe "{pipe}"')
        self.pigged.append(pipe)

    def close(self):
        self.deliveries.stop()
        self.book.close()


class BrokenSite:
    """Every call waits for `released`, and then fails."""

    def __init__(self, error=None):
        self.released = threading.Event()
        self.error = error or TwinError("its worker has stopped")
        self.calls = 0

    def __getattr__(self, name):
        def call(*arguments):
            self.calls += 1
            self.released.wait()
            raise self.error

        return call


class HttpReceiver(ThreadingHTTPServer):
    """Records each POST. `status` is a number or a function of the body. `gate` holds answers."""

    daemon_threads = True

    def __init__(self, port=0):
        super().__init__(("127.0.0.1", port), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.status = 200
        self.requests = []
        self.accepted = []
        self.gate = threading.Event()
        self.gate.set()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.gate.set()
        self.shutdown()
        self.server_close()

    def story(self):
        return [(event["event"], event["alert"]["asset"]) for event in self.accepted]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        body = self.rfile.read(int(self.headers["content-length"]))
        server.requests.append((self.path, self.headers, body))
        server.gate.wait()
        status = server.status(json.loads(body)) if callable(server.status) else server.status
        if status == 200:
            server.accepted.append(json.loads(body))
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


class Alertmanager(Server):
    """It passes notifications on to `webhook` without delay."""

    def __init__(self, folder, webhook):
        super().__init__(folder)
        self.webhook = webhook
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, trust_env=False, verify=False, timeout=30)

    def command(self):
        route = {"receiver": "out", "group_by": ["..."], "group_wait": "0s", "group_interval": "1s"}
        receiver = {"name": "out", "webhook_configs": [{"url": self.webhook}]}
        config = self.folder / "alertmanager.yml"
        config.write_text(json.dumps({"route": route, "receivers": [receiver]}))
        return [
            require("prometheus-alertmanager"),
            f"--config.file={config}",
            f"--storage.path={self.folder}",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]

    def firing(self):
        return self.http.get("/api/v2/alerts").json()
