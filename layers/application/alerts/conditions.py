"""Steadies the findings of one source: on and off delays, and which changes are material.

A finding comes anew on every scan, with fresh figures. A condition is what is left once the
flicker is taken out. All times are those of the source, so a replay gives the same conditions.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from layers.application.alerts.records import RANK, Key
from layers.application.site_access import Json
from twin.scan import Finding

_TIME_TOLERANCE = 1e-4
"""Seconds. Sums of scan intervals are not exact in floating point."""
GROWTH = 3.0
"""A leak that has grown by this factor since people were told of it is news again."""


@dataclass(slots=True)
class Condition:
    latest: Finding
    settled: Finding
    """The finding as it was at the last material change."""
    pending_since: float | None = None
    """Set during the on-delay."""
    absent_since: float | None = None
    """Set during the off-delay."""
    different_since: float | None = None
    explains: dict[Key, float | None] = field(default_factory=dict)
    """What it brings on, each with the time at which the finding stopped saying so."""
    told_size: float | None = None
    """The size of a leak, in kg/s, against which its growth is judged."""
    news: Literal["worsen", "grow"] | None = None
    """Set when it needs a new acknowledgement at the same severity, until its alert has moved."""

    @property
    def is_rupture(self) -> bool:
        return bool(self.latest.evidence.get("rupture"))


class Conditions:
    """The conditions of one source, by kind and asset."""

    def __init__(self, on_delay: float = 0.0, off_delay: float = 0.0) -> None:
        self._on_delay = on_delay - _TIME_TOLERANCE
        self._off_delay = off_delay - _TIME_TOLERANCE
        self._held: dict[Key, Condition] = {}

    def standing(self) -> dict[Key, Condition]:
        """Those that are past their on-delay."""
        return {key: held for key, held in self._held.items() if held.pending_since is None}

    def update(self, time: float, findings: Iterable[Finding]) -> bool:
        """Takes every finding that holds, and says whether more than their figures changed."""
        found = {(finding.kind, finding.asset): finding for finding in findings}
        changed = False
        for key, finding in found.items():
            if key not in self._held:
                self._held[key] = Condition(finding, finding, pending_since=time)
                changed = True
            changed |= self._present(self._held[key], finding, time)
        if len(found) < len(self._held):
            for key in [key for key in self._held if key not in found]:
                changed |= self._absent(key, time)
        return changed

    def _present(self, held: Condition, finding: Finding, time: float) -> bool:
        changed = held.absent_since is not None
        held.latest, held.absent_since = finding, None
        if finding.explains or held.explains:
            changed |= self._follow_explanations(held, time)
        if held.pending_since is None:
            return self._follow_changes(held, time) or changed
        held.settled, held.told_size = finding, finding.evidence.get("leak_kg_s")
        # A late reading brings its own duration with it, and a rupture does not wait.
        lasted = max(time - held.pending_since, finding.evidence.get("lasted_s", 0.0))
        if lasted >= self._on_delay or held.is_rupture:
            held.pending_since = None
            return True
        return changed

    def _absent(self, key: Key, time: float) -> bool:
        held = self._held[key]
        just_gone = held.absent_since is None
        if held.absent_since is None:
            held.absent_since = time
        if held.pending_since is not None or time - held.absent_since >= self._off_delay:
            del self._held[key]
            return True
        return just_gone

    def _follow_changes(self, held: Condition, time: float) -> bool:
        """Bad news counts at once. Any other change must last as long as the off-delay."""
        before = held.different_since
        if _has_grown(held):
            held.news = "grow"
        elif _crossed(held.latest) - _crossed(held.settled):
            held.news = "worsen"
        elif not _urgent(held.settled, held.latest):
            if not _different(held.settled, held.latest):
                held.different_since = None
                return before is not None
            held.different_since = time if before is None else before
            if time - held.different_since < self._off_delay:
                return before is None
        held.settled, held.different_since = held.latest, None
        return True

    def _follow_explanations(self, held: Condition, time: float) -> bool:
        before = held.explains
        held.explains = dict.fromkeys(held.latest.explains)
        for key, since in before.items():
            since = time if since is None else since
            if time - since < self._off_delay:
                held.explains.setdefault(key, since)
        return held.explains != before

    def set_back(self, time: float) -> None:
        """The source's clock has gone back to `time`, so no delay may run from later than that."""
        for held in self._held.values():
            for timer in ("pending_since", "absent_since", "different_since"):
                if getattr(held, timer) is not None:
                    setattr(held, timer, min(getattr(held, timer), time))
            held.explains = {key: at and min(at, time) for key, at in held.explains.items()}

    def snapshot(self) -> list[Json]:
        return [
            {
                "latest": _stored(held.latest),
                "settled": _stored(held.settled),
                "timers": [held.pending_since, held.absent_since, held.different_since],
                "explains": list(held.explains.items()),
                "told_size": held.told_size,
            }
            for held in self._held.values()
        ]

    def restore(self, snapshot: list[Json]) -> None:
        for stored in snapshot:
            latest = _restored(stored["latest"])
            held = Condition(latest, _restored(stored["settled"]), *stored["timers"])
            held.explains = {tuple(key): since for key, since in stored["explains"]}
            held.told_size = stored.get("told_size", latest.evidence.get("leak_kg_s"))
            self._held[latest.kind, latest.asset] = held


def _has_grown(held: Condition) -> bool:
    """Also moves the mark: up with each notice, and down where the first size was far too large."""
    size, told = held.latest.evidence.get("leak_kg_s"), held.told_size
    if not size or size < 0:
        return False
    if not told or not told / GROWTH < size < told * GROWTH:
        held.told_size = size
    return bool(told and size >= told * GROWTH)


def _crossed(finding: Finding) -> set[str]:
    if finding.kind != "limit":
        return set()
    return set(finding.evidence.get("crossed") or [finding.evidence.get("side", "")])


def _urgent(old: Finding, new: Finding) -> bool:
    if new.evidence.get("rupture") and not old.evidence.get("rupture"):
        return True
    located = old.evidence.get("position_m") is None and new.evidence.get("position_m") is not None
    return RANK[new.severity] > RANK[old.severity] or (located and new.severity == old.severity)


def _different(old: Finding, new: Finding) -> bool:
    return (
        old.severity != new.severity
        or old.evidence.get("cause") != new.evidence.get("cause")
        or _crossed(old) != _crossed(new)
        or sorted(old.evidence.get("candidates") or (), key=str)
        != sorted(new.evidence.get("candidates") or (), key=str)
        or _relocated(old.evidence, new.evidence)
    )


def _relocated(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Whether a position was withdrawn, left its interval, or is known twice as closely."""
    if old.get("position_m") is None or new.get("position_m") is None:
        return (old.get("position_m") is None) != (new.get("position_m") is None)
    if any(evidence.get(end) is None for evidence in (old, new) for end in ("low_m", "high_m")):
        return False
    narrowed = new["high_m"] - new["low_m"] < (old["high_m"] - old["low_m"]) / 2
    return bool(narrowed or new["position_m"] < old["low_m"] or new["position_m"] > old["high_m"])


def _stored(finding: Finding) -> list[Any]:
    texts = [finding.kind, finding.asset, finding.severity, finding.message]
    return [*texts, dict(finding.evidence), finding.explains]


def _restored(stored: list[Any]) -> Finding:
    kind, asset, severity, message, evidence, explains = stored
    return Finding(kind, asset, severity, message, evidence, tuple(map(tuple, explains)))
