"""Gathers readings into scans by their own timestamps.

Time is cut into slots of one scan interval, centred on its multiples. The oldest open slot
becomes a scan when every sensor that is due has reported, when the readings have moved several
slots on, or when nothing has come for it in `scan_wait`. The last is judged by the arrival times
in the journal, so reading the journal again gives the same scans.

A slot that lies ahead of the wall clock stays open until its time comes. The one exception is a
simulation at speed: most of the sensors that are due, going on from the last scan without a jump,
while no other sensor still reports by the wall clock.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from layers.data.readings import Batch, Quality, Reading
from layers.model.channel import Channel
from twin.model import Snapshot
from twin.scan import Scan
from twin.site import Site
from twin.site.sensors import Sensor
from twin.snapshots import Lasting, kept

CLOCK_SKEW = 2.0
"""Seconds by which a reading may be stamped ahead of its arrival, and still be on time."""
CLOCK_STEP = 5.0
"""A change of the twin's own clock by more than this many seconds is a step, not a drift."""
_PATIENCE_SCANS = 5
_JUMP_SCANS, _JUMP_SECONDS = 3, 120.0
_LEAST_STEP = 1e-3

_Sample = tuple[float, str, float | None, int]


@dataclass(slots=True)
class _Slot:
    arrived: float
    samples: list[_Sample] = field(default_factory=list)


@dataclass(slots=True)
class _Roll:
    """The sensors that are due in one slot, and those of them that may not have reported yet."""

    index: int
    due: list[str]
    missing: list[str]


