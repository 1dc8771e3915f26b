"""Finds the lines of a write that InfluxDB will never take, and gets all the others stored.

Servers word a refusal in many ways, some store the rest of the write and some do not, and a proxy
or a revoked token gives the same statuses. So the cause is found by trial. A line counts as refused
only if it fails alone while the server takes another. Writing a line twice changes nothing.
"""

from __future__ import annotations

import time
from bisect import bisect_left

from layers.data.influx.api import InfluxApi, Refusal
from layers.data.line_protocol import point_lines
from layers.data.readings import Point
from twin.site import Site

Refused = list[tuple[bytes, Refusal]]
_TOO_LARGE = 413


def write_what_is_taken(api: InfluxApi, site: Site, lines: list[bytes]) -> Refused:
    """Raises InfluxUnavailable if the server takes nothing, and then no line is to blame."""
    if (refusal := api.write(lines)) is None:
        return []
    if refusal.dropped == len(lines):
        return [(line, refusal) for line in lines]
    sieve = _Sieve(api, site, lines[-1])
    too_old: Refused = []
    if refusal.status != _TOO_LARGE and sieve.takes_the_probe():
        too_old, lines = sieve.split_by_age(lines)
    # Other faults go by series, so sorting gathers them. Each series stays in its order.
    return too_old + sieve.halve(sorted(lines, key=lambda line: line.partition(b" ")[0]))


class _Sieve:
    """The probe is a point of the site's health, in which nothing but the time can be wrong."""

    def __init__(self, api: InfluxApi, site: Site, last_line: bytes) -> None:
        self._api = api
        self._site = site
        self._last_line = last_line
        self._now_ns = time.time_ns()

    def takes_the_probe(self) -> bool:
        """False if the server takes only other lines, as a bucket with a fixed schema does."""
        refusal = self._probe(self._now_ns)
        if refusal and self._api.write([self._last_line]):
            raise self._api.unavailable(refusal)
        return not refusal

    def split_by_age(self, lines: list[bytes]) -> tuple[Refused, list[bytes]]:
        """Those from before the database's retention, at a few writes for any number of them."""
        past = sorted({when for when in map(_time_of, lines) if when < self._now_ns})
        if not past or not (refusal := self._probe(past[0])):
            return [], lines
        first_taken = bisect_left(past, True, 1, key=lambda when: not self._probe(when))
        newest = past[first_taken - 1]
        # Asked once more, lest a passing fault of the server be taken for the retention.
        if not (self.takes_the_probe() and self._probe(newest)):
            return [], lines
        too_old = [(line, refusal) for line in lines if _time_of(line) <= newest]
        return too_old, [line for line in lines if _time_of(line) > newest]

    def halve(self, lines: list[bytes]) -> Refused:
        if not lines or (refusal := self._api.write(lines)) is None:
            return []
        if refusal.dropped == len(lines):
            return [(line, refusal) for line in lines]
        if len(lines) == 1:
            self.takes_the_probe()
            return [(lines[0], refusal)]
        half = len(lines) // 2
        return self.halve(lines[:half]) + self.halve(lines[half:])

    def _probe(self, time_ns: int) -> Refusal | None:
        point = Point("health", {}, {"probe": 1.0}, time_ns)
        return self._api.write(point_lines(self._site, [point]))


def _time_of(line: bytes) -> int:
    return int(line.rpartition(b" ")[2])
