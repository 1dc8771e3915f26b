"""The listed alerts of one site, moved through their life cycle. It does no I/O."""

from __future__ import annotations

from collections.abc import Iterable

from layers.application.alerts.conditions import Condition, Conditions
from layers.application.alerts.life_cycle import TRANSITIONS, Trigger
from layers.application.alerts.records import RANK, Alert, Key, digest, epoch, iso, key_of, plain
from layers.application.alerts.suppression import root_causes
from layers.application.site_access import Json
from twin.site import Site


class Register:
    """Keeps one alert for each kind and asset, and notes an event for each transition."""

    def __init__(self, site: Site, sources: Iterable[Conditions]) -> None:
        self._site_name, self._scan_interval = site.name, site.scan_interval
        self._sources = list(sources)
        self._settled: dict[Key, str] = {}
        """By active alert: a digest of the finding that its last event told of."""
        self.alerts: dict[Key, Json] = {}
        self.new_events: list[Json] = []

    def follow_conditions(self, time: float) -> None:
        """Raises, updates, suppresses and clears alerts until they agree with the conditions."""
        worst, explains = self._standing()
        explains = {
            cause: [
                key for key in keys if key in worst and self._may_explain(cause, key, worst, time)
            ]
            for cause, keys in explains.items()
        }
        roots = root_causes({key: held.settled.severity for key, held in worst.items()}, explains)
        for key, alert in list(self.alerts.items()):
            if alert["active"] and key not in worst:
                alert.update(active=False, cleared_at=iso(time), suppressed_by=None)
                del self._settled[key]
                self.move(alert, "end", time)
        for key in sorted(worst, key=lambda key: key in roots):
            root = roots.get(key)
            cause = {"kind": root[0], "asset": root[1]} if root else None
            if key in self._settled:
                self._follow(self.alerts[key], worst[key], cause, time)
            else:
                self._appear(key, worst[key], cause, time)
        for source in self._sources:
            for held in source.standing().values():
                held.news = None

    def _may_explain(
        self, cause: Key, effect: Key, worst: dict[Key, Condition], time: float
    ) -> bool:
        """Nothing hides a rupture that holds, or an alarm that stood before its cause began.

        A cause began at `since` in its evidence, or else when it was raised. One that gives no
        such time may speak for others of its kind, as they are one condition seen at many places.
        """
        if worst[effect].is_rupture and worst[effect].absent_since is None:
            return False
        since = worst[cause].latest.evidence.get("since")
        if since is None and cause[0] == effect[0]:
            return True
        began = self._raised_at(cause, time) if since is None else since
        return self._raised_at(effect, time) >= min(began, time) - self._scan_interval

    def _raised_at(self, key: Key, time: float) -> float:
        return epoch(self.alerts[key]["raised_at"]) if key in self._settled else time

    def refresh_evidence(self) -> None:
        """Gives each active alert the words and figures of its latest finding."""
        for key, held in self._standing()[0].items():
            if key in self.alerts:
                self.alerts[key].update(_account(held))

    def move(
        self,
        alert: Json,
        trigger: Trigger,
        time: float,
        by: str = "",
        note: str = "",
        **new: object,
    ) -> None:
        """Makes a transition of the table, and changes the `new` fields with it."""
        state, name = TRANSITIONS[alert["state"], trigger]
        event = {
            "event": name,
            "time": iso(time),
            "by": by or None,
            "note": note or None,
            "previous_state": alert["state"],
            "previous_severity": alert["severity"],
        }
        alert.update(new, state=state)
        alert["peak_severity"] = max(
            alert["severity"], alert["peak_severity"], key=RANK.__getitem__
        )
        if state != "shelved":
            alert["shelved_until"] = None
        if state == "unacknowledged":
            alert["acknowledged_by"] = None
        if state == "normal":
            del self.alerts[key_of(alert)]
        self.new_events.append(event | {"alert": dict(alert)})

    def _standing(self) -> tuple[dict[Key, Condition], dict[Key, list[Key]]]:
        """Where several sources hold one condition, the most severe speaks for it."""
        worst: dict[Key, Condition] = {}
        explains: dict[Key, list[Key]] = {}
        for source in self._sources:
            for key, held in source.standing().items():
                if key not in worst or _rank(held) > _rank(worst[key]):
                    worst[key] = held
                if held.explains:
                    explains.setdefault(key, []).extend(held.explains)
        return worst, explains

    def _appear(self, key: Key, held: Condition, cause: Json | None, time: float) -> None:
        severity = held.settled.severity
        if key not in self.alerts:
            self.alerts[key] = Alert(
                id=digest(self._site_name, key, time, digits=10),
                site=self._site_name,
                kind=key[0],
                asset=key[1],
                severity=severity,
                peak_severity=severity,
                state="normal",
                active=True,
                raised_at=iso(time),
                **_account(held),
            ).model_dump()
        alert = self.alerts[key]
        alert.update(_account(held), active=True, raised_at=iso(time), cleared_at=None)
        alert.update(severity=severity, suppressed_by=cause)
        self._settled[key] = _fingerprint(held)
        trigger: Trigger = "rupture" if held.is_rupture else "appear"
        self.move(alert, "appear_explained" if cause else trigger, time)

    def _follow(self, alert: Json, held: Condition, cause: Json | None, time: float) -> None:
        key, severity = key_of(alert), held.settled.severity
        changed = self._settled[key] != (fingerprint := _fingerprint(held))
        self._settled[key] = fingerprint
        trigger: Trigger | None = None
        if held.is_rupture and not alert["evidence"].get("rupture"):
            trigger, alert["raised_at"] = "rupture", iso(time)
        elif cause and (alert["state"], "explain") in TRANSITIONS:
            trigger = "explain"
        elif not cause and alert["state"] == "suppressed":
            if held.absent_since is not None:
                return  # It is on its way out with its cause.
            trigger = "release"
        elif held.news:
            trigger = held.news
        elif changed:
            trigger = "worsen" if RANK[severity] > RANK[alert["severity"]] else "change"
        alert["suppressed_by"] = cause
        if trigger:
            self.move(alert, trigger, time, severity=severity, **_account(held))

    def close_stray(self, alert: Json, time: float, note: str) -> None:
        """Ends an alert that is active somewhere else, but not listed here."""
        over = {"state": "acknowledged", "active": False, "cleared_at": iso(time)}
        self.alerts[key_of(alert)] = alert = alert | over | {"suppressed_by": None}
        self.move(alert, "end", time, note=note)

    def snapshot(self) -> list[Json]:
        return [
            {"alert": alert, "settled": self._settled.get(key)}
            for key, alert in self.alerts.items()
        ]

    def restore(self, snapshot: list[Json]) -> None:
        for stored in snapshot:
            key = key_of(stored["alert"])
            self.alerts[key] = stored["alert"] | {"site": self._site_name}
            if stored["settled"]:
                self._settled[key] = stored["settled"]


def _rank(held: Condition) -> tuple[int, bool]:
    return RANK[held.settled.severity], held.is_rupture


def _account(held: Condition) -> Json:
    return {"message": held.latest.message, "evidence": plain(dict(held.latest.evidence))}


def _fingerprint(held: Condition) -> str:
    finding = held.settled
    return digest(finding.severity, finding.message, dict(finding.evidence), digits=16)
