"""The level of each source now, and how far that lies above its usual level.

A source's level is a steady part, fitted to the whole window, plus its decided changes. The usual
level is learned from the first hours and then follows over about a month. Both are in the model's
own terms and may be negative, so that an error in the model cancels out of their difference.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.black_powder.changes import Change, Changes
from twin.black_powder.flows import Array
from twin.black_powder.inversion import Inversion
from twin.black_powder.transport import ratio
from twin.black_powder.window import Samples, Window, median
from twin.model import Snapshot
from twin.site.sensors import Sensor
from twin.snapshots import Lasting, kept

_LEARNING_ROUNDS = 36
_USUAL_OVER = 30 * 86_400.0
# The share of error in a sensor that no averaging removes.
_BIAS = 0.03


class Assessment(NamedTuple):
    """`readings` and `sigma` are for the sensors in `rows`, as if every change had arrived."""

    rows: np.ndarray
    inversion: Inversion
    readings: Array
    sigma: Array
    rise: Array
    """By source, as is `usual`."""
    usual: Array
    rise_sigma: Array
    """By group of the inversion."""
    changes: Sequence[Change]


class Levels(Lasting):
    """`drift` is the steady part less the usual level. It is held while a sensor is new."""

    window: Window = kept()
    changes: Changes = kept()
    steady: Array = kept()
    usual: Array = kept()
    drift: Array = kept()
    usual_log_gain: Array = kept()
    rounds_seen: Array = kept()

    def __init__(self, sensors: Sequence[Sensor], sources: int, uncertainty: float) -> None:
        self.window = Window(sensors, sources)
        self.changes = Changes(self.window, uncertainty)
        self._uncertainty = uncertainty
        self.steady, self.usual, self.drift = np.zeros((3, sources))
        self.usual_log_gain, self.rounds_seen = np.zeros((2, len(sensors)))

    def assess(self, now: float, dt: float) -> Assessment:
        """Takes up the window, which must have a round, `dt` after the last call."""
        window, samples = self.window, self.window.samples()
        if samples.time[-1] == now:
            self.rounds_seen += samples.valid[-1]
        for change in self.changes.drop_passed(samples):
            self.steady[change.source] += change.size
            self.drift[change.source] += change.size
        both = np.array([self.steady, np.ones_like(self.steady)], dtype=np.float32).T
        steady, gain = np.moveaxis((window.gains[: len(samples.slots)] @ both)[samples.slots], 2, 0)
        log_gain = np.log(np.maximum(gain, 1e-30), dtype=float)
        residual = samples.reading - steady
        stepped, doubt = self.changes.update(samples, residual, log_gain)
        rows = np.flatnonzero(window.reporting(samples, now))
        share, shift, noise = _averaged(samples, residual - stepped, samples.variance + doubt)
        by_slot = np.empty(share.shape, dtype=np.float32)
        by_slot[samples.slots] = share
        gains = np.einsum("tj,tjk->jk", by_slot, window.gains[: len(share)])[rows].astype(float)
        inversion = Inversion(gains)
        readings = gains @ self.steady + shift[rows]
        noise = np.sqrt(noise**2 + (share * window.lifted[samples.slots]).sum(axis=0) ** 2)[rows]
        linear = inversion.linear(np.hypot(noise, _BIAS * readings))
        self.steady = self.usual + linear @ (readings - gains @ self.usual)
        moved = self._learn(rows, (share * log_gain).sum(axis=0)[rows], dt)
        return self._assessment(rows, inversion, linear, readings, noise, moved)

    def _learn(self, rows: np.ndarray, log_gain: Array, dt: float) -> Array:
        """Updates the usual levels. Returns how far the flow has moved the gains from usual."""
        if (self.rounds_seen[rows] < _LEARNING_ROUNDS).any():
            self.usual = self.steady - self.drift
            self.usual_log_gain[rows] = log_gain
        else:
            step = -np.expm1(-dt / _USUAL_OVER)
            self.usual = self.usual + step * (self.steady - self.usual)
            self.usual_log_gain[rows] += step * (log_gain - self.usual_log_gain[rows])
            self.drift = self.steady - self.usual
        return log_gain - self.usual_log_gain[rows]

    def _assessment(
        self,
        rows: np.ndarray,
        inversion: Inversion,
        linear: Array,
        readings: Array,
        noise: Array,
        moved: Array,
    ) -> Assessment:
        steps, step_variance = self.steps()
        gains, totals, rise = inversion.gains, inversion.totals, self.drift + steps
        readings = np.maximum(readings + gains @ steps, 0.0)
        sigma = np.hypot(noise, _BIAS * readings)
        doubt = 1.5 * self._uncertainty
        # With deposition wrong, a change of flow or of one source is partly put down to another.
        others = (np.abs(rise) * (totals == 0)) @ gains.T
        variance = sigma**2 + (doubt * moved * readings) ** 2 + (doubt * others) ** 2
        rise_variance = ((totals @ linear) ** 2 * variance).sum(axis=1) + totals**2 @ step_variance
        sigma = np.sqrt(sigma**2 + gains**2 @ step_variance)
        return Assessment(
            rows, inversion, readings, sigma, rise, self.usual, np.sqrt(rise_variance),
            self.changes.open,
        )  # fmt: skip

    def steps(self) -> tuple[Array, Array]:
        """The sum of each source's decided changes, and its variance."""
        steps, variance = np.zeros((2, len(self.steady)))
        for change in self.changes.open:
            if change.decided:
                steps[change.source] += change.size
                variance[change.source] += change.size_sigma**2
        return steps, variance

    def from_version_1(self, old: Snapshot) -> Snapshot:
        return old | {"changes": {"open": old["changes"]}}


def _averaged(samples: Samples, residual: Array, variance: Array) -> tuple[Array, Array, Array]:
    """Each round's share in its sensor's mean, that mean, and its sigma.

    Residuals are capped, so that a step too fresh to have opened a change moves the mean little.
    """
    weight = samples.valid / variance
    total = weight.sum(axis=0)
    share = ratio(weight, total)
    centre = median(residual, samples.valid)
    cap = 4 * np.sqrt(median(variance, samples.valid))
    capped = np.clip(residual, centre - cap, centre + cap)
    return share, (share * capped).sum(axis=0), np.sqrt(ratio(np.ones_like(total), total))
