"""Posts each event as JSON, signed as the Standard Webhooks specification lays down.

The specification's libraries take any secret given as text for base64, while other receivers use a
plain secret as it stands. The header may list several signatures, so it can carry one for each
key. But a receiver that compares the whole header needs the plain key's alone, so when a receiver
turns one form away, the next try has the other.
"""

from __future__ import annotations

import base64
import hmac
import re
import time
from collections.abc import Sequence

from layers.application.alerts.records import encode
from layers.application.delivery.channel import Channel
from layers.application.delivery.receiver import Receiver
from layers.application.delivery.secrets import reveal
from layers.application.site_access import Json
from twin.errors import InputError, TwinError
from twin.site.alerts import Subscriber

_NOT_GENUINE = (400, 401, 403)
_UNCAUGHT_EXCEPTION = 500


class Webhook(Channel):
    """With `one_signature`, the first try has only that of the plain key."""

    def __init__(self, subscriber: Subscriber, one_signature: bool = False) -> None:
        assert subscriber.url
        self._receiver = Receiver(reveal(subscriber.url))
        self._keys = _keys(reveal(subscriber.secret)) if subscriber.secret else []
        self._one_signature = one_signature
        self._has_been_accepted = False

    def send(self, events: Sequence[Json]) -> None:
        for event in events:
            body, now = encode(event), str(int(time.time()))
            headers = {"webhook-id": event["event_id"], "webhook-timestamp": now}
            if self._keys:
                signed = f"{event['event_id']}.{now}.".encode() + body
                keys = self._keys[:1] if self._one_signature else self._keys
                headers["webhook-signature"] = " ".join(_signature(key, signed) for key in keys)
            try:
                self._receiver.post(body, headers)
            except TwinError:
                status, untried = self._receiver.status, not self._has_been_accepted
                if status in _NOT_GENUINE or (status == _UNCAUGHT_EXCEPTION and untried):
                    self._one_signature = not self._one_signature
                raise
            self._has_been_accepted = True

    def close(self) -> None:
        self._receiver.close()


def _signature(key: bytes, signed: bytes) -> str:
    return "v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode()


def _keys(secret: str) -> list[bytes]:
    text = secret.removeprefix("whsec_")
    try:
        decoded = base64.b64decode(text + "==")
    except ValueError:
        decoded = b""
    if text == secret:
        return [key for key in (secret.encode(), decoded) if key]
    if not decoded or not re.fullmatch(r"[A-Za-z0-9+/]+=*", text):
        raise InputError("its secret starts with whsec_, but base64 does not follow")
    return [decoded]
