"""paho's client, with its socket traffic gathered into few system calls.

paho makes three calls to read a message and one to acknowledge it. Each gives up the interpreter
lock, and getting it back from a busy model thread takes 5 ms, which would hold storage to some
fifty messages a second just when the models are behind.
"""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.properties import VariableByteIntegers

if TYPE_CHECKING:
    from layers.data.mqtt.websocket import WebSocket

_CHUNK = 65_536
_PUBACK = b"\x40\x02"
_RETAIN, _QOS, _DUP = 0b0001, 0b0110, 0b1000


class BufferedClient(Client):
    """Driven from one thread by `read_waiting` and `write_waiting`, never by paho's own loop."""

    def __init__(self, *arguments: Any, websocket_url: str = "", **options: Any) -> None:
        self._websocket_url = websocket_url
        self._websocket: WebSocket | None = None
        self._inbox = io.BytesIO()
        self._outbox = bytearray()
        self._unsent = bytearray()
        self._allowance = 0
        self.pings_sent = self.pings_answered = 0
        self._drained = False
        self.socket_error: OSError | None = None
        self.deliver: Callable[[str, bytes, bool, int, bool], None] = lambda *_: None
        """Takes each topic, payload, retain flag, packet id and repeat flag, at QoS 0 or 1."""
        super().__init__(*arguments, **options)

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
            self._send_outbox()
        return bool(self._unsent)

    def ping(self) -> int:
        """Once `pings_answered` reaches the result, the broker has read all that went before."""
        self._send_pingreq()
        return self.pings_sent

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        """Queues a PUBACK for each, without the bookkeeping of paho's `ack`."""
        self._outbox += b"".join(_PUBACK + number.to_bytes(2) for number in packet_ids)

    def _send_outbox(self) -> None:
        self._unsent += self._websocket.wrap(self._outbox) if self._websocket else self._outbox
        self._outbox.clear()
        while self._unsent:
            del self._unsent[: super()._sock_send(self._unsent[:_CHUNK])]

    def _create_socket(self) -> Any:
        line: Any = super()._create_socket()
        if self._websocket_url:
            from layers.data.mqtt.websocket import WebSocket

            line.settimeout(self.connect_timeout)
            try:
                self._websocket = WebSocket(line, self._websocket_url)
            except OSError:
                line.close()
                raise
        return line

    def _send_pingreq(self) -> MQTTErrorCode:
        self.pings_sent += 1
        return super()._send_pingreq()

    def _handle_pingresp(self) -> MQTTErrorCode:
        self.pings_answered += 1
        return super()._handle_pingresp()

    def _handle_publish(self) -> MQTTErrorCode:
        """Skips the MQTT 5 properties, on which paho spends more than the twin on all the rest."""
        flags, packet = self._in_packet["command"], bytes(self._in_packet["packet"])
        at = 2 + int.from_bytes(packet[:2])
        topic, number = packet[2:at].decode(errors="replace"), 0
        if flags & _QOS:
            number, at = int.from_bytes(packet[at : at + 2]), at + 2
        if self.protocol == MQTTv5:
            size, width = VariableByteIntegers.decode(packet[at : at + 4])
            at += width + size
        self.deliver(topic, packet[at:], bool(flags & _RETAIN), number, bool(flags & _DUP))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._inbox.read(bufsize):
            return data
        try:
            if self._allowance <= 0:
                raise BlockingIOError
            data = self._next_chunk()
        except BlockingIOError:
            self._drained = True
            raise
        except OSError as error:
            self.socket_error = error
            raise
        self._allowance -= len(data)
        self._inbox = io.BytesIO(data)
        return self._inbox.read(bufsize)

    def _next_chunk(self) -> bytes:
        if not self._websocket:
            return super()._sock_recv(_CHUNK)
        while self._websocket.is_open and (received := super()._sock_recv(_CHUNK)):
            if data := self._websocket.unwrap(received):
                return data
        return b""

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self._outbox += buf
        return len(buf)

    def _sock_close(self) -> None:
        with contextlib.suppress(OSError):
            self._send_outbox()
        self._unsent.clear()
        super()._sock_close()
