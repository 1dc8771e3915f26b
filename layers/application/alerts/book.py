"""The alerts of one site: findings and operators' actions go in, durable events come out.

The state is saved with every event, together with the time of the last scan. After a crash the
models run again from their checkpoint, and scans up to that time are passed over: what they
brought is already in the book. So is the short path's work, by its place in the journal.
"""

from __future__ import annotations

import math
import threading
import time as wall
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path

from pydantic import ValidationError

from layers.application.alerts.conditions import Conditions
from layers.application.alerts.life_cycle import TRANSITIONS, Trigger
from layers.application.alerts.records import Alert, digest, epoch, iso, key_of, plain, urgency
from layers.application.alerts.register import Register
from layers.application.alerts.trail import Trail
from layers.application.site_access import Json
from layers.model.short_path import Place
from twin.errors import InputError
from twin.scan import Finding
from twin.site import Site

OFF_DELAY_SCANS = 3
TEST_SECONDS = 60.0
"""A test alert outlasts the 30 s for which Alertmanager holds back a new group."""


class AlertBook:
    """Safe from any thread. `clock` stamps operators' actions, and nothing that a scan brings."""

    def __init__(self, folder: Path, site: Site, clock: Callable[[], float] = wall.time) -> None:
        self._site = site
        self._clock = clock
        self._lock = threading.Lock()
        off_delay = site.alerts.off_delay
        if off_delay is None:
            off_delay = OFF_DELAY_SCANS * site.scan_interval
        # Silence has been waited for by the time it is reported, so it needs no delays.
        self._sources = {
            "watch": Conditions(),
            "scan": Conditions(site.alerts.on_delay, off_delay),
            "test": Conditions(),
            "short": Conditions(site.alerts.on_delay, off_delay),
            "watchdog": Conditions(),
        }
        self._register = Register(site, self._sources.values())
        self._identity = uuid.uuid4().hex
        self._last_scan: float | None = None
        self._short_place: Place | None = None
        self.trail = Trail(Path(folder) / "alerts.sqlite")
        if stored := self.trail.document("book"):
            self._restore(stored)
        self._replayed_until = -math.inf if self._last_scan is None else self._last_scan

    def update(self, source: str, time: float, findings: Iterable[Finding]) -> None:
        """Takes all that holds by one source: "scan" in the readings' time, or "watch" (silence)
        and "watchdog" (the twin itself) in wall time."""
        with self._lock:
            if source == "scan":
                if time <= self._replayed_until:
                    return
                self._last_scan = time
            self._follow(source, time, findings)

    def update_short(self, time: float, findings: Iterable[Finding], place: Place) -> None:
        """Takes the limits and ruptures that hold at a place in the journal."""
        with self._lock:
            if self._short_place and place < self._short_place:
                return
            if not self._short_place and time <= self._replayed_until:
                return  # A release that judged limits on scans has been here.
            self._short_place = place
            self._follow("short", time, findings)

    def _follow(self, source: str, time: float, findings: Iterable[Finding]) -> None:
        if self._sources[source].update(time, findings):
            self._register.follow_conditions(time)
            self._save()

    def set_back(self, source: str, time: float) -> None:
        """A source's time has gone back, as after a wrong clock."""
        with self._lock:
            self._sources[source].set_back(time)
            if source == "scan":
                self._last_scan, self._replayed_until = time, -math.inf
            self._save()

    def follow_journal(self, end: int) -> None:
        """A journal that was lost or cut short gives its last places to new readings."""
        with self._lock:
            if self._short_place and self._short_place[0] > end:
                self._short_place = end + 1, 0
                self._save()

    def close_strays(self, published: Iterable[Json]) -> int:
        """Ends the alerts that a broker still has as active, but of which the book knows nothing,
        as after the loss of its file. Returns their number."""
        with self._lock:
            latest = [event["alert"] for event in self.trail.latest_events(self.trail.end)]
            known = {key_of(alert) for alert in latest if not alert["active"]}
            for document in published:
                try:
                    alert = Alert.model_validate(document).model_dump()
                except ValidationError:
                    continue
                if alert["active"] and key_of(alert) not in {*known, *self._register.alerts}:
                    note = "The twin has no record of this alert, and does not find it now."
                    self._register.close_stray(alert, self._clock(), note)
            closed = len(self._register.new_events)
            if closed:
                self._save()
            return closed

    def findings(self, source: str) -> list[Finding]:
        """What holds by one source, also from before a restart."""
        with self._lock:
            return [held.latest for held in self._sources[source].standing().values()]

    def tick(self, now: float) -> None:
        """Ends shelving and tests that have run their time, and retries a failed save."""
        with self._lock:
            for alert in list(self._register.alerts.values()):
                if alert["shelved_until"] and epoch(alert["shelved_until"]) <= now:
                    self._register.refresh_evidence()
                    self._register.move(alert, _unshelving(alert), now, note="Its time was up.")
                if alert["kind"] == "test" and epoch(alert["raised_at"]) + TEST_SECONDS <= now:
                    self._end_test(now)
            if self._register.new_events:
                self._save()
            self.trail.save()

    def alerts(self) -> list[Json]:
        """Every alert that is not back to normal, most urgent first."""
        with self._lock:
            self._register.refresh_evidence()
            return plain(sorted(self._register.alerts.values(), key=urgency))

    def states(self) -> list[str]:
        """The state of each listed alert."""
        with self._lock:
            return [alert["state"] for alert in self._register.alerts.values()]

    def events(self, after: int, limit: int) -> list[Json]:
        """The audit trail after event number `after`. A negative one counts from the end."""
        return self.trail.events(after, limit)

    def act(self, alert: str, action: str, by: str, note: str = "", seconds: float = 0.0) -> Json:
        """Does `acknowledge`, `shelve` or `unshelve` to the alert with this id, and returns it."""
        with self._lock:
            self._register.refresh_evidence()
            found = next((a for a in self._register.alerts.values() if a["id"] == alert), None)
            if found is None:
                raise InputError(f'{self._site.name} lists no alert "{alert}"')
            if (action, found["state"]) != ("acknowledge", "acknowledged"):
                now = self._clock()
                trigger, changes = self._meaning(found, action, by, now, seconds)
                if (found["state"], trigger) not in TRANSITIONS:
                    raise InputError(f"cannot {action} alert {alert}: it is {found['state']}")
                self._register.move(found, trigger, now, by, note, **changes)
                self._save()
            return plain(found)

    def send_test(self, by: str) -> Json:
        """Raises an alert that passes every filter and ends by itself."""
        message = f"Test alert from {self._site.name}, sent by {by}. Nothing is wrong."
        with self._lock:
            now = self._clock()
            self._end_test(now)
            self._sources["test"].update(
                now, [Finding("test", self._site.name, "advisory", message)]
            )
            self._register.follow_conditions(now)
            self._register.new_events[-1]["by"] = by
            self._save()
            return plain(self._register.alerts["test", self._site.name])

    def save(self) -> bool:
        """Saves the latest evidence too, and says whether everything is on disk."""
        with self._lock:
            return self._save()

    def close(self) -> None:
        self.save()
        self.trail.close()

    def _meaning(
        self, alert: Json, action: str, by: str, now: float, seconds: float
    ) -> tuple[Trigger, Json]:
        if action == "acknowledge":
            return "acknowledge", {"acknowledged_by": by}
        if action == "unshelve":
            return _unshelving(alert), {}
        if action != "shelve":
            raise InputError(f'"{action}" is not one of acknowledge, shelve and unshelve')
        longest = self._site.alerts.longest_shelve
        if not 0 < seconds <= longest:
            raise InputError(f"shelve for more than 0 s and at most {longest / 3600:g} h")
        return "shelve", {"shelved_until": iso(now + seconds)}

    def _end_test(self, now: float) -> None:
        self._sources["test"].update(now, [])
        self._register.follow_conditions(now)
        for alert in [a for a in self._register.alerts.values() if a["kind"] == "test"]:
            if not alert["active"]:
                shelved = alert["state"] == "shelved"
                trigger: Trigger = "unshelve_ended" if shelved else "acknowledge"
                self._register.move(alert, trigger, now, note="The test is over.")

    def _save(self) -> bool:
        events = [
            # The content goes into the id because events that were delivered but never saved
            # leave their numbers to other events after a crash.
            {"number": number, "event_id": digest(self._identity, number, event, digits=32)} | event
            for number, event in enumerate(self._register.new_events, self.trail.end + 1)
        ]
        self._register.new_events.clear()
        state = {
            "identity": self._identity,
            "last_scan": self._last_scan,
            "short_place": self._short_place,
            "sources": {name: source.snapshot() for name, source in self._sources.items()},
            "alerts": self._register.snapshot(),
        }
        return self.trail.write("book", state, events)

    def _restore(self, stored: Json) -> None:
        self._identity, self._last_scan = stored["identity"], stored["last_scan"]
        self._short_place = tuple(place) if (place := stored.get("short_place")) else None
        sources = stored["sources"]
        if "short" not in sources:  # Limits were once judged on scans.
            sources["short"] = [held for held in sources["scan"] if held["latest"][0] == "limit"]
            sources["scan"] = [held for held in sources["scan"] if held["latest"][0] != "limit"]
        for name, source in self._sources.items():
            source.restore(sources.get(name, []))
        self._register.restore(stored["alerts"])


def _unshelving(alert: Json) -> Trigger:
    if not alert["active"]:
        return "unshelve_ended"
    return "unshelve_explained" if alert["suppressed_by"] else "unshelve_active"
