"""Follows each source's dust through the changing flow, with the time it has been under way."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from twin.black_powder.flows import Array, Flows
from twin.black_powder.transport import Grid, Transport, ratio
from twin.site import Site
from twin.snapshots import Lasting, kept

# Few are needed: the steady gain and the mean age are exact on any grid.
_CELLS_A_PIPE = 4
_LEAST_FLOW = 1e-4


class Arrivals(NamedTuple):
    """What reaches the sensors now. The first three are by sensor and source."""

    gains: Array
    age: Array
    age_spread: Array
    """The standard deviation of the age, where dust comes by more than one route."""
    lifted: Array
    """kg/m3 that was picked up from beds, by sensor."""
    flowing: np.ndarray


class Tracers(Lasting):
    """Three fields with a column for each source at 1 kg/m3: dust w, w × age, w × age variance.

    A fourth, of one column, is the dust that the gas has picked up.
    """

    fields: list[Array] = kept()

    def __init__(self, site: Site) -> None:
        self.grid = Grid(site, _CELLS_A_PIPE)
        self.fields = []

    def advance(self, flows: Flows, dt: float, lifted: Array) -> Transport:
        """`lifted` is kg/s by size and link. The first call starts from the steady state."""
        step = Transport(self.grid, flows, dt if self.fields else np.inf)
        dust, aged, blended, picked = self.fields or (None,) * 4
        dust = step.carry(step.unit_sources, dust)
        aged = step.carry(step.ageing(dust), aged)
        blending = step.blending(dust, aged)
        if blended is None or blended.any() or blending.any():
            blended = step.carry(blending, blended)
        if picked is None or picked.any() or lifted.any():
            picked = step.carry(step.along_links(lifted), picked)
        self.fields = [dust, aged, blended, picked]
        return step

    def arrivals(self, step: Transport) -> Arrivals:
        gains, aged, blended, picked = map(step.at_sensors, self.fields)
        flowing = step.sensor_flow > _LEAST_FLOW * max(step.node_flow.max(), 1e-3)
        spread = np.sqrt(np.maximum(ratio(blended, gains), 0.0))
        return Arrivals(gains, ratio(aged, gains), spread, picked[:, 0], flowing)

    def dust(self, sources: Array) -> Array:
        """All the dust in the gas, by size and place, if the sources stand at these levels."""
        return self.fields[0] @ sources + self.fields[3][:, :, 0]
