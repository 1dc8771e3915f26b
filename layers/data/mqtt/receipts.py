"""Telling a message that the broker sends again from a new one.

A crash between commit and acknowledgement makes the broker repeat messages. A reading with its own
time is then seen to be a duplicate, but one stamped on arrival would count twice. So each batch
holds the packet id and a checksum of its messages, and a message marked as a repeat is dropped if
both match.
"""

from __future__ import annotations

import struct
import zlib

from layers.data.journal import Journal
from layers.data.mqtt.subscription import Message

_RECEIPT = struct.Struct("<HI")
_SESSION_START = "session_start"
_BATCHES = 200
# More than are ever unacknowledged, and fewer than it takes for packet ids to come round again.
_MESSAGES = 30_000


def receipts(messages: list[Message]) -> bytes:
    return b"".join(_RECEIPT.pack(m.number, _checksum(m)) for m in messages if m.number)


def start_session(journal: Journal) -> None:
    """Packet ids start afresh, so earlier receipts say nothing."""
    if journal.note(_SESSION_START, 0) != journal.end:
        journal.set_note(_SESSION_START, journal.end)


def not_yet_stored(journal: Journal, messages: list[Message]) -> list[Message]:
    if not any(message.redelivered for message in messages):
        return messages
    after = max(journal.note(_SESSION_START, 0), journal.end - _BATCHES)
    stored = dict(_RECEIPT.iter_unpack(journal.receipts(after)[-_MESSAGES * _RECEIPT.size :]))
    return [m for m in messages if not (m.redelivered and stored.get(m.number) == _checksum(m))]


def _checksum(message: Message) -> int:
    return zlib.crc32(message.payload, zlib.crc32(message.topic.encode()))
