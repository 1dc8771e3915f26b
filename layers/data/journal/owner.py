"""Writing the journal. Whoever holds the folder's lock owns the site.

Two readers follow the journal on their own: the model layer, which reports its checkpoints with
`release`, and the InfluxDB writer, which reports with `mark_written`. Retention drops a batch only
when it is old and both have passed it.
"""

from __future__ import annotations

import contextlib
import threading
import time
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import orjson
from filelock import FileLock, Timeout

from layers.data.database import StorageError, open_database, storage_errors
from layers.data.journal.duplicates import DuplicateFilter
from layers.data.journal.reader import JournalReader
from layers.data.journal.schema import FILE_NAME, REJECTS_KEPT, SCHEMA, VERSION
from layers.data.line_protocol import point_lines
from layers.data.readings import Point, Reading, Reject
from twin.errors import TwinError
from twin.site import Site

_SWEEP_BATCHES = 2000
_FIRST_YOUNG = "SELECT min(position) FROM batch WHERE position BETWEEN ? AND ? AND stored_s >= ?"
_DROP = "DELETE FROM batch WHERE position BETWEEN ? AND ? AND (position <= ? OR NOT to_influx)"

_Statement = tuple[str, tuple[object, ...]]


class FolderInUse(TwinError):
    """Another twin owns the site's data folder."""


