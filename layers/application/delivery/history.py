"""Hands each event to the journal, whose writer takes it to InfluxDB.

Each alert's state is also written anew every hour, so that a query of recent points finds an alert
that was raised long ago: InfluxDB 3 Core refuses a query over all time.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from layers.application.alerts.records import RANK, epoch
from layers.application.delivery.channel import Channel
from layers.application.site_access import Json
from layers.data.readings import Point

if TYPE_CHECKING:
    from layers.data.journal import Journal

_STATE = ("severity", "state", "message", "level")


class History(Channel):
    batch = 200
    restate_every = 3600.0

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def send(self, events: Sequence[Json]) -> None:
        points = [_point(event) for event in events]
        self._journal.add_points([*points, *_states(points)])

    def restate(self, latest: Sequence[Json]) -> None:
        self._journal.add_points(_states([_point(event) for event in latest]))


def _states(events: list[Point]) -> list[Point]:
    now_ns = time.time_ns()
    last = {tuple(event.tags.values()): event for event in events}
    return [
        Point("alert_state", event.tags, {name: event.fields[name] for name in _STATE}, now_ns)
        for event in last.values()
    ]


def _point(event: Json) -> Point:
    alert = event["alert"]
    fields = {name: alert[name] for name in ("id", "severity", "state", "active", "message")}
    fields |= {name: event[name] or "" for name in ("event", "by", "note")}
    fields["level"] = float(RANK[alert["severity"]] if alert["active"] else 0)
    # A point overwrites another of its series and time. The number keeps two events of one
    # millisecond apart, while a repeated delivery still lands on itself.
    time_ns = round(epoch(event["time"]) * 1000) * 1_000_000 + event["number"] % 1_000_000
    return Point("alert", {"kind": alert["kind"], "asset": alert["asset"]}, fields, time_ns)
