"""Takes the short path through a site's journal, and checkpoints it."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from layers.data.journal import Journal
from layers.model.checkpoints import Checkpoints
from layers.model.short_path import ShortPath
from twin.model import Snapshot

_BATCHES_A_TURN = 50


class ShortRunner:
    """`make` gives a new short path, and `begin` sets one going that has no checkpoint."""

    def __init__(
        self,
        journal: Journal,
        folder: Path,
        make: Callable[[], ShortPath],
        begin: Callable[[ShortPath], None],
    ) -> None:
        self._journal = journal
        self.checkpoints = Checkpoints(folder, "short-path")
        self.path = self._resume(make, begin)
        self._saved = self.path.position
        self._work: Iterator[float] | None = None
        self._next = -math.inf
        self._prepared: Snapshot | None = None
        self._writing = threading.Lock()
        if self.path.position > journal.end:  # The journal was lost, or cut short.
            self.path.position = journal.end
            self.checkpoint()
        journal.hold(self.path.position)
        self.path.restate()

    def _resume(
        self, make: Callable[[], ShortPath], begin: Callable[[ShortPath], None]
    ) -> ShortPath:
        for file, snapshot in self.checkpoints.load():
            try:
                path = make()
                path.restore(snapshot["path"])
                return path
            except Exception as error:
                self.checkpoints.set_aside(file, f"it could not be restored ({error!r})")
        path = make()
        begin(path)
        return path

    @property
    def behind(self) -> bool:
        return self.path.position < self._journal.end

    def advance(self, until: float = math.inf) -> None:
        """Judges the next batches, but no reading whose time is after `until`."""
        if self._work is None:
            self._work, self._next = self._batches(), -math.inf
        try:
            while self._next <= until:
                self._next = next(self._work)
        except StopIteration:
            self._work = None
        except Exception:
            self._work = None
            raise

    def _batches(self) -> Iterator[float]:
        end = self._journal.end
        batches = self._journal.read(self.path.position, _BATCHES_A_TURN) if self.behind else []
        for batch in batches:
            yield from self.path.work(batch)
        if not batches:
            self.path.position = max(self.path.position, end)

    def catch_up(self, until: float = math.inf) -> None:
        while self.behind and (self._work is None or self._next <= until):
            self.advance(until)

    def checkpoint(self) -> None:
        self.prepare_checkpoint()
        self.write_checkpoint()

    def prepare_checkpoint(self) -> None:
        """All that was reported must be on disk first."""
        if self.path.position != self._saved and self._work is None:
            self._prepared = self.path.snapshot()

    def write_checkpoint(self) -> None:
        """The slow part, which another thread can do."""
        with self._writing:
            snapshot, self._prepared = self._prepared, None
            if snapshot:
                self.checkpoints.save({"path": snapshot})
                self._journal.hold(min(self._saved, snapshot["position"]))
                self._saved = snapshot["position"]
