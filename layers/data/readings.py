"""The records that pass through the data layer."""

from __future__ import annotations

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple


class Quality(IntEnum):
    """Why a reading can or cannot be trusted. The numbers are stored, so they never change."""

    GOOD = 0
    BAD = 1
    """The device says so, or sent null, NaN or a status word."""
    IMPOSSIBLE = 2
    """Outside what the quantity can physically be."""
    FUTURE = 3
    """Stamped well ahead of the moment it arrived."""
    RETAINED = 4
    """Kept by the broker with no time of its own, so of unknown age."""
    HISTORICAL = 5
    """A sound value that the device sent as history."""


class Reading(NamedTuple):
    """One value of one sensor, in the SI form of its unit. `value` is None if it had no number."""

    sensor: str
    time_ns: int
    value: float | None
    quality: Quality = Quality.GOOD


class Batch(NamedTuple):
    """Readings that were journalled together. `position` rises through the journal."""

    position: int
    received_ns: int
    readings: list[Reading]


class Point(NamedTuple):
    """A result or alert on its way to InfluxDB. The writer adds the `site` tag."""

    measurement: str
    tags: Mapping[str, str]
    fields: Mapping[str, float | bool | str]
    time_ns: int


class Reject(NamedTuple):
    """Something that could not be used. `reason` is one of a few fixed words; `detail` is prose."""

    reason: str
    topic: str
    detail: str
    payload: str
    time_ns: int


def excerpt(payload: bytes, size: int = 300) -> str:
    """The start of a payload, as text that is safe to store and to print."""
    text = payload[:size].decode(errors="backslashreplace")
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    return text + "…" * (len(payload) > size)
