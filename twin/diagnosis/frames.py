"""Turns scans into frames: screened meter readings, and the inputs that other sensors set."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from twin.diagnosis.belief import Belief, Frame
from twin.diagnosis.network import Network
from twin.hydraulics import State
from twin.model import Board, Snapshot
from twin.scan import Scan
from twin.sensors.screen import Screen

# A value that is sent on change may have moved a little since.
_HELD_SIGMAS = 2.0
# One implicit step lags a quick transient, and the lag would be taken for a fault.
# Over a long scan, though, one step is the better likeness of a gradual change.
_SUBSTEPS, _SHORT_SCAN_S, _LONG_SCAN_S = 4, 2.0, 300.0
# The compressor model learns from the same meters, and would soon copy an error of theirs.
_HEAD_MEMORY_S = 6 * 3600.0
_THROUGHPUT_MEMORY_S = 86_400.0


class Framed(NamedTuple):
    """By meter: `jumped` is a lone jump in this frame, `spiked` one in the last that came back."""

    frame: Frame
    jumped: np.ndarray
    spiked: np.ndarray


class Framer:
    def __init__(self, network: Network) -> None:
        self._network, site = network, network.site
        self._thermometers = [s for s in site.sensors if s.measures == "temperature"]
        self.sensors = [*network.meters.sensors, *self._thermometers]
        self.screen = Screen(self.sensors)
        self.inputs = network.hydraulics.inputs()
        self._ids = [sensor.id for sensor in self.sensors]
        self._meter = {name: i for i, name in enumerate(self._ids[: len(network.meters)])}
        self._time: float | None = None
        self._throughput = 0.0

    def take(self, scan: Scan, board: Board, state: State | None) -> Framed:
        """`state` is the last estimate, if there is one."""
        meters, count = self._network.meters, len(self._network.meters)
        dt = self._network.site.scan_interval if self._time is None else scan.time - self._time
        self._time = scan.time
        values = np.array([scan.values.get(name, np.nan) for name in self._ids], float)
        held = np.array([name in scan.held for name in self._ids], bool)
        units = meters.units(state) if state else meters.rough_units(board.gas)
        self._follow_throughput(values[:count] / units, state, dt)
        size = meters.size(
            np.where(np.isnan(values), self.screen.last, values)[:count], units, self._throughput
        )
        stated = np.append(
            meters.stated_noise(size), [sensor.noise(300.0) for sensor in self._thermometers]
        )
        sigma, jumped, spiked, distrusted = self.screen.take(
            np.where(held, np.nan, values), stated, dt
        )
        self._drive(scan, board, state, distrusted | jumped)
        self._follow_heads(board, dt)
        if state and self.screen.motion[:count][~meters.is_flow].any():
            motion = np.where(distrusted, 0.0, self.screen.motion)[:count]
            unsampled = self._network.unsampled_flow(state, motion, dt) * units
            sigma[:count] = np.hypot(sigma[:count], unsampled * meters.feels_linepack)
        if scan.held:
            current = np.array([sensor.on_change for sensor in self.sensors], bool)
            values[held & ~current] = np.nan
            sigma[held] *= _HELD_SIGMAS
        values[distrusted] = np.nan
        for name, (value, deviation) in board.stand_ins.items():
            meter = self._meter.get(name)
            if meter is not None and np.isnan(values[meter]):
                values[meter], sigma[meter] = value, np.hypot(deviation, sigma[meter])
        moving = ((self.screen.motion > stated) & ~distrusted)[:count].any()
        substeps = _SUBSTEPS if moving and _SHORT_SCAN_S < dt <= _LONG_SCAN_S else 1
        frame = Frame(
            scan.time, values[:count], sigma[:count], self.inputs, self._throughput, substeps
        )
        return Framed(frame, (jumped & ~distrusted)[:count], spiked[:count])

    def excuse_expected(self, frame: Frame, jumped: np.ndarray, belief: Belief) -> None:
        """A jump that the model foresaw without that meter is no spike, even if it returns."""
        modelled = self._network.meters.read(belief.state) * (
            1 + belief.mean[self._network.unknowns.bias]
        )
        level = self.screen.level[: len(jumped)]
        foreseen = np.abs(frame.values - modelled) < 0.7 * np.abs(frame.values - level)
        self.screen.excuse(np.flatnonzero(jumped & foreseen))

    def _follow_throughput(self, si: np.ndarray, state: State | None, dt: float) -> None:
        """The scale of the site's flows. It rises at once, and outlasts a shutdown."""
        if state is not None:
            now = float(np.maximum(state.offtake, 0.0).sum())
        else:
            offtake, flows = self.inputs.offtake, np.abs(si[self._network.meters.is_flow])
            planned = max(offtake.clip(min=0).sum(), -offtake.clip(max=0).sum())
            now = float(np.fmax.reduce(flows, initial=0.0) or planned)
        fading = np.exp(-dt / _THROUGHPUT_MEMORY_S)
        at_rest = 0.1 * self._network.grid.area.max(initial=0.0) or 1e-3
        self._throughput = max(now, float(fading * self._throughput), float(at_rest))

    def _drive(self, scan: Scan, board: Board, state: State | None, doubted: np.ndarray) -> None:
        values = scan.values
        if doubted.any() or board.faulty_sensors:
            left_out = board.faulty_sensors | {self._ids[i] for i in np.flatnonzero(doubted)}
            values = {name: value for name, value in values.items() if name not in left_out}
        self.inputs = self.inputs.copy()
        if board.supplies:
            board.supplies.write(self.inputs)
        self._network.metering.drive(self.inputs, values, board.gas, state)

    def _follow_heads(self, board: Board, dt: float) -> None:
        heads, share = self.inputs.head_scale, -np.expm1(-dt / _HEAD_MEMORY_S)
        for name, scale in board.head_scale.items():
            machine = self._network.site.link_index[name]
            heads[machine] += share * (scale - heads[machine])

    def snapshot(self) -> Snapshot:
        return {
            "time": self._time,
            "throughput": self._throughput,
            "screen": self.screen.snapshot(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._time, self._throughput = snapshot["time"], snapshot["throughput"]
        self.screen.restore(snapshot["screen"])
