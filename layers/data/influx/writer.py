"""Carries the journal to InfluxDB. An outage only makes a backlog.

Writing a line twice changes nothing, so after any failure or crash the writer simply goes on from
the last position that it recorded.
"""

from __future__ import annotations

import contextlib
import threading
import time
from typing import Any

from layers.data.database import StorageError
from layers.data.influx.api import InfluxApi, InfluxTarget, InfluxUnavailable
from layers.data.influx.sifting import write_what_is_taken
from layers.data.journal import Journal
from layers.data.line_protocol import reading_lines
from layers.data.readings import Reject, excerpt
from layers.data.trouble import Trouble
from twin.errors import TwinError
from twin.site import Site

REFUSED = "refused_by_influxdb"
_LINES_A_WRITE = 10_000
_GATHER_S = 0.5
_RECORD_EVERY_S = 5.0
_LONGEST_PAUSE_S = 3.0
_LAST_FLUSH_S = 2.0
_SLOW_BACKLOG_S = 60.0


class InfluxWriter:
    def __init__(self, site: Site, journal: Journal, target: InfluxTarget) -> None:
        self._site = site
        self._journal = journal
        self._api = InfluxApi(target)
        self._position = journal.written
        self._points_position = 0
        self._recorded = (self._position, 0)
        self._recorded_at = time.monotonic()
        self._counters = {"influx_lines": 0, "influx_refused": 0, "influx_failures": 0}
        self._trouble = Trouble(site.name)
        self._stopping = threading.Event()
        self._hurry = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"{site.name} influx", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """What is not written within a moment stays in the journal for the next start."""
        if self._thread.is_alive() and not self._trouble.text:
            self.flush(_LAST_FLUSH_S)
        self._stopping.set()
        self._hurry.set()
        self._journal.news.set()
        if self._thread.is_alive():
            self._thread.join(_LAST_FLUSH_S)
        self._record()

    def flush(self, timeout: float) -> bool:
        """Waits until InfluxDB has what the journal holds now, and tells whether it does."""
        end, points_end = self._journal.end, self._journal.points_end
        deadline = time.monotonic() + timeout
        self._hurry.set()
        while self._position < end or self._points_position < points_end:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        return True

    def health(self) -> dict[str, Any]:
        behind = self._backlog_age()
        problem = self._trouble.text
        if not problem and behind > _SLOW_BACKLOG_S:
            problem = f"InfluxDB is {behind:.0f} s behind: the backlog is kept in the journal"
        return {
            "problems": [problem] if problem else [],
            "counters": dict(self._counters),
            "gauges": {
                "influx_backlog_batches": self._journal.end - self._position,
                "influx_backlog_s": behind,
            },
        }

    def _backlog_age(self) -> float:
        query = "SELECT stored_s FROM {} WHERE position > ? LIMIT 1"
        rows = self._journal.select(query.format("batch"), self._position)
        rows += self._journal.select(query.format("points"), self._points_position)
        return max(0.0, time.time() - min(rows)[0]) if rows else 0.0

    def _run(self) -> None:
        pause, prepared = 0.1, False
        while not self._stopping.is_set():
            try:
                if not prepared:
                    self._api.prepare()
                    prepared = True
                self._journal.news.clear()
                written = self._write_next()
            except Exception as error:
                pause = min(2 * pause, _LONGEST_PAUSE_S)
                self._stopping.wait(max(pause, self._failed(error)))
                continue
            pause = 0.1
            self._trouble.clear()
            if time.monotonic() - self._recorded_at > _RECORD_EVERY_S:
                self._record()
            if written < _LINES_A_WRITE // 10 and not self._stopping.is_set():
                self._rest()
        self._api.close()

    def _failed(self, error: Exception) -> float:
        """Reports a failed write, and returns the pause that InfluxDB asked for."""
        self._counters["influx_failures"] += 1
        if not self._stopping.is_set():
            known = isinstance(error, TwinError)
            text = str(error) if known else f"writing to InfluxDB failed: {type(error).__name__}"
            self._trouble.report(text, defect=not known)
        return error.retry_after if isinstance(error, InfluxUnavailable) else 0.0

    def _rest(self) -> None:
        """Sleeps until there is something to write, then lets a few more lines gather."""
        journal = self._journal
        positions = (self._position, self._points_position)
        if positions == (journal.end, journal.points_end):
            journal.news.wait(None if positions == self._recorded else _RECORD_EVERY_S)
        self._hurry.wait(_GATHER_S)
        self._hurry.clear()

    def _write_next(self) -> int:
        points_position, lines = self._journal.read_points(self._points_position)
        batches = self._journal.read(self._position, _LINES_A_WRITE)
        for batch in batches:
            lines += reading_lines(self._site, batch.readings)
        refused: list[Reject] = []
        for start in range(0, len(lines), _LINES_A_WRITE):
            refused += self._send(lines[start : start + _LINES_A_WRITE])
        if refused:
            self._journal.append([], refused, time.time_ns())
        self._counters["influx_lines"] += len(lines) - len(refused)
        self._counters["influx_refused"] += len(refused)
        self._position = batches[-1].position if batches else self._position
        self._points_position = points_position
        return len(lines)

    def _send(self, lines: list[bytes]) -> list[Reject]:
        refused = write_what_is_taken(self._api, self._site, lines)
        now = time.time_ns()
        return [Reject(REFUSED, "", why.message, excerpt(line, 4000), now) for line, why in refused]

    def _record(self) -> None:
        positions = (self._position, self._points_position)
        self._recorded_at = time.monotonic()
        # With a full disk the positions stay in memory, and the backlog drains all the same.
        with contextlib.suppress(StorageError):
            if positions != self._recorded:
                self._journal.mark_written(*positions)
                self._recorded = positions
