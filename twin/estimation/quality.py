"""The gas of supplies that have no analyser: an unknown y at each point, carried with the flow.

y is the share by which the gravity differs from that of the model's gas. The solver's flows stay
those of the model's gas, mole for mole. A heavier gas packs more closely, by ζ y, so it takes up
moles as it arrives; it loses (1 − ζ) y more to friction, and weighs (1 + ζ) y more in a slope.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from twin.estimation.layout import Layout
from twin.hydraulics import State


class Advection(NamedTuple):
    """Over one step, y at an element's end takes the share `forward` from its start, and the start
    `backward` from its end. A cell takes up `uptake` kg/s for each unit that its y grows."""

    forward: np.ndarray
    backward: np.ndarray
    replaced: np.ndarray
    uptake: np.ndarray
    push: np.ndarray
    """By element: Pa of loss for a unit of y at its start."""


class UnknownGas:
    def __init__(self, layout: Layout) -> None:
        grid = self._grid = layout.grid
        self.start, self.end = grid.start.astype(np.intp), grid.end.astype(np.intp)
        self.zeta = layout.zeta
        self._mixes = np.ones(grid.points)
        self._mixes[: grid.nodes][layout.held] = self._mixes[layout.unanalysed] = 0.0
        self._in_pipe = grid.counts[grid.face_link] > 0
        self._rise = grid.elements["rise"].copy()

    def advection(self, state: State, dt: float) -> Advection:
        grid, start, end, zeta = self._grid, self.start, self.end, self.zeta
        passing, mass = state.x[grid.points :] * dt, grid.volume * state.density
        ahead, back = np.maximum(passing, 0.0), np.maximum(-passing, 0.0)
        arriving = np.bincount(end, ahead, grid.points) + np.bincount(start, back, grid.points)
        share = self._mixes / np.maximum(np.maximum(mass, arriving), 1e-30)
        push = (1 - zeta) * (state.x[start] - state.x[end]) + 2 * zeta * state.density[
            start
        ] * self._rise
        return Advection(
            ahead * share[end],
            back * share[start],
            arriving * share,
            zeta / dt * mass,
            push * self._in_pipe,
        )

    def change(self, advection: Advection, y: np.ndarray) -> np.ndarray:
        gained = np.bincount(self.end, advection.forward * y[self.start], len(y))
        gained += np.bincount(self.start, advection.backward * y[self.end], len(y))
        return gained - advection.replaced * y
