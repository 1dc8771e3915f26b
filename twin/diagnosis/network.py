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

_AFFORDABLE_UNKNOWNS = 450
# With this many links, and scans this far apart, the doubt of each flow's momentum is left out.
_MANY_LINKS, _MOMENTUM_LASTS_S = 30, 30.0
_SETTLING_SPEED = 150.0
_LONGEST_CELL, _MOST_CELLS = 5000.0, 21


class _Sized(NamedTuple):
    fault: Fault
    size: float
    position: float


class Prediction(NamedTuple):
    """`by_unknown` is d x / d unknowns (biases apart); `response` is d readings / d unknowns."""

    state: State
    inputs: Inputs
    x: np.ndarray
    by_unknown: np.ndarray
    readings: np.ndarray
    response: np.ndarray


def _keeps_momentum(site: Site) -> bool:
    return len(site.links) < _MANY_LINKS or site.scan_interval < _MOMENTUM_LASTS_S


def cell_counts(site: Site) -> np.ndarray:
    """By link: an odd number of cells, as many as the site's size allows and its pipes need."""
    length = np.array([link.length if isinstance(link, Pipe) else 0.0 for link in site.links])
    others = len(meters_of(site)) + sum(map(len, boundaries(site))) + 2 * (length > 0).sum()
    counts = np.ones(len(length), int)
    wanted = min(_LONGEST_CELL, length.sum() / 20) or 1.0
    for fewest, cell_length in [(3, wanted), *((1, wanted * 1.3**n) for n in range(30))]:
        counts = (2 * np.ceil(length / cell_length / 2 - 0.5).astype(int) + 1).clip(
            fewest, _MOST_CELLS
        )
        if others + (1 + _keeps_momentum(site)) * counts[length > 0].sum() <= _AFFORDABLE_UNKNOWNS:
            break
    return counts


class Network:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.hydraulics = Hydraulics(site, cells=cell_counts(site), order=1)
        self.grid = grid = self.hydraulics.grid
        self.metering = Metering(site)
        self.meters = Meters(site, grid, self.metering)
        stored = self.hydraulics.stored
        self.stored = stored if _keeps_momentum(site) else stored[stored < grid.points]
        self.unknowns = Unknowns(site, self.hydraulics, self.meters, self.stored)
        pipes = self.unknowns.pipes
        self._middles = grid.first_cell[pipes] + grid.counts[pipes] // 2
        volume = (grid.area * grid.length)[pipes]
        self.filtered = len(self.meters) > 0 and self.unknowns.size <= MOST_UNKNOWNS
        self.volume_share = volume / (volume.sum() or 1.0)

    def predict(self, belief: Belief, mean: np.ndarray, frame: Frame, dt: float) -> Prediction:
        """Steps on from `belief`, as if the unknowns were `mean`. Raises SolveError."""
        at, x = self.unknowns, belief.state.x.copy()
        x[self.stored] = mean[at.stored]
        inputs = at.inputs(mean, frame)
        faults = list(
            map(_Sized, belief.faults, mean[at.size :: 2].tolist(), mean[at.size + 1 :: 2].tolist())
        )
        for sized in faults:
            self._add_fault(inputs, *sized)
        state, pieces = self.state_at(x, belief.state), frame.substeps if dt < FOR_EVER else 1
        state, by_unknown = self._substep(state, inputs, dt / pieces, faults, None)
        for _ in range(1, pieces):
            state, by_unknown = self._substep(state, inputs, dt / pieces, faults, by_unknown)
        linear = slice(at.mass_error.start - at.bias.stop, at.size - at.bias.stop)
        x = state.x + by_unknown[:, linear] @ mean[at.mass_error.start : at.size]
        true, gain = self.meters.units(state) * (self.meters.rows @ x), 1 + mean[at.bias]
        errors = [
            (cause.item, belief.slot(cause))
            for cause, *_ in belief.faults
            if cause.kind == "sensor"
        ]
        for meter, slot in errors:
            gain[meter] += mean[slot]
        response = np.hstack(
            [np.diag(true), gain[:, None] * self.meters.respond(state, by_unknown)]
        )
        for meter, slot in errors:
            response[meter, slot] = true[meter]
        return Prediction(state, inputs, x, by_unknown, gain * true, response)

    def _substep(
        self,
        before: State,
        inputs: Inputs,
        dt: float,
        faults: list[_Sized],
        so_far: np.ndarray | None,
    ) -> tuple[State, np.ndarray]:
        """The next state and its derivatives, given those of the state `before`."""
        at, grid = self.unknowns, self.grid
        state = self.hydraulics.step(before, inputs, dt)
        tangent = self.hydraulics.linearise(before, state, inputs, dt)
        by_input = tangent.sensitivity(
            stored=False,
            pressure=at.held_nodes,
            offtake=at.offtake_nodes,
            setting=at.set_links,
            friction=at.pipes,
            head=at.machines,
            leak=self._middles,
        )
        factors = (
            inputs.setting[at.set_links],
            inputs.friction_scale[at.pipes],
            inputs.head_scale[at.machines],
        )
        by_input[:, at.setting.start - at.stored.stop : at.head.stop - at.stored.stop] *= (
            np.concatenate(factors)
        )
        inputs_at = slice(len(self.stored), len(self.stored) + by_input.shape[1])
        if so_far is None:
            so_far = np.zeros((grid.size, inputs_at.stop + 1 + 2 * len(faults)))
            so_far[self.stored, np.arange(len(self.stored))] = 1.0
        # A line that holds more gas acts as if its cells had begun the step that much further off.
        cells = slice(grid.nodes, grid.points)
        so_far[cells, inputs_at.stop] += before.x[cells] - state.x[cells]
        by_unknown = tangent.carry(so_far)
        by_unknown[:, inputs_at] += by_input
        for number, (fault, size, position) in enumerate(faults):
            if fault.cause.kind != "sensor":
                places, share, pieces = self._between(fault.cause, position)
                key = "drag" if fault.cause.kind == "blockage" else "leak"
                pair = tangent.sensitivity(stored=False, **{key: places}) * (
                    fault.clean_drag or 1.0
                )
                first = inputs_at.stop + 1 + 2 * number
                by_unknown[:, first : first + 2] += pair @ [
                    [1 - share, -size * pieces],
                    [share, size * pieces],
                ]
        return state, by_unknown

    def state_at(self, x: np.ndarray, like: State) -> State:
        return like.with_x(x)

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
        if cause.kind != "blockage":
            return Fault(cause, guess=guess)
        flow = abs(float(belief.state.flow[cause.item]))
        return Fault(cause, self._clean_drag(cause.item, belief), guess, flow)

    def unsampled_flow(self, state: State, motion: np.ndarray, dt: float) -> float:
        """How far a flow sample may be from the mean over a scan, when pressures move by `motion`.

        A pipe that settles within a scan takes in or gives up its gas between two samples.
        """
        grid, meters, pipes = self.grid, self.meters, self.unknowns.pipes
        moved = np.zeros(grid.nodes)
        np.maximum.at(moved, meters.node[~meters.is_flow], motion[~meters.is_flow])
        ends = grid.from_node[pipes], grid.to_node[pipes]
        share = (moved / state.pressure)[np.array(ends)].mean(axis=0)
        quick = (dt / (dt + grid.length[pipes] / _SETTLING_SPEED)) ** 2
        return float(state.linepack[pipes] @ (share * quick)) / dt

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
