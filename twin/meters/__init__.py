"""Turns totalisers and orifice meters into flow meters, so that no model need know of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from statistics import fmean

from twin.hydraulics.metering import Metering
from twin.meters.orifice import LARGEST_DROP, orifice_flow
from twin.meters.totaliser import Totaliser
from twin.model import Board
from twin.scan import Scan
from twin.site import Sensor, Site
from twin.snapshots import Lasting, kept
from twin.units import FLOWS

# An orifice reads no flow within this many standard deviations of zero, as a flow computer does.
_CUT_OFF = 5


def with_flow_meters(site: Site) -> Site:
    """The site as the models see it: each such sensor is a flow sensor of the same id.

    They come last, so that they do not decide the unit in which flows are shown.
    """
    indirect = [sensor for sensor in site.sensors if _is_indirect(sensor)]
    if not indirect:
        return site
    direct = [sensor for sensor in site.sensors if not _is_indirect(sensor)]
    return site.replace(sensors=direct + [_as_flow_meter(site, sensor) for sensor in indirect])


def _is_indirect(sensor: Sensor) -> bool:
    return sensor.measures in ("total", "differential_pressure")


def _as_flow_meter(site: Site, sensor: Sensor) -> Sensor:
    name = f"{sensor.unit.name}/d" if sensor.measures == "total" else "kg/s"
    unit = site.unit(name, *FLOWS)
    same = ("id", "at", "end", "relative_sigma", "interval", "on_change")
    return Sensor(measures="flow", unit=unit, **{key: getattr(sensor, key) for key in same})


class FlowComputer(Lasting):
    """Gives the scans of a site as those of `with_flow_meters(site)`."""

    _totalisers: dict[str, Totaliser] = kept(while_same="_units")

    def __init__(self, site: Site) -> None:
        self._site = site
        self._totals = [sensor for sensor in site.sensors if sensor.measures == "total"]
        self._orifices = [sensor for sensor in site.sensors if sensor.orifice]
        self._totalisers = {sensor.id: Totaliser() for sensor in self._totals}
        self._units = repr(sorted((sensor.id, sensor.unit.name) for sensor in self._totals))
        self._node: dict[str, int] = {}
        self._beside: dict[tuple[int, str], list[str]] = {}
        if self._totals or self._orifices:
            metering = Metering(site)
            for sensor in site.sensors:
                if _is_indirect(sensor) or sensor.measures in ("pressure", "temperature"):
                    node = self._node[sensor.id] = metering.node_of(sensor)
                    self._beside.setdefault((node, sensor.measures), []).append(sensor.id)

    def convert(self, scan: Scan, board: Board) -> Scan:
        if not (self._totals or self._orifices):
            return scan
        values, times, held = dict(scan.values), dict(scan.times), set(scan.held)
        for sensor in self._totals:
            if (total := values.pop(sensor.id, None)) is None:
                continue
            totaliser, measured = self._totalisers[sensor.id], times.pop(sensor.id, scan.time)
            before = totaliser.mean
            if sensor.id not in held or sensor.on_change:
                totaliser.take(
                    scan.time if sensor.id in held else measured, total / sensor.unit.scale
                )
            held.discard(sensor.id)
            if mean := totaliser.mean:
                values[sensor.id] = mean.rate * sensor.unit.scale
                times[sensor.id] = (mean.start + mean.end) / 2
                if mean is before:
                    held.add(sensor.id)
        for sensor in self._orifices:
            drop = values.pop(sensor.id, None)
            flow = None if drop is None else self._orifice_flow(sensor, drop, scan.values, board)
            if flow is None:
                held.discard(sensor.id)
                times.pop(sensor.id, None)
            else:
                values[sensor.id] = flow
        return dataclasses.replace(scan, values=values, held=held, times=times)

    def add_results(self, flows: Scan, board: Board) -> None:
        """Gives each such sensor's flow. What the models expect of it is in no unit of its own."""
        for sensor in (*self._totals, *self._orifices):
            for field in ("measured", "modelled"):
                board.results.get("estimate", {}).get(sensor.id, {}).pop(field, None)
            if sensor.id in flows.values and sensor.unit.dimension != "actual_volume":
                state = board.network and board.network.state
                gas = state.gas_at(self._node[sensor.id]) if state and state.contents else board.gas
                per_unit = gas.kilograms_per(sensor.unit.dimension)
                board.row("estimate", sensor.id)["flow_kg_s"] = flows.values[sensor.id] * per_unit

    def _orifice_flow(
        self, sensor: Sensor, drop: float, values: Mapping[str, float], board: Board
    ) -> float | None:
        """None with no pressure to go by, and outside the range of the standard."""
        assert sensor.orifice
        if abs(drop) < _CUT_OFF * sensor.noise(0.0):
            return 0.0
        node, state = self._node[sensor.id], board.network and board.network.state

        def measured(measures: str) -> list[float]:
            names = self._beside.get((node, measures), ())
            return [values[n] for n in names if n in values and n not in board.faulty_sensors]

        pressures = measured("pressure") or ([state.pressure[node]] if state else [])
        temperatures = measured("temperature") or [
            state.temperature[node] if state else self._site.gas.temperature
        ]
        if not pressures or not 0 < drop <= LARGEST_DROP * fmean(pressures):
            return None
        gas = state.gas_at(node) if state and state.contents else board.gas
        return orifice_flow(sensor.orifice, drop, gas, fmean(pressures), fmean(temperatures))
