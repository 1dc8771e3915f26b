"""Draws a small network as a process diagram: left to right, in rows, with square corners.

A node's column follows from the direction of the links. The longest chain of links takes the
middle row. Each further chain leaves a drawn node along that node's column, and takes the nearest
row in which it touches nothing but its own nodes. Drawn rows are kept at even numbers, so an odd
number opens a new row between two others.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

# What a chain pays, against 2 for each row that it goes out of its way.
_CROSSING_COST = 20
_NEW_ROW_COST = 4
_MOST_CROSSINGS = 4

Cell = tuple[int, int]


class _Chain(NamedTuple):
    nodes: tuple[int, ...]
    links: tuple[int, ...]


class _NoRoomError(Exception):
    pass


def grid_layout(
    count: int, ends: list[tuple[int, int]]
) -> tuple[list[complex], list[list[complex]]] | None:
    """Points by node and bends by link, or None if the network is too meshed to read so."""
    grid = _Grid(_columns(count, ends), ends)
    try:
        grid.draw()
    except _NoRoomError:
        return None
    points = [complex(grid.column[node], grid.row[node] / 2) for node in range(count)]
    bends = [
        [complex(grid.column[node], row / 2) for node in ends[link] if grid.row[node] != row]
        for link, row in sorted(grid.link_row.items())
    ]
    return points, bends


def _columns(count: int, ends: list[tuple[int, int]]) -> list[int]:
    before: dict[int, set[int]] = {node: set() for node in range(count)}
    for start, end in ends:
        before[end].add(start)
    order = _upstream_first(before)
    place = {node: index for index, node in enumerate(order)}
    left, right = defaultdict(list), defaultdict(list)
    for pair in ends:
        first, second = sorted(pair, key=place.__getitem__)
        left[second].append(first)
        right[first].append(second)
    column = [0] * count
    for node in order:
        column[node] = max((column[other] + 1 for other in left[node]), default=0)
    # Draw a side inlet next to where it joins, not at the far left.
    for node in reversed(order):
        if right[node] and len(right[node]) >= len(left[node]):
            column[node] = min(column[other] for other in right[node]) - 1
    return column


def _upstream_first(before: dict[int, set[int]]) -> list[int]:
    """Topological order, ignoring the link that closes each ring, such as a recycle line."""
    while True:
        try:
            return list(TopologicalSorter(before).static_order())
        except CycleError as error:
            ring = error.args[1]
            before[ring[-1]].discard(ring[-2])


class _Grid:
    def __init__(self, column: list[int], ends: list[tuple[int, int]]) -> None:
        self.column = column
        self.row: dict[int, int] = {}
        self.link_row: dict[int, int] = {}
        self._ends = ends
        self._neighbours = defaultdict(list)
        for link, (start, end) in enumerate(ends):
            self._neighbours[start].append((link, end))
            self._neighbours[end].append((link, start))
        self._corners: dict[Cell, int] = {}
        """The node at a cell, or the node whose riser turns there."""
        self._risers: dict[Cell, int] = {}
        self._runs: set[Cell] = set()
        """Cells with a line to the next column."""
        self._crossings = 0

    def draw(self) -> None:
        while waiting := [node for node in range(len(self.column)) if node not in self.row]:
            root = max(waiting, key=lambda node: len(self._longest(node, 1).links))
            self.row[root] = self._last_row() + 2
            self._settle()
            self._branch(root, 1)
            self._branch(root, -1)

    def _branch(self, node: int, way: int) -> None:
        while (chain := self._longest(node, way)).links:
            new = [other for other in chain.nodes if other not in self.row]
            self._place(chain)
            # The far end first, so that nearer branches wrap around it.
            for other in reversed(new):
                self._branch(other, way)
            for other in new:
                self._branch(other, -way)

    def _longest(self, start: int, way: int) -> _Chain:
        """The longest undrawn chain that runs one `way`, to a dead end or a drawn node."""

        @cache
        def onward(node: int) -> _Chain:
            best = _Chain((node,), ())
            if node != start and node in self.row:
                return best
            for link, other in self._neighbours[node]:
                if link not in self.link_row and (self.column[other] - self.column[node]) * way > 0:
                    rest = onward(other)
                    if len(rest.links) >= len(best.links):
                        best = _Chain((node, *rest.nodes), (link, *rest.links))
            return best

        return onward(start)

    def _last_row(self) -> int:
        return max((row for _, row in self._corners), default=0)

    def _place(self, chain: _Chain) -> None:
        home = self.row[chain.nodes[0]]
        last = self._last_row()
        opening = dict.fromkeys(range(1, last, 2), _NEW_ROW_COST) | {-1: 1, last + 1: 1}
        choices = [
            (_CROSSING_COST * crossed + opening.get(row, 0) + abs(row - home), -row, crossed)
            for row in range(-1, last + 2)
            if (crossed := self._crossings_in(chain, row)) is not None
        ]
        if not choices or self._crossings + min(choices)[2] > _MOST_CROSSINGS:
            raise _NoRoomError
        _, upward, crossed = min(choices)
        self._crossings += crossed
        self.row = dict.fromkeys(chain.nodes, -upward) | self.row
        self.link_row.update(dict.fromkeys(chain.links, -upward))
        self._settle()

    def _settle(self) -> None:
        """Renumbers the rows 0, 2, 4 and so on, and notes what each cell holds."""
        rows = sorted({*self.row.values(), *self.link_row.values()})
        even = {row: 2 * rank for rank, row in enumerate(rows)}
        self.row = {node: even[row] for node, row in self.row.items()}
        self.link_row = {link: even[row] for link, row in self.link_row.items()}
        self._corners = {(self.column[node], row): node for node, row in self.row.items()}
        self._risers, self._runs = {}, set()
        for link, row in self.link_row.items():
            self._runs.update((column, row) for column in self._span(self._ends[link]))
            for node in self._ends[link]:
                self._corners[self.column[node], row] = node
                self._risers.update(dict.fromkeys(self._riser(node, row), node))

    def _crossings_in(self, chain: _Chain, row: int) -> int | None:
        """How many lines the chain would cross in `row`. None if it would seem to join one."""
        if any((column, row) in self._runs for column in self._span(chain.nodes)):
            return None
        crossings = 0
        own = {self.column[node] for node in chain.nodes}
        for cell in ((column, row) for column in self._span(chain.nodes) if column not in own):
            if cell in self._corners:
                return None
            crossings += cell in self._risers
        for node in chain.nodes:
            for cell in [(self.column[node], row), *self._riser(node, row)]:
                if self._corners.get(cell, node) != node or self._risers.get(cell, node) != node:
                    return None
                crossings += cell in self._runs and cell not in self._corners
        return crossings

    def _span(self, nodes: tuple[int, ...]) -> range:
        return range(*sorted((self.column[nodes[0]], self.column[nodes[-1]])))

    def _riser(self, node: int, row: int) -> list[Cell]:
        low, high = sorted((self.row.get(node, row), row))
        return [(self.column[node], between) for between in range(low + 1, high)]
