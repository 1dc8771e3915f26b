"""The unknowns of the estimator: what they are, their order, and the area that holds each."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from twin.estimation import partition
from twin.estimation.meters import Meters
from twin.hydraulics import Hydraulics
from twin.hydraulics.metering import Metering
from twin.site import Pipe, Site

SPARE = 12
"""Unknowns that each area keeps free for the sizes of faults."""

# One dense filter is quicker than a tree up to about this many unknowns. An area of a tree has
# about this many: the cost of a sweep is then half arithmetic and half overhead.
_MOST_IN_ONE, _AREA = 480, 120
# Cells are short enough to carry heat. Large networks get longer ones, to stay within this count.
_CELL, _MOST_CELLS_A_PIPE, _MOST_CELLS = 5000.0, 24, 120


def cell_counts(site: Site) -> np.ndarray:
    """By link. A pipe has two cells or more, so that a fault can be placed along it."""
    length = np.array([link.length if isinstance(link, Pipe) else 0.0 for link in site.links])
    cell = max(min(_CELL, length.sum() / 20), length.sum() / _MOST_CELLS) or 1.0
    return np.round(length / cell).astype(int).clip(2, _MOST_CELLS_A_PIPE) * (length > 0)


Entries = tuple[np.ndarray, np.ndarray, np.ndarray]
"""A sparse matrix: its rows, columns and values."""


class Layout:
    """Each attribute that is a slice picks one group from the vector of unknowns.

    | group | for each | meaning |
    |---|---|---|
    | `x` | point, element | the solver's pressures, then its flows |
    | `offtake` | node that may take or give gas | kg/s |
    | `setting`, `head` | regulator, compressor | logarithm of a factor on what is given |
    | `friction` | pipe | share by which it exceeds the site file's |
    | `loss` | regulator, compressor | Pa lost in its bypass or piping |
    | `capacity` | pipe | share of its packing that the model lacks |
    | `hidden` | pipe | kg/s that heat and gas quality pack unseen |
    | `rise` | pipe, if the site has no elevations | m |
    | `gas` | point, if a supply has no analyser | share by which the gravity is off |
    | `offset`, `slow_noise` | meter | in its own unit |
    | `gain` | flow meter | share |
    | `passed` | flow meter that sends on change | kg since its last reading |
    | `spare` | area | free for faults |
    """

    def __init__(
        self, site: Site, hydraulics: Hydraulics, metering: Metering, whole: bool = False
    ) -> None:
        self.site, grid = site, hydraulics.grid
        self.grid, self.meters = grid, (meters := Meters(site, grid, metering))
        self.held = np.array([node.pressure is not None for node in site.nodes], bool)
        takes = np.array([node.offtake is not None for node in site.nodes], bool)
        takes[meters.node[meters.at_offtake]] = True
        self.offtake_nodes = np.flatnonzero(takes & ~self.held)
        self.pipes = np.flatnonzero(grid.counts)
        measured = {(sensor.at, sensor.measures) for sensor in site.sensors}
        run_by = list(zip(site.links, hydraulics.run_by, strict=True))
        self.machines = np.flatnonzero([key == "speed" for _, key in run_by])
        self.set_links = np.flatnonzero(
            [
                bool(key) and not (key == "speed" and (link.id, key) in measured)
                for link, key in run_by
            ]
        )
        self.stations = np.flatnonzero([key not in (None, "opening") for _, key in run_by])
        self.sloping = self.pipes[: 0 if any(node.elevation for node in site.nodes) else None]
        self.unanalysed = _unanalysed(site) if len(self.pipes) else np.zeros(0, int)
        self.trickle = 0.1 * float(grid.area.max(initial=0.0)) or 1e-3
        """The kg/s by which flows are measured while the network is at rest."""
        given = hydraulics.inputs()
        self.nominal_pressure = float(np.nanmax(given.pressure))
        self.nominal_flow = max(float(np.abs(given.offtake).sum()), 300 * self.trickle)
        conditions = hydraulics.gas, self.nominal_pressure, site.gas.temperature
        z = float(hydraulics.gas.z(*conditions[1:]))
        self.zeta = min(max(2.8 * (1 - z) / z, 0.0), 1.0)
        """The share by which the gas packs more closely for each share more of gravity: the second
        virial coefficient of paraffins grows about as the cube of it."""
        self.nominal_units = np.array(
            [
                1 / abs(metering.mass_flow(s, 1.0, *conditions)) if s.measures == "flow" else 1.0
                for s in meters.sensors
            ]
        )
        self._lay_out()
        self._share_out(whole)
        links = [(k.id, k.from_node, k.to_node) for k in site.links]
        self.grid_fingerprint = digest([n.id for n in site.nodes], links, grid.counts.tolist())
        """Changes when a state no longer fits, and `fingerprint` when the covariance does not."""
        self.fingerprint = digest(
            self.grid_fingerprint,
            [link.model_dump(exclude_defaults=True) for link in site.links],
            [(node.elevation, node.temperature) for node in site.nodes],
            site.gas.model_dump(exclude_defaults=True),
            [(s.id, s.at, s.end, s.unit.dimension) for s in meters.sensors],
            [homes.tolist() for homes in self._homes],
            self.held.tolist(),
        )

    def _lay_out(self) -> None:
        """A home is a node, or a link numbered after the nodes."""
        grid, meters, nodes = self.grid, self.meters, self.grid.nodes
        points = np.concatenate([np.arange(nodes), nodes + grid.cell_link])
        self._homes: list[np.ndarray] = []
        self.x = self._add(np.concatenate([points, nodes + grid.face_link]))
        self.offtake = self._add(self.offtake_nodes)
        self.setting = self._add(nodes + self.set_links)
        self.head = self._add(nodes + self.machines)
        self.friction = self._add(nodes + self.pipes)
        self.loss = self._add(nodes + self.stations)
        self.capacity = self._add(nodes + self.pipes)
        self.hidden = self._add(nodes + self.pipes)
        self.rise = self._add(nodes + self.sloping)
        self.gas = self._add(points[: None if len(self.unanalysed) else 0])
        self.offset = self._add(meters.home)
        self.slow_noise = self._add(meters.home)
        self.gain = self._add(meters.home[meters.flows])
        self.passed = self._add(meters.home[meters.on_change])

    def _add(self, homes: np.ndarray) -> slice:
        first = sum(map(len, self._homes))
        self._homes.append(homes)
        return slice(first, first + len(homes))

    def _share_out(self, whole: bool) -> None:
        grid, homes = self.grid, np.concatenate(self._homes)
        self.partition = partition.whole(grid)
        if len(homes) > _MOST_IN_ONE and not whole:
            count = np.bincount(homes, minlength=grid.nodes + len(grid.counts)).astype(float)
            weight, of_links = count[: grid.nodes], count[grid.nodes :] / 2
            for ends in (grid.from_node, grid.to_node):
                weight += np.bincount(ends, of_links, grid.nodes)
            self.partition = partition.cut(grid, self.held, weight, _AREA)
        self.areas = len(self.partition.parent)
        self.home_area = np.concatenate([self.partition.node_area, self.partition.link_area])
        self.area = np.concatenate([self.home_area[homes], np.arange(self.areas).repeat(SPARE)])
        self.size = len(self.area)
        self.spare = slice(len(homes), self.size)
        self.of_area = grouped(self.area, self.areas)
        self.local = np.zeros(self.size, np.intp)
        for members in self.of_area:
            self.local[members] = np.arange(len(members))

    def indices(self, group: slice, by: np.ndarray | None = None, count: int = 0) -> np.ndarray:
        """The numbers of a group's unknowns. Given those `by` which it is listed, a table from all
        `count` nodes, links or meters to their unknown, or to -1."""
        numbers = np.arange(group.start, group.stop)
        if by is None:
            return numbers
        table = np.full(count, -1)
        table[by] = numbers
        return table


def grouped(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """For each label from 0 to `count`, the places that have it. Negative labels are left out."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count + 1)))[1:-1]


