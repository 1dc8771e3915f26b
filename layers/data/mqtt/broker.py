"""The settings of an MQTT broker, and the terms that it sets when it accepts a connection."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from layers.data.endpoint import Endpoint
from twin.errors import InputError

SITE_IN_CLIENT_ID = "{site}"


@dataclass(frozen=True)
class Broker(Endpoint):
    """MQTT 5 is tried first, unless `mqtt5` is false, and then 3.1.1."""

    SCHEMES = ("mqtt", "mqtts")
    PORTS = (1883, 8883)
    EXAMPLE = "mqtt://host:1883"

    mqtt5: bool = True
    client_id: str | None = None

    @classmethod
    def from_url(cls, url: str) -> Broker:
        if url.strip().lower().startswith(("ws:", "wss:")):
            address, mark, query = url.strip().partition("?")
            fields, path = WebSocketBroker._split(address)
            path = path or ("" if address.endswith("/") else "mqtt")
            return WebSocketBroker(**fields, path=f"/{path}", query=mark + query)
        fields, path = cls._split(url)
        if path:
            raise cls._bad_url()
        return cls(**fields)

    def client_id_for(self, site: str, role: str = "") -> str | None:
        """The id that the user chose, if any. A broker allows one connection for each id."""
        if not self.client_id:
            return None
        return self.client_id.replace(SITE_IN_CLIENT_ID, site) + (role and f"-{role}")

    @classmethod
    def _bad_url(cls) -> InputError:
        return InputError(
            "the address must look like mqtt://host:1883 (mqtts:// for TLS), "
            "or ws://host:80/mqtt (wss:// for TLS)"
        )


@dataclass(frozen=True)
class WebSocketBroker(Broker):
    """A broker behind a WebSocket. The `query` of its address may hold a token."""

    SCHEMES = ("ws", "wss")
    PORTS = (80, 443)

    path: str = "/mqtt"
    query: str = field(default="", repr=False)

    @property
    def url(self) -> str:
        return super().url + self.path


class Terms(NamedTuple):
    """What a broker allows. One that speaks only MQTT 3.1.1 cannot say, and gets these defaults."""

    retain: bool = True
    qos: int = 1
    in_flight: int = 65_535
    packet_bytes: float = math.inf
    session_s: int | None = None

    @classmethod
    def of(cls, connack: Any, session_s: int) -> Terms:
        """From the properties of a CONNACK. `session_s` is the expiry that was asked for."""
        return cls(
            bool(getattr(connack, "RetainAvailable", True)),
            min(getattr(connack, "MaximumQoS", 1), 1),
            getattr(connack, "ReceiveMaximum", 65_535),
            getattr(connack, "MaximumPacketSize", math.inf),
            getattr(connack, "SessionExpiryInterval", session_s),
        )
