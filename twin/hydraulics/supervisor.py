"""What acts on the network from further off than one element's two ends.

- A compressor's driver draws its fuel at a node.
- A station holds the pressure at a remote node, by moving the set point at its own outlet.
- A supply or delivery gives up its flow rather than pass its `override_pressure`.

Each is an adjustment of the inputs around plain solves, so the solver's rows keep their two ends.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from twin.errors import SolveError
from twin.hydraulics.compression import polytropic_head
from twin.hydraulics.grid import Grid
from twin.hydraulics.inputs import Inputs
from twin.hydraulics.machine_map import fit_map
from twin.hydraulics.state import State
from twin.hydraulics.topology import parts
from twin.site import Compressor, Regulator

Solve = Callable[[Inputs, State | None], State]
_TOLERANCE = 1e-9
# Coarser than the solver's own tolerance, within which a new set point changes nothing.
_SETTLED = 1e-7
_MOST_ROUNDS = 60
# First guesses of a station's own set point, over that of its remote node.
_GUESSES = (1.0, 1.3, 2.0, 4.0, 16.0, 100.0)
_LARGEST_GAIN = 30.0
# A remote controller's integral time, over its line's response time: a damping ratio of 0.7.
_INTEGRAL_TIME = 2.0
_FLOW, _HELD, _STOPPED = range(3)


class Supervisor:
    """With `automatic` off it only draws fuel, for a model whose readings show the rest."""

    def __init__(self, grid: Grid, *, automatic: bool) -> None:
        site, self._grid = grid.site, grid
        self._burners = [
            (index, link, site.node_index[link.fuel_from])
            for index, link in enumerate(site.links)
            if isinstance(link, Compressor) and link.fuel_from
        ]
        remote = [
            (index, site.node_index[link.pressure_at])
            for index, link in enumerate(site.links)
            if automatic and isinstance(link, Regulator | Compressor) and link.pressure_at
        ]
        self._stations, self._watched = np.array(remote, int).reshape(-1, 2).T
        overrides = [
            (index, node.override_pressure, -math.copysign(1, node.offtake or 0.0))
            for index, node in enumerate(site.nodes)
            if automatic and node.override_pressure
        ]
        nodes, self._limits, self._sides = np.array(overrides, float).reshape(-1, 3).T
        self._limited = nodes.astype(int)
        self.is_needed = bool(self._burners or remote or overrides)
        if remote:
            passive = np.array([not isinstance(k, Regulator | Compressor) for k in site.links])
            zone = parts(grid, passive)
            fed = zone[grid.to_node[self._stations], None]
            self._pipes_fed = (zone[grid.from_node] == fed) & passive

    def steady(self, solve: Solve, given: Inputs, guess: State | None) -> State:
        inputs, stations = given.copy(), self._stations
        state = self._first_steady(solve, inputs, guess)
        last, gain = None, np.ones(len(stations))
        for _ in range(_MOST_ROUNDS):
            squares, miss = self._remote_miss(state, given)
            if last is not None:
                # The secant: where other supplies feed the node too, a station has less effect.
                moved, gained = squares - last[0], last[1] - miss
                gain = np.divide(moved, gained, out=gain, where=moved * gained > 0)
            last = squares, miss
            wanted = _set_points(squares, gain.clip(0.1, _LARGEST_GAIN) * miss)
            offtake = self._with_fuel(state, given)
            # A station that is wide open or shut cannot follow its set point any further.
            stuck = (inputs.setting[stations] ** 2 - squares) * np.sign(miss) > 1e-6 * squares
            settled = stuck | (np.abs(miss) <= _SETTLED * squares)
            if settled.all() and np.allclose(offtake, inputs.offtake, 1e-7, _TOLERANCE):
                return state
            inputs.offtake = offtake
            inputs.setting[stations[~settled]] = wanted[~settled]
            try:
                state = self._within_overrides(solve, inputs, state)
            except SolveError:
                if (miss >= 0).all():
                    raise
                # Lowered so far that the gas no longer arrives: go back, for a shorter step.
                inputs.setting[stations], gain = np.sqrt(squares), 0.8 * gain
        names = [self._grid.site.links[k].id for k in (*stations, *(b[0] for b in self._burners))]
        raise SolveError(f"the remote control or fuel of {', '.join(names)} does not settle", names)

    def step(self, solve: Solve, state: State, given: Inputs, dt: float) -> State:
        """Fuel and set points go by the state at the start of the step."""
        inputs = given.copy()
        inputs.offtake = self._with_fuel(state, given)
        if len(self._stations):
            squares, miss = self._remote_miss(state, given)
            gain = dt / (dt + _INTEGRAL_TIME * self._response_time(state))
            inputs.setting[self._stations] = _set_points(squares, gain * miss)
        return self._within_overrides(solve, inputs, state)

    def _first_steady(self, solve: Solve, inputs: Inputs, guess: State | None) -> State:
        """A set point as low as the remote node's own may be too low to carry the gas there."""
        for factor in _GUESSES if len(self._stations) else ():
            inputs.setting[self._stations] = factor * inputs.remote[self._stations]
            try:
                return self._within_overrides(solve, inputs, guess)
            except SolveError:
                continue
        return self._within_overrides(solve, inputs, guess)

    def _remote_miss(self, state: State, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """p² at each station's outlet, and what its remote node lacks: friction fixes their gap."""
        outlets = state.pressure[self._grid.to_node[self._stations]]
        return outlets**2, inputs.remote[self._stations] ** 2 - state.pressure[self._watched] ** 2

    def _response_time(self, state: State) -> np.ndarray:
        """How long the pipes beyond each station take to follow it: by friction, and by sound."""
        grid, stations = self._grid, self._stations
        outlet, far = state.pressure[grid.to_node[stations]], state.pressure[self._watched]
        flow = np.maximum(np.abs(state.flow) * self._pipes_fed, _TOLERANCE).max(axis=1)
        by_friction = self._pipes_fed @ state.linepack / flow * np.abs(outlet - far) / outlet
        sound = state.gas.speed_of_sound(outlet, state.temperature[self._watched])
        by_sound = 2 * (self._pipes_fed @ grid.length) / sound
        # With no flow, a difference in pressure is that of height, and tells nothing of friction.
        return np.asarray(np.minimum(by_friction, 100 * by_sound) + by_sound)

    def _with_fuel(self, state: State, inputs: Inputs) -> np.ndarray:
        offtake = inputs.offtake.copy()
        for index, machine, node in self._burners:
            inlet, outlet = self._grid.from_node[index], self._grid.to_node[index]
            p1, t1, p2 = state.x[inlet], state.temperatures[inlet], state.x[outlet]
            flow, gas = state.x[state.grid.flow_index[index]], state.gas_at(inlet)
            if not (inputs.active[index] and flow > 0 and p2 > p1 and gas.lower_heating_value):
                continue
            efficiency = machine.efficiency
            if machine.curves:
                fitted, volume = fit_map(machine.curves), flow / gas.density(p1, t1)
                head = polytropic_head(gas, p1, t1, p2, efficiency) / inputs.head_scale[index]
                speed = fitted.speed_for(volume, head) or fitted.speeds[0]
                efficiency = fitted.efficiency(volume, speed)
            efficiency = min(max(efficiency * inputs.efficiency_scale[index], 0.3), 1.0)
            power = flow * polytropic_head(gas, p1, t1, p2, efficiency) / efficiency
            taken = (power + machine.mechanical_loss) / machine.efficiency_of_driver
            offtake[node] += taken / gas.lower_heating_value
        return offtake

    def _within_overrides(self, solve: Solve, given: Inputs, start: State | None) -> State:
        """A node that passes its limit is held there, and stopped if gas would then turn back."""
        free = np.isnan(given.pressure[self._limited]) & (given.offtake[self._limited] != 0)
        nodes, limits, sides = self._limited[free], self._limits[free], self._sides[free]
        if not len(nodes):
            return solve(given, start)
        modes, inputs = np.full(len(nodes), _FLOW), given.copy()
        for attempt in range(3 * len(nodes) + 2):
            inputs.pressure[nodes] = np.where(modes == _HELD, limits, np.nan)
            inputs.offtake[nodes] = given.offtake[nodes] * (modes != _STOPPED)
            try:
                state = solve(inputs, start)
            except SolveError:
                if attempt:
                    raise
                modes[:] = _HELD
                continue
            beyond = sides * (state.pressure[nodes] / limits - 1)
            share, held = state.offtake[nodes] / given.offtake[nodes], modes == _HELD
            to_hold = np.where(modes == _FLOW, beyond, -beyond) > _TOLERANCE
            changes = [held & (share > 1 + 1e-6), held & (share < -1e-6), to_hold]
            if not np.any(changes):
                return state
            modes = np.select(changes, [_FLOW, _STOPPED, _HELD], modes)
        names = [self._grid.site.nodes[node].id for node in nodes]
        raise SolveError(f"the overrides at {', '.join(names)} do not settle", names)


def _set_points(squares: np.ndarray, change: np.ndarray) -> np.ndarray:
    """From the outlets' own pressures, so that a station at its limit winds nothing up."""
    return np.asarray(np.sqrt((squares + change).clip(squares / 4, squares * 4)))
