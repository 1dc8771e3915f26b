"""Brokers that set terms, limit subscriptions, prescribe client ids or speak over WebSockets."""

import contextlib
import json
import re
import socket
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from websockets.sync.server import serve

from layers.data import topics
from layers.data.endpoint import Tls
from layers.data.journal import Journal
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.connection import Will
from layers.data.mqtt.ingest import Ingest
from layers.data.mqtt.publisher import Publisher
from tests.data.certificates import issue
from tests.data.feeding import (
    everything,
    ingesting,
    running,
    send,
    stored_numbers,
    wait_for_number,
)
from tests.data.sites import make_site, sensor
from tests.data.test_connection import refusal
from tests.servers import Mosquitto, free_port, wait_until
from twin.errors import TwinError

MANY = [f"plant/rtu{n // 20}/PT{n}" for n in range(120)]


def many_topics():
    return make_site(*(sensor(f"S{n}", f"topic = '{topic}'") for n, topic in enumerate(MANY)))


def publish(broker, *topic_names):
    with Publisher(broker) as publisher:
        for topic in topic_names:
            publisher.publish(topic, "61.2")
        publisher.flush(60)


@pytest.mark.parametrize("settings", ["", "retain_available false\nmax_qos 0"])
def test_will_is_published_when_the_connection_breaks_but_not_at_a_stop(tmp_path, settings):
    heard = []
    with Mosquitto(tmp_path, settings=settings) as server, Publisher(server.broker) as listener:
        listener.watch("status", lambda payload, _: heard.append(payload))
        listener.publish("status", "listening")
        wait_until(lambda: heard)
        with Publisher(server.broker, Will("status", b"stopped")) as stopped:
            stopped.wait_connected(60)
        with Publisher(server.broker, Will("status", b"broken")) as broken:
            broken.wait_connected(60)
            assert (broken.terms.retain, broken.terms.qos) == (not settings, int(not settings))
            broken._turn = lambda client: client.socket().shutdown(socket.SHUT_RDWR)
            broken._wake()
            wait_until(lambda: len(heard) > 1)
    assert heard[:2] == [b"listening", b"broken"]


def test_readings_pass_a_broker_without_qos_1_and_the_risk_is_logged(tmp_path, caplog):
    with (
        Mosquitto(tmp_path / "broker", settings="max_qos 0") as server,
        ingesting(tmp_path, make_site(), server.broker) as (journal, _),
    ):
        send(server.broker, range(500))
        wait_for_number(journal, 499)
        assert stored_numbers(journal) == list(range(500))
    assert caplog.text.count("delivers at QoS 0 only") == 1


@pytest.mark.parametrize(("mqtt5", "cause"), [(True, "200 bytes at most"), (False, "hangs up")])
def test_message_that_the_broker_cannot_take_holds_up_no_other(tmp_path, mqtt5, cause):
    with (
        Mosquitto(tmp_path, settings="max_packet_size 200") as server,
        Publisher(replace(server.broker, mqtt5=mqtt5)) as publisher,
    ):
        publisher.publish("large", "x" * 300)
        publisher.publish("small", "x", retain=True)
        with pytest.raises(TwinError, match=f"a message on 'large': .*{cause}"):
            publisher.flush(60)
        assert publisher.retained("small", 60) == {"small": b"x"}


def test_session_expiry_that_was_granted_is_reported(tmp_path, caplog):
    one_hour = b"\x20\x08\x00\x00\x05\x11" + (3600).to_bytes(4)
    site = make_site()
    with socket.create_server(("127.0.0.1", 0)) as server, Journal(tmp_path, site) as journal:
        ingest = Ingest(site, journal, Broker(*server.getsockname()))
        with running(ingest), server.accept()[0] as line:
            line.recv(1000)
            line.sendall(one_hour)
            wait_until(lambda: "keeps the session for 60 min" in caplog.text)
            assert ingest.health()["gauges"] == {"broker_session_expiry_s": 3600}


@pytest.mark.parametrize(
    ("wanted", "limit", "expected"),
    [
        (["a/1", "a/2", "b/1"], 3, ["a/1", "a/2", "b/1"]),
        (["a/x/1", "a/x/2", "a/x/3", "b/y"], 2, ["a/x/+", "b/y"]),
        (["a/1/p", "a/2/p", "b"], 2, ["a/+/p", "b"]),
        (["a/1/p", "a/2/q/r", "b"], 2, ["a/#", "b"]),
        (["$aws/1", "$aws/2", "a", "b/c"], 2, ["#", "$aws/+"]),
    ],
)
def test_filters_are_widened_no_more_than_needed(wanted, limit, expected):
    assert topics.at_most(limit, wanted) == expected


