"""The network at one moment. Arrays follow `site.nodes` and `site.links`, or the grid's points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from twin.gas.blends import FIELDS, BlendQuality, Blends, Quality

if TYPE_CHECKING:
    from twin.gas import Gas
    from twin.hydraulics.grid import Grid


class Warmth(NamedTuple):
    """What the energy balance holds beside the temperature of the gas."""

    solids: np.ndarray
    """The temperatures of the wall and the rings of soil, by cell and layer."""
    slopes: np.ndarray
    """The temperature at a cell's end less its mean: of the gas, and then of each layer."""


class Contents(NamedTuple):
    """Which gas is where. All shares are by mass, with a column for each component."""

    blends: Blends
    shares: np.ndarray
    """By point."""
    felt: np.ndarray
    """By point: the shares that set the density. They were predicted before the flows of the step
    were known, and close up on `shares` within minutes."""
    rows: np.ndarray
    """`felt`, as the table of properties takes it."""
    mean_shares: np.ndarray
    """By node, over the step that led here."""
    first: np.ndarray
    """By link, and one more: where its rows of `parcels` begin."""
    parcels: np.ndarray
    """From the start of each pipe: a parcel's share of the pipe's gas, then its own shares."""
    supplied: np.ndarray
    """The `Inputs.composition` of the step that led here."""
    offtake: np.ndarray | None = None
    """`State.component_offtake`, where the step was taken in parts."""


@dataclass(eq=False)
class State:
    """The network at one moment. The solver never changes a state that it has handed out."""

    grid: Grid
    gas: Gas
    """That of `[gas]`. Where gases differ, see `gas_at` and `quality`."""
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
    warmth: Warmth | None = None
    """None unless the site is thermal."""
    contents: Contents | None = None
    """None where the site has one gas."""
    escape: float = 0.0
    """The mean kg/s through all leaks and holes, over the step that led here."""

    def with_x(self, x: np.ndarray) -> State:
        """With other pressures and flows, but the same temperatures and gases."""
        offtake = self.grid.net_inflow(x)
        return replace(self, x=x, offtake=offtake, mean_offtake=offtake)

    def warmed(self, delta: np.ndarray) -> State:
        """With the gas `delta` K warmer, by point, at the same pressure. The wall follows, and the
        soil as it would in the long run: less and less, the further out."""
        grid, warmth = self.grid, self.warmth
        if warmth:
            shift = delta[grid.nodes :, None] * grid.reach_of_warmth
            warmth = warmth._replace(solids=warmth.solids + shift)
        return replace(self, temperatures=self.temperatures + delta, warmth=warmth)

    def averaged_with(self, earlier: State) -> State:
        """With the means over its own step and the one before, which was as long."""
        contents = self.contents
        if contents and earlier.contents:
            now, before = (np.abs(state.mean_offtake)[:, None] + 1e-30 for state in (self, earlier))
            means = now * contents.mean_shares + before * earlier.contents.mean_shares
            contents = contents._replace(
                mean_shares=means / (now + before),
                offtake=(self.component_offtake + earlier.component_offtake) / 2,
            )
        mean, escape = self.mean_offtake + earlier.mean_offtake, self.escape + earlier.escape
        return replace(self, mean_offtake=mean / 2, escape=escape / 2, contents=contents)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """All that `Hydraulics.from_arrays` needs to go on to the last bit."""
        arrays = {name: getattr(self, name) for name in ("x", "temperatures", "offtake", "setting")}
        arrays["switches"] = np.frombuffer(self.switches, np.uint8)
        if self.warmth:
            arrays |= self.warmth._asdict()
        if contents := self.contents:
            arrays["components"] = np.array(contents.blends.components)
            arrays |= {
                n: getattr(contents, n) for n in ("shares", "felt", "first", "parcels", "supplied")
            }
        return arrays

    def gas_at(self, point: int) -> Gas:
        """The gas at a node, or at any other point."""
        if not (contents := self.contents):
            return self.gas
        if point not in self._gases:
            self._gases[point] = contents.blends.gas(
                contents.blends.by_mole(contents.shares[point])
            )
        return self._gases[point]

    @cached_property
    def _gases(self) -> dict[int, Gas]:
        return {}

    @cached_property
    def quality(self) -> Quality:
        """Gravity, standard density, heating value and the like, by point. Nodes come first."""
        if not self.contents:
            return Quality(self.gas, self.grid.points)
        return BlendQuality(self.contents.blends, self.contents.shares)

    @cached_property
    def density(self) -> np.ndarray:
        """By point."""
        pressure = self.x[: self.grid.points]
        if not (contents := self.contents):
            return self.gas.density(pressure, self.temperatures)
        return contents.blends.density(pressure, self.temperatures, contents.rows)

    @property
    def component_linepack(self) -> np.ndarray:
        """In kg, by link and component. With one gas there are no columns."""
        links, contents = len(self.grid.counts), self.contents
        if not contents:
            return np.empty((links, 0))
        held = np.zeros((links, len(contents.blends.components)))
        link = np.repeat(np.arange(links), np.diff(contents.first))
        np.add.at(held, link, contents.parcels[:, :1] * contents.parcels[:, 1:])
        return held * self.linepack[:, None]

    @property
    def component_offtake(self) -> np.ndarray:
        """`mean_offtake` by node and component."""
        if not (contents := self.contents):
            return np.empty((self.grid.nodes, 0))
        if contents.offtake is not None:
            return contents.offtake
        own, offtake = contents.blends.by_mass(contents.supplied), self.mean_offtake[:, None]
        return offtake * np.where((offtake < 0) & (own >= 0), own, contents.mean_shares)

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
            mass = (grid.volume * self.density)[grid.nodes :]
            return np.bincount(grid.cell_link, mass, len(grid.counts))
        p1, p2 = self.x[grid.from_node], self.x[grid.to_node]
        pressure = 2 / 3 * (p1 + p2 - p1 * p2 / (p1 + p2))
        temperature = (self.temperatures[grid.from_node] + self.temperatures[grid.to_node]) / 2
        return grid.area * grid.length * self.gas.density(pressure, temperature)

    def by_id(self) -> dict[str, dict[str, dict[str, float]]]:
        """{"nodes": {id: row}, "links": {id: row}}, where a field's name carries its unit."""
        site = self.grid.site
        columns = {
            "pressure_pa": self.pressure,
            "temperature_k": self.temperature,
            "offtake_kg_s": self.offtake,
        } | {name: getattr(self.quality, of)[: len(site.nodes)] for of, name in FIELDS.items()}
        nodes = zip(site.nodes, np.transpose(list(columns.values())).tolist(), strict=True)
        links = zip(site.links, self.flow.tolist(), self.linepack.tolist(), strict=True)
        return {
            "nodes": {node.id: dict(zip(columns, row, strict=True)) for node, row in nodes},
            "links": {k.id: {"flow_kg_s": flow, "linepack_kg": mass} for k, flow, mass in links},
        }
