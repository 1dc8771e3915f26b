"""Protocol versions, TLS, credentials and publishing, against real brokers."""

import os
import pickle
import resource
import subprocess
from dataclasses import replace

import pytest

from layers.data.endpoint import Tls
from layers.data.journal import Journal
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.embedded import EmbeddedBroker
from layers.data.mqtt.ingest import Ingest
from layers.data.mqtt.publisher import QUEUE_SIZE, Publisher
from tests.data.certificates import issue
from tests.data.feeding import (
    TOPIC,
    ingesting,
    problems,
    running,
    send,
    stored_numbers,
    untimed,
    wait_for_number,
)
from tests.data.sites import make_site
from tests.servers import Mosquitto, free_port, require, wait_until
from twin.errors import InputError, TwinError


def refusal(tmp_path, broker, words):
    site = make_site()
    with Journal(tmp_path, site) as journal, running(Ingest(site, journal, broker)) as ingest:
        wait_until(lambda: words in problems(ingest), what=words)
        assert not ingest.subscribed
        return problems(ingest)


def test_broker_without_mqtt_5_is_spoken_to_in_3_1_1(tmp_path):
    with EmbeddedBroker() as embedded:
        broker = Broker.from_url(embedded.broker.url)
        assert broker.mqtt5
        with ingesting(tmp_path, make_site(), broker) as (journal, _):
            send(broker, range(300))
            wait_for_number(journal, 299)
            assert stored_numbers(journal) == list(range(300))


def test_embedded_broker_keeps_retained_messages_for_their_subscribers(tmp_path):
    with EmbeddedBroker() as embedded, Publisher(embedded.broker) as publisher:
        publisher.publish("other/a", "kept", retain=True)
        publisher.flush(60)
        wait_until(lambda: publisher.retained("other/#", 60) == {"other/a": b"kept"})
        with ingesting(tmp_path, make_site(), embedded.broker) as (journal, _):
            send(embedded.broker, [1])
            wait_for_number(journal, 1)
            assert journal.reject_counts() == {}


def test_embedded_broker_names_a_port_that_is_taken(mosquitto):
    with pytest.raises(InputError, match=f"--broker {mosquitto.url}"):
        EmbeddedBroker(mosquitto.port)


def test_message_properties_and_any_qos_leave_the_payload_whole(tmp_path, mosquitto):
    command = [require("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(mosquitto.port), "-V", "5"]
    with ingesting(tmp_path, make_site(), mosquitto.broker) as (journal, _):
        for qos, size in enumerate([1, 200, 20_000]):
            extra = ["-q", str(qos), "-D", "publish", "user-property", "note", "x" * size]
            subprocess.run([*command, *extra, "-t", TOPIC, "-m", untimed(qos)], check=True)
            wait_for_number(journal, qos)
        assert stored_numbers(journal) == [0, 1, 2]


def test_key_that_is_not_used_is_named_once(tmp_path, mosquitto, caplog):
    with ingesting(tmp_path, make_site(), mosquitto.broker) as (journal, ingest):
        with Publisher(mosquitto.broker) as publisher:
            for number in range(3):
                publisher.publish(TOPIC, f'{{"value": {untimed(number)}, "gain": 2}}')
                wait_for_number(journal, number)
        assert ingest.health()["notes"] == [f"on {TOPIC}: keys that are not used: 'gain'"]
    assert caplog.text.count("'gain'") == 1


def test_tls_with_a_private_authority_and_a_client_certificate(tmp_path):
    ca, server, client = issue(tmp_path, "server", "client")
    settings = f"cafile {ca}\ncertfile {server[0]}\nkeyfile {server[1]}\nrequire_certificate true"
    with Mosquitto(tmp_path / "broker", settings=settings) as mosquitto:
        plain = mosquitto.broker
        broker = pickle.loads(pickle.dumps(replace(plain, tls=Tls(ca, *client))))
        with ingesting(tmp_path, make_site(), broker) as (journal, _):
            send(broker, range(1000))
            wait_for_number(journal, 999)
            assert stored_numbers(journal) == list(range(1000))
        refusal(tmp_path, replace(plain, tls=Tls(None, *client)), "certificate is not trusted")
        refusal(tmp_path, replace(broker, host="localhost"), "Hostname mismatch")
        refusal(tmp_path, replace(plain, tls=Tls(ca)), "client certificate")
        refusal(tmp_path, plain, "mqtts://")


def test_passwords_and_access_rules(tmp_path, caplog):
    passwords, rules = tmp_path / "passwords", tmp_path / "rules"
    subprocess.run([require("mosquitto_passwd"), "-c", "-b", passwords, "op", "s3cret"], check=True)
    rules.write_text("user op\ntopic readwrite twin/#\n")
    settings = f"allow_anonymous false\npassword_file {passwords}\nacl_file {rules}"
    with Mosquitto(tmp_path / "broker", settings=settings) as mosquitto:
        broker = replace(mosquitto.broker, user="op", password="s3cret")
        with ingesting(tmp_path, make_site(), broker) as (journal, _):
            send(broker, [1])
            wait_for_number(journal, 1)
        with pytest.raises(TwinError, match="refused a message on 'elsewhere': Not authorized"):
            send(broker, [1], "elsewhere")
        wrong = replace(broker, password="s3cret-not")
        text = refusal(tmp_path, wrong, "refused the credentials of user 'op'")
        refusal(tmp_path, mosquitto.broker, "no credentials")
    assert "refused the credentials" in caplog.text
    assert "s3cret" not in f"{text} {caplog.text} {wrong} {wrong!r}"


def test_publisher_is_bounded_and_delivers_once_the_broker_is_there(tmp_path):
    server = Mosquitto(tmp_path / "broker")
    with server, ingesting(tmp_path, make_site(), server.broker):
        server.stop()
    with Publisher(server.broker) as publisher:
        connections = []
        publisher.on_connect(lambda: connections.append(1))
        for number in range(QUEUE_SIZE):
            publisher.publish(TOPIC, untimed(number))
        with pytest.raises(TwinError, match="1000 messages are not delivered"):
            publisher.publish(TOPIC, "1", timeout=0.01)
        with pytest.raises(TwinError, match=server.url):
            publisher.flush(0.01)
        with server, ingesting(tmp_path, make_site(), server.broker) as (journal, _):
            publisher.flush(60)
            wait_for_number(journal, QUEUE_SIZE - 1)
            assert stored_numbers(journal) == list(range(QUEUE_SIZE))
        assert connections == [1]


def test_publisher_names_a_broker_that_is_not_there():
    with Publisher(Broker("127.0.0.1", free_port())) as publisher:
        wait_until(lambda: "Connection refused" in publisher.problem)
        with pytest.raises(TwinError, match="cannot be reached"):
            publisher.wait_connected(0)


def test_sockets_beyond_the_reach_of_select(tmp_path, mosquitto):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    files = [os.open(tmp_path, os.O_RDONLY) for _ in range(1030)]
    try:
        with ingesting(tmp_path, make_site(), mosquitto.broker) as (journal, _):
            send(mosquitto.broker, [1])
            wait_for_number(journal, 1)
    finally:
        for file in files:
            os.close(file)
