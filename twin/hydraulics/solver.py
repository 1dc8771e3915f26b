"""The steady and transient solver of one network.

Indices, ordering and the pattern of the factors are worked out once; a solve only changes numbers.
A solver keeps working arrays, so it serves one thread at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from twin.errors import InputError
from twin.gas import Gas, make_gas
from twin.gas.sources import blends_for
from twin.giving_way import give_way
from twin.hydraulics.failures import check_islands, explain
from twin.hydraulics.grid import Grid
from twin.hydraulics.inputs import Inputs
from twin.hydraulics.kernel import STAGE, Newton, Pattern, Tangent
from twin.hydraulics.machine_map import CompressorMap
from twin.hydraulics.ordering import lay_out
from twin.hydraulics.records import machine_row, run_by
from twin.hydraulics.regrid import regrid
from twin.hydraulics.sizing import cell_counts, scales, usual_cell_length
from twin.hydraulics.state import State
from twin.hydraulics.supervisor import Supervisor
from twin.hydraulics.topology import Topology, switches
from twin.hydraulics.transport import Carried, Transport
from twin.site import Compressor, Site


class Hydraulics:
    """Solves `site`, with its pipes cut into cells of at most `cell_length`, or by `cells`.

    Given neither, a steady state of one gas at fixed temperatures takes each pipe whole, and
    whatever needs cells gets a usual length. `order` is that of the steps in time: 1 or 2.
    Without `automatic`, remote pressure control and the overrides of nodes do not act.
    `components` are tracked beside those that the site's supplies and analysers name.
    """

    def __init__(
        self,
        site: Site,
        gas: Gas | None = None,
        *,
        cell_length: float | None = None,
        cells: Sequence[int] | np.ndarray | None = None,
        order: int = 2,
        automatic: bool = True,
        components: Iterable[str] = (),
    ) -> None:
        if order not in (1, 2):
            raise InputError(f"the order must be 1 or 2, not {order}")
        self.gas = gas or make_gas(site.gas)
        blends = blends_for(site, self.gas, components)
        self.components = blends.components if blends else ()
        """Those that are tracked. A site with one gas has none."""
        hilly = any(getattr(link, "profile", ()) for link in site.links)
        if cell_length is None and (site.gas.thermal or blends or hilly):
            cell_length = usual_cell_length(site)
        self.site, self.order, self._automatic = site, order, automatic
        self.run_by = [run_by(link) for link in site.links]
        grid = self.grid = Grid(site, cell_counts(site, cell_length, cells))
        self._whole_pipes = bool(grid.length.any()) and grid.points == grid.nodes
        self._inputs = Inputs.of(site, blends)
        pattern = Pattern(grid.start, grid.end, lay_out(grid.points, grid.start, grid.end))
        self._newton = Newton(grid, pattern, *scales(grid, self._inputs, self.gas))
        self._newton.set_gas(self.gas, blends.table if blends else None)
        self._transport = Transport(grid, self._newton, blends, self._inputs)
        self._no_drag, self._no_leak = grid.drag_by_element(()), grid.leak_by_point(())
        self._supervisor = Supervisor(grid, automatic=automatic)
        self.maps: dict[str, CompressorMap] = {}
        self._topologies: dict[bytes, Topology] = {}

    def __reduce__(self) -> tuple[Callable[..., Hydraulics], tuple[Site, Gas]]:
        cells = None if self._whole_pipes else self.grid.counts
        options: dict[str, Any] = {
            "order": self.order,
            "automatic": self._automatic,
            "components": self.components,
        }
        return partial(Hydraulics, cells=cells, **options), (self.site, self.gas)

    def inputs(self) -> Inputs:
        """The values of the site file, in a copy of your own."""
        return self._inputs.copy()

    def use_maps(self, maps: Mapping[str, CompressorMap]) -> Hydraulics:
        """Runs these compressors on these maps from now on, and the others on their curves."""
        for name in maps.keys() | self.maps.keys():
            if maps.get(name) is not self.maps.get(name):
                index, elements = self.site.link_index[name], self.grid.elements
                row = elements["machine"][elements["link"] == index].max()
                machine = cast(Compressor, self.site.links[index])
                self.grid.machines[row] = machine_row(machine, maps.get(name))
        self.maps = dict(maps)
        return self

    def adopt(self, state: State, inputs: Inputs) -> tuple[State, Inputs]:
        """The state and inputs of another solver of this site, as this one would hold them."""
        inputs, theirs = inputs.copy(), state.contents.blends.components if state.contents else ()
        if theirs != self.components:
            given, inputs.composition = inputs.composition, self._inputs.composition.copy()
            if theirs:
                inputs.composition[:] = 0.0
                inputs.composition[:, [self.components.index(name) for name in theirs]] = given
        return self._on_grid(state, inputs), inputs

    def steady(self, inputs: Inputs | None = None, guess: State | None = None) -> State:
        """The steady state. A `guess` makes it quicker, and gives shut-in parts their pressure."""
        inputs = inputs or self._inputs
        if self._whole_pipes and (inputs.leaks or inputs.restrictions or inputs.holes):
            return self._finer.use_maps(self.maps).steady(inputs, guess)
        if self._supervisor.is_needed:
            return self._supervisor.steady(self._steady, inputs, guess)
        return self._steady(inputs, guess)

    def _steady(self, inputs: Inputs, guess: State | None) -> State:
        key, topology, leak = self._load(inputs)
        islands = topology.islands
        if islands:
            check_islands(self.grid, inputs, islands, leak)
        grid, transport = self.grid, self._transport
        guess = guess and self._on_grid(guess, inputs)
        temperatures = transport.first_guess(inputs, guess)
        x, offtake = self._settle(inputs, guess.x if guess else None, temperatures)
        if islands and not guess:
            self._fill_islands(x, topology)
            x, offtake = self._settle(inputs, x, temperatures)
        carried = Carried(temperatures)
        if transport.active:
            x, offtake, carried = transport.settle(
                inputs, x, carried, partial(self._settle, inputs)
            )
        cut_off = tuple(grid.asset_of(node) for island in islands for node in island.nodes)
        return State(
            grid, self.gas, x, carried.temperatures, offtake, offtake, inputs.setting.copy(), key,
            cut_off, 1, carried.warmth, carried.contents, self._escape(inputs),
        )  # fmt: skip

    def step(self, state: State, inputs: Inputs, dt: float) -> State:
        """The state `dt` seconds on, when `inputs` hold.

        In a second-order step, held pressures, offtakes and settings move in a straight line from
        those of `state`. A step in which anything opens or shuts is of first order.
        """
        if not dt > 0:
            raise InputError(f"a step must be longer than zero, not {dt} s")
        if self._whole_pipes:
            return self._finer.use_maps(self.maps).step(state, inputs, dt)
        if self._supervisor.is_needed:
            return self._supervisor.step(lambda i, _: self._step(state, i, dt), state, inputs, dt)
        return self._step(state, inputs, dt)

    def _step(self, given: State, inputs: Inputs, dt: float) -> State:
        key, topology, _ = self._load(inputs)
        state, transport = self._on_grid(given, inputs), self._transport
        ramp_from = state.setting if self.order == 2 and key == state.switches else None
        if transport.active:
            state = transport.begin(state, inputs, dt)
            solve = partial(self._advance, state, ramp_from=ramp_from, inputs=inputs, dt=dt)
            if not (done := transport.step(state, inputs, dt, solve, key != state.switches)):
                halfway = self._step(given, inputs, dt / 2)
                return self._step(halfway, inputs, dt / 2).averaged_with(halfway)
            (x, offtake, mean, order), carried = done
        else:
            carried = Carried(transport.fixed_temperatures(inputs))
            x, offtake, mean, order = self._advance(state, carried[0], ramp_from, inputs, dt)
        return State(
            self.grid, self.gas, x, carried.temperatures, offtake, mean, inputs.setting.copy(), key,
            topology.starved_ids, order, carried.warmth, carried.contents, self._escape(inputs),
        )  # fmt: skip

    def state_from(
        self, x: np.ndarray, inputs: Inputs, like: State | np.ndarray | None = None
    ) -> State:
        """The state of a vector x, with the heat and the gases of `like`: a state, or only its
        `temperatures`. What is not given is as these flows would leave it in the long run."""
        given = {} if like is None else {"temperatures": like}
        arrays = like.to_arrays() if isinstance(like, State) else given
        own = ("offtake", "setting", "switches")
        return self.from_arrays(
            {k: v for k, v in arrays.items() if k not in own} | {"x": x}, inputs
        )

    def from_arrays(self, arrays: Mapping[str, Any], inputs: Inputs) -> State:
        """The state that `State.to_arrays` described. Only "x" is required: what is missing, or
        no longer fits the site, is as those flows would leave it in the long run."""
        x = np.array(arrays["x"], float)
        if x.shape != (self.grid.size,):
            raise ValueError("this state belongs to another network, or another cell length")
        key, topology, _ = self._load(inputs)
        carried = self._transport.rebuild(x, inputs, arrays)
        offtake = np.array(arrays["offtake"]) if "offtake" in arrays else self.grid.net_inflow(x)
        return State(
            self.grid, self.gas, x, carried.temperatures, offtake, offtake,
            np.array(arrays.get("setting", inputs.setting)), bytes(arrays.get("switches", key)),
            topology.starved_ids, 1, carried.warmth, carried.contents,
        )  # fmt: skip

    def linearise(self, state: State, inputs: Inputs, dt: float) -> Tangent:
        """The derivatives of a first-order step that ends in `state`, on this solver's grid."""
        self._load(inputs)
        self._transport.hold(state, dt)
        return Tangent(self._newton, state.x, state.temperatures, dt)

    @cached_property
    def _finer(self) -> Hydraulics:
        length = usual_cell_length(self.site)
        return Hydraulics(
            self.site, self.gas, cell_length=length, order=self.order, automatic=self._automatic
        )

    def _load(self, inputs: Inputs) -> tuple[bytes, Topology, np.ndarray]:
        grid, drag, leak = self.grid, self._no_drag, self._no_leak
        if inputs.restrictions:
            drag = grid.drag_by_element(inputs.restrictions)
        if inputs.leaks:
            leak = grid.leak_by_point(inputs.leaks)
        if len(inputs.sinks):
            leak = leak + inputs.sinks
        hole = grid.leak_by_point(inputs.holes) if inputs.holes else None
        self._newton.set_inputs(inputs, drag, leak, hole)
        self._transport.set_inputs(inputs)
        key = switches(inputs)
        topology = self._topologies.get(key)
        if topology is None:
            if len(self._topologies) >= 64:
                self._topologies.clear()
            topology = self._topologies[key] = Topology(grid, inputs)
        if topology.starved is not None:
            served = inputs.copy()
            served.offtake[topology.starved] = 0.0
            self._newton.set_inputs(served, drag, leak, hole)
        return key, topology, leak

    def _on_grid(self, state: State, inputs: Inputs) -> State:
        """A state as this solver would hold it."""
        if state.grid is not self.grid and not np.array_equal(state.grid.counts, self.grid.counts):
            state = regrid(state, self.grid)
        return state if self._transport.fits(state) else self.from_arrays(state.to_arrays(), inputs)

    def _escape(self, inputs: Inputs) -> float:
        return float(self._newton.mean_flows()[1].sum()) if inputs.leaks or inputs.holes else 0.0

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

    def _advance(
        self,
        state: State,
        after: np.ndarray,
        ramp_from: np.ndarray | None,
        inputs: Inputs,
        dt: float,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """x, offtake, mean offtake and order, with the temperatures going to `after`."""
        give_way()
        start, before = state.x, state.temperatures
        grid, newton = self.grid, self._newton
        x, offtake = np.empty(grid.size), np.empty(grid.nodes)
        if ramp_from is not None:
            early, between = np.empty(grid.nodes), after
            if state.warmth:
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
