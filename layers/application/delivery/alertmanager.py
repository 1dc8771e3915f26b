"""Keeps a Prometheus Alertmanager told of the alerts that hold.

Alertmanager forgets an alert at its `endsAt` and at every restart, so firing alerts are sent again
and again. It tells alerts apart by their labels: a new severity is a new alert to it, and the one
with the old severity has to be resolved.
"""

from __future__ import annotations

import time
from collections.abc import Sequence

from layers.application.alerts.life_cycle import ANNOUNCED
from layers.application.alerts.records import encode, epoch, iso
from layers.application.delivery.channel import Channel
from layers.application.delivery.receiver import Receiver
from layers.application.delivery.secrets import reveal
from layers.application.site_access import Json
from twin.site.alerts import Subscriber

RESEND = 60.0
RESENDS_IN_A_LIFETIME = 4
_PATH = "/api/v2/alerts"


class Alertmanager(Channel):
    def __init__(self, subscriber: Subscriber) -> None:
        assert subscriber.url
        self._receiver = Receiver(reveal(subscriber.url).rstrip("/").removesuffix(_PATH) + _PATH)
        self.restate_every = subscriber.resend or RESEND
        self._lifetime = RESENDS_IN_A_LIFETIME * self.restate_every

    def send(self, events: Sequence[Json]) -> None:
        for event in events:
            alert, entries = event["alert"], []
            firing = alert["state"] in ANNOUNCED
            superseded = event["previous_severity"] != alert["severity"]
            if event["previous_state"] in ANNOUNCED and (superseded or not firing):
                entries.append(_entry(event, event["previous_severity"], 0.0))
            if firing:
                entries.append(_entry(event, alert["severity"], self._lifetime))
            if entries:
                self._receiver.post(encode(entries))

    def restate(self, latest: Sequence[Json]) -> None:
        """An empty list is sent too, so that a wrong address shows before an alert needs it."""
        firing = [event for event in latest if event["alert"]["state"] in ANNOUNCED]
        entries = [_entry(event, event["alert"]["severity"], self._lifetime) for event in firing]
        self._receiver.post(encode(entries))

    def close(self) -> None:
        self._receiver.close()


def _entry(event: Json, severity: str, lifetime: float) -> Json:
    alert, now = event["alert"], time.time()
    return {
        "labels": {
            "alertname": alert["kind"],
            "site": alert["site"],
            "asset": alert["asset"],
            "severity": severity,
        },
        "annotations": {
            "summary": alert["message"],
            "state": alert["state"],
            "id": alert["id"],
            "event_id": event["event_id"],
        },
        # A device's clock may run ahead of ours, and an end before the start is refused.
        "startsAt": iso(min(epoch(alert["raised_at"]), now)),
        "endsAt": iso(now + lifetime),
    }
