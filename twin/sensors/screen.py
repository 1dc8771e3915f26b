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
        ("curvature", np.float32, _NOISE_SAMPLES),
        ("noise", float),
        ("scatter", float),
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
        of["curvature"][:, self._scans % _NOISE_SAMPLES] = change - of["change"]
        if self._scans <= 2 * WARM_UP or self._scans % 8 == 0:
            of["scatter"], of["noise"] = self._measure_noise(stated)
        noise = np.maximum(of["noise"], stated)
        jumped, spiked = self._find_jumps(values, np.maximum(of["scatter"], noise), dt)
        self._note_habits(change)
        self._note_motion(values, spiked, noise, dt)
        np.copyto(of["last"], values, where=fresh)
        np.copyto(of["level"], values, where=fresh & ~jumped)
        frozen = self._find_stuck(fresh, noise)
        sigma = np.hypot(noise, _MOTION_SHARE * of["motion"])
        return Screened(sigma, jumped, spiked, frozen | of["spiking"])

    def _measure_noise(self, stated: Floats) -> tuple[Floats, Floats]:
        """The scatter and the noise of sensors that are plainly worse than stated; else zeros.

        Second differences hold six times the variance of the scatter. Steps and spikes are trimmed
        off by the lower quartile. Scatter that another sensor shares is the process, not noise.
        """
        of = self._of
        size = np.abs(of["curvature"])
        count = np.maximum((size >= 0).sum(axis=1), 1)
        quartile = np.sort(size, axis=1)[np.arange(len(size)), (count + 1) // 4]
        usual = size <= np.maximum(12 * quartile, 5 * stated)[:, None]
        kept = np.where(usual, of["curvature"], 0.0).astype(float)
        scatter = np.sqrt((kept**2).sum(axis=1) / np.maximum(usual.sum(axis=1), 1) / 6)
        doubt = 1 / np.sqrt(count)
        noise, worse = scatter.copy(), scatter > stated * (1 + 2.5 * doubt)
        noise[worse] *= np.sqrt(1 - _shared(kept, usual, worse))
        scatter, noise = (
            np.where(x > stated * (1 + 2.5 * doubt), x * (1 + doubt), 0.0) for x in (scatter, noise)
        )
        step = of["finest_change"]
        rounded = (of["restlessness"] < 0.8) & (of["changes"] >= 3) & (step < 8 * stated)
        return scatter, np.where(rounded, np.maximum(noise, step / 2), noise)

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


def _shared(series: Floats, known: Mask, of: Mask) -> Floats:
    """The most variance that one other series explains, as a share, where that is beyond chance."""
    squares, present = series**2, known.astype(float)
    scale = (squares[of] @ present.T) * (present[of] @ squares.T)
    share = (series[of] @ series.T) ** 2 / np.where(scale > 0, scale, np.inf)
    share[np.arange(of.sum()), np.flatnonzero(of)] = 0.0
    beyond_chance = (present[of] @ present.T - 2) * -np.log1p(-np.minimum(share, 0.999999)) > 30
    return np.minimum((share * beyond_chance).max(axis=1, initial=0.0), 1.0)
