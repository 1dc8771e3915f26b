"""Sparkplug B, on payloads from an independent encoder."""

import gzip
import tomllib
from pathlib import Path

import pytest

from layers.data.mqtt.publisher import Publisher
from layers.data.mqtt.subscription import Subscription
from layers.data.payloads.decoding import Decoder
from layers.data.payloads.sparkplug_wire import Payload
from tests.data.feeding import everything, ingesting, running
from tests.data.sites import make_site, sensor
from tests.servers import wait_until

RECORDED = tomllib.loads(Path(__file__).with_name("sparkplug_payloads.toml").read_text())
PAYLOADS = {name: bytes.fromhex(text) for name, text in RECORDED.items()}
NOW_MS = 1_800_000_000_000
NOW = NOW_MS * 10**6
DEVICE = "topic = 'spBv1.0/gas/DDATA/edge/plc'\n"
SITE = make_site(
    sensor("IN", "topic = 'spBv1.0/gas/NDATA/edge'\ntag = 'Inlet'"),
    sensor("PT", DEVICE + "tag = 'Line/PT'"),
    sensor("TT", DEVICE + "tag = 'Line/TT'\nscale = 0.1", "temperature", "degC"),
    sensor("SKID", DEVICE + "tag = 'Skid/PT'"),
)


def topic_of(name):
    kind = name.partition("_")[0].upper()
    return f"spBv1.0/gas/{kind}/edge" + "/plc" * kind.startswith("D")


class Host:
    """Gives readings as (sensor, value in its unit, ms after NOW, quality)."""

    def __init__(self, *names, late_ms=0):
        self.decoder, self.reasons, self.late_ms = Decoder(SITE), [], late_ms
        self.first = [reading for name in names for reading in self.hear(name)]

    def hear(self, name, payload=None, after_ms=0):
        at = NOW + (after_ms + self.late_ms) * 10**6
        readings, rejects = self.decoder.decode(topic_of(name), payload or PAYLOADS[name], at)
        self.reasons += [reject.reason for reject in rejects]
        return [
            (s, v and round(SITE.sensor_by_id[s].unit.from_si(v), 9), (t - NOW) / 1e6, q.name)
            for s, t, v, q in readings
        ]

    def requests(self, after_s=0):
        return self.decoder.sparkplug.rebirth_requests(NOW + after_s * 10**9)


@pytest.mark.parametrize("data", ["ddata", "ddata_gzip"])
def test_births_name_the_aliases_and_types_of_later_data(data):
    host = Host("nbirth", "dbirth")
    assert host.first == [("IN", 70.5, 0, "GOOD"), ("PT", 61.25, 0, "GOOD"), ("TT", -5, 0, "GOOD")]
    assert host.hear(data) == [("PT", 61.5, 900, "GOOD"), ("TT", -12.5, 900, "GOOD")]
    assert (host.reasons, host.requests()) == ([], [])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ddata_history", ("PT", 58, -3_600_000, "HISTORICAL")),
        ("ddata_null", ("PT", None, 900, "BAD")),
        ("ddata_quality_192", ("PT", 62, 1000, "GOOD")),
        ("ddata_quality_0", ("PT", 62, 1000, "BAD")),
        ("ddata_quality_500", ("PT", 62, 1000, "BAD")),
        ("dbirth_template", ("SKID", 55.5, 0, "GOOD")),
    ],
)
def test_history_quality_and_templates(name, expected):
    assert Host("nbirth", "dbirth").hear(name) == [expected]


def test_gap_keeps_the_data_and_asks_for_a_rebirth_but_not_over_and_over():
    host = Host("nbirth", "dbirth")
    assert host.hear("ddata_seq_9") == [("PT", 63, 900, "GOOD")]
    assert host.requests() == [("spBv1.0/gas/NCMD/edge", PAYLOADS["rebirth"])]
    host.hear("ddata")
    assert host.requests(after_s=1) == []
    assert len(host.requests(after_s=6)) == 1


