"""The journal reaches a real InfluxDB whole, whatever InfluxDB does meanwhile."""

import signal
import time
from dataclasses import replace

import numpy as np
import pytest

from layers.data.endpoint import Tls
from layers.data.influx import api as influx_api
from layers.data.influx.writer import InfluxWriter
from layers.data.journal import Journal
from layers.data.readings import Point, Quality, Reading
from tests.data.certificates import issue
from tests.data.feeding import START_NS, numbered, problems, running
from tests.data.sites import make_site, sensor
from tests.servers import InfluxDB, wait_until


@pytest.fixture
def journal(tmp_path):
    with Journal(tmp_path / "site", make_site(sensor("A", unit="barg"), sensor("B"))) as opened:
        yield opened


def drain(journal, target):
    with running(InfluxWriter(journal.site, journal, target)) as writer:
        assert writer.flush(60), writer.health()
        return writer.health()


def test_readings_arrive_as_floats_in_a_database_that_is_created(journal, influx):
    values = [2_101_325, 2_111_325.0, None]
    qualities = [Quality.GOOD, Quality.GOOD, Quality.BAD]
    journal.append([Reading("A", START_NS + n, values[n], qualities[n]) for n in range(3)], [], 0)
    drain(journal, influx.target('new%20"db"'))
    rows = influx.query('new "db"', "SELECT * FROM reading")
    assert [(r["time"] - START_NS, r["value"], r["sensor_value"], r["quality"]) for r in rows] == [
        (0, 2_101_325, 20, "good"),
        (1, 2_111_325, 20.1, "good"),
        (2, None, None, "bad"),
    ]
    assert {(row["site"], row["sensor"]) for row in rows} == {("line", "A")}


def test_awkward_names_and_text_stay_text(journal, influx):
    names = ["a b,c=d", "q\"uo'te", "back\\slash", "x\\,y", "Düse 圧力", "#1"]
    text = 'say "hi", a=b \\'
    fields = {"n": 1, "flag": np.True_, "f": np.float32(0.5), "text": text, "gone": float("nan")}
    journal.add_points(Point("node", {"asset": name, "empty": ""}, fields, 5) for name in names)
    journal.add_points([Point("other", {"asset": "end\\"}, {"text": "two\nlines"}, 5)])
    journal.add_points([Point("other", {"asset": "a\nb"}, {"x": 1e-7, "y": 1e22, "on": False}, 6)])
    assert drain(journal, influx.target("names"))["counters"]["influx_refused"] == 0
    expected = {"time": 5, "site": "line", "n": 1, "flag": True, "f": 0.5, "text": text}
    rows = influx.query("names", "SELECT * FROM node")
    assert sorted(row.pop("asset") for row in rows) == sorted(names)
    assert rows == [expected] * len(names)
    first, second = influx.query("names", "SELECT * FROM other")
    assert (first["text"], second["x"], second["y"], second["on"]) == (
        "two lines",
        1e-7,
        1e22,
        False,
    )


def test_backlog_drains_after_an_absent_a_frozen_and_a_killed_server(
    journal, tmp_path, monkeypatch
):
    monkeypatch.setattr(influx_api, "_TIMEOUT_MS", 1000)
    server = InfluxDB(tmp_path / "influx")
    with running(InfluxWriter(journal.site, journal, server.target())) as writer:
        journal.append(numbered(range(15_000)), [], 0)
        journal.add_points([Point("alert", {"asset": "P1"}, {"active": True}, START_NS)])
        wait_until(lambda: f"{server.address} cannot be reached" in problems(writer))
        assert writer.health()["gauges"]["influx_backlog_batches"] == 1
        with server:
            assert writer.flush(60)
            server.process.send_signal(signal.SIGSTOP)
            journal.append(numbered(range(15_000, 16_000)), [], 0)
            wait_until(lambda: "gave no answer" in problems(writer))
            assert writer.health()["gauges"]["influx_backlog_s"] > 0
        journal.append(numbered(range(16_000, 17_000)), [], 0)
        with server:
            assert writer.flush(60)
            wait_until(lambda: server.count() == 17_000)
            assert len(server.query("twin", "SELECT * FROM alert")) == 1
            wait_until(lambda: problems(writer) == "")


def test_next_run_writes_only_what_is_new(tmp_path, influx):
    for numbers in (range(50), range(50, 70)):
        with Journal(tmp_path, make_site()) as journal:
            journal.append(numbered(numbers), [], 0)
            journal.add_points([Point("node", {}, {"x": 1.0}, numbers[0])])
            health = drain(journal, influx.target("resume"))
        assert health["counters"]["influx_lines"] == len(numbers) + 1
    assert influx.count("resume") == 70


def test_refused_line_is_set_aside_and_the_rest_go_on(journal, influx):
    journal.add_points([Point("node", {"asset": "a"}, {"x": 1.0}, START_NS)])
    drain(journal, influx.target("conflict"))
    journal.add_points([Point("node", {"asset": "a"}, {"x": "text"}, START_NS + 1)])
    journal.append(numbered(range(200)), [], 0)
    health = drain(journal, influx.target("conflict"))
    assert (health["problems"], health["counters"]["influx_refused"]) == ([], 1)
    assert influx.count("conflict") == 200
    (reject,) = journal.rejects()
    assert reject.reason == "refused_by_influxdb"
    assert "field type conflict" in reject.detail
    assert 'x="text"' in reject.payload


def test_readings_beyond_the_retention_policy_do_not_block_new_ones(journal, influx):
    influx.query("", "CREATE DATABASE short WITH DURATION 1d")
    journal.append([*numbered(range(3000)), Reading("A", time.time_ns(), 2e5)], [], 0)
    assert drain(journal, influx.target("short"))["counters"]["influx_refused"] == 3000
    assert influx.count("short") == 1


def test_wrong_credentials_are_named_and_nothing_is_dropped(journal, tmp_path, caplog):
    settings = "max-body-size = 4000"
    with InfluxDB(tmp_path / "influx", admin=("op", "s3cret"), settings=settings) as server:
        wrong = replace(server.target(), user="op", password="s3cret-not")
        with running(InfluxWriter(journal.site, journal, wrong)) as writer:
            text = wait_until(lambda: problems(writer))
        journal.append(numbered(range(100)), [], 0)
        assert "credentials of user 'op' are wrong" in text
        assert "s3cret" not in f"{text} {caplog.text} {wrong!r}"
        assert drain(journal, replace(wrong, password="s3cret"))["counters"]["influx_refused"] == 0
        assert server.count() == 100


def test_https_with_a_private_authority(journal, tmp_path):
    ca, (cert, key) = issue(tmp_path, "server")
    settings = f'https-enabled = true\nhttps-certificate = "{cert}"\nhttps-private-key = "{key}"'
    journal.append(numbered(range(100)), [], 0)
    with InfluxDB(tmp_path / "influx", settings=settings) as server:
        target = replace(server.target(), tls=Tls())
        with running(InfluxWriter(journal.site, journal, target)) as writer:
            assert "not trusted" in wait_until(lambda: problems(writer))
        assert drain(journal, replace(target, tls=Tls(ca)))["counters"]["influx_lines"] == 100
