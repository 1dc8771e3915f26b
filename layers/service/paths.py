"""A site's two ways from the journal to the alert book: the short path, and the models."""

from __future__ import annotations

import random
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from layers.application.alerts.book import AlertBook
from layers.data import right_of_way
from layers.data.journal import Journal
from layers.model.runner import ModelRunner
from layers.model.scans import CLOCK_STEP
from layers.model.sensor_health import SilenceWatch
from layers.model.short_path import ShortPath
from layers.model.short_runner import ShortRunner
from layers.service.loop import Loop
from twin.scan import Finding
from twin.site import Site

_TICK = 1.0
_CHECKPOINT_EVERY = 30.0
_PATIENCE_AT_STOP = 8.0


def open_paths(
    site: Site, journal: Journal, folder: Path, book: AlertBook, *, recording: bool = False
) -> tuple[ShortRunner, ModelRunner]:
    """Both, from their checkpoints. A `recording` is run by one thread, so there the short path
    is kept abreast of the scans, and alerts come in the order of their times."""
    abreast: list[ShortRunner] = []

    def report(scan_time: float, findings: Sequence[Finding]) -> None:
        for short in abreast:
            short.catch_up(scan_time)
        book.update("scan", scan_time, findings)

    book.follow_journal(journal.end)
    models = ModelRunner(site, journal, folder, report, partial(book.set_back, "scan"))
    short = ShortRunner(
        journal,
        folder,
        partial(
            ShortPath, site, book.update_short, partial(book.set_back, "short"), recording=recording
        ),
        lambda path: path.take_up(models.position, models.assembler, book.findings("short")),
    )
    abreast += [short] * recording
    return short, models


class Paths:
    """Both paths of a live site, each on its own thread, from `start` to `stop`.

    All that they know of the site file is in here, and all that they have learnt is in the folder
    after `stop`. `own_problems` gives what keeps the twin from taking readings.
    """

    def __init__(
        self,
        site: Site,
        journal: Journal,
        folder: Path,
        book: AlertBook,
        own_problems: Callable[[], Sequence[str]],
    ) -> None:
        self._site, self._journal, self._book, self._own_problems = (
            site,
            journal,
            book,
            own_problems,
        )
        self.short, self.models = open_paths(site, journal, folder, book)
        book.trail.listen(partial(right_of_way.claim, right_of_way.TO_DELIVER))
        self._listen_afresh()
        self._due = {"watch": 0.0, "results": 0.0}
        # Spread out, so that the sites of a fleet do not all write at once.
        for name in ("short checkpoint", "checkpoint"):
            self._due[name] = time.monotonic() + _CHECKPOINT_EVERY * random.uniform(0.2, 1)
        self._heard = time.monotonic()
        self.short_loop = self._loop(
            "short path", self._short_turn, lambda: self.short.path.position
        )
        self.model_loop = self._loop("models", self._model_turn, lambda: self.models.position)
        self.models.on_scan = self.model_loop.beat

    def _loop(self, name: str, turn: Callable[[bool], None], position: Callable[[], int]) -> Loop:
        journal = self._journal
        return Loop(
            self._site.name, name, turn, lambda: journal.wait(position(), _TICK), journal.wake
        )

    def start(self) -> None:
        self.short_loop.start()
        self.model_loop.start()

    def stop(self) -> None:
        """A thread that hangs is left behind, and may write no more."""
        short = threading.Thread(target=self.short_loop.stop, args=(_PATIENCE_AT_STOP,))
        short.start()
        self.model_loop.stop(_PATIENCE_AT_STOP)
        short.join()
        self.models.close()
        self.short.checkpoints.close()

    def _short_turn(self, last: bool) -> None:
        now = time.monotonic()
        try:
            if self.short.behind:
                self._heard, events = now, self._book.trail.end
                self.short.advance()
                if self._book.trail.end == events:
                    right_of_way.release()
            else:
                self.short.path.pause(now - self._heard)
        finally:
            if now >= self._due["watch"]:
                self._due["watch"] = now + _TICK / 2
                self._watch_silence()
        if (last or now >= self._due["short checkpoint"]) and self._book.save():
            self.short.prepare_checkpoint()
            self._due["short checkpoint"] = now + _CHECKPOINT_EVERY
        if last:
            self.short.write_checkpoint()

    def _model_turn(self, last: bool) -> None:
        now = time.monotonic()
        self.models.advance(time.time())
        if now >= self._due["results"]:
            self.models.store_results()
            self._due["results"] = now + _TICK
        if (last or now >= self._due["checkpoint"]) and self._book.save():
            self.models.checkpoint()
            self._due["checkpoint"] = now + _CHECKPOINT_EVERY
        self.short.write_checkpoint()
        if last:
            self.models.keep_trends()

    def _listen_afresh(self) -> None:
        standing = [(found.kind, found.asset) for found in self._book.findings("watch")]
        self.silence = SilenceWatch(self._site, time.time(), standing)
        self._clock_offset = time.time() - time.monotonic()

    def _watch_silence(self) -> None:
        now, path = time.time(), self.short.path
        if abs(now - time.monotonic() - self._clock_offset) > CLOCK_STEP:
            self._listen_afresh()  # A step of the clock is no silence.
        if not self.short.behind:
            path.listen_until(now)
        # A backlog holds readings that have not been heard yet: judge by how far it has come.
        heard_until = path.arrived if self.short.behind else now
        findings = self.silence.findings(path.listener.channels, heard_until, self._own_problems())
        self._book.update("watch", now, findings)
