"""The sensors that the solver gives no value for: totalisers, orifices and some tachometers."""

from __future__ import annotations

from twin.hydraulics import State
from twin.hydraulics.metering import Metering
from twin.meters.orifice import orifice_drop
from twin.site import Compressor, Site

# Totals show three decimals and roll over at six figures.
_DECIMALS, _ROLLOVER = 3, 1e6
# In rev/s, for a machine whose site file does not say what speed its duty needs.
_USUAL_SPEED = {"centrifugal": 150.0, "reciprocating": 15.0}


class IndirectMeters:
    def __init__(self, site: Site) -> None:
        metering = Metering(site)
        self._orifices = [(s.id, s.orifice, metering.node_of(s)) for s in site.sensors if s.orifice]
        self._scales = {s.id: s.unit.scale for s in site.sensors if s.measures == "total"}
        self._totals = dict.fromkeys(self._scales, 0.0)
        machines = {link.id: link for link in site.links if isinstance(link, Compressor)}
        self._speeds = {
            s.id: machines[s.at].max_speed or _USUAL_SPEED[machines[s.at].type]
            for s in site.sensors
            if s.measures == "speed" and s.at in machines
        }

    def show(self, readings: dict[str, float], state: State, dt: float) -> None:
        """Replaces, in place, the flows that passed these meters over the last `dt` seconds."""
        for name, speed in self._speeds.items():
            readings.setdefault(name, speed)
        for name, scale in self._scales.items():
            if name in readings:
                self._totals[name] += max(readings[name], 0.0) * dt / scale
                readings[name] = round(self._totals[name] % _ROLLOVER, _DECIMALS) * scale
        for name, plate, node in self._orifices:
            if name in readings:
                p, t = state.pressure[node], state.temperature[node]
                readings[name] = orifice_drop(plate, readings[name], state.gas_at(node), p, t)
