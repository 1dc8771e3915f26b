"""What goes into a solve, and what comes out. Arrays follow `site.nodes` and `site.links`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from twin.hydraulics.records import run_by
from twin.site import Site

if TYPE_CHECKING:
    from twin.gas import Gas
    from twin.hydraulics.grid import Grid


class Restriction(NamedTuple):
    """A loss of `drag` velocity heads in a pipe, which is given by its index or id."""

    link: int | str
    position_m: float
    drag: float


class Leak(NamedTuple):
    """A loss of `flow` kg/s from a pipe, which is given by its index or id."""

    link: int | str
    position_m: float
    flow: float


@dataclass(slots=True)
class Inputs:
    """Boundary values and settings, in SI. Change them freely between solves."""

    pressure: np.ndarray
    """By node; NaN where the pressure is not held."""
    offtake: np.ndarray
    """By node; ignored where the pressure is held."""
    temperature: np.ndarray
    """By node. In thermal mode it counts only where gas enters."""
    setting: np.ndarray
    """By link: the opening, set pressure, ratio, discharge pressure or speed that it is run by."""
    active: np.ndarray
    """By link: open, or running."""
    friction_scale: np.ndarray
    head_scale: np.ndarray
    efficiency_scale: np.ndarray
    restrictions: list[Restriction] = field(default_factory=list)
    leaks: list[Leak] = field(default_factory=list)

    @classmethod
    def of(cls, site: Site) -> Inputs:
        nodes, links = site.nodes, site.links
        return cls(
            np.array([node.pressure or np.nan for node in nodes]),
            np.array([node.offtake or 0.0 for node in nodes]),
            np.array([node.temperature or site.gas.temperature for node in nodes]),
            np.array([getattr(k, key) if (key := run_by(k)) else 0.0 for k in links], float),
            np.array([getattr(k, "open", getattr(k, "running", True)) for k in links], bool),
            np.ones(len(links)),
            np.ones(len(links)),
            np.ones(len(links)),
        )

    def copy(self) -> Inputs:
        return Inputs(*[getattr(self, name).copy() for name in self.__slots__])


@dataclass(slots=True, eq=False)
class State:
    """The network at one moment. The solver never changes a state that it has handed out."""

    grid: Grid
    gas: Gas
    x: np.ndarray
    """Pressures by point, then flows by element: see `Grid`."""
    temperatures: np.ndarray
    """By point."""
    offtake: np.ndarray
    """By node, as it really is: negative where a held pressure supplies gas."""
    mean_offtake: np.ndarray
    """Over the step that led here. With the leaks, it accounts for the change in linepack."""
    setting: np.ndarray
    switches: bytes
    """Which nodes are held and which links are open."""
    cut_off: tuple[str, ...] = ()
    """Nodes behind closed links whose pressure nothing determines. They deliver no gas."""
    order: int = 1
    """Of the step that led here."""

    @property
    def pressure(self) -> np.ndarray:
        return self.x[: self.grid.nodes]

    @property
    def temperature(self) -> np.ndarray:
        return self.temperatures[: self.grid.nodes]

    @property
    def flow(self) -> np.ndarray:
        """By link: entering at its `from` end."""
        return self.x[self.grid.flow_index]

    @property
    def flow_out(self) -> np.ndarray:
        """By link: leaving at its `to` end."""
        return self.x[self.grid.flow_out_index]

    @property
    def linepack(self) -> np.ndarray:
        """By link, in kg. A pipe with no cells is taken to have its steady profile."""
        grid = self.grid
        if grid.points > grid.nodes:
            cells = slice(grid.nodes, grid.points)
            mass = grid.volume[cells] * self.gas.density(self.x[cells], self.temperatures[cells])
            return np.bincount(grid.cell_link, mass, len(grid.counts))
        p1, p2 = self.x[grid.from_node], self.x[grid.to_node]
        pressure = 2 / 3 * (p1 + p2 - p1 * p2 / (p1 + p2))
        temperature = (self.temperatures[grid.from_node] + self.temperatures[grid.to_node]) / 2
        return grid.area * grid.length * self.gas.density(pressure, temperature)

    def by_id(self) -> dict[str, dict[str, dict[str, float]]]:
        """{"nodes": {id: row}, "links": {id: row}}, where a field's name carries its unit."""
        site = self.grid.site
        nodes = zip(site.nodes, self.pressure.tolist(), self.temperature.tolist(), strict=True)
        links = zip(site.links, self.flow.tolist(), self.linepack.tolist(), strict=True)
        return {
            "nodes": {
                node.id: {"pressure_pa": p, "temperature_k": t, "offtake_kg_s": offtake}
                for (node, p, t), offtake in zip(nodes, self.offtake.tolist(), strict=True)
            },
            "links": {k.id: {"flow_kg_s": flow, "linepack_kg": mass} for k, flow, mass in links},
        }


def regrid(state: State, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """x and the temperatures of a state, interpolated along each pipe onto another grid."""
    old = state.grid
    squares = grid.along_pipes(state.pressure**2)
    temperatures = grid.along_pipes(state.temperature)
    flows = state.flow[grid.face_link]
    for link in np.flatnonzero((old.counts > 0) & (grid.counts > 0)).tolist():
        cells, faces = grid.cells(link), grid.faces(link)
        points = [old.from_node[link], *old.cells(link), old.to_node[link]]
        positions = [0.0, *old.point_position[old.cells(link)], old.length[link]]
        squares[cells] = np.interp(grid.point_position[cells], positions, state.x[points] ** 2)
        temperatures[cells] = np.interp(
            grid.point_position[cells], positions, state.temperatures[points]
        )
        known = old.faces(link)
        flows[faces] = np.interp(
            grid.face_position[faces], old.face_position[known], state.x[old.points :][known]
        )
    return np.concatenate([np.sqrt(squares), flows]), temperatures
