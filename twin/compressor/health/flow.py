"""Watches a compressor's flow: for surge, and for a meter that only looks like it."""

from __future__ import annotations

from twin.compressor.health.meter import MeterWatch
from twin.compressor.health.surge import SurgeWatch, place_on_map
from twin.compressor.instruments import is_alone
from twin.compressor.observer import Observation
from twin.hydraulics.machine_map import fit_map
from twin.model import Board
from twin.scan import Finding, Row, Scan
from twin.site import Site
from twin.site.compressor import Compressor
from twin.site.sensors import Sensor
from twin.snapshots import Lasting, kept

_STILL = 1e-6


class FlowWatch(Lasting):
    """It does nothing for a machine without curves, whose surge line nobody knows."""

    _surge: SurgeWatch | None = kept()
    _meter: MeterWatch = kept()
    _source: str = kept()

    def __init__(self, site: Site, machine: Compressor, sensors: dict[str, list[Sensor]]) -> None:
        self._meters, self._source = sensors["flow"], ""
        self._alone = is_alone(site, machine, sensors)
        self._curves = fit_map(machine.curves) if machine.curves else None
        self._surge = SurgeWatch(site, machine, self._curves) if self._curves else None
        self._meter = MeterWatch(machine.id)

    @property
    def erratic(self) -> bool:
        return self._meter.erratic

    def findings(self) -> tuple[Finding | None, ...]:
        return self._surge.finding(self._source) if self._surge else None, self._meter.finding()

    def observe(self, seen: Observation, level: float, scan: Scan, board: Board, row: Row) -> None:
        """`level` is the machine's head over that of its curves, at its usual flow."""
        curves, surge, flow, speed = self._curves, self._surge, seen.flow, seen.speed
        if not curves or not surge:
            return
        if flow is not None and speed:
            row.update(place_on_map(curves, flow, speed))
        if seen.status in ("stopped", "starting"):
            surge.stop()
            self._meter.stop()
            return
        if flow is None or not speed:
            return
        for meter in self._meters:
            value = scan.values.get(meter.id)
            if value is None or meter.id in board.faulty_sensors:
                continue
            # Only a fresh reading counts: one that is held or bridged would confirm itself.
            if meter.id not in scan.held or meter.on_change:
                head = seen.head and seen.head / curves.head(curves.surge_flow(speed), speed)
                margin = curves.surge_margin(flow, speed)
                if self._meter.observe(scan.time, meter.id, margin, head, level):
                    noise = min(meter.noise(value) / max(abs(value), _STILL), 0.05)
                    surge.observe(flow, speed, noise)
                else:
                    surge.stop()
                self._source = meter.id
            return
        if all(meter.id in board.faulty_sensors for meter in self._meters):
            self._source = "the network estimate"
            if seen.duty and not self.erratic and not (self._alone and self._meters):
                surge.observe(flow, speed, 0.02)
            else:
                # An estimate of no flow is most likely the echo of the failed meter.
                surge.stop()
