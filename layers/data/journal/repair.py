"""Finding damage in a journal, and salvaging it."""

from __future__ import annotations

import sqlite3
import threading
import zlib
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import orjson

from layers.data.database import check_pages, open_database
from layers.data.journal.schema import SCHEMA, VERSION, unpack
from layers.data.salvage import Row, salvage

_one_at_a_time = threading.Lock()
"""A check reads the whole file, so the sites of a fleet take turns."""


class Checker:
    """Reads every page of a journal that is in use, on a connection of its own."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._database: sqlite3.Connection | None = None
        self._cancelled = False

    def check(self) -> None:
        """Raises `Damaged`."""
        with _one_at_a_time:
            if not self._cancelled:
                with closing(open_database(self._path, None, VERSION)) as self._database:
                    check_pages(self._database, self._path)

    def cancel(self) -> None:
        self._cancelled = True
        try:
            if self._database:
                self._database.interrupt()
        except sqlite3.ProgrammingError:
            pass  # It has finished.


def salvage_journal(path: Path, known_sensors: Sequence[str]) -> str:
    """Returns what to tell the operator. `known_sensors` stand in for a table that is lost."""
    ids: list[str] = []
    first = last = 0

    def sensor(row: Row) -> bool:
        if row[0] == len(ids) and isinstance(row[1], str):
            ids.append(row[1])
            return True
        return False

    def batch(row: Row) -> bool:
        nonlocal first, last
        position, received_ns, _, _, slots, _, records = row
        unpack(records, max(ids, known_sensors, key=len))
        sound = isinstance(received_ns, int) and isinstance(orjson.loads(slots), list)
        if sound:
            first, last = first or position, position
        return sound

    saved = salvage(
        path,
        SCHEMA,
        VERSION,
        {
            "note": lambda row: [orjson.loads(row[1])],
            "sensor": sensor,
            "batch": batch,
            "points": lambda row: [zlib.decompress(row[2])],
            "reject": lambda row: len(orjson.loads(row[2])) == 5,
        },
    )
    count = saved.rows["batch"]
    missing = last - first + 1 - count if count else 0
    return (
        f"The journal was damaged, and has been salvaged: {count} batches of readings were saved, "
        f"and {missing} between them could not be read. Any lost at its ends cannot be counted. "
        f"InfluxDB keeps what it had. The damaged file is kept as {saved.kept_as}."
    )
