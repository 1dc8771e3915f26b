"""What each sensor's own readings say about it, before any model sees them.

The screen measures a sensor's noise, finds its spikes and notices when it has gone flat. A jump
is only known for a spike once the next reading has come back, so that verdict is a scan late.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.model import Snapshot
from twin.site.sensors import Sensor

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

WARM_UP = 10
"""Scans until the noise is known well enough to judge anything."""

SLOWEST_SCAN = 900.0
"""Seconds. Between scans further apart, the process itself can leave and come back."""

_NOISE_SAMPLES = 96
_JUMP_SIGMAS = 7.0
_SPIKE_MEMORY = 60
_SPIKES_TO_REPORT = 2.5
_SPIKES_TO_CLEAR = 0.5
_FLAT_TO_DOUBT = 5
_FLAT_TO_REPORT = 15
_HABIT_SAMPLES = 50
# While a reading moves fast, this share of the movement is allowed as error of the model.
_MOTION_SHARE = 0.2
_MOTION_MEMORY_S = 40.0

_RECORD = np.dtype(
    [
        ("last", float),
        ("change", float),
        ("level", float),
        ("count", int),
        ("curvature", np.float32, _NOISE_SAMPLES),
        ("noise", float),
        ("motion", float),
        ("finest_change", float),
        ("changes", int),
        ("restlessness", float),
        ("reversals", float),
        ("repeats", int),
        ("jumped", bool),
        ("spikes", float),
        ("spiking", bool),
        ("stuck", bool),
    ],
    align=True,
)


class Screened(NamedTuple):
    """`jumped` marks lone jumps in this scan, and `spiked` those of the last that were spikes."""

    sigma: Floats
    jumped: Mask
    spiked: Mask
    distrusted: Mask


class Screen:
    """Watches the readings of `sensors`, which come as arrays with NaN where there is none."""

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._ids = [sensor.id for sensor in sensors]
        self._of = np.zeros(len(sensors), _RECORD)
        self._of["last"] = self._of["level"] = self._of["curvature"] = np.nan
        self._of["finest_change"] = np.inf
        self._can_stick = np.array([not s.on_change for s in sensors], bool)
        self._scans = 0

    @property
    def last(self) -> Floats:
        return self._of["last"]

    @property
    def level(self) -> Floats:
        """The last reading that was not a lone jump."""
        return self._of["level"]

    @property
    def motion(self) -> Floats:
        """How far each reading has lately moved in a scan, beyond its noise."""
        return self._of["motion"]

    @property
    def noise(self) -> Floats:
        return self._of["noise"]

    @property
    def repeats(self) -> NDArray[np.int64]:
        return self._of["repeats"]

    @property
    def spiking(self) -> Mask:
        return self._of["spiking"]

    @property
    def stuck(self) -> Mask:
        """Noisy sensors that have repeated one value for too long to be chance."""
        return self._of["stuck"]

    def excuse(self, sensors: NDArray[np.intp]) -> None:
        """Takes their latest jumps for real."""
        self._of["jumped"][sensors] = False
        self._of["level"][sensors] = self._of["last"][sensors]

    def flat(self) -> Mask:
        """Sensors that used to change with every reading, and have stopped."""
        of = self._of
        lively = (of["restlessness"] > 0.8) & (of["changes"] >= WARM_UP)
        return self._can_stick & lively & (of["repeats"] >= _FLAT_TO_DOUBT)

    def take(self, values: Floats, stated: Floats, dt: float) -> Screened:
        """Takes fresh readings and their stated sigmas."""
        of, fresh = self._of, ~np.isnan(values)
        self._scans += 1
        change = np.where(fresh, values - of["last"], np.nan)
        self._note_curvature(change - of["change"])
        if self._scans <= 2 * WARM_UP or self._scans % 8 == 0:
            of["noise"] = self._measure_noise(stated)
        noise = np.maximum(of["noise"], stated)
        jumped, spiked = self._find_jumps(values, noise, dt)
        self._note_habits(change)
        self._note_motion(values, spiked, noise, dt)
        np.copyto(of["last"], values, where=fresh)
        np.copyto(of["level"], values, where=fresh & ~jumped)
        frozen = self._find_stuck(fresh, noise)
        sigma = np.hypot(noise, _MOTION_SHARE * of["motion"])
        return Screened(sigma, jumped, spiked, frozen | of["spiking"])

    def _note_curvature(self, curvature: Floats) -> None:
        of = self._of
        known = np.flatnonzero(~np.isnan(curvature))
        of["curvature"][known, of["count"][known] % _NOISE_SAMPLES] = np.abs(curvature[known])
        of["count"][known] += 1

    def _measure_noise(self, stated: Floats) -> Floats:
        """The noise of those sensors that are plainly worse than stated, and zero for the rest.

        Second differences hold six times the variance of the noise, and little of the process.
        Steps and spikes are trimmed off by the lower quartile.
        """
        of = self._of
        ranked = np.sort(of["curvature"], axis=1)
        count = np.clip(of["count"], 1, _NOISE_SAMPLES)
        quartile = ranked[np.arange(len(ranked)), (count + 1) // 4]
        usual = ranked <= np.maximum(12 * quartile, 5 * stated)[:, None]
        noise = np.sqrt((np.where(usual, ranked, 0) ** 2).sum(1) / np.maximum(usual.sum(1), 1) / 6)
        doubt = 1 / np.sqrt(count)
        noise = np.where(noise > stated * (1 + 2.5 * doubt), noise * (1 + doubt), 0.0)
        step = of["finest_change"]
        rounded = (of["restlessness"] < 0.8) & (of["changes"] >= 3) & (step < 8 * stated)
        return np.where(rounded, np.maximum(noise, step / 2), noise)

    def _find_jumps(self, values: Floats, noise: Floats, dt: float) -> tuple[Mask, Mask]:
        of = self._of
        with np.errstate(invalid="ignore", divide="ignore"):
            spiked = of["jumped"] & ((values - of["level"]) / (of["last"] - of["level"]) < 0.35)
        np.copyto(of["level"], of["last"], where=of["jumped"] & ~spiked)
        jumped = np.abs(values - of["level"]) > _JUMP_SIGMAS * noise
        # When many sensors jump together it is the process that has moved.
        lone = (jumped & ~of["spiking"]).sum() <= 1 + (len(values) > 12)
        of["jumped"] = jumped = jumped & (lone and self._scans > WARM_UP and dt <= SLOWEST_SCAN)
        of["spikes"] *= np.where(np.isnan(values), 1, 1 - 1 / _SPIKE_MEMORY)
        of["spikes"] = np.minimum(of["spikes"] + spiked, 1.5 * _SPIKES_TO_REPORT)
        of["spiking"] = of["spikes"] > np.where(of["spiking"], _SPIKES_TO_CLEAR, _SPIKES_TO_REPORT)
        return jumped, spiked

    def _note_habits(self, change: Floats) -> None:
        of = self._of
        moved = np.abs(change) > 0
        of["changes"] += moved
        weight = moved / np.clip(of["changes"], 1, _HABIT_SAMPLES)
        of["restlessness"] += weight * ((of["repeats"] == 0) - of["restlessness"])
        of["reversals"] += weight * ((change * of["change"] < 0) - of["reversals"])
        of["repeats"] = np.where(moved, 0, of["repeats"] + (change == 0))
        np.fmin(of["finest_change"], np.abs(change), out=of["finest_change"], where=moved)
        np.copyto(of["change"], change, where=~np.isnan(change))

    def _note_motion(self, values: Floats, spiked: Mask, noise: Floats, dt: float) -> None:
        of = self._of
        fading = np.where(spiked, 0.0, np.clip(np.exp(-dt / _MOTION_MEMORY_S), 0.4, 0.9))
        of["motion"] = np.fmax(fading * of["motion"], np.abs(values - of["level"]) - 4 * noise)

    def _find_stuck(self, fresh: Mask, noise: Floats) -> Mask:
        """Sensors whose noise has died while that of others goes on. A shut meter may rest."""
        of = self._of
        others_move = bool((fresh & (of["repeats"] == 0)).any())
        frozen = self.flat() & (of["reversals"] > 0.4) & (np.abs(of["last"]) > 5 * noise)
        frozen &= others_move | of["stuck"]
        of["stuck"] = frozen & (of["repeats"] >= _FLAT_TO_REPORT)
        return frozen

    def snapshot(self) -> Snapshot:
        fields = {name: self._of[name].copy() for name in _RECORD.names or ()}
        return {"sensors": self._ids, "scans": self._scans, "fields": fields}

    def restore(self, snapshot: Snapshot) -> None:
        self._scans = snapshot["scans"]
        was = {name: index for index, name in enumerate(snapshot["sensors"])}
        kept = [index for index, name in enumerate(self._ids) if name in was]
        for name, values in snapshot["fields"].items():
            self._of[name][kept] = values[[was[self._ids[index]] for index in kept]]
