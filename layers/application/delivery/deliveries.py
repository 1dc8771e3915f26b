"""The subscribers of one site, each with a courier of its own."""

from __future__ import annotations

import threading
import time
from typing import TYPE_CHECKING

from layers.application.alerts.book import AlertBook
from layers.application.alerts.life_cycle import ANNOUNCED
from layers.application.alerts.selection import Selection
from layers.application.delivery.alertmanager import Alertmanager
from layers.application.delivery.channel import Channel
from layers.application.delivery.courier import Courier
from layers.application.delivery.history import History
from layers.application.delivery.mqtt import RetainedTopics, Topic
from layers.application.delivery.notifier import Notifier
from layers.application.delivery.webhook import Webhook
from layers.application.site_access import Json
from twin.errors import InputError, Problem
from twin.site import Site
from twin.site.alerts import Subscriber, matches

if TYPE_CHECKING:
    from layers.data.journal import Journal
    from layers.data.mqtt.publisher import Publisher

_GRACE = 1.0
"""Seconds that a send under way is given at a stop. If it takes longer, it is repeated later."""


def open_channel(
    subscriber: Subscriber, publisher: Publisher | None, one_signature: bool = False
) -> Channel | None:
    """A new channel is a case here, with its keys in `twin.site.alerts`."""
    match subscriber.channel:
        case "webhook":
            return Webhook(subscriber, one_signature)
        case "alertmanager":
            return Alertmanager(subscriber)
        case "apprise":
            return Notifier(subscriber)
        case "mqtt":
            return Topic(subscriber, publisher) if publisher else None


class Deliveries:
    """MQTT and the history are subscribers of every site, beside those of the site file."""

    def __init__(
        self, site: Site, book: AlertBook, publisher: Publisher | None, journal: Journal | None
    ) -> None:
        self._book = book
        self._lock = threading.Lock()
        trail = book.trail
        stored = trail.document("delivered") or {}
        # Subscribers from before webhooks could carry two signatures go on with one.
        if (older := trail.document("one_signature")) is None:
            trail.write("one_signature", older := {"subscribers": sorted(stored)})
        channels = _subscribed(site, publisher, older["subscribers"])
        if publisher:
            channels["(mqtt)"] = RetainedTopics(site.name, publisher), Selection()
        if journal:
            channels["(influxdb)"] = History(journal), Selection()
        self._couriers = [
            Courier(
                site.name,
                name,
                channel,
                wanted,
                trail,
                min(stored.get(name, trail.end_at_opening), trail.end_at_opening),
                self._save,
            )
            for name, (channel, wanted) in channels.items()
        ]
        self._save()

    def start(self) -> None:
        for courier in self._couriers:
            courier.start()

    def flush(self, timeout: float) -> bool:
        """Waits until every subscriber has every event, and says whether they do."""
        deadline = time.monotonic() + timeout
        return all(c.wait_until_sent(deadline - time.monotonic()) for c in self._couriers)

    def stop(self) -> None:
        for courier in self._couriers:
            courier.stop()
        deadline = time.monotonic() + _GRACE
        for courier in self._couriers:
            courier.join(max(deadline - time.monotonic(), 0.0))
        self._save()

    def health(self) -> Json:
        trail, states = self._book.trail, self._book.states()
        counters = {"alert_events": trail.end}
        gauges = {
            "alerts_active": sum(state in ANNOUNCED for state in states),
            "alerts_unacknowledged": states.count("unacknowledged") + states.count("returned"),
            "alert_events_unsaved": trail.unsaved,
        }
        for courier in self._couriers:
            label = f"subscriber={courier.name}"
            counters[f"alert_deliveries:{label}"] = courier.delivered
            counters[f"alert_delivery_failures:{label}"] = courier.failures
            counters[f"alert_deliveries_rejected:{label}"] = courier.set_aside
            gauges[f"alert_backlog:{label}"] = courier.backlog
        problems = [trail.trouble.text, *(courier.trouble.text for courier in self._couriers)]
        return {"problems": [p for p in problems if p], "counters": counters, "gauges": gauges}

    def _save(self) -> None:
        with self._lock:
            self._book.trail.write("delivered", {c.name: c.position for c in self._couriers})


def _subscribed(
    site: Site, publisher: Publisher | None, one_signature: list[str]
) -> dict[str, tuple[Channel, Selection]]:
    channels: dict[str, tuple[Channel, Selection]] = {}
    problems = []
    for subscriber in site.subscribers:
        if not matches(site.name, subscriber.sites):
            continue
        wanted = Selection(subscriber.kinds, subscriber.assets, subscriber.severity)
        try:
            if channel := open_channel(subscriber, publisher, subscriber.id in one_signature):
                channels[subscriber.id] = channel, wanted
        except InputError as error:
            problems.append(Problem(f'{site.name}: subscriber "{subscriber.id}"', str(error)))
    if problems:
        raise InputError(problems)
    return channels
