"""Telegraf's JSON, and InfluxDB line protocol."""

from __future__ import annotations

import re
from typing import Any

from layers.data.payloads.plain import NUMBER
from layers.data.payloads.sample import Sample, Unreadable, first_of, is_good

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
_QUALITY_FIELDS = ("Quality", "quality")
_MOST_TAGS = 32
_MOST_FIELDS = 100_000


def from_json(document: dict[str, Any]) -> list[Sample] | None:
    """`{"name", "tags", "fields", "timestamp"}`, alone or listed under "metrics"."""
    metrics = document.get("metrics", [document])
    if not isinstance(metrics, list) or not all(map(_is_metric, metrics)):
        return None
    samples: list[Sample] = []
    for metric in metrics:
        name, tags = metric.get("name", ""), metric.get("tags") or {}
        _add(samples, name, tags, metric["fields"], metric.get("timestamp"))
    return samples


def from_lines(text: str) -> list[Sample] | None:
    lines = [line.strip() for line in text.split("\n") if line.strip() and line[0] != "#"]
    parsed = [_LINE.fullmatch(line) for line in lines]
    if not any(parsed):
        return None
    samples = []
    for line, match in zip(lines, parsed, strict=True):
        if not match:
            samples.append(Sample((line,), None))  # reported as unmapped; the other lines count
            continue
        tags = {_plain(key): _plain(value) for key, value in _TAG.findall(match["tags"])}
        fields = {_plain(key): _field(value) for key, value in _PAIR.findall(match["fields"])}
        _add(samples, _plain(match["name"]), tags, fields, match["time"] and int(match["time"]))
    return samples


def _is_metric(metric: Any) -> bool:
    return (
        isinstance(metric, dict)
        and isinstance(metric.get("fields"), dict)
        and isinstance(metric.get("tags") or {}, dict)
        and isinstance(metric.get("name", ""), str)
    )


def _add(
    samples: list[Sample], name: str, tags: dict[str, Any], fields: dict[str, Any], time: Any
) -> None:
    """A field answers to its own name, and to it after the measurement or any tag's value."""
    labels = {key: value for key, value in sorted(tags.items()) if isinstance(value, str)}
    series = ",".join([name, *(f"{key}={value}" for key, value in labels.items())])
    if len(labels) > _MOST_TAGS or len(series) > 1000:
        raise Unreadable(
            f"a metric has over {_MOST_TAGS} tags or 1,000 letters in them", "too_large"
        )
    if len(samples) + len(fields) > _MOST_FIELDS:
        raise Unreadable(f"the message has over {_MOST_FIELDS:,} fields", "too_large")
    owners = [name, *labels.values()]
    quality = first_of(fields, _QUALITY_FIELDS)
    # Telegraf's OPC UA input words it as "The operation succeeded. StatusGood (0x0)".
    good = is_good(quality) or (isinstance(quality, str) and quality.endswith("(0x0)"))
    samples += [
        Sample(_names(series, owners, field), value, time, good)
        for field, value in fields.items()
        if field not in _QUALITY_FIELDS
    ]


def _names(series: str, owners: list[str], field: str) -> tuple[str, ...]:
    alone = owners if field == "value" else []
    return (f"{series} {field}", *(f"{owner}.{field}" for owner in owners), field, *alone)


def _field(text: str) -> Any:
    if text.startswith('"'):
        return _plain(text[1:-1])
    number = text[:-1] if text.endswith(("i", "u")) else text
    return float(number) if NUMBER.fullmatch(number) else _FLAGS.get(text.lower())


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text
