"""Tells a failed flow meter from surge.

Both make the reading swing wildly or fall to nothing, and for some minutes nothing tells them
apart. But no machine surges for an hour, and one that is starved of flow makes the highest head
that it can. A meter that goes on like this while the head stays below that is itself at fault.
"""

from __future__ import annotations

from twin.scan import Finding
from twin.snapshots import Lasting, kept

INCREDIBLE = -0.5
"""No machine runs at a surge margin below this."""
# A wild reading is an incredible one, or one that leaps this far in margin to or from surge.
_SWING = 0.5
_WILD_READINGS, _LONGEST_SURGE = 3, 3600.0
# The meter is believed again after this many sober readings in a row, over this long at least.
_SOBER_READINGS, _SOBER_TIME = 8, 900.0
# The learnt head at the surge line is good to about this share.
_HEAD_ERROR = 0.03


class MeterWatch(Lasting):
    _margin: float | None = kept()
    _wild: int = kept()
    _sober: int = kept()
    _first: float = kept()
    _last: float = kept()
    _meter: str = kept()
    _level: float = kept()

    def __init__(self, machine: str) -> None:
        self._machine, self._meter, self._margin = machine, "", None
        self._wild = self._sober = 0
        self._first, self._last, self._level = 0.0, 0.0, 1.0

    @property
    def erratic(self) -> bool:
        return self._wild >= _WILD_READINGS and self._last - self._first >= _LONGEST_SURGE

    def observe(
        self, time: float, meter: str, margin: float, head: float | None, level: float
    ) -> bool:
        """Takes a fresh reading's surge margin, and returns whether to believe it.

        `head` is the measured head, if known, over that of the curves at the surge line. `level`
        is the share of its curves that the machine is thought to give.
        """
        if meter != self._meter:
            self._meter, self._margin, self._wild = meter, None, 0
        # Wild readings corrupt the level, so the one from before them is used.
        self._level = self._level if self._wild else level
        low, high = sorted((margin, margin if self._margin is None else self._margin))
        swung = low < 0 and high - low > _SWING
        self._margin = margin
        clear_of_surge = head is not None and 0 < head / self._level < 1 - _HEAD_ERROR
        if not swung and margin >= INCREDIBLE:
            self._sober += 1
            if self._sober >= _SOBER_READINGS and time - self._last >= _SOBER_TIME:
                self._wild = 0
        elif clear_of_surge:
            self._first = self._first if self._wild else time
            self._wild, self._sober, self._last = self._wild + 1, 0, time
        return not (self.erratic and clear_of_surge)

    def stop(self) -> None:
        """A stop ends a surge, but does not mend a meter."""
        self._margin, self._wild = None, self._wild if self.erratic else 0

    def finding(self) -> Finding | None:
        if not self.erratic:
            return None
        return Finding(
            "sensor_fault",
            self._meter,
            "warning",
            f"{self._meter} swings wildly or shows far too little flow, and has for longer than a "
            f"surge can last, while compressor {self._machine} makes the head of a machine clear "
            "of surge. The meter is wrong or misses recycled gas. Check it, and any anti-surge "
            "control that relies on it.",
            {"compressor": self._machine, "wild_readings": self._wild},
        )
