"""Reading the journal, from its owner or from another process."""

from __future__ import annotations

import contextlib
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import orjson

from layers.data.database import Damaged, open_database, storage_errors
from layers.data.journal.schema import FILE_NAME, RECORD, SLOT_BITS, VERSION, unpack
from layers.data.readings import Batch, Reading, Reject
from twin.errors import InputError

LAST_TIME = 2**63 - 1
_MOST_BYTES = 20_000 * RECORD.size
_SLOT_ROWS_A_PAGE = 2000


class JournalReader:
    """Takes no lock and writes nothing. Thread-safe."""

    def __init__(self, folder: Path) -> None:
        self.path = Path(folder) / FILE_NAME
        if not self.path.is_file():
            raise InputError(f"{folder} holds no stored readings: the twin has not run there")
        with self._noting_damage():
            self._reader = open_database(self.path, None, VERSION)
        self._reading = threading.RLock()
        self._ids: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._reading:
            self._reader.close()

    def read(self, after: int, limit: int) -> list[Batch]:
        """The next batches: at most `limit`, and fewer if they are large."""
        rows = self.page(
            "SELECT position, received_ns, records FROM batch WHERE position > ? "
            "ORDER BY position LIMIT ?",
            (after, limit),
            _MOST_BYTES,
        )
        return [Batch(position, at, self._unpack(records)) for position, at, records in rows]

    def history(self, sensor: str, start_ns: int, end_ns: int) -> list[Reading]:
        """One sensor's readings of every quality, in time order, both ends included."""
        return list(self.between(start_ns, end_ns, sensor))

    def between(
        self, start_ns: int = 0, end_ns: int = LAST_TIME, sensor: str | None = None
    ) -> Iterator[Reading]:
        """Readings in time order. Of two for one sensor and time, the later to arrive counts."""
        while start_ns <= end_ns:
            first = start_ns >> SLOT_BITS
            beyond = self.select(
                "SELECT slot FROM slot WHERE slot >= ? LIMIT 1 OFFSET ?", first, _SLOT_ROWS_A_PAGE
            )
            stop_ns = min(end_ns, ((beyond[0][0] + 1) << SLOT_BITS) - 1) if beyond else end_ns
            rows = self.select(
                "SELECT records FROM batch WHERE position IN "
                "(SELECT position FROM slot WHERE slot BETWEEN ? AND ?) ORDER BY position",
                first,
                stop_ns >> SLOT_BITS,
            )
            latest = {
                (reading.time_ns, reading.sensor): reading
                for (records,) in rows
                for reading in self._unpack(records, sensor)
                if start_ns <= reading.time_ns <= stop_ns
            }
            yield from (latest[key] for key in sorted(latest))
            start_ns = stop_ns + 1

    def rejects(self, limit: int = 20) -> list[Reject]:
        """The most recent rejects, newest first."""
        rows = self.select("SELECT record FROM reject ORDER BY time_ns DESC LIMIT ?", limit)
        return [Reject(*orjson.loads(record)) for (record,) in rows]

    def receipts(self, after: int) -> bytes:
        """What was given as `receipts` with the batches beyond `after`, in order."""
        query = "SELECT group_concat(hex(receipts), '') FROM batch WHERE position > ?"
        return bytes.fromhex(self.select(query, after)[0][0] or "")

    def note(self, name: str, default: Any) -> Any:
        rows = self.select("SELECT value FROM note WHERE name = ?", name)
        return orjson.loads(rows[0][0]) if rows else default

    def select(self, query: str, *values: object) -> list[Any]:
        with self._cursor(query, values) as cursor:
            return cursor.fetchall()

    def page(self, query: str, values: tuple[object, ...], most_bytes: int) -> list[Any]:
        """Rows, until their last columns add up to `most_bytes`."""
        rows = []
        with self._cursor(query, values) as cursor:
            for row in cursor:
                rows.append(row)
                most_bytes -= len(row[-1])
                if most_bytes <= 0:
                    break
        return rows

    @contextlib.contextmanager
    def _cursor(self, query: str, values: tuple[object, ...]) -> Iterator[sqlite3.Cursor]:
        with (
            self._reading,
            self._noting_damage(),
            storage_errors(self.path),
            contextlib.closing(self._reader.execute(query, values)) as cursor,
        ):
            yield cursor

    @contextlib.contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except Damaged as error:
            self._found_damage(error)
            raise

    def _found_damage(self, error: Damaged) -> None:
        """Only the owner can mend the journal."""
        raise Damaged(f"{error}: `twin run` on this data directory salvages it") from None

    def _load_sensors(self) -> None:
        self._ids = [name for (name,) in self.select("SELECT id FROM sensor ORDER BY number")]

    def _unpack(self, records: bytes, only: str | None = None) -> list[Reading]:
        with contextlib.suppress(ValueError):
            return unpack(records, self._ids, only)
        self._load_sensors()  # The owner may have added some since they were loaded.
        with self._noting_damage():
            try:
                return unpack(records, self._ids, only)
            except ValueError as error:
                raise Damaged(self.path, error) from None
