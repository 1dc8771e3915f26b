"""The network cut into points, which have a pressure, and elements, which have a flow.

A pipe of n cells has a point at the centre of each cell and an element across each of its n + 1
faces. Any other link is one element. The site's nodes are points that hold no gas. The vector x
has the pressures of the nodes, then those of the cells, then the flows.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from twin.errors import InputError
from twin.hydraulics import records
from twin.site import Compressor, Pipe, Site
from twin.units import GRAVITY


class Grid:
    def __init__(self, site: Site, cells: np.ndarray) -> None:
        """`cells` counts the cells of each link."""
        self.site, self.counts = site, cells
        self.length = np.array([getattr(link, "length", 0.0) for link in site.links])
        bores = [records.bore_area(k.diameter) if isinstance(k, Pipe) else 0.0 for k in site.links]
        self.area = np.array(bores)
        self.from_node = np.array([site.node_index[k.from_node] for k in site.links], np.intc)
        self.to_node = np.array([site.node_index[k.to_node] for k in site.links], np.intc)
        self.nodes = len(site.nodes)
        self.points = self.nodes + int(cells.sum())
        self.first_cell = self.nodes + np.cumsum(cells) - cells
        self.first_face = np.cumsum(cells + 1) - cells - 1
        self.flow_index = self.points + self.first_face
        self.flow_out_index = self.flow_index + cells
        self.size = self.points + len(cells) + self.points - self.nodes
        self._place_cells()
        self._place_elements()

    @cached_property
    def exchange(self) -> np.ndarray:
        """By link: how it holds heat and passes it on."""
        rows = map(records.exchange_row, self.site.links, self.counts.tolist())
        return np.array(list(rows), records.EXCHANGE)

    @cached_property
    def reach_of_warmth(self) -> np.ndarray:
        """By cell and layer: the share of the gas's warmth over the ground's that the wall and
        each ring of soil have in the steady state."""
        resistance = 1 / self.exchange["passing"]
        return (1 - np.cumsum(resistance, axis=1) + resistance)[self.cell_link]

    def cells(self, link: int) -> range:
        """The points inside a pipe, from its start."""
        return range(self.first_cell[link], self.first_cell[link] + self.counts[link])

    def faces(self, link: int) -> range:
        """The elements of a link, from its start. The flow of element e is x[points + e]."""
        return range(self.first_face[link], self.first_face[link] + self.counts[link] + 1)

    def net_inflow(self, x: np.ndarray) -> np.ndarray:
        arriving = np.bincount(self.to_node, x[self.flow_out_index], self.nodes)
        return arriving - np.bincount(self.from_node, x[self.flow_index], self.nodes)

    def along_pipes(self, by_node: np.ndarray) -> np.ndarray:
        """Extends values at the nodes to all points, in a straight line along each pipe."""
        link = self.cell_link
        first, last = by_node[self.from_node[link]], by_node[self.to_node[link]]
        share = self.point_position[self.nodes :] / self.length[link]
        return np.concatenate([by_node, first + share * (last - first)])

    def drag_by_element(self, restrictions: Iterable[tuple[int | str, float, float]]) -> np.ndarray:
        """Shares each drag between the two nearest faces, so that it moves smoothly."""
        drag = np.zeros(len(self.elements))
        for name, position, size in restrictions:
            link, cell = self._find(name, position)
            _spread(drag, self.faces(link), cell, size)
        return drag

    def leak_by_point(self, leaks: Iterable[tuple[int | str, float, float]]) -> np.ndarray:
        """Shares each leak between the two nearest cells."""
        leak = np.zeros(self.points)
        for name, position, size in leaks:
            link, cell = self._find(name, position)
            _spread(leak, self.cells(link), cell - 0.5, size)
        return leak

    def asset_of(self, unknown: int) -> str:
        """The id of the node or link that an entry of x belongs to."""
        if unknown < self.nodes:
            return self.site.nodes[unknown].id
        if unknown < self.points:
            return self.site.links[self.cell_link[unknown - self.nodes]].id
        return self.site.links[self.face_link[unknown - self.points]].id

    def _find(self, name: int | str, position: float) -> tuple[int, float]:
        link = self.site.link_index.get(name, -1) if isinstance(name, str) else name
        if not (0 <= link < len(self.counts) and self.counts[link]):
            raise InputError(f"a leak or restriction needs a pipe, and {name!r} is not one")
        return link, position / self.length[link] * self.counts[link]

    def _place_cells(self) -> None:
        link = self.cell_link = np.repeat(np.arange(len(self.counts)), self.counts)
        number = np.arange(self.nodes, self.points) - self.first_cell[link]
        width, at_nodes = self.length[link] / self.counts[link], np.zeros(self.nodes)
        self.point_position = np.concatenate([at_nodes, (number + 0.5) * width])
        self.volume = np.concatenate([at_nodes, self.area[link] * width])
        self.height = self.along_pipes(np.array([node.elevation for node in self.site.nodes]))
        for index, pipe in enumerate(self.site.links):
            if isinstance(pipe, Pipe) and pipe.profile:
                cells, ends = (
                    self.cells(index),
                    self.height[[self.from_node[index], self.to_node[index]]],
                )
                self.height[cells] = np.interp(self.point_position[cells], *pipe.heights(*ends))

    def _place_elements(self) -> None:
        link = self.face_link = np.repeat(np.arange(len(self.counts)), self.counts + 1)
        number, count = np.arange(len(link)) - self.first_face[link], self.counts[link]
        first, last, cell = number == 0, number == count, self.first_cell[link] + number
        self.start = np.where(first, self.from_node[link], cell - 1).astype(np.intc)
        self.end = np.where(last, self.to_node[link], cell).astype(np.intc)
        pieces = np.maximum(count, 1)
        self.face_position = self.length[link] * number / pieces
        share = np.where(count == 0, 1.0, np.where(first | last, 0.5, 1.0) / pieces)
        elements = self.elements = self._whole_links()[link]
        elements["start"], elements["end"], elements["link"] = self.start, self.end, link
        for field in ("wall", "local"):
            elements[field] *= share
        elements["rise"] = GRAVITY * (self.height[self.end] - self.height[self.start])
        elements["rise"] *= self.length[link] > 0
        # The inertia of the half cells at the ends moves inward. At a node, which holds no gas,
        # it would turn a quick change of flow into a pressure spike that grows as dt shrinks.
        inner = 1 + 0.5 * (number == 1) + 0.5 * (number == count - 1)
        elements["inertia"] *= np.where(first | last, 0.0, inner / pieces)

    def _whole_links(self) -> np.ndarray:
        links = self.site.links
        whole = np.zeros(len(links), records.ELEMENT)
        columns = {name: whole[name] for name in records.ELEMENT.names or ()}
        for index, link in enumerate(links):
            for name, value in records.element_fields(link).items():
                columns[name][index] = value
        machines = {i: link for i, link in enumerate(links) if isinstance(link, Compressor)}
        whole["machine"] = -1
        whole["machine"][list(machines)] = np.arange(len(machines))
        self.machines = np.array(list(map(records.machine_row, machines.values())), records.MACHINE)
        return whole


def _spread(totals: np.ndarray, places: range, at: float, size: float) -> None:
    at = min(max(at, 0.0), len(places) - 1)
    below = int(at)
    totals[places[below]] += size * (1 - (at - below))
    if at > below:
        totals[places[below + 1]] += size * (at - below)
