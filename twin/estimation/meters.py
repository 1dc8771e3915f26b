"""The pressure and flow sensors of a site: where each is, what it reads, and how well."""

from __future__ import annotations

import numpy as np

from twin import tuning
from twin.hydraulics import State
from twin.hydraulics.grid import Grid
from twin.hydraulics.metering import Metering
from twin.site import Site

_LARGE = 1e20


class Meters:
    """Meter i reads `units(state)[i]` times a pressure, or times a mass flow.

    A meter `at_offtake` reads its node's offtake. Any other reads the sum, over the entries that
    have it in `reads`, of `sign` times that `source` in the solver's x.
    """

    def __init__(self, site: Site, grid: Grid, metering: Metering) -> None:
        self.sensors = sensors = [
            s for s in site.sensors if s.measures in ("pressure", "flow") and s.at is not None
        ]
        self.ids = [sensor.id for sensor in sensors]
        self.is_flow = np.array([s.measures == "flow" for s in sensors], bool)
        self.flows = np.flatnonzero(self.is_flow)
        self.on_change = np.flatnonzero([s.on_change and s.measures == "flow" for s in sensors])
        self.node = np.array([metering.node_of(s) for s in sensors], int)
        self.polarity = np.array([metering.sign(s) for s in sensors])
        link = np.array([site.link_index.get(str(s.at), -1) for s in sensors], int)
        held = np.array([node.pressure is not None for node in site.nodes], bool)
        in_link = self.is_flow & (link >= 0)
        self.at_offtake = self.is_flow & ~in_link & ~held[self.node]
        self.home = np.where(in_link, grid.nodes + link, self.node)
        entries = []
        for number, (sensor, node) in enumerate(zip(sensors, self.node.tolist(), strict=True)):
            if sensor.measures == "pressure":
                entries.append((number, node, 1))
            elif in_link[number]:
                ends = grid.flow_out_index if sensor.end == "to" else grid.flow_index
                entries.append((number, ends[link[number]], 1))
            elif held[node]:
                entries += [(number, x, 1) for x in grid.flow_index[grid.from_node == node]]
                entries += [(number, x, -1) for x in grid.flow_out_index[grid.to_node == node]]
        self.reads, self.source, sign = np.array(entries, np.intp).reshape(-1, 3).T
        self.sign = sign.astype(float)
        dimension = np.array([sensor.unit.dimension for sensor in sensors], str)
        self.by_mass, self.by_volume = dimension == "mass_flow", dimension == "actual_flow"
        self._standard = np.flatnonzero(dimension == "standard_flow")
        self._energy = np.flatnonzero(dimension == "energy_flow")
        self._actual = np.flatnonzero(self.by_volume)
        self._floor = np.array([sensor.noise(0.0) for sensor in sensors])
        self._share = np.array([sensor.noise(_LARGE) / _LARGE for sensor in sensors])

    def __len__(self) -> int:
        return len(self.sensors)

    def units(self, state: State) -> np.ndarray:
        """Each meter's reading for one Pa or one kg/s, with the gas that is at it."""
        units, node = np.ones(len(self)), self.node
        if len(self._standard):
            units[self._standard] = 1 / state.quality.standard_density[node[self._standard]]
        if len(self._energy):
            at, gas = node[self._energy], state.quality
            units[self._energy] = gas.heating_value[at] / gas.standard_density[at]
        if len(self._actual):
            units[self._actual] = 1 / state.density[node[self._actual]]
        return units

    def size(self, values: np.ndarray, units: np.ndarray, throughput: float) -> np.ndarray:
        """The size of each reading, of which its errors are a share."""
        return np.fmax(np.abs(values), self.is_flow * units * (tuning.TURNDOWN * throughput))

    def stated_sigma(self, size: np.ndarray) -> np.ndarray:
        return np.maximum(self._share * size, self._floor)
