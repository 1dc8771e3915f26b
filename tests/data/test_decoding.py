"""Payload shapes, mapping, time and quality."""

import json

import pytest

from layers.data import topics
from layers.data.payloads.decoding import Decoder
from tests.data.sites import make_site, sensor

SECONDS = 1_800_000_000
NOW = SECONDS * 10**9
MS = SECONDS * 1000 - 250
STAMP = MS * 10**6
ISO = "2027-01-15T07:59:59.7500000Z"
OWN = "twin/line/sensors/A"
PLAIN = make_site()


def decode(payload, site=PLAIN, topic=OWN, now=NOW, retained=False):
    """Readings as (sensor, value in its unit, time, quality), and the reasons of the rejects."""
    if not isinstance(payload, bytes):
        payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
    readings, rejects = Decoder(site).decode(topic, payload, now, retained)
    shown = [
        (s, v and round(site.sensor_by_id[s].unit.from_si(v), 9), t, q.name)
        for s, t, v, q in readings
    ]
    return shown, [reject.reason for reject in rejects]


def mapped(keys):
    return make_site(sensor("A", f"topic = 'plant/+/data'\n{keys}"))


def opc_ua(field, **message):
    return {"MessageType": "ua-data", "Messages": [{"Payload": {"PT": field}, **message}]}


TELEGRAF = {"name": "gas", "tags": {"unit": "7"}, "fields": {"PT": 61.2}, "timestamp": MS / 1000}
GATEWAYS = {
    "Kepware": {"timestamp": 1, "values": [{"id": "PT", "v": 61.2, "q": True, "t": MS}]},
    "HiveMQ Edge": {"tagName": "PT", "value": 61.2, "timestamp": MS},
    "Neuron": {"node": "n", "group": "g", "timestamp": MS, "values": {"PT": 61.2}, "errors": {}},
    "Telegraf JSON": TELEGRAF,
    "Telegraf batch": {"metrics": [TELEGRAF]},
    "Telegraf lines": f'# comment\ngas,unit=7 PT=61.2,Quality="OK (0x0)" {STAMP}\r\n',
    "OPC UA": opc_ua({"Value": 61.2, "SourceTimestamp": ISO}),
    "OPC UA in a list": [opc_ua({"Value": 61.2, "SourceTimestamp": ISO, "StatusCode": 0})],
    "OPC UA variant": opc_ua({"Value": {"Type": 11, "Body": 61.2}}, Timestamp=ISO),
    "OPC UA bare": opc_ua(61.2, Timestamp=ISO),
    "flat": {"ts": MS, "PT": "61.2"},
    "table of entries": {"values": {"PT": {"value": 61.2, "time": ISO, "quality": 192}}},
    "list of entries": [{"name": "PT", "value": 61.2, "time": MS, "quality": "Good"}],
}


@pytest.mark.parametrize("gateway", GATEWAYS)
def test_gateway_shapes(gateway):
    found = decode(GATEWAYS[gateway], mapped("tag = 'PT'"), "plant/7/data")
    assert found == ([("A", 61.2, STAMP, "GOOD")], [])


@pytest.mark.parametrize(
    "payload",
    [
        {"values": [{"id": "PT", "v": 0, "q": False, "t": MS}]},
        {"timestamp": MS, "values": {}, "errors": {"PT": 3002}},
        opc_ua({"Value": 61.2, "StatusCode": {"Code": 0x80000000, "Symbol": "Bad"}}),
        opc_ua({"Value": 61.2, "Status": 0x40000000}),
        opc_ua({"StatusCode": 0x80310000}),
        opc_ua(61.2, Status=0x80000000),
        'gas PT=61.2,Quality="StatusBadTimeout (0x800A0000)"',
        {"tag": "PT", "value": 61.2, "quality": "uncertain"},
        {"tag": "PT", "value": 61.2, "quality": 0},
        {"quality": "bad", "values": {"PT": 61.2}},
        {"PT": None},
        {"PT": float("nan")},
        {"PT": "Comm Fail"},
        {"PT": "61,2"},
        {"PT": True},
        '{"PT": 1e999}',
    ],
    ids=str,
)
def test_what_a_device_marks_or_fails_to_give_is_bad(payload):
    ((reading,), rejects) = decode(payload, mapped("tag = 'PT'"), "plant/7/data")
    assert (reading[3], rejects) == ("BAD", [])


@pytest.mark.parametrize(
    "tag", ["value", "gas flow", "gas flow.value", "a,b", "a,b.value", "gas flow,id=a,b value"]
)
def test_names_of_a_telegraf_field(tag):
    found = decode(r"gas\ flow,id=a\,b value=20i", mapped(f"tag = '{tag}'"), "plant/7/data")
    assert found == ([("A", 20, NOW, "GOOD")], [])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("path = 'rtu.io[1].raw'", (612, STAMP, "BAD")),
        ("path = '$.rtu.io[ch=PT 1].raw'\nscale = 0.1\noffset = 1", (62.2, STAMP, "BAD")),
        (
            "path = 'rtu[\"a.b\"]'\ntime_path = 'meta.at'\nquality_path = 'meta.ok'",
            (5, NOW, "GOOD"),
        ),
        ("path = 'rtu.io[0].raw'\nquality_path = 'meta.absent'", (1, STAMP, "BAD")),
    ],
)
def test_any_json_by_a_path(keys, expected):
    io = [{"ch": "TT", "raw": 1}, {"ch": "PT 1", "raw": 612, "quality": False}]
    document = {"ts": MS, "meta": {"at": SECONDS, "ok": 1}, "rtu": {"io": io, "a.b": 5}}
    assert decode(document, mapped(keys), "plant/7/data") == ([("A", *expected)], [])


