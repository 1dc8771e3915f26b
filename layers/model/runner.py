"""Steps a site's twin through its journal, and checkpoints it.

After a crash the scans since the last checkpoint run again and give the same outcomes. So a
checkpoint is written only once everything that came of its scans is safely stored.
"""

from __future__ import annotations

import math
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
from layers.model.rewind import Rewind
from layers.model.scans import CLOCK_STEP, ScanAssembler
from layers.model.sensor_health import bad_sensors
from layers.model.trends import Trends
from layers.model.turns import turn
from twin.display import show_duration, show_time
from twin.errors import TwinError
from twin.giving_way import give_way
from twin.model import Snapshot
from twin.scan import Finding, Results, Scan
from twin.site import Site
from twin.snapshots.values import plain, typed
from twin.twin import Twin, merged

_BATCHES_A_TURN = 200
_MOST_POINTS_HELD = 5000
_PATIENCE = 8.0
"""Seconds that a request waits for a scan to finish."""
_CLOCK_ALLOWANCE = 60.0
"""Seconds by which a gateway's clock may be behind before its scans count as stale."""


class ModelRunner:
    """The models of one site. One thread advances it. Any thread may ask it questions, and is
    answered from the last scan that is finished, even while the models hang.

    `report` takes the time and the findings of each scan. `set_back` is told the time to which the
    models have returned after a wrong clock.
    """

    def __init__(
        self,
        site: Site,
        journal: Journal,
        folder: Path,
        report: Callable[[float, tuple[Finding, ...]], object],
        set_back: Callable[[float], object] = lambda time: None,
    ) -> None:
        self._site, self._journal, self._folder = site, journal, folder
        self._report, self._set_back = report, set_back
        self.on_scan: Callable[[], object] = lambda: None
        self.checkpoints, self._rewind = Checkpoints(folder), Rewind(site, folder)
        self.clock_incidents: deque[str] = deque()
        self._pig_runs = PigRuns(folder)
        self._trends, self._trend_file = Trends(site), TrendFile(folder)
        self._points: list[Point] = []
        self._lock, self._trends_lock = threading.Lock(), threading.Lock()
        self._forecasting = threading.Lock()
        self.scans = self.position = 0
        self.busy_seconds = 0.0
        self._resume()
        self.scan_time, self._outlook = self.assembler.time, self._twin.outlook()
        if kept := self._trend_file.load():
            self._trends.restore(kept, self.scan_time)
        self._saved = self.position, self.scan_time, self._pigs_done
        self._pigs_to_do = deque(self._pig_runs.runs[self._pigs_done :])
        if self.position > journal.end:  # The journal was lost, or cut short.
            self.position = journal.end
            self.checkpoint()
        if self._findings:  # The alerts may have been lost.
            self._report(self.scan_time, self._findings)

    def _resume(self) -> None:
        for path, snapshot in self.checkpoints.load():
            try:
                self._start_afresh()
                self._restore(snapshot)
                return
            except Exception as error:  # Whatever a model cannot take up, the journal can rebuild.
                self.checkpoints.set_aside(path, f"it could not be restored ({error!r})")
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._new_models()
        self.position = self._pigs_done = 0
        self.arrived = 0.0

    def _new_models(self) -> None:
        self.assembler = ScanAssembler(self._site)
        self._twin = Twin(self._site, self._folder / "models", safeguards=False)
        self._results: Results = {}
        self._findings: tuple[Finding, ...] = ()
        self._scanned, self.waiting_until = 0.0, -math.inf

    def _restore(self, snapshot: Snapshot) -> None:
        self.assembler.restore(snapshot["scans"])
        self._twin.restore(snapshot["twin"])
        self._results, self._pigs_done = snapshot["results"], snapshot["pig_runs"]
        self._scanned, self.position = snapshot["scanned"], snapshot["position"]
        self.arrived = snapshot.get("arrived") or self._scanned
        self.waiting_until = snapshot.get("waiting_until", -math.inf)
        self._rewind.restore(snapshot.get("rewind", {}))
        self._findings = typed(snapshot.get("findings", []), tuple[Finding, ...])

    def close(self) -> None:
        self.checkpoints.close()
        self._rewind.file.close()

    @property
    def behind(self) -> bool:
        return self.position < self._journal.end

    def advance(self, now: float, budget: float = 0.5) -> None:
        """Works through the journal for about `budget` seconds. `now` is the wall clock."""
        until = time.monotonic() + budget
        end = self._journal.end
        batches = self._journal.read(self.position, _BATCHES_A_TURN) if self.position < end else []
        for batch in batches:
            give_way()
            with self._lock:
                self._apply_pig_runs()
                arrived = batch.received_ns / 1e9
                if arrived < self.arrived - CLOCK_STEP:
                    self._follow_clock_back(arrived)
                self.arrived = arrived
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

    def _follow_clock_back(self, now: float) -> None:
        self.assembler.set_back(now)
        ahead = self.scan_time - now
        if ahead < self._rewind.gap:
            return
        counts, kept = self.assembler.counts, self._rewind.way_back(self.scan_time, now)
        if kept is None:
            self.waiting_until = self.scan_time
            return
        self._new_models()
        self.assembler.counts, self.scan_time = counts, -math.inf
        outcome = "They have started afresh"
        if kept:
            self._twin.restore(kept["twin"])
            self.scan_time = kept["time"]
            self.assembler.go_on_from(self.scan_time)
            outcome = f"They go on from {show_time(self._site, self.scan_time, seconds=True)}"
        self._outlook = self._twin.outlook()
        with self._trends_lock:
            self._trends.cut_back(self.scan_time)
        self._set_back(now)
        self.clock_incidents.append(
            f"A wrong clock had carried the models {show_duration(ahead)} ahead. {outcome}. "
            "The readings of that time stay stored under their wrong times."
        )

    def _apply_pig_runs(self) -> None:
        while self._pigs_to_do and self._pigs_to_do[0].position <= self.position:
            run = self._pigs_to_do.popleft()
            if run.pipe in self._site.link_index:
                self._twin.record_pig_run(run.pipe, run.time)
            self._pigs_done += 1

    def _step(self, scans: Iterable[Scan]) -> None:
        for scan in scans:
            give_way()
            self._rewind.before_scan(self._twin, self.scan_time, scan.time, self.arrived)
            with turn():
                began = time.perf_counter()
                outcome = self._twin.step(scan)
            give_way()
            bad = bad_sensors(self._site, self.assembler.channels)
            self._findings = merged([*outcome.findings, *bad])
            self._report(scan.time, self._findings)
            self._results, self._scanned = outcome.results, self.arrived
            self._outlook = self._twin.outlook()
            with self._trends_lock:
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
            self.on_scan()

    def store_results(self) -> None:
        """Queues the results for InfluxDB. They are kept if the journal cannot take them."""
        with self._between_scans():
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
                "arrived": self.arrived,
                "waiting_until": self.waiting_until,
                "rewind": self._rewind.snapshot(),
                "findings": plain(self._findings),
                "results": self._results,
                "scans": self.assembler.snapshot(),
                "twin": self._twin.snapshot(),
            }
            self.checkpoints.save(snapshot)
        # The journal must still reach back to the checkpoint before this one.
        self._journal.release(min(self._saved[0], self.position))
        self._saved = mark

    def keep_trends(self) -> None:
        with self._trends_lock:
            self._trend_file.save(self._trends.snapshot())

    def record_pig_run(self, pipe: str) -> None:
        with self._between_scans():
            run = PigRun(self.position, pipe, max(self.assembler.time, 0.0))
            self._twin.record_pig_run(pipe, run.time)
            try:
                self._pig_runs.add(run)
            except OSError as error:
                raise TwinError(f"the pig run could not be stored: {error}") from None
            self._pigs_to_do.append(run)

    @contextmanager
    def _between_scans(self) -> Iterator[None]:
        if not self._lock.acquire(timeout=_PATIENCE):
            raise TwinError(f"the models of {self._site.name} are busy or hung: try again")
        try:
            yield
        finally:
            self._lock.release()

    def forecast(self, changes: list[str], horizon: float | None) -> dict[str, Any]:
        """On a copy, and one at a time, so that viewers cannot crowd out the models."""
        with self._forecasting:
            return self._outlook.look_ahead(changes, horizon)

    def trend(self, asset: str, seconds: float) -> dict[str, Any]:
        with self._trends_lock:
            return self._trends.of(asset, seconds)

    def freshness(self, now: float, playback: bool = False) -> dict[str, Any]:
        """A scan is as old as its readings, however lately they came, unless it is a `playback`."""
        if not self._scanned:
            return {"age_s": None, "stale": True}
        usual = max(3 * self._site.scan_interval, 10.0) + self._site.scan_wait
        waited, age = max(now - self._scanned, 0.0), 0.0 if playback else now - self.scan_time
        stale = waited > usual or age > usual + _CLOCK_ALLOWANCE or self.waiting_until > now
        return {"age_s": max(waited, age), "stale": stale}

    def state(
        self, now: float, is_silent: Callable[[str], bool], playback: bool = False
    ) -> dict[str, Any]:
        head = {"site": self._site.name, "time": _iso(self.scan_time)}
        sensors = {
            name: {
                "value": channel.value,
                "time": _iso(channel.time),
                "quality": Quality(channel.quality).name.lower(),
                "silent": is_silent(name),
            }
            for name, channel in self.assembler.channels.items()
        }
        return head | {
            **self.freshness(now, playback),
            "scan_interval_s": self._site.scan_interval,
            "results": self._results,
            "sensors": sensors,
        }


def _iso(seconds: float) -> str | None:
    return datetime.fromtimestamp(seconds, UTC).isoformat() if seconds > float("-inf") else None
