"""The gas flow that carries the dust, and the rates of settling and pick-up that it sets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from twin.black_powder.deposition import Suspension, pipe_velocity
from twin.hydraulics.friction import darcy_factor
from twin.site import Site
from twin.site.elements import Pipe

if TYPE_CHECKING:
    from twin.gas import Gas
    from twin.hydraulics import State

Array = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Flows:
    """In the site's order. Rates are in 1/s, and are zero in links that are not pipes."""

    node_density: Array
    flow_in: Array
    """By link, in kg/s at its `from` end; `flow_out` is at its `to` end."""
    flow_out: Array
    gas_mass: Array
    settling_rate: Array
    """By particle size and link: β = 4 V_d / D."""
    pickup_rate: Array
    """By link: the share of its bed that the gas lifts each second."""


class Piping:
    """What the dust meets of a site's links, as arrays."""

    def __init__(self, site: Site) -> None:
        self.settings = site.black_powder
        self.link_count = len(site.links)
        self.first = np.array([site.node_index[link.from_node] for link in site.links], dtype=int)
        self.last = np.array([site.node_index[link.to_node] for link in site.links], dtype=int)
        self.pipes = [link for link in site.links if isinstance(link, Pipe)]
        self.links = np.array([site.link_index[pipe.id] for pipe in self.pipes], dtype=int)
        self.length = np.array([pipe.length for pipe in self.pipes])
        self.diameter = np.array([pipe.diameter for pipe in self.pipes])
        self.area = np.pi * self.diameter**2 / 4
        self._roughness = np.array([pipe.roughness or 0.0 for pipe in self.pipes])
        self._critical = np.array([pipe.critical_reynolds for pipe in self.pipes])
        self._fixed_friction = np.array([pipe.friction_factor or 0.0 for pipe in self.pipes])
        factors = self.settings.deposition_factor
        self._factor = np.array([factors.get(pipe.id, 1.0) for pipe in self.pipes])
        self._sizes = np.array([[size.diameter] for size in self.settings.sizes])

    def flows(self, state: State, gas: Gas) -> Flows:
        node_density = state.density[: len(state.pressure)]
        density, temperature = self._mean(node_density), self._mean(state.temperature)
        viscosity = gas.viscosity(self._mean(state.pressure), temperature)
        flow = (np.abs(state.flow) + np.abs(state.flow_out))[self.links] / 2
        velocity = flow / (density * self.area)
        reynolds = density * velocity * self.diameter / viscosity
        friction_velocity = velocity * np.sqrt(self._friction_factor(reynolds) / 8)
        particles = self.settings.particle_density
        dust = Suspension(self._sizes, particles, density, viscosity, temperature, gas.gas_constant)
        deposition = pipe_velocity(self.settings.law, dust, friction_velocity, self._roughness)
        return Flows(
            node_density,
            np.array(state.flow),
            np.array(state.flow_out),
            self._by_link(density * self.area * self.length),
            self._by_link(4 * self._factor * deposition / self.diameter),
            self._by_link(self._pickup_rate(velocity)),
        )

    def _friction_factor(self, reynolds: Array) -> Array:
        by_roughness = darcy_factor(reynolds, self._roughness / self.diameter, self._critical)
        return np.where(self._fixed_friction > 0, self._fixed_friction, by_roughness)

    def _pickup_rate(self, velocity: Array) -> Array:
        """In proportion to the excess of wall shear: ((U / U_critical)² - 1) / pickup_time."""
        critical = self.settings.pickup_velocity or np.inf
        return np.maximum((velocity / critical) ** 2 - 1, 0.0) / self.settings.pickup_time

    def _mean(self, by_node: Array) -> Array:
        return (by_node[self.first[self.links]] + by_node[self.last[self.links]]) / 2

    def _by_link(self, by_pipe: Array) -> Array:
        spread = np.zeros((*by_pipe.shape[:-1], self.link_count))
        spread[..., self.links] = by_pipe
        return spread
