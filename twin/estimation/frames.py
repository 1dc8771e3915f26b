"""Turns scans into frames: the meters' screened readings, and the inputs that other sensors set."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from twin import tuning
from twin.estimation.layout import Layout
from twin.hydraulics import Hydraulics, Inputs, State
from twin.hydraulics.metering import Metering
from twin.model import Board
from twin.scan import Scan
from twin.sensors.screen import Screen
from twin.snapshots import Lasting, kept

# The compressor model learns from the same meters, and would soon copy an error of theirs.
_HEAD_MEMORY = 6 * tuning.HOUR
_NO_INPUT = ("composition", "specific_gravity", "heating_value", "black_powder")


class Frame(NamedTuple):
    """Arrays are by meter, and NaN where there is nothing to say."""

    time: float
    values: np.ndarray
    ages: np.ndarray
    spans: np.ndarray
    """Seconds for which a value sent on change was about `means`, give or take `bands`; or 0."""
    means: np.ndarray
    bands: np.ndarray
    leaps: np.ndarray
    worth: np.ndarray
    withheld: np.ndarray
    """A jump that may yet prove a spike."""
    latest: np.ndarray
    """The newest sound reading, however old."""
    stated: np.ndarray
    """The sigma of the site file, or of the soft sensor that stands in."""
    scatter: np.ndarray
    """The noise that the readings show, over the stated sigma."""
    repeats: list[int]
    """For how many readings it has not changed."""
    inputs: Inputs
    switching: list[int]
    """Links that are in transit, have just opened or shut, or may have for all that is heard."""
    head_sigma: dict[int, float]
    thermometers: dict[str, float]
    throughput: float
    """The scale of the site's flows. It rises at once, and outlasts a shutdown."""


