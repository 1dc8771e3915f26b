"""Watches a compressor's distance from surge."""

from __future__ import annotations

from twin.hydraulics.machine_map import CompressorMap
from twin.model import Snapshot
from twin.scan import Finding
from twin.site.compressor import Compressor

# Scans in a row that raise, worsen or clear the finding. One wild reading does none of these.
_PERSISTENCE = 3
_CLEARANCE = 0.02
_INCREDIBLE = -0.5
_SAFE, _NEAR, _BEYOND = range(3)


class SurgeWatch:
    def __init__(self, machine: Compressor, curves: CompressorMap) -> None:
        self._machine, self._curves = machine, curves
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
            f"{source} gives {flow * 3600:.0f} am3/h at {speed * 60:.0f} rpm, "
            f"where the maker's curves end at {surge_flow * 3600:.0f} am3/h."
        )
        if margin < _INCREDIBLE:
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
            "critical" if self._level == _BEYOND and margin >= _INCREDIBLE else "warning",
            f"Compressor {self._machine.id} {message}",
            {"surge_margin": margin, "flow_m3_s": flow, "surge_flow_m3_s": surge_flow},
        )

    def snapshot(self) -> Snapshot:
        return {"level": self._level, "latest": self._latest, "point": self._point}

    def restore(self, snapshot: Snapshot) -> None:
        self._level, self._latest = snapshot["level"], snapshot["latest"]
        self._point = snapshot["point"]
