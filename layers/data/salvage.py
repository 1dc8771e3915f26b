"""Copies what can still be read of a damaged SQLite file into a new one."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from layers.data.database import StorageError, open_database, storage_errors

Row = tuple[Any, ...]
Check = Callable[[Row], object]
"""True for a row that is sound. It may raise for one that is not."""

_COMPANIONS = ("", "-wal", "-shm")
_PAGE_COUNT = slice(28, 32)
_STEPS_OF_ONE, _MOST_STEPS = 2000, 4500


class Salvaged(NamedTuple):
    """`rows` counts those that were saved, by table."""

    kept_as: Path
    rows: dict[str, int]


def salvage(path: Path, schema: str, version: int, tables: Mapping[str, Check]) -> Salvaged:
    """Replaces the file, which nobody may have open. The damaged one is kept beside it."""
    draft, patched = (path.with_name(f"{path.name}.{end}") for end in ("new", "patched"))
    aside = path.with_name(f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S%f}")
    try:
        _remove(draft)
        open_database(draft, schema, version).close()
        source = path if _has_schema(path) else _with_first_page(path, draft, patched)
        with (
            storage_errors(draft),
            closing(open_database(draft, schema, version)) as new,
            closing(_open_leniently(source)) as old,
        ):
            new.execute("BEGIN")
            rows = {table: _copy(old, new, table, check) for table, check in tables.items()}
            new.execute("COMMIT")
        for companion in _COMPANIONS:
            with suppress(FileNotFoundError):
                Path(f"{path}{companion}").replace(f"{aside}{companion}")
        draft.replace(path)
    except OSError as error:
        raise StorageError(f"{path} could not be salvaged: {error.strerror}") from None
    finally:
        _remove(draft)
        _remove(patched)
    return Salvaged(aside, rows)


def _remove(path: Path) -> None:
    for companion in _COMPANIONS:
        Path(f"{path}{companion}").unlink(missing_ok=True)


def _open_leniently(path: Path) -> sqlite3.Connection:
    """This setting also makes SQLite bear with a file that has been cut short."""
    database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
    with suppress(sqlite3.DatabaseError):
        database.execute("PRAGMA writable_schema = ON")
    return database


def _has_schema(path: Path) -> bool:
    with closing(_open_leniently(path)) as database, suppress(sqlite3.DatabaseError):
        return bool(database.execute("SELECT sql FROM sqlite_master").fetchall())
    return False


def _with_first_page(path: Path, empty: Path, patched: Path) -> Path:
    """The first page says where each table begins, which is the same in every file of a schema."""
    page = bytearray(empty.read_bytes())
    page = page[: int.from_bytes(page[16:18])]
    page[_PAGE_COUNT] = bytes(4)  # The file's own size then counts.
    shutil.copyfile(path, patched)
    with patched.open("r+b") as file:
        file.write(page)
    with suppress(FileNotFoundError):
        shutil.copyfile(f"{path}-wal", f"{patched}-wal")
    return patched


def _copy(old: sqlite3.Connection, new: sqlite3.Connection, table: str, check: Check) -> int:
    (sql,) = new.execute("SELECT sql FROM sqlite_master WHERE name = ?", (table,)).fetchone()
    count = 0
    for row in (_in_one_go if "WITHOUT ROWID" in sql else _by_rowid)(old, table):
        try:
            sound = check(row)
        except Exception:  # Damage can put anything in a row.
            sound = False
        if sound:
            with suppress(sqlite3.IntegrityError):
                new.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
                count += 1
    return count


def _in_one_go(database: sqlite3.Connection, table: str) -> Iterator[Row]:
    with suppress(sqlite3.DatabaseError):
        yield from database.execute(f"SELECT * FROM {table}")


def _by_rowid(database: sqlite3.Connection, table: str) -> Iterator[Row]:
    """Reads on until an error, and then tries row after row, in ever longer strides."""
    last, failures = -1, 0
    query = f"SELECT rowid, * FROM {table} WHERE rowid"
    while failures < _MOST_STEPS:
        try:
            for rowid, *row in database.execute(f"{query} > ? ORDER BY rowid", (last,)):
                if rowid > last:
                    last, failures = rowid, 0
                    yield tuple(row)
            return
        except sqlite3.DatabaseError:
            failures += 1
            last += round(1.01 ** max(failures - _STEPS_OF_ONE, 0))
        with suppress(sqlite3.DatabaseError):
            for _, *row in database.execute(f"{query} = ?", (last,)).fetchall():
                failures = 0
                yield tuple(row)
