"""Sparkplug B 3.0, as a host that only listens and asks for rebirths.

A birth gives each metric's name, alias and type; data may carry the alias alone. So the state of
each edge node is kept, and whenever it is in doubt the node is asked to send its births again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from layers.data.payloads import sparkplug_wire as wire
from layers.data.payloads.keys import Role, role_of
from layers.data.payloads.sample import About, Sample, Stated, Unreadable
from layers.data.topics import is_wild, matches
from twin.site.mapping import SPARKPLUG

_ASK_EVERY_NS = 5 * 10**9
_MOST_NODES = 10_000
_MS = 1_000_000
_KINDS = ("NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH")
_COMMANDS = ("NCMD", "DCMD")


@dataclass
class _Source:
    """The metrics of a node itself, or of one of its devices."""

    names: dict[int, str] = field(default_factory=dict)
    types: dict[str, int] = field(default_factory=dict)
    units: dict[str, Stated] = field(default_factory=dict)


@dataclass
class _Node:
    sources: dict[str, _Source] = field(default_factory=dict)
    born: bool = False
    birth_number: int | None = None
    sequence: int | None = None
    clock_lead_ns: int = 0
    asked_ns: int = 0


class SparkplugHost:
    def __init__(self, filters: Sequence[str]) -> None:
        self._filters = filters
        self._nodes: dict[tuple[str, str], _Node] = {}
        self._in_doubt: set[tuple[str, str]] = set()

    def connected(self) -> None:
        """Births may have been missed, so no alias can be trusted."""
        for node in self._nodes.values():
            node.born, node.sequence, node.birth_number, node.asked_ns = False, None, None, 0
            for source in node.sources.values():
                source.names.clear()
        named = {key for key in map(_node_key, self._filters) if not is_wild("".join(key))}
        self._in_doubt |= {*self._nodes, *named}

    def rebirth_requests(self, now_ns: int) -> list[tuple[str, bytes]]:
        """The topics and payloads to publish now. A node is asked once in five seconds at most."""
        due = [key for key in self._in_doubt if now_ns - self._node(key).asked_ns >= _ASK_EVERY_NS]
        requests = []
        for key in due:
            self._in_doubt.discard(key)
            self._node(key).asked_ns = now_ns
            request = wire.Payload(timestamp=now_ns // _MS)
            request.metrics.add(
                name=b"Node Control/Rebirth",
                timestamp=request.timestamp,
                datatype=wire.BOOLEAN,
                boolean_value=True,
            )
            topic = f"{SPARKPLUG}{key[0]}/NCMD/{key[1]}"
            # A node that the site does not use is only overheard, and is left in peace.
            if any(matches(text, topic) for text in self._filters):
                requests.append((topic, request.SerializeToString()))
        return requests

    def read(
        self, topic: str, data: bytes, received_ns: int
    ) -> tuple[dict[str, list[Sample]], int]:
        """Samples by the topic that they belong under, and the number of unknown aliases."""
        levels = topic.split("/")
        if levels[1] == "STATE" or levels[2:3] in ([kind] for kind in _COMMANDS):
            return {}, 0
        if len(levels) not in (4, 5) or levels[2] not in _KINDS:
            raise Unreadable("the topic is not spBv1.0/GROUP/TYPE/NODE, with a type such as NDATA")
        kind, device, key = levels[2], "".join(levels[4:]), _node_key(topic)
        payload, node = wire.parse(data), self._node(key)
        if kind == "NDEATH":
            return self._node_death(topic, node, payload, received_ns), 0
        if kind == "NBIRTH":
            node.sources.clear()
            node.born, node.sequence, node.birth_number = True, None, _birth_number(payload)
            self._in_doubt.discard(key)
        if not _in_sequence(node, payload) or not node.born:
            self._in_doubt.add(key)
        if payload.timestamp:
            node.clock_lead_ns = payload.timestamp * _MS - received_ns
        if kind == "DDEATH":
            return {topic: _stale(node, device, received_ns)}, 0
        if kind.endswith("BIRTH"):
            named = [m for m in payload.metrics if m.name and m.HasField("alias")]
            node.sources[device] = _Source({m.alias: wire.text(m.name) for m in named})
        samples, unknown = _samples(node.sources.setdefault(device, _Source()), payload, kind)
        if unknown:
            self._in_doubt.add(key)
        return {topic: samples}, unknown

    def _node(self, key: tuple[str, str]) -> _Node:
        if key not in self._nodes and len(self._nodes) >= _MOST_NODES:
            raise Unreadable(f"there are over {_MOST_NODES:,} Sparkplug nodes", "too_large")
        return self._nodes.get(key) or self._nodes.setdefault(key, _Node())

    def _node_death(
        self, topic: str, node: _Node, payload: Any, received_ns: int
    ) -> dict[str, list[Sample]]:
        """The will of an earlier connection can arrive after the new birth. `bdSeq` tells."""
        numbers = {node.birth_number, _birth_number(payload)} - {None}
        if len(numbers) > 1:
            return {}
        node.born = False
        return {
            f"{topic}/{device}" if device else topic: _stale(node, device, received_ns)
            for device in list(node.sources)
        }


def _node_key(topic: str) -> tuple[str, str]:
    levels = topic.split("/")
    return levels[1], levels[3]


def _birth_number(payload: Any) -> int | None:
    return next((m.long_value or m.int_value for m in payload.metrics if m.name == b"bdSeq"), None)


def _in_sequence(node: _Node, payload: Any) -> bool:
    if not payload.HasField("seq"):
        return True
    before, node.sequence = node.sequence, payload.seq
    return before is None or payload.seq == (before + 1) % 256


def _stale(node: _Node, device: str, received_ns: int) -> list[Sample]:
    """Stamped by the node's own clock, so that a death falls between its data and its rebirth."""
    names = node.sources.pop(device, _Source()).types
    time_ns = received_ns + node.clock_lead_ns
    return [Sample((name,), None, About(time_ns)) for name in names]


