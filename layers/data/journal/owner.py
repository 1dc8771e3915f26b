"""Writing the journal. Whoever holds the folder's lock owns the site.

Three readers follow the journal on their own: the models, which report their checkpoints with
`release`, the short path, with `hold`, and the InfluxDB writer, with `mark_written`. Retention
drops a batch only when it is old and all have passed it.
"""

from __future__ import annotations

import contextlib
import math
import threading
import time
import zlib
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import orjson
from filelock import FileLock, Timeout

from layers.data.database import Damaged, StorageError, loss_of, open_database, storage_errors
from layers.data.journal.duplicates import DuplicateFilter
from layers.data.journal.reader import JournalReader
from layers.data.journal.repair import Upkeep, salvage_journal
from layers.data.journal.schema import FILE_NAME, REJECTS_KEPT, SCHEMA, VERSION
from layers.data.journal.session import SESSION_NOTES, load_session, save_session
from layers.data.line_protocol import point_lines
from layers.data.readings import Point, Reading, Reject
from twin.errors import TwinError
from twin.site import Site

_SWEEP_BATCHES = 2000
_PATIENCE_AT_CLOSE = 5.0
_ADD_BATCH = "INSERT INTO batch VALUES (?, ?, ?, ?, ?, ?, ?)"
_ADD_POINTS = "INSERT INTO points VALUES (?, ?, ?)"
_FIRST_YOUNG = "SELECT min(position) FROM batch WHERE position BETWEEN ? AND ? AND stored_s >= ?"
_DROP = "DELETE FROM batch WHERE position BETWEEN ? AND ? AND (position <= ? OR NOT to_influx)"

_Statement = tuple[str, tuple[object, ...]]


class FolderInUse(TwinError):
    """Another twin owns the site's data folder."""


class Journal(JournalReader):
    """Thread-safe. A write that raises `StorageError` has stored nothing, and can be tried again.

    With `to_influx` false, points are dropped and new batches are not held for InfluxDB.
    A service starts its `upkeep`. `incidents` tell of a file that was lost or salvaged.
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
        self.end = self.points_end = 0
        self.incidents: deque[str] = deque()
        self._folder, self.path = Path(folder), Path(folder) / FILE_NAME
        self._reading, self._ids = threading.RLock(), []
        self.upkeep = Upkeep(self.path, self.mend)
        self._released, self._held, self._swept = 0, math.inf, 0
        with contextlib.ExitStack() as opened:
            opened.callback(_lock(self._folder, lock_wait).release)
            self._files = opened.enter_context(contextlib.ExitStack())
            if loss := loss_of(self.path):
                self.incidents.append(
                    f"{self.path} was {loss}, so the journal has started afresh. Readings that "
                    "InfluxDB did not have yet are lost; those queued at the broker are taken."
                )
            try:
                self._open()
            except Damaged:
                self._salvage()
            self._opened = opened.pop_all()

    def _open(self) -> None:
        self._writer = open_database(self.path, SCHEMA, VERSION)
        self._files.callback(self._writer.close)
        self._reader = open_database(self.path, None, VERSION)
        self._files.callback(super().close)
        self._resume()

    def close(self) -> None:
        self.upkeep.stop()
        if self._writing.acquire(timeout=_PATIENCE_AT_CLOSE):  # A salvage may be under way.
            try:
                self._opened.close()
            finally:
                self._writing.release()
        self.wake()

    def take_up(self, site: Site) -> None:
        """Goes on for an edited site, whose new sensors get their numbers."""
        with self._writing, self._reading:
            self.site = site
            if not site.sensor_by_id.keys() <= set(self._ids):
                self._resume()

    def _found_damage(self, error: Damaged) -> None:
        self.upkeep.found(error)

    def mend(self) -> None:
        """Salvages the file if it has shown damage. Positions go on from where they were."""
        if not self.upkeep.damage:
            return
        with self._writing, self._reading:
            if self.upkeep.stopped:
                return
            end, points_end = self.end, self.points_end
            try:
                self._salvage()
            except StorageError:
                self._files.close()
                with contextlib.suppress(StorageError):
                    self._open()
                self.end, self.points_end = end, points_end
                raise
            if self.end < end:
                row = (end, time.time_ns(), time.time(), self._to_influx, "[]", b"", b"")
                self._commit((_ADD_BATCH, row))
            if self.points_end < points_end:
                self._commit((_ADD_POINTS, (points_end, time.time(), zlib.compress(b""))))
            self.end, self.points_end = end, points_end
        self.news.set()

    def _salvage(self) -> None:
        self._files.close()
        known = self._ids or load_session(self._folder).get("sensors", [])
        self.incidents.append(salvage_journal(self.path, known))
        self._open()
        self.upkeep.damage = None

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
                statements.append((_ADD_BATCH, values))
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
                self._commit((_ADD_POINTS, row))
                self.points_end += 1
            self.news.set()

    def read_points(self, after: int) -> tuple[int, list[bytes]]:
        """The next queued lines, and the position that they reach."""
        query = "SELECT position, lines FROM points WHERE position > ? ORDER BY position"
        rows = self.page(query, (after,), 150_000)
        with self._noting_damage():
            try:
                texts = [zlib.decompress(packed) for _, packed in rows]
            except (zlib.error, TypeError) as error:
                raise Damaged(self.path, error) from None
        lines = [line for text in texts if text for line in text.split(b"\n")]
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

    def hold(self, position: int) -> None:
        """The short path may need the batches beyond `position` again."""
        self._held = position

    def reject_counts(self) -> dict[str, int]:
        """By reason, over the life of the folder."""
        with self._writing:
            return dict(self._reject_counts)

    def set_note(self, name: str, value: Any) -> None:
        self._commit(_note_statement(name, value))
        if name in SESSION_NOTES:
            self._save_session()

    def _save_session(self) -> None:
        notes = {name: value for name in SESSION_NOTES if (value := self.note(name, None))}
        save_session(self._folder, notes | {"sensors": self._ids})

    def _resume(self) -> None:
        session, stored = load_session(self._folder), self._ids
        self._load_sensors()
        lost = [name for name in SESSION_NOTES if name in session and not self.note(name, None)]
        self._commit(*(_note_statement(name, session[name]) for name in lost))
        # Sensors whose rows were lost get their old numbers back, and new ones follow.
        names = [
            *self._ids,
            *(stored or session.get("sensors", [])),
            *sorted(self.site.sensor_by_id),
        ]
        added = list(dict.fromkeys(names))[len(self._ids) :]
        rows = enumerate(added, len(self._ids))
        self._commit(*(("INSERT INTO sensor VALUES (?, ?)", row) for row in rows))
        self._load_sensors()
        self._duplicates = DuplicateFilter(self, {name: n for n, name in enumerate(self._ids)})
        self.end = self.select("SELECT ifnull(max(position), 0) FROM batch")[0][0]
        self.points_end = self.select("SELECT ifnull(max(position), 0) FROM points")[0][0]
        self.written = min(self.note("written", 0), self.end)
        if self.written < self.note("written", 0):
            self.set_note("written", self.written)
        self._save_session()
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
        done = int(min(done, self._held))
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
        with self._writing, self._noting_damage(), storage_errors(self.path), self._writer:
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
