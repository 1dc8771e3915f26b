"""Gives simulated or recorded readings the form and pace that devices send them in."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta

import orjson

from twin.scan import Scan
from twin.site import Site

Record = tuple[int, Mapping[str, float | None]]
"""Nanoseconds since the epoch, and values in each sensor's own unit. None is a bad value."""

_EPOCH = datetime.fromtimestamp(0, UTC)


def records(site: Site, scans: Iterable[Scan]) -> Iterator[Record]:
    sensors = site.sensor_by_id
    for scan in scans:
        values = {name: sensors[name].unit.from_si(value) for name, value in scan.values.items()}
        yield round(scan.time * 1e3) * 1_000_000, values


def payload(record: Record) -> bytes:
    """The standard message for several sensors at once."""
    time_ns, values = record
    moment = _EPOCH + timedelta(microseconds=time_ns // 1000)
    return orjson.dumps({"time": moment, "values": values}, option=orjson.OPT_SERIALIZE_NUMPY)


def paced(
    source: Iterable[Record],
    speed: float,
    *,
    ahead: bool = True,
    sleep: Callable[[float], object] = time.sleep,
) -> Iterator[Record]:
    """Yields records `speed` times as fast as their times run; at once if `speed` is 0.

    Unless it may run `ahead`, a record also waits until its own time has come.
    """
    began, first = time.monotonic(), None
    for record in source:
        moment = record[0] / 1e9
        first = moment if first is None else first
        wait = began + (moment - first) / speed - time.monotonic() if speed else 0.0
        if not ahead:
            wait = max(wait, moment - time.time())
        if wait > 0:
            sleep(wait)
        yield record