class ScanAssembler(Lasting):
    """Turns a site's journal into scans. `counts` tallies the readings that no scan could use."""

    time: float = kept()
    channels: dict[str, Channel] = kept()
    _slots: dict[int, _Slot] = kept()
    _extra_scan_at: float = kept()
    _roll: _Roll | None = kept()

    def __init__(self, site: Site) -> None:
        self._site = site
        self._interval = site.scan_interval
        self._patience = max(_PATIENCE_SCANS, math.ceil(site.scan_wait / self._interval))
        self._jump = max(_JUMP_SCANS, _JUMP_SECONDS / self._interval)
        self._regular = [sensor.id for sensor in site.sensors if not sensor.on_change]
        self.channels = {sensor.id: Channel() for sensor in site.sensors}
        self.counts: Counter[str] = Counter(late=0, future=0)
        self.time = -math.inf
        self._closed = -math.inf
        self._slots = {}
        self._extra_scan_at = math.inf
        self._roll = None

    def add(self, batch: Batch) -> Iterator[Scan]:
        """The scans that a batch of readings completes."""
        now = batch.received_ns / 1e9
        yield from self.due(now)
        previous = None
        for reading in batch.readings:
            if previous is not None and reading.time_ns != previous:
                yield from self.due(now)
            previous = reading.time_ns
            self._place(reading, now)
        yield from self.due(now)

    def due(self, now: float) -> Iterator[Scan]:
        """The scans that are ready at wall time `now`. With infinity, all that are left."""
        while self._slots and self._ready(index := min(self._slots), now):
            yield self._close(index)
        if not self._slots and now > self._extra_scan_at:
            yield self._scan(max(channel.time for channel in self.channels.values()))

    def follows_simulation(self, time: float, now: float) -> bool:
        """Whether the scans have run ahead of the wall clock, and `time` goes on from them."""
        reach = (self._jump + self._patience) * self._interval
        return self.time > now + CLOCK_SKEW and abs(time - self.time) <= reach

    def go_on_from(self, time: float) -> None:
        """Takes `time` as that of the last scan."""
        self.time = time
        if time > -math.inf:
            self._closed = math.floor(time / self._interval + 0.5)

    def set_back(self, now: float) -> None:
        """The wall clock has gone back to `now`. What was stamped ahead of that gets no scan."""
        self._slots = {i: s for i, s in self._slots.items() if (i - 0.5) * self._interval <= now}
        for slot in self._slots.values():
            slot.arrived = min(slot.arrived, now)
        for channel in self.channels.values():
            channel.reached, channel.heard = min(channel.reached, now), min(channel.heard, now)
        self._roll = None

    def _place(self, reading: Reading, now: float) -> None:
        channel = self.channels.get(reading.sensor)
        if channel is None or reading.quality in (Quality.HISTORICAL, Quality.RETAINED):
            return
        time = reading.time_ns / 1e9
        quality: Quality = reading.quality
        index = math.floor(time / self._interval + 0.5)
        if quality == Quality.FUTURE:
            if index > self._front(now) + self._jump + self._patience:
                self._refuse(channel, "future")
                return
            quality = _quality_of(self._site.sensor_by_id[reading.sensor], reading.value)
        if index > self._closed:
            slot = self._slots.setdefault(index, _Slot(now))
            slot.arrived = now
            slot.samples.append((time, reading.sensor, reading.value, quality))
        elif not self._take_straggler(channel, reading, quality, now):
            self._refuse(channel, "late")
            return
        channel.reached = max(channel.reached, time)
        channel.heard, channel.refusal = now, ""

    def _front(self, now: float) -> float:
        """The slot that the twin has come to."""
        if self._closed > -math.inf or not self._slots:
            return self._closed
        return min(*self._slots, now / self._interval)

    def _take_straggler(self, channel: Channel, reading: Reading, quality: int, now: float) -> bool:
        """Keeps a sensor's newest reading for the next scan, and says if it will be current then.

        It gets an extra scan if no other comes.
        """
        time, sensor = reading.time_ns / 1e9, self._site.sensor_by_id[reading.sensor]
        if time <= channel.time:
            return False
        channel.take(time, reading.value, quality)
        if self.time + self._interval - time >= channel.current_for(sensor, self._interval):
            return False
        if time > self.time:
            wait = self._site.scan_wait + self._interval
            self._extra_scan_at = min(self._extra_scan_at, now + wait)
        return True

    def _refuse(self, channel: Channel, reason: str) -> None:
        channel.refusal = reason
        self.counts[reason] += 1

    def _ready(self, index: int, now: float) -> bool:
        start = (index - 0.5) * self._interval
        if self._roll is None or self._roll.index != index:
            due = self._due_at(start)
            self._roll = _Roll(index, due, due.copy())
        due, missing = self._roll.due, self._roll.missing
        while missing and self.channels[missing[-1]].reached >= start:
            missing.pop()
        arrived, wait = self._slots[index].arrived, self._site.scan_wait
        if start > arrived + CLOCK_SKEW and not self._is_simulated(index, start, due, now):
            # It holds only readings from wrong clocks. The right ones have until it ends.
            return now >= (start + self._interval + wait if missing else start - CLOCK_SKEW)
        later = start + self._patience * self._interval
        return not missing or now - arrived >= wait or self._moved_on(later, due, now)

    def _due_at(self, start: float) -> list[str]:
        """Where readings come sooner than any was expected, those of the last scan are due."""
        due = [name for name in self._regular if self._is_due(name, start)]
        last_scan = self.time - self._interval
        return due or [name for name in self._regular if self.channels[name].time >= last_scan]

    def _is_due(self, name: str, start: float) -> bool:
        """Only scans count as missed: a gap in all the readings is held against no sensor."""
        channel, sensor = self.channels[name], self._site.sensor_by_id[name]
        if channel.time == -math.inf:
            return self._closed == -math.inf
        known = channel.gaps or sensor.interval
        expected = channel.time + (channel.period(sensor, self._interval) if known else 0.0)
        return self.time - self._patience * self._interval < expected < start + self._interval

    def _is_simulated(self, index: int, start: float, due: Sequence[str], now: float) -> bool:
        """Whether a slot ahead of the wall clock comes of simulation, not of a wrong clock."""
        if index > self._front(now) + self._jump or not self._most_reached(start, due):
            return False
        arrived = self._slots[index].arrived
        return not any(
            channel.heard > arrived and channel.reached < min(start, channel.heard + CLOCK_SKEW)
            for channel in self.channels.values()
        )

    def _moved_on(self, time: float, due: Sequence[str], now: float) -> bool:
        if max(self._slots) * self._interval < time:
            return False
        heard = [name for name in due if self.channels[name].reached > -math.inf]
        return time <= now + CLOCK_SKEW or self._most_reached(time, heard)

    def _most_reached(self, time: float, names: Sequence[str]) -> bool:
        names = names or self._regular or list(self.channels)
        return 2 * sum(self.channels[name].reached >= time for name in names) > len(names)

    def _close(self, index: int) -> Scan:
        samples = sorted(self._slots.pop(index).samples, key=lambda sample: sample[0])
        for time, name, value, quality in samples:
            if time > self.channels[name].time:
                self.channels[name].take(time, value, quality)
        self._closed = index
        return self._scan(samples[-1][0])

    def _scan(self, time: float) -> Scan:
        time = time if time > self.time else self.time + _LEAST_STEP
        self.time, self._extra_scan_at, self._roll = time, math.inf, None
        values, held, times = {}, set(), {}
        for sensor in self._site.sensors:
            channel = self.channels[sensor.id]
            age = time - channel.time
            channel.bad_scans = channel.bad_scans + 1 if channel.quality != Quality.GOOD else 0
            fresh = not channel.used and age <= self._interval
            if channel.good and (fresh or age < channel.current_for(sensor, self._interval)):
                assert channel.value is not None
                values[sensor.id] = channel.value
                if age > 0:
                    times[sensor.id] = channel.time
                if channel.used:
                    held.add(sensor.id)
            channel.used = True
        return Scan(time, values, held, times)

    def from_version_1(self, old: Snapshot) -> Snapshot:
        opened = [{"arrived": arrived, "samples": samples} for arrived, samples in old["open"]]
        roll = old.get("roll")
        return {
            "time": old["time"],
            "extra_scan_at": old["straggler"],
            "channels": old["channels"],
            "slots": {"$pairs": list(enumerate(opened))},
            "roll": roll and [*roll, roll[1]],
        }

    def after_restore(self) -> None:
        """Goes by times, not slot numbers, since the scan interval may have been edited."""
        self.channels = {s.id: self.channels.get(s.id) or Channel() for s in self._site.sensors}
        self.go_on_from(self.time)
        if self._roll:
            due = [name for name in self._roll.due if name in self.channels]
            self._roll = _Roll(self._roll.index, due, due.copy())
        stored, self._slots = self._slots, {}
        for slot in stored.values():
            for sample in slot.samples:
                index = math.floor(sample[0] / self._interval + 0.5)
                if sample[1] in self.channels and index > self._closed:
                    self._slots.setdefault(index, _Slot(slot.arrived)).samples.append(sample)


def _quality_of(sensor: Sensor, value: float | None) -> Quality:
    if value is None:
        return Quality.BAD
    return Quality.GOOD if sensor.is_possible(value) else Quality.IMPOSSIBLE
