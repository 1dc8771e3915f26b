"""The twin's own payloads, and the gateway shapes that differ from them only in their keys."""

from __future__ import annotations

import re
from typing import Any

from layers.data.payloads.sample import (
    ENTRY_QUALITY_KEYS,
    ENTRY_TIME_KEYS,
    QUALITY_KEYS,
    TIME_KEYS,
    VALUE_KEYS,
    Sample,
    first_of,
    is_good,
)
from twin.quality import state_of

NUMBER = re.compile(r"\s*[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?\s*", re.ASCII)
_NAME_KEYS = ("tagName", "tag", "id", "name")
_FLAGS = {"true": True, "false": False}
_NO_VALUE = re.compile(
    r"null|none|n/a|[-+]?(nan|inf|infinity)|bad\b.{0,20}|error|fault|comm fail|i/o timeout|"
    r"out of serv(ice)?|unavailable|unknown|uncertain"
)


def bare_value(text: str) -> list[Sample] | None:
    """`61.2`, a flag, a state such as OPEN, or a word that says there is no value."""
    word = text.strip('"').lower()
    if NUMBER.fullmatch(word):
        return [Sample(("",), float(word))]
    if word in _FLAGS or _NO_VALUE.fullmatch(word):
        return [Sample(("",), _FLAGS.get(word))]
    if len(word) < 30 and word.replace(" ", "").isalpha() and state_of(word) is not None:
        return [Sample(("",), word)]
    return None


def one_value(document: dict[str, Any]) -> list[Sample] | None:
    """`{"value": 61.2, "time": ...}`, and HiveMQ Edge's `{"tagName", "value", "timestamp"}`."""
    if document.keys().isdisjoint(VALUE_KEYS):
        return None
    return [_entry(_name_in(document), document, None)]


def tag_table(document: dict[str, Any]) -> list[Sample] | None:
    """`{"time": ..., "values": {tag: 61.2}}`, and Neuron's, which adds `"errors": {tag: code}`."""
    values, errors = document.get("values"), document.get("errors")
    failed = errors if isinstance(errors, dict) else {}
    if not isinstance(values, dict) and not (values is None and failed and "node" in document):
        return None
    return _table((values or {}) | dict.fromkeys(failed), document)


def tag_list(document: dict[str, Any]) -> list[Sample] | None:
    """Kepware's `{"timestamp": ms, "values": [{"id", "v", "q", "t"}]}`."""
    entries = document.get("values")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        return None
    time = first_of(document, TIME_KEYS)
    return [_entry(_name_in(entry), entry, time) for entry in entries]


def flat_object(document: dict[str, Any]) -> list[Sample] | None:
    """`{"time": ..., tag: 61.2}`."""
    about = TIME_KEYS + QUALITY_KEYS
    return _table({k: v for k, v in document.items() if k not in about}, document) or None


def _table(values: dict[str, Any], document: dict[str, Any]) -> list[Sample]:
    time, good = first_of(document, TIME_KEYS), is_good(first_of(document, QUALITY_KEYS))
    return [
        _entry(tag, value, time, good)
        if isinstance(value, dict)
        else Sample((tag,), value, time, good)
        for tag, value in values.items()
    ]


def _entry(name: str, entry: dict[str, Any], time: Any, good: bool = True) -> Sample:
    if entry.keys().isdisjoint(VALUE_KEYS + ENTRY_QUALITY_KEYS):
        return Sample((name,), entry)
    good = good and is_good(first_of(entry, ENTRY_QUALITY_KEYS))
    return Sample(
        (name,), first_of(entry, VALUE_KEYS), first_of(entry, ENTRY_TIME_KEYS, time), good
    )


def _name_in(entry: dict[str, Any]) -> str:
    name = first_of(entry, _NAME_KEYS)
    return str(name) if isinstance(name, str | int) else ""
