"""Readings beyond the high and low limits of their sensors."""

from __future__ import annotations

from collections.abc import Sequence

from twin.model import Board, Snapshot
from twin.scan import Finding, Scan
from twin.site import Site
from twin.site.sensors import Sensor

_DEADBAND_SIGMAS = 4.0


class LimitModel:
    """A limit is crossed at once, and left only when the reading is a deadband inside it."""

    def __init__(self, site: Site) -> None:
        self._sensors = {s.id: s for s in site.sensors if s.high is not None or s.low is not None}
        self._beyond: dict[str, tuple[str, float]] = {}

    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        for name, sensor in self._sensors.items():
            value = scan.values.get(name)
            if value is None:
                continue
            was, _ = self._beyond.pop(name, ("", 0.0))
            band = sensor.deadband
            if band is None:
                band = _DEADBAND_SIGMAS * sensor.noise(value)
            if sensor.high is not None and value > sensor.high - band * (was == "high"):
                self._beyond[name] = "high", value
            elif sensor.low is not None and value < sensor.low + band * (was == "low"):
                self._beyond[name] = "low", value
        return [_finding(self._sensors[name], *beyond) for name, beyond in self._beyond.items()]

    def snapshot(self) -> Snapshot:
        return {name: list(beyond) for name, beyond in self._beyond.items()}

    def restore(self, snapshot: Snapshot) -> None:
        self._beyond = {
            name: (side, value)
            for name, (side, value) in snapshot.items()
            if getattr(self._sensors.get(name), side, None) is not None
        }


def _finding(sensor: Sensor, side: str, value: float) -> Finding:
    limit, unit = getattr(sensor, side), sensor.unit
    place = f" at {sensor.at}" if sensor.at else ""
    message = (
        f"{sensor.measures.replace('_', ' ').capitalize()}{place} is {side}: {sensor.id} reads "
        f"{unit.from_si(value):.5g} {unit.name}, against a limit of "
        f"{unit.from_si(limit):.5g} {unit.name}."
    )
    evidence = {"side": side, "value": value, "limit": limit, "at": sensor.at}
    return Finding("limit", sensor.id, "warning", message, evidence)
