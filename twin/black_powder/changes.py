"""Finds steps in the sources, allowing for the hours that dust takes to reach each sensor.

A shift in one sensor's readings opens a change. Every source that reaches that sensor is then
tried as the cause: each implies its own time of onset, and so its own times and sizes of arrival
at all the other sensors. A source is ruled out when a sensor moves that it cannot reach, or stays
still after its dust should have come. Until one source is left, the change has several candidates.

Two things keep this robust. Each sensor's own level is fitted freely, so only movements count.
And the shape of a front is not known, so readings carry little weight near a predicted arrival
and wherever they are seen to be moving.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from twin.black_powder.flows import Array
from twin.black_powder.transport import ratio
from twin.black_powder.window import ROUNDS, Samples, Window
from twin.snapshots import Lasting, kept

_OPENS_AT_SIGMAS = 5.0
_FEWEST_ROUNDS = 3
# The share by which a sensor's level wanders for reasons that no model follows.
_WANDER = 0.02
_RULED_OUT_CHI2 = 25.0
_FRONT_DOUBT = 0.6
_MOST_CANDIDATES = 12
_MOST_CHANGES = 12
_ONSETS = np.linspace(-1.5, 1.5, 7)


@dataclass
class Change:
    """A step that `sensor` saw first at `seen_at`. `source` is the likeliest of the `candidates`.

    `sizes` has the step in kg/m3 that each candidate would need. The change is `decided` when one
    candidate is left, or when waiting longer will not help.
    """

    sensor: int
    seen_at: float
    shift: float
    source: int = 0
    onset: float = 0.0
    size: float = 0.0
    size_sigma: float = 0.0
    candidates: list[int] = field(default_factory=list)
    sizes: list[float] = field(default_factory=list)
    decided: bool = False


class Changes(Lasting):
    """The changes whose fronts are still within the window."""

    open: list[Change] = kept()

    def __init__(self, window: Window, deposition_uncertainty: float) -> None:
        self.open = []
        self._window = window
        self._uncertainty = deposition_uncertainty

    def drop_passed(self, samples: Samples) -> list[Change]:
        """Forgets and returns the changes that every reading in the window already shows."""
        passed = [change for change in self.open if self._has_passed(change, samples)]
        self.open = [change for change in self.open if change not in passed]
        return passed

    def _has_passed(self, change: Change, samples: Samples) -> bool:
        if change.seen_at >= samples.time[0]:
            return False
        gains, arrived = self._front(change, samples.slots[:1], samples.time[:1])
        return bool((gains * (1 - arrived)).max() <= 0.01 * gains.max())

    def update(self, samples: Samples, residual: Array, log_gain: Array) -> tuple[Array, Array]:
        """Takes the readings less the steady sources. Returns what the changes add to each
        reading, and the variance of that. `log_gain` shows how far the flow has moved the gains.
        """
        effects = [self._effect(change, samples) for change in self.open]
        total = sum(effects, np.zeros((2, *residual.shape)))
        for change, effect in zip(list(self.open), effects, strict=True):
            if self._window.rounds > ROUNDS and change.seen_at < samples.time[2 * _FEWEST_ROUNDS]:
                change.decided = True  # The level before it is leaving the window.
            elif not change.decided or self._window.rounds % 3 == 0:
                total -= effect
                if self._attribute(change, samples, residual - total[0], total[1]):
                    total += self._effect(change, samples)
                else:
                    self.open.remove(change)
        if len(self.open) < _MOST_CHANGES:
            found = self._find_shift(samples, residual - total[0], total[1], log_gain)
            if found and self._attribute(found, samples, residual - total[0], total[1]):
                self.open.append(found)
                total += self._effect(found, samples)
        return total[0], np.maximum(total[1], 0.0)

    def _front(self, change: Change, slots: np.ndarray, time: Array) -> tuple[Array, Array]:
        window, source = self._window, change.source
        late = time[:, None] - window.age[slots, :, source] - change.onset
        return window.gains[slots, :, source], _arrived(late, window.blur[slots, :, source])

    def _effect(self, change: Change, samples: Samples) -> Array:
        gains, arrived = self._front(change, samples.slots, samples.time)
        step = gains.astype(float) * change.size
        return np.array([step * arrived, _front_variance(step, arrived)])

    def _find_shift(
        self, samples: Samples, residual: Array, doubt: Array, log_gain: Array
    ) -> Change | None:
        """The most significant difference between a sensor's earlier and later residuals."""
        weight = samples.valid / (samples.variance + np.maximum(doubt, 0))
        terms = [
            samples.valid,
            weight,
            *(weight * x for x in (residual, samples.reading, log_gain)),
        ]
        running = np.cumsum(terms, axis=1)
        before, after = running[:, :-1], running[:, -1:] - running[:, :-1]
        enough = (before[0] >= _FEWEST_ROUNDS) & (after[0] >= _FEWEST_ROUNDS)
        enough &= (after[1] > 0) & samples.valid[1:]
        if not enough.any():
            return None
        before, after = before[:, enough], after[:, enough]
        early, late = before[2:] / before[1], after[2:] / after[1]
        shift, _, moved = late - early
        noise = 1 / before[1] + 1 / after[1]
        wander = np.maximum(early[1], late[1]) ** 2 * _WANDER**2
        wander += (early[1] * 1.5 * self._uncertainty * moved) ** 2
        significant = shift**2 > _OPENS_AT_SIGMAS**2 * (noise + wander)
        if not significant.any():
            return None
        best = int((significant * shift**2 / noise).argmax())
        row, sensor = np.argwhere(enough)[best].tolist()
        last_before = np.flatnonzero(samples.valid[: row + 1, sensor])[-1]
        seen_at = (samples.time[last_before] + samples.time[row + 1]) / 2
        return Change(sensor, float(seen_at), float(shift[best]))

    def _attribute(self, change: Change, samples: Samples, residual: Array, doubt: Array) -> bool:
        """Tries every candidate and onset. False if no source explains the change any longer."""
        window = self._window
        slot = samples.slots[np.abs(samples.time - change.seen_at).argmin()]
        reach = window.gains[slot, change.sensor].astype(float)
        sources = np.argsort(-reach, kind="stable")[:_MOST_CANDIDATES]
        sources = sources[reach[sources] > max(1e-3 * reach.max(), 1e-9)]
        if not sources.size:
            return False
        steps = change.shift / reach[sources]
        onsets = change.seen_at - window.age[slot, change.sensor, sources, None].astype(float)
        onsets = onsets + window.blur[slot, change.sensor, sources, None] * _ONSETS
        variance = samples.variance + samples.movement**2 + np.maximum(doubt, 0)
        misfit, size, sigma = self._fit(samples, residual, variance, sources, steps, onsets)
        each = np.arange(len(sources)), misfit.argmin(axis=1)
        misfit, size, sigma, onsets = misfit[each], size[each], sigma[each], onsets[each]
        best = int(misfit.argmin())
        margin = _RULED_OUT_CHI2 * max(1.0, misfit[best] / samples.valid.sum())
        left = np.flatnonzero(misfit <= misfit[best] + margin)
        same = change.source == sources[best]
        # While a front is still rising, its shape can mislead: wait for two rounds that agree.
        firm = same and len(change.candidates) == 1 and 0.75 < size[best] / steps[best] < 1.33
        change.source, change.onset = int(sources[best]), float(onsets[best])
        change.size, change.size_sigma = float(size[best]), float(sigma[best])
        change.candidates, change.sizes = sources[left].tolist(), size[left].tolist()
        if abs(change.size) > 3 * change.size_sigma:
            change.shift = change.size * float(reach[change.source])
        change.decided = bool(
            (same and change.decided)
            or (firm and len(left) == 1)
            or self._overdue(samples, sources[left], onsets[left])
        )
        return abs(change.size) > 0.2 * abs(steps[best])

    def _fit(
        self,
        samples: Samples,
        residual: Array,
        variance: Array,
        sources: np.ndarray,
        steps: Array,
        onsets: Array,
    ) -> tuple[Array, Array, Array]:
        """χ², size and its sigma, by source and onset. The work is by those, round and sensor."""
        window = self._window
        gains = window.gains[:, :, sources][samples.slots]
        felt = np.abs(gains * steps).max(axis=2) > 0.1 * np.sqrt(variance)
        sensors = np.flatnonzero((felt & samples.valid).any(axis=0))
        part = np.ix_(samples.slots, sensors, sources)
        gains, age, blur = (
            np.moveaxis(array[part], 2, 0)[:, None].astype(float, order="C")
            for array in (window.gains, window.age, window.blur)
        )
        arrived = _arrived(samples.time[:, None] - age - onsets[:, :, None, None], blur)
        valid, variance = samples.valid[:, sensors], variance[:, sensors]
        weight = valid / (variance + _front_variance(gains * steps[:, None, None, None], arrived))
        share = ratio(weight, weight.sum(axis=2, keepdims=True))
        pattern, residual = gains * arrived, residual[:, sensors]
        pattern = pattern - (share * pattern).sum(axis=2, keepdims=True)
        residual = residual - (share * residual).sum(axis=2, keepdims=True)
        weighted = weight * pattern
        # A weak pull toward the size of the first shift settles a front that is still arriving.
        pull = 1 / steps[:, None] ** 2
        precision = (weighted * pattern).sum(axis=(2, 3)) + pull
        size = ((weighted * residual).sum(axis=(2, 3)) + pull * steps[:, None]) / precision
        left = residual - size[:, :, None, None] * pattern
        # A reading that is given less weight must not count as a reading that fits well.
        misfit = (weight * (left**2 - variance) + valid).sum(axis=(2, 3))
        return misfit, size, precision**-0.5

    def _overdue(self, samples: Samples, sources: np.ndarray, onsets: Array) -> bool:
        """Whether every sensor that sees a candidate well has had time to show its dust."""
        window = self._window
        slot = samples.slots[-1]
        gains = window.gains[slot][:, sources] * samples.valid.max(axis=0)[:, None]
        due = onsets + window.age[slot][:, sources] + 2 * window.blur[slot][:, sources]
        due = np.where(gains > 0.2 * gains.max(axis=0), due, -np.inf).max(axis=1)
        readings_since = (samples.valid & (samples.time[:, None] > due)).sum(axis=0)
        waiting = window.reporting(samples, samples.time[-1]) & np.isfinite(due)
        return not (waiting & (readings_since < _FEWEST_ROUNDS)).any()


def _arrived(late: Array, blur: Array) -> Array:
    """The share of a step that has arrived, `late` seconds after it was due."""
    return (1 + np.tanh(late / np.maximum(blur, 1e-3))) / 2


def _front_variance(step: Array, arrived: Array) -> Array:
    return (4 * _FRONT_DOUBT * step * arrived * (1 - arrived)) ** 2
