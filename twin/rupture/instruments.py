"""The pressure gauges and boundary meters of a site, and what each has read lately."""

from __future__ import annotations

import math
from collections import Counter
from itertools import accumulate, chain

import numpy as np

from twin.gas import make_gas
from twin.model import Snapshot
from twin.rupture.traces import Trace
from twin.site import Sensor, Site
from twin.snapshots import Lasting, kept

_LATE = 1.2
"""A reading that is due is allowed this many periods to come."""
_LOST_AFTER_PERIODS = 2.5
_QUIET_SCANS = 5


class Instruments(Lasting):
    """`gauges` gives the node of each pressure sensor. `meters` gives the node of each meter of
    gas that enters or leaves the site, and its sign: 1 if it reads gas entering."""

    _lengths: dict[str, int] = kept()
    _table: np.ndarray = kept()
    """The traces end to end, as they are stored: one array is much quicker than many lists."""
    _last_change: float = kept()
    _quiet: tuple[float, float] = kept()
    """The last time during which no sensor of the site showed any change."""

    def __init__(self, site: Site, memory: float) -> None:
        self._site, self._memory, self._gas = site, memory, make_gas(site.gas)
        self.gauges = {s.id: _node_of(site, s) for s in site.sensors if s.measures == "pressure"}
        self.meters = _boundary_meters(site)
        self._sensors = {name: site.sensor_by_id[name] for name in (*self.gauges, *self.meters)}
        self.traces: dict[str, Trace] = {}
        self._lengths, self._table = {}, np.empty((3, 0))
        self._last_change = -math.inf
        self._quiet = -math.inf, -math.inf

    def snapshot(self) -> Snapshot:
        self._lengths = {name: len(trace.times) for name, trace in self.traces.items()}
        columns = [[t.times, t.values, t.starts] for t in self.traces.values()]
        self._table = np.array([list(chain(*(each[row] for each in columns))) for row in range(3)])
        return super().snapshot()

    def after_restore(self) -> None:
        ends = accumulate(self._lengths.values())
        self.traces = {
            name: Trace(*self._table[:, end - length : end].tolist())
            for (name, length), end in zip(self._lengths.items(), ends, strict=True)
            if name in self._sensors
        }

    def take(self, name: str, time: float, value: float) -> bool:
        """Says whether the reading is of use here."""
        sensor = self._sensors.get(name)
        if sensor is None:
            return False
        trace = self.traces.get(name)
        if trace is None or time < trace.time:  # Its clock has been set back.
            trace = self.traces[name] = Trace()
        scan, start = self._site.scan_interval, trace.time
        if trace.values and value != trace.values[-1]:
            if time - self._last_change > _QUIET_SCANS * scan:
                self._quiet = self._last_change, time
            self._last_change = time
        if sensor.on_change and time - start <= (sensor.interval or math.inf) + _LATE * scan:
            start = max(start, time - scan)  # Had it moved sooner, it would have said so.
        quiet_from, quiet_until = self._quiet
        if trace.time < quiet_until and time < quiet_until + self._memory / 2:
            # The whole site may have been cut off or frozen, and have moved meanwhile.
            start = min(start, max(quiet_from, time - self._memory))
        trace.add(time, value, start, self._memory)
        return True

    def known_until(self, name: str, now: float) -> float:
        """The last moment for which the sensor's newest reading speaks."""
        time = self.traces[name].time
        if self._sensors[name].on_change:
            return max(time, now - _LATE * self._site.scan_interval)
        return time

    def is_reporting(self, name: str, now: float) -> bool:
        trace, sensor, scan = self.traces.get(name), self._sensors[name], self._site.scan_interval
        if trace is None:
            return False
        if sensor.on_change:
            return now - trace.time <= (sensor.interval or math.inf) + _LATE * scan
        seen = trace.time - trace.times[-2] if len(trace.times) > 1 else 0.0
        return now - trace.time <= _LOST_AFTER_PERIODS * max(sensor.interval or seen, scan)

    def noise(self, name: str, value: float) -> float:
        """How far two readings of a steady value can differ: two sigma of their difference."""
        return 2 * math.sqrt(2) * self._sensors[name].noise(value)

    def kilograms(self, name: str, pressure: float) -> float:
        """The mass in one SI unit of a meter's reading."""
        dimension = self._sensors[name].unit.dimension
        if dimension == "actual_flow":
            return float(self._gas.density(pressure, self._site.gas.temperature))
        return self._gas.kilograms_per(dimension)


def _node_of(site: Site, sensor: Sensor) -> str:
    assert sensor.at is not None
    if sensor.at in site.node_index:
        return sensor.at
    link = site.links[site.link_index[sensor.at]]
    return link.to_node if sensor.end == "to" else link.from_node


def _boundary_meters(site: Site) -> dict[str, tuple[str, float]]:
    """A meter on a link counts if that link alone leads to a supply or a delivery."""
    links_at = Counter(end for link in site.links for end in (link.from_node, link.to_node))
    by_node: dict[str, tuple[str, float]] = {}
    flows = [sensor for sensor in site.sensors if sensor.measures == "flow" and sensor.at]
    for sensor in sorted(flows, key=lambda sensor: sensor.at not in site.node_index):
        assert sensor.at is not None
        if sensor.at in site.node_index:
            node = site.nodes[site.node_index[sensor.at]]
            supplies = node.pressure is not None or (node.offtake or 0.0) < 0
            by_node.setdefault(node.id, (sensor.id, 1.0 if supplies else -1.0))
            continue
        link = site.links[site.link_index[sensor.at]]
        for end, sign in (link.from_node, 1.0), (link.to_node, -1.0):
            node = site.nodes[site.node_index[end]]
            if links_at[end] == 1 and (node.pressure is not None or node.offtake):
                near = (end == link.to_node) == (sensor.end == "to")
                if near or link.kind != "pipe":
                    by_node.setdefault(end, (sensor.id, sign))
    return {name: (node, sign) for node, (name, sign) in by_node.items()}
