"""What one sensor's own readings say about it: its noise, its jumps and whether it has frozen."""

from __future__ import annotations

import math
from dataclasses import dataclass

from twin import tuning

# Habits are running means over about this many readings, and count once there are a few.
_HABIT, _FEW = 100, 10
_LONGEST_REST_MEMORY = 30 * tuning.DAY


@dataclass(slots=True)
class Signal:
    """`last` is the newest reading, and `level` the newest that was no doubtful jump."""

    last: float = math.nan
    level: float = math.nan
    change: float = 0.0
    """From the level before."""
    readings: int = 0
    scatter: float = 0.0
    """The variance of the noise, from second differences, which a steady ramp does not touch."""
    stride: float = 0.0
    """The mean square of a change."""
    reversals: float = 0.0
    """The share of changes that turn back: two thirds for noise, none for a smooth signal."""
    repeating: float = 0.0
    """The share of readings that repeat the one before."""
    repeats: int = 0
    changed_at: float = math.nan
    longest_rest: float = 0.0
    jumped_at: float = math.nan
    """When the reading came that left `level`, until the next one shows whether it was a spike."""
    spikes: float = 0.0
    spiking: bool = False

    def usual_change(self, sigma: float) -> float:
        return max(math.sqrt(self.stride), math.sqrt(2) * sigma)

    def jumps_to(self, value: float, sigma: float) -> bool:
        """Whether a reading neither stays near the level nor goes on as the last change did."""
        away = min(abs(value - self.level), abs(value - self.level - self.change))
        return self.readings >= 3 and away > tuning.JUMP * self.usual_change(sigma)

    def comes_back(self, value: float) -> bool:
        return (value - self.level) / (self.last - self.level) < 1 / 3

    def note(self, value: float, time: float) -> None:
        """Takes any new reading."""
        self.spikes *= 1 - 1 / tuning.SPIKE_MEMORY
        self.spiking &= self.spikes > 0.5
        if value == self.last:
            self.repeats += 1
            return
        if self.readings:
            rest, weight = time - self.changed_at, 1 / min(self.readings, _HABIT)
            self.repeating += weight * ((self.repeats > 0) - self.repeating)
            # A freeze says little of how long the signal rests when it is sound.
            if self.readings >= _FEW and self.longest_rest:
                rest = min(rest, 2 * self.longest_rest)
            faded = self.longest_rest * math.exp(-rest / _LONGEST_REST_MEMORY)
            self.longest_rest = max(faded, rest)
        self.last, self.repeats, self.changed_at = value, 0, time

    def accept(self, value: float, sigma: float) -> None:
        """Moves the level on. Steps are clipped, so that they do not count as noise."""
        change = value - self.level if self.readings else 0.0
        if self.readings:
            weight, most = 1 / min(self.readings, _HABIT), 9 * self.usual_change(sigma) ** 2
            self.stride += weight * (min(change**2, most) - self.stride)
            if change and self.change:
                self.reversals += weight * ((change * self.change < 0) - self.reversals)
        if self.readings > 1:
            weight, most = 1 / min(self.readings - 1, _HABIT), 9 * max(self.scatter, sigma**2)
            self.scatter += weight * (min((change - self.change) ** 2 / 6, most) - self.scatter)
        self.level, self.change, self.jumped_at = value, change, math.nan
        self.readings += 1

    def count_spike(self) -> None:
        self.spikes = min(self.spikes + 1, 1.5 * tuning.SPIKES)
        self.spiking |= self.spikes > tuning.SPIKES

    @property
    def is_lively(self) -> bool:
        return self.readings >= _FEW

    @property
    def is_noisy(self) -> bool:
        """Only such a signal cannot be still while it is sound."""
        return self.is_lively and self.reversals > 0.35

    def stillness(self, time: float) -> float:
        """How long a noisy signal has been still, as a share of what shows it to be frozen."""
        if not (self.repeats and self.is_noisy):
            return 0.0
        by_count = self.repeats / tuning.FROZEN_READINGS
        if self.repeating < 0.2:
            return by_count
        # A coarse signal rests for as long as the process does, which may be a whole night.
        rest = max(tuning.FROZEN_SPANS * self.longest_rest, tuning.DAY)
        return min(by_count, (time - self.changed_at) / rest)
