"""The twin's own failures, on a real broker. Waits are shortened, and clocks patched, in here."""

import json
import os
import queue
import signal
import socket
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import httpx
import paho.mqtt.client as paho
import pytest

from layers.application.api.server import HttpServer
from layers.data.data_dir import site_folder
from layers.data.journal import JournalReader
from layers.data.mqtt.publisher import Publisher
from layers.data.topics import batch_topic, status_topic
from layers.service.site import Settings, SiteService
from tests.servers import wait_until
from tests.service.running import Running, history, renamed, send
from twin import Twin

STEADY = {"PT-in": 60, "PT-a": 59.4, "PT-b": 58.6, "PT-out": 58.1, "FT-in": 30, "FT-out": 30}


class Rig:
    """One site on the broker, with its API. It can be stopped and started again."""

    def __init__(self, site, folder, mosquitto):
        self.site, self.settings = site, Settings(folder, mosquitto.broker)
        self.folder = site_folder(folder, site.name)
        self.gateway = Publisher(mosquitto.broker)
        self.sent = 0
        self.start()

    def start(self):
        self.running = ExitStack()
        self.service = self.running.enter_context(closing(SiteService(self.site, self.settings)))
        self.service.wait_subscribed(60)
        self.url = None

    def stop(self):
        self.running.close()

    def close(self):
        self.stop()
        self.gateway.close()

    def get(self, path):
        if not self.url:
            server = HttpServer({self.site.name: (self.site, self.service)}, "127.0.0.1:0")
            server.start()
            self.running.callback(server.stop)
            self.url = server.url
        return httpx.get(self.url + path, timeout=60, trust_env=False, verify=False)

    def publish(self, celsius, at=None):
        message = {"values": STEADY | {"TT-out": celsius}} | ({"time": at} if at else {})
        self.gateway.publish(batch_topic(self.site.name), json.dumps(message))
        self.gateway.flush()
        self.sent += 7

    def active(self, kind, asset):
        alerts = self.service.alerts()
        return next(
            (a for a in alerts if (a["kind"], a["asset"], a["active"]) == (kind, asset, 1)), None
        )

    def raises(self, kind, asset):
        return wait_until(lambda: self.active(kind, asset), 30, f"{kind} at {asset}")

    def feeds_until(self, celsius, done):
        def fed():
            self.publish(celsius)
            time.sleep(0.1)
            return done()

        return wait_until(fed, 30)

    def follows_a_limit(self):
        self.feeds_until(15, lambda: not self.active("limit", "TT-out"))
        self.feeds_until(30, lambda: self.active("limit", "TT-out"))

    def stored(self):
        with JournalReader(self.folder) as journal:
            return sum(1 for _ in journal.between())


@pytest.fixture
def rigs(request, tmp_path, line, mosquitto, monkeypatch):
    monkeypatch.setattr("layers.data.mqtt.presence.BEAT_EVERY", 0.2)
    monkeypatch.setattr("layers.data.mqtt.presence._ALONE_AFTER", 1.5)
    monkeypatch.setattr("layers.service.supervision._TICK", 0.1)
    site = line.replace(name=request.node.name, scan_interval=0.1, scan_wait=0.1)
    with ExitStack() as stack:
        yield lambda folder="a": stack.enter_context(
            closing(Rig(site, tmp_path / folder, mosquitto))
        )


@pytest.fixture
def listen(mosquitto):
    with ExitStack() as stack:

        def to(topic):
            heard, client = queue.SimpleQueue(), paho.Client(paho.CallbackAPIVersion.VERSION2)
            client.on_message = lambda _, __, message: heard.put(json.loads(message.payload))
            client.connect("127.0.0.1", mosquitto.port)
            client.subscribe(topic, 1)
            client.loop_start()
            stack.callback(client.disconnect)
            return lambda wanted: next(filter(wanted, iter(lambda: heard.get(timeout=30), None)))

        yield to


