"""Alerts on MQTT. The payload is the alert, with the event's name, id and time beside its keys."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence

from layers.application.alerts.records import encode, key_of
from layers.application.delivery.channel import Channel
from layers.application.site_access import Json
from layers.data.mqtt.publisher import Publisher, Refused
from layers.data.topics import alert_topic
from twin.site.alerts import Subscriber

TIMEOUT = 5.0


class _Mqtt(Channel):
    batch = 100

    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher
        self._handed_over = 0

    def on_reconnect(self, restate: Callable[[], None]) -> None:
        self._publisher.on_connect(restate)

    def send(self, events: Sequence[Json]) -> None:
        for event in events:
            if event["number"] > self._handed_over:
                self._publish(event)
                self._handed_over = event["number"]
        try:
            self._publisher.flush(TIMEOUT)
        except Refused:
            # Only then are the events offered again: through an outage the publisher keeps them.
            self._handed_over = 0
            raise

    def _payload(self, topic: str, event: Json) -> bytes:
        """An alert that is too large for the broker goes without its evidence."""
        alert = event["alert"] | {name: event[name] for name in ("event", "event_id", "time")}
        whole = encode(alert)
        return whole if self._publisher.fits(topic, whole) else encode(alert | {"evidence": {}})

    @abstractmethod
    def _publish(self, event: Json) -> None: ...


class Topic(_Mqtt):
    """A stream of events on one topic of the subscriber's choice, not retained."""

    def __init__(self, subscriber: Subscriber, publisher: Publisher) -> None:
        super().__init__(publisher)
        assert subscriber.topic
        self._topic = subscriber.topic

    def _publish(self, event: Json) -> None:
        self._publisher.publish(self._topic, self._payload(self._topic, event))


class RetainedTopics(_Mqtt):
    """The last event of each alert, retained on a topic of its own."""

    def __init__(self, site_name: str, publisher: Publisher) -> None:
        super().__init__(publisher)
        self._site_name = site_name

    def restate(self, latest: Sequence[Json]) -> None:
        """Publishes only what the broker lacks, so that a restart of the twin repeats nothing."""
        if not latest:
            return
        everything = alert_topic(self._site_name, "kind", "asset").rsplit("/", 2)[0] + "/#"
        retained = self._publisher.retained(everything, TIMEOUT)
        for event in latest:
            kept = retained.get(topic := self._topic(event))
            # An alert that is over matters only if the broker has an older state of it.
            matters = kept or event["alert"]["state"] != "normal"
            if matters and kept != self._payload(topic, event):
                self._publish(event)
        self._publisher.flush(TIMEOUT)

    def _publish(self, event: Json) -> None:
        topic = self._topic(event)
        self._publisher.publish(topic, self._payload(topic, event), retain=True)

    def _topic(self, event: Json) -> str:
        return alert_topic(self._site_name, *key_of(event["alert"]))
