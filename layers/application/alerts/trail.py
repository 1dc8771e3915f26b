"""The audit trail of one site, with the state and delivery positions that belong to it.

All three are written in one transaction, so they agree after any crash. What cannot be written
waits in memory, where it can be read like the rest, until a later `save` succeeds. A damaged file
is salvaged as soon as that shows, which may leave gaps in the numbers.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, TypeVar

import orjson

from layers.application.alerts.records import encode
from layers.application.site_access import Json
from layers.data.database import (
    Damaged,
    StorageError,
    check_pages,
    loss_of,
    open_database,
    storage_errors,
)
from layers.data.salvage import salvage
from layers.data.trouble import Trouble

FORMAT = 1
_SCHEMA = """
CREATE TABLE event (number INTEGER PRIMARY KEY, kind TEXT, asset TEXT, body BLOB NOT NULL);
CREATE INDEX event_of_alert ON event (kind, asset, number);
CREATE TABLE document (name TEXT PRIMARY KEY, body BLOB NOT NULL)
"""
_T = TypeVar("_T")


class Trail:
    """Numbered events and named JSON documents in one SQLite file. Safe from any thread."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._unsaved_events: list[Json] = []
        self._unsaved_documents: dict[str, bytes] = {}
        self._listeners: list[Callable[[], None]] = []
        self.trouble = Trouble("audit trail")
        path.parent.mkdir(parents=True, exist_ok=True)
        self.incidents: deque[str] = deque()
        """What became of the file, for the operator."""
        if loss := loss_of(path):
            self.incidents.append(
                f"{path} was {loss}, so the audit trail has started afresh. Alerts that hold are "
                "raised again, but acknowledgements and shelving are lost."
            )
        self._files = ExitStack()
        try:
            self._open()
            check_pages(self._database, path)
        except Damaged:
            self._salvage()
        with storage_errors(path):
            (last,) = self._database.execute("SELECT max(number) FROM event").fetchone()
        self.end: int = last or 0
        """The number of the last event."""
        self.end_at_opening = self.end

    def _open(self) -> None:
        database = open_database(self._path, _SCHEMA, FORMAT)
        self._database = self._files.enter_context(closing(database))

    def _salvage(self) -> None:
        self._files.close()
        checks = {
            "event": lambda row: orjson.loads(row[3])["number"] == row[0],
            "document": lambda row: [orjson.loads(row[1])],
        }
        try:
            saved = salvage(self._path, _SCHEMA, FORMAT, checks)
        finally:
            self._open()
        self.incidents.append(
            f"The audit trail was damaged, and has been salvaged: {saved.rows['event']} events "
            f"were saved. The damaged file is kept as {saved.kept_as}."
        )

    def _mending(self, work: Callable[[], _T]) -> _T:
        try:
            return work()
        except Damaged:
            self._salvage()
            return work()

    @property
    def unsaved(self) -> int:
        return len(self._unsaved_events)

    def listen(self, listener: Callable[[], None]) -> None:
        """Has `listener` called whenever there are new events. It must not block."""
        self._listeners.append(listener)

    def document(self, name: str) -> Any:
        with self._lock:
            if name in self._unsaved_documents:
                return orjson.loads(self._unsaved_documents[name])
            bodies = self._bodies("SELECT body FROM document WHERE name = ?", name)
            return bodies[0] if bodies else None

    def write(self, name: str, document: object, events: list[Json] | None = None) -> bool:
        """Stores a document together with events that are numbered on from `end`."""
        with self._lock:
            self._unsaved_documents[name] = encode(document)
            self._unsaved_events += events or []
            self.end += len(events or [])
            saved = self.save()
        if events:
            for listener in self._listeners:
                listener()
        return saved

    def save(self) -> bool:
        """Writes whatever waits in memory, and says whether all is on disk."""
        with self._lock:
            if not self._unsaved_documents:
                return True
            try:
                self._mending(self._commit)
            except StorageError as error:
                self.trouble.report(f"{error}; alerts wait in memory")
                return False
            self._unsaved_events, self._unsaved_documents = [], {}
            self.trouble.clear()
            return True

    def _commit(self) -> None:
        rows = [
            (event["number"], event["alert"]["kind"], event["alert"]["asset"], encode(event))
            for event in self._unsaved_events
        ]
        with storage_errors(self._path), self._database as database:
            database.execute("BEGIN")
            database.executemany("REPLACE INTO event VALUES (?, ?, ?, ?)", rows)
            database.executemany(
                "REPLACE INTO document VALUES (?, ?)", self._unsaved_documents.items()
            )

    def events(self, after: int, limit: int) -> list[Json]:
        """Oldest first. A negative `after` counts back from the end."""
        with self._lock:
            after = max(self.end + after, 0) if after < 0 else after
            if after >= self.end:
                return []
            stored = self._select("number > ?", after, limit)
            return (stored + [e for e in self._unsaved_events if after < e["number"]])[:limit]

    def latest_events(self, up_to: int) -> list[Json]:
        """The last event of every kind and asset, among those numbered up to `up_to`."""
        with self._lock:
            newest = "SELECT max(number) FROM event WHERE number <= ? GROUP BY kind, asset"
            events = self._select(f"number IN ({newest})", up_to)
            events += [event for event in self._unsaved_events if event["number"] <= up_to]
        return list({(e["alert"]["kind"], e["alert"]["asset"]): e for e in events}.values())

    def _select(self, where: str, number: int, limit: int = -1) -> list[Json]:
        query = f"SELECT body FROM event WHERE {where} AND number <= ? ORDER BY number LIMIT ?"
        return self._bodies(query, number, self.end - self.unsaved, limit)

    def _bodies(self, query: str, *values: object) -> list[Any]:
        def read() -> list[Any]:
            with storage_errors(self._path):
                rows = self._database.execute(query, values).fetchall()
            try:
                return [orjson.loads(body) for (body,) in rows]
            except ValueError as error:
                raise Damaged(self._path, error) from None

        return self._mending(read)

    def close(self) -> None:
        with self._lock:
            self._files.close()
