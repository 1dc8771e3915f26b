"""The unknowns of the filter: their order, how well each is known at first, and how each moves.

In order: meter biases; the pressures and flows that the solver stores; held pressures; offtakes;
settings; pipe friction; compressor head; each pipe's error of mass balance; the error of the
linepack; then two for each fault.
 Settings, friction and head are logarithms of a factor on the value that sensors or the
site file give. Everything after the biases moves the hydraulic state.
"""

from __future__ import annotations

from collections.abc import Sized
from functools import cached_property
from itertools import accumulate

import numpy as np

from twin.diagnosis.belief import Frame
from twin.diagnosis.meters import Meters
from twin.hydraulics import Hydraulics, Inputs
from twin.site import Site

_DAY = 86_400.0
# Shares of the value: the error at first, and the movement in a scan of up to a minute.
_PRESSURE = (0.1, 3e-4)
_OFFTAKE = (0.5, 0.01)
_SETTING = (0.1, 1e-3)
_HEAD = (0.15, 1e-3)
_SMALLEST_OFFTAKE = 0.02
_FRICTION_OF_ONE, _FRICTION_OF_ALL, _FRICTION_A_DAY = 0.09, 0.2, 0.01
_CAPACITY, _CAPACITY_A_DAY = 0.05, 0.005
_BIAS_A_DAY = 0.1
# Meters that read volume share the error of the gas density.
_DENSITY = 0.04


def boundaries(site: Site) -> tuple[list[int], list[int]]:
    """The nodes that hold a pressure, and those at which gas may leave or enter."""
    metered = {sensor.at for sensor in site.sensors if sensor.measures == "flow"}
    held = [i for i, node in enumerate(site.nodes) if node.pressure is not None]
    offtakes = [
        i
        for i, node in enumerate(site.nodes)
        if node.pressure is None and (node.offtake is not None or node.id in metered)
    ]
    return held, offtakes


