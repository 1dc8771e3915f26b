"""Notices when two senders feed one sensor, and keeps the second from mixing with the first.

A sender is a topic together with the keys that name a device or a data set writer. The one that
came first holds the sensor while it keeps sending. Another's readings are taken only if they agree
with it, as those of a redundant gateway do: two instruments in turn would look like a rupture.
"""

from __future__ import annotations

from dataclasses import dataclass

from layers.data.payloads.sample import Unreadable
from layers.data.readings import Reading
from twin.site.sensors import Sensor
from twin.times import NS

Sender = tuple[str, tuple[tuple[str, str], ...]]
STANDARD_TOPICS: Sender = ("the standard topics", ())

_MISSED_REPORTS = 3
_FIRST_GAP_NS = 20 * NS
_SHORTEST_HOLD_NS, _LONGEST_HOLD_NS = 5 * NS, 3600 * NS
_AGREE_WITHIN_SIGMAS = 10


@dataclass(slots=True)
class _Holder:
    sender: Sender
    heard_ns: int
    value: float | None
    gap_ns: int = _FIRST_GAP_NS
    before: Sender | None = None


class Sources:
    def __init__(self, sensors: dict[str, Sensor]) -> None:
        self._sensors = sensors
        self._holders: dict[str, _Holder] = {}

    def admit(
        self, offers: list[tuple[Reading, Sender]], now_ns: int, faults: list[Unreadable]
    ) -> list[Reading]:
        """Those of one message's readings that may be stored."""
        admitted = []
        rivals: dict[str, dict[Sender, Reading]] | None = None
        for reading, sender in offers:
            holder = self._holders.get(reading.sensor)
            if holder and holder.sender == sender:
                if now_ns > holder.heard_ns:
                    # The longest recent gap, as a batch may come in several messages at once.
                    holder.gap_ns = max(now_ns - holder.heard_ns, holder.gap_ns * 7 // 8)
                holder.heard_ns, holder.value = now_ns, reading.value
                admitted.append(reading)
                continue
            rivals = rivals or _by_sensor(offers)
            if self._contest(reading, sender, rivals[reading.sensor], now_ns, faults):
                admitted.append(reading)
        return admitted

    def _contest(
        self,
        reading: Reading,
        sender: Sender,
        rivals: dict[Sender, Reading],
        now_ns: int,
        faults: list[Unreadable],
    ) -> bool:
        sensor, holder = self._sensors[reading.sensor], self._holders.get(reading.sensor)
        if holder and _holds(holder, sensor, now_ns):
            if STANDARD_TOPICS not in (holder.sender, sender):
                faults.append(_two_sources(sensor, holder.sender, sender))
                return _agree(sensor, holder.value, reading.value)
            # A standard topic names its sensor, so it is always taken, but not in turns unnoticed.
            if holder.before == sender:
                faults.append(_two_sources(sensor, holder.sender, sender))
        elif len(rivals) > 1:
            first, second, *_ = rivals
            faults.append(_two_sources(sensor, first, second))
            return all(_agree(sensor, rivals[s].value, reading.value) for s in (first, second))
        before = holder.sender if holder else None
        self._holders[sensor.id] = _Holder(sender, now_ns, reading.value, before=before)
        return True


def _by_sensor(offers: list[tuple[Reading, Sender]]) -> dict[str, dict[Sender, Reading]]:
    found: dict[str, dict[Sender, Reading]] = {}
    for reading, sender in offers:
        found.setdefault(reading.sensor, {})[sender] = reading
    return found


def _holds(holder: _Holder, sensor: Sensor, now_ns: int) -> bool:
    gap_ns = max(holder.gap_ns, (sensor.interval or 0) * NS)
    hold_ns = min(max(_MISSED_REPORTS * gap_ns, _SHORTEST_HOLD_NS), _LONGEST_HOLD_NS)
    return now_ns - holder.heard_ns < hold_ns


def _agree(sensor: Sensor, first: float | None, second: float | None) -> bool:
    if first is None or second is None:
        return False
    return abs(first - second) <= _AGREE_WITHIN_SIGMAS * sensor.noise(first)


def _two_sources(sensor: Sensor, first: Sender, second: Sender) -> Unreadable:
    def shown(sender: Sender, other: Sender) -> str:
        pairs = [pair for pair in sender[1] if pair not in other[1]][:2]
        return ",".join(f"{key}={name}" if key else name for key, name in pairs) or "no name"

    if first[0] != second[0]:
        both, remedy = f"{first[0]} and {second[0]}", "narrow its `topic`, or stop one"
    else:
        both = f"{shown(first, second)} and {shown(second, first)}"
        remedy = f'choose one, as with source = "{shown(first, second)}"'
    return Unreadable(f"{sensor.id} is fed by two sources, {both}: {remedy}", "two_sources")
