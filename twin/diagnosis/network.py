"""The network as the filter sees it: unknowns in; state, readings and their derivatives out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from twin.diagnosis.belief import Belief, Cause, Fault, Frame
from twin.diagnosis.meters import Meters, meters_of
from twin.diagnosis.unknowns import Unknowns, boundaries
from twin.hydraulics import Hydraulics, Inputs, Leak, Restriction, State
from twin.hydraulics.metering import Metering
from twin.site import Pipe, Site

FOR_EVER = 1e9
"""A step of this many seconds ends in the steady state, and leaves shut-in gas where it is."""

MOST_UNKNOWNS = 1200
"""The cost of a scan grows with the cube of the unknowns. Beyond this there is no filter."""

_AFFORDABLE_UNKNOWNS = 600
_LONGEST_CELL, _MOST_CELLS = 5000.0, 21


class Prediction(NamedTuple):
    """`by_unknown` is d x / d unknowns (biases apart); `response` is d readings / d unknowns."""

    state: State
    inputs: Inputs
    x: np.ndarray
    by_unknown: np.ndarray
    readings: np.ndarray
    response: np.ndarray


def cell_counts(site: Site) -> np.ndarray:
    """By link: an odd number of cells, as many as the site's size allows and its pipes need."""
    length = np.array([link.length if isinstance(link, Pipe) else 0.0 for link in site.links])
    others = len(meters_of(site)) + sum(map(len, boundaries(site))) + (length > 0).sum()
    counts = np.ones(len(length), int)
    wanted = min(_LONGEST_CELL, length.sum() / 20) or 1.0
    for cell_length in wanted * 1.3 ** np.arange(30):
        counts = np.minimum(
            2 * np.ceil(length / cell_length / 2 - 0.5).astype(int) + 1, _MOST_CELLS
        )
        if others + 2 * counts[length > 0].sum() <= _AFFORDABLE_UNKNOWNS:
            break
    return counts


