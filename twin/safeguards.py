"""Limits and ruptures as models of a twin that is given whole scans.

The service judges them on each reading instead, so that they wait for no scan and no estimate.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from twin.limits import Limits
from twin.model import Board
from twin.rupture import RuptureWatch
from twin.scan import Finding, Scan


class LimitModel(Limits):
    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        for time, name, value in _readings(scan):
            self.take(name, time, value)
        self.pass_time(scan.time)
        return self.findings


class RuptureModel(RuptureWatch):
    def step(self, scan: Scan, board: Board) -> Sequence[Finding]:
        for time, name, value in sorted(_readings(scan)):
            self.take(name, time, value)
        self.judge(scan.time)
        return self.findings


def _readings(scan: Scan) -> Iterator[tuple[float, str, float]]:
    for name, value in scan.values.items():
        if name not in scan.held:
            yield scan.times.get(name, scan.time), name, value
