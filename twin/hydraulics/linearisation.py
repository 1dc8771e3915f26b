"""How the state after a step moves with the state before it, and with the inputs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from twin.hydraulics.kernel import STAGE, Tangent
from twin.hydraulics.state import State

Indices = Sequence[int] | np.ndarray
_FRICTION, _DRAG, _SETTING, _HEAD = range(4)


class Linearisation:
    """Derivatives of `after.x`, in SI, with temperatures and the modes of valves held fixed.

    They are those of the equations at `after`. For a first-order step or a steady state that is
    exact. For a second-order step the error grows with the change over the step.
    """

    def __init__(self, tangent: Tangent, after: State, held: np.ndarray, stored: np.ndarray):
        self._tangent, self._grid, self._held, self._stored = tangent, after.grid, held, stored
        self._ramped = after.order == 2

    def carry(self, before: np.ndarray) -> np.ndarray:
        """(d x_after / d x_before) @ before, for a matrix with a row for each entry of x."""
        after = np.zeros(before.shape)
        if after.size:
            self._tangent.respond(np.ascontiguousarray(before, float), after, after)
        return after

    def sensitivity(
        self,
        *,
        stored: bool = True,
        pressure: Indices = (),
        offtake: Indices = (),
        setting: Indices = (),
        friction: Indices = (),
        head: Indices = (),
        drag: Indices = (),
        leak: Indices = (),
    ) -> np.ndarray:
        """d x_after by x_before[hydraulics.stored] and then the inputs, a column for each.

        `pressure` and `offtake` list nodes; `setting`, `friction` and `head` list links; `drag`
        lists elements, and `leak` points. A setting is taken to be off both before and after.
        """
        grid, state = self._grid, self._stored if stored else ()
        groups = [
            np.asarray(group, np.intp)
            for group in (state, pressure, offtake, setting, friction, head, drag, leak)
        ]
        columns, width = [], 0
        for group in groups:
            columns.append(np.arange(width, width + len(group)))
            width += len(group)
        before, forcing = np.zeros((grid.size, width)), np.zeros((grid.size, width))
        before[groups[0], columns[0]] = 1.0
        forcing[groups[1], columns[1]] = self._held[groups[1]]
        forcing[groups[2], columns[2]] = self._held[groups[2]] - 1.0
        for place, kind in ((3, _SETTING), (4, _FRICTION), (5, _HEAD)):
            if len(groups[place]):
                faces, which = np.nonzero(grid.face_link[:, None] == groups[place])
                pushed = self._tangent.sensitivity[kind, faces]
                forcing[grid.points + faces, columns[place][which]] = pushed
        forcing[grid.points + groups[6], columns[6]] = self._tangent.sensitivity[_DRAG, groups[6]]
        forcing[groups[7], columns[7]] = -1.0
        first = forcing
        if self._ramped:
            first = forcing.copy()
            first[: grid.nodes] *= STAGE
        if width:
            self._tangent.respond(before, first, forcing)
        return forcing