def test_a_hung_model_is_reported_and_holds_up_no_limit_and_no_stop(rigs, monkeypatch):
    monkeypatch.setattr("layers.model.watchdog.STALL", 3.0)
    monkeypatch.setattr("layers.service.paths._PATIENCE_AT_STOP", 1.0)
    rig, freed = rigs(), threading.Event()
    rig.feeds_until(15, lambda: rig.service.state()["results"])
    with monkeypatch.context() as patch:
        patch.setattr(Twin, "step", lambda *_: freed.wait() / 0)
        rig.follows_a_limit()
        assert "no progress" in rig.raises("twin_fault", "models")["message"]
        assert rig.get("/healthz").status_code == 503
        assert rig.service.state()["results"]
        assert rig.service.forecast([], 60.0)["nodes"]
        rig.stop()
    monkeypatch.setattr("layers.model.watchdog.STALL", 20.0)
    rig.start()
    freed.set()
    wait_until(lambda: not rig.active("twin_fault", "models"))
    assert rig.stored() == rig.sent


@pytest.mark.parametrize("restart", ["never", "while wrong", "afterwards"])
def test_a_clock_that_was_an_hour_fast_is_recovered_from(rigs, monkeypatch, restart):
    rig, true_ns, error = rigs(), time.time_ns, [0]
    monkeypatch.setattr(time, "time_ns", lambda: true_ns() + error[0] * 10**9)
    monkeypatch.setattr(time, "time", lambda: time.time_ns() / 1e9)
    rig.feeds_until(15, lambda: rig.service.health()["counters"]["scans"] > 2)
    error[0] = 3600
    rig.feeds_until(15, lambda: rig.service.model_time > time.time() - 60)
    if restart == "while wrong":
        rig.stop()
    error[0] = 0
    if restart == "afterwards":
        rig.publish(15)
        rig.stop()
    if restart != "never":
        rig.start()
    rig.follows_a_limit()
    rig.feeds_until(15, lambda: abs(rig.service.model_time - time.time()) < 5)
    rig.follows_a_limit()
    events = wait_until(lambda: [e["alert"] for e in rig.service.alert_events(0, 1000)])
    assert "clock" in {alert["asset"] for alert in events}
    assert "site_silent" not in {alert["kind"] for alert in events}
    wait_until(lambda: rig.stored() == rig.sent)


def test_a_bad_page_of_the_journal_is_salvaged_around(rigs, mosquitto, line):
    rig = rigs()
    for index in range(200):
        rig.publish(15, at=time.time() - 2000 + index)
    wait_until(lambda: rig.stored() == rig.sent)
    rig.stop()
    path = rig.folder / "journal.sqlite"
    with JournalReader(rig.folder) as journal:
        [[records]] = journal.select("SELECT records FROM batch WHERE position = 3")
    data = bytearray(path.read_bytes())
    page = data.rindex(records[:42]) // 4096 * 4096
    data[page : page + 4096] = b"\xff" * 4096
    path.write_bytes(data)
    rig.publish(30)
    rig.start()
    wait_until(lambda: "salvaged:" in rig.raises("twin_fault", "journal")["message"], 30)
    rig.raises("limit", "TT-out")
    assert rig.sent / 2 < rig.stored() < rig.sent
    wait_until(lambda: rig.service.health()["ok"])


@pytest.mark.parametrize("loss", ["missing", "empty"])
def test_a_lost_journal_is_reported_and_the_brokers_queue_is_kept(rigs, loss):
    rig = rigs()
    rig.follows_a_limit()
    rig.feeds_until(15, lambda: not rig.active("limit", "TT-out"))
    wait_until(lambda: rig.stored() == rig.sent)
    rig.stop()
    (rig.folder / "journal.sqlite").rename(rig.folder / "away")
    if loss == "empty":
        (rig.folder / "journal.sqlite").touch()
    rig.sent = 0
    rig.publish(30, at=time.time())
    rig.start()
    assert f"was {loss}" in rig.raises("twin_fault", "journal")["message"]
    rig.raises("limit", "TT-out")
    assert rig.stored() == rig.sent


