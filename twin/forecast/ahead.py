"""Runs the network forward from its estimated state. What is not changed stays as it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from twin.display import show_duration
from twin.errors import InputError, SolveError
from twin.forecast.changes import Change, components_in, read_changes
from twin.forecast.limits import Crossing, find_crossings, pressure_limits
from twin.forecast.specification import OffSpecification, Specifications
from twin.gas.blends import FIELDS
from twin.hydraulics import Hydraulics, Inputs, State
from twin.hydraulics.failures import listed
from twin.hydraulics.sizing import cell_counts, usual_cell_length
from twin.model import NetworkEstimate
from twin.site import Site
from twin.site.forecast import LONGEST_HORIZON

_STEPS = 120
# After a change, steps start at a second or less and grow by this factor.
_GROWTH = 1.5
_HALVINGS = 8
_MOST_CHANGES = 50


@dataclass(frozen=True)
class Forecast:
    site: Site
    horizon: float
    changes: tuple[str, ...]
    times: np.ndarray
    pressure: np.ndarray
    """By time and node."""
    linepack: np.ndarray
    crossings: list[Crossing]
    failure: str | None
    """Why the forecast ends before its horizon."""
    quality: dict[str, np.ndarray]
    """By result field, time and node. It is empty where the site has one gas."""
    off_specification: list[OffSpecification]

    def as_json(self) -> dict[str, Any]:
        nodes = self.site.nodes
        series = {"pressure_pa": self.pressure, **self.quality}
        return {
            "horizon_s": self.horizon,
            "changes": list(self.changes),
            "time_s": self.times.tolist(),
            "nodes": {
                node.id: {name: values[:, index].tolist() for name, values in series.items()}
                for index, node in enumerate(nodes)
            },
            "linepack_kg": self.linepack.tolist(),
            "crossings": [
                {
                    "asset": nodes[limit.node].id,
                    "limit": limit.side,
                    "limit_pa": limit.pressure,
                    "in_s": in_s,
                }
                for limit, in_s, _ in self.crossings
            ],
            "off_specification": [one.as_json(self.site) for one in self.off_specification],
            "failure": self.failure,
        }


class Run:
    """The states of a network at rising times from now, up to the first failure."""

    def __init__(self, hydraulics: Hydraulics, state: State, inputs: Inputs) -> None:
        self._hydraulics, self.inputs = hydraulics, inputs.copy()
        self.times, self.states = [0.0], [state]
        self.failure: str | None = None

    def advance(self, time: float) -> None:
        """Where the network fails on the way, goes as near to that moment as it can."""
        if self.failure or not self._fails(time):
            return
        for _ in range(_HALVINGS):
            middle = (self.times[-1] + time) / 2
            if self._fails(middle):
                time = middle
        if cause := self._fails(time):
            self.failure = f"after {show_duration(time)}, {cause}"

    def pressure(self) -> np.ndarray:
        return np.array([state.pressure for state in self.states])

    def _fails(self, time: float) -> str | None:
        try:
            state = self._hydraulics.step(self.states[-1], self.inputs, time - self.times[-1])
        except SolveError as error:
            return str(error)
        index, before = self._hydraulics.site.node_index, self.states[0].cut_off
        cut = [n for n in state.cut_off if self.inputs.offtake[index[n]] and n not in before]
        if cut:
            return f"the gas is cut off at {listed('node', cut)}, with no linepack to draw on"
        self.times.append(time)
        self.states.append(state)
        return None


def look_ahead(
    site: Site, network: NetworkEstimate, changes: Sequence[str], horizon: float
) -> Forecast:
    """Pressures, linepack and gas over `horizon` seconds, with changes such as "C1 trips"."""
    if not 1 <= horizon <= LONGEST_HORIZON:
        raise InputError(f"the horizon must be from 1 s to 30 d, not {horizon:g} s")
    if len(changes) > _MOST_CHANGES:
        raise InputError(f"a forecast takes at most {_MOST_CHANGES} changes, not {len(changes)}")
    estimator = network.hydraulics
    tracked = {*estimator.components, *components_in(changes)}
    solver = Hydraulics(
        estimator.site, estimator.gas, cells=_cells(site, network), components=tracked
    )
    state, inputs = solver.adopt(network.state, network.inputs)
    waiting = read_changes(site, state, changes, inputs)
    if late := [change.text for change in waiting if change.time >= horizon]:
        raise InputError(f"change {late[0]!r} comes after the horizon, {show_duration(horizon)}")
    run = Run(solver.use_maps(estimator.maps), state, inputs)
    for time in _step_ends(horizon, waiting):
        while waiting and waiting[0].time < time:
            waiting.pop(0).apply(run.inputs)
        run.advance(time)
    times, pressure = np.array(run.times), run.pressure()
    linepack = np.array([state.linepack.sum() for state in run.states])
    crossings = find_crossings(pressure_limits(site), times, pressure)
    quality = {
        field: np.array([getattr(state.quality, name)[: len(site.nodes)] for state in run.states])
        for name, field in FIELDS.items()
        if solver.components
    }
    off = Specifications(site).find(run.times, run.states)
    return Forecast(
        site,
        horizon,
        tuple(changes),
        times,
        pressure,
        linepack,
        crossings,
        run.failure,
        quality,
        off,
    )


def look_ahead_from_file(site: Site, changes: Sequence[str], horizon: float) -> Forecast:
    """As `look_ahead`, from the steady state that the site file describes."""
    hydraulics = Hydraulics(site, cell_length=usual_cell_length(site))
    start = NetworkEstimate(hydraulics, hydraulics.inputs(), hydraulics.steady())
    return look_ahead(site, start, changes, horizon)


def _cells(site: Site, network: NetworkEstimate) -> np.ndarray:
    """At least the usual cells. A pipe with a fault keeps the estimator's: its profile has a
    kink, and interpolating across that would start the forecast with a jolt."""
    counts, inputs = network.state.grid.counts, network.inputs
    cells = np.maximum(counts, cell_counts(site, usual_cell_length(site), None))
    for name, _, _ in (*inputs.restrictions, *inputs.leaks, *inputs.holes):
        link = site.link_index[name] if isinstance(name, str) else name
        cells[link] = counts[link] or cells[link]
    return cells


def _step_ends(horizon: float, changes: Sequence[Change]) -> list[float]:
    longest = horizon / _STEPS
    ends = [0.0]
    for stop in sorted({horizon, *(change.time for change in changes)}):
        dt = min(1.0, longest)
        while ends[-1] < stop:
            ends.append(ends[-1] + dt if ends[-1] + 1.2 * dt < stop else stop)
            dt = min(dt * _GROWTH, longest)
    return ends[1:]