def test_path_that_finds_nothing_is_reported():
    assert decode({"x": 1}, mapped("path = 'y'"), "plant/7/data") == ([], ["path_not_found"])
    timeless = mapped("path = 'x'\ntime_path = 'at'")
    assert decode({"x": 1}, timeless, "plant/7/data") == ([], ["bad_time"])


def test_standard_topics_ignore_the_mapping():
    site = mapped("scale = 0.5\noffset = 1")
    assert decode("20", site, "plant/7/data")[0][0][1] == 11
    assert decode("20", site)[0][0][1] == 20
    assert decode({"values": {"A": 20}}, site, "twin/line/sensors")[0][0][1] == 20


@pytest.mark.parametrize(
    "payload", ["20", " 20.0\r\n", "+2e1", '"20"', b"\xef\xbb\xbf20\0\0", "20".encode("utf-16")]
)
def test_bare_numbers(payload):
    assert decode(payload) == ([("A", 20, NOW, "GOOD")], [])


@pytest.mark.parametrize("payload", ["", "2 0", "1_0", "20,5", "0x10", "20 bar", "[1]", "{}", "٢٠"])
def test_near_numbers_are_not_guessed_at(payload):
    assert decode(payload) == ([], ["undecodable"])


def test_flag_is_a_number_only_with_a_scale():
    site = mapped("scale = 5\noffset = 1")
    assert [decode(word, site, "plant/7/data")[0][0][1] for word in ("true", "false")] == [6, 1]


def test_name_beside_the_value_does_not_matter_on_the_sensors_own_topic():
    assert decode({"name": "Inlet", "value": 2}) == ([("A", 2, NOW, "GOOD")], [])
    assert decode({"name": "Inlet", "value": 2}, mapped(""), "plant/7/data")[0] == []


@pytest.mark.parametrize("keys", ["tag = 'p'", "path = 'p'"])
def test_temperature_and_flow_are_not_taken_for_time_and_quality(keys):
    readings, _ = decode({"p": 61.2, "t": 15.3, "q": 40}, mapped(keys), "plant/7/data")
    assert readings == [("A", 61.2, NOW, "GOOD")]


@pytest.mark.parametrize(
    "stamp", [MS / 1000, MS, MS * 1000, STAMP, str(MS), ISO, "2027-01-15T08:59:59.75+01:00"]
)
def test_spellings_of_one_time(stamp):
    assert decode({"value": 1, "time": stamp})[0][0][2] == STAMP


def test_local_time_in_the_repeated_hour_is_settled_by_its_arrival():
    site = make_site(top="timezone = 'Europe/Berlin'")
    first = 1_792_888_200 * 10**9  # 2026-10-25 00:30 UTC
    for moment in (first, first + 3600 * 10**9):
        payload = {"value": 1, "time": "2026-10-25 02:30:00"}
        assert decode(payload, site, now=moment + 10**9)[0][0][2] == moment


@pytest.mark.parametrize("stamp", ["soon", "03/04/2026 10:00", -5, True, [1], "9999-12-31T00:00Z"])
def test_unusable_time_is_not_replaced_by_the_arrival(stamp):
    assert decode({"value": 1, "time": stamp}) == ([], ["bad_time"])


@pytest.mark.parametrize(
    ("payload", "retained", "quality"),
    [
        ({"value": 1, "time": SECONDS + 299}, False, "GOOD"),
        ({"value": 1, "time": SECONDS + 301}, False, "FUTURE"),
        ({"value": None, "time": SECONDS + 10**8}, False, "FUTURE"),
        ({"value": 1, "time": SECONDS - 10**8}, True, "GOOD"),
        ("1", True, "RETAINED"),
        ("-9999", False, "IMPOSSIBLE"),
        ("65535", False, "IMPOSSIBLE"),
        ("NaN", False, "BAD"),
    ],
)
def test_quality(payload, retained, quality):
    assert decode(payload, retained=retained)[0][0][3] == quality


def test_one_fault_does_not_spoil_the_message():
    values = {"ghost": 1, "B": {"value": 2, "time": "soon"}, "A": 3}
    readings, reasons = decode({"time": MS, "values": values}, topic="twin/line/sensors")
    assert (readings, reasons) == ([("A", 3, STAMP, "GOOD")], ["bad_time", "unknown_sensor"])


def test_limits_are_refusals():
    many_tags = "m," + ",".join(f"k{n}=v" for n in range(33)) + " x=1"
    many_fields = "m " + ",".join(f"f{n}=1" for n in range(100_001))
    for payload in (" " * 2**22 + "1", "[" * 2000 + "]" * 2000, many_tags, many_fields):
        assert decode(payload) == ([], ["too_large"])


def test_reject_is_safe_to_print():
    _, (reject,) = Decoder(PLAIN).decode("twin/line/sensors/\x1b[2J", b"1\x00\x1b\xff" * 999, NOW)
    assert all(text.isprintable() and len(text) < 2000 for text in reject[:4])


def test_awkward_names_are_one_level_of_a_topic():
    site = make_site(sensor("a/b+#% ü"), sensor("c/d"), name="x/#")
    topic = topics.sensor_topic(site.name, "a/b+#% ü")
    assert topic == "twin/x%2F%23/sensors/a%2Fb%2B%23%25 ü"
    assert decode("1", site, topic)[0][0][0] == "a/b+#% ü"
    assert decode("1", site, "twin/x%2F%23/sensors/c/d")[0][0][0] == "c/d"