class Network:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.hydraulics = Hydraulics(site, cells=cell_counts(site), order=1)
        self.grid = grid = self.hydraulics.grid
        self.metering = Metering(site)
        self.meters = Meters(site, grid, self.metering)
        self.unknowns = Unknowns(site, self.hydraulics, self.meters)
        pipes = self.unknowns.pipes
        self._middles = grid.first_cell[pipes] + grid.counts[pipes] // 2
        volume = (grid.area * grid.length)[pipes]
        self.filtered = len(self.meters) > 0 and self.unknowns.size <= MOST_UNKNOWNS
        self.volume_share = volume / (volume.sum() or 1.0)

    def predict(self, belief: Belief, mean: np.ndarray, frame: Frame, dt: float) -> Prediction:
        """Steps on from `belief`, as if the unknowns were `mean`. Raises SolveError."""
        at, hydraulics = self.unknowns, self.hydraulics
        x = belief.state.x.copy()
        x[hydraulics.stored] = mean[at.stored]
        inputs = at.inputs(mean, frame)
        sizes, positions = mean[at.size :: 2].tolist(), mean[at.size + 1 :: 2].tolist()
        faults = list(zip(belief.faults, sizes, positions, strict=True))
        for fault, size, position in faults:
            self._add_fault(inputs, fault, size, position)
        before = self.state_at(x, belief.state)
        state = hydraulics.step(before, inputs, dt)
        tangent = hydraulics.linearise(before, state, inputs, dt)
        by_unknown = tangent.sensitivity(
            pressure=at.held_nodes,
            offtake=at.offtake_nodes,
            setting=at.set_links,
            friction=at.pipes,
            head=at.machines,
            leak=self._middles,
        )
        factors = inputs.setting[at.set_links], inputs.friction_scale[at.pipes]
        logarithms = slice(at.setting.start - at.bias.stop, at.head.stop - at.bias.stop)
        by_unknown[:, logarithms] *= np.concatenate([*factors, inputs.head_scale[at.machines]])
        # A line that holds more gas acts as if its cells had begun the step that much further off.
        cells = slice(self.grid.nodes, self.grid.points)
        by_capacity = by_unknown[:, : cells.stop - cells.start] @ (x[cells] - state.x[cells])
        by_unknown = np.column_stack([by_unknown, by_capacity])
        x = state.x + by_unknown[:, logarithms.stop :] @ mean[at.mass_error.start : at.size]
        columns, gain = [by_unknown], 1 + mean[at.bias]
        for fault, size, position in faults:
            kind, item = fault.cause
            if kind == "sensor":
                gain[item] += size
                columns.append(np.zeros((len(x), 2)))
                continue
            places, share, pieces = self._between(fault.cause, position)
            key = "drag" if kind == "blockage" else "leak"
            pair = tangent.sensitivity(stored=False, **{key: places}) * (fault.clean_drag or 1.0)
            columns.append(pair @ [[1 - share, -size * pieces], [share, size * pieces]])
        by_unknown = np.hstack(columns) if faults else by_unknown
        true = self.meters.units(state) * (self.meters.rows @ x)
        response = np.hstack(
            [np.diag(true), gain[:, None] * self.meters.respond(state, by_unknown)]
        )
        for number, (kind, item) in enumerate(fault.cause for fault in belief.faults):
            if kind == "sensor":
                response[item, at.size + 2 * number] = true[item]
        return Prediction(state, inputs, x, by_unknown, gain * true, response)

    def state_at(self, x: np.ndarray, like: State) -> State:
        offtake = self.grid.net_inflow(x)
        return State(
            self.grid, self.hydraulics.gas, x, like.temperatures, offtake, offtake,
            like.setting, like.switches, like.cut_off,
        )  # fmt: skip

    def _between(self, cause: Cause, position: float) -> tuple[list[int], float, int]:
        """The two faces or cells that share a fault, the second's share, and the pipe's cells."""
        pieces = int(self.grid.counts[cause.item])
        if cause.kind == "blockage":
            places, at = self.grid.faces(cause.item), position * pieces
        else:
            places, at = self.grid.cells(cause.item), position * pieces - 0.5
        first = max(min(int(at), len(places) - 2), 0)
        return [places[first], places[min(first + 1, len(places) - 1)]], at - first, pieces

    def _add_fault(self, inputs: Inputs, fault: Fault, size: float, position: float) -> None:
        kind, link = fault.cause
        if kind == "blockage":
            metres = position * self.grid.length[link]
            inputs.restrictions.append(Restriction(link, metres, size * fault.clean_drag))
        elif kind == "leak":
            # Beyond the outermost cell centres one share is negative, which extrapolates.
            cells, share, _ = self._between(fault.cause, position)
            for cell, flow in zip(cells, (size * (1 - share), size * share), strict=True):
                inputs.leaks.append(Leak(link, self.grid.point_position[cell], flow))

    def fault(self, cause: Cause, belief: Belief, guess: float = 0.5) -> Fault:
        """`cause`, made ready to be taken into `belief`."""
        drag = self._clean_drag(cause.item, belief) if cause.kind == "blockage" else 0.0
        return Fault(cause, drag, guess)

    def pipes_at(self, node: int) -> list[int]:
        grid = self.grid
        return np.flatnonzero(
            ((grid.from_node == node) | (grid.to_node == node)) & (grid.length > 0)
        ).tolist()

    def _clean_drag(self, link: int, belief: Belief) -> float:
        """f L/D, with f by Swamee and Jain. It only sets the scale on which a size is stated."""
        pipe, state, node = self.site.links[link], belief.state, self.grid.from_node[link]
        assert isinstance(pipe, Pipe)
        viscosity = state.gas.viscosity(float(state.x[node]), float(state.temperatures[node]))
        reynolds = abs(state.flow[link]) * pipe.diameter / (self.grid.area[link] * viscosity)
        rough = (pipe.roughness or 0.0) / (3.7 * pipe.diameter) + 5.74 / max(reynolds, 4000) ** 0.9
        factor = pipe.friction_factor or 0.25 / math.log10(rough) ** 2
        wall = factor * belief.inputs.friction_scale[link] * pipe.length / pipe.diameter
        return float(wall + pipe.loss_coefficient)

    def drop(self, link: int, drag: float, state: State) -> float:
        """The pressure lost to `drag` velocity heads in a pipe, at its present flow."""
        cells, faces = self.grid.cells(link), self.grid.faces(link)
        middle = cells[len(cells) // 2]
        density = state.gas.density(float(state.x[middle]), float(state.temperatures[middle]))
        flux = state.x[self.grid.points + faces[len(faces) // 2]] / self.grid.area[link]
        return float(drag * flux**2 / (2 * density))
