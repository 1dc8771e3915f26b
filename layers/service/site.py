"""One running site: its journal, and the ingest, writer, models and alerts around it."""

from __future__ import annotations

import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from layers.application.alerts.book import AlertBook
from layers.application.delivery import Deliveries
from layers.application.site_access import Json
from layers.data import right_of_way
from layers.data.data_dir import site_folder
from layers.data.database import StorageError
from layers.data.influx.api import InfluxTarget
from layers.data.influx.writer import InfluxWriter
from layers.data.journal import Journal
from layers.data.mqtt.broker import Broker
from layers.data.mqtt.ingest import Ingest
from layers.data.mqtt.presence import Presence
from layers.data.readings import Point
from layers.service.paths import Paths
from layers.service.supervision import Supervisor
from twin.errors import TwinError
from twin.site import Site

_HEALTH_EVERY = 10.0
_NOTABLE_LAG = 30.0


@dataclass(frozen=True)
class Settings:
    """Where a site's data comes from and goes. `lock_wait` is for an owner that is still dying.

    In a `playback` the readings are meant to be old, so that does not make them stale.
    """

    data_dir: Path
    broker: Broker
    influx: InfluxTarget | None = None
    lock_wait: float = 0.0
    playback: bool = False


class SiteService:
    """Runs from the moment it is made until `close`. It is the site's `SiteAccess`."""

    def __init__(self, site: Site, settings: Settings) -> None:
        right_of_way.enforce()
        self._settings, self._playback = settings, settings.playback
        self._health_due, self._editing = 0.0, False
        self._folder = site_folder(settings.data_dir, site.name)
        with ExitStack() as stack:
            self._journal = stack.enter_context(
                Journal(
                    self._folder,
                    site,
                    to_influx=bool(settings.influx),
                    lock_wait=settings.lock_wait,
                )
            )
            self._run(site)
            self._journal.upkeep.start()
            self._stack = stack.pop_all()

    def _run(self, site: Site) -> None:
        """Starts all that reads the journal. The ingest runs on through an edit."""
        self.site, journal, settings = site, self._journal, self._settings
        with ExitStack() as stack:
            book = self._book = AlertBook(self._folder, site)
            stack.callback(book.close)
            self._paths = Paths(site, journal, self._folder, book, lambda: self._ingest.problems)
            self._runner = self._paths.models
            self._presence = Presence(site.name, settings.broker)
            stack.callback(lambda: self._presence.close(for_good=not self._editing))
            self._deliveries = Deliveries(site, book, self._presence.publisher, journal)
            if not self._editing:
                self._ingest = Ingest(site, journal, settings.broker)
            self._writer = settings.influx and InfluxWriter(site, journal, settings.influx)
            self._supervisor = Supervisor(
                site, journal, book, self._paths, self._presence, self._report_health
            )
            self._parts = [part for part in (self._writer, self._deliveries, self._ingest) if part]
            # Parts stop in the reverse order, so each hands all it has to the next.
            for part in (*self._parts[:-1], self._paths):
                part.start()
                stack.callback(part.stop)
            if not self._editing:
                self._ingest.start()
            stack.callback(lambda: None if self._editing else self._ingest.stop())
            self._supervisor.start()
            stack.callback(self._supervisor.stop)
            self._running = stack.pop_all()

    def take_up(self, site: Site) -> None:
        """Goes on as an edited site, from a checkpoint. If it fails, try another or `close`."""
        self._editing = True
        self._running.close()
        self._journal.take_up(site)
        self._ingest.take_up(site)
        self._run(site)
        self._editing = False

    def close(self) -> None:
        """Ends within about half a minute, even if a part hangs."""
        with self._stack:
            self._running.close()
            if self._editing:
                self._ingest.stop()

    def _report_health(self, last: bool) -> None:
        """To the broker as a heartbeat, and to InfluxDB."""
        store = last or time.monotonic() >= self._health_due
        if not (store or self._presence.beat_is_due):
            return
        if self._journal.upkeep.damage:  # It cannot be asked until it is salvaged.
            self._presence.beat(False, [fault.message for fault in self._supervisor.faults])
            return
        health = self.health()
        self._presence.beat(health["ok"] and health["subscribed"], health["problems"])
        if store:
            self._health_due = time.monotonic() + _HEALTH_EVERY
            numbers = health["counters"] | health["gauges"]
            fields = {name: float(value) for name, value in numbers.items() if ":" not in name}
            fields["problems"] = len(health["problems"])
            with suppress(StorageError):  # The ingest reports a full disk.
                self._journal.add_points([Point("health", {}, fields, time.time_ns())])

    @property
    def model_time(self) -> float:
        """The time of the last scan that the models have finished."""
        return self._runner.scan_time

    def report_refused_edit(self, cause: str | None) -> None:
        self._supervisor.refused_edit = cause

    def wait_subscribed(self, timeout: float) -> None:
        if not self._ingest.wait_subscribed(timeout):
            raise TwinError("; ".join(self.health()["problems"]) or "the broker does not answer")

    def flush(self, timeout: float) -> None:
        """Waits until the alerts are delivered and InfluxDB has every result so far."""
        self._runner.store_results()
        if not all(part.flush(timeout) for part in (self._deliveries, self._writer) if part):
            raise TwinError("; ".join(self.health()["problems"]) or "the backlog does not drain")

    def health(self) -> Json:
        runner = self._runner
        reports = [part.health() for part in self._parts]
        ingest = reports[-1]
        lag, faults = self._supervisor.lag, self._supervisor.faults
        problems = [problem for report in reports for problem in report["problems"]]
        problems += [found.message for found in (*faults, *self._supervisor.news)]
        if not faults:  # A failure is listed at once, but must last to be a fault.
            loops = self._paths.short_loop, self._paths.model_loop
            problems += [f"held up: {loop.failure}" for loop in loops if loop.failure]
        problems += [f"the models are {lag:.0f} s behind the readings"] * (lag > _NOTABLE_LAG)
        counters = {"scans": runner.scans, "model_busy_s": runner.busy_seconds}
        counters |= {f"{why}_readings": count for why, count in runner.assembler.counts.items()}
        gauges = {
            "model_lag_s": lag,
            "model_backlog_batches": self._journal.end - runner.position,
            "silent_sensors": sum(map(self._paths.silence.is_silent, self.site.sensor_by_id)),
        }
        for report in reports:
            counters |= report["counters"]
            gauges |= report["gauges"]
        return {
            "ok": not (ingest["problems"] or faults),
            "subscribed": self._ingest.subscribed,
            "problems": problems,
            "counters": counters,
            "gauges": gauges,
            "rejects": ingest["rejects"],
            "notes": ingest["notes"],
            **runner.freshness(time.time(), self._playback),
        }

    def state(self) -> Json:
        return self._runner.state(time.time(), self._paths.silence.is_silent, self._playback)

    def trend(self, asset: str, seconds: float) -> Json:
        return self._runner.trend(asset, seconds)

    def forecast(self, changes: list[str], horizon: float | None) -> Json:
        return self._runner.forecast(changes, horizon)

    def record_pig_run(self, pipe: str) -> None:
        self._runner.record_pig_run(pipe)

    def alerts(self) -> list[Json]:
        return self._book.alerts()

    def alert_events(self, after: int, limit: int) -> list[Json]:
        return self._book.events(after, limit)

    def act_on_alert(self, alert: str, action: str, by: str, note: str, seconds: float) -> Json:
        return self._book.act(alert, action, by, note, seconds)

    def send_test_alert(self, by: str) -> Json:
        return self._book.send_test(by)
