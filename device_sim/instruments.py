"""Turns true values into what a site's sensors report."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from device_sim.faults import Fault, SensorFault
from device_sim.realism import Realism
from twin.site import Site


class Instruments:
    """Adds bias, noise, gaps and faults, and keeps each sensor to its own interval."""

    def __init__(self, site: Site, realism: Realism, rng: np.random.Generator) -> None:
        self._sensors = site.sensors
        self._realism = realism
        self._rng = rng
        self._gain = {
            sensor.id: 1 + realism.meter_bias * rng.uniform(-1, 1) * (sensor.measures == "flow")
            for sensor in site.sensors
        }
        self._last: dict[str, float] = {}
        self._due: dict[str, float] = {}
        self._lateness = {sensor.id: sensor.lateness for sensor in site.sensors if sensor.lateness}
        self._samples: dict[str, deque[tuple[float, float]]] = {n: deque() for n in self._lateness}

    def report(
        self, truth: Mapping[str, float], elapsed: float, faults: Sequence[Fault]
    ) -> dict[str, float]:
        noise = (self._rng.standard_normal(len(self._sensors)) * self._realism.noise).tolist()
        lost = (self._rng.random(len(self._sensors)) < self._realism.missing).tolist()
        readings, truth = {}, {**truth, **self._analysed(truth, elapsed)}
        for sensor, error, gone in zip(self._sensors, noise, lost, strict=True):
            if gone or sensor.id not in truth or elapsed < self._due.get(sensor.id, -math.inf):
                continue
            self._due[sensor.id] = elapsed + 0.999 * (sensor.interval or 0.0)
            value = truth[sensor.id] * self._gain[sensor.id]
            if sensor.measures not in ("status", "total"):
                value += error * sensor.noise(value)
            never_negative = sensor.measures not in ("flow", "temperature")
            readings[sensor.id] = max(value, 0.0) if never_negative else value
        for fault in faults:
            level = fault.level(elapsed)
            if level and isinstance(fault, SensorFault) and fault.asset in readings:
                value = readings.pop(fault.asset)
                shown = fault.distort(level, value, self._last.get(fault.asset, value), self._rng)
                if shown is not None:
                    readings[fault.asset] = float(shown)
        self._last.update(readings)
        return readings

    def _analysed(self, truth: Mapping[str, float], elapsed: float) -> dict[str, float]:
        """What each analyser that reports late has just finished with."""
        finished = {}
        for name, samples in self._samples.items():
            if name in truth:
                samples.append((elapsed, truth[name]))
                while len(samples) > 1 and samples[1][0] <= elapsed - 0.999 * self._lateness[name]:
                    samples.popleft()
                finished[name] = samples[0][1]
        return finished