class Framer(Lasting):
    screen: Screen = kept()
    _time: float | None = kept()
    _throughput: float = kept()
    _latest: dict[str, float] = kept(by="_site.sensor_by_id")
    _heads: dict[str, float] = kept(by="_site.link_index")

    def __init__(self, layout: Layout, hydraulics: Hydraulics, metering: Metering) -> None:
        site, meters = layout.site, layout.meters
        self._site, self._layout, self._metering = site, layout, metering
        self._hydraulics = hydraulics
        thermometers = [s for s in site.sensors if s.measures == "temperature" and s.at]
        self._thermometer_sigmas = [sensor.noise(300.0) for sensor in thermometers]
        sensors = [*meters.sensors, *thermometers]
        self.screen = Screen(site, sensors, [metering.node_of(sensor) for sensor in sensors])
        screened = {sensor.id for sensor in sensors}
        self._unscreened = [
            s.id for s in site.sensors if s.id not in screened and s.measures not in _NO_INPUT
        ]
        self._states = {
            s.id: site.link_index[s.at]
            for s in site.sensors
            if s.measures in ("speed", "status") and s.at in site.link_index
        }
        self._meter = {name: number for number, name in enumerate(meters.ids)}
        controlled = {
            link.id
            for link, key in zip(site.links, hydraulics.run_by, strict=True)
            if key == "set_flow"
        }
        self._set_flows = {
            s.id: self._meter[s.id]
            for s in meters.sensors
            if s.at in controlled and s.measures == "flow"
        }
        self._on_change = np.array([sensor.on_change for sensor in meters.sensors], bool)
        self._time, self._throughput, self._latest, self._heads = None, 0.0, {}, {}
        self.after_restore()

    def after_restore(self) -> None:
        self.inputs = self._hydraulics.inputs()
        self._metering.drive(self.inputs, self._latest, self._hydraulics.gas)
        self._set_heads(self.inputs)

    def take(self, scan: Scan, board: Board, state: State | None) -> Frame:
        """`state` is the last estimate, if there is one."""
        meters, signals, count = self._layout.meters, self.screen.signals, len(self._meter)
        dt = self._site.scan_interval if self._time is None else scan.time - self._time
        self._time = scan.time
        levels = [signal.level for signal in signals[:count]]
        sizes = np.array(
            [
                x if x == x else scan.values.get(n, 0.0)
                for n, x in zip(meters.ids, levels, strict=True)
            ]
        )
        units = meters.units(state) if state else self._layout.nominal_units
        self._follow_throughput(sizes / units, state, dt)
        stated = meters.stated_sigma(meters.size(sizes, units, self._throughput))
        inputs, switching, unheard = self._switch(scan, board)
        screened = self.screen.take(
            scan, stated.tolist() + self._thermometer_sigmas, bool(switching)
        )
        table, thermometers = np.zeros((8, count)), {}
        values, ages, spans, means, bands, leaps, worth, withheld = table
        values[:], worth[:], withheld[:] = np.nan, 1.0, np.nan
        for number, value, time, *span in screened.taken:
            if number < count:
                table[:7, number] = value, scan.time - time, *span
            elif (name := self.screen.sensors[number].id) not in board.faulty_sensors:
                thermometers[name] = value
        for number, value in screened.withheld.items():
            if number < count:
                withheld[number] = value
        scatter = self._scatter(stated)
        for name, (value, sigma) in board.stand_ins.items():
            meter = self._meter.get(name)
            if meter is not None and (name not in scan.values or name in self.screen.stuck):
                values[meter], scatter[meter] = value, 1.0
                stated[meter] = math.hypot(sigma, stated[meter])
        if driving := thermometers | {
            n: values[m] for n, m in self._set_flows.items() if values[m] == values[m]
        }:
            self._metering.drive(inputs, driving, board.gas, state)
            self._latest |= driving
        self._follow_heads(inputs, board, dt)
        self.inputs = inputs
        latest = np.where(np.isnan(values), np.array(levels, float), values)
        heads = {self._site.link_index[name]: sigma for name, sigma in board.head_sigma.items()}
        return Frame(
            scan.time, values, ages, spans, means, bands, leaps, worth, withheld, latest, stated,
            scatter,
            [signal.repeats for signal in signals], inputs, switching + unheard, heads,
            thermometers, self._throughput,
        )  # fmt: skip

    def _switch(self, scan: Scan, board: Board) -> tuple[Inputs, list[int], list[int]]:
        """The inputs with what speeds, positions, statuses and analysers say."""
        inputs, before = self.inputs.copy(), self.inputs
        if board.supplies:
            board.supplies.write(inputs)
        self._hydraulics.use_maps(board.maps)
        if not self._unscreened:
            return inputs, [], []
        values = {name: scan.values[name] for name in self._unscreened if name in scan.values}
        values = {name: x for name, x in values.items() if name not in board.faulty_sensors}
        self._latest |= values
        self._metering.drive(inputs, values, board.gas)
        stepped = np.abs(inputs.setting - before.setting) > tuning.GROSS_PRESSURE * before.setting
        switched = np.flatnonzero((inputs.active != before.active) | stepped).tolist()
        unheard = [link for name, link in self._states.items() if name not in values]
        return inputs, [*switched, *self._metering.moving(values)], unheard

    def _scatter(self, stated: np.ndarray) -> np.ndarray:
        """A value sent on change is anywhere in its band. The stated sigma counts as five
        readings."""
        signals = self.screen.signals[: len(stated)]
        counts, scatter, stride = (
            np.array([(s.readings, s.scatter, s.stride) for s in signals]).reshape(-1, 3).T
        )
        shown = (
            np.where(self._on_change, np.maximum(stride / 4, stated**2 / 2), scatter) / stated**2
        )
        trust = np.maximum(counts - 2, 0) / (counts + 3)
        return np.sqrt(np.maximum(shown, 1 + np.minimum(2 * trust, 1) * (shown - 1)))

    def _follow_throughput(self, si: np.ndarray, state: State | None, dt: float) -> None:
        if state is not None:
            now = float(np.maximum(state.offtake, 0.0).sum())
        else:
            offtake, flows = self.inputs.offtake, np.abs(si[self._layout.meters.flows])
            planned = max(offtake.clip(min=0).sum(), -offtake.clip(max=0).sum())
            now = float(flows.max(initial=0.0) or planned)
        faded = math.exp(-dt / tuning.DAY) * self._throughput
        self._throughput = max(now, faded, self._layout.trickle)

    def _follow_heads(self, inputs: Inputs, board: Board, dt: float) -> None:
        for name, scale in board.head_scale.items():
            head = self._heads.get(name, 1.0)
            self._heads[name] = head - math.expm1(-dt / _HEAD_MEMORY) * (scale - head)
        self._set_heads(inputs)

    def _set_heads(self, inputs: Inputs) -> None:
        for name, head in self._heads.items():
            inputs.head_scale[self._site.link_index[name]] = head