def test_many_topics_take_fifty_subscriptions_and_strangers_are_not_rejects(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", settings="log_type subscribe") as server,
        ingesting(tmp_path, many_topics(), server.broker) as (journal, _),
    ):
        publish(server.broker, "plant/rtu0/stranger", *MANY)
        wait_until(lambda: len(everything(journal)) == len(MANY))
        assert journal.reject_counts() == {}
    assert 0 < len(re.findall(r" 1 (plant|twin)/", server.log.read_text())) <= 50


def test_access_rules_that_forbid_the_wider_filters_get_the_exact_ones(tmp_path):
    plugin = next(Path("/usr/lib").glob("**/mosquitto_dynamic_security.so"), None)
    if not plugin:
        pytest.skip("Mosquitto's dynamic security plugin is absent")
    allowed = [*MANY, "twin/line/sensors/#"]
    acls = [{"acltype": "subscribeLiteral", "topic": topic, "allow": True} for topic in allowed]
    rules = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True},
        "roles": [{"rolename": "exact", "acls": acls}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "exact"}]}],
        "anonymousGroup": "all",
    }
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    settings = f"plugin {plugin}\nplugin_opt_config_file {tmp_path}/rules.json"
    with Mosquitto(tmp_path / "broker", settings=settings) as server:
        with ingesting(tmp_path, many_topics(), server.broker):
            pass
        publish(server.broker, *MANY)
        with ingesting(tmp_path, many_topics(), server.broker) as (journal, _):
            wait_until(lambda: len(everything(journal)) == len(MANY))


def test_client_id_names_each_connection(tmp_path, mosquitto):
    site = make_site(sensor("A", "topic = 'spBv1.0/G/NDATA/N'"))
    with ingesting(tmp_path, site, replace(mosquitto.broker, client_id="gas-{site}")):
        ids = re.findall(r" as (\S+) \(p5, c(\d)", mosquitto.log.read_text())
    assert sorted(ids) == [("gas-line", "0"), ("gas-line-sparkplug", "1")]


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("ws://host", "ws://host:80/mqtt"),
        ("ws://host:9001/", "ws://host:9001/"),
        ("wss://op:s3cret@host/a/b?token=s3cret", "wss://host:443/a/b"),
    ],
)
def test_websocket_addresses(url, shown):
    broker = Broker.from_url(url)
    assert str(broker) == shown
    assert "s3cret" not in repr(broker)


@pytest.mark.parametrize("secure", [False, True])
def test_mqtt_over_websockets(tmp_path, secure):
    port, (ca, (cert, key)) = free_port(), issue(tmp_path, "server")
    settings = f"listener {port} 127.0.0.1\nprotocol websockets\n"
    settings += f"certfile {cert}\nkeyfile {key}" if secure else ""
    with Mosquitto(tmp_path / "broker", settings=settings) as server:
        broker = Broker.from_url(f"ws{'s' * secure}://127.0.0.1:{port}")
        broker = replace(broker, tls=Tls(ca) if secure else None)
        with ingesting(tmp_path, make_site(), broker) as (journal, _):
            send(broker, range(300))
            with Publisher(broker) as publisher:
                publisher.publish("twin/line/sensors/A", "1.003" + " " * 200_000)
                publisher.flush(60)
            wait_for_number(journal, 300)
            assert stored_numbers(journal) == list(range(301))
        if not secure:
            refusal(tmp_path, replace(broker, port=server.port), "not answer as a WebSocket server")


def test_websocket_gateway_gets_the_path_and_answers_to_its_pings(tmp_path, mosquitto):
    seen = []

    def relay(client):
        with socket.create_connection(("127.0.0.1", mosquitto.port)) as line:
            line.sendall(client.recv())
            client.send([bytes([byte]) for byte in line.recv(1000)])
            seen.append((client.request.path, client.ping().wait(60)))
            with contextlib.suppress(Exception):
                client.recv()

    with serve(relay, "127.0.0.1", 0, subprotocols=["mqtt"]) as gateway:
        threading.Thread(target=gateway.serve_forever, daemon=True).start()
        url = f"ws://127.0.0.1:{gateway.socket.getsockname()[1]}/in?token=1"
        with Publisher(Broker.from_url(url)) as publisher:
            publisher.wait_connected(60)
            assert wait_until(lambda: seen) == [("/in?token=1", True)]
