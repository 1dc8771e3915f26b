"""Keeping out of the journal what it already holds.

A duplicate has the same sensor, time, value and quality. A different value for the same time is a
correction, and is stored.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from layers.data.journal.reader import JournalReader
from layers.data.journal.schema import RECORD, SLOT_BITS
from layers.data.readings import Quality, Reading

_RECENT_BATCHES = 500
_IN_SLOTS = (
    "SELECT records FROM batch WHERE position IN "
    "(SELECT position FROM slot WHERE slot IN (SELECT value FROM json_each(?)))"
)


class Fresh(NamedTuple):
    """Packed readings that are new, their slots, and the latest times that they move on."""

    records: list[bytes]
    slots: list[int]
    newest: dict[str, int]


class DuplicateFilter:
    def __init__(self, journal: JournalReader, numbers: Mapping[str, int]) -> None:
        self._journal = journal
        self._numbers = numbers
        # No stored reading of a sensor is later than this, so one that is needs no look-up.
        last_slot = journal.select("SELECT ifnull(max(slot), -1) FROM slot")[0][0]
        self._newest = dict.fromkeys(numbers, ((last_slot + 1) << SLOT_BITS) - 1)

    def fresh(self, readings: Sequence[Reading], end: int) -> Fresh:
        if any(reading.quality is Quality.RETAINED for reading in readings):
            readings = self._without_known_retained(readings, end)
        newest: dict[str, int] = {}
        doubtful: set[int] = set()
        slot_by_record: dict[bytes, int] = {}
        for sensor, time_ns, value, quality in readings:
            number = self._numbers[sensor]
            record = RECORD.pack(number, time_ns, math.nan if value is None else value, quality)
            slot_by_record[record] = time_ns >> SLOT_BITS
            if time_ns <= self._newest[sensor]:
                doubtful.add(time_ns >> SLOT_BITS)
            elif time_ns > newest.get(sensor, -1):
                newest[sensor] = time_ns
        for (records,) in self._journal.select(_IN_SLOTS, str([*doubtful])) if doubtful else []:
            for start in range(0, len(records), RECORD.size):
                slot_by_record.pop(records[start : start + RECORD.size], None)
        return Fresh(list(slot_by_record), list(set(slot_by_record.values())), newest)

    def stored(self, fresh: Fresh) -> None:
        self._newest |= fresh.newest

    def _without_known_retained(self, readings: Sequence[Reading], end: int) -> list[Reading]:
        """On each subscription the broker sends again the retained value that was stored last."""
        last: dict[str, float | None] = {}
        after = max(0, end - _RECENT_BATCHES)
        while batches := self._journal.read(after, _RECENT_BATCHES):
            last |= {r.sensor: r.value for batch in batches for r in batch.readings}
            after = batches[-1].position
        kept = []
        for reading in readings:
            known = last.get(reading.sensor, math.nan) == reading.value
            if not (known and reading.quality is Quality.RETAINED):
                kept.append(reading)
                last[reading.sensor] = reading.value
        return kept
