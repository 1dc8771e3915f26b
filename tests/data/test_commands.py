"""The connection flags, their secrets, and listening."""

import json
import subprocess

import pytest
import typer

from layers.cli.options.connections import connection_options
from layers.data.influx.api import InfluxTarget
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.publisher import Publisher
from tests.data.certificates import issue
from tests.data.sites import sensor, site_text
from tests.servers import require
from twin.errors import InputError


def parse(*words):
    given = []

    @connection_options
    def command(broker: Broker | None = None, influx: InfluxTarget | None = None):
        given.extend([broker, influx])

    app = typer.Typer()
    app.command()(command)
    typer.main.get_command(app).main(list(map(str, words)), standalone_mode=False)
    return given


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_secrets_come_from_the_environment_or_a_file(tmp_path, monkeypatch, encoding):
    (tmp_path / "secret").write_bytes("s3cret \r\n".encode(encoding))
    monkeypatch.setenv("TWIN_BROKER_USER", "op")
    monkeypatch.setenv("TWIN_BROKER_PASSWORD_FILE", str(tmp_path / "secret"))
    monkeypatch.setenv("TWIN_INFLUX_TOKEN", "s3cret-token")
    broker, influx = parse("--broker", "mqtt://[::1]", "--influx", "https://localhost/tsdb/gas")
    assert (broker.url, broker.user, broker.password) == ("mqtt://[::1]:1883", "op", "s3cret")
    assert (influx.prefix, influx.database, influx.password) == ("/tsdb", "gas", "s3cret-token")
    assert "s3cret" not in f"{broker} {broker!r} {influx} {influx!r}"
    assert parse() == [None, None]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--broker localhost:1883", "must look like mqtt://host:1883"),
        ("--broker mqtt://op:s3cret/x@localhost", "must look like"),
        ("--broker mqtt://op:s3cret@localhost:port", "must look like"),
        ("--influx http://op:s3cret@localhost:8086", "http://host:8086/database"),
        ("--broker mqtt://localhost --broker-ca ca.pem", "starts with mqtts://"),
        ("--broker mqtts://localhost --broker-ca absent.pem", "absent.pem: no such file"),
        ("--broker-ca ca.pem", "--broker is needed"),
    ],
)
def test_wrong_flags_are_named_without_the_password(words, message):
    with pytest.raises(InputError, match=message) as raised:
        parse(*words.split())
    assert "s3cret" not in str(raised.value)


def test_certificate_files_are_tried_at_once(tmp_path):
    ca, (cert, key), (_, other_key) = issue(tmp_path, "client", "other")
    start = ["--broker", "mqtts://localhost", "--broker-ca", ca, "--broker-cert", cert]
    assert parse(*start, "--broker-key", key)[0].tls.key == key
    with pytest.raises(InputError, match="belong together"):
        parse(*start, "--broker-key", other_key)


def test_encrypted_key_needs_its_password_and_never_prompts(tmp_path, monkeypatch):
    _, (cert, key) = issue(tmp_path, "client")
    locked = tmp_path / "locked.key"
    encrypt = ["pkey", "-in", key, "-out", locked, "-aes128", "-passout", "pass:s3cret"]
    subprocess.run([require("openssl"), *encrypt], check=True)
    words = ["--broker", "mqtts://localhost", "--broker-cert", cert, "--broker-key", locked]
    with pytest.raises(InputError, match="the key's password"):
        parse(*words)
    monkeypatch.setenv("TWIN_BROKER_KEY_PASSWORD", "s3cret")
    assert "s3cret" not in repr(parse(*words))


def test_listening_shows_what_maps_and_why_the_rest_does_not(tmp_path, mosquitto, twin):
    site = tmp_path / "site.toml"
    site.write_text(site_text(sensor("A", "topic = 'gw'\ntag = 'PT'\nscale = 0.1"), sensor("B")))
    with Publisher(mosquitto.broker) as publisher:
        publisher.publish("gw", json.dumps({"ts": 1.7e9, "PT": 612, "[red]X": 1}), retain=True)
        publisher.publish("typo/gw", "5", retain=True)
        publisher.publish("twin/line/sensors/B", "\x1b[2J", retain=True)
        publisher.flush(60)
    done = twin("check", site, "--listen", "--broker", mosquitto.url, "--seconds", 2)
    for words in (
        "3 messages arrived",
        "A = 61.2 bara, good",
        "no sensor on this topic has the tag '[red]X'",
        "no sensor has this topic",
        "not a number",
        "Nothing heard from: B",
    ):
        assert words in done.stdout, done.stderr
    assert "\x1b" not in done.stdout
