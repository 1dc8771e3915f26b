"""Decides which sources call for an alert, and words it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from twin.black_powder.changes import Change
from twin.black_powder.inversion import Estimate, Group
from twin.black_powder.levels import Assessment
from twin.display import show
from twin.scan import Finding
from twin.site import Site
from twin.site.sensors import Sensor
from twin.snapshots import Lasting, kept

_RAISED_AT_SIGMAS = 4.0
# A standing alert holds until the evidence falls to this share of what raised it.
_HOLDS_TO = 0.5


class Judge(Lasting):
    """Compares each source with its usual level and with its `high` limit."""

    standing: dict[str, Finding] = kept(by="_ids")

    def __init__(self, site: Site, sensors: Sequence[Sensor]) -> None:
        self._site, self._sensors = site, sensors
        self._ids = [source.id for source in site.sources]
        self.standing = {}

    def judge(self, now: float, found: Assessment, totals: Sequence[Estimate]) -> None:
        """A finding on a source that no sensor sees any longer stands as it was."""
        groups = found.inversion.groups
        for group, total, sigma in zip(groups, totals, found.rise_sigma.tolist(), strict=True):
            standing = [k for k in group.members if self._ids[k] in self.standing]
            rise = float(group.weights @ found.rise)
            usual = sum(group.weights[k] * found.usual[k] for k in standing or group.members)
            needed = max(self._site.black_powder.alert_rise * usual, _RAISED_AT_SIGMAS * sigma)
            risen = rise > needed * (_HOLDS_TO if standing else 1.0)
            if len(group.members) > 1 and standing:
                if risen or self._may_be_over_limit(group, standing, total):
                    continue
            elif risen or self._over_limit(group, total, bool(standing)):
                finding = self._finding(now, found, group, total, rise if risen else None)
                self.standing[finding.asset] = finding
                continue
            for member in standing:
                del self.standing[self._ids[member]]

    def _over_limit(self, group: Group, total: Estimate, standing: bool) -> bool:
        limits = [self._site.sources[member].high for member in group.members]
        if None in limits:
            return False
        limit = float(group.weights[list(group.members)] @ np.array(limits))
        return ((total.value or 0.0) if standing else total.low) > limit

    def _may_be_over_limit(self, group: Group, standing: list[int], total: Estimate) -> bool:
        """Whether a source that was over its limit still can be, now that it is in a group."""
        for member in standing:
            limit = self.standing[self._ids[member]].evidence.get("limit_kg_m3")
            if limit is not None and (total.value or 0.0) > group.weights[member] * limit:
                return True
        return False

    def _finding(
        self, now: float, found: Assessment, group: Group, total: Estimate, rise: float | None
    ) -> Finding:
        rises = [c for c in found.changes if c.decided and c.source in group.members and c.size > 0]
        change = max(rises, key=lambda c: c.size * group.weights[c.source], default=None)
        candidates = sorted({*group.members, *(change.candidates if change else ())})
        source = self._site.sources[group.nearest]
        evidence: dict[str, Any] = {
            "cause": "limit" if rise is None else "rise",
            "pipe": source.at,
            "candidates": [self._ids[k] for k in candidates],
            "value_kg_m3": total.value,
            "low_kg_m3": total.low,
            "high_kg_m3": total.high,
        }
        if rise is not None:
            evidence["usual_kg_m3"] = max(float(group.weights @ found.usual), 0.0)
        if self._over_limit(group, total, standing=True):
            evidence["limit_kg_m3"] = source.high
        message = self._wording(source.id, evidence, len(group.members) > 1)
        if change:
            evidence["onset_s"] = change.onset
            message += self._history(change, now)
        return Finding("black_powder", source.id, "warning", message, evidence)

    def _wording(self, source: str, evidence: Mapping[str, Any], grouped: bool) -> str:
        shown = {
            key.removesuffix("_kg_m3"): show(self._site, "black_powder", float(f"{value:.3g}"))
            for key, value in evidence.items()
            if key.endswith("_kg_m3")
        }
        level = f"{shown['value']} (90 % interval {shown['low']} to {shown['high']})"
        against = [f"a usual {shown['usual']}"] if "usual" in shown else []
        against += [f"a limit of {shown['limit']}"] if "limit" in shown and not grouped else []
        level += f", against {' and '.join(against)}." if against else ", above their limits."
        place = f"{source}, at the start of pipe {evidence['pipe']}"
        if len(evidence["candidates"]) == 1:
            return f"Black powder from {place}, is up to {level}"
        return (
            f"Black powder is up at {' or '.join(evidence['candidates'])}: the sensors cannot tell"
            f" which. Taken as {'all coming' if grouped else 'coming'} from {place}, it is {level}"
        )

    def _history(self, change: Change, now: float) -> str:
        return (
            f" Sensor {self._sensors[change.sensor].id} showed it {_hours(now - change.seen_at)}"
            f" ago; allowing for travel, it began about {_hours(now - change.onset)} ago."
        )


def _hours(seconds: float) -> str:
    return f"{seconds / 3600:.1f} h" if seconds >= 3600 else f"{max(seconds, 0) / 60:.0f} min"
