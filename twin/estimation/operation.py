"""How supplies, offtakes and stations move: a little on every scan, and by jumps that their own
sensors show."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from twin import tuning
from twin.estimation.frames import Frame
from twin.estimation.layout import Layout
from twin.estimation.measurements import Modelled
from twin.hydraulics import Hydraulics
from twin.sensors.screen import SLOWEST_SCAN

# A reading this many sigmas from the estimate shows a jump.
_SIGMAS = 3.0
_HOLDS_OUTLET = ("set_pressure", "discharge_pressure")


class _Station(NamedTuple):
    unknown: int
    link: int
    run_by: str
    inlet: int
    outlet: int
    loss: int


class Moves(NamedTuple):
    """By unknown: the jumps that the readings show, and the variance gained. By node: the variance
    of the mean offtake over the scan, whose path between two readings is not known."""

    jumps: np.ndarray
    variance: np.ndarray
    untimed: np.ndarray


class Operation:
    def __init__(self, layout: Layout, hydraulics: Hydraulics) -> None:
        at, meters, grid = layout, layout.meters, layout.grid
        self._at, self._held = at, np.flatnonzero(at.held)
        self._offtakes = np.flatnonzero(meters.at_offtake)
        self._offtake_of = at.indices(at.offtake, at.offtake_nodes, grid.nodes)[
            meters.node[self._offtakes]
        ]
        self._gauges = np.flatnonzero(~meters.is_flow)
        losses = at.indices(at.loss, at.stations, len(grid.counts))
        self._stations = [
            _Station(
                unknown,
                link,
                str(hydraulics.run_by[link]),
                grid.from_node[link],
                grid.to_node[link],
                losses[link],
            )
            for unknown, link in enumerate(at.set_links.tolist(), at.setting.start)
        ]
        self._settings = slice(at.setting.start, at.head.stop)

    def moves(
        self,
        frame: Frame,
        mean: np.ndarray,
        known: np.ndarray,
        last: Modelled,
        white: np.ndarray,
        dt: float,
    ) -> Moves:
        """`known` is the variance so far. What is already as unknown as it can be gains none."""
        at, meters, minutes = self._at, self._at.meters, dt / tuning.MINUTE
        jumps, variance, untimed = np.zeros(at.size), np.zeros(at.size), np.zeros(at.grid.nodes)
        level = np.maximum(np.abs(mean[at.offtake]), tuning.TURNDOWN * frame.throughput)
        for group, size, moves, most in (
            (at.offtake, level, tuning.DEMAND_MOVES, 1.0),
            (self._held, mean[self._held], tuning.PRESSURE_MOVES, tuning.HEAD),
            (self._settings, 1.0, tuning.SETTING_MOVES, tuning.HEAD),
        ):
            room = np.maximum((most * size) ** 2 - known[group], 0.0)
            variance[group] = np.minimum((moves * size) ** 2 * minutes, room)
        variance[at.loss] = (tuning.STATION_LOSS * at.nominal_pressure) ** 2 * min(
            2 * dt / tuning.HIDDEN_MEMORY, 1
        )
        taken = ~np.isnan(frame.values)
        miss = np.where(taken, frame.values, frame.withheld) - last.expected
        shown = np.abs(miss) > _SIGMAS * white
        if not shown.any():
            return Moves(jumps, variance, untimed)
        miss = np.where(shown, miss, 0.0) / last.units
        flows, unknowns = self._offtakes, self._offtake_of
        variance[unknowns] += miss[flows] ** 2
        jumps[unknowns] = (miss * taken * meters.polarity)[flows]
        late = tuning.MOTION + frame.ages[flows] / dt
        untimed[meters.node[flows]] = (late * miss[flows]) ** 2
        off, gauges = np.zeros(at.grid.nodes), self._gauges
        off[meters.node[gauges]] = miss[gauges]
        variance[self._held] += off[self._held] ** 2
        if dt <= SLOWEST_SCAN:
            # A wild gauge is more likely than a station that has done what it says.
            off *= np.abs(off) < 2 * tuning.GROSS_PRESSURE * mean[: len(off)]
        else:
            jumps[self._held] = np.maximum(off[self._held], -0.99 * mean[self._held])
        for station in self._stations:
            if off[station.inlet] or off[station.outlet]:
                jump = self._setting_jump(
                    station, frame, mean, np.maximum(mean[: len(off)] + off, 1.0)
                )
                jumps[station.unknown] = jump
                variance[station.unknown] += jump**2
        return Moves(jumps, variance, untimed)

    def start(self, frame: Frame, mean: np.ndarray, units: np.ndarray) -> None:
        """Takes the supplies, offtakes and stations from the newest readings, in place."""
        at, meters = self._at, self._at.meters
        si, pressure = frame.latest / units * meters.polarity, np.full(at.grid.nodes, np.nan)
        read = ~np.isnan(si[self._offtakes])
        mean[self._offtake_of[read]] = si[self._offtakes[read]]
        np.fmax.at(pressure, meters.node[self._gauges], si[self._gauges])
        mean[self._held] = np.where(np.isnan(pressure), mean[: len(pressure)], pressure)[self._held]
        for station in self._stations:
            if station.run_by in ("ratio", *_HOLDS_OUTLET):
                jump = self._setting_jump(station, frame, mean, pressure)
                mean[station.unknown] += 0.0 if math.isnan(jump) else jump

    def _setting_jump(
        self, station: _Station, frame: Frame, mean: np.ndarray, pressure: np.ndarray
    ) -> float:
        """The change in the logarithm of a setting that would give these pressures at its ends."""
        unknown, link, run_by, inlet, outlet, loss = station
        if not frame.inputs.active[link]:
            return 0.0
        held = pressure[outlet] + mean[loss] * (loss >= 0)
        ratio, setting = held / pressure[inlet], frame.inputs.setting[link]
        if run_by in ("ratio", *_HOLDS_OUTLET):
            wanted = max(ratio, 1.0) if run_by == "ratio" else held
            return float(math.log(wanted / setting) - mean[unknown])
        # The lift goes as the square of the speed; the drop, as the inverse square of the opening.
        lifts = (max(abs(r - 1), tuning.SETTING_MOVES) for r in (ratio, mean[outlet] / mean[inlet]))
        power = {"speed": 0.5, "opening": -0.5}.get(run_by, 0.0)
        return power * math.log(next(lifts) / next(lifts))

    def confine(self, mean: np.ndarray, frame: Frame) -> None:
        """Keeps the unknowns where the solver's inputs make sense and still have an effect."""
        at = self._at
        np.maximum(mean[at.friction], -0.9, out=mean[at.friction])
        if at.setting.start < at.head.stop:
            mean[self._settings] = mean[self._settings].clip(-3.0, 3.0)
        for unknown, link, run_by, inlet, _, loss in self._stations:
            excess = mean[unknown] + math.log(max(frame.inputs.setting[link], 1e-9))
            if run_by == "opening" and excess > 0:
                mean[unknown] -= excess
            elif run_by == "ratio" and excess < 0:
                # A ratio below one is the loss of a bypass.
                mean[unknown] -= excess
                mean[loss] -= excess * mean[inlet]
