"""From the broker into the journal. A message is acknowledged only after its commit."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence
from typing import Any

from paho.mqtt.properties import Properties

from layers.data.database import StorageError
from layers.data.journal import Journal
from layers.data.mqtt import receipts
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.client import BufferedClient
from layers.data.mqtt.connection import new_client_id
from layers.data.mqtt.site_subscription import SiteSubscription
from layers.data.mqtt.subscription import Message
from layers.data.payloads.routes import json_filters, sparkplug_filters
from layers.data.readings import Quality, Reading, Reject, excerpt
from layers.data.trouble import Trouble
from twin.site import Site
from twin.site.mapping import SPARKPLUG

log = logging.getLogger(__name__)

_RETRY_S = 0.5
_COUNTERS = ("messages", "readings", "duplicates", "flagged", "broker_sessions_lost")


class Ingest:
    """A site's connections: a lasting session, and a clean one for Sparkplug if it is used."""

    def __init__(self, site: Site, journal: Journal, broker: Broker) -> None:
        self._journal = journal
        self._feeds: list[_Feed] = [_SessionFeed(site, journal, broker)]
        if filters := sparkplug_filters(site):
            self._feeds.append(_Feed(site, journal, broker, filters))

    @property
    def subscribed(self) -> bool:
        return all(feed.subscribed for feed in self._feeds)

    @property
    def problems(self) -> list[str]:
        """What keeps readings from being taken."""
        texts = (text for feed in self._feeds for text in (feed.storage.text, feed.problem))
        return list(dict.fromkeys(filter(None, texts)))

    def wait_subscribed(self, timeout: float) -> bool:
        return all(feed.wait_subscribed(timeout) for feed in self._feeds)

    def start(self) -> None:
        for feed in self._feeds:
            feed.start()

    def stop(self) -> None:
        for feed in self._feeds:
            feed.stop()

    def health(self) -> dict[str, Any]:
        counters = {name: sum(feed.counts[name] for feed in self._feeds) for name in _COUNTERS}
        rejects = self._journal.reject_counts()
        counters["rejects"] = sum(rejects.values())
        return {
            "problems": self.problems,
            "counters": counters | {f"rejects_{reason}": n for reason, n in rejects.items()},
            "gauges": {},
            "rejects": [reject._asdict() for reject in self._journal.rejects(10)],
        }


class _Feed(SiteSubscription):
    def __init__(
        self,
        site: Site,
        journal: Journal,
        broker: Broker,
        filters: Sequence[str],
        session: str | None = None,
    ) -> None:
        super().__init__(site, broker, filters, session)
        self._journal = journal
        self.storage = Trouble(site.name)
        self.counts: Counter[str] = Counter()
        self._logged_reasons: set[str] = set()

    def _take(self, messages: list[Message]) -> bool:
        return self._store(messages)

    def _store(self, messages: list[Message], proof: bytes = b"") -> bool:
        """While the disk is full this waits, and so leaves all that follows with the broker."""
        readings, rejects = self._decode(messages)
        while True:
            try:
                stored = self._journal.append(readings, rejects, self._last_ns, proof)
                break
            except StorageError as error:
                self.storage.report(f"readings are not being acknowledged: {error}")
                if self._stopping.wait(_RETRY_S):
                    return False
        self.storage.clear()
        self._log_first_of_each(rejects)
        self.counts.update(
            messages=len(messages),
            readings=stored,
            duplicates=len(readings) - stored,
            flagged=sum(reading.quality is not Quality.GOOD for reading in readings),
        )
        return True

    def _log_first_of_each(self, rejects: list[Reject]) -> None:
        for reason, topic, detail, _, _ in rejects:
            if reason not in self._logged_reasons:
                self._logged_reasons.add(reason)
                log.warning(
                    "%s: rejected on %s: %s. More like it (%s) are listed in the site's health.",
                    *(self._site.name, topic, detail, reason),
                )

    def _decode(self, messages: list[Message]) -> tuple[list[Reading], list[Reject]]:
        readings: list[Reading] = []
        rejects: list[Reject] = []
        for topic, payload, received_ns, retained, _, _ in messages:
            try:
                good, bad = self._decoder.decode(topic, payload, received_ns, retained)
            except Exception as error:
                # Left unacknowledged, the message would come back and stop the stream for ever.
                place = excerpt(topic.encode())
                good, bad = (
                    [],
                    [Reject("defect", place, repr(error), excerpt(payload), received_ns)],
                )
            readings += good
            rejects += bad
        return readings, rejects


class _SessionFeed(_Feed):
    """The client id is kept in the journal, so the session belongs to the data folder."""

    def __init__(self, site: Site, journal: Journal, broker: Broker) -> None:
        if not journal.note("client_id", None):
            journal.set_note("client_id", new_client_id())
        super().__init__(site, journal, broker, json_filters(site), journal.note("client_id", None))

    def _opened(self, client: BufferedClient, resumed: bool, properties: Properties) -> None:
        before = self._journal.note("filters", [])
        if not resumed:
            receipts.start_session(self._journal)
        if before and not resumed:
            self.counts["broker_sessions_lost"] += 1
            log.warning(
                "%s: the broker has not kept the session: what was sent meanwhile is not stored",
                self._site.name,
            )
        # Recorded first, so that whatever happens next, no subscription is forgotten at the broker.
        self._remember({*before, *self.filters})
        super()._opened(client, resumed, properties)
        if dropped := sorted({*before} - {*self.filters}):
            client.on_unsubscribe = lambda *_: self._remember({*self.filters})
            client.unsubscribe(dropped)

    def _remember(self, filters: set[str]) -> None:
        if sorted(filters) != self._journal.note("filters", []):
            self._journal.set_note("filters", sorted(filters))

    def _take(self, messages: list[Message]) -> bool:
        fresh = receipts.not_yet_stored(self._journal, messages)
        self.counts["duplicates"] += len(messages) - len(fresh)
        # A wide filter can catch Sparkplug messages, which the other connection has too.
        ours = [message for message in fresh if not message.topic.startswith(SPARKPLUG)]
        return self._store(ours, receipts.receipts(fresh))