class Pattern:
    """The places of a sparse matrix's entries, shared out among the areas.

    Its columns are unknowns. A row has its area in `row_area`, and its number there in
    `row_local`. An entry that would join two areas is left out.
    """

    def __init__(
        self,
        layout: Layout,
        blocks: Sequence[tuple[np.ndarray, np.ndarray]],
        row_area: np.ndarray,
        row_local: np.ndarray,
    ) -> None:
        rows, columns = (np.concatenate(part).astype(np.intp) for part in zip(*blocks, strict=True))
        self._layout, self._row_local = layout, row_local
        area = np.where(row_area[rows] == layout.area[columns], row_area[rows], -1)
        self._parts = [
            (
                chosen if layout.areas > 1 else slice(None),
                row_local[rows[chosen]],
                layout.local[columns[chosen]],
            )
            for chosen in grouped(area, layout.areas)
        ]

    def split(
        self, values: np.ndarray, more: Iterable[tuple[int, int, float]] = ()
    ) -> list[Entries]:
        """Each area's matrix, from the values of the blocks and `more` entries."""
        parts = [(rows, columns, values[chosen]) for chosen, rows, columns in self._parts]
        added: dict[int, list[tuple[int, int, float]]] = {}
        for row, column, value in more:
            entry = self._row_local[row], self._layout.local[column], value
            added.setdefault(self._layout.area[column], []).append(entry)
        for area, entries in added.items():
            rows, columns, values = map(np.append, parts[area], zip(*entries, strict=True))
            parts[area] = rows, columns, values
        return parts


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _unanalysed(site: Site) -> np.ndarray:
    """The supplies whose gas nothing measures."""
    analysed = {
        sensor.at
        for sensor in site.sensors
        if sensor.measures in ("composition", "specific_gravity", "heating_value")
    }
    return np.flatnonzero(
        [
            (node.pressure is not None or (node.offtake or 0.0) < 0)
            and site.gas.model != "air"
            and analysed.isdisjoint((node.id, None))
            for node in site.nodes
        ]
    )