def _samples(source: _Source, payload: Any, kind: str) -> tuple[list[Sample], int]:
    samples, unknown = [], 0
    for whole in payload.metrics:
        alias = whole.alias if whole.HasField("alias") else -1
        if not (title := wire.text(whole.name) or source.names.get(alias)):
            unknown += 1
            continue
        for name, metric in wire.members(title, whole):
            if name == "bdSeq" or name.startswith(("Node Control/", "Device Control/")):
                continue
            datatype = source.types[name] = metric.datatype or source.types.get(name, 0)
            stamp = metric.timestamp or payload.timestamp
            if kind.endswith("BIRTH") and not metric.is_historical:
                # A birth states what holds now, though a metric's stamp is of its last change.
                stamp = max(stamp, payload.timestamp)
            marks: tuple[Stated, ...] = ()
            if metric.HasField("properties"):
                marks = _read_properties(metric, name, source)
            unit = source.units.get(name)
            about = About(stamp or None, marks, (), unit, None, False, metric.is_historical)
            samples.append(Sample((name,), wire.value_of(metric, datatype), about))
    return samples, unknown


def _read_properties(metric: Any, name: str, source: _Source) -> tuple[Stated, ...]:
    """Returns those on the quality. A unit, such as engUnit, holds until the next birth."""
    marks = []
    for key, content in wire.properties(metric):
        if (role := role_of(key)) is Role.UNIT:
            source.units[name] = Stated(key, content, role)
        elif role in (Role.QUALITY, Role.STATUS_CODE):
            # Sparkplug defines 0 as bad, so there is nothing to tell the user about it.
            is_zero = role is Role.QUALITY and content == 0
            marks.append(Stated(key, False if is_zero else content, role))
    return tuple(marks)
