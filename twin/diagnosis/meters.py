"""The pressure and flow sensors of a site, as a linear map from the solver's unknowns."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from twin.gas import Gas
from twin.hydraulics import State
from twin.hydraulics.grid import Grid
from twin.hydraulics.metering import Metering
from twin.site import Sensor, Site

# A flow meter is no more exact at rest than at this share of the site's throughput.
_TURNDOWN = 0.05
# However exact a sensor is, the model does not follow it closer than this share of its reading.
_FINEST = {"pressure": 2e-4, "flow": 2e-3}
# One sigma of a calibration error, as a share of the reading.
_BIAS = {"pressure": 0.003, "flow": 0.01}
_LARGE = 1e15


def meters_of(site: Site) -> list[Sensor]:
    return [s for s in site.sensors if s.measures in _FINEST and s.at is not None]


def _row(sensor: Sensor, grid: Grid, metering: Metering) -> int:
    node, link = metering.node_of(sensor), metering.link_of(sensor)
    if sensor.measures == "pressure":
        return node
    if link is None:
        return grid.size + node
    return int((grid.flow_out_index if sensor.end == "to" else grid.flow_index)[link])


class Meters:
    """Meter i reads `units(state)[i] × (rows @ x)[i]`, times one plus its bias."""

    def __init__(self, site: Site, grid: Grid, metering: Metering) -> None:
        self.sensors = meters_of(site)
        self.is_flow = np.array([s.measures == "flow" for s in self.sensors], bool)
        self.node = np.array([metering.node_of(s) for s in self.sensors], int)
        self.bias = np.array([_BIAS[s.measures] for s in self.sensors])
        held = {node.id for node in site.nodes if node.pressure is not None}
        # The meter of an offtake reads what is asked for, whatever the line does.
        self.feels_linepack = self.is_flow & np.array(
            [s.at in held or s.at in site.link_index for s in self.sensors], bool
        )
        dimensions = np.array([s.unit.dimension for s in self.sensors], str)
        self.by_volume = (dimensions == "standard_flow", dimensions == "actual_flow")
        self._floor = np.array([s.noise(0.0) for s in self.sensors])
        self._share = np.array(
            [max(s.noise(_LARGE) / _LARGE, _FINEST[s.measures]) for s in self.sensors]
        )
        highest = max((node.pressure or 0.0 for node in site.nodes), default=0.0)
        self._usual_conditions = highest or site.atmosphere, site.gas.temperature
        # The rows of this table are the entries of x, then the offtake of each node.
        ends = np.r_[grid.to_node, grid.from_node], np.r_[grid.flow_out_index, grid.flow_index]
        offtakes = sparse.csr_array(
            (np.repeat([1.0, -1.0], len(site.links)), ends), (grid.nodes, grid.size)
        )
        table = sparse.vstack([sparse.eye_array(grid.size), offtakes], format="csr")
        chosen = [_row(sensor, grid, metering) for sensor in self.sensors]
        signs = np.array([metering.sign(sensor) for sensor in self.sensors])
        self.rows = sparse.csr_array(table[np.array(chosen, int)] * signs[:, None])

    def __len__(self) -> int:
        return len(self.sensors)

    def units(self, state: State) -> np.ndarray:
        """Each meter's reading for one Pa or one kg/s."""
        standard, actual = self.by_volume
        units = np.where(standard, 1 / state.quality.standard_density[self.node], 1.0)
        if actual.any():
            nodes = self.node[actual]
            units[actual] = 1 / state.density[nodes]
        return units

    def rough_units(self, gas: Gas) -> np.ndarray:
        """`units` before there is a state, at the highest pressure that the site holds."""
        standard, actual = self.by_volume
        density = gas.density(*self._usual_conditions)
        return np.where(standard, 1 / gas.standard_density, np.where(actual, 1 / density, 1.0))

    def read(self, state: State) -> np.ndarray:
        return self.units(state) * (self.rows @ state.x)

    def respond(self, state: State, change: np.ndarray) -> np.ndarray:
        """The change of every reading, for each column of changes in x."""
        response = self.units(state)[:, None] * (self.rows @ change)
        actual = self.by_volume[1]
        if actual.any():
            nodes = self.node[actual]
            response[actual] -= (self.read(state)[actual] / state.x[nodes])[:, None] * change[nodes]
        return response

    def size(self, values: np.ndarray, units: np.ndarray, throughput: float) -> np.ndarray:
        """The size of each reading, of which its errors are a share."""
        least = np.where(self.is_flow, _TURNDOWN * throughput * units, 1.0)
        return np.fmax(np.abs(values), least)

    def stated_noise(self, size: np.ndarray) -> np.ndarray:
        return np.maximum(self._share * size, self._floor)
