"""The journal's format on disk.

Readings are packed a batch to a row, and triggers keep the index, so that storing a batch is one
statement: each call into SQLite gives up the interpreter lock, which is slow to get back.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from layers.data.readings import Quality, Reading

FILE_NAME = "journal.sqlite"
VERSION = 1
REJECTS_KEPT = 1000

RECORD = struct.Struct("<IqdB")
"""Sensor number, time in ns, value (NaN for none), quality."""

SLOT_BITS = 30
"""Batches are indexed by the slots that their readings fall in: time in ns >> 30, about 1 s."""

SCHEMA = f"""
CREATE TABLE note (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE sensor (number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE);
CREATE TABLE batch (
    position INTEGER PRIMARY KEY,
    received_ns INTEGER NOT NULL,
    stored_s REAL NOT NULL,
    to_influx INTEGER NOT NULL,
    slots TEXT NOT NULL,
    receipts BLOB NOT NULL,
    records BLOB NOT NULL
);
CREATE TABLE slot (slot INTEGER, position INTEGER, PRIMARY KEY (slot, position)) WITHOUT ROWID;
CREATE TRIGGER index_batch AFTER INSERT ON batch BEGIN
    INSERT INTO slot SELECT value, new.position FROM json_each(new.slots);
END;
CREATE TRIGGER unindex_batch AFTER DELETE ON batch BEGIN
    DELETE FROM slot
    WHERE slot IN (SELECT value FROM json_each(old.slots)) AND position = old.position;
END;
CREATE TABLE points (position INTEGER PRIMARY KEY, stored_s REAL NOT NULL, lines BLOB NOT NULL);
CREATE TABLE reject (
    reason TEXT,
    number INTEGER,
    record TEXT NOT NULL,
    time_ns INTEGER NOT NULL,
    PRIMARY KEY (reason, number)
);
CREATE INDEX reject_by_time ON reject (time_ns);
CREATE TRIGGER bound_rejects AFTER INSERT ON reject BEGIN
    DELETE FROM reject WHERE reason = new.reason AND number <= new.number - {REJECTS_KEPT};
END
"""

_QUALITIES = tuple(Quality)
_WIPED = bytes(2 * RECORD.size)


def unpack(records: bytes, ids: Sequence[str], only: str | None = None) -> list[Reading]:
    """Raises ValueError for what no batch can hold. SQLite does not check the bytes of a row."""
    try:
        if _WIPED in records:
            raise ValueError("a batch is partly wiped")
        return [
            Reading(ids[n], time_ns, value if value == value else None, _QUALITIES[quality])
            for n, time_ns, value, quality in RECORD.iter_unpack(records)
            if only is None or ids[n] == only
        ]
    except (IndexError, TypeError, struct.error):
        raise ValueError("a batch does not hold readings") from None
