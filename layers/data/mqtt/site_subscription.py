"""A subscription whose messages are decoded for one site."""

from __future__ import annotations

import time
from collections.abc import Sequence

from layers.data.mqtt.broker import Broker
from layers.data.mqtt.client import BufferedClient
from layers.data.mqtt.subscription import Subscription
from layers.data.payloads.decoding import Decoder
from layers.data.payloads.routes import sparkplug_filters
from twin.site import Site


class SiteSubscription(Subscription):
    """One with no `lasting` session is also the host of the site's Sparkplug nodes."""

    def __init__(
        self,
        site: Site,
        broker: Broker,
        filters: Sequence[str],
        client_id: str | None = None,
        lasting: bool = False,
    ) -> None:
        super().__init__(broker, site.name, filters, client_id, lasting)
        self._site = site
        self._decoder = Decoder(site)
        self._is_host = not lasting and bool(sparkplug_filters(site))

    def decode_for(self, site: Site) -> None:
        """From the next message on. What Sparkplug births have told is kept."""
        decoder = Decoder(site)
        if self._is_host:
            decoder.sparkplug = self._decoder.sparkplug
        self._site, self._decoder = site, decoder

    def _opened(self, client: BufferedClient, resumed: bool) -> None:
        super()._opened(client, resumed)
        if self._is_host:
            self._decoder.sparkplug.connected()

    def _turn(self, client: BufferedClient) -> float | None:
        due = super()._turn(client)
        if self._is_host:
            for topic, payload in self._decoder.sparkplug.rebirth_requests(time.time_ns()):
                client.publish(topic, payload)
        return due
