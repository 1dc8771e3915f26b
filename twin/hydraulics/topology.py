"""Which nodes can exchange gas, given what is open and where pressure is held."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from twin.hydraulics.grid import Grid
from twin.hydraulics.inputs import Inputs
from twin.hydraulics.kernel import LEAST_OPENING, Kind


@dataclass(frozen=True)
class Island:
    """Nodes joined to each other, but to no held pressure."""

    nodes: np.ndarray
    closed: np.ndarray
    """The closed links around it."""
    pipes: np.ndarray
    adrift: bool
    """Whether it would have no held pressure even with every link open."""


class Topology:
    def __init__(self, grid: Grid, inputs: Inputs) -> None:
        self.islands = find_islands(grid, ~np.isnan(inputs.pressure), open_links(grid, inputs))
        empty = [island.nodes for island in self.islands if not len(island.pipes)]
        self.starved = np.concatenate(empty) if empty else None
        """Nodes with neither supply nor linepack to draw on."""
        self.starved_ids = tuple(grid.asset_of(node) for nodes in empty for node in nodes)


def switches(inputs: Inputs) -> bytes:
    """A key that is equal for inputs with the same topology."""
    shut = inputs.setting <= LEAST_OPENING
    return np.isnan(inputs.pressure).tobytes() + inputs.active.tobytes() + shut.tobytes()


def open_links(grid: Grid, inputs: Inputs) -> np.ndarray:
    links = grid.elements[grid.first_face]
    passing = inputs.active.copy()
    passing[links["machine"] >= 0] |= grid.machines["bypass"] > 0
    return passing & ~((links["kind"] == Kind.BY_OPENING) & (inputs.setting <= LEAST_OPENING))


def find_islands(grid: Grid, held: np.ndarray, passing: np.ndarray) -> list[Island]:
    part = parts(grid, passing)
    loose = np.flatnonzero(~np.isin(part, part[held]))
    if not len(loose):
        return []
    whole = parts(grid, np.ones_like(passing))
    anchored = set(whole[held].tolist())
    starts, ends = part[grid.from_node], part[grid.to_node]
    return [
        Island(
            nodes=loose[part[loose] == label],
            closed=np.flatnonzero((starts == label) != (ends == label)),
            pipes=np.flatnonzero((starts == label) & passing & (grid.length > 0)),
            adrift=whole[label] not in anchored,
        )
        for label in dict.fromkeys(part[loose].tolist())
    ]


def parts(grid: Grid, passing: np.ndarray) -> np.ndarray:
    """By node: one node that stands for all those it is joined to."""
    parent = list(range(grid.nodes))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for a, b in zip(grid.from_node[passing].tolist(), grid.to_node[passing].tolist(), strict=True):
        parent[root(b)] = root(a)
    return np.array([root(node) for node in range(grid.nodes)], int)
