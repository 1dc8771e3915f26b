"""What gateways send, and the readings that must follow. The cases are in payload_cases/."""

import re
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import pytest

from layers.data.payloads.decoding import Decoder
from tests.data.sites import make_site, sensor
from twin.files.site.writer import dump_site
from twin.files.site_file import load_site

CASES = Path(__file__).with_name("payload_cases")
FILES, SPELLINGS = (
    tomllib.loads((CASES / name).read_text(encoding="utf-8"))
    for name in ("expected.toml", "spellings.toml")
)
SITE = load_site(CASES / "site.toml")
START_S = int(datetime(2026, 3, 14, 10, tzinfo=UTC).timestamp())
ARRIVAL_S = START_S + 100


def run(site, messages, gap_s=1):
    """For (topic, text) pairs: readings as (second, value or "bad"), rejects, and notes."""
    decoder, stored, details = Decoder(site), [], {}
    for number, (topic, text) in enumerate(messages):
        arrival_ns = (ARRIVAL_S + number * gap_s) * 10**9
        readings, rejects = decoder.decode(topic, text.encode(), arrival_ns)
        details |= {reject.reason: reject.detail for reject in rejects}
        for name, time_ns, value, quality in readings:
            second = None if time_ns == arrival_ns else (time_ns - START_S * 10**9) / 1e9
            shown = quality.name.lower() if quality else site.sensor_by_id[name].unit.from_si(value)
            stored.append((second, shown))
    return stored, details, " ".join(decoder.notes)


def reading(second, value):
    return second, value if value == "bad" else pytest.approx(float(value), rel=2e-4)


@pytest.mark.parametrize("name", FILES)
def test_file_of_a_gateway(name):
    lines = (CASES / name).read_text(encoding="utf-8").splitlines()
    stored, rejects, _ = run(SITE, [(Path(name).stem, line) for line in lines])
    expected = FILES[name]["readings"]
    assert stored == [
        reading(r["time"].timestamp() - START_S, r.get("value", "bad")) for r in expected
    ]
    assert rejects == {}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelling(name):
    case = SPELLINGS[name]
    sent = re.sub(r"\bT(\d)\b", r'"2026-03-14T10:00:0\1Z"', case["sent"])
    sent = re.sub(r"MS(\d)", lambda match: f"{START_S + int(match[1])}000", sent)
    site = make_site(sensor("A", f"topic = 'in'\n{case.get('keys', '')}", unit="barg"))
    stored, rejects, notes = run(site, [("in", line) for line in sent.splitlines()])
    expected = (text.partition("@") for text in case.get("stored", "").split())
    assert stored == [reading(float(at) if at else None, value) for value, _, at in expected]
    assert rejects.keys() == case.get("rejects", {}).keys(), rejects
    for reason, words in case.get("rejects", {}).items():
        assert words in rejects[reason]
    assert case["note"] in notes if "note" in case else not notes


def test_every_file_is_a_case_and_the_site_can_be_written(tmp_path):
    assert {path.name for path in CASES.iterdir() if path.suffix != ".toml"} == FILES.keys()
    (tmp_path / "site.toml").write_text(dump_site(SITE))
    assert load_site(tmp_path / "site.toml") == SITE


WILD = make_site(sensor("A", "topic = 'plant/+'"))


def test_second_topic_is_reported_until_the_first_falls_silent():
    messages = [("plant/old", "60"), *[("plant/new", "20")] * 2]
    stored, rejects, _ = run(WILD, messages, gap_s=40)
    assert stored == [reading(None, 60), reading(None, 20)]
    assert "plant/old and plant/new" in rejects["two_sources"]


def test_standard_topic_is_always_taken_but_not_in_turns_unnoticed():
    messages = [("plant/a", "60"), ("twin/line/sensors/A", "20"), ("plant/a", "60")]
    assert run(WILD, messages[:2])[1] == {}
    stored, rejects, _ = run(WILD, messages)
    assert (len(stored), list(rejects)) == (3, ["two_sources"])


def test_time_that_is_called_utc_is_not_local():
    site = make_site(top="timezone = 'America/Chicago'")
    message = ("twin/line/sensors/A", '{"value": 60, "TimestampUtc": "2026-03-14 10:00:00"}')
    assert run(site, [message])[0] == [reading(0, 60)]


def test_status_that_a_sensor_reads_is_not_the_quality_of_its_neighbour():
    site = make_site(*(sensor(key, f"topic = 'in'\npath = '{key}'") for key in ("value", "status")))
    stored, rejects, _ = run(site, [("in", '{"value": 60, "status": 3}')])
    assert (stored, rejects) == ([reading(None, 60), reading(None, 3)], {})
