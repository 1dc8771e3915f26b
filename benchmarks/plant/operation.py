"""What is done to a plant: its supply, its customers and its compressor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks.plant.networks import NETWORKS
from benchmarks.plant.scenario import DAY, HOUR, Scenario

GROUND = 283.15
_EVERY = 30.0


class Boundary(NamedTuple):
    """`y` is the other gas's share at the inlet, `ratio` the compressor's at no flow."""

    pressure: float
    temperature: float
    y: float
    ratio: float
    offtakes: np.ndarray


def memory(rng, n, steps):
    """Noise of unit variance that forgets in so many steps."""
    a = np.exp(-1 / steps)
    return lfilter([np.sqrt(1 - a * a)], [1, -a], rng.normal(size=n), zi=[a * rng.normal()])[0]


class Operation:
    """A table for every 30 s, from two days before the record."""

    def __init__(self, scenario: Scenario) -> None:
        network, on = NETWORKS[scenario.network], scenario.effects
        rng = self._rng = np.random.default_rng([scenario.seed, 0])
        t = self._t = np.arange(-2 * DAY, 32 * DAY, _EVERY)
        hour, wave, ramp = t / HOUR % 24, self._wave, self._ramp

        def peak(at, wide):
            return np.exp(-((((hour - at + 12) % 24 - 12) / wide) ** 2))

        homes = 0.78 + 0.45 * peak(7.5, 2.2) + 0.38 * peak(18.5, 3) + 0.15 * peak(13, 3)
        take = {
            name: network.mean[name] * homes * (1 + 0.03 * wave(DAY) + 0.01 * wave(1800))
            for name in ("CITY", "TOWN")
        }
        take["IND"], take["POWER"] = network.mean["IND"] * (1 + 0.05 * wave(2 * HOUR)), 0.6 + 0 * t
        p = 70e5 + 0.03e5 * wave(1200)
        for day in np.arange(-2, 32) * DAY:
            for start in day + (np.array([6, 16.5]) + rng.uniform(-1, 1, 2)) * HOUR:
                stop, down = start + rng.uniform(3, 6) * HOUR, rng.choice([30, 300, 600])
                take["POWER"] += rng.uniform(24, 32) * (ramp(start, 600) - ramp(stop, down))
            up = day + rng.uniform(3, 6) * HOUR
            p += rng.uniform(0.5e5, 2e5) * (ramp(up, 1800) - ramp(up + 15 * HOUR, HOUR))
        share = ("unmetered" in on) * scenario.unmetered / 100
        take[network.unmetered_at] = share * network.throughput * homes
        temperature = GROUND + ("thermal" in on) * (30 + 5 * np.sin((hour - 9) * np.pi / 12))
        y = ("wander" in on) * 0.14 * np.sin(t / 19000 + scenario.seed) ** 2
        y *= 1.5 + 0.5 * np.sin(t / 7000)
        if on & {"rich", "hydrogen"}:
            y = ramp(20 * HOUR, 900) - ramp((50 if "rich" in on else 26) * HOUR, 900)
        ratio = self._ratio() if network.station else 1 + 0 * t
        offtakes = [take.get(name, 0 * t) for name in network.height]
        self._table = np.array([p, temperature, y, ratio, *offtakes]).T.copy()

    def at(self, time: float) -> Boundary:
        k, part = divmod((time - self._t[0]) / _EVERY, 1)
        row = self._table[int(k)] * (1 - part) + self._table[int(k) + 1] * part
        return Boundary(*row[:4], row[4:])

    def _ratio(self):
        """Raised for the day. The machine trips once a day, and starts within three hours."""
        rng, ramp = self._rng, self._ramp
        lift, running = 0.27 + 0.005 * self._wave(HOUR), 1 + 0 * self._t
        for day in np.arange(-2, 32) * DAY:
            up = day + rng.uniform(4, 6) * HOUR
            lift += rng.uniform(0.02, 0.06) * (ramp(up, 1200) - ramp(up + 16 * HOUR, 1200))
            trip = day + rng.uniform(1, 20) * HOUR
            running -= ramp(trip, 30) - ramp(trip + rng.uniform(0.5, 3) * HOUR, 900)
        return 1 + lift * running

    def _wave(self, seconds):
        return memory(self._rng, len(self._t), seconds / _EVERY)

    def _ramp(self, at, seconds):
        return np.clip((self._t - at) / seconds, 0, 1)
