"""Heat and composition, which the gas carries with it: their part in each solve.

Both move with the flows, and both change the density and so the flows. A step therefore predicts
them from the flows it starts with, solves for the new flows, and then finishes them. Each cell's
mass is that of its pressure, temperature and gas throughout, so no mass is lost on the way.
Where very unlike gases meet, such as hydrogen and methane, it repeats until the prediction holds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from twin.errors import SolveError
from twin.gas.blends import Blends
from twin.hydraulics.fixed_point import FixedPoint
from twin.hydraulics.gases import Gases
from twin.hydraulics.grid import Grid
from twin.hydraulics.inputs import Inputs
from twin.hydraulics.kernel import SOLIDS, Heat, Newton
from twin.hydraulics.state import Contents, State, Warmth

_MOST_ROUNDS = 500
# In K: the change at which temperatures have settled, and the same where they are slow to.
_CLOSE, _CLOSE_ENOUGH = 1e-6, 1e-2
# A whole share moves the density about as much as this many K.
_KELVIN_A_SHARE = 300.0
# Over a longer step, in s, heat and gas are carried again by the new flows.
_LONG_STEP = 300.0
# Of two gases' molar masses. From about 2, each step would overcorrect the prediction of the last.
_STRONG_CONTRAST = 1.3
_MOST_TRIALS = 10
# Where such gases meet, a step is halved if it would change a cell's molar mass by over this share,
# or if its prediction does not come true, unless it is shorter than so many seconds.
_MOST_CHANGE, _SHORT_STEP = 0.15, 5.0

Solved = tuple[np.ndarray, np.ndarray, np.ndarray, int]
"""x, offtake, mean offtake and order."""
Advance = Callable[[np.ndarray], Solved]
Solve = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Carried(NamedTuple):
    temperatures: np.ndarray
    warmth: Warmth | None = None
    contents: Contents | None = None


class Transport:
    """It shares the working arrays of `newton`, and tells it which gas is where."""

    def __init__(self, grid: Grid, newton: Newton, blends: Blends | None, stated: Inputs) -> None:
        self._grid, self._newton = grid, newton
        self._heat = Heat(newton, grid) if grid.site.gas.thermal else None
        self._gases = Gases(grid, newton, blends) if blends else None
        self._isothermal = grid.along_pipes(stated.temperature)
        self.active = bool(self._heat or self._gases)

    def set_inputs(self, inputs: Inputs) -> None:
        if self._heat:
            self._heat.set_inputs(inputs)
            self._newton.set_lift(None)

    def fits(self, state: State) -> bool:
        """Whether a state holds what this site carries."""
        ours = self._gases and self._gases.blends.components
        theirs = state.contents and state.contents.blends.components
        return ours == theirs and bool(self._heat) == bool(state.warmth)

    def fixed_temperatures(self, inputs: Inputs) -> np.ndarray:
        """Cells keep the site file's temperatures, so a noisy sensor cannot move the linepack."""
        temperatures = self._isothermal.copy()
        temperatures[: self._grid.nodes] = inputs.temperature
        return temperatures

    def first_guess(self, inputs: Inputs, guess: State | None) -> np.ndarray:
        """The temperatures from which to seek a steady state."""
        if self._gases:
            known = guess and guess.contents
            self._gases.use(known.felt if known else self._gases.mean_supply(inputs))
        return guess.temperatures if guess and self._heat else self.fixed_temperatures(inputs)

    def settle(
        self, inputs: Inputs, x: np.ndarray, carried: Carried, solve: Solve
    ) -> tuple[np.ndarray, np.ndarray, Carried]:
        """Flows and what they carry, by turns. Where a point swings to and fro, as when buoyancy
        turns the flow in an idle loop, its steps shrink."""
        gases, temperatures, warmth = self._gases, carried.temperatures, None
        shares = gases.felt if gases else np.empty((self._grid.points, 0))
        pace, change = np.ones((len(shares), 1)), np.zeros((len(shares), 1 + shares.shape[1]))
        for count in range(_MOST_ROUNDS):
            wanted = np.zeros(change.shape)
            if gases:
                wanted[:, 1:] = (gases.steady(x, inputs, shares) - shares) * _KELVIN_A_SHARE
            if self._heat:
                settled, warmth = self._steady_heat(self._heat, x, temperatures)
                wanted[:, 0] = settled - temperatures
            if count > 10:
                turned = (wanted * change).sum(axis=1, keepdims=True) < 0
                pace = np.where(turned, pace / 2, np.minimum(pace * 1.1, 1.0))
            change = pace * wanted
            temperatures = temperatures + change[:, 0]
            if gases:
                shares = shares + change[:, 1:] / _KELVIN_A_SHARE
                gases.use(shares)
            x, offtake = solve(x, temperatures)
            if np.abs(change).max() < (_CLOSE if count < 100 else _CLOSE_ENOUGH):
                contents = gases.parcelled(x, temperatures, shares, inputs) if gases else None
                return x, offtake, Carried(temperatures, warmth, contents)
        point, column = np.unravel_index(np.abs(change).argmax(), change.shape)
        asset, what = self._grid.asset_of(int(point)), "gas quality" if column else "temperature"
        raise SolveError(f"the {what} does not settle at {asset}", [asset])

    def begin(self, state: State, inputs: Inputs, dt: float) -> State:
        """The state from which a step starts, once late analyses are taken up."""
        if self._gases and state.contents:
            contents = self._gases.revised(state, state.contents, inputs, dt)
            if contents is not state.contents:
                state = replace(state, contents=contents)
            self._gases.begin(state, contents)
        return state

    def step(
        self, state: State, inputs: Inputs, dt: float, solve: Advance, switched: bool
    ) -> tuple[Solved, Carried] | None:
        """`solve` takes the temperatures at the end of the step, were the pressures to stay.

        Returns None if the step is too long for the gases that meet in it.
        """
        gases, heat = self._gases, self._heat
        after = self._predict(state, inputs, state.x, dt)
        if gases and gases.contrast() >= _STRONG_CONTRAST:
            if not (found := self._until_foreseen(gases, state, inputs, dt, solve, after)):
                return None
            solved, after = found
        else:
            solved = solve(after)
            if switched or dt > _LONG_STEP:
                after = self._predict(state, inputs, self._with_mean_flows(solved), dt)
                solved = solve(after)
        contents = gases.finish(inputs, dt) if gases else None
        if not heat:
            return solved, Carried(after, None, contents)
        temperatures, solids, slopes = heat.finish(state.x, solved[0])
        return solved, Carried(temperatures, Warmth(solids, slopes), contents)

    def _predict(self, state: State, inputs: Inputs, expected: np.ndarray, dt: float) -> np.ndarray:
        """Readies a step that has the flows of `expected`, and ends at its pressures."""
        if self._gases:
            self._gases.predict(expected, dt)
        if not (self._heat and state.warmth):
            return self.fixed_temperatures(inputs)
        lift = self._heat.prepare(state.x, expected, state.temperatures, *state.warmth, dt)
        self._newton.set_lift(lift)
        return self._heat.predict(state.x)

    def _with_mean_flows(self, solved: Solved) -> np.ndarray:
        return np.concatenate([solved[0][: self._grid.points], self._newton.mean_flows()[0]])

    def _until_foreseen(
        self,
        gases: Gases,
        state: State,
        inputs: Inputs,
        dt: float,
        solve: Advance,
        after: np.ndarray,
    ) -> tuple[Solved, np.ndarray] | None:
        """Seeks flows that bring about the gases predicted from them. None asks for half a step."""
        points, short = self._grid.points, dt <= _SHORT_STEP
        expected, search = state.x, FixedPoint(1 / gases.contrast())
        for trial in range(1, _MOST_TRIALS + 1):
            if not short and gases.change() > _MOST_CHANGE:
                break
            try:
                solved = solve(after)
            except SolveError:
                if short:
                    raise
                break
            found = self._with_mean_flows(solved)
            settled = (trial > 1 or dt <= _LONG_STEP) and gases.foresaw(found, dt)
            if settled or (short and trial == _MOST_TRIALS):
                return solved, after
            found[points:] = search.next(expected[points:], found[points:])
            expected, after = found, self._predict(state, inputs, found, dt)
        return None

    def hold(self, state: State, dt: float) -> None:
        """Readies the derivatives of a step: its gas as in `state`, which warms as it packs."""
        if state.contents:
            self._newton.set_blends(state.contents.rows, state.contents.rows)
        if self._heat and state.warmth:
            lift = self._heat.prepare(state.x, state.x, state.temperatures, *state.warmth, dt)
            self._newton.set_lift(lift)

    def rebuild(self, x: np.ndarray, inputs: Inputs, arrays: Mapping[str, Any]) -> Carried:
        """From as much of `State.to_arrays` as there is."""
        gases, heat, contents, warmth = self._gases, self._heat, None, None
        temperatures = np.array(arrays.get("temperatures", self.fixed_temperatures(inputs)), float)
        if temperatures.shape != (self._grid.points,):
            raise ValueError("these temperatures belong to another network, or another cell length")
        if not heat:
            temperatures[self._grid.nodes :] = self._isothermal[self._grid.nodes :]
        if gases and set(arrays.get("components", ["unknown"])) <= set(gases.blends.components):
            contents = gases.stored(arrays)
        elif gases:
            shares = gases.steady(x, inputs, gases.mean_supply(inputs))
            contents = gases.parcelled(x, temperatures, shares, inputs)
        if contents:
            self._newton.set_blends(contents.rows, contents.rows)
        if heat and np.shape(arrays.get("solids", ()))[1:] == (SOLIDS,):
            warmth = Warmth(np.array(arrays["solids"]), np.array(arrays["slopes"]))
        elif heat and "temperatures" in arrays:
            warmth = _warmth_around(self._grid, temperatures, inputs.ambient)
        elif heat:
            for _ in range(3):
                temperatures, warmth = self._steady_heat(heat, x, temperatures)
        return Carried(temperatures, warmth, contents)

    def _steady_heat(
        self, heat: Heat, x: np.ndarray, guess: np.ndarray
    ) -> tuple[np.ndarray, Warmth]:
        solids = np.repeat(guess[self._grid.nodes :, None], SOLIDS, axis=1)
        heat.prepare(x, x, guess, solids, np.zeros((len(solids), SOLIDS + 1)), math.inf)
        heat.predict(x)
        temperatures, solids, slopes = heat.finish(x, x)
        return temperatures, Warmth(solids, slopes)


def _warmth_around(grid: Grid, temperatures: np.ndarray, ambient: np.ndarray) -> Warmth:
    """Wall and soil as if the gas had long been at these temperatures."""
    cells = np.arange(grid.nodes, grid.points)
    face = cells - grid.nodes + grid.cell_link
    rise = temperatures[grid.end] - temperatures[grid.start]
    rise *= np.where(np.minimum(grid.start, grid.end) < grid.nodes, 1.0, 0.5)
    slope = np.median([rise[face], rise[face + 1], np.zeros(len(cells))], axis=0)[:, None]
    ground, reach = ambient[grid.cell_link, None], grid.reach_of_warmth
    solids = ground + (temperatures[cells, None] - ground) * reach
    return Warmth(solids, np.hstack([slope, slope * reach]))
