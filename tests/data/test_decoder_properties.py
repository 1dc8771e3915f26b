"""Seeded properties: no payload breaks a decoder, and every format gives back what was put in."""

import json
import math

import orjson
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from layers.data import topics
from layers.data.payloads.decoding import FUTURE_NS, Decoder
from layers.data.readings import Quality
from tests.data import test_sparkplug as sparkplug
from tests.data.sites import make_site, sensor

NOW = 1_800_000_000 * 10**9
SITE = make_site(
    sensor("A", "topic = 'g'\ntag = 'PT'\nscale = 1e6"),
    sensor("B", "topic = 'g'\npath = 'values[id=PT].v'"),
    sensor("C", "topic = 'p'\npath = 'values[0].v'\ntime_path = 't'\nquality_path = 'q'"),
    sensor("D", "topic = 'plain'\ntag = 'PT'"),
    sensor("E", "topic = 'p'\npath = '*[*].value'\ntime_path = 'ts[*]'\ngood_quality = [0]"),
    sensor("F", "topic = 'p'\npath = 'values[0]'\nsource = 'station=1'"),
    top="timezone = 'America/Sao_Paulo'",
)
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    suppress_health_check=list(HealthCheck),
)

WORDS = (
    "PT A value values errors node v q t id time timestamp quality tagName name tags fields "
    "metrics MessageType ua-data Messages Payload Value Body StatusCode Code SourceTimestamp "
    "unit tz date ms status error isValid metadata data station DisplayName PT_q seconds nanos"
)
words = st.sampled_from(WORDS.split())
leaves = words | st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
leaves |= st.datetimes().map(str) | st.sampled_from([10**400, "\ud800", "1e99", "²"])
documents = st.recursive(
    leaves, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner), max_leaves=12
)
any_topic = st.sampled_from(["g", "p", "plain", "twin/line/sensors", "twin/line/sensors/A", "x"])


def shapes(value, ms):
    return [
        {"timestamp": 1, "values": [{"id": "PT", "v": value, "q": True, "t": ms}]},
        {"tagName": "PT", "value": value, "timestamp": ms},
        {"timestamp": ms, "values": {"PT": value}, "errors": {}},
        {"metrics": [{"name": "n", "tags": {}, "fields": {"PT": value}, "timestamp": ms}]},
        {
            "Messages": [{"Payload": {"PT": {"Value": value, "SourceTimestamp": ms}}}],
            "MessageType": "ua-data",
        },
        {"time": ms, "PT": value},
    ]


def payloads(value, ms):
    line = f"m,k=v PT={value!r} {ms}000000"
    return [text.encode() for text in (*map(json.dumps, shapes(value, ms)), line)]


@st.composite
def damaged(draw, originals):
    payload = draw(st.sampled_from(originals))
    start = draw(st.integers(0, len(payload)))
    return (
        payload[:start] + draw(st.binary(max_size=3)) + payload[start + draw(st.integers(0, 3)) :]
    )


@st.composite
def with_one_part_replaced(draw, node):
    if not isinstance(node, dict | list) or not node or draw(st.integers(0, 4)) == 0:
        return draw(documents)
    key = draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
    changed = node.copy()
    changed[key] = draw(with_one_part_replaced(node[key]))
    return changed


def check(site, readings, rejects):
    for name, time_ns, value, quality in readings:
        assert type(time_ns) is int
        assert 0 <= time_ns < 2**63 - 2
        assert value is None or (type(value) is float and math.isfinite(value))
        assert (quality is Quality.FUTURE) == (time_ns > NOW + FUTURE_NS)
        assert quality is not Quality.GOOD or site.sensor_by_id[name].is_possible(value)
    for reject in rejects:
        assert reject.detail.isprintable()
        assert len(orjson.dumps(tuple(reject))) < 8000


near_shapes = st.sampled_from(shapes(1.5, NOW // 10**6)).flatmap(with_one_part_replaced)
HOSTILE = {
    "json": documents.map(lambda document: json.dumps(document).encode()),
    "near a shape": near_shapes.map(lambda document: json.dumps(document).encode()),
    "damaged": damaged(payloads(1.5, NOW // 10**6)),
    "line-like": st.text('PT1=, "\\\ni', max_size=30).map(str.encode),
}


@pytest.mark.parametrize("kind", HOSTILE)
@seeded
@given(data=st.data(), topic=any_topic, retained=st.booleans())
def test_any_payload_gives_sound_readings_or_rejects(kind, data, topic, retained):
    check(SITE, *Decoder(SITE).decode(topic, data.draw(HOSTILE[kind]), NOW, retained))


@seeded
@given(
    st.lists(
        st.tuples(
            st.sampled_from(list(sparkplug.PAYLOADS)), damaged(list(sparkplug.PAYLOADS.values()))
        )
    )
)
def test_any_run_of_damaged_sparkplug_is_survived_and_a_birth_mends_it(messages):
    host = sparkplug.Host()
    for name, payload in messages:
        check(sparkplug.SITE, *host.decoder.decode(sparkplug.topic_of(name), payload, NOW))
    host.hear("nbirth")
    host.hear("dbirth")
    assert host.hear("ddata") == [("PT", 61.5, 900, "GOOD"), ("TT", -12.5, 900, "GOOD")]


@seeded
@given(st.floats(0.001, 999) | st.integers(1, 999), st.integers(10**12, NOW // 10**6))
def test_every_format_gives_back_the_value_and_the_time(value, ms):
    for payload in payloads(value, ms):
        expected = [("D", ms * 10**6, value * 1e5, Quality.GOOD)]
        assert Decoder(SITE).decode("plain", payload, NOW) == (expected, [])


levels = st.lists(st.sampled_from("ab+"), min_size=1, max_size=3)
filters = st.tuples(levels, st.sampled_from(["", "/#"])).map(lambda f: "/".join(f[0]) + f[1])


@seeded
@given(st.lists(filters, max_size=5), st.lists(st.sampled_from("abc"), min_size=1, max_size=4))
def test_subscriptions_deliver_a_wanted_topic_exactly_once(wanted, topic_levels):
    topic = "/".join(topic_levels)
    matching = [topic_matches_sub(text, topic) for text in wanted]
    assert [topics.matches(text, topic) for text in wanted] == matching
    assert any(matching) <= sum(topic_matches_sub(f, topic) for f in topics.disjoint(wanted)) <= 1
