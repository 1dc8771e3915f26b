"""Carries dust through any network: ∂C/∂t + U ∂C/∂x = -β C + sources.

The unknown is w, kg of dust per kg of gas, at every *place*: the nodes, then the cells of each
link. A field has the shape (size, place, column), and each column is carried on its own. A cell
holding gas m and fed at q obeys, implicitly in time,

    m dw/dt = q (w_upstream - w) - λ w + dust added,    λ = q (exp(β m / q) - 1).

That λ makes a steady pipe attenuate by exactly exp(-β L / U) on any grid, and what leaves the gas
is what settles, so mass balances. A node mixes all that flows in. Loops and reversed flow need
nothing special, since the whole network is one sparse linear system.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from twin.black_powder.flows import Array, Flows, Piping
from twin.site import Site

# kg/s of clean gas fed to every place, so that one with no flow still has an equation.
_TRICKLE = 1e-14
# The most that ln w may fall in a cell. Where time matters it is kept low, or a pipe that has
# almost stopped would shed all its dust at once.
_STEEPEST_STEADY, _STEEPEST_MOVING = 60.0, 3.0
_STAGNANT_AFTER = 86_400.0


class Grid:
    """The places of a site, with `cells` in each pipe. One cell is exact for steady flow."""

    def __init__(self, site: Site, cells: int = 1) -> None:
        self.piping = piping = Piping(site)
        self.nodes = len(site.nodes)
        self.steepest = _STEEPEST_STEADY if cells == 1 else _STEEPEST_MOVING
        self.counts = np.ones(len(site.links), dtype=int)
        self.counts[piping.links] = cells
        self.starts = np.cumsum(self.counts) - self.counts
        self.link = np.repeat(np.arange(len(site.links)), self.counts)
        self.size = self.nodes + len(self.link)
        self.first_cell = self.nodes + self.starts
        self.last_cell = self.first_cell + self.counts - 1
        self.share = 1 / self.counts[self.link]
        self.along = (np.arange(len(self.link)) - self.starts[self.link]) * self.share
        self.split = np.array([site.black_powder.split.get(link.id, 1.0) for link in site.links])
        shares = np.array([size.share for size in site.black_powder.sizes])
        self.size_shares = shares / shares.sum()
        self.source_links = np.array([site.link_index[s.at] for s in site.sources], dtype=int)
        self.sensors = [s for s in site.sensors if s.measures == "black_powder" and s.at]
        self._place_sensors(site)
        self._lay_out_matrix()

    def _place_sensors(self, site: Site) -> None:
        """A sensor reads its node, or the end cell of its link while gas leaves by that end."""
        rows = []
        for sensor in self.sensors:
            if sensor.at in site.node_index:
                node = site.node_index[sensor.at]
                rows.append((node, node, 0, 0))
                continue
            link = site.link_index[str(sensor.at)]
            if sensor.end == "to":
                rows.append((self.piping.last[link], self.last_cell[link], link, 1))
            else:
                rows.append((self.piping.first[link], self.first_cell[link], link, -1))
        table = np.array(rows, dtype=int).reshape(-1, 4)
        self.sensor_node, self.sensor_cell, self.sensor_link, self.sensor_outward = table.T

    def _lay_out_matrix(self) -> None:
        """Entries: the diagonal, cells from the left and the right, nodes from link ends."""
        places, cells = np.arange(self.size), np.arange(self.nodes, self.size)
        left, right = cells - 1, cells + 1
        left[self.starts] = self.piping.first
        right[self.last_cell - self.nodes] = self.piping.last
        rows = np.concatenate([places, cells, cells, self.piping.first, self.piping.last])
        columns = np.concatenate([places, left, right, self.first_cell, self.last_cell])
        keys, self._slots = np.unique(columns * self.size + rows, return_inverse=True)
        self._rows = (keys % self.size).astype(np.intc)
        self._pointers = np.searchsorted(keys // self.size, np.arange(self.size + 1))
        self._pointers = self._pointers.astype(np.intc)

    def factorise(self, entries: Sequence[Array]) -> Any:
        values = np.bincount(self._slots, np.concatenate(entries))
        return splu(csc_array((values, self._rows, self._pointers), (self.size, self.size)))

    def at_nodes(self, at_first: Array, at_last: Array) -> Array:
        """Adds up what the links' two ends bring to each node."""
        first = np.bincount(self.piping.first, at_first, self.nodes)
        return np.asarray(first + np.bincount(self.piping.last, at_last, self.nodes))

    def by_link(self, by_cell: Array) -> Array:
        """Adds up the cells of each link, along the last axis."""
        return np.add.reduceat(by_cell, self.starts, axis=-1)


