"""From the broker into the journal. A message is acknowledged only after its commit."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence
from typing import Any

from layers.data.database import StorageError
from layers.data.journal import Journal
from layers.data.mqtt import receipts
from layers.data.mqtt.broker import Broker, Terms
from layers.data.mqtt.client import BufferedClient
from layers.data.mqtt.connection import SESSION_EXPIRY_S, new_client_id
from layers.data.mqtt.site_subscription import SiteSubscription
from layers.data.mqtt.subscription import MOST_FILTERS, Message
from layers.data.payloads.routes import json_filters, sparkplug_filters
from layers.data.readings import Quality, Reading, Reject, excerpt
from layers.data.trouble import Trouble
from twin.display import show_duration
from twin.site import Site
from twin.site.mapping import SPARKPLUG

log = logging.getLogger(__name__)

_RETRY_S = 0.5
_COUNTERS = ("messages", "readings", "duplicates", "flagged", "broker_sessions_lost")


class Ingest:
    """A site's connections: a lasting session, and a clean one for Sparkplug if it is used."""

    def __init__(self, site: Site, journal: Journal, broker: Broker) -> None:
        self._journal, self._broker = journal, broker
        self._connect(site)

    def _connect(self, site: Site) -> None:
        journal, broker = self._journal, self._broker
        self._filters = json_filters(site), sparkplug_filters(site)
        feeds: list[_Feed] = [_SessionFeed(site, journal, broker)]
        if filters := sparkplug_filters(site):
            client_id = broker.client_id_for(site.name, "sparkplug")
            feeds.append(_Feed(site, journal, broker, filters, client_id))
        self._feeds = feeds

    def take_up(self, site: Site) -> None:
        """Goes on for an edited site. The connections stay up unless its topics have changed."""
        if (json_filters(site), sparkplug_filters(site)) == self._filters:
            for feed in self._feeds:
                feed.decode_for(site)
        else:
            self.stop()
            self._connect(site)
            self.start()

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
        session_s = self._feeds[0].terms.session_s
        return {
            "problems": self.problems,
            "counters": counters | {f"rejects_{reason}": n for reason, n in rejects.items()},
            "gauges": {} if session_s is None else {"broker_session_expiry_s": session_s},
            "notes": [note for feed in self._feeds for note in feed.notes],
            "rejects": [reject._asdict() for reject in self._journal.rejects(10)],
        }


class _Feed(SiteSubscription):
    def __init__(
        self,
        site: Site,
        journal: Journal,
        broker: Broker,
        filters: Sequence[str],
        client_id: str | None = None,
        lasting: bool = False,
    ) -> None:
        super().__init__(site, broker, filters, client_id, lasting)
        self._journal = journal
        self.storage = Trouble(site.name)
        self.counts: Counter[str] = Counter()
        self._logged_reasons: set[str] = set()
        self._logged_notes: set[str] = set()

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
        self._log_new_notes()
        self.counts.update(
            messages=len(messages),
            readings=stored,
            duplicates=len(readings) - stored,
            flagged=sum(reading.quality is not Quality.GOOD for reading in readings),
        )
        return True

    @property
    def notes(self) -> list[str]:
        return list(self._decoder.notes)

    def _log_new_notes(self) -> None:
        for note in self.notes:
            if note not in self._logged_notes:
                self._logged_notes.add(note)
                log.warning("%s: %s", self._site.name, note)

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
        widened = len(self.filters) < len(self.wanted)
        for topic, payload, received_ns, retained, _, _ in messages:
            if widened and topic not in self.wanted:
                continue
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
    """Unless the user chose a client id, the journal keeps one: the session is the folder's."""

    def __init__(self, site: Site, journal: Journal, broker: Broker) -> None:
        if not journal.note("client_id", None):
            journal.set_note("client_id", new_client_id())
        client_id = broker.client_id_for(site.name) or journal.note("client_id", None)
        super().__init__(site, journal, broker, json_filters(site), client_id, lasting=True)
        if self._second_choice and self._second_choice == journal.note("filters", []):
            # The broker has these already, and a change of subscriptions can cost a reading.
            self.filters, self._second_choice = self._second_choice, self.filters
        self._last_dropped: int | None = None
        self._shortfall = ""

    def _opened(self, client: BufferedClient, resumed: bool) -> None:
        if not resumed:
            receipts.start_session(self._journal)
        if self._journal.note("filters", []) and not resumed:
            self.counts["broker_sessions_lost"] += 1
            log.warning(
                "%s: the broker has not kept the session: what was sent meanwhile is not stored",
                self._site.name,
            )
        super()._opened(client, resumed)

    def _subscribe(self, client: BufferedClient) -> None:
        both = {*self._journal.note("filters", []), *self.filters}
        # Recorded first, so that whatever happens next, no subscription is forgotten at the broker.
        self._remember(both)
        dropped = sorted(both - {*self.filters})
        room_for_both = len(both) <= MOST_FILTERS
        if room_for_both:
            super()._subscribe(client)
        if dropped:
            client.on_unsubscribe = self._on_unsubscribe
            for text in dropped:  # One at a time, as some brokers take only eight in a packet.
                self._last_dropped = client.unsubscribe(text)[1]
        if not room_for_both:
            super()._subscribe(client)

    def _on_unsubscribe(self, client: Any, _: Any, mid: int, *__: Any) -> None:
        if mid == self._last_dropped:
            self._remember({*self.filters})

    def _turn(self, client: BufferedClient) -> float | None:
        if (shortfall := _shortfall(self.terms)) != self._shortfall:
            self._shortfall = shortfall
            if shortfall:
                log.warning("%s: the broker at %s %s", self._site.name, self.broker, shortfall)
        return super()._turn(client)

    def _remember(self, filters: set[str]) -> None:
        if sorted(filters) != self._journal.note("filters", []):
            self._journal.set_note("filters", sorted(filters))

    def _take(self, messages: list[Message]) -> bool:
        fresh = receipts.not_yet_stored(self._journal, messages)
        self.counts["duplicates"] += len(messages) - len(fresh)
        # A wide filter can catch Sparkplug messages, which the other connection has too.
        ours = [message for message in fresh if not message.topic.startswith(SPARKPLUG)]
        return self._store(ours, receipts.receipts(fresh))


def _shortfall(terms: Terms) -> str:
    """How the broker's terms can cost readings."""
    if not terms.qos:
        return "delivers at QoS 0 only: what is sent while the twin is not connected is lost"
    if terms.session_s == 0:
        return "keeps no session: what is sent while the twin is not connected is lost"
    if terms.session_s and terms.session_s < SESSION_EXPIRY_S:
        return (
            f"keeps the session for {show_duration(terms.session_s)}: a longer stop loses readings"
        )
    return ""
