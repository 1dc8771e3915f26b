"""SQLite files that carry a version and are durable at each commit."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from layers.data.data_dir import has_run
from twin.errors import TwinError


class StorageError(TwinError):
    """A file of the data folder cannot be read or written."""


class Damaged(StorageError):
    """A file of the data folder holds what was never written to it."""

    def __init__(self, path: Path | str, detail: object = None) -> None:
        super().__init__(f"{path} is damaged ({detail})" if detail else str(path))


@contextlib.contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            cause = f"cannot be written: the disk is full or failing ({error})"
        elif name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            raise Damaged(path, error) from None
        else:
            cause = f"cannot be used: {error}"
        raise StorageError(f"{path} {cause}") from None


def check_pages(database: sqlite3.Connection, path: Path) -> None:
    """Reads the whole file, and raises `Damaged` if any page of it is."""
    with storage_errors(path):
        (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise Damaged(path, verdict.splitlines()[-1])


def loss_of(path: Path) -> str | None:
    """What became of a file that should hold something: "missing", "empty", or None if it does."""
    if not path.exists():
        return "missing" if has_run(path.parent) else None
    return None if path.stat().st_size else "empty"


def open_database(path: Path, schema: str | None, version: int) -> sqlite3.Connection:
    """A connection in autocommit mode, for one thread at a time. With no schema it only reads."""
    address = f"{path.resolve().as_uri()}?mode={'rwc' if schema else 'ro'}"
    with storage_errors(path), contextlib.ExitStack() as on_failure:
        db = sqlite3.connect(address, 30, uri=True, isolation_level=None, check_same_thread=False)
        on_failure.callback(db.close)
        (found,) = db.execute("PRAGMA user_version").fetchone()
        if found > version:
            raise StorageError(
                f"{path} has format {found}, but this release knows only up to {version}: "
                "upgrade gas-twin"
            )
        db.execute("PRAGMA cache_size = -200")
        if schema:
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA journal_size_limit = 8000000")
        if schema and not found:
            db.executescript(f"BEGIN; {schema}; PRAGMA user_version = {version}; COMMIT")
        on_failure.pop_all()
    return db