class Transport:
    """One step of `dt` seconds under given flows. With no `dt`, the steady state."""

    def __init__(self, grid: Grid, flows: Flows, dt: float = math.inf) -> None:
        self.grid, self.flows = grid, flows
        link = grid.link
        change = (flows.flow_out - flows.flow_in)[link]
        left = flows.flow_in[link] + change * grid.along
        from_left, from_right = np.maximum(left, 0), np.maximum(-left - change * grid.share, 0)
        self._feed = from_left + from_right + _TRICKLE
        self._mass = flows.gas_mass[link] * grid.share
        self._inertia = np.concatenate([np.zeros(grid.nodes), self._mass / dt])[:, None]
        settling = flows.settling_rate[:, link] * self._mass
        self._exponent = np.clip(settling / self._feed, 1e-300, grid.steepest)
        self._loss = settling * np.expm1(self._exponent) / self._exponent
        self._mix_at_nodes()
        from_left[grid.starts] *= grid.split * self._enrichment[grid.piping.first]
        from_right[grid.last_cell - grid.nodes] *= grid.split * self._enrichment[grid.piping.last]
        between = [-from_left, -from_right, -self._into_first, -self._into_last]
        self._solvers = [
            grid.factorise([self.node_flow, self._feed + self._mass / dt + loss, *between])
            for loss in self._loss
        ]

    def _mix_at_nodes(self) -> None:
        """Gas that a node supplies is clean. Its dust leaves in proportion to split × flow."""
        grid, flow_in, flow_out = self.grid, self.flows.flow_in, self.flows.flow_out
        self._into_first, self._into_last = np.maximum(-flow_in, 0), np.maximum(flow_out, 0)
        self._from_first, self._from_last = np.maximum(flow_in, 0), np.maximum(-flow_out, 0)
        onward = grid.at_nodes(self._from_first, self._from_last)
        through = np.maximum(grid.at_nodes(self._into_first, self._into_last), onward)
        self.node_flow = through + _TRICKLE
        self._offtake = through - onward
        drawn = grid.at_nodes(self._from_first * grid.split, self._from_last * grid.split)
        self._enrichment = self.node_flow / (drawn + self._offtake + _TRICKLE)

    def carry(self, added: Array, before: Array | None = None) -> Array:
        """The field after the step, with dust `added` in kg/s."""
        if before is not None:
            added = added + self._inertia * before
        return np.stack([lu.solve(part) for lu, part in zip(self._solvers, added, strict=True)])

    @cached_property
    def unit_sources(self) -> Array:
        """Dust added when every source, a column each, gives 1 kg/m3 to the gas that passes it."""
        grid, links = self.grid, self.grid.source_links
        added = np.zeros((grid.size, len(links)))
        columns, density = np.arange(len(links)), self.flows.node_density
        forward = self._from_first[links] / density[grid.piping.first[links]]
        added[grid.first_cell[links], columns] = forward
        backward = self._from_last[links] / density[grid.piping.last[links]]
        added[grid.last_cell[links], columns] += backward
        return grid.size_shares[:, None, None] * added

    def along_links(self, rate: Array) -> Array:
        """One column of dust added evenly along the links, from kg/s by size and link."""
        return self._in_cells((rate[:, self.grid.link] * self.grid.share)[:, :, None])

    def ageing(self, field: Array) -> Array:
        """What to add to the field of w × age. In steady flow the age is then exactly L / U."""
        flushed = self._mass < _STAGNANT_AFTER * self._feed
        weight = self._mass * (1 + flushed * self._loss / self._feed)
        return self._in_cells(weight[:, :, None] * field[:, self.grid.nodes :])

    def blending(self, field: Array, aged: Array) -> Array:
        """What to add to the field of w × variance of age, where routes of unlike age meet."""
        grid = self.grid
        added = np.zeros_like(field)
        ends = (
            (grid.piping.first, grid.first_cell, self._into_first),
            (grid.piping.last, grid.last_cell, self._into_last),
        )
        meeting = grid.at_nodes(np.sign(self._into_first), np.sign(self._into_last)) > 1
        for nodes, cells, flow in ends:
            for link in np.flatnonzero(meeting[nodes]):
                node, cell = nodes[link], cells[link]
                gap = ratio(aged[:, cell], field[:, cell]) - ratio(aged[:, node], field[:, node])
                added[:, node] += flow[link] * field[:, cell] * gap**2
        return added

    def _in_cells(self, by_cell: Array) -> Array:
        return np.concatenate(
            [np.zeros((len(by_cell), self.grid.nodes, by_cell.shape[2])), by_cell], axis=1
        )

    def at_nodes(self, field: Array) -> Array:
        """kg/m3 by node and column."""
        return field[:, : self.grid.nodes].sum(axis=0) * self.flows.node_density[:, None]

    def at_sensors(self, field: Array) -> Array:
        """kg/m3 by sensor and column."""
        grid = self.grid
        leaving = self._sensor_link_flow * grid.sensor_outward > 0
        places = np.where(leaving, grid.sensor_cell, grid.sensor_node)
        drawn = grid.split[grid.sensor_link] * self._enrichment[grid.sensor_node]
        entering = (grid.sensor_outward != 0) & ~leaving
        scale = self.flows.node_density[grid.sensor_node] * np.where(entering, drawn, 1.0)
        return field[:, places].sum(axis=0) * scale[:, None]

    @property
    def _sensor_link_flow(self) -> Array:
        links, at_last = self.grid.sensor_link, self.grid.sensor_outward > 0
        return np.where(at_last, self.flows.flow_out[links], self.flows.flow_in[links])

    @property
    def sensor_flow(self) -> Array:
        """kg/s of gas past each sensor."""
        at_node = self.grid.sensor_outward == 0
        through = self.node_flow[self.grid.sensor_node]
        return np.where(at_node, through, np.abs(self._sensor_link_flow))

    def settling(self, dust: Array) -> Array:
        """kg/s that settles, by size and link, from a field with no columns."""
        return self.grid.by_link(self._loss * dust[:, self.grid.nodes :])

    def delivered(self, dust: Array) -> Array:
        """kg/s that leaves with each node's offtake, from a field with no columns."""
        return dust[:, : self.grid.nodes].sum(axis=0) * self._offtake * self._enrichment

    def faster_settling(self, dust: Array) -> Array:
        """What to add, a column for each pipe, to carry d w / d ln β of that pipe."""
        grid = self.grid
        extra = -self._exponent * (self._feed + self._loss) * dust[:, grid.nodes :]
        return self._in_cells(extra[:, :, None] * (grid.link[:, None] == grid.piping.links))


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and zero where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 1e-300)