class Unknowns:
    def __init__(
        self, site: Site, hydraulics: Hydraulics, meters: Meters, stored: np.ndarray
    ) -> None:
        self._meters = meters
        run_by = hydraulics.run_by
        self.held_nodes, self.offtake_nodes = (np.array(n, int) for n in boundaries(site))
        self.pipes = np.flatnonzero(hydraulics.grid.length)
        self.machines = np.flatnonzero([key == "speed" for key in run_by])
        metered = {s.at for s in meters.sensors if s.measures == "flow"}
        self.metered_offtake = np.array(
            [site.nodes[n].id in metered for n in self.offtake_nodes], bool
        )
        # A measured setting has a second unknown, new on each scan: the noise of its sensor.
        noisy = {
            site.link_index[s.at]: s
            for s in site.sensors
            if s.at in site.link_index and s.measures == run_by[site.link_index[s.at]]
        }
        settable = [
            i for i, key in enumerate(run_by) if key and not (key == "speed" and i in noisy)
        ]
        self.set_links = np.array([*settable, *noisy], int)
        self._setting_sensors = list(noisy.values())
        self._is_opening = np.array([run_by[i] == "opening" for i in settable], bool)
        self._is_ratio = np.array([run_by[i] == "ratio" for i in settable], bool)
        groups: tuple[Sized, ...] = (
            meters, stored, self.held_nodes, self.offtake_nodes, settable, noisy,
            self.pipes, self.machines, self.pipes, [site],
        )  # fmt: skip
        edges = [0, *accumulate(map(len, groups))]
        (
            self.bias, self.stored, self.pressure, self.offtake, self.setting, self.setting_noise,
            self.friction, self.head, self.mass_error, self.capacity,
        ) = map(slice, edges, edges[1:])  # fmt: skip
        self.size = edges[-1]
        self.settings = slice(self.setting.start, self.setting_noise.stop)
        every = np.arange(self.size)
        self.movers = np.r_[every[self.pressure.start : self.setting.stop], every[self.head]]
        """Those that may jump in healthy operation."""

    @cached_property
    def _bias_spread(self) -> np.ndarray:
        """No reading shows a bias that all meters of a kind share: left free, it would wander."""
        meters = self._meters
        alike = np.equal.outer(meters.is_flow, meters.is_flow)
        apart = np.eye(len(meters)) - alike / alike.sum(axis=1)
        return apart * np.outer(meters.bias, meters.bias)

    def first_guess(self, frame: Frame, stored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and covariance before any meter has been weighed."""
        mean = np.zeros(self.size)
        mean[self.stored] = stored
        self.take_boundaries(mean, frame.inputs)
        deviation = self._shares(mean, frame, 0)
        deviation[self.offtake] += 0.1 * frame.throughput
        deviation[self.friction] = _FRICTION_OF_ONE
        deviation[self.capacity] = _CAPACITY
        covariance = np.diag(deviation**2)
        covariance[self.bias, self.bias] = self._bias_spread
        covariance[self.friction, self.friction] += _FRICTION_OF_ALL**2
        by_volume = np.logical_or(*self._meters.by_volume)
        if not by_volume[self._meters.is_flow].all():
            covariance[self.bias, self.bias] += _DENSITY**2 * np.outer(by_volume, by_volume)
        return mean, covariance

    def take_boundaries(self, mean: np.ndarray, inputs: Inputs) -> None:
        mean[self.pressure] = inputs.pressure[self.held_nodes]
        mean[self.offtake] = inputs.offtake[self.offtake_nodes]

    def movement(self, mean: np.ndarray, frame: Frame, dt: float) -> np.ndarray:
        """The variance that each unknown gains over a scan of `dt` seconds."""
        variance = self._shares(mean, frame, 1) ** 2 * max(dt / 60, 1.0)
        # Linepack turns a small step of a held pressure into a large flow, so this one is spared
        # the allowance that the others have on every scan, however short.
        variance[self.pressure] *= min(dt / 60, 1.0)
        variance[self.friction] = _FRICTION_A_DAY**2 * dt / _DAY
        variance[self.capacity] = _CAPACITY_A_DAY**2 * dt / _DAY
        settings = frame.inputs.setting[self.set_links[len(self._is_ratio) :]].tolist()
        variance[self.setting_noise] = [
            (sensor.noise(value) / max(value, 0.05)) ** 2
            for sensor, value in zip(self._setting_sensors, settings, strict=True)
        ]
        return variance

    def bias_movement(self, dt: float) -> np.ndarray:
        return self._bias_spread * (_BIAS_A_DAY**2 * dt / _DAY)

    def forget_station(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        """Takes every setting and head back to what was known of it at first, in place."""
        for group, (deviation, _) in ((self.setting, _SETTING), (self.head, _HEAD)):
            mean[group] = covariance[group] = covariance[:, group] = 0.0
            np.fill_diagonal(covariance[group, group], deviation**2)

    def _shares(self, mean: np.ndarray, frame: Frame, which: int) -> np.ndarray:
        deviation = np.zeros(len(mean))
        offtake = np.maximum(np.abs(mean[self.offtake]), _SMALLEST_OFFTAKE * frame.throughput)
        deviation[self.pressure] = _PRESSURE[which] * mean[self.pressure]
        deviation[self.offtake] = _OFFTAKE[which] * offtake
        deviation[self.setting] = _SETTING[which]
        deviation[self.head] = _HEAD[which]
        return deviation

    def confine(self, mean: np.ndarray, frame: Frame) -> None:
        """Keeps `mean` where the solver's inputs make sense and still have an effect."""
        np.maximum(mean[self.pressure], 2000.0, out=mean[self.pressure])
        logarithms = mean[self.setting.start : self.head.stop]
        np.minimum(np.maximum(logarithms, -3.0), 3.0, out=logarithms)
        if len(self._is_ratio):
            links = self.set_links[: len(self._is_ratio)]
            at_one = -np.log(np.maximum(frame.inputs.setting[links], 1e-9))
            setting = mean[self.setting]
            np.minimum(setting, at_one, out=setting, where=self._is_opening)
            np.maximum(setting, at_one, out=setting, where=self._is_ratio)

    def inputs(self, mean: np.ndarray, frame: Frame) -> Inputs:
        inputs = frame.inputs.copy()
        inputs.pressure[self.held_nodes] = mean[self.pressure]
        inputs.offtake[self.offtake_nodes] = mean[self.offtake]
        inputs.friction_scale[self.pipes] = np.exp(mean[self.friction])
        if len(self.set_links):
            np.multiply.at(inputs.setting, self.set_links, np.exp(mean[self.settings]))
            inputs.head_scale[self.machines] *= np.exp(mean[self.head])
        return inputs
