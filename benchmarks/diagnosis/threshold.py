"""The baseline: fixed thresholds on each pipe's pressure drop and on the gas that is missing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from twin.hydraulics.metering import Metering
from twin.scan import Scan
from twin.site import Pipe, Site

_PERSISTENCE = 5


class Threshold:
    """Set from a healthy day: above all that it showed if `safe`, else half a fault over its mean.

    Half a fault is 15 % of a drop, or 1 % of the supply; and never less than three sigma of noise.
    """

    def __init__(self, site: Site, day: Sequence[Scan], *, safe: bool) -> None:
        metering = Metering(site)
        gauges = {s.at: s.id for s in site.sensors if s.measures == "pressure"}
        pipes = [
            link
            for link in site.links
            if isinstance(link, Pipe) and link.from_node in gauges and link.to_node in gauges
        ]
        self._subjects = [*(("blockage", pipe.id) for pipe in pipes), ("leak", site.name)]
        self._ends = [(gauges[pipe.from_node], gauges[pipe.to_node]) for pipe in pipes]
        meters = [s for s in site.sensors if s.measures == "flow" and s.at in site.node_index]
        self._inward = {sensor.id: -metering.sign(sensor) for sensor in meters}
        self._last: dict[str, float] = {}
        signals = np.array([self._signals(scan) for scan in day])[_PERSISTENCE:]
        noise = np.diff(signals, axis=0).std(axis=0) / 2**0.5
        supply = sum(self._last[name] for name, sign in self._inward.items() if sign > 0)
        half_a_fault = np.append(0.15 * signals[:, :-1].mean(axis=0), 0.01 * supply)
        keen = signals.mean(axis=0) + np.maximum(half_a_fault, 3 * noise)
        self._limits = signals.max(axis=0) if safe else keen
        self._count = np.zeros(len(self._subjects), int)

    def _signals(self, scan: Scan) -> np.ndarray:
        last = self._last = self._last | dict(scan.values)
        drops = [abs(last.get(a, 0.0) - last.get(b, 0.0)) for a, b in self._ends]
        return np.array([*drops, sum(sign * last.get(n, 0.0) for n, sign in self._inward.items())])

    def step(self, scan: Scan) -> set[tuple[str, str]]:
        """The alarms that stand. One is raised and cleared with the same persistence."""
        over = self._signals(scan) > self._limits
        raised = self._count >= _PERSISTENCE
        count = np.where(over, self._count + 1, np.where(raised, self._count - 1, 0))
        self._count = np.where(over & (count >= _PERSISTENCE), 2 * _PERSISTENCE - 1, count)
        return {self._subjects[i] for i in np.flatnonzero(self._count >= _PERSISTENCE)}
