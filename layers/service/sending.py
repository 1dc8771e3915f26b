"""Sends simulated or recorded readings to a broker, as a gateway would."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from dataclasses import dataclass

from device_sim.playback import Record, payload
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.publisher import Publisher
from layers.data.topics import batch_topic
from twin.site import Site

_CONNECT_TIMEOUT = 10.0
_DRAIN_TIMEOUT = 60.0


@dataclass
class Tally:
    """`readings` are sound, and `flagged` bad. `unused` fit no scan; `repeated` came before."""

    rows: int = 0
    readings: int = 0
    flagged: int = 0
    unused: int = 0
    repeated: int = 0

    def count(self, site: Site, record: Record) -> None:
        self.rows += 1
        for name, value in record[1].items():
            sensor = site.sensor_by_id[name]
            good = value is not None and sensor.is_possible(sensor.unit.to_si(value))
            self.readings += good
            self.flagged += not good


def publish_records(
    site: Site, broker: Broker, records: Iterable[Record], stop: threading.Event
) -> Tally:
    """Returns once the broker has acknowledged every message."""
    tally, topic = Tally(), batch_topic(site.name)
    with Publisher(broker, client_id=broker.client_id_for(site.name, "send")) as publisher:
        publisher.wait_connected(_CONNECT_TIMEOUT, stop)
        for record in records:
            if stop.is_set():
                break
            publisher.publish(topic, payload(record))
            tally.count(site, record)
        publisher.flush(_DRAIN_TIMEOUT)
    return tally
