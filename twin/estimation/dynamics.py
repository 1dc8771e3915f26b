"""One step of the model: the nonlinear solver for the mean, and its Jacobian for the errors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from twin import tuning
from twin.estimation.causes import Acts, Causes
from twin.estimation.layout import Layout, Pattern
from twin.estimation.quality import UnknownGas
from twin.hydraulics import Hydraulics, Inputs, State
from twin.hydraulics.kernel import Tangent
from twin.units import GRAVITY

FOR_EVER = 1e9
"""A step of this many seconds ends in the steady state, and leaves shut-in gas where it is."""


class Prediction(NamedTuple):
    state: State
    inputs: Inputs
    tangent: Tangent
    transition: np.ndarray
    """The values of `Dynamics.pattern`."""
    uptake: np.ndarray | None
    """By pipe: the kg/s that a front of unknown gas is taking up, if there is one."""


class Dynamics:
    def __init__(self, layout: Layout, hydraulics: Hydraulics, causes: Causes) -> None:
        self._at = at = layout
        self._hydraulics, self._causes = hydraulics, causes
        grid = layout.grid
        self.cells = slice(grid.nodes, grid.points)
        pipe_of = np.cumsum(grid.counts > 0) - 1
        self.cell_pipe = pipe_of[grid.cell_link]
        self._cell_share = 1 / grid.counts[grid.cell_link]
        faces = self._faces = np.flatnonzero(grid.counts[grid.face_link])
        self._face_link, self._face_pipe = grid.face_link[faces], pipe_of[grid.face_link[faces]]
        self._face_start = grid.start[faces].astype(np.intp)
        ends = (grid.face_position[faces] == 0) | (
            faces == (grid.first_face + grid.counts)[self._face_link]
        )
        self._face_weight = GRAVITY * np.where(ends, 0.5, 1.0) / grid.counts[self._face_link]
        self._set, self._machines = grid.first_face[at.set_links], grid.first_face[at.machines]
        self._stations = grid.first_face[at.stations]
        self._held = np.flatnonzero(at.held)
        self._ones = np.ones(len(at.offtake_nodes))
        self.gas = UnknownGas(layout) if len(at.unanalysed) else None
        every, cells, rows = (
            np.arange(at.size),
            np.arange(grid.nodes, grid.points),
            grid.points + faces,
        )
        blocks = [
            (every, every),
            (at.offtake_nodes, at.indices(at.offtake)),
            (rows, at.friction.start + self._face_pipe),
            (cells, at.capacity.start + self.cell_pipe),
            (cells, at.hidden.start + self.cell_pipe),
            (grid.points + self._set, at.indices(at.setting)),
            (grid.points + self._machines, at.indices(at.head)),
            (grid.points + self._stations, at.indices(at.loss)),
        ]
        if len(at.sloping):
            blocks.append((rows, at.rise.start + self._face_pipe))
        if gas := self.gas:
            y, points = at.gas.start, np.arange(grid.points)
            blocks += [(y + gas.end, y + gas.start), (y + gas.start, y + gas.end)]
            blocks += [(gas.end, y + gas.start), (gas.start, y + gas.end), (points, y + points)]
            blocks.append((grid.points + np.arange(len(gas.start)), y + gas.start))
        self.pattern = Pattern(at, blocks, at.area, at.local)

    def inputs(self, given: Inputs, mean: np.ndarray) -> Inputs:
        """The solver's inputs for these unknowns, without the errors of the model."""
        at, inputs = self._at, given.copy()
        inputs.pressure[self._held] = mean[self._held]
        inputs.offtake[at.offtake_nodes] = mean[at.offtake]
        inputs.friction_scale[at.pipes] = 1 + mean[at.friction]
        if len(self._set) or len(self._machines):
            inputs.setting[at.set_links] *= np.exp(mean[at.setting])
            inputs.head_scale[at.machines] *= np.exp(mean[at.head])
        return inputs

    def predict(
        self,
        state: State,
        mean: np.ndarray,
        given: Inputs,
        packing: np.ndarray,
        dt: float,
        span: float,
    ) -> Prediction:
        """Moves `mean` on by `dt` seconds, in place, with the gas stepped over `span` seconds.

        `packing` is each cell's last rate. Raises SolveError, and then `mean` is as it was.
        """
        at, grid, cells, gas = self._at, self._at.grid, self.cells, self.gas
        inputs = self.inputs(given, mean)
        sinks, pushes = np.zeros(grid.points), np.zeros(len(grid.elements))
        sinks[cells] = mean[at.capacity][self.cell_pipe] * packing
        sinks[cells] += mean[at.hidden][self.cell_pipe] * self._cell_share
        pushes[self._stations] = mean[at.loss]
        self._causes.impose(inputs, mean, pushes)
        if len(at.sloping):
            weight = state.density[self._face_start] * self._face_weight
            pushes[self._faces] += weight * mean[at.rise][self._face_pipe]
        uptake = None
        if gas:
            y, moving = mean[at.gas], gas.advection(state, dt)
            taking = moving.uptake * (span < FOR_EVER)
            if (arrived := gas.change(moving, y)).any():
                sinks += taking * arrived
                uptake = np.bincount(self.cell_pipe, np.abs(taking * arrived)[cells])
            sinks[cells] += 2 * gas.zeta * y[cells] * packing
            pushes += moving.push * y[gas.start]
        inputs.sinks, inputs.pushes = sinks, pushes
        after = self._hydraulics.step(state, inputs, span)
        tangent = self._hydraulics.linearise(after, inputs, span)
        self._causes.linearise(tangent)
        inputs.sinks = inputs.pushes = sinks[:0]

        kept = np.ones(at.size)
        kept[: grid.points], kept[grid.points : grid.size] = tangent.storage, tangent.inertia
        kept[: grid.nodes] = at.held
        kept[at.hidden] = kept[at.loss] = math.exp(-dt / tuning.HIDDEN_MEMORY)
        kept[at.slow_noise] = math.exp(-dt / tuning.NOISE_MEMORY)
        mean[at.x.stop :] *= kept[at.x.stop :]
        mean[at.x] = after.x
        values = [
            kept,
            -self._ones,
            tangent.by_friction[self._faces],
            -packing,
            -self._cell_share,
            tangent.by_setting[self._set] * inputs.setting[at.set_links],
            tangent.by_head[self._machines] * inputs.head_scale[at.machines],
            tangent.by_push[self._stations],
        ]
        if len(at.sloping):
            values.append(tangent.by_push[self._faces] * weight)
        if gas:
            y += arrived
            kept[at.gas] -= moving.replaced
            values += [moving.forward, moving.backward]
            values += [-taking[gas.end] * moving.forward, -taking[gas.start] * moving.backward]
            values += [taking * moving.replaced, tangent.by_push * moving.push]
        return Prediction(after, inputs, tangent, np.concatenate(values), uptake)

    def standing(self, tangent: Tangent) -> list[tuple[int, int, float]]:
        """The entries of the transition by which estimated causes act on the gas."""
        return [
            (row, unknown, value)
            for unknown, effect in self._causes.standing()
            if effect.acts != Acts.MISREADS
            for row, value in [self._causes.forcing(effect, tangent)]
        ]
