"""The flow that a running total shows.

A total is known to one count, and the moment of a count to one poll, so a flow is the mean over a
window that is long enough to make both small. Windows run from one change of the total to another,
which also suits a total that is polled more often than it is updated.

Whenever the total falls, the time across the fall is left out of the window. That serves a
rollover, a daily reset and a replaced meter alike, with no need to know which it was.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from twin.snapshots import Lasting, kept

# A window closes when its worst error is this share. The rms error is under half of that.
_WORST_ERROR = 0.005
# Flow computers add to their totals once a second.
_UPDATE_CYCLE = 1.0
# The flow has stopped when the total stands for this many of its usual gaps between changes.
_GAPS_OF_REST = 4
_GAPS_OF_OUTAGE = 10
# Until that gap is known, allow for a total that is updated hourly.
_FIRST_GAP = 1000.0
_SHORTEST_REST = 60.0
# Counts are told to a millionth of the sensor's unit, or to the precision of a 32-bit float.
_FINEST, _FLOAT_PRECISION = 1e-6, 1.2e-7


class Mean(NamedTuple):
    """The mean `rate` between two times, in the total's unit a second."""

    rate: float
    start: float
    end: float


class Totaliser(Lasting):
    """Takes totals in the unit in which the meter counts. `mean` is the latest flow."""

    mean: Mean | None = kept()
    _last: tuple[float, float] | None = kept()
    _changed: float = kept()
    _counting: bool = kept()
    _gap: float = kept()
    _count: int = kept()
    _before_fall: float | None = kept()
    _start: float | None = kept()
    _amount: float = kept()
    _span: float = kept()

    def __init__(self) -> None:
        self.mean = self._last = self._before_fall = self._start = None
        self._counting, self._gap, self._count = False, _FIRST_GAP, 0
        self._changed = self._amount = self._span = 0.0

    def take(self, time: float, total: float) -> None:
        if self._last is None:
            self._last, self._changed = (time, total), time
            return
        polled, before = self._last
        if time <= polled:
            return
        self._last = time, total
        if total != before:
            self._change(time, polled, total, before)
        elif time - self._changed >= max(_GAPS_OF_REST * self._gap, _SHORTEST_REST):
            self._counting = False
            self._close(Mean(0.0, time, time))

    def _change(self, time: float, polled: float, total: float, before: float) -> None:
        changed, counting = self._changed, self._counting
        # An outage may hide a reset, and a total that comes straight back showed a fault code.
        outage = time - polled > _GAPS_OF_OUTAGE * self._gap
        came_back = self._before_fall is not None and total >= self._before_fall
        self._changed, self._counting, self._gap = time, True, time - changed
        self._before_fall = before if total < before else None
        # The flow is no longer known if it has just begun, or rests on a total that was withdrawn.
        if self.mean and (not counting or (total < before and self.mean.end == changed)):
            self.mean = None
        if outage:
            self._close(None)
        if outage or came_back or total < before or not counting:
            return
        self._count = math.gcd(self._count, round((total - before) / _FINEST))
        self._start = changed if self._start is None else self._start
        self._amount += total - before
        self._span += time - changed
        if polled > changed:
            error = (time - polled) / self._span
        else:
            count = max(self._count * _FINEST, abs(total) * _FLOAT_PRECISION)
            error = count / self._amount + _UPDATE_CYCLE / self._span
        if error <= _WORST_ERROR:
            self._close(Mean(self._amount / self._span, self._start, time))

    def _close(self, mean: Mean | None) -> None:
        self.mean, self._start, self._amount, self._span = mean, None, 0.0, 0.0
