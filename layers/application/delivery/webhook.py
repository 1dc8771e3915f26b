"""Posts each event as JSON, signed as the Standard Webhooks specification lays down."""

from __future__ import annotations

import base64
import binascii
import hmac
import time
from collections.abc import Sequence

from layers.application.alerts.records import encode
from layers.application.delivery.channel import Channel
from layers.application.delivery.receiver import Receiver
from layers.application.delivery.secrets import reveal
from layers.application.site_access import Json
from twin.errors import InputError
from twin.site.alerts import Subscriber


class Webhook(Channel):
    def __init__(self, subscriber: Subscriber) -> None:
        assert subscriber.url
        self._receiver = Receiver(reveal(subscriber.url))
        self._key = _key(reveal(subscriber.secret)) if subscriber.secret else None

    def send(self, events: Sequence[Json]) -> None:
        for event in events:
            body, now = encode(event), str(int(time.time()))
            headers = {"webhook-id": event["event_id"], "webhook-timestamp": now}
            if self._key:
                mac = hmac.digest(
                    self._key, f"{event['event_id']}.{now}.".encode() + body, "sha256"
                )
                headers["webhook-signature"] = f"v1,{base64.b64encode(mac).decode()}"
            self._receiver.post(body, headers)

    def close(self) -> None:
        self._receiver.close()


def _key(secret: str) -> bytes:
    if not secret.startswith("whsec_"):
        return secret.encode()
    try:
        key = base64.b64decode(secret.removeprefix("whsec_").encode(), validate=True)
    except binascii.Error:
        key = b""
    if not key:
        raise InputError("its secret starts with whsec_, but base64 does not follow")
    return key
