"""Steps a site's twin through its journal, and checkpoints it.

After a crash the scans since the last checkpoint run again and give the same outcomes. So a
checkpoint is written only once everything that came of its scans is safely stored.
"""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from layers.data.database import StorageError
from layers.data.journal import Journal
from layers.data.readings import Point, Quality
from layers.model.checkpoints import Checkpoints, PigRun, PigRuns, TrendFile
from layers.model.scans import ScanAssembler
from layers.model.sensor_health import bad_sensors
from layers.model.trends import Trends
from twin.errors import TwinError
from twin.model import Snapshot
from twin.scan import Finding, Results, Scan
from twin.site import Site
from twin.twin import Twin, merged

_BATCHES_A_TURN = 200
_MOST_POINTS_HELD = 5000
_LONGEST_WAIT_FOR_A_TURN = 2.0

_stepping = threading.Lock()


@contextmanager
def _turn() -> Iterator[None]:
    """Lets the sites of one process step one at a time, unless one of them hangs.

    Side by side they would swap the interpreter lock at every numpy call, which costs more than
    the work itself.
    """
    taken = _stepping.acquire(timeout=_LONGEST_WAIT_FOR_A_TURN)
    try:
        yield
    finally:
        if taken:
            _stepping.release()


class ModelRunner:
    """The model layer of one site. One thread advances it; any thread may ask it questions.

    `report` takes the time and the findings of each scan.
    """

    def __init__(
        self,
        site: Site,
        journal: Journal,
        folder: Path,
        report: Callable[[float, tuple[Finding, ...]], object],
    ) -> None:
        self._site, self._journal, self._folder, self._report = site, journal, folder, report
        self._checkpoints = Checkpoints(folder)
        self._pig_runs = PigRuns(folder)
        self._trends, self._trend_file = Trends(site), TrendFile(folder)
        self._points: list[Point] = []
        self._lock = threading.Lock()
        self.scans = 0
        self.busy_seconds = 0.0
        self._resume()
        self.scan_time = self.assembler.time
        if kept := self._trend_file.load():
            self._trends.restore(kept, self.scan_time)
        self._saved = self.position, self.scan_time, self._pigs_done
        self._pigs_to_do = deque(self._pig_runs.runs[self._pigs_done :])

    def _resume(self) -> None:
        for path, snapshot in self._checkpoints.load():
            try:
                self._start_afresh()
                self._restore(snapshot)
                return
            except Exception as error:  # Whatever a model cannot take up, the journal can rebuild.
                self._checkpoints.set_aside(path, f"it could not be restored ({error!r})")
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.assembler = ScanAssembler(self._site)
        self._twin = Twin(self._site, self._folder / "models")
        self._results: Results = {}
        self.position = self._pigs_done = 0
        self.arrived = self._scanned = 0.0

    def _restore(self, snapshot: Snapshot) -> None:
        self.assembler.restore(snapshot["scans"])
        self._twin.restore(snapshot["twin"])
        self._results, self._pigs_done = snapshot["results"], snapshot["pig_runs"]
        self._scanned = self.arrived = snapshot["scanned"]
        self.position = min(snapshot["position"], self._journal.end)

    @property
    def behind(self) -> bool:
        return self.position < self._journal.end

    def advance(self, now: float, budget: float = 0.5) -> None:
        """Works through the journal for about `budget` seconds. `now` is the wall clock."""
        until = time.monotonic() + budget
        end = self._journal.end
        batches = self._journal.read(self.position, _BATCHES_A_TURN) if self.position < end else []
        for batch in batches:
            with self._lock:
                self._apply_pig_runs()
                self.arrived = batch.received_ns / 1e9
                self._step(self.assembler.add(batch))
                self.position = batch.position
            if time.monotonic() > until:
                return
        with self._lock:
            if not batches:
                self.position = max(self.position, end)  # Retention may have dropped the rest.
            self._apply_pig_runs()
            if not self.behind:
                self._step(self.assembler.due(now))

    def _apply_pig_runs(self) -> None:
        while self._pigs_to_do and self._pigs_to_do[0].position <= self.position:
            run = self._pigs_to_do.popleft()
            if run.pipe in self._site.link_index:
                self._twin.record_pig_run(run.pipe, run.time)
            self._pigs_done += 1

    def _step(self, scans: Iterable[Scan]) -> None:
        for scan in scans:
            with _turn():
                began = time.perf_counter()
                outcome = self._twin.step(scan)
            bad = bad_sensors(self._site, self.assembler.channels)
            self._report(scan.time, merged([*outcome.findings, *bad]))
            self._results, self._scanned = outcome.results, self.arrived
            self._trends.add(scan, outcome)
            time_ns = round(scan.time * 1e6) * 1000
            self._points += [
                Point(table, {"asset": asset}, row, time_ns)
                for table, rows in outcome.results.items()
                for asset, row in rows.items()
            ]
            if len(self._points) > _MOST_POINTS_HELD:  # One batch of a backlog holds many scans.
                with suppress(StorageError):  # `store_results` tries again, and reports it.
                    self._store_points()
            self.scans, self.scan_time = self.scans + 1, scan.time
            self.busy_seconds += time.perf_counter() - began

    def store_results(self) -> None:
        """Queues the results for InfluxDB. They are kept if the journal cannot take them."""
        with self._lock:
            self._store_points()

    def _store_points(self) -> None:
        if self._points:
            self._journal.add_points(self._points)
            self._points = []

    def checkpoint(self) -> None:
        self.store_results()
        with self._lock:
            mark = self.position, self.assembler.time, self._pigs_done
            if mark == self._saved:
                return
            snapshot = {
                "position": self.position,
                "pig_runs": self._pigs_done,
                "scanned": self._scanned,
                "results": self._results,
                "scans": self.assembler.snapshot(),
                "twin": self._twin.snapshot(),
            }
            self._checkpoints.save(snapshot)
        # The journal must still reach back to the checkpoint before this one.
        self._journal.release(self._saved[0])
        self._saved = mark

    def keep_trends(self) -> None:
        with self._lock:
            self._trend_file.save(self._trends.snapshot())

    def record_pig_run(self, pipe: str) -> None:
        with self._lock:
            run = PigRun(self.position, pipe, max(self.assembler.time, 0.0))
            self._twin.record_pig_run(pipe, run.time)
            try:
                self._pig_runs.add(run)
            except OSError as error:
                raise TwinError(f"the pig run could not be stored: {error}") from None
            self._pigs_to_do.append(run)

    def forecast(self, changes: list[str], horizon: float | None) -> dict[str, Any]:
        with self._lock:
            return self._twin.look_ahead(changes, horizon)

    def trend(self, asset: str, seconds: float) -> dict[str, Any]:
        with self._lock:
            return self._trends.of(asset, seconds)

    def freshness(self, now: float) -> dict[str, Any]:
        """It takes no lock, so it answers while the models are busy."""
        site, scanned = self._site, self._scanned
        age = max(now - scanned, 0.0) if scanned else None
        stale = age is None or age > max(3 * site.scan_interval, 10.0) + site.scan_wait
        return {"age_s": age, "stale": stale}

    def state(self, now: float, is_silent: Callable[[str], bool]) -> dict[str, Any]:
        site = self._site
        with self._lock:
            sensors = {
                name: {
                    "value": channel.value,
                    "time": _iso(channel.time),
                    "quality": Quality(channel.quality).name.lower(),
                    "silent": is_silent(name),
                }
                for name, channel in self.assembler.channels.items()
            }
            return {
                "site": site.name,
                "time": _iso(self.assembler.time),
                **self.freshness(now),
                "scan_interval_s": site.scan_interval,
                "results": self._results,
                "sensors": sensors,
            }


def _iso(seconds: float) -> str | None:
    return datetime.fromtimestamp(seconds, UTC).isoformat() if seconds > float("-inf") else None
