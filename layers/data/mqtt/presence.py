"""A site's heartbeat on `twin/<site>/status`, by which others can tell that its twin is dead.

The broker publishes the last will there if the connection breaks. The twin listens to the topic
too: a beat that is not its own comes from a second twin with the same site name.
"""

from __future__ import annotations

import math
import socket
import time
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Self

import orjson

from layers.data.mqtt.broker import Broker
from layers.data.mqtt.connection import Will
from layers.data.mqtt.publisher import Publisher
from layers.data.topics import alerts_filter, status_topic
from twin.errors import TwinError

BEAT_EVERY = 5.0
_GONE_AFTER = 3 * BEAT_EVERY
_ALONE_AFTER = 1.5 * BEAT_EVERY
_PATIENCE = 1.0


class Presence:
    """Owns the site's `publisher`. One thread beats; any may ask for the `rival`."""

    def __init__(self, site_name: str, broker: Broker) -> None:
        self._site_name, self._topic = site_name, status_topic(site_name)
        self._identity = {"instance": uuid.uuid4().hex[:12], "host": socket.gethostname()}
        self._rival, self._rival_heard = "", -math.inf
        self._beat_at = -math.inf
        self._listening_since = time.monotonic()
        self._tidy = False
        will = Will(self._topic, self._status("lost", ok=False))
        self.publisher = Publisher(broker, will, broker.client_id_for(site_name, "alerts"))
        self.publisher.on_connect(self._connected)
        self.publisher.watch(self._topic, self._heard)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self, *, for_good: bool = True) -> None:
        """Unless `for_good`, the last beat stands until another Presence takes over."""
        with suppress(TwinError):
            if for_good and self._send(self._status("stopped", ok=False, time=_now())):
                self.publisher.flush(_PATIENCE)
        self.publisher.close()

    @property
    def rival(self) -> str | None:
        """The host of another twin that runs this site."""
        return self._rival if time.monotonic() - self._rival_heard < _GONE_AFTER else None

    @property
    def beat_is_due(self) -> bool:
        return time.monotonic() >= self._beat_at + BEAT_EVERY

    def beat(self, ok: bool, problems: list[str]) -> None:
        status = self._status("running", ok=ok, problems=problems[:5], time=_now())
        with suppress(TwinError):
            if self._send(status):
                self._beat_at = time.monotonic()

    def strays(self) -> list[dict[str, Any]]:
        """The alerts that the broker retains for the site. They are given once, when the twin has
        found itself alone: after its start, and after a rival has gone."""
        since = max(self._listening_since, self._rival_heard + _GONE_AFTER - _ALONE_AFTER)
        if self._tidy or not self.publisher.connected or time.monotonic() < since + _ALONE_AFTER:
            return []
        try:
            retained = self.publisher.retained(alerts_filter(self._site_name), _PATIENCE)
        except TwinError:
            self._listening_since = time.monotonic()
            return []
        self._tidy = True
        if self._rival:
            self.publisher.restate()
        return [document for payload in retained.values() if (document := _parsed(payload))]

    def _status(self, state: str, **fields: object) -> bytes:
        status = {"site": self._site_name, "state": state, "online": state == "running"}
        return orjson.dumps(status | fields | self._identity)

    def _send(self, status: bytes) -> bool:
        """Beats are not queued through an outage: alerts need the room."""
        if self.publisher.connected:
            self.publisher.publish(self._topic, status, retain=True, timeout=0)
        return self.publisher.connected

    def _connected(self) -> None:
        self._beat_at = -math.inf
        if not self._tidy:
            self._listening_since = time.monotonic()

    def _heard(self, payload: bytes, retained: bool) -> None:
        status = _parsed(payload)
        if retained or status.get("instance") in (None, self._identity["instance"]):
            return
        if status.get("online") is not True:
            self._beat_at = -math.inf  # Its last word has taken the place of this twin's beat.
            self._rival_heard = min(self._rival_heard, time.monotonic() - _GONE_AFTER)
            return
        if not self.rival:
            self._beat_at = -math.inf
        self._rival, self._rival_heard = ascii(status.get("host"))[:80], time.monotonic()
        self._tidy = False


def _parsed(payload: bytes) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(document := orjson.loads(payload), dict):
            return document
    return {}


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")
