"""The model layer's files: its checkpoints, its trends and the record of pig runs."""

from __future__ import annotations

import json
from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from layers.data.data_dir import replace_file
from twin.errors import InputError
from twin.model import Snapshot
from twin.snapshots import pack, unpack

CHECKPOINT_FORMAT = 2
PIG_RUNS_FORMAT = 1
TRENDS_FORMAT = 1


def _check_format(path: Path, found: int, known: int) -> None:
    if found > known:
        raise InputError(f"{path}: format {found} is from a newer gas-twin; this one reads {known}")


class Checkpoints:
    """The latest checkpoint, and the one before it in case the latest is damaged."""

    def __init__(
        self, folder: Path, name: str = "checkpoint", *, keep_previous: bool = True
    ) -> None:
        self._latest = folder / f"{name}.zip"
        self._previous = folder / f"{name}-previous.zip"
        self._keep_as = self._previous if keep_previous else None
        self._closed = False
        self.incidents: deque[str] = deque()
        """Files that were set aside, for the operator."""

    def save(self, snapshot: Snapshot) -> None:
        data = pack({"format": CHECKPOINT_FORMAT, **snapshot})
        if not self._closed:
            replace_file(self._latest, data, keep_as=self._keep_as)

    def close(self) -> None:
        """A thread that hung at a stop must not write over the work of the next owner."""
        self._closed = True

    def load(self) -> Iterator[tuple[Path, Snapshot]]:
        """The checkpoints that can be read, newest first. The others are set aside."""
        for path in (self._latest, self._previous):
            try:
                snapshot = unpack(path.read_bytes())
            except FileNotFoundError:
                continue
            except ValueError as error:
                self.set_aside(path, str(error))
                continue
            _check_format(path, snapshot.get("format", 0), CHECKPOINT_FORMAT)
            yield path, snapshot

    def set_aside(self, path: Path, cause: str) -> None:
        aside = path.with_name(f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S}")
        path.replace(aside)
        self.incidents.append(
            f"{path} is damaged: {cause}. It is kept as {aside.name}, and what it held is "
            "rebuilt from the journal, as far as that reaches back."
        )


class TrendFile:
    """Too large for every checkpoint, so it is written at a stop. Nothing depends on it."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "trends.zip"

    def save(self, snapshot: Snapshot) -> None:
        replace_file(self._path, pack({"format": TRENDS_FORMAT, **snapshot}))

    def load(self) -> Snapshot | None:
        try:
            snapshot = unpack(self._path.read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        _check_format(self._path, snapshot["format"], TRENDS_FORMAT)
        return snapshot


class PigRun(NamedTuple):
    """A pig run, with the journal position after which the twin learnt of it."""

    position: int
    pipe: str
    time: float


class PigRuns:
    """Kept apart from the checkpoints, since the journal could not rebuild them."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "pig-runs.json"
        self.runs: list[PigRun] = []
        if not self._path.exists():
            return
        try:
            document = json.loads(self._path.read_bytes())
            _check_format(self._path, document["format"], PIG_RUNS_FORMAT)
            self.runs = [PigRun(**run) for run in document["runs"]]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self._path}: damaged ({error!r}); restore or remove it") from None

    def add(self, run: PigRun) -> None:
        runs = [each._asdict() for each in (*self.runs, run)]
        replace_file(self._path, json.dumps({"format": PIG_RUNS_FORMAT, "runs": runs}).encode())
        self.runs.append(run)
