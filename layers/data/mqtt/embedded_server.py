"""amqtt 0.12, with two faults mended that a first trial would run into."""

from __future__ import annotations

import asyncio
import contextlib
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

_WRONG_VERSION = b"\x20\x02\x00\x01"


class Server(Broker):
    def __init__(self, host: str, port: int) -> None:
        listener = {"type": "tcp", "bind": f"{host}:{port}"}
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        super().__init__({"listeners": {"default": listener}, "plugins": plugins})

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        """Refuses MQTT 5 at once. amqtt misreads the request and leaves the client waiting."""
        with contextlib.closing(writer), contextlib.suppress(EOFError, ConnectionError):
            start = await reader.readexactly(12)
            if b"MQTT\x05" in start:
                writer.write(_WRONG_VERSION)
            else:
                rewound = _Rewound(reader, start)
                await self._client_connected(listener_name, rewound, StreamWriterAdapter(writer))

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        """Only to its subscribers. amqtt sends a new client what anyone has subscribed to."""
        if any(known is session for known, _ in self._subscriptions.get(subscription[0], [])):
            await super()._publish_retained_messages_for_subscription(subscription, session)


class _Rewound(StreamReaderAdapter):
    """A stream with the bytes that were read from it put back."""

    def __init__(self, reader: asyncio.StreamReader, start: bytes) -> None:
        super().__init__(reader)
        self._start = start

    async def read(self, n: int = -1) -> bytes:
        size = len(self._start) if n < 0 else n
        head, self._start = self._start[:size], self._start[size:]
        return head + await super().read(n if n < 0 else n - len(head))
