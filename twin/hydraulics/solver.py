"""The steady and transient solver of one network.

Indices, ordering and the pattern of the factors are worked out once; a solve only changes numbers.
A solver keeps working arrays, so it serves one thread at a time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from twin.errors import InputError, SolveError
from twin.gas import Gas, make_gas
from twin.hydraulics.failures import check_islands, explain
from twin.hydraulics.grid import Grid
from twin.hydraulics.kernel import STAGE, Heat, Newton, Pattern, Tangent
from twin.hydraulics.linearisation import Linearisation
from twin.hydraulics.ordering import lay_out
from twin.hydraulics.records import run_by
from twin.hydraulics.sizing import cell_counts, scales, usual_cell_length
from twin.hydraulics.state import Inputs, State, regrid
from twin.hydraulics.topology import Topology, switches
from twin.site import Site

_MOST_THERMAL_ROUNDS = 500
# In K: the change at which temperatures have settled, and the same where they are slow to.
_CLOSE, _CLOSE_ENOUGH = 1e-6, 1e-2
# Over a longer step the temperatures are carried again, by the new flows.
_LONG_STEP = 300.0


class Hydraulics:
    """Solves `site`, with its pipes cut into cells of at most `cell_length`, or by `cells`.

    Given neither, an isothermal steady state takes each pipe whole, and whatever needs cells
    gets a usual length. `order` is that of the steps in time: 1 or 2.
    """

    def __init__(
        self,
        site: Site,
        gas: Gas | None = None,
        *,
        cell_length: float | None = None,
        cells: Sequence[int] | np.ndarray | None = None,
        order: int = 2,
    ) -> None:
        if order not in (1, 2):
            raise InputError(f"the order must be 1 or 2, not {order}")
        if cell_length is None and site.gas.thermal:
            cell_length = usual_cell_length(site)
        self.site, self.order = site, order
        self.run_by = [run_by(link) for link in site.links]
        grid = self.grid = Grid(site, cell_counts(site, cell_length, cells))
        self._whole_pipes = bool(grid.length.any()) and grid.points == grid.nodes
        self._inputs = Inputs.of(site)
        self.gas = gas or make_gas(site.gas)
        pattern = Pattern(grid.start, grid.end, lay_out(grid.points, grid.start, grid.end))
        self._newton = Newton(grid, pattern, *scales(grid, self._inputs, self.gas))
        self._newton.set_gas(self.gas)
        self._heat = Heat(self._newton, grid.exchange) if site.gas.thermal else None
        self._isothermal = grid.along_pipes(self._inputs.temperature)
        self._no_drag, self._no_leak = grid.drag_by_element(()), grid.leak_by_point(())
        self._topologies: dict[bytes, Topology] = {}

    def __reduce__(self) -> tuple[Callable[..., Hydraulics], tuple[Site, Gas]]:
        cells = None if self._whole_pipes else self.grid.counts
        return partial(Hydraulics, cells=cells, order=self.order), (self.site, self.gas)

    def inputs(self) -> Inputs:
        """The values of the site file, in a copy of your own."""
        return self._inputs.copy()

    def set_gas(self, gas: Gas) -> None:
        """Pressures go on from where they were, so the linepack follows the new density."""
        self.gas = gas
        self._newton.set_gas(gas)

    @cached_property
    def stored(self) -> np.ndarray:
        """The entries of x that the next step depends on."""
        grid = self.grid
        if self.order == 2:
            return np.arange(grid.size)
        moving = grid.points + np.flatnonzero(grid.elements["inertia"])
        return np.concatenate([np.arange(grid.nodes, grid.points), moving])

    def steady(self, inputs: Inputs | None = None, guess: State | None = None) -> State:
        """The steady state. A `guess` makes it quicker, and gives shut-in parts their pressure."""
        inputs = inputs or self._inputs
        if self._whole_pipes and (inputs.leaks or inputs.restrictions):
            return self._with_cells().steady(inputs, guess)
        key, topology, leak = self._load(inputs)
        islands = topology.islands
        if islands:
            check_islands(self.grid, inputs, islands, leak)
        start, temperatures = None, self._fixed_temperatures(inputs)
        if guess:
            start, guessed = self._unknowns(guess)
            temperatures = guessed if self._heat else temperatures
        x, offtake = self._settle(inputs, start, temperatures)
        if islands and not guess:
            self._fill_islands(x, topology)
            x, offtake = self._settle(inputs, x, temperatures)
        if self._heat:
            x, offtake, temperatures = self._settle_heat(self._heat, inputs, x, temperatures)
        cut_off = tuple(self.grid.asset_of(node) for island in islands for node in island.nodes)
        setting = inputs.setting.copy()
        return State(self.grid, self.gas, x, temperatures, offtake, offtake, setting, key, cut_off)

    def step(self, state: State, inputs: Inputs, dt: float) -> State:
        """The state `dt` seconds on, when `inputs` hold.

        In a second-order step, held pressures, offtakes and settings move in a straight line from
        those of `state`. A step in which anything opens or shuts is of first order.
        """
        if not dt > 0:
            raise InputError(f"a step must be longer than zero, not {dt} s")
        if self._whole_pipes:
            return self._with_cells().step(state, inputs, dt)
        key, topology, _ = self._load(inputs)
        x, before = self._unknowns(state)
        smooth = self.order == 2 and key == state.switches
        if not self._heat:
            after = self._fixed_temperatures(inputs)
            result = self._advance(x, before, after, state.setting if smooth else None, inputs, dt)
        else:
            flows = x
            for _ in range(2 if dt > _LONG_STEP else 1):
                after = self._heat.carry(flows, before, inputs.temperature, dt)
                setting = state.setting if smooth else None
                result = self._advance(x, before, after, setting, inputs, dt)
                flows = result[0]
            nodes = self.grid.nodes
            after[:nodes] = self._heat.carry(flows, after, inputs.temperature, 0.0)[:nodes]
        x, offtake, mean, order = result
        setting, cut_off = inputs.setting.copy(), topology.starved_ids
        return State(self.grid, self.gas, x, after, offtake, mean, setting, key, cut_off, order)

    def state_from(
        self, x: np.ndarray, inputs: Inputs, like: State | np.ndarray | None = None
    ) -> State:
        """The state of a vector x. In thermal mode, `like` is a state or its `temperatures`."""
        x = np.array(x, float)
        if x.shape != (self.grid.size,):
            raise ValueError("this state belongs to another network, or another cell length")
        temperatures = self._fixed_temperatures(inputs)
        if self._heat and like is not None:
            temperatures = like.temperatures if isinstance(like, State) else np.array(like, float)
        elif self._heat:
            self._load(inputs)
            for _ in range(3):
                temperatures = self._heat.carry(x, temperatures, inputs.temperature, math.inf)
        offtake, setting = self.grid.net_inflow(x), inputs.setting.copy()
        key = switches(inputs)
        return State(self.grid, self.gas, x, temperatures, offtake, offtake, setting, key)

    def linearise(self, before: State, after: State, inputs: Inputs, dt: float) -> Linearisation:
        """The derivatives of a step from `before` to `after`, or of a steady state (dt = inf)."""
        if self._whole_pipes and after.grid.points > after.grid.nodes:
            return self._with_cells().linearise(before, after, inputs, dt)
        self._load(inputs)
        tangent = Tangent(self._newton, after.x, after.temperatures, dt, after.order == 2)
        return Linearisation(tangent, after, ~np.isnan(inputs.pressure), self.stored)

    @cached_property
    def _finer(self) -> Hydraulics:
        length = usual_cell_length(self.site)
        return Hydraulics(self.site, self.gas, cell_length=length, order=self.order)

    def _with_cells(self) -> Hydraulics:
        self._finer.set_gas(self.gas)
        return self._finer

    def _load(self, inputs: Inputs) -> tuple[bytes, Topology, np.ndarray]:
        grid, drag, leak = self.grid, self._no_drag, self._no_leak
        if inputs.restrictions:
            drag = grid.drag_by_element(inputs.restrictions)
        if inputs.leaks:
            leak = grid.leak_by_point(inputs.leaks)
        self._newton.set_inputs(inputs, drag, leak)
        key = switches(inputs)
        topology = self._topologies.get(key)
        if topology is None:
            if len(self._topologies) >= 64:
                self._topologies.clear()
            topology = self._topologies[key] = Topology(grid, inputs)
        if topology.starved is not None:
            served = inputs.copy()
            served.offtake[topology.starved] = 0.0
            self._newton.set_inputs(served, drag, leak)
        return key, topology, leak

    def _unknowns(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        if state.grid is self.grid or np.array_equal(state.grid.counts, self.grid.counts):
            return state.x, state.temperatures
        return regrid(state, self.grid)

    def _fixed_temperatures(self, inputs: Inputs) -> np.ndarray:
        """Cells keep the site file's temperatures, so a noisy sensor cannot move the linepack."""
        temperatures = self._isothermal.copy()
        temperatures[: self.grid.nodes] = inputs.temperature
        return temperatures

    def _settle(
        self, inputs: Inputs, start: np.ndarray | None, temperatures: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Tries from `start`, then from rest, then from rest with soft valves and machines."""
        grid, newton = self.grid, self._newton
        x, offtake = np.empty(grid.size), np.empty(grid.nodes)
        warm = start is not None and newton.steady(start, temperatures, False, False)
        if warm and newton.result(x, offtake):
            return x, offtake
        rest = np.zeros(grid.size)
        rest[: grid.points] = np.nanmax(inputs.pressure)
        converged = any(newton.steady(rest, temperatures, True, softly) for softly in (False, True))
        if converged and newton.result(x, offtake):
            return x, offtake
        raise explain(grid, inputs, newton, converged, steady=True)

    def _fill_islands(self, x: np.ndarray, topology: Topology) -> None:
        """Gives each idle island the lowest pressure found across its closed links."""
        grid = self.grid
        for island in topology.islands * 2:
            ends = np.concatenate([grid.from_node[island.closed], grid.to_node[island.closed]])
            cells = [cell for pipe in island.pipes for cell in grid.cells(pipe)]
            x[[*island.nodes, *cells]] = x[ends].min()

    def _settle_heat(
        self, heat: Heat, inputs: Inputs, x: np.ndarray, temperatures: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Flows and temperatures by turns. Where a temperature swings to and fro, as when
        buoyancy turns the flow in an idle loop, its steps shrink."""
        share, change = np.ones(len(temperatures)), np.zeros(len(temperatures))
        for count in range(_MOST_THERMAL_ROUNDS):
            wanted = heat.carry(x, temperatures, inputs.temperature, math.inf) - temperatures
            if count > 10:
                share = np.where(wanted * change < 0, share / 2, np.minimum(share * 1.1, 1.0))
            change = share * wanted
            temperatures = temperatures + change
            x, offtake = self._settle(inputs, x, temperatures)
            if np.abs(change).max() < (_CLOSE if count < 100 else _CLOSE_ENOUGH):
                return x, offtake, temperatures
        asset = self.grid.asset_of(int(np.abs(change).argmax()))
        raise SolveError(f"the temperature does not settle at {asset}", [asset])

    def _advance(
        self,
        start: np.ndarray,
        before: np.ndarray,
        after: np.ndarray,
        ramp_from: np.ndarray | None,
        inputs: Inputs,
        dt: float,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """x, offtake, mean offtake and order, with the temperatures going `before` to `after`."""
        grid, newton = self.grid, self._newton
        x, offtake = np.empty(grid.size), np.empty(grid.nodes)
        if ramp_from is not None:
            early, between = np.empty(grid.nodes), after
            if self._heat:
                between = before + STAGE * (after - before)
            converged = newton.second_order_step(
                start, before, between, after, dt, ramp_from, early
            )
            if converged and newton.result(x, offtake):
                return x, offtake, early + STAGE * (offtake - early), 2
        for softly in (False, True):
            converged = newton.first_order_step(start, before, after, dt, softly)
            if converged and newton.result(x, offtake):
                return x, offtake, offtake, 1
            if converged:
                break
        raise explain(grid, inputs, newton, converged, steady=False)
