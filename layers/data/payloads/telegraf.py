"""Telegraf's JSON, and InfluxDB line protocol."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any, NamedTuple

from layers.data.payloads.bare import NUMBER
from layers.data.payloads.json_shapes import read_tags
from layers.data.payloads.keys import Role
from layers.data.payloads.sample import NOTHING, About, Sample, Unreadable, record
from layers.data.payloads.surroundings import Surroundings

# Every repeat is possessive, so that the time taken stays linear in the length.
_NAME = r"(?:[^,= \\]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[^, "]++'
_PAIR = re.compile(rf"({_NAME})=({_VALUE})")
_TAG = re.compile(rf",({_NAME})=((?:[^, \\]|\\.)++)")
_LINE = re.compile(
    rf"(?P<name>{_NAME})(?P<tags>(?:{_TAG.pattern})*+) ++"
    rf"(?P<fields>{_PAIR.pattern}(?:,{_PAIR.pattern})*+)(?: ++(?P<time>\d{{1,19}}))?"
)
_ESCAPE = re.compile(r'\\([,= "])')
_FLAGS = {"t": True, "true": True, "f": False, "false": False}
_MOST_TAGS = 32
_MOST_LETTERS = 1000
_TOO_MANY_TAGS = f"a metric has over {_MOST_TAGS} tags or 1,000 letters in them"
_MOST_FIELDS = 100_000
_METRIC_TIME = object()


def from_json(document: Any, around: Surroundings) -> list[Sample] | None:
    """`{"name", "tags", "fields", "timestamp"}`, alone or listed under "metrics"."""
    if type(document) is dict and "fields" not in document and "metrics" not in document:
        return None
    metrics = document if type(document) is list else document.get("metrics", [document])
    if not isinstance(metrics, list) or not all(map(_is_metric, metrics)) or document == []:
        return None
    samples: list[Sample] = []
    for metric in metrics:
        rest = {key: metric[key] for key in metric if key not in ("name", "tags", "fields")}
        about = around.about(rest, around.layout(rest, False), NOTHING)
        tags = sorted(pair for pair in (metric.get("tags") or {}).items() if type(pair[1]) is str)
        series = _series(around, metric.get("name", ""), tuple(tags))
        _add(samples, around, series, metric["fields"], about)
    return samples


def from_lines(text: str, around: Surroundings) -> list[Sample] | None:
    lines = [line.strip() for line in text.split("\n") if line.strip() and line[0] != "#"]
    parsed = [_LINE.fullmatch(line) for line in lines]
    if not any(parsed):
        return None
    samples = []
    for line, match in zip(lines, parsed, strict=True):
        if not match:
            samples.append(Sample((line,), None))  # reported as unmapped; the other lines count
            continue
        if len(match["name"]) + len(match["tags"]) > 2 * _MOST_LETTERS:
            raise Unreadable(_TOO_MANY_TAGS, "too_large")
        series = _series_in_text(around, match["name"], match["tags"])
        fields = {_plain(key): _field(value) for key, value in _PAIR.findall(match["fields"])}
        _add(samples, around, series, fields, About(match["time"] and int(match["time"])))
    return samples


def _is_metric(metric: Any) -> bool:
    return (
        isinstance(metric, dict)
        and isinstance(metric.get("fields"), dict)
        and isinstance(metric.get("tags") or {}, dict)
        and isinstance(metric.get("name", ""), str)
    )


class _Series(NamedTuple):
    """`about` is what its tags say. A field also answers to its name after each of the `owners`."""

    text: str
    owners: tuple[str, ...]
    about: About


@lru_cache(maxsize=1024)
def _series_in_text(around: Surroundings, name: str, tags: str) -> _Series:
    pairs = {_plain(key): _plain(value) for key, value in _TAG.findall(tags)}
    return _series(around, _plain(name), tuple(sorted(pairs.items())))


@lru_cache(maxsize=1024)
def _series(around: Surroundings, name: str, tags: tuple[tuple[str, str], ...]) -> _Series:
    text = ",".join([name, *(f"{key}={value}" for key, value in tags)])
    if len(tags) > _MOST_TAGS or len(text) > _MOST_LETTERS:
        raise Unreadable(_TOO_MANY_TAGS, "too_large")
    labels = dict(tags)
    layout = around.layout(labels, False)
    about = around.in_table(labels, layout, About(_METRIC_TIME))
    # A tag on the quality or the time changes while the sender stays the same.
    passing = {key for key, role in layout.facts + layout.times if role is not Role.UNIT}
    source = (("", name), *(pair for pair in tags if pair[0] not in passing))
    return _Series(text, (name, *labels.values()), about._replace(source=source))


def _add(
    samples: list[Sample],
    around: Surroundings,
    series: _Series,
    fields: dict[str, Any],
    outer: About,
) -> None:
    if len(samples) + len(fields) > _MOST_FIELDS:
        raise Unreadable(f"the message has over {_MOST_FIELDS:,} fields", "too_large")
    time, marks, source, unit, clock, opc_ua, _ = series.about
    time = outer.time if time is _METRIC_TIME else time
    marks, unit, clock = outer.marks + marks, unit or outer.unit, clock or outer.clock
    about = record(About, (time, marks, source, unit, clock, opc_ua, False))
    found: list[Sample] = []
    read_tags(fields, around, about, {}, found)
    for names, value, said in found:
        names = _names(series.text, series.owners, names[0][:_MOST_LETTERS])
        samples.append(record(Sample, (names, value, said)))


@lru_cache(maxsize=4096)
def _names(series: str, owners: tuple[str, ...], field: str) -> tuple[str, ...]:
    alone = owners if field == "value" else ()
    return (f"{series} {field}", *(f"{owner}.{field}" for owner in owners), field, *alone)


def _field(text: str) -> Any:
    if text.startswith('"'):
        return _plain(text[1:-1])
    number = text[:-1] if text.endswith(("i", "u")) else text
    return float(number) if NUMBER.fullmatch(number) else _FLAGS.get(text.lower())


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text