class Journal(JournalReader):
    """Thread-safe. A write that raises `StorageError` has stored nothing, and can be tried again.

    With `to_influx` false, points are dropped and new batches are not held for InfluxDB.
    """

    def __init__(
        self, folder: Path, site: Site, *, to_influx: bool = True, lock_wait: float = 0.0
    ) -> None:
        self.site = site
        self._to_influx = to_influx
        self._writing = threading.RLock()
        self._grown = threading.Condition()
        self.news = threading.Event()
        """Set whenever there is more for InfluxDB."""
        with contextlib.ExitStack() as opened:
            opened.callback(_lock(Path(folder), lock_wait).release)
            self._writer = open_database(Path(folder) / FILE_NAME, SCHEMA, VERSION)
            opened.callback(self._writer.close)
            super().__init__(folder)
            opened.callback(super().close)
            self._resume()
            self._opened = opened.pop_all()

    def close(self) -> None:
        with self._writing:
            self._opened.close()
        self.wake()

    def append(
        self,
        readings: Sequence[Reading],
        rejects: Sequence[Reject],
        received_ns: int,
        receipts: bytes = b"",
    ) -> int:
        """Stores the readings that the journal does not hold yet, and returns their number."""
        with self._writing:
            fresh = self._duplicates.fresh(readings, self.end)
            records = fresh.records
            statements: list[_Statement] = []
            if records:
                row = (self.end + 1, received_ns, time.time(), self._to_influx, _json(fresh.slots))
                values = (*row, receipts, b"".join(records))
                statements.append(("INSERT INTO batch VALUES (?, ?, ?, ?, ?, ?, ?)", values))
            if rejects:
                statements.append(self._reject_statement(rejects))
            self._commit(*statements)
            self._duplicates.stored(fresh)
            self._reject_counts += Counter(reject.reason for reject in rejects)
            self.end += bool(records)
        if records:
            self.news.set()
            self.wake()
        return len(records)

    def wait(self, after: int, timeout: float | None) -> bool:
        """Whether there is a batch beyond `after`. Waits for one, for `wake` or for `timeout`."""
        with self._grown:
            if self.end <= after:
                self._grown.wait(timeout)
        return self.end > after

    def wake(self) -> None:
        with self._grown:
            self._grown.notify_all()

    def add_points(self, points: Iterable[Point]) -> None:
        """Queues results and alerts for InfluxDB."""
        if self._to_influx and (lines := point_lines(self.site, points)):
            packed = zlib.compress(b"\n".join(lines), 1)
            with self._writing:
                row = (self.points_end + 1, time.time(), packed)
                self._commit(("INSERT INTO points VALUES (?, ?, ?)", row))
                self.points_end += 1
            self.news.set()

    def read_points(self, after: int) -> tuple[int, list[bytes]]:
        """The next queued lines, and the position that they reach."""
        query = "SELECT position, lines FROM points WHERE position > ? ORDER BY position"
        rows = self.page(query, (after,), 150_000)
        lines = [line for _, packed in rows for line in zlib.decompress(packed).split(b"\n")]
        return rows[-1][0] if rows else after, lines

    def mark_written(self, position: int, points_position: int) -> None:
        """InfluxDB has the batches and the points up to these positions."""
        self._commit(
            _note_statement("written", position),
            ("DELETE FROM points WHERE position <= ?", (points_position,)),
        )
        self.written = position
        self._sweep()

    def release(self, position: int) -> None:
        """The model layer has checkpointed the batches up to `position`."""
        self._released = position
        self._sweep()

    def reject_counts(self) -> dict[str, int]:
        """By reason, over the life of the folder."""
        with self._writing:
            return dict(self._reject_counts)

    def set_note(self, name: str, value: Any) -> None:
        self._commit(_note_statement(name, value))

    def _resume(self) -> None:
        self._load_sensors()
        added = sorted(self.site.sensor_by_id.keys() - set(self._ids))
        rows = enumerate(added, len(self._ids))
        self._commit(*(("INSERT INTO sensor VALUES (?, ?)", row) for row in rows))
        self._load_sensors()
        self._duplicates = DuplicateFilter(self, {name: n for n, name in enumerate(self._ids)})
        self.end: int = self.select("SELECT ifnull(max(position), 0) FROM batch")[0][0]
        self.points_end: int = self.select("SELECT ifnull(max(position), 0) FROM points")[0][0]
        self.written = self.note("written", 0)
        self._released = self._swept = 0
        counts = self.select("SELECT reason, max(number) FROM reject GROUP BY reason")
        self._reject_counts = Counter(dict(counts))

    def _reject_statement(self, rejects: Sequence[Reject]) -> _Statement:
        totals = self._reject_counts + Counter(reject.reason for reject in rejects)
        numbers = self._reject_counts.copy()
        rows = []
        for reject in rejects:
            numbers[reject.reason] += 1
            if numbers[reject.reason] > totals[reject.reason] - REJECTS_KEPT // 10:
                rows.append((numbers[reject.reason], tuple(reject)))
        return (
            "INSERT INTO reject SELECT json_extract(value, '$[1][0]'), json_extract(value, '$[0]'),"
            " json_extract(value, '$[1]'), json_extract(value, '$[1][4]') FROM json_each(?)",
            (_json(rows),),
        )

    def _sweep(self) -> None:
        """Applies retention. The last batch always stays, as it carries the position."""
        done = min(self._released, self.end - 1, self.written if self._to_influx else self.end)
        cutoff = time.time() - self.site.storage.retention
        # A full disk is reported by the writes that matter, and the next sweep tries again.
        with contextlib.suppress(StorageError):
            while self._swept < done:
                first = self.select(
                    "SELECT position, stored_s FROM batch WHERE position > ? LIMIT 1", self._swept
                )
                if first[0][1] >= cutoff:
                    return
                last = min(done, first[0][0] + _SWEEP_BATCHES)
                last = (self.select(_FIRST_YOUNG, first[0][0], last, cutoff)[0][0] or last + 1) - 1
                self._commit((_DROP, (first[0][0], last, self.written)))
                self._swept = last

    def _commit(self, *statements: _Statement) -> None:
        with self._writing, storage_errors(self.path), self._writer:
            if len(statements) > 1:
                self._writer.execute("BEGIN IMMEDIATE")
            for statement in statements:
                self._writer.execute(*statement)


def _lock(folder: Path, wait: float) -> FileLock:
    """The operating system holds the lock, so it ends with its process however that ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / "lock", thread_local=False)
        lock.acquire(timeout=wait)
    except Timeout:
        raise FolderInUse(
            f"another twin is already running on {folder}: stop it, or give another --data-dir"
        ) from None
    except OSError as error:
        raise StorageError(f"{folder} cannot be used as a data folder: {error.strerror}") from None
    return lock


def _note_statement(name: str, value: Any) -> _Statement:
    return "INSERT OR REPLACE INTO note VALUES (?, ?)", (name, _json(value))


def _json(value: Any) -> str:
    return orjson.dumps(value).decode()
