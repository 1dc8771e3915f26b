"""The way back for models that a wrong clock has carried into the future.

Scans only go forward, so readings stamped an hour ahead would leave the models waiting for an hour
once the clock is right again. A forward jump of the clock looks like any gap in the readings. So
the models are put aside before each gap, and return there if the clock comes back.
"""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path

from layers.model.checkpoints import Checkpoints
from twin.model import Snapshot
from twin.site import Site
from twin.snapshots import Lasting, kept
from twin.twin import Twin

_GAP, _GAP_SCANS = 30.0, 3
_LONGEST_WAIT = 86_400.0


class Rewind(Lasting):
    _gap_ended: float = kept()
    _gap_length: float = kept()
    """Of the gap before which the models were put aside. Zero if there was no scan before it."""

    def __init__(self, site: Site, folder: Path) -> None:
        self.gap = max(_GAP, _GAP_SCANS * site.scan_interval)
        self.file = Checkpoints(folder, "before-gap", keep_previous=False)
        self._gap_ended, self._gap_length = -math.inf, 0.0

    def before_scan(self, twin: Twin, last: float, time: float, arrived: float) -> None:
        """Only a scan that is current by the twin's clock can have been put there by that clock.

        A lesser gap does not take the place of one from which the clock may yet come back.
        """
        still_open = time - self._gap_ended < self._gap_length
        least = self._gap_length if still_open else self.gap
        if last == -math.inf:
            self._gap_ended, self._gap_length = time, 0.0
        elif time - last > least and abs(time - arrived) < self.gap:
            self._gap_ended, self._gap_length = time, time - last
            with suppress(OSError):  # A full disk is reported by the writes that matter.
                self.file.save({"time": last, "twin": twin.snapshot()})

    def way_back(self, scan_time: float, now: float) -> Snapshot | None:
        """The models to go on from, which is empty to start afresh, or None to wait for `now`.

        Waiting loses less once some scan since the gap is no longer in the future.
        """
        overshot = self._gap_ended > now
        before = next((old for _, old in self.file.load() if old["time"] <= now), None)
        if overshot and (before or not self._gap_length):
            way = (before if self._gap_length else None) or {}
        elif scan_time - now > _LONGEST_WAIT:
            way = before or {}
        else:
            return None
        self._gap_ended, self._gap_length = -math.inf, 0.0
        return way