def test_sequence_wraps_without_a_gap():
    host = Host("nbirth", "dbirth")
    for number in range(2, 600):
        host.hear("ddata", Payload(seq=number % 256).SerializeToString())
    assert host.requests() == []


def test_alias_is_never_guessed_before_a_birth_or_after_a_reconnection():
    reconnected = Host("nbirth", "dbirth")
    reconnected.decoder.sparkplug.connected()
    for host in (Host(), reconnected, Host("nbirth", "dbirth", "nbirth")):
        assert host.hear("ddata") == []
        assert host.reasons == ["unknown_alias"]
        assert len(host.requests()) == 1


def test_node_death_makes_all_its_metrics_stale_by_its_own_clock():
    host = Host("nbirth", "dbirth", late_ms=40_000)
    assert host.hear("ndeath_earlier") == []
    assert host.hear("ndeath", after_ms=5000) == [
        (s, None, 5000, "BAD") for s in ("IN", "PT", "TT")
    ]


def test_device_death_leaves_the_node_alone():
    stale = Host("nbirth", "dbirth").hear("ddeath")
    assert stale == [("PT", None, 2000, "BAD"), ("TT", None, 2000, "BAD")]


def test_garbage_and_inflation_are_refused():
    host = Host()
    bomb = Payload(uuid=b"SPBV1.0_COMPRESSED", body=gzip.compress(bytes(5_000_000)))
    assert host.hear("ddata", b"\xff\xff\xff") == host.hear("ddata", bomb.SerializeToString()) == []
    assert host.reasons == ["undecodable", "too_large"]


def test_twin_that_starts_after_the_births_asks_for_them(tmp_path, mosquitto):
    class EdgeNode(Subscription):
        def _take(self, messages):
            (request,) = Payload.FromString(messages[0].payload).metrics
            if request.name == b"Node Control/Rebirth" and request.boolean_value:
                for name in ("nbirth", "dbirth", "ddata"):
                    publisher.publish(topic_of(name), PAYLOADS[name])
            return True

    node = EdgeNode(mosquitto.broker, "edge", ["spBv1.0/gas/NCMD/edge"])
    with Publisher(mosquitto.broker) as publisher, running(node):
        assert node.wait_subscribed(60)
        with ingesting(tmp_path, SITE, mosquitto.broker) as (journal, _):
            wait_until(lambda: len(everything(journal)) == 5)
            assert [r.sensor for r in everything(journal)] == ["IN", "PT", "TT", "PT", "TT"]
            assert journal.reject_counts() == {}


@pytest.mark.parametrize("name", ["ddata", "ndeath", "nbirth"])
@pytest.mark.parametrize("text", ["61.2", "hi", "xx yy", "OFFLINE", '{"value": 61.2}', "Hö"])
def test_text_is_a_reject_and_changes_nothing(name, text):
    host = Host("nbirth", "dbirth")
    assert host.hear(name, text.encode()) == []
    assert host.hear("ddata")[0] == ("PT", 61.5, 900, "GOOD")
    assert (host.reasons, host.requests()) == (["undecodable"], [])


def test_commands_and_states_pass_but_an_unknown_type_of_message_is_a_reject():
    for kind, count in (("gas/NCMD/edge", 0), ("STATE/scada", 0), ("gas/DATA/edge", 1)):
        assert len(Decoder(SITE).decode(f"spBv1.0/{kind}", b"ONLINE", NOW)[1]) == count


def test_unit_in_a_birth_holds_for_later_data():
    birth = Payload.FromString(PAYLOADS["dbirth"])
    metric = next(metric for metric in birth.metrics if metric.name == b"Line/PT")
    metric.properties.keys.append(b"engUnit")
    metric.properties.values.add(type=12, string_value=b"MPa(a)")
    host = Host("nbirth")
    host.hear("dbirth", birth.SerializeToString())
    assert host.hear("ddata")[0] == ("PT", 615, 900, "GOOD")
