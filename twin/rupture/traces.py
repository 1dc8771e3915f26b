"""The last half hour of a sensor, and how far it has moved since a given moment."""

from __future__ import annotations

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from statistics import fmean
from typing import NamedTuple

_SPACING = 10.0
"""Seconds. Faster readings are thinned to this, but the newest is always there."""


class Change(NamedTuple):
    """A sensor's value at some moment and now, and the seconds over which it may have moved."""

    before: float
    after: float
    span: float

    @property
    def fall(self) -> float:
        return self.before - self.after


@dataclass(slots=True)
class Trace:
    """`starts` has, for each reading, the earliest time at which it can have left the one before.

    That is what tells a sudden fall from a sensor that comes back after an outage.
    """

    times: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    starts: list[float] = field(default_factory=list)

    @property
    def time(self) -> float:
        return self.times[-1] if self.times else -math.inf

    def add(self, time: float, value: float, start: float, memory: float) -> None:
        times = self.times
        if len(times) > 1 and times[-1] - times[-2] < _SPACING:
            times[-1], self.values[-1] = time, value
            return
        times.append(time)
        self.values.append(value)
        self.starts.append(start)
        while len(times) > 2 and times[1] < time - memory:
            del times[0], self.values[0], self.starts[0]

    def change(self, start: float, end: float) -> Change | None:
        """From `start` to `end`. None if the sensor had not been heard by `start`."""
        first, last = bisect_right(self.times, start) - 1, bisect_right(self.times, end) - 1
        if first < 0:
            return None
        span = end - start
        if last > first:
            span = max(span, self.times[last] - min(self.starts[first + 1 : last + 1]))
        return Change(self.values[first], self.values[last], span)

    def mean(self, start: float, end: float) -> float:
        """Each reading stands from when it may have begun. One must have come by `start`."""
        first = bisect_right(self.times, start) - 1
        edges = [start, *(min(max(at, start), end) for at in self.starts[first + 1 :]), end]
        edges = list(accumulate(edges, max))
        spans = (later - earlier for earlier, later in pairwise(edges))
        return fmean(self.values[first:], list(spans))

    def is_moving(self, time: float) -> bool:
        """Whether the reading of this moment is a new one, and unlike that before it."""
        last = bisect_right(self.times, time) - 1
        return time - self.times[last] < _SPACING and self.values[last] != self.values[last - 1]

    def after(self, start: float) -> list[tuple[float, float]]:
        """The times and values of the readings after `start`."""
        first = bisect_right(self.times, start)
        return list(zip(self.times[first:], self.values[first:], strict=True))
