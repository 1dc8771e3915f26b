import json
import signal
import subprocess
import time
from dataclasses import replace

import pytest

from layers.application.delivery import Deliveries, mqtt
from layers.data.influx.writer import InfluxWriter
from layers.data.journal import Journal
from layers.data.mqtt.embedded import EmbeddedBroker
from layers.data.mqtt.publisher import Publisher
from layers.data.topics import alert_topic
from tests.alerts.helpers import ODD, Book, finding, make_site
from tests.servers import InfluxDB, Mosquitto, require, wait_until


@pytest.fixture
def deliver(tmp_path, stack):
    def deliver(site, broker=None, journal=None):
        book = Book(tmp_path / "alerts", site)
        publisher = broker and stack.enter_context(Publisher(broker))
        deliveries = Deliveries(site, book, publisher, journal)
        deliveries.start()
        stack.callback(deliveries.stop)
        return book, deliveries

    return deliver


def retained(broker):
    with Publisher(broker) as client:
        return {topic: json.loads(text) for topic, text in client.retained("twin/#", 60).items()}


def watch(server, topic, stack):
    """What mosquitto_sub receives from here on."""
    with Publisher(server.broker) as client:
        client.publish("mark", "{}", retain=True)
        client.flush()
    words = [require("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(server.port), "-W", "60"]
    process = subprocess.Popen([*words, "-t", topic, "-t", "mark"], stdout=subprocess.PIPE)
    stack.enter_context(process)
    stack.callback(process.kill)
    messages = map(json.loads, process.stdout)
    while next(messages):
        pass
    return messages


def test_alerts_are_retained_and_come_back_after_the_broker_forgets(tmp_path, stack, deliver):
    server = stack.enter_context(Mosquitto(tmp_path, persistence=False))
    book, deliveries = deliver(make_site(), server.broker)
    book.scan(finding(asset=ODD), finding(asset="gone"))
    book.do("acknowledge", "gone")
    book.scan(finding(asset=ODD), times=4)
    assert deliveries.flush(60)
    topic = alert_topic("line", "limit", ODD)
    kept = retained(server.broker)
    raised = next(event for event in book.events(0, 9) if event["alert"]["asset"] == ODD)
    extras = {"event": "raised", "event_id": raised["event_id"], "time": raised["time"]}
    assert kept[topic] == book.alerts()[0] | extras
    assert kept["twin/line/alerts/limit/gone"]["state"] == "normal"
    server.restart()
    assert wait_until(lambda: retained(server.broker)) == {topic: kept[topic]}


def test_a_restart_of_the_twin_repeats_nothing(tmp_path, stack, deliver, monkeypatch):
    server = stack.enter_context(Mosquitto(tmp_path))
    book, deliveries = deliver(make_site(), server.broker)
    book.scan(finding())
    assert deliveries.flush(60)
    deliveries.stop()
    book.close()
    messages = watch(server, "twin/#", stack)
    restated, restate = [], mqtt.RetainedTopics.restate
    monkeypatch.setattr(mqtt.RetainedTopics, "restate", lambda *a: restated.append(restate(*a)))
    book, _ = deliver(make_site(), server.broker)
    wait_until(lambda: restated)
    book.do("acknowledge")
    assert next(messages)["event"] == "acknowledged"


def test_events_of_an_outage_arrive_once_and_in_order(tmp_path, stack, deliver, monkeypatch):
    monkeypatch.setattr(mqtt, "TIMEOUT", 0.05)
    server = stack.enter_context(Mosquitto(tmp_path))
    words = [require("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(server.port), "-t", "plant/x"]
    words += ["-c", "-i", "reader", "-q", "1", "-W", "60"]
    subprocess.run([*words, "-E"], check=True)
    server.stop()
    extra = {"id": "leaks", "channel": "mqtt", "topic": "plant/x", "kinds": ["leak"]}
    book, deliveries = deliver(make_site(subscribers=[extra]), server.broker)
    book.scan(finding("leak", "P1"), finding())
    book.scan(times=4)
    wait_until(
        lambda: deliveries.health()["counters"]["alert_delivery_failures:subscriber=leaks"] > 1
    )
    monkeypatch.setattr(mqtt, "TIMEOUT", 60)
    server.start()
    assert deliveries.flush(60)
    book.do("acknowledge", "P1")
    lines = subprocess.run([*words, "-C", "3"], capture_output=True, check=True).stdout.splitlines()
    assert [json.loads(line)["event"] for line in lines] == ["raised", "cleared", "acknowledged"]


def test_an_event_that_the_broker_refuses_is_offered_again(tmp_path, stack, deliver):
    rules = tmp_path / "acl"
    rules.write_text("topic read #\n")
    server = stack.enter_context(Mosquitto(tmp_path, settings=f"acl_file {rules}"))
    book, deliveries = deliver(make_site(), server.broker)
    book.scan(finding())
    wait_until(
        lambda: deliveries.health()["counters"]["alert_delivery_failures:subscriber=(mqtt)"] > 1
    )
    assert "refused" in deliveries.health()["problems"][0]
    rules.write_text("topic readwrite #\n")
    server.process.send_signal(signal.SIGHUP)
    assert deliveries.flush(60)
    assert list(retained(server.broker)) == ["twin/line/alerts/limit/PT-1"]


@pytest.mark.parametrize(
    ("settings", "mqtt5"),
    [
        ("retain_available false", True),
        ("max_qos 0", True),
        ("max_packet_size 900", True),
        ("retain_available false", False),
    ],
)
def test_alerts_go_out_within_the_brokers_terms(tmp_path, stack, deliver, settings, mqtt5):
    server = stack.enter_context(Mosquitto(tmp_path, settings=settings))
    extra = {"id": "all", "channel": "mqtt", "topic": "plant/x"}
    heard = {"plant/x": [], "twin/line/alerts/limit/PT-1": []}
    listener = stack.enter_context(Publisher(server.broker))
    for topic, payloads in heard.items():
        listener.watch(topic, lambda payload, _, to=payloads: to.append(json.loads(payload)))
    listener.publish("mark", "the subscriptions have gone before this")
    listener.flush()
    book, deliveries = deliver(make_site(subscribers=[extra]), replace(server.broker, mqtt5=mqtt5))
    book.scan(replace(finding(), evidence={"long": "x" * 1000}))
    book.do("acknowledge")
    assert deliveries.flush(60)
    for payloads in heard.values():
        wait_until(lambda got=payloads: {p["event"] for p in got} == {"raised", "acknowledged"})
    assert not mqtt5 or server.log.read_text().count("New client connected") == 2


def test_a_new_embedded_broker_is_given_the_standing_alerts(tmp_path, stack, deliver):
    book = Book(tmp_path / "alerts", make_site())
    book.scan(finding())
    book.close()
    broker = stack.enter_context(EmbeddedBroker()).broker
    deliver(make_site(), broker)
    assert list(wait_until(lambda: retained(broker))) == ["twin/line/alerts/limit/PT-1"]


def test_a_standing_alert_is_written_anew_at_a_start(tmp_path, stack, deliver):
    book = Book(tmp_path / "alerts", make_site())
    book.scan(finding())
    book.close()
    journal = stack.enter_context(Journal(tmp_path / "journal", make_site()))
    started_ns = time.time_ns()
    deliver(make_site(), journal=journal)
    (line,) = wait_until(lambda: journal.read_points(0)[1])
    assert line.startswith(b"alert_state,asset=PT-1,kind=limit,site=line ")
    assert b"level=2" in line
    assert int(line.split()[-1]) > started_ns


def test_every_event_is_a_point_in_influxdb(tmp_path, stack, deliver):
    server = stack.enter_context(InfluxDB(tmp_path / "influx"))
    site = make_site()
    journal = stack.enter_context(Journal(tmp_path / "journal", site))
    writer = InfluxWriter(site, journal, server.target())
    writer.start()
    stack.callback(writer.stop)
    book, _ = deliver(site, journal=journal)
    asset = ODD + "z"
    for findings in ([finding(asset=asset)], []):
        book.update("watch", book.time, findings)
    wait_until(lambda: len(server.query("twin", "SELECT * FROM alert")) == 2)
    names = ("site", "kind", "asset", "event", "state", "active", "level")
    assert [
        [row[name] for name in names] for row in server.query("twin", "SELECT * FROM alert")
    ] == [
        ["line", "limit", asset, "raised", "unacknowledged", True, 2],
        ["line", "limit", asset, "cleared", "returned", False, 0],
    ]
