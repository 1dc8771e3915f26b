"""The settings of an MQTT broker."""

from __future__ import annotations

from dataclasses import dataclass

from layers.data.endpoint import Endpoint


@dataclass(frozen=True)
class Broker(Endpoint):
    """MQTT 5 is tried first, unless `mqtt5` is false, and then 3.1.1."""

    SCHEMES = ("mqtt", "mqtts")
    PORTS = (1883, 8883)
    EXAMPLE = "mqtt://host:1883"

    mqtt5: bool = True

    @classmethod
    def from_url(cls, url: str) -> Broker:
        fields, path = cls._split(url)
        if path:
            raise cls._bad_url()
        return cls(**fields)
