"""Listening to a broker for a while, to see what a site makes of its traffic. Nothing is stored."""

from __future__ import annotations

from typing import Any

from layers.data import topics
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.site_subscription import SiteSubscription
from layers.data.mqtt.subscription import Message
from layers.data.payloads.routes import json_filters, sparkplug_filters
from layers.data.payloads.sample import Sample, Unreadable
from layers.data.readings import Reading, excerpt
from twin.site import Site

MOST_ROWS = 500


class Survey(SiteSubscription):
    """Subscribes to the site's own topics and to `topic_filter`, in a session of its own."""

    def __init__(self, site: Site, broker: Broker, topic_filter: str) -> None:
        filters = topics.disjoint([*json_filters(site), *sparkplug_filters(site), topic_filter])
        super().__init__(site, broker, filters, broker.client_id_for(site.name, "listen"))
        self._messages = 0
        self._mapped: dict[tuple[str, str, str], dict[str, Any]] = {}
        self._unmapped: dict[tuple[str, str, str], dict[str, Any]] = {}
        self._left_out = 0

    def report(self) -> dict[str, Any]:
        heard = {row["sensor"] for row in self._mapped.values()}
        return {
            "messages": self._messages,
            "mapped": [row for _, row in sorted(self._mapped.items())],
            "unmapped": [row for _, row in sorted(self._unmapped.items())],
            "unmapped_left_out": self._left_out,
            "notes": list(self._decoder.notes),
            "silent": [sensor.id for sensor in self._site.sensors if sensor.id not in heard],
        }

    def _take(self, messages: list[Message]) -> bool:
        for message in messages:
            if not topics.matches("twin/+/alerts/#", message.topic):
                self._messages += 1
                self._examine(message)
        return True

    def _examine(self, message: Message) -> None:
        decoder, at = self._decoder, message.received_ns
        found, unmapped, faults = decoder.match(message.topic, message.payload, at)
        samples = {target.id: sample for sample, target in found}
        for reading in decoder.readings(message.topic, found, at, message.retained, faults):
            self._add_mapped(message, samples[reading.sensor], reading)
        for sample in unmapped:
            self._add_unmapped(
                message, sample.names[0], decoder.why_unmapped(message.topic, [sample])
            )
        for fault in faults:
            self._add_unmapped(message, "", fault)

    def _add_mapped(self, message: Message, sample: Sample, reading: Reading) -> None:
        unit = self._site.sensor_by_id[reading.sensor].unit
        topic, tag = _shown(message.topic), _shown(sample.names[0])
        key = (reading.sensor, topic, tag)
        self._mapped[key] = {
            "sensor": reading.sensor,
            "topic": topic,
            "tag": tag,
            "count": self._mapped.get(key, {}).get("count", 0) + 1,
            "value": None
            if reading.value is None
            else float(f"{unit.from_si(reading.value):.12g}"),
            "unit": unit.name,
            "quality": reading.quality.name.lower(),
            "age_s": (message.received_ns - reading.time_ns) / 1e9 or None,
        }

    def _add_unmapped(self, message: Message, tag: str, fault: Unreadable) -> None:
        key = (_shown(message.topic), _shown(tag), fault.reason)
        if key not in self._unmapped and len(self._unmapped) >= MOST_ROWS:
            self._left_out += 1
            return
        self._unmapped[key] = {
            "topic": key[0],
            "tag": key[1],
            "count": self._unmapped.get(key, {}).get("count", 0) + 1,
            "reason": fault.reason,
            "detail": _shown(str(fault)),
            "payload": excerpt(message.payload, 120),
        }


def _shown(text: str) -> str:
    return excerpt(text.encode(errors="replace"))
