"""Finding damage in a journal, and salvaging it."""

from __future__ import annotations

import sqlite3
import threading
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path

import orjson

from layers.data.database import Damaged, StorageError, check_pages, open_database
from layers.data.journal.schema import SCHEMA, VERSION, unpack
from layers.data.salvage import Row, salvage

_CHECK_EVERY, _SALVAGE_EVERY = 86_400.0, 30.0
_one_at_a_time = threading.Lock()
"""A check reads the whole file, so the sites of a fleet take turns."""


class Upkeep:
    """A thread that reads every page of a journal daily, and has it mended once damage shows.

    `damage` says what is wrong with the file, until `mend` has salvaged it.
    """

    def __init__(self, path: Path, mend: Callable[[], None]) -> None:
        self._path, self._mend = path, mend
        self._database: sqlite3.Connection | None = None
        self._due, self._stopping = threading.Event(), threading.Event()
        self.damage: str | None = None

    @property
    def stopped(self) -> bool:
        return self._stopping.is_set()

    def start(self) -> None:
        threading.Thread(target=self._run, name="journal upkeep", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        self._due.set()
        with suppress(sqlite3.ProgrammingError):  # The check may have finished.
            if self._database:
                self._database.interrupt()

    def found(self, error: Damaged) -> None:
        self.damage = self.damage or str(error)
        self._due.set()

    def _run(self) -> None:
        while not self.stopped:
            self._due.clear()
            self._check()
            try:
                self._mend()
            except StorageError as error:
                self.damage = str(error)
                self._stopping.wait(_SALVAGE_EVERY)
            else:
                self._due.wait(_CHECK_EVERY)

    def _check(self) -> None:
        if self.damage:
            return
        with _one_at_a_time, suppress(StorageError):  # Other troubles are the writers' to report.
            try:
                if not self.stopped:
                    with closing(open_database(self._path, None, VERSION)) as self._database:
                        check_pages(self._database, self._path)
            except Damaged as error:
                self.damage = str(error)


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
