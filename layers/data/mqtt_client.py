"""paho's client, with its socket traffic gathered into few system calls.

paho makes three calls to read a message and one to acknowledge it. Each gives up the interpreter
lock, and getting it back from a busy model thread takes 5 ms, which would hold storage to some
fifty messages a second just when the models are behind.
"""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterable
from typing import Any

from paho.mqtt.client import Client

_CHUNK = 65_536
_PUBACK = b"\x40\x02"


class BufferedClient(Client):
    """Driven from one thread by `read_waiting` and `write_waiting`, never by paho's own loop."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._inbox = io.BytesIO()
        self._outbox = bytearray()
        self._allowance = 0
        self._drained = False
        self.socket_error: OSError | None = None

    def read_waiting(self) -> None:
        """Handles the packets that have arrived, up to about one chunk of them."""
        self._allowance, self._drained = _CHUNK, False
        while not self._drained and self.socket():
            if self.loop_read():
                break

    def write_waiting(self) -> bool:
        """Sends what the socket will take, and tells whether anything is left."""
        self.loop_write()
        with contextlib.suppress(BlockingIOError):
            while self._outbox:
                del self._outbox[: super()._sock_send(self._outbox[:_CHUNK])]
        return bool(self._outbox)

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        """Queues a PUBACK for each, without the bookkeeping of paho's `ack`."""
        self._outbox += b"".join(_PUBACK + number.to_bytes(2) for number in packet_ids)

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._inbox.read(bufsize):
            return data
        try:
            if self._allowance <= 0:
                raise BlockingIOError
            data = super()._sock_recv(_CHUNK)
        except BlockingIOError:
            self._drained = True
            raise
        except OSError as error:
            self.socket_error = error
            raise
        self._allowance -= len(data)
        self._inbox = io.BytesIO(data)
        return self._inbox.read(bufsize)

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self._outbox += buf
        return len(buf)

    def _sock_close(self) -> None:
        if self._outbox:
            with contextlib.suppress(OSError):
                super()._sock_send(self._outbox)
            self._outbox.clear()
        super()._sock_close()
