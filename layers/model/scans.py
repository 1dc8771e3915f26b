"""Gathers readings into scans by their own timestamps.

Time is cut into slots of one scan interval, centred on its multiples. The oldest open slot
becomes a scan when every sensor that is due has reported, when the readings have moved several
slots on, or when nothing has come for it in `scan_wait`. The last is judged by the arrival times
in the journal, so reading the journal again gives the same scans.

A slot that lies ahead of the wall clock stays open until its time comes. The one exception is a
simulation at speed: most of the site's sensors, going on from the last scan without a jump.
"""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from layers.data.readings import Batch, Quality, Reading
from layers.model.channel import Channel
from twin.model import Snapshot
from twin.scan import Scan
from twin.site import Site

_CLOCK_SKEW = 2.0
_PATIENCE_SCANS = 5
_JUMP_SCANS, _JUMP_SECONDS = 3, 120.0

_Sample = tuple[float, str, float | None, int]


@dataclass(slots=True)
class _Slot:
    arrived: float
    samples: list[_Sample] = field(default_factory=list)


class ScanAssembler:
    """Turns a site's journal into scans. `counts` tallies the readings that no scan could use."""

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
        self._slots: dict[int, _Slot] = {}
        self._straggler = math.inf
        self._waiting: tuple[int, list[str]] | None = None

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
        if not self._slots and now - self._straggler > self._interval + self._site.scan_wait:
            yield self._scan(max(channel.time for channel in self.channels.values()))

    def _place(self, reading: Reading, now: float) -> None:
        channel = self.channels.get(reading.sensor)
        if channel is None or reading.quality in (Quality.HISTORICAL, Quality.RETAINED):
            return
        time, quality = reading.time_ns / 1e9, reading.quality
        index = math.floor(time / self._interval + 0.5)
        if quality == Quality.FUTURE:
            if index > self._front() + self._jump + self._patience:
                self._refuse(channel, "future")
                return
            quality = Quality.GOOD
        if index > self._closed:
            slot = self._slots.setdefault(index, _Slot(now))
            slot.arrived = now
            slot.samples.append((time, reading.sensor, reading.value, quality))
        elif not self._take_straggler(channel, reading, quality, now):
            self._refuse(channel, "late")
            return
        channel.reached = max(channel.reached, time)
        channel.heard, channel.refusal = now, ""

    def _front(self) -> float:
        """The slot that the twin has come to."""
        return self._closed if self._closed > -math.inf else min(self._slots, default=-math.inf)

    def _take_straggler(self, channel: Channel, reading: Reading, quality: int, now: float) -> bool:
        """Keeps a reading whose slot is closed for the next scan, if it is the sensor's newest."""
        time = reading.time_ns / 1e9
        if time <= channel.time:
            return False
        channel.take(time, reading.value, quality)
        if time > self.time:
            self._straggler = now
        sensor = self._site.sensor_by_id[reading.sensor]
        return self.time - time <= self._patience * channel.period(sensor, self._interval)

    def _refuse(self, channel: Channel, reason: str) -> None:
        channel.refusal = reason
        self.counts[reason] += 1

    def _ready(self, index: int, now: float) -> bool:
        start = (index - 0.5) * self._interval
        if start > now + _CLOCK_SKEW and not (
            index <= self._front() + self._jump and self._most_reached(start)
        ):
            return False
        return (
            self._complete(index, start)
            or now - self._slots[index].arrived >= self._site.scan_wait
            or self._moved_on(start + self._patience * self._interval, now)
        )

    def _complete(self, index: int, start: float) -> bool:
        if self._waiting is None or self._waiting[0] != index:
            self._waiting = index, [name for name in self._regular if self._is_due(name, start)]
        waiting = self._waiting[1]
        while waiting and self.channels[waiting[-1]].reached >= start:
            waiting.pop()
        return not waiting

    def _is_due(self, name: str, start: float) -> bool:
        channel = self.channels[name]
        if channel.time == -math.inf:
            return self._closed == -math.inf
        sensor = self._site.sensor_by_id[name]
        period = channel.period(sensor, self._interval) if channel.gaps else self._interval
        overdue = (start - channel.time - period) / self._interval
        return -1 < overdue < self._patience

    def _moved_on(self, time: float, now: float) -> bool:
        if max(self._slots) * self._interval < time:
            return False
        return time <= now + _CLOCK_SKEW or self._most_reached(time)

    def _most_reached(self, time: float) -> bool:
        names = self._regular or list(self.channels)
        return 2 * sum(self.channels[name].reached >= time for name in names) > len(names)

    def _close(self, index: int) -> Scan:
        samples = sorted(self._slots.pop(index).samples, key=lambda sample: sample[0])
        for time, name, value, quality in samples:
            if time > self.channels[name].time:
                self.channels[name].take(time, value, quality)
        self._closed = index
        return self._scan(samples[-1][0])

    def _scan(self, time: float) -> Scan:
        self.time, self._straggler = time, math.inf
        values, held = {}, set()
        for sensor in self._site.sensors:
            channel = self.channels[sensor.id]
            age = time - channel.time
            channel.bad_scans = channel.bad_scans + 1 if channel.quality != Quality.GOOD else 0
            fresh = not channel.used and age <= self._interval
            if channel.good and (fresh or age < channel.current_for(sensor, self._interval)):
                assert channel.value is not None
                values[sensor.id] = channel.value
                if channel.used:
                    held.add(sensor.id)
            channel.used = True
        return Scan(time, values, held)

    def snapshot(self) -> Snapshot:
        return {
            "time": self.time,
            "straggler": self._straggler,
            "channels": {name: dataclasses.asdict(c) for name, c in self.channels.items()},
            "open": [[slot.arrived, list(slot.samples)] for slot in self._slots.values()],
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Goes by times, not slot numbers, since the scan interval may have been edited."""
        self.time, self._straggler = snapshot["time"], snapshot["straggler"]
        for name in self.channels.keys() & snapshot["channels"].keys():
            self.channels[name] = Channel(**snapshot["channels"][name])
        if self.time > -math.inf:
            self._closed = math.floor(self.time / self._interval + 0.5)
        for arrived, samples in snapshot["open"]:
            for time, name, value, quality in samples:
                index = math.floor(time / self._interval + 0.5)
                if name in self.channels and index > self._closed:
                    slot = self._slots.setdefault(index, _Slot(arrived))
                    slot.samples.append((time, name, value, quality))
