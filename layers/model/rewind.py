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
from twin.twin import Twin

_GAP, _GAP_SCANS = 30.0, 3
_UNKNOWN_RUN = 86_400.0


class Rewind:
    """`run_began` is the time of the first scan after the last gap."""

    def __init__(self, site: Site, folder: Path) -> None:
        self.gap = max(_GAP, _GAP_SCANS * site.scan_interval)
        self.file = Checkpoints(folder, "before-gap", keep_previous=False)
        self.run_began = -math.inf

    def before_scan(self, twin: Twin, last: float, time: float, arrived: float) -> None:
        """Only a scan that is current by the twin's clock can have been put there by that clock."""
        if time - last > self.gap:
            self.run_began = time
            if last > -math.inf and abs(time - arrived) < self.gap:
                with suppress(OSError):  # A full disk is reported by the writes that matter.
                    self.file.save({"time": last, "twin": twin.snapshot()})

    def is_worth_it(self, scan_time: float, now: float) -> bool:
        """Whether to go back rather than wait: only if every scan since the gap is in the future.

        Otherwise the wait is shorter than the run whose learning would be lost.
        """
        began = self.run_began if self.run_began > -math.inf else scan_time - _UNKNOWN_RUN
        return began > now

    def before_gap(self, now: float) -> Snapshot | None:
        return next((kept for _, kept in self.file.load() if kept["time"] <= now), None)
