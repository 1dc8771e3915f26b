"""The pressure limits of a site, and when a forecast crosses them."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import numpy as np

from twin.hydraulics.metering import Metering
from twin.site import Site

Side = Literal["low", "high"]


class Limit(NamedTuple):
    node: int
    side: Side
    pressure: float
    sensor: str | None
    """The sensor whose limit it is, or None for the node's own."""

    def excess(self, pressure: Any) -> Any:
        """Positive beyond the limit."""
        return pressure - self.pressure if self.side == "high" else self.pressure - pressure


class Crossing(NamedTuple):
    limit: Limit
    in_s: float
    """Zero for a limit that is crossed already."""
    extreme: float
    """The pressure furthest beyond the limit, within the forecast."""


def pressure_limits(site: Site) -> list[Limit]:
    """The tightest limit on each side of each node, among its own and its sensors'."""
    metering = Metering(site)
    given: list[tuple[int, float | None, float | None, str | None]] = [
        (metering.node_of(sensor), sensor.low, sensor.high, sensor.id)
        for sensor in site.sensors
        if sensor.measures == "pressure"
    ]
    given += [(i, node.min_pressure, node.max_pressure, None) for i, node in enumerate(site.nodes)]
    tightest: dict[tuple[int, str], Limit] = {}
    for node, low, high, sensor in given:
        if low is not None and low > getattr(tightest.get((node, "low")), "pressure", 0.0):
            tightest[node, "low"] = Limit(node, "low", low, sensor)
        if high is not None and high < getattr(tightest.get((node, "high")), "pressure", np.inf):
            tightest[node, "high"] = Limit(node, "high", high, sensor)
    return list(tightest.values())


def find_crossings(limits: list[Limit], times: np.ndarray, pressure: np.ndarray) -> list[Crossing]:
    """The first crossing of each limit, soonest first. `pressure` is by time and node."""
    lowest, highest = pressure.min(axis=0).tolist(), pressure.max(axis=0).tolist()
    crossings = []
    for limit in limits:
        extreme = (highest if limit.side == "high" else lowest)[limit.node]
        # A node that is held or set exactly at its limit has not crossed it.
        margin = 1e-7 * limit.pressure
        if limit.excess(extreme) > margin:
            excess = limit.excess(pressure[:, limit.node])
            first = int(np.argmax(excess > margin))
            around = slice(max(first - 1, 0), first + 1)
            when = float(np.interp(0.0, excess[around], times[around]))
            crossings.append(Crossing(limit, when, extreme))
    return sorted(crossings, key=lambda crossing: crossing.in_s)