@pytest.mark.parametrize("still_hot", [True, False])
def test_retained_alerts_are_put_right_when_their_file_is_lost(rigs, listen, still_hot):
    rig = rigs()
    rig.follows_a_limit()
    rig.service.flush(30)
    old = rig.active("limit", "TT-out")
    rig.stop()
    (rig.folder / "alerts.sqlite").unlink()
    if not still_hot:
        for path in rig.folder.iterdir():
            path.unlink()
    heard = listen(f"twin/{rig.site.name}/alerts/limit/#")
    heard(lambda alert: alert["id"] == old["id"] and alert["active"])
    rig.start()
    assert heard(lambda alert: True)["active"] == still_hot
    if still_hot:
        assert "was missing" in rig.raises("twin_fault", "alerts")["message"]


def test_two_twins_of_one_site_name_notice_each_other(rigs):
    first, second = rigs("a"), rigs("b")
    for rig in first, second:
        assert rig.raises("twin_fault", "site_name")["severity"] == "critical"
        assert not rig.service.health()["ok"]
    second.stop()
    wait_until(lambda: not first.active("twin_fault", "site_name"), 30)
    assert first.service.health()["ok"]


def test_a_day_old_scan_is_stale_however_lately_it_came(rigs):
    rig = rigs()
    rig.publish(15, at=time.time() - 86_400)
    state = wait_until(lambda: (state := rig.service.state())["time"] and state)
    assert state["stale"]
    assert state["age_s"] > 86_000


def test_a_crowd_of_event_streams_is_capped(rigs, monkeypatch):
    monkeypatch.setattr("layers.application.api.alert_routes.MOST_STREAMS", 5)
    monkeypatch.setattr("layers.application.api.server.MOST_CONNECTIONS", 20)
    rig = rigs()
    assert rig.get("/healthz").status_code == 200
    address = "127.0.0.1", httpx.URL(rig.url).port

    def stream():
        client = stack.enter_context(socket.create_connection(address, 30))
        client.sendall(b"GET /api/alerts/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        return client.recv(12)[-3:]

    with ExitStack() as stack:
        assert [stream() for _ in range(30)] == [b"200"] * 5 + [b"503"] * 25
        assert rig.get("/healthz").status_code == 200
        idle = [stack.enter_context(socket.create_connection(address, 30)) for _ in range(30)]
        assert idle[-1].recv(1) == b""
        rig.follows_a_limit()
    with ExitStack() as stack:
        wait_until(lambda: answers(stream) == b"200")


def answers(stream):
    try:
        return stream()
    except OSError:
        return None


HANG = """
import time, twin.twin
twin.twin.Twin.step = lambda *_: time.sleep(3600)
"""


def test_a_twin_says_that_it_runs_has_stopped_or_has_died(tmp_path, line, mosquitto, listen):
    (tmp_path / "sitecustomize.py").write_text(HANG)
    hanging = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{Path.cwd()}"}
    site, heard = line.replace(name="beat"), listen(status_topic("beat"))
    with Running(
        tmp_path, renamed(tmp_path, "beat"), "--broker", mosquitto.url, env=hanging
    ) as run:
        heard(lambda status: status["online"] and status["ok"])
        send(site, mosquitto, history(site, 3, hot=lambda index: True))
        wait_until(lambda: run.get("/api/sites/beat/alerts"))
        run.stop(signal.SIGTERM)
        assert "stopping without the models" in run.log.read_text()
        assert heard(lambda status: not status["online"])["state"] == "stopped"
        run.start()
        heard(lambda status: status["online"])
        run.kill()
        assert heard(lambda status: not status["online"])["state"] == "lost"
