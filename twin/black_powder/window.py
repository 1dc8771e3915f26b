"""The last hours of dust readings, each beside what the sources could have brought to it.

Readings are gathered into *rounds* of some minutes. A row of the window is one round.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.black_powder.flows import Array
from twin.black_powder.tracers import Arrivals
from twin.model import Snapshot
from twin.site.sensors import Sensor
from twin.snapshots import Lasting, kept

ROUNDS = 96
# The share by which a travel time may be wrong, through errors of flow and mixing along the pipe.
_AGE_ERROR = 0.1
_SPIKE_SIGMAS = 5.0
_QUIET_AFTER = 1800.0


class Samples(NamedTuple):
    """By round and sensor, oldest first. Where `valid` is false the other values mean nothing."""

    time: Array
    reading: Array
    variance: Array
    movement: Array
    """How far the readings move over the nearest rounds, beyond their noise."""
    valid: np.ndarray
    slots: np.ndarray
    """Where each round lies in the window's arrays."""


class Window(Lasting):
    """`gains`, `age` and `blur` are by slot, sensor and source. `blur` is the doubt in the age."""

    rounds: int = kept()
    time: Array = kept()
    reading: Array = kept()
    count: Array = kept()
    lifted: Array = kept()
    gains: Array = kept()
    age: Array = kept()
    blur: Array = kept()

    def __init__(self, sensors: Sequence[Sensor], sources: int) -> None:
        self._sensors = sensors
        self._share = np.array(
            [s.relative_sigma or (0.0 if s.sigma else s.noise(1.0)) for s in sensors]
        )
        self._least_sigma = np.array([sensor.noise(0.0) for sensor in sensors])
        self.rounds = 0
        self.time = np.zeros(ROUNDS)
        self.reading, self.count, self.lifted = np.zeros((3, ROUNDS, len(sensors)))
        shape = (3, ROUNDS, len(sensors), sources)
        arrivals: np.ndarray = np.zeros(shape, dtype=np.float32)
        self.gains, self.age, self.blur = arrivals

    def add(
        self, time: float, span: float, readings: Sequence[Sequence[float]], arrivals: Arrivals
    ) -> None:
        """Adds a round that lasted `span`, with each sensor's readings, unless it has none."""
        count = np.array([len(taken) for taken in readings]) * arrivals.flowing
        if not count.any():
            return
        slot = self.rounds % ROUNDS
        self.rounds += 1
        self.time[slot], self.count[slot], self.lifted[slot] = time, count, arrivals.lifted
        self.reading[slot] = [_trimmed_mean(taken) for taken in readings]
        self.gains[slot], self.age[slot] = arrivals.gains, arrivals.age
        self.blur[slot] = _AGE_ERROR * arrivals.age + arrivals.age_spread + span

    def samples(self) -> Samples:
        """The readings less picked-up dust, and their variance. Spikes are not valid.

        A step looks like a spike until it has lasted three readings.
        """
        slots = np.arange(max(self.rounds - ROUNDS, 0), self.rounds) % ROUNDS
        reading, count, lifted = self.reading[slots], self.count[slots], self.lifted[slots]
        valid = count > 0
        (_, lower, typical, upper, _), previous = _surroundings(reading, valid)
        sigma = self._sigma(typical, valid) / np.sqrt(np.maximum(count, 1))
        # A sensor may be noisier than the site file says. 0.95 σ is the median step of noise.
        steps = median(np.abs(reading - previous) / sigma, valid) / 0.95
        sigma = sigma * np.where(valid.sum(axis=0) >= 6, np.maximum(steps, 1.0), 1.0)
        valid &= np.abs(reading - typical) <= _SPIKE_SIGMAS * sigma
        movement = np.maximum(upper - lower - 3 * sigma, 0.0)
        variance = sigma**2 + lifted**2
        return Samples(self.time[slots], reading - lifted, variance, movement, valid, slots)

    def _sigma(self, reading: Array, valid: np.ndarray) -> Array:
        """A sensor that reads zero is taken to resolve a hundredth of the usual reading."""
        usual = median(reading, valid)
        floor = np.maximum(usual, 0.01 * usual.max())
        return np.maximum(self._share * np.maximum(reading, floor), self._least_sigma)

    def reporting(self, samples: Samples, now: float) -> np.ndarray:
        """The sensors that have not missed more than a few of their usual readings."""
        times = samples.time[:, None]
        last = np.where(samples.valid, times, -np.inf).max(axis=0)
        first = np.where(samples.valid, times, np.inf).min(axis=0)
        count = samples.valid.sum(axis=0)
        gap = np.where(count > 1, (last - first) / np.maximum(count - 1, 1), _QUIET_AFTER)
        gap = np.maximum(gap, [sensor.interval or 0.0 for sensor in self._sensors])
        return np.asarray(now - last <= np.maximum(3 * gap, _QUIET_AFTER))

    def from_version_1(self, old: Snapshot) -> Snapshot:
        """It held only the slots in use."""
        for name in old.keys() - {"rounds"}:
            whole = np.zeros_like(getattr(self, name))
            whole[: old["rounds"]] = old[name]
            old[name] = whole
        return old


def median(values: Array, valid: np.ndarray) -> Array:
    """Of each column's valid values; zero if it has none."""
    ordered = np.sort(np.where(valid, values, np.inf), axis=0)
    count, columns = valid.sum(axis=0), np.arange(values.shape[1])
    middle = ordered[np.maximum(count - 1, 0) // 2, columns] + ordered[count // 2, columns]
    return np.where(count > 0, middle / 2, 0.0)


def _surroundings(values: Array, valid: np.ndarray) -> tuple[Array, Array]:
    """For each valid value: the five around it in order of size, and the one before it."""
    columns = np.arange(values.shape[1])
    packed = values[np.argsort(~valid, axis=0, kind="stable"), columns]
    place, last = valid.cumsum(axis=0) - 1, np.maximum(valid.sum(axis=0) - 1, 0)
    first = np.maximum(np.minimum(place - 2, last - 4), 0)
    around = packed[(first + np.arange(5)[:, None, None]) % (last + 1), columns]
    return np.sort(around, axis=0), packed[np.maximum(place - 1, 0), columns]


def _trimmed_mean(readings: Sequence[float]) -> float:
    cut = (len(readings) + 1) // 4
    kept = sorted(readings)[cut : len(readings) - cut]
    return sum(kept) / len(kept) if kept else 0.0
