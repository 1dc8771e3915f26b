"""The healthy plant at its nominal flow, against which the size of a fault is stated."""

from __future__ import annotations

import math

import numpy as np

from twin.hydraulics import State
from twin.hydraulics.kernel import hole_flux
from twin.site import Pipe
from twin.units import GRAVITY

_USUAL_FRICTION_FACTOR = 0.012


class Baseline:
    def __init__(self, state: State, components: tuple[str, ...]) -> None:
        self.state, self.site, self.components = state, state.grid.site, components
        self.throughput = float(np.maximum(state.offtake, 0).sum())

    def drag(self, index: int) -> float:
        """The friction of a pipe, in velocity heads."""
        pipe, state = self.site.links[index], self.state
        assert isinstance(pipe, Pipe)
        first, last = (self.site.node_index[end] for end in (pipe.from_node, pipe.to_node))
        flux = float(state.flow[index]) / (math.pi * pipe.diameter**2 / 4)
        if abs(flux) < 1e-3:
            return _USUAL_FRICTION_FACTOR * pipe.length / pipe.diameter
        inlet, outlet = float(state.pressure[first]), float(state.pressure[last])
        density = state.gas_at(first).density((inlet + outlet) / 2, state.temperature.item(first))
        rise = self.site.nodes[last].elevation - self.site.nodes[first].elevation
        return float(abs(inlet - outlet - density * GRAVITY * rise) * 2 * density / flux**2)

    def flux(self, index: int, position: float) -> float:
        """The kg/s that each m² of a hole in a pipe would let out."""
        state = self.state
        shares, total = state.grid.leak_by_point([(index, position, 1.0)]), 0.0
        for cell in np.flatnonzero(shares).tolist():
            p, t = state.x.item(cell), state.temperatures.item(cell)
            exponent = state.gas_at(cell).isentropic_exponent(p, t)
            total += shares[cell] * hole_flux(
                p, state.density[cell], exponent, self.site.atmosphere
            )
        return float(total)
