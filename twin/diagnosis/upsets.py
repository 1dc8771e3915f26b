"""Notices readings that take fault upon fault to explain: then it is the model that is wrong."""

from __future__ import annotations

import math

from twin.diagnosis.cases import Case
from twin.site import Site
from twin.snapshots import Lasting, kept

# More faults than this do not begin together in one area by chance.
_AT_ONCE = 2
# In times `persistence`: when the filter begins again from what it knew before, and how long the
# readings must then fit for the upset to be over.
_RESTART, _CALM = 1, 6


class Upsets(Lasting):
    assets: list[str] = kept()
    """Those that fit worst, while an upset lasts."""
    has_lasted: bool = kept()
    """Whether it has come again after a restart. One wild moment is not worth a word."""
    _recent: list[tuple[float, int, str]] = kept()
    _began: float = kept()
    _restart_at: float = kept()
    _ends_at: float = kept()

    def __init__(self, site: Site) -> None:
        self._persistence = site.diagnosis.persistence * site.scan_interval
        self.assets, self._recent, self.has_lasted = [], [], False
        self._began = self._restart_at = self._ends_at = math.inf

    def note(self, time: float, area: int, asset: str) -> None:
        """Takes the adoption of a new fault."""
        self._recent = [each for each in self._recent if time - each[0] <= self._persistence]
        self._recent.append((time, area, asset))
        heap = list(dict.fromkeys(name for _, where, name in self._recent if where == area))
        if len(heap) > _AT_ONCE:
            self.has_lasted |= bool(self.assets) and self._restart_at == math.inf
            self.assets, self._began = heap, min(self._began, time - 3 * self._persistence)
            self._restart_at = min(self._restart_at, time + _RESTART * self._persistence)
            self._ends_at = self._restart_at + _CALM * self._persistence

    def hides(self, case: Case) -> bool:
        """A leak is told whatever else is wrong."""
        return case.since >= self._began and not (case.finding and case.finding.kind == "leak")

    def calls_for_restart(self, time: float) -> bool:
        if time >= self._ends_at:
            self.assets, self._began, self._ends_at = [], math.inf, math.inf
            self.has_lasted = False
        due = time >= self._restart_at
        self._restart_at = math.inf if due else self._restart_at
        return due
