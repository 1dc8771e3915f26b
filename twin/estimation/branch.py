"""An area's place in the tree, and its part of the implicit step with its rim condensed out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.estimation.area import Area
from twin.estimation.layout import Layout
from twin.hydraulics.kernel import Tangent

_BAR = 1e5


class Cut(NamedTuple):
    """Where an area keeps the variables of one cut: see `twin.estimation.tree`."""

    t: slice
    u: slice
    pi: slice
    tu: slice
    whole: slice

    @classmethod
    def at(cls, first: int, variates: int, rim: int) -> Cut:
        a, b, c = first + variates, first + variates + rim, first + variates + 2 * rim
        return cls(slice(first, a), slice(a, b), slice(b, c), slice(first, b), slice(first, c))


class Condensed(NamedTuple):
    """With the area's equations A y + B π = r, and the flow into its rim u′ − C y − D π:

    `response` is A⁻¹ over −C A⁻¹, `by_rim` is −A⁻¹ B, and `conductance` is D − C A⁻¹ B.
    """

    response: np.ndarray
    by_rim: np.ndarray
    conductance: np.ndarray


class Branch:
    """`cut` is the cut to the parent as this area holds it, and `above` as the parent does."""

    def __init__(self, layout: Layout, number: int, area: Area) -> None:
        grid = layout.grid
        self.number, self.area, self.unknowns = number, area, layout.of_area[number]
        self.parent: Branch | None = None
        self.children: list[Branch] = []
        self.rim, self.variates, self.width = layout.partition.rims[number], 0, area.size
        self.cut = self.above = Cut.at(area.size, 0, 0)
        own = self.unknowns[: area.hydraulic]
        self._points, self._elements = own[own < grid.points], own[own >= grid.points] - grid.points
        # The rows of its equations: its points, its elements, then its rim.
        self._row = {point: row for row, point in enumerate([*own.tolist(), *self.rim.tolist()])}
        self._start, self._end = (self._rows(end[self._elements]) for end in (grid.start, grid.end))
        self._in_parent = np.zeros(0, int)

    def _rows(self, points: np.ndarray) -> np.ndarray:
        return np.array([self._row[point] for point in points.tolist()], int)

    def hang_from(self, parent: Branch) -> None:
        self.parent, self._in_parent = parent, parent._rows(self.rim)
        parent.children.append(self)

    def cuts(self) -> list[Cut]:
        return [self.cut, *(child.above for child in self.children)]

    def lay_out(self) -> int:
        """Places the cuts, by their present number of variates, and gives the area's width."""
        self.cut = Cut.at(self.area.size, self.variates, len(self.rim))
        self.width = self.cut.whole.stop
        for child in self.children:
            child.above = Cut.at(self.width, child.variates, len(child.rim))
            self.width = child.above.whole.stop
        return self.width

    def condense(self, tangent: Tangent, below: Sequence[Condensed]) -> Condensed:
        own, points, elements = self.area.hydraulic, self._points, self._elements
        matrix, flows = np.zeros((len(self._row),) * 2), np.arange(len(points), own)
        by_start, by_end = tangent.by_start[elements], tangent.by_end[elements]
        matrix[np.diag_indices(len(points))] = tangent.storage[points]
        matrix[self._start, flows], matrix[self._end, flows], matrix[flows, flows] = 1.0, -1.0, 1.0
        matrix[flows, self._start], matrix[flows, self._end] = -by_start, by_end
        for child, condensed in zip(self.children, below, strict=True):
            matrix[np.ix_(child._in_parent, child._in_parent)] += condensed.conductance
        held = np.flatnonzero(tangent.held[points])
        matrix[held] = 0.0
        matrix[held, held] = 1.0
        # Scaled so that a stiff link's row is as large as any other.
        columns = np.where(np.arange(own) < len(points), _BAR, 1.0)
        scaled = matrix[:own, :own] * columns
        rows = 1 / np.abs(scaled).max(axis=1)
        inverse = columns[:, None] * np.linalg.inv(scaled * rows[:, None]) * rows
        by_rim = -inverse @ matrix[:own, own:]
        response = np.vstack([inverse, -matrix[own:, :own] @ inverse])
        return Condensed(response, by_rim, matrix[own:, own:] + matrix[own:, :own] @ by_rim)

    def solve(self, condensed: Condensed, rows: np.ndarray) -> None:
        """Turns right-hand sides into pressures, flows and u, as if the rim's pressures stayed."""
        own = self.area.hydraulic
        right = np.zeros((len(self._row), rows.shape[1]))
        right[:own] = rows[:own]
        for child in self.children:
            right[child._in_parent] += rows[child.above.u]
        solved = condensed.response @ right[:own]
        rows[:own], rows[self.cut.u] = solved[:own], solved[own:] + right[own:]

    def finish(self, condensed: Condensed, rows: np.ndarray) -> None:
        """Adds what the rim's pressures do, and hands the children theirs."""
        own = self.area.hydraulic
        rows[:own] += condensed.by_rim @ rows[self.cut.pi]
        for child in self.children:
            at = child._in_parent
            rows[child.above.pi] = rows[np.where(at < own, at, at - own + self.cut.pi.start)]
