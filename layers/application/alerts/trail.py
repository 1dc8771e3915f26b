"""The audit trail of one site, with the state and delivery positions that belong to it.

All three are written in one transaction, so they agree after any crash. What cannot be written
waits in memory, where it can be read like the rest, until a later `save` succeeds.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import orjson

from layers.application.alerts.records import encode
from layers.application.site_access import Json
from layers.data.database import StorageError, open_database, storage_errors
from layers.data.trouble import Trouble

FORMAT = 1
_SCHEMA = """
CREATE TABLE event (number INTEGER PRIMARY KEY, kind TEXT, asset TEXT, body BLOB NOT NULL);
CREATE INDEX event_of_alert ON event (kind, asset, number);
CREATE TABLE document (name TEXT PRIMARY KEY, body BLOB NOT NULL)
"""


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
        self._database = open_database(path, _SCHEMA, FORMAT)
        ((last,),) = self._rows("SELECT max(number) FROM event")
        self.end: int = last or 0
        """The number of the last event."""
        self.end_at_opening = self.end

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
            rows = self._rows("SELECT body FROM document WHERE name = ?", name)
            return orjson.loads(rows[0][0]) if rows else None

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
                self._commit()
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
            last = min(after + limit, self.end)
            stored = self._select("number > ? AND number <= ?", after, last)
            return stored + [e for e in self._unsaved_events if after < e["number"] <= last]

    def latest_events(self, up_to: int) -> list[Json]:
        """The last event of every kind and asset, among those numbered up to `up_to`."""
        with self._lock:
            newest = "SELECT max(number) FROM event WHERE number <= ? GROUP BY kind, asset"
            events = self._select(f"number IN ({newest})", up_to)
            events += [event for event in self._unsaved_events if event["number"] <= up_to]
        return list({(e["alert"]["kind"], e["alert"]["asset"]): e for e in events}.values())

    def _select(self, where: str, *values: int) -> list[Json]:
        query = f"SELECT body FROM event WHERE {where} AND number <= ? ORDER BY number"
        return [
            orjson.loads(body) for (body,) in self._rows(query, *values, self.end - self.unsaved)
        ]

    def _rows(self, query: str, *values: object) -> list[Any]:
        with storage_errors(self._path):
            return self._database.execute(query, values).fetchall()

    def close(self) -> None:
        with self._lock:
            self._database.close()
