"""WebSocket framing around a stream of MQTT bytes.

paho's own framing takes three system calls for each frame, and its answer to a ping is not masked,
for which a strict server hangs up.
"""

from __future__ import annotations

import socket

from websockets.client import ClientProtocol
from websockets.exceptions import InvalidStatus, InvalidURI
from websockets.frames import DATA_OPCODES, Frame
from websockets.protocol import State
from websockets.typing import Subprotocol
from websockets.uri import parse_uri

_FRAME_BYTES = 65_536


class WebSocket:
    def __init__(self, line: socket.socket, url: str) -> None:
        """Shakes hands on a socket that still blocks. Raises OSError if the server will not."""
        try:
            self._protocol = ClientProtocol(
                parse_uri(url), subprotocols=[Subprotocol("mqtt")], max_size=None
            )
        except InvalidURI:
            raise ConnectionError("its address is not that of a WebSocket") from None
        self._protocol.send_request(self._protocol.connect())
        line.sendall(self.wrap(b""))
        while self._protocol.state is State.CONNECTING and not self._protocol.handshake_exc:
            try:
                self._receive(line.recv(4096))
            except (ConnectionError, TimeoutError):
                self._receive(b"")
        if isinstance(failure := self._protocol.handshake_exc, InvalidStatus):
            status = failure.response.status_code
            raise ConnectionError(f"it answers HTTP {status} in place of opening a WebSocket")
        if failure:
            raise ConnectionError("it does not answer as a WebSocket server")

    @property
    def is_open(self) -> bool:
        return self._protocol.state is State.OPEN

    def wrap(self, data: bytes | bytearray) -> bytes:
        """What to send for `data`, with any answer that the server is owed."""
        for start in range(0, len(data) if self.is_open else 0, _FRAME_BYTES):
            self._protocol.send_binary(bytes(data[start : start + _FRAME_BYTES]))
        return b"".join(self._protocol.data_to_send())

    def unwrap(self, received: bytes) -> bytes:
        """The data of the frames that `received` completes."""
        self._receive(received)
        frames = (event for event in self._protocol.events_received() if isinstance(event, Frame))
        return b"".join(frame.data for frame in frames if frame.opcode in DATA_OPCODES)

    def _receive(self, received: bytes) -> None:
        if received:
            self._protocol.receive_data(received)
        else:
            self._protocol.receive_eof()
