"""Watches a compressor's distance from surge."""

from __future__ import annotations

from twin.compressor.health.meter import INCREDIBLE
from twin.display import show
from twin.hydraulics.machine_map import CompressorMap
from twin.scan import Finding, Row
from twin.site import Site
from twin.site.compressor import Compressor
from twin.snapshots import Lasting, kept

# Scans in a row that raise, worsen or clear the finding. One wild reading does none of these.
_PERSISTENCE = 3
_CLEARANCE = 0.02
_SAFE, _NEAR, _BEYOND = range(3)


class SurgeWatch(Lasting):
    _level: int = kept()
    _latest: list[int] = kept()
    _point: list[float] = kept()

    def __init__(self, site: Site, machine: Compressor, curves: CompressorMap) -> None:
        self._site, self._machine, self._curves = site, machine, curves
        self._level = _SAFE
        self._latest: list[int] = []
        self._point = [0.0, 0.0]

    def observe(self, flow: float, speed: float, flow_noise: float) -> None:
        """Takes the actual flow, with its standard deviation as a share."""
        margin = self._curves.surge_margin(flow, speed)
        # A level is entered only beyond the meter's noise, and left only with room to spare.
        level = sum(
            margin < edge + (_CLEARANCE if self._level >= level else -2 * flow_noise)
            for level, edge in ((_NEAR, self._machine.min_surge_margin), (_BEYOND, 0.0))
        )
        self._latest = [*self._latest[1 - _PERSISTENCE :], level]
        if len(self._latest) == _PERSISTENCE:
            self._level = min(max(self._level, min(self._latest)), max(self._latest))
        if level >= self._level:
            self._point = [flow, speed]

    def stop(self) -> None:
        self._level, self._latest = _SAFE, []

    def finding(self, source: str) -> Finding | None:
        """`source` names where the flow came from."""
        if self._level == _SAFE:
            return None
        flow, speed = self._point
        margin = self._curves.surge_margin(flow, speed)
        surge_flow = self._curves.surge_flow(speed)
        least = self._machine.min_surge_margin
        reading = (
            f"{source} gives {show(self._site, 'actual_flow', flow)} at {speed * 60:.0f} rpm, "
            f"where the maker's curves end at {show(self._site, 'actual_flow', surge_flow)}."
        )
        if margin < INCREDIBLE:
            message = (
                f"shows far too little flow for its speed: {reading} No machine runs there for "
                "long. Either it is in deep surge, or the meter is wrong or misses recycled gas."
            )
        else:
            where = "beyond its surge line" if self._level == _BEYOND else "near surge"
            message = (
                f"is {where}: {reading} The margin is {100 * margin:.0f} % and should be "
                f"{100 * least:g} % or more."
            )
        return Finding(
            "surge",
            self._machine.id,
            "critical" if self._level == _BEYOND and margin >= INCREDIBLE else "warning",
            f"Compressor {self._machine.id} {message}",
            {"surge_margin": margin, "flow_m3_s": flow, "surge_flow_m3_s": surge_flow},
        )


def place_on_map(curves: CompressorMap, flow: float, speed: float) -> Row:
    return {
        "flow_m3_s": flow,
        "surge_margin": curves.surge_margin(flow, speed),
        "choke_margin": curves.choke_margin(flow, speed),
        "off_map": not curves.covers(flow, speed),
    }
