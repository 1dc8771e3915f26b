"""Causes that the model lacks, as the estimator sees them: parameters with linear effects.

The estimator carries the signature of any parameter that it is asked to. A parameter can also be
given one of the spare unknowns, and is then estimated with the rest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from twin.estimation.area import Effects
from twin.estimation.layout import Layout, grouped
from twin.hydraulics import Inputs, Leak, Restriction
from twin.hydraulics.kernel import Tangent


class Acts(IntEnum):
    """What one unit of a parameter does, and what the `target` of its effect then is."""

    MOVES = 0
    """Adds to an unknown, once."""
    DRAINS = 1
    """Takes kg/s from a cell."""
    DRAGS = 2
    """Adds velocity heads of loss to an element."""
    PUSHES = 3
    """Adds Pa of loss to an element."""
    MISREADS = 4
    """Adds to the reading of a meter."""


class Effect(NamedTuple):
    acts: Acts
    target: int
    weight: float = 1.0


class _Table(NamedTuple):
    """Effects by parameter. An entry's value is its weight times that `source` of a scan's
    factors."""

    first: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    source: np.ndarray


class Causes:
    """`effects` lists those of each parameter, and `areas` gives the area that they all lie in."""

    def __init__(
        self, layout: Layout, effects: Sequence[Sequence[Effect]], areas: np.ndarray
    ) -> None:
        self._layout, self.effects = layout, effects
        self.estimated: dict[int, int] = {}
        """By spare unknown: the parameter that it stands for."""
        self.of_area = grouped(areas, layout.areas)
        self.local = np.zeros(len(effects), np.intp)
        for members in self.of_area:
            self.local[members] = np.arange(len(members))
        self._tables = [
            [self._table(members, acts) for members in self.of_area]
            for acts in ((Acts.MOVES,), (Acts.DRAINS, Acts.DRAGS, Acts.PUSHES), (Acts.MISREADS,))
        ]
        self._factors = np.ones(1)

    def _table(self, parameters: np.ndarray, wanted: tuple[Acts, ...]) -> _Table:
        first, entries = [0], []
        for parameter in parameters.tolist():
            entries += [self._entry(e) for e in self.effects[parameter] if e.acts in wanted]
            first.append(len(entries))
        rows, weights, source = np.array(entries, float).reshape(-1, 3).T
        rows = rows.astype(np.intp)
        if wanted != (Acts.MISREADS,):
            rows = self._layout.local[rows]
        return _Table(np.array(first, np.intp), rows, weights.copy(), source.astype(np.intp))

    def _entry(self, effect: Effect) -> tuple[int, float, int]:
        """Row, weight and source. The factors are 1, then two for each element."""
        grid, (acts, target, weight) = self._layout.grid, effect
        if acts in (Acts.DRAGS, Acts.PUSHES):
            return (
                grid.points + target,
                weight,
                1 + target + len(grid.elements) * (acts == Acts.PUSHES),
            )
        return target, -weight if acts == Acts.DRAINS else weight, 0

    def linearise(self, tangent: Tangent) -> None:
        self._factors = np.concatenate([[1.0], tangent.by_drag, tangent.by_push])

    def moves(self, area: int) -> Effects:
        return Effects(*self._tables[0][area][:3])

    def forces(self, area: int) -> Effects:
        first, rows, weights, source = self._tables[1][area]
        return Effects(first, rows, weights * self._factors[source])

    def misreadings(self, area: int) -> Effects:
        """Its rows are numbers of meters."""
        return Effects(*self._tables[2][area][:3])

    def standing(self) -> Iterator[tuple[int, Effect]]:
        """The lasting effects of the estimated parameters, each with its unknown."""
        for unknown, parameter in self.estimated.items():
            yield from ((unknown, e) for e in self.effects[parameter] if e.acts != Acts.MOVES)

    def forcing(self, effect: Effect, tangent: Tangent) -> tuple[int, float]:
        """The equation that an effect on the gas enters, and by how much."""
        row, weight, _ = self._entry(effect)
        if effect.acts == Acts.DRAINS:
            return row, weight
        factors = tangent.by_drag if effect.acts == Acts.DRAGS else tangent.by_push
        return row, weight * factors[effect.target]

    def impose(self, inputs: Inputs, mean: np.ndarray, pushes: np.ndarray) -> None:
        """Adds the estimated parameters to the solver's inputs."""
        grid = self._layout.grid
        for unknown, (acts, target, weight) in self.standing():
            amount = weight * float(mean[unknown])
            if acts == Acts.DRAINS:
                link = int(grid.cell_link[target - grid.nodes])
                inputs.leaks.append(Leak(link, float(grid.point_position[target]), amount))
            elif acts == Acts.DRAGS and amount > 0:
                link = int(grid.face_link[target])
                inputs.restrictions.append(
                    Restriction(link, float(grid.face_position[target]), amount)
                )
            elif acts == Acts.PUSHES:
                pushes[target] += amount
