"""Which gas is where, in the steady state and over a step. The parcels move in carrier.pxi."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from twin.gas.blends import Blends
from twin.hydraulics.grid import Grid
from twin.hydraulics.inputs import Inputs
from twin.hydraulics.kernel import Carrier, Newton
from twin.hydraulics.revision import revised_parcels, with_change
from twin.hydraulics.state import Contents, State

# In s. Were the density to take up a wrong prediction at once, a short step would feel a jolt.
_CLOSING_UP = 300.0
# The flow that a wrong prediction may cause, over the largest in the network.
_FORESEEN = 2e-3


class Gases:
    """All shares are by mass, by point and component. `felt` are those that `newton` has now."""

    def __init__(self, grid: Grid, newton: Newton, blends: Blends) -> None:
        self._grid, self._newton, self.blends = grid, newton, blends
        self._carrier = Carrier(newton, grid, len(blends.components))
        self.felt = self._rows = np.empty((0, 0))

    def use(self, felt: np.ndarray, rows_before: np.ndarray | None = None) -> None:
        self.felt, self._rows = felt, self.blends.table.blends(felt)
        self._newton.set_blends(self._rows if rows_before is None else rows_before, self._rows)

    def mean_supply(self, inputs: Inputs) -> np.ndarray:
        """The mean of the gases that may enter, everywhere."""
        blends, given = self.blends, inputs.composition[inputs.composition.sum(axis=1) > 0]
        moles = given.mean(axis=0) if len(given) else blends.row(blends.base.composition)
        return np.tile(blends.by_mass(moles), (self._grid.points, 1))

    def steady(self, x: np.ndarray, inputs: Inputs, guess: np.ndarray) -> np.ndarray:
        """What steady flows leave. Gas at rest is that of the nearest node that gas passes."""
        grid, flow, shares = self._grid, x[self._grid.points :], guess.copy()
        self._carrier.settle(flow, shares)
        moving = np.abs(flow) > 1e-7 * self._newton.flow_scale
        known = np.zeros(grid.points, bool)
        known[grid.start[moving]] = known[grid.end[moving]] = True
        ends = np.array([grid.from_node, grid.to_node])
        for usable in (inputs.active, np.ones_like(inputs.active)):
            near, far = np.hstack([ends[:, usable], ends[::-1, usable]])
            while (reached := known[near] & ~known[far]).any():
                shares[far[reached]], known[far[reached]] = shares[near[reached]], True
        link = grid.cell_link
        face = np.arange(len(link)) + link
        shares[grid.nodes :] = shares[ends[(flow[face] + flow[face + 1] < 0).astype(int), link]]
        return shares

    def parcelled(
        self, x: np.ndarray, temperatures: np.ndarray, shares: np.ndarray, inputs: Inputs
    ) -> Contents:
        """With a parcel for each cell."""
        grid, blends, rows = self._grid, self.blends, self.blends.table.blends(shares)
        mass = blends.density(x[: grid.points], temperatures, rows)[grid.nodes :]
        parts = mass / np.bincount(grid.cell_link, mass)[grid.cell_link]
        first = np.concatenate([[0], np.cumsum(grid.counts)]).astype(np.intc)
        parcels = np.column_stack([parts, shares[grid.nodes :]])
        return Contents(
            blends,
            shares,
            shares,
            rows,
            shares[: grid.nodes],
            first,
            parcels,
            inputs.composition.copy(),
        )

    def stored(self, arrays: Mapping[str, Any]) -> Contents:
        """From `State.to_arrays`, which may hold fewer components than are tracked now."""
        blends, names = self.blends, list(arrays["components"])
        shares, felt, supplied = (
            blends.widened(arrays[n], names) for n in ("shares", "felt", "supplied")
        )
        first, parcels = np.array(arrays["first"], np.intc), arrays["parcels"]
        if not np.array_equal(np.sign(np.diff(first)), np.sign(self._grid.counts)) or first[0]:
            raise ValueError("these parcels of gas belong to another network")
        parcels = np.column_stack([parcels[:, 0], blends.widened(parcels[:, 1:], names)])
        rows, at_nodes = blends.table.blends(felt), shares[: self._grid.nodes]
        return Contents(blends, shares, felt, rows, at_nodes, first, parcels, supplied)

    def revised(self, state: State, contents: Contents, inputs: Inputs, dt: float) -> Contents:
        """With late analyses taken up. Pressures stay, so the linepack follows the density."""
        (late,) = (inputs.composition_lag > dt).nonzero()
        if not len(late) or contents.supplied.tobytes() == inputs.composition.tobytes():
            return contents
        before, after = contents.supplied[late], inputs.composition[late]
        changed = np.abs(after - before).sum(axis=1) > 0
        if not changed.any():
            return contents
        changes = self.blends.by_mass(after[changed]) - self.blends.by_mass(before[changed])
        for node, change in zip(late[changed].tolist(), changes, strict=True):
            if math.isinf(lag := inputs.composition_lag[node] - dt):
                contents = self._revised_throughout(state, contents, inputs, node)
            else:
                contents = revised_parcels(state, contents, node, change, lag)
        self.begin(state, contents)
        shares = self._carrier.predict(state.x, 0.0, contents.felt, 0.0)
        felt = contents.felt + shares - contents.shares
        return contents._replace(shares=shares, felt=felt, rows=self.blends.table.blends(felt))

    def _revised_throughout(
        self, state: State, contents: Contents, inputs: Inputs, node: int
    ) -> Contents:
        """As if a supply's new gas had always entered. Fronts of the other supplies stay."""
        earlier = inputs.composition.copy()
        earlier[node], steady = contents.supplied[node], []
        for supplied in (earlier, inputs.composition):
            self._newton.set_supplies(supplied)
            steady.append(self.steady(state.x, inputs, contents.shares))
        change = steady[1] - steady[0]
        parcels = contents.parcels.copy()
        first_cell = np.repeat(self._grid.first_cell, np.diff(contents.first))
        parcels[:, 1:] = with_change(parcels[:, 1:], change[first_cell])
        return contents._replace(parcels=parcels)

    def begin(self, state: State, contents: Contents) -> None:
        """Takes up the state from which a step starts."""
        self._start = contents
        self._newton.set_blends(contents.rows, contents.rows)
        self._carrier.begin(
            state.x, state.temperatures, contents.shares, contents.first, contents.parcels
        )

    def predict(self, expected: np.ndarray, dt: float) -> None:
        felt = self._carrier.predict(expected, dt, self._start.felt, math.exp(-dt / _CLOSING_UP))
        self.use(felt, self._start.rows)

    def contrast(self) -> float:
        """The heaviest gas in the step over the lightest."""
        return self._carrier.contrast(self._rows)

    def change(self) -> float:
        """The largest predicted change of a cell's molar mass, as a share."""
        ratios = (self._rows[:, 0] / self._start.rows[:, 0])[self._grid.nodes :]
        return float(np.abs(np.log(ratios)).max(initial=0.0))

    def foresaw(self, found: np.ndarray, dt: float) -> bool:
        """Whether the flows `found` would leave each cell as dense as was predicted."""
        felt = self._carrier.predict(found, dt, self._start.felt, math.exp(-dt / _CLOSING_UP))
        grid, constants = self._grid, self._rows[:, 0]
        miss = np.abs(self.blends.table.blends(felt)[:, 0] / constants - 1)
        mass = grid.volume * found[: grid.points] / (constants * grid.site.gas.temperature)
        flow = np.abs(found[grid.points :]).max(initial=1e-3 * self._newton.flow_scale)
        return bool((miss * mass).max() < _FORESEEN * flow * dt)

    def finish(self, inputs: Inputs, dt: float) -> Contents:
        felt, rows, supplied = self.felt, self._rows, inputs.composition.copy()
        shares, means, first, parcels = self._carrier.finish(dt, felt, rows)
        return Contents(self.blends, shares, felt, rows, means, first, parcels, supplied)
